"""Supernodal L S Lᵀ of the bordered matrix [[M, C], [Cᵀ, 0]], on all lanes at once.

M is quasi-definite, so the signs S = ±1 of its pivots are known, and any order will do. Only M is
eliminated. That leaves the Schur complement -CᵀM⁻¹C, the scenario's term of (6.6).
"""

from typing import NamedTuple

from wbda_sto.engine.kernels.compiler import inlined, routine
from wbda_sto.engine.kernels.lanes import (
    Indices,
    Offsets,
    Pointer,
    Values,
    Vector,
    any_lane,
    maximum,
    splat,
    sqrt,
)

# Twelve accumulators, three columns and one row fill the sixteen vector registers of AVX2.
TILE_ROWS, TILE_COLUMNS = 4, 3
UNTILED = 5  # with no more rows than this, most of a tile would be padding
WINDOW = 1024  # pivots whose part of the factor stays in cache


class Supernodes(NamedTuple):
    """Runs of pivots with one pattern and one sign.

    A supernode is stored row by row in the work array: its own rows, then the other rows of M, then those of
    the border. The product of the rows i ≥ j below its own is subtracted at
    row_base[row_list[k] + i] + column_offset[k], where k = update_start[supernode] + j.
    """

    size: int  # the number of supernodes
    pivot: Offsets  # each supernode's first, and then the order of M
    height: Offsets
    start: Offsets  # in the work array, and then the end of the last
    sign: Values
    updates: Offsets  # how many j there are: all the rows below, or only those of M
    update_start: Offsets
    row_list: Offsets
    column_offset: Indices
    row_base: Indices


class Triangle(NamedTuple):
    """L without its border, as it is kept for solves: by rows, each ending in its inverted pivot.

    Rows come by their height in the tree and then by their length, and so do columns, from the root down.
    Neighbours then seldom wait for each other, and the processor predicts the loops. They are sorted only
    within each `WINDOW`, so that a large factor takes one sweep through memory, and not one for each height.
    """

    order: int
    coupled: int  # the first columns: those that the border reaches, and so all that Cᵀx needs
    row_start: Offsets
    column: Indices
    source: Indices  # of each entry, in the work array
    column_start: Offsets  # the same entries by columns
    row: Indices
    place: Indices  # of each of those, among the entries by rows
    negatives: int
    negative: Indices  # the pivots whose sign is -1


@routine
def _factor_supernode(supernode: Pointer, width: int, height: int, floor: Pointer, relative: float) -> None:
    for j in range(width):
        own = supernode + j * width
        for i in range(j):
            other = supernode + i * width
            entry = own[i]
            for k in range(i):
                entry -= own[k] * other[k]
            own[i] = entry * other[i]
        # Pivots of the other sign may have added far more to the diagonal than it first held.
        least = maximum(floor[j], relative * own[j])
        pivot = own[j] + least
        for k in range(j):
            pivot -= own[k] * own[k]
        # In exact arithmetic a pivot is at least the regularisation; rounding may not take it lower.
        own[j] = 1.0 / sqrt(maximum(least, abs(pivot)))
    i = width
    while i + 4 <= height:
        a = supernode + i * width
        b, c, d = a + width, a + 2 * width, a + 3 * width
        for j in range(width):
            own = supernode + j * width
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
        a = supernode + rest * width
        for j in range(width):
            own = supernode + j * width
            aj = a[j]
            for k in range(j):
                aj -= a[k] * own[k]
            a[j] = aj * own[j]


@inlined
def tile(a: Pointer, u: Pointer, stride: int, depth: int) -> tuple[Vector, ...]:
    """The inner products of four rows from `a` on with three from `u` on."""
    b, c, d, v, w = a + stride, a + 2 * stride, a + 3 * stride, u + stride, u + 2 * stride
    au = av = aw = bu = bv = bw = cu = cv = cw = du = dv = dw = splat(0.0, a)
    for k in range(depth):
        uk, vk, wk = u[k], v[k], w[k]
        au, av, aw = au + a[k] * uk, av + a[k] * vk, aw + a[k] * wk
        bu, bv, bw = bu + b[k] * uk, bv + b[k] * vk, bw + b[k] * wk
        cu, cv, cw = cu + c[k] * uk, cv + c[k] * vk, cw + c[k] * wk
        du, dv, dw = du + d[k] * uk, dv + d[k] * vk, dw + d[k] * wk
    return au, av, aw, bu, bv, bw, cu, cv, cw, du, dv, dw


@routine
def _update_by_tiles(
    supernodes: Supernodes, p: int, work: Pointer, rows: Pointer, width: int, count: int
) -> None:
    """Pairs that overhang the triangle go to spare entries."""
    sign, base, first = supernodes.sign[p], supernodes.row_base, supernodes.update_start[p]
    lists, offset = supernodes.row_list, supernodes.column_offset
    for j in range(0, supernodes.updates[p], TILE_COLUMNS):
        k = first + j
        u, v, w = work + offset[k], work + offset[k + 1], work + offset[k + 2]
        us, vs, ws = lists[k], lists[k + 1], lists[k + 2]
        for i in range(j, count, TILE_ROWS):
            au, av, aw, bu, bv, bw, cu, cv, cw, du, dv, dw = tile(
                rows + i * width, rows + j * width, width, width
            )
            # A column's targets are read before any is written: see `products` on stores through an index.
            a, b, c, d = base[us + i], base[us + i + 1], base[us + i + 2], base[us + i + 3]
            u[a], u[b], u[c], u[d] = u[a] - sign * au, u[b] - sign * bu, u[c] - sign * cu, u[d] - sign * du
            a, b, c, d = base[vs + i], base[vs + i + 1], base[vs + i + 2], base[vs + i + 3]
            v[a], v[b], v[c], v[d] = v[a] - sign * av, v[b] - sign * bv, v[c] - sign * cv, v[d] - sign * dv
            a, b, c, d = base[ws + i], base[ws + i + 1], base[ws + i + 2], base[ws + i + 3]
            w[a], w[b], w[c], w[d] = w[a] - sign * aw, w[b] - sign * bw, w[c] - sign * cw, w[d] - sign * dw


@inlined
def _update_by_pairs(
    supernodes: Supernodes, p: int, work: Pointer, rows: Pointer, width: int, count: int
) -> None:
    sign, first = supernodes.sign[p], supernodes.update_start[p]
    for j in range(supernodes.updates[p]):
        column, listed, u = (
            work + supernodes.column_offset[first + j],
            supernodes.row_list[first + j],
            rows + j * width,
        )
        for i in range(j, count):
            a = rows + i * width
            product = a[0] * u[0]
            for k in range(1, width):
                product += a[k] * u[k]
            column[supernodes.row_base[listed + i]] -= sign * product


@routine
def factor(
    supernodes: Supernodes,
    triangle: Triangle,
    work: Pointer,
    floor: Pointer,
    relative: float,
    kept: Pointer,
    cancelled: Pointer,
) -> None:
    """Eliminate M + S diag(floor) in `work`, and copy its factor to `kept`, unless that is `cancelled`."""
    copied = 0
    for p in range(supernodes.size):
        pivot, height = supernodes.pivot[p], supernodes.height[p]
        width, supernode = supernodes.pivot[p + 1] - pivot, work + supernodes.start[p]
        if supernodes.sign[p] < 0:
            for k in range(width * height):
                supernode[k] = -supernode[k]
        if width == 1:
            least = maximum(floor[pivot], relative * supernode[0])
            inverse = 1.0 / sqrt(maximum(least, abs(supernode[0] + least)))
            supernode[0] = inverse
            for i in range(1, height):
                supernode[i] *= inverse
        else:
            _factor_supernode(supernode, width, height, floor + pivot, relative)
        if height - width > UNTILED:
            if any_lane(cancelled[0] > 0.0):
                return
            _update_by_tiles(supernodes, p, work, supernode + width * width, width, height - width)
        else:
            _update_by_pairs(supernodes, p, work, supernode + width * width, width, height - width)
        done = pivot + width
        ready = triangle.row_start[done if done == triangle.order else done & -WINDOW]
        for k in range(copied, ready):
            kept[k] = work[triangle.source[k]]
        copied = ready


@routine
def solve(triangle: Triangle, kept: Pointer, rhs: Pointer, x: Pointer, columns: int) -> None:
    """Set x to M⁻¹rhs. The two may be one array.

    Each entry has two sums, with the nearest rows last, so that few adds wait.
    Only the entries of the first `columns` are completed: all, or `Triangle.coupled`.
    """
    column, row, place, k = triangle.column, triangle.row, triangle.place, 0
    for t in range(triangle.order):
        pivot = triangle.row_start[t + 1] - 1
        even, odd = rhs[column[pivot]], splat(0.0, x)
        while k + 1 < pivot:
            odd -= kept[k] * x[column[k]]
            even -= kept[k + 1] * x[column[k + 1]]
            k += 2
        if k < pivot:
            odd -= kept[k] * x[column[k]]
        x[column[pivot]], k = (even + odd) * kept[pivot], pivot + 1
    for n in range(triangle.negatives):
        x[triangle.negative[n]] = -x[triangle.negative[n]]
    k = 0
    for t in range(columns):
        pivot = triangle.column_start[t + 1] - 1
        even, odd = x[row[pivot]], splat(0.0, x)
        while k + 1 < pivot:
            odd -= kept[place[k]] * x[row[k]]
            even -= kept[place[k + 1]] * x[row[k + 1]]
            k += 2
        if k < pivot:
            odd -= kept[place[k]] * x[row[k]]
        x[row[pivot]], k = (even + odd) * kept[place[pivot]], pivot + 1
