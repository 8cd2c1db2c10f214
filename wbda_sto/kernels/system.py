"""One block of scenarios as linear algebra: its data, products with W and C, and the factor of W D Wᵀ.

The coupling is T = C B with B fixed, so kernels see only u = B x and return sums in the space of u.
"""

from typing import Any, NamedTuple

from wbda_sto.kernels.cholesky import Elimination, factor
from wbda_sto.kernels.compiler import routine
from wbda_sto.kernels.lanes import Pointer, Vector
from wbda_sto.kernels.products import Products, multiply

# The products of a Pattern.
MINUS_W, MINUS_W_TRANSPOSED, MINUS_C, C_TRANSPOSED = range(4)
# The products of an Elimination, which fill the work array from D and from the root of the weight.
NORMAL_MATRIX, BORDER = range(2)


class Pattern(NamedTuple):
    """The second stage's structure.

    Columns [0, free) have no bound at zero, and [free, n) have y ≥ 0. Any other bound is a further entry of
    y, in [n, size), that holds the distance sign (y[column] - bound). Entries [free, size) have a barrier.
    """

    m: int
    n: int
    free: int
    size: int
    border: int
    bound_column: Any
    bound_sign: Any
    bound: Any
    products: Products
    randoms: int  # in a block: 1, and the random entries of W, of C and last of Scratch.data
    data_from: int
    data_slot: Any


class Scratch(NamedTuple):
    """A thread's working memory."""

    data: Any  # h, p and the constant of the objective; the fixed entries stay from block to block
    work: Any
    floor: Any
    factor: Any  # for blocks that keep no factor of their own
    D: Any
    inverse: Any  # 1 / y
    residual: Any
    dy: Any
    ds: Any
    dz: Any
    u: Any


@routine
def load(pattern: Pattern, scratch: Scratch, random: Pointer) -> None:
    """Put one block's random entries of h and p among the fixed ones."""
    for k in range(pattern.randoms - pattern.data_from):
        scratch.data[pattern.data_slot[k]] = random[pattern.data_from + k]


@routine
def subtract_coupling(pattern: Pattern, scratch: Scratch, random: Pointer, u: Any, q: Pointer) -> None:
    """q -= C u."""
    for j in range(pattern.border):
        scratch.u[j] = u[j]
    multiply(pattern.products, MINUS_C, random, scratch.u, q)


@routine
def add_transposed_coupling(
    pattern: Pattern, scratch: Scratch, random: Pointer, z: Pointer, weight: Vector, total: Pointer
) -> None:
    """total += weight Cᵀz."""
    for j in range(pattern.border):
        scratch.u[j] = 0.0
    multiply(pattern.products, C_TRANSPOSED, random, z, scratch.u)
    for j in range(pattern.border):
        total[j] += weight * scratch.u[j]


@routine
def factorise(
    plan: Elimination,
    scratch: Scratch,
    random: Pointer,
    kept: Pointer,
    delta: float,
    eps: float,
    root_weight: Vector,
) -> None:
    """Factor W D Wᵀ + δI into `kept`, and subtract weight Cᵀ(W D Wᵀ + δI)⁻¹C from the corner."""
    work = scratch.work
    for k in range(plan.start[0], plan.start[plan.panels]):
        work[k] = 0.0
    multiply(plan.products, NORMAL_MATRIX, random, scratch.D, work)
    scratch.u[0] = root_weight
    multiply(plan.products, BORDER, random, scratch.u, work)
    for i in range(plan.order):
        # The share of the diagonal outweighs the rounding errors of the elimination.
        scratch.floor[i] = delta + eps * work[plan.diagonal[i]]
    factor(plan, work, scratch.floor, kept)
