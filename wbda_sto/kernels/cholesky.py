"""Supernodal Cholesky of the bordered matrix [[M, C], [Cᵀ, 0]], on all lanes at once.

Only M is eliminated. What that leaves in the corner is -CᵀM⁻¹C, the scenario's term of (6.6).
"""

from typing import Any, NamedTuple

from wbda_sto.kernels.compiler import routine
from wbda_sto.kernels.lanes import Pointer, maximum, splat, sqrt

# Twelve accumulators, three columns and one row fill the sixteen vector registers of AVX2.
TILE_ROWS, TILE_COLUMNS = 4, 3


class Elimination(NamedTuple):
    """The symbolic analysis, shared by all scenarios.

    A panel is a run of columns with one pattern, stored row by row: its own rows, then the other rows of M,
    then those of the border. The corner's lower triangle stands before the first panel.
    """

    product_target: Any  # where each product of two entries in a column of W is added
    coupling_target: Any  # where each entry of C stands
    panels: int
    width: Any
    height: Any
    tiled: Any  # whether a panel is large enough to repay register tiles
    start: Any
    target_start: Any
    target: Any  # where each product of two rows of a panel is subtracted
    corner_size: int
    order: int
    diagonal: Any
    column_start: Any  # the factor as kept for solves: by columns, each led by its inverted pivot
    row: Any
    source: Any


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
        pivot = own[j]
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
def _update_by_tiles(work: Pointer, rows: Pointer, width: int, count: int, target: Any, t: int) -> None:
    """Subtract the products of all pairs of rows. Pairs that overhang the triangle go to a spare entry."""
    for i in range(0, count, TILE_ROWS):
        a = rows + i * width
        b, c, d = a + width, a + 2 * width, a + 3 * width
        for j in range(0, i + TILE_ROWS, TILE_COLUMNS):
            u = rows + j * width
            v, w = u + width, u + 2 * width
            au = av = aw = bu = bv = bw = cu = cv = cw = du = dv = dw = splat(0.0)
            for k in range(width):
                uk, vk, wk = u[k], v[k], w[k]
                au, av, aw = au + a[k] * uk, av + a[k] * vk, aw + a[k] * wk
                bu, bv, bw = bu + b[k] * uk, bv + b[k] * vk, bw + b[k] * wk
                cu, cv, cw = cu + c[k] * uk, cv + c[k] * vk, cw + c[k] * wk
                du, dv, dw = du + d[k] * uk, dv + d[k] * vk, dw + d[k] * wk
            work[target[t]] -= au
            work[target[t + 1]] -= av
            work[target[t + 2]] -= aw
            work[target[t + 3]] -= bu
            work[target[t + 4]] -= bv
            work[target[t + 5]] -= bw
            work[target[t + 6]] -= cu
            work[target[t + 7]] -= cv
            work[target[t + 8]] -= cw
            work[target[t + 9]] -= du
            work[target[t + 10]] -= dv
            work[target[t + 11]] -= dw
            t += TILE_ROWS * TILE_COLUMNS


@routine
def _update_by_pairs(work: Pointer, rows: Pointer, width: int, count: int, target: Any, t: int) -> None:
    for k in range(width):
        position = t
        for i in range(count):
            entry = rows[i * width + k]
            for j in range(i + 1):
                work[target[position + j]] -= entry * rows[j * width + k]
            position += i + 1


@routine
def factor(plan: Elimination, work: Pointer, floor: Pointer, kept: Pointer) -> None:
    """Eliminate M in `work`, with pivots of at least `floor`, and copy its factor to `kept`."""
    column = 0
    for p in range(plan.panels):
        width, height = plan.width[p], plan.height[p]
        panel = work + plan.start[p]
        _factor_panel(panel, width, height, floor + column)
        for k in range(plan.column_start[column], plan.column_start[column + width]):
            kept[k] = work[plan.source[k]]
        below = panel + width * width
        if plan.tiled[p]:
            _update_by_tiles(work, below, width, height - width, plan.target, plan.target_start[p])
        else:
            _update_by_pairs(work, below, width, height - width, plan.target, plan.target_start[p])
        column += width


@routine
def solve(plan: Elimination, kept: Pointer, x: Pointer) -> None:
    """Overwrite x with M⁻¹x."""
    start, row = plan.column_start, plan.row
    for j in range(plan.order):
        entry = x[j] * kept[start[j]]
        x[j] = entry
        for k in range(start[j] + 1, start[j + 1]):
            x[row[k]] -= kept[k] * entry
    for j in range(plan.order - 1, -1, -1):
        # Two sums, nearest row last, so that the multiply-adds do not wait for one another.
        even, odd = x[j], splat(0.0)
        k = start[j + 1] - 1
        while k > start[j] + 1:
            odd -= kept[k] * x[row[k]]
            even -= kept[k - 1] * x[row[k - 1]]
            k -= 2
        if k > start[j]:
            odd -= kept[k] * x[row[k]]
        x[j] = (even + odd) * kept[start[j]]
