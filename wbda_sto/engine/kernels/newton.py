"""The Newton step for (2.12) on one block of scenarios. Every method is built from these pieces.

With the centering target y c for the products y s, and x moving by dx, the step solves

    (W D Wᵀ + δI) dz = q - T dx,    dy = D (Wᵀdz - g),    ds = c - s - s dy / y,

where D = 1 / (s / y + R + ρ), g = p + Ry - Wᵀz - c and q = h - Tx - Wy + W D g. The terms in ρ and δ are
proximal: they damp the step, and leave the solution where it is. A column that is kept as an unknown has g
for its q, and the solve gives its dy.

The loops over columns wait on memory and on the divider. So each makes one division where it can, and works
out D and ds again in place of reading them.
"""

from typing import NamedTuple

from wbda_sto.engine.kernels.cholesky import solve
from wbda_sto.engine.kernels.compiler import inlined, routine
from wbda_sto.engine.kernels.lanes import (
    Lanes,
    Mask,
    Pointer,
    Values,
    Vector,
    any_lane,
    maximum,
    minimum,
    prefetch,
    splat,
    where,
)
from wbda_sto.engine.kernels.products import multiply, set_product
from wbda_sto.engine.kernels.records import following
from wbda_sto.engine.kernels.system import (
    MINUS_W,
    MINUS_W_TRANSPOSED,
    Elimination,
    Pattern,
    Regularisation,
    Scratch,
    subtract_coupling,
)

_NEARLY = 0.97
_KEPT_TERM = 1e60  # the diagonal term of a kept column, which leaves it no D
_LEAST_LEFT = 1e-5  # of y or s after a step, whatever the rounding
_LEFT_BY_OVERSHOOT = 0.12
_REBOUND = 1.8  # see `move`
_SHORT = 100  # columns; see `fetch_column`
MANY_COLUMNS = 200  # among which those that block a step are few

# Entries of Block.weight: the scenario's weight in the sums, and the factors on its μ and on its costs.
WEIGHT, MU_FACTOR, COST_FACTOR, WEIGHTS = range(4)


class Block(NamedTuple):
    """What is kept for each block of scenarios from one pass to the next."""

    weight: Lanes
    random: Lanes  # see Pattern.data_from
    y: Lanes  # Pattern.size entries, like s and c
    s: Lanes
    z: Lanes  # Pattern.m entries, like q
    g: Lanes  # Pattern.n entries, without the c of their bounds at zero
    q: Lanes
    c: Lanes
    max_step: Lanes  # along the last direction of `correct`. Where it is 0, `advance` takes no step
    report: Lanes  # the last cost; 1 where the last centering failed; with μ = 0, its bound on the cost


class RatioTest(NamedTuple):
    """The steps along a direction at which each lane would reach a bound."""

    primal: Vector
    dual: Vector
    firm: Vector  # primal, of the columns that may have further bounds
    mean_product: Vector  # y s, before the step


class Lengths(NamedTuple):
    """Each lane's steps, and the least share of a y and of an s that they leave."""

    primal: Vector
    dual: Vector
    y_left: Vector
    s_left: Vector


@routine
def set_diagonal_term(
    pattern: Pattern, scratch: Scratch, block: Block, regularisation: Regularisation
) -> None:
    """Set the diagonal term, which is 1 / D less the s / y of the bound at zero."""
    y, s, D, diagonal_term = block.y, block.s, scratch.D, scratch.diagonal_term
    for j in range(pattern.simple + 1):
        diagonal_term[j] = regularisation.column_penalty + (
            regularisation.free if j < pattern.free else regularisation.primal
        )
    for k in range(pattern.n, pattern.size):
        diagonal_term[pattern.bound_column[k - pattern.n]] += s[k] / y[k]
    D[pattern.n], D[pattern.n + 1] = 1.0, block.weight[COST_FACTOR]
    for k in range(pattern.curved):
        curvature = pattern.curvature[k] * block.random[pattern.curvature_slot[k]]
        diagonal_term[pattern.curved_column[k]] += block.weight[COST_FACTOR] * curvature
    for k in range(pattern.kept):
        j = pattern.kept_column[k]
        D[pattern.n + 2 + k], diagonal_term[j] = diagonal_term[j] + s[j] / unit(pattern, y, j), _KEPT_TERM


@inlined
def unit(pattern: Pattern, y: Pointer, j: int) -> Vector:
    """What a column's rate is relative to: y, or 1 if it has no bound at zero, and so an s of 0."""
    return splat(1.0, y) if j < pattern.free else y[j]


@routine
def weigh(pattern: Pattern, scratch: Scratch, block: Block) -> None:
    """Set D, from the diagonal term."""
    for j in range(pattern.n):
        length = unit(pattern, block.y, j)
        scratch.D[j] = length / (block.s[j] + scratch.diagonal_term[min(j, pattern.simple)] * length)


@inlined
def fetch_column(pattern: Pattern, block: Block, j: int) -> None:
    """Ask for this column of the next block. A long one would push the present one out of the cache."""
    if pattern.n <= _SHORT:
        ahead = following(block)
        prefetch(ahead.y, j)
        prefetch(ahead.s, j)
        prefetch(ahead.g, j)
        prefetch(ahead.c, j)


@inlined
def _complete_rhs(pattern: Pattern, block: Block, pushed: Pointer, has_target: bool) -> None:
    """Bring q up to date, given D times the fall in g."""
    multiply(pattern.products, MINUS_W, block.random, pushed, block.q)
    for k in range(pattern.kept):
        j = pattern.kept_column[k]
        block.q[pattern.kept_row[k]] = block.g[j] - block.c[j] if has_target else block.g[j]


@inlined
def _wanted_product(y: Vector, s: Vector, c: Vector, rate: Vector, target: Vector, limit: float) -> Vector:
    """The target, less Mehrotra's term dy ds if the limit is positive."""
    if limit <= 0:
        return target
    ds, most = c - s - s * rate, limit * s
    cut = most / maximum(most, maximum(-rate * s, -ds))
    # A pair that has far to rise would otherwise get a target below zero.
    return target - minimum(y * rate * ds * cut, 0.25 * (target + y * s))


@routine
def set_target(
    pattern: Pattern,
    scratch: Scratch,
    block: Block,
    target: Vector,
    second_order_limit: float,
    release: tuple[float, float],
    has_target: bool,
) -> None:
    """Set the centering target of the products y s, and update g and q. `has_target` says that c was set.

    With a positive `second_order_limit`, Mehrotra's second-order term is taken from the last direction. It is
    cut for any pair that the direction carries further than that many times the way to its bound, since
    there the term is far too large, and it would spoil the step of its whole scenario. `release` holds the
    amounts by which the step is to lower the penalties of the columns and the rows.
    """
    y, s, c, g, rate, zero = block.y, block.s, block.c, block.g, scratch.rate, splat(0.0, block.y)
    simple, diagonal_term = pattern.simple, scratch.diagonal_term
    of_bounds, pushed = scratch.of_bounds, scratch.rate
    column_release, row_release = release
    for j in range(simple + 1):
        of_bounds[j] = 0.0
    for k in range(pattern.n, pattern.size):
        before = c[k] if has_target else zero
        c[k] = _wanted_product(y[k], s[k], before, rate[k], target, second_order_limit) / y[k]
        of_bounds[pattern.bound_column[k - pattern.n]] += pattern.bound_sign[k - pattern.n] * (c[k] - before)
    for j in range(pattern.free):
        fall = of_bounds[j] + column_release * y[j]
        c[j], g[j], pushed[j] = zero, g[j] - fall, fall / diagonal_term[j]
    for j in range(pattern.free, pattern.n):
        value, slack, before, own = y[j], s[j], c[j] if has_target else zero, min(j, simple)
        fetch_column(pattern, block, j)
        damped = slack + diagonal_term[own] * value
        both = 1.0 / (value * damped)
        wanted = _wanted_product(value, slack, before, rate[j], target, second_order_limit) * (both * damped)
        fall = wanted - before
        if j < simple or column_release != 0:
            more = of_bounds[own] + column_release * value
            g[j], fall = g[j] - more, fall + more
        c[j], pushed[j] = wanted, fall * (both * value * value)
    if row_release != 0:
        for i in range(pattern.m):
            block.q[i] += row_release * block.z[i]
    _complete_rhs(pattern, block, pushed, True)


@inlined
def set_zero_target(pattern: Pattern, scratch: Scratch, block: Block) -> None:
    """After `residuals`, complete q for c = 0."""
    _complete_rhs(pattern, block, scratch.rate, False)


@routine
def set_first_target(pattern: Pattern, scratch: Scratch, block: Block, target: Vector) -> None:
    """After `residuals`, set the target of the products y s. `set_target` would take one more product."""
    y, c, g, D, pushed = block.y, block.c, block.g, scratch.D, scratch.rate
    for j in range(pattern.free):
        c[j] = 0.0
    for j in range(pattern.free, pattern.n):
        c[j] = target / y[j]
        pushed[j] += c[j] * D[j]
    for k in range(pattern.n, pattern.size):
        j, c[k] = pattern.bound_column[k - pattern.n], target / y[k]
        fall = pattern.bound_sign[k - pattern.n] * c[k]
        g[j], pushed[j] = g[j] - fall, pushed[j] + fall * D[j]
    _complete_rhs(pattern, block, pushed, True)


@routine
def direction(
    pattern: Pattern,
    plan: Elimination,
    scratch: Scratch,
    block: Block,
    kept: Pointer,
    du: Values,
    has_target: bool,
) -> RatioTest:
    """Set dz and the rates dy / y."""
    for i in range(pattern.m):
        scratch.dz[i] = block.q[i]
    subtract_coupling(pattern, scratch, block.random, du, scratch.dz)
    y, s, c, g, rate, dz = block.y, block.s, block.c, block.g, scratch.rate, scratch.dz
    solve(plan.triangle, kept, dz, dz, pattern.m)
    set_product(pattern.products, MINUS_W_TRANSPOSED, block.random, dz, rate)
    for k in range(pattern.kept):  # so that the loops below give these the dy of the solve
        j, i = pattern.kept_column[k], pattern.kept_row[k]
        rate[j], dz[i] = -_KEPT_TERM * dz[i], 0.0
    simple, diagonal_term = pattern.simple, scratch.diagonal_term
    for j in range(pattern.free):
        rate[j] = -(g[j] + rate[j]) / diagonal_term[j]
    primal = dual = firm = splat(-1e-30, s)
    products = zero = splat(0.0, s)
    for k in range(pattern.free, pattern.size):
        value, slack, wanted = y[k], s[k], c[k] if has_target else zero
        if k < pattern.n:
            push, damped = wanted - g[k] - rate[k], slack + diagonal_term[min(k, simple)] * value
        else:
            j = pattern.bound_column[k - pattern.n]
            push, damped = pattern.bound_sign[k - pattern.n] * rate[j] * unit(pattern, y, j), value
        both = 1.0 / (damped * slack)
        rate[k] = own = push * slack * both
        primal = minimum(primal, own)
        if not simple <= k < pattern.n:
            firm = minimum(firm, own)
        dual = minimum(dual, wanted * damped * both - 1.0 - own)
        products += value * slack
    return RatioTest(
        -1.0 / primal, -1.0 / dual, -1.0 / firm, products / float(max(1, pattern.size - pattern.free))
    )


@routine
def keep_full_step(pattern: Pattern, scratch: Scratch, block: Block) -> None:
    """Leave in c and q the y and z to which the direction leads, past any bound. The iterate stays."""
    for j in range(pattern.n):
        block.c[j] = block.y[j] + scratch.rate[j] * unit(pattern, block.y, j)
    for i in range(pattern.m):
        block.q[i] = block.z[i] + scratch.dz[i]


@inlined
def lane_target(target: Vector, ratios: RatioTest, blocked_centering: float) -> Vector:
    """The target, raised for a lane whose step is short: Newton steps at a fixed small μ would jam there."""
    left = 1.0 - minimum(1.0, minimum(ratios.primal, ratios.dual))
    return maximum(target, blocked_centering * ratios.mean_product * left * left * left)


@inlined
def lane_steps(
    pattern: Pattern,
    ratios: RatioTest,
    wanted: tuple[float, float],
    fractions: tuple[float, float],
    overshoot: float,
) -> Lengths:
    """The wanted steps, or for a lane that is blocked, the second fraction of the way to its bound.

    A scenario without an interior meets a bound at every full step, so a near miss does not count as blocked.
    Among many columns a few block the rest. With `overshoot` the step is that many times the way, and the
    few are held back: the next step removes the residuals that this leaves.
    """
    (primal, dual), (fraction, blocked) = wanted, fractions
    beyond = overshoot > 0 and pattern.n - pattern.simple >= MANY_COLUMNS
    way, left = (overshoot, _LEFT_BY_OVERSHOOT) if beyond else (blocked, _LEAST_LEFT)
    y_free, s_free = ratios.primal >= _NEARLY * primal, ratios.dual >= _NEARLY * dual
    y_step = where(y_free, fraction * ratios.primal, minimum(way * ratios.primal, blocked * ratios.firm))
    s_step = where(s_free, fraction * ratios.dual, way * ratios.dual)
    return Lengths(
        minimum(primal, y_step),
        minimum(dual, s_step),
        where(y_free, _LEAST_LEFT, left),
        where(s_free, _LEAST_LEFT, left),
    )


@routine
def move(
    pattern: Pattern, scratch: Scratch, block: Block, lengths: Lengths, idle: Mask, fading: float
) -> tuple[Vector, Vector]:
    """Step, but not the idle lanes.

    A y or an s that is held back is changing sides, and Newton's model raises its partner too little. So the
    partner rises further, in proportion.

    Returns Σ |dz z|, faded like δ, and Σ |dy y|. Times δ and ρ, they are the errors that those leave.
    """
    y, s, c, rate = block.y, block.s, block.c, scratch.rate
    primal, dual = where(idle, 0.0, lengths.primal), where(idle, 0.0, lengths.dual)
    y_left, s_left = lengths.y_left, lengths.s_left
    holding = any_lane(maximum(y_left, s_left) > _LEAST_LEFT)
    dual_move = primal_move = splat(0.0, y)
    for j in range(pattern.free):
        y[j] += primal * rate[j]
        primal_move += abs(rate[j] * y[j])
    for k in range(pattern.free, pattern.size):
        value, slack, dy = y[k], s[k], y[k] * rate[k]
        stepped = slack + dual * (c[k] - slack - slack * rate[k])
        new_y, new_s = value + primal * dy, maximum(s_left * slack, stepped)
        if pattern.simple <= k < pattern.n:  # a further bound would not follow
            new_y = maximum(y_left * value, new_y)
            if holding:
                new_y += _REBOUND * value * (new_s - stepped) / slack
                new_s += _REBOUND * slack * maximum(0.0, y_left - 1.0 - primal * rate[k])
        y[k], s[k] = new_y, new_s
        if k < pattern.n:
            primal_move += abs(dy * new_y)
    unfaded = 1.0 / fading
    for i in range(pattern.m):
        z = block.z[i] + dual * scratch.dz[i]
        # Within a factor of two of |z| / min(1 + |z|, fading), without a division.
        dual_move += abs(scratch.dz[i]) * maximum(minimum(abs(z), 1.0), abs(z) * unfaded)
        block.z[i] = z
    return where(idle, 0.0, dual_move), where(idle, 0.0, primal_move)
