"""One block of scenarios as linear algebra: its data, products with W and C, and the factor of its matrix.

That matrix is M = [[W₁ D₁ W₁ᵀ + δI, W₂], [W₂ᵀ, -D₂⁻¹]]. W₂ holds the columns that are kept as unknowns,
because eliminating them would fill M. With none, M is W D Wᵀ + δI. A kept column has a place among the rows,
where h is zero and z holds its y. A quadratic cost adds R to D⁻¹, and columns that R joins are kept.

The coupling is T = C B with B fixed, so kernels see only u = B x and return sums in the space of u. A row
that joins the scenarios adds its multiplier to u, with its entries of C in the places of kept columns.
"""

from typing import NamedTuple

from wbda_sto.engine.kernels.cholesky import Supernodes, Triangle, factor
from wbda_sto.engine.kernels.compiler import inlined, routine
from wbda_sto.engine.kernels.lanes import Indices, Lanes, Pointer, Values, Vector, minimum
from wbda_sto.engine.kernels.products import Products, multiply
from wbda_sto.engine.kernels.schur import Schur

# The products of a Pattern.
MINUS_W, MINUS_W_TRANSPOSED, MINUS_C, C_TRANSPOSED, QUADRATIC = range(5)
# The products of an Elimination, which fill the work array from Scratch.D and from the root of the weight.
MATRIX, BORDER = range(2)


class Regularisation(NamedTuple):
    """Terms that keep the Newton system well posed."""

    primal: float  # ρ
    free: float  # ρ for columns without a bound at zero
    dual: float  # δ
    relative: float  # each pivot also gains this share of its diagonal
    column_penalty: float = 0.0  # adds this times ‖y‖²/2 to the objective
    row_penalty: float = 0.0  # adds ‖Wy + Tx - h‖²/2 over this, in place of the rows
    fading: float = 1.0  # a row's δ is divided by 1 + |z|, up to this, so that a large dual can move far


class Pattern(NamedTuple):
    """The structure of one section of the second stage: some of its connected parts, or all.

    Columns [0, free) have no bound at zero, and [free, n) have y ≥ 0. Any other bound is a further entry of
    y, in [n, size), that holds the distance sign (y[column] - bound). Entries [free, size) have a barrier.
    """

    m: int  # rows and kept columns
    n: int
    free: int
    size: int
    simple: int  # from this column on, each has only y ≥ 0, is eliminated, and has a linear cost
    border: int
    y_start: int  # where the section begins in a whole scenario's y and z, and in u
    z_start: int
    border_start: int
    bound_column: Indices  # size - n of each
    bound_sign: Values
    bound: Values
    kept: int
    kept_column: Indices
    kept_row: Indices  # the place of each among the rows
    curved: int  # columns with a quadratic cost
    curved_column: Indices
    curvature: Values  # times the random entry at its slot, it is the diagonal of R
    curvature_slot: Indices
    products: Products
    data_from: int  # a block's random entries are 1, those of W, of C and of R, and from here on of the data
    data: Values  # times the random entry at its slot, it is h, then p, and last the objective's constant
    data_slot: Indices


class Elimination(NamedTuple):
    """The symbolic analysis, shared by all scenarios."""

    products: Products
    diagonal: Indices  # of M, in the work array
    supernodes: Supernodes
    triangle: Triangle
    schur: Schur


class Scratch(NamedTuple):
    """A thread's working memory."""

    work: Lanes
    batch: Lanes  # see `wbda_sto.engine.kernels.schur`
    floor: Lanes  # added to each pivot
    factor: Lanes  # for blocks that keep no factor of their own
    first_factor: Lanes  # at `Tables.start`
    D: Lanes  # for each column; 1; the factor on costs; D⁻¹ for each kept column
    diagonal_term: Lanes  # for each column up to `Pattern.simple`, which stands for the rest
    of_bounds: Lanes  # the same: a sum over the column's further bounds
    residual: Lanes
    rate: Lanes  # dy / y, or for a free column dy
    dz: Lanes
    duals: Lanes  # see `wbda_sto.engine.kernels.lagged_duals`
    u: Lanes
    total: Lanes  # a chunk's running sums: see `wbda_sto.engine.kernels.sweep`
    peak: Lanes
    cancelled: Lanes  # one entry, which Python sets to end a long pass early, with useless sums


@inlined
def datum(pattern: Pattern, random: Pointer, k: int) -> Vector:
    """Entry k of `Pattern.data`, in one block."""
    return pattern.data[k] * random[pattern.data_slot[k]]


@inlined
def subtract_coupling(pattern: Pattern, scratch: Scratch, random: Pointer, u: Values, q: Pointer) -> None:
    """q -= C u."""
    for j in range(pattern.border):
        scratch.u[j] = u[pattern.border_start + j]
    multiply(pattern.products, MINUS_C, random, scratch.u, q)


@inlined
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
def clear_schur(plan: Elimination, scratch: Scratch) -> None:
    for k in range(plan.supernodes.start[0]):
        scratch.work[k] = 0.0


@routine
def factorise(
    plan: Elimination,
    scratch: Scratch,
    random: Pointer,
    z: Pointer,
    kept: Pointer,
    regularisation: Regularisation,
    root_weight: Vector,
) -> None:
    """Factor M into `kept`, with its border scaled by `root_weight`."""
    work, supernodes, triangle = scratch.work, plan.supernodes, plan.triangle
    relative = regularisation.relative
    for k in range(supernodes.start[0], supernodes.start[supernodes.size]):
        work[k] = 0.0
    multiply(plan.products, MATRIX, random, scratch.D, work)
    scratch.u[0] = root_weight
    multiply(plan.products, BORDER, random, scratch.u, work)
    for i in range(triangle.order):
        delta = (
            regularisation.dual / minimum(1.0 + abs(z[i]), regularisation.fading) + regularisation.row_penalty
        )
        # The share of the diagonal outweighs the rounding errors of the elimination.
        scratch.floor[i] = delta + relative * work[plan.diagonal[i]]
    for k in range(triangle.negatives):
        scratch.floor[triangle.negative[k]] = 0.0
    factor(supernodes, triangle, work, scratch.floor, relative, kept, scratch.cancelled)
