"""How far one block of scenarios is from optimal, and the right-hand side of its Newton step."""

from typing import NamedTuple

from wbda_sto.engine.kernels.compiler import routine
from wbda_sto.engine.kernels.lanes import Values, Vector, maximum, splat, where
from wbda_sto.engine.kernels.newton import COST_FACTOR, Block, fetch_column, set_diagonal_term, unit
from wbda_sto.engine.kernels.products import multiply, set_product
from wbda_sto.engine.kernels.system import (
    MINUS_W,
    MINUS_W_TRANSPOSED,
    QUADRATIC,
    Pattern,
    Regularisation,
    Scratch,
    datum,
    subtract_coupling,
)


class Residuals(NamedTuple):
    """How far each lane is from optimal. Errors are in units of cost, and peaks are relative."""

    cost: Vector
    complementarity: Vector
    primal_error: Vector
    dual_error: Vector
    primal_peak: Vector
    dual_peak: Vector


@routine
def _add_pull(pattern: Pattern, scratch: Scratch, block: Block) -> Vector:
    """Add Ry to g, and return ½yᵀRy."""
    pull, cost = scratch.rate, splat(0.0, block.y)
    for k in range(pattern.curved):
        pull[pattern.curved_column[k]] = 0.0
    multiply(pattern.products, QUADRATIC, block.random, block.y, pull)
    for k in range(pattern.curved):
        j = pattern.curved_column[k]
        slope = block.weight[COST_FACTOR] * pull[j]
        block.g[j] += slope
        cost += slope * block.y[j]
    return 0.5 * cost


@routine
def residuals(
    pattern: Pattern, scratch: Scratch, block: Block, u: Values, regularisation: Regularisation
) -> Residuals:
    """Set D and g, and begin q. `scratch.residual` is left holding h - Tx - Wy.

    `set_zero_target` or `set_first_target` must complete q, from what is left in `scratch.rate`.
    """
    set_diagonal_term(pattern, scratch, block, regularisation)
    random, scale = block.random, block.weight[COST_FACTOR]
    y, s, z, g, r, size = block.y, block.s, block.z, block.g, scratch.residual, scratch.dz
    for i in range(pattern.m):
        r[i] = datum(pattern, random, i)
    subtract_coupling(pattern, scratch, block.random, u, r)
    set_product(pattern.products, MINUS_W_TRANSPOSED, block.random, z, g)
    for k in range(pattern.kept):  # here C u is what the joining rows pay, and Cᵀz is to sum their y
        j, i = pattern.kept_column[k], pattern.kept_row[k]
        g[j], r[i], z[i] = g[j] + r[i], 0.0, y[j]
    for i in range(pattern.m):
        size[i] = 1.0 + abs(r[i])
    multiply(pattern.products, MINUS_W, block.random, y, r)
    zero = splat(0.0, y)
    primal_error, primal_peak = zero, zero
    for i in range(pattern.m):
        block.q[i] = r[i] - regularisation.row_penalty * z[i]
        primal_error += abs(r[i] * z[i])
        primal_peak = maximum(primal_peak, abs(r[i]) / size[i])

    cost, complementarity, dual_error = scale * datum(pattern, random, pattern.m + pattern.n), zero, zero
    worst_miss, worst_reference = zero, zero + 1.0
    if pattern.curved:
        cost += _add_pull(pattern, scratch, block)
    simple, diagonal_term, bound_duals = pattern.simple, scratch.diagonal_term, scratch.of_bounds
    for j in range(simple + 1):
        bound_duals[j] = 0.0
    for k in range(pattern.n, pattern.size):
        bound_duals[pattern.bound_column[k - pattern.n]] += pattern.bound_sign[k - pattern.n] * s[k]
        complementarity += y[k] * s[k]
    D, pushed = scratch.D, scratch.rate
    for j in range(pattern.n):
        value, slack, price, own = y[j], s[j], scale * datum(pattern, random, pattern.m + j), min(j, simple)
        reduced, length = price + g[j], unit(pattern, y, j)
        fetch_column(pattern, block, j)
        cost += price * value
        complementarity += value * slack
        miss = abs(reduced - (slack + bound_duals[own]))
        dual_error += miss * abs(value)
        reference = 1.0 + abs(price) + abs(reduced)
        less = miss * worst_reference <= worst_miss * reference  # a division would take longer
        worst_miss, worst_reference = where(less, worst_miss, miss), where(less, worst_reference, reference)
        weight = length / (slack + diagonal_term[own] * length)  # to the bit as in `weigh`
        reduced += regularisation.column_penalty * value
        g[j], D[j], pushed[j] = reduced, weight, -reduced * weight
    return Residuals(
        cost, complementarity, primal_error, dual_error, primal_peak, worst_miss / worst_reference
    )
