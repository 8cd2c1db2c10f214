"""Columns grouped into supernodes, and the place of each entry and each product in the work array."""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels.compiler import compiled, routine

_WIDEST = 16
_SCATTER_COST = 2  # of adding a product to memory, in multiply-adds held in registers
_WIDE_SINGLE, _WIDEST_SINGLE, _BLAS_ROWS = 32, 128, 24
_BLAS_COST, _SCALAR_COST, _SOLVES_COST = 0.07, 0.6, 12.0


class Storage(NamedTuple):
    """All supernodes in the order of their columns: the factor's, then the Schur complement's."""

    supernode: np.ndarray  # of each column
    first: np.ndarray  # column of each supernode, and then the number of columns
    start: np.ndarray  # in the work array
    row_start: np.ndarray
    rows: np.ndarray  # of each supernode: its own, then those below


@routine
def _cost(width: int, below: int) -> float:
    return below * (below + 1) / 2 * (width + _SCATTER_COST) + (below + width / 3) * width * (width + 1)


@compiled
def mark_supernodes(start: np.ndarray, rows: np.ndarray, negative: np.ndarray, begins: np.ndarray) -> None:
    """Runs of pivots, each the child of a later one, merged where that saves more than the zeros cost."""
    stop = len(negative)
    while stop > 0:
        first, below = stop - 1, start[stop] - start[stop - 1]
        while first > 0 and stop - first < max(_WIDEST, below // 16):
            length, width = start[first] - start[first - 1], stop - first
            related = length > 0 and rows[start[first - 1]] < stop and negative[first - 1] == negative[first]
            if not related or _cost(width + 1, below) > _cost(width, below) + _cost(1, length):
                break
            first -= 1
        begins[first], stop = True, first


@routine
def _single_cost(width: int, below: int) -> float:
    """In the time of one scattered product. The solves read each entry too."""
    product = _BLAS_COST if below >= _BLAS_ROWS else _SCALAR_COST
    return below * (below + 1) / 2 * (1 + product * width) + (below + width / 2) * width * (
        _SOLVES_COST + product * width
    )


@compiled
def mark_single_supernodes(start: np.ndarray, rows: np.ndarray, begins: np.ndarray) -> None:
    """The same for `kernels.single`, where width pays more. A pivot need only fit the pattern of its run.

    No run goes past a beginning that is marked already, as the first pivot must be.
    """
    stop = len(begins)
    while stop > 0:
        first, below = stop - 1, start[stop] - start[stop - 1]
        while not begins[first] and stop - first < min(
            max(_WIDE_SINGLE, (below + stop - first) // 4), _WIDEST_SINGLE
        ):
            length, width = start[first] - start[first - 1], stop - first
            if not length or _single_cost(width + 1, below) > _single_cost(width, below) + _single_cost(
                1, length
            ):
                break
            k, other = start[first - 1], start[stop - 1]
            if rows[k] >= stop:  # its parent is not in the run
                while k < start[first] and other < start[stop] and rows[other] <= rows[k]:
                    k, other = k + (rows[other] == rows[k]), other + 1
                if k < start[first]:
                    break
            first -= 1
        begins[first], stop = True, first


@compiled
def mark_schur_supernodes(start: np.ndarray, rows: np.ndarray, begins: np.ndarray) -> None:
    """Runs of columns that have the same rows below them."""
    width = 0
    for j in range(len(begins)):
        length = start[j + 1] - start[j]
        same = 0 < width < _WIDEST and start[j] - start[j - 1] == length + 1 and rows[start[j - 1]] == j
        k = 0
        while same and k < length:
            same, k = rows[start[j] + k] == rows[start[j - 1] + 1 + k], k + 1
        begins[j], width = not same, width + 1 if same else 1


@routine
def _row_base(storage: Storage, supernode: int, row: int) -> int:
    """Where a row of a supernode starts in the work array."""
    rows, origin = storage.rows, storage.row_start[supernode]
    low, count = origin, storage.row_start[supernode + 1] - origin
    while count > 1:
        half = count // 2
        low += half * (rows[low + half] <= row)
        count -= half
    return storage.start[supernode] + (low - origin) * (
        storage.first[supernode + 1] - storage.first[supernode]
    )


@compiled
def locate(storage: Storage, rank: np.ndarray, row: np.ndarray, column: np.ndarray, out: np.ndarray) -> None:
    """The place of each entry, or of its mirror image, once `rank` has renumbered it."""
    for k in range(len(out)):
        i, j = max(rank[row[k]], rank[column[k]]), min(rank[row[k]], rank[column[k]])
        supernode = storage.supernode[j]
        out[k] = _row_base(storage, supernode, i) + j - storage.first[supernode]


@compiled
def list_targets(
    storage: Storage,
    updates: np.ndarray,
    update_start: np.ndarray,
    tile: tuple[int, int, int],
    spare: int,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
    used: int,
) -> int:
    """Fill in `Supernodes.row_list`, `column_offset` and, from `used` on, `row_base`.

    Returns the length of `row_base`, which if empty is only measured. Columns in one supernode share a list.
    """
    (tile_rows, tile_columns, untiled), (row_list, column_offset, row_base) = tile, out
    for p in range(len(updates)):
        below = storage.row_start[p] + storage.first[p + 1] - storage.first[p]
        count, last, listed = storage.row_start[p + 1] - below, -1, 0
        for j in range(updates[p]):
            column = storage.rows[below + j]
            target = storage.supernode[column]
            if target != last:
                low, high = (j - j % tile_columns, count + tile_rows - 1) if count > untiled else (j, count)
                listed, used, last = used - low, used + high - low, target
                for i in range(low, high if len(row_base) else low):
                    real = j <= i < count
                    row_base[listed + i] = (
                        _row_base(storage, target, storage.rows[below + i]) if real else spare
                    )
            row_list[update_start[p] + j] = listed
            column_offset[update_start[p] + j] = column - storage.first[target]
    return used


@compiled
def list_triangle(
    storage: Storage, start: np.ndarray, rows: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    """Fill in `Triangle.column`, `source`, `row` and `place`.

    ends[0] starts at each row's first entry, and is left at its pivot. ends[1] is each column's pivot.
    """
    cursor, column, source, row, place = ends[0], out[0], out[1], out[2], out[3]
    for j in range(len(start) - 1):
        supernode = storage.supernode[j]
        width, own = storage.first[supernode + 1] - storage.first[supernode], j - storage.first[supernode]
        origin, at, slot = storage.start[supernode] + own, own, ends[1, j]
        column[cursor[j]], source[cursor[j]], row[slot], place[slot] = j, origin + own * width, j, cursor[j]
        for k in range(start[j], start[j + 1]):
            i = rows[k]
            while storage.rows[storage.row_start[supernode] + at] != i:
                at += 1
            slot -= 1
            column[cursor[i]], source[cursor[i]], row[slot], place[slot] = (
                j,
                origin + at * width,
                i,
                cursor[i],
            )
            cursor[i] += 1
