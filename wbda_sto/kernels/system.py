"""One block of scenarios as linear algebra: its data, products with W and C, and the factor of W D Wᵀ.

The coupling is T = C B with B fixed, so kernels see only u = B x and return sums in the space of u.
"""

from typing import Any, NamedTuple

from wbda_sto.kernels.cholesky import Elimination, factor
from wbda_sto.kernels.compiler import routine
from wbda_sto.kernels.lanes import Pointer, Vector, splat


class Pattern(NamedTuple):
    """The second stage's structure.

    Columns [0, free) have no bound at zero, and [free, n) have y ≥ 0. Any other bound is a further entry of y,
    in [n, size), that holds the distance sign (y[column] - bound). Entries [free, size) carry barrier terms.
    """

    m: int
    n: int
    free: int
    size: int
    bound_column: Any
    bound_sign: Any
    bound: Any
    column_start: Any
    row: Any
    border: int
    coupling_start: Any
    coupling_row: Any
    C_at: int  # where C, h and p start in Scratch.data
    h_at: int
    p_at: int
    randoms: int
    random_slot: Any  # where each random datum goes in Scratch.data


class Scratch(NamedTuple):
    """A thread's working memory. It starts with the block's data: the fixed entries stay, the rest change."""

    data: Any  # the entries of W, the entries of C, h, p and the constant of the objective
    work: Any
    floor: Any
    factor: Any  # for blocks that keep no factor of their own
    D: Any
    inverse: Any  # 1 / y
    residual: Any
    dy: Any
    ds: Any
    dz: Any


@routine
def load(pattern: Pattern, scratch: Scratch, random: Pointer) -> None:
    """Put one block's random data among the fixed data."""
    for k in range(pattern.randoms):
        scratch.data[pattern.random_slot[k]] = random[k]


@routine
def subtract_coupling(pattern: Pattern, scratch: Scratch, u: Any, q: Pointer) -> None:
    """q -= C u."""
    C = scratch.data + pattern.C_at
    for j in range(pattern.border):
        entry = splat(u[j])
        for k in range(pattern.coupling_start[j], pattern.coupling_start[j + 1]):
            q[pattern.coupling_row[k]] -= C[k] * entry


@routine
def add_transposed_coupling(
    pattern: Pattern, scratch: Scratch, z: Pointer, weight: Vector, total: Pointer
) -> None:
    """total += weight Cᵀz."""
    C = scratch.data + pattern.C_at
    for j in range(pattern.border):
        entry = splat(0.0)
        for k in range(pattern.coupling_start[j], pattern.coupling_start[j + 1]):
            entry += C[k] * z[pattern.coupling_row[k]]
        total[j] += weight * entry


@routine
def factorise(
    pattern: Pattern,
    plan: Elimination,
    scratch: Scratch,
    kept: Pointer,
    delta: float,
    eps: float,
    root_weight: Vector,
) -> None:
    """Factor W D Wᵀ + δI into `kept`, and subtract weight Cᵀ(W D Wᵀ + δI)⁻¹C from the corner of the work array."""
    W, D, work = scratch.data, scratch.D, scratch.work
    for k in range(plan.start[0], plan.start[plan.panels]):
        work[k] = 0.0
    t = 0
    for j in range(pattern.n):
        first, scale = pattern.column_start[j], D[j]
        for a in range(first, pattern.column_start[j + 1]):
            entry = W[a] * scale
            for b in range(first, a + 1):
                work[plan.product_target[t]] += entry * W[b]
                t += 1
    for i in range(pattern.m):
        # The share of the diagonal outweighs the rounding errors of the elimination.
        shift = delta + eps * work[plan.diagonal[i]]
        scratch.floor[i] = shift
        work[plan.diagonal[i]] += shift
    if plan.corner_size:
        C = W + pattern.C_at
        for k in range(pattern.coupling_start[pattern.border]):
            work[plan.coupling_target[k]] = C[k] * root_weight
    factor(plan, work, scratch.floor, kept)
