"""Supernodal Cholesky of the bordered matrix [[M, C], [Cᵀ, 0]], on all lanes at once.

Only M is eliminated. What that leaves in the corner is -CᵀM⁻¹C, the scenario's term of (6.6).
"""

from typing import Any, NamedTuple

from wbda_sto.kernels.compiler import routine
from wbda_sto.kernels.lanes import Pointer, maximum, splat, sqrt
from wbda_sto.kernels.products import Products

# Twelve accumulators, three columns and one row fill the sixteen vector registers of AVX2.
TILE_ROWS, TILE_COLUMNS = 4, 3


class Elimination(NamedTuple):
    """The symbolic analysis, shared by all scenarios.

    A panel is a run of columns with one pattern, stored row by row: its own rows, then the other rows of M,
    then those of the border. The corner's lower triangle stands before the first panel.
    """

    products: Products  # they fill the work array
    panels: int
    width: Any
    height: Any
    start: Any
    target_start: Any
    target: Any  # where each product of two rows of a panel is subtracted
    corner_size: int
    order: int
    diagonal: Any
    row_start: Any  # the factor as kept for solves: by rows, each ending in its inverted pivot
    column: Any
    source: Any
    column_start: Any  # the same entries by columns, without the pivots
    row: Any
    place: Any


@routine
def _factor_panel(panel: Pointer, width: int, height: int, floor: Pointer) -> None:
    for j in range(width):
        own = panel + j * width
        for i in range(j):
            other = panel + i * width
            entry = own[i]
            for k in range(i):
                entry -= own[k] * other[k]
            own[i] = entry * other[i]
        pivot = own[j] + floor[j]
        for k in range(j):
            pivot -= own[k] * own[k]
        # In exact arithmetic a pivot is at least the regularisation; rounding may not take it lower.
        own[j] = 1.0 / sqrt(maximum(floor[j], abs(pivot)))
    i = width
    while i + 4 <= height:
        a = panel + i * width
        b, c, d = a + width, a + 2 * width, a + 3 * width
        for j in range(width):
            own = panel + j * width
            aj, bj, cj, dj = a[j], b[j], c[j], d[j]
            for k in range(j):
                entry = own[k]
                aj -= a[k] * entry
                bj -= b[k] * entry
                cj -= c[k] * entry
                dj -= d[k] * entry
            entry = own[j]
            a[j], b[j], c[j], d[j] = aj * entry, bj * entry, cj * entry, dj * entry
        i += 4
    for rest in range(i, height):
        a = panel + rest * width
        for j in range(width):
            own = panel + j * width
            aj = a[j]
            for k in range(j):
                aj -= a[k] * own[k]
            a[j] = aj * own[j]


@routine
def _update(work: Pointer, rows: Pointer, width: int, count: int, target: Any, t: int) -> None:
    """Subtract the products of all pairs of rows. Pairs that overhang the triangle go to spare entries."""
    for i in range(0, count, TILE_ROWS):
        a = rows + i * width
        b, c, d = a + width, a + 2 * width, a + 3 * width
        for j in range(0, min(i + TILE_ROWS, count), TILE_COLUMNS):
            u = rows + j * width
            v, w = u + width, u + 2 * width
            # All targets are read before any is written: see `products` on stores through an index.
            t0, t1, t2, t3 = target[t], target[t + 1], target[t + 2], target[t + 3]
            t4, t5, t6, t7 = target[t + 4], target[t + 5], target[t + 6], target[t + 7]
            t8, t9, t10, t11 = target[t + 8], target[t + 9], target[t + 10], target[t + 11]
            au, av, aw, bu, bv, bw = work[t0], work[t1], work[t2], work[t3], work[t4], work[t5]
            cu, cv, cw, du, dv, dw = work[t6], work[t7], work[t8], work[t9], work[t10], work[t11]
            for k in range(width):
                uk, vk, wk = u[k], v[k], w[k]
                au, av, aw = au - a[k] * uk, av - a[k] * vk, aw - a[k] * wk
                bu, bv, bw = bu - b[k] * uk, bv - b[k] * vk, bw - b[k] * wk
                cu, cv, cw = cu - c[k] * uk, cv - c[k] * vk, cw - c[k] * wk
                du, dv, dw = du - d[k] * uk, dv - d[k] * vk, dw - d[k] * wk
            work[t0], work[t1], work[t2], work[t3], work[t4], work[t5] = au, av, aw, bu, bv, bw
            work[t6], work[t7], work[t8], work[t9], work[t10], work[t11] = cu, cv, cw, du, dv, dw
            t += TILE_ROWS * TILE_COLUMNS


@routine
def factor(plan: Elimination, work: Pointer, floor: Pointer, kept: Pointer) -> None:
    """Eliminate M + diag(floor) in `work`, and copy its factor to `kept`."""
    column = 0
    for p in range(plan.panels):
        width, height = plan.width[p], plan.height[p]
        panel = work + plan.start[p]
        _factor_panel(panel, width, height, floor + column)
        _update(work, panel + width * width, width, height - width, plan.target, plan.target_start[p])
        for k in range(plan.row_start[column], plan.row_start[column + width]):
            kept[k] = work[plan.source[k]]
        column += width


@routine
def solve(plan: Elimination, kept: Pointer, x: Pointer) -> None:
    """Overwrite x with M⁻¹x. Each entry has two sums, with the nearest rows last, so that few adds wait."""
    column, row, place = plan.column, plan.row, plan.place
    for i in range(plan.order):
        even, odd = x[i], splat(0.0)
        k, pivot = plan.row_start[i], plan.row_start[i + 1] - 1
        while k + 1 < pivot:
            odd -= kept[k] * x[column[k]]
            even -= kept[k + 1] * x[column[k + 1]]
            k += 2
        if k < pivot:
            odd -= kept[k] * x[column[k]]
        x[i] = (even + odd) * kept[pivot]
    for j in range(plan.order - 1, -1, -1):
        even, odd = x[j], splat(0.0)
        k, last = plan.column_start[j + 1] - 1, plan.column_start[j]
        while k > last:
            odd -= kept[place[k]] * x[row[k]]
            even -= kept[place[k - 1]] * x[row[k - 1]]
            k -= 2
        if k == last:
            odd -= kept[place[k]] * x[row[k]]
        x[j] = (even + odd) * kept[plan.row_start[j + 1] - 1]
