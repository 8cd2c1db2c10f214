"""The symbolic analysis of one factorisation, in either stage: all that its kernels need but the numbers."""

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.cholesky import TILE_COLUMNS, TILE_ROWS, UNTILED, WINDOW, Supernodes, Triangle
from wbda_sto.engine.symbolic import supernodes
from wbda_sto.engine.symbolic.cliques import Cliques
from wbda_sto.engine.symbolic.grouping import indices
from wbda_sto.engine.symbolic.tree import MOST_ENTRIES, Tree, spans, starts
from wbda_sto.runtime.limits import TRIFLE, checkpoint, memory_room, require_memory

_ENTRY_BYTES = 48  # for an entry of a factor: its indices, and its value in the work array and in L
_ADVICE = "Rows that share many columns with each other fill it"


def most_entries() -> float:
    """Of a factor that fits."""
    return min(MOST_ENTRIES, max(TRIFLE, memory_room()) / _ENTRY_BYTES)


def require_factor(entries: int, matrix: str) -> None:
    """Refuse a factor that cannot fit. `matrix` names it."""
    needed = _ENTRY_BYTES * entries if entries <= MOST_ENTRIES else np.inf
    require_memory(needed, f"the factor of {matrix} has over {entries - 1:,} entries, and needs", _ADVICE)


class Analysis:
    """The layout of the work array: the Schur complement, the supernodes from `base` on, and spare entries.

    An analysis without the border can share the array of one with it, and leave the Schur complement be.
    Entry k of the Schur complement's sum belongs at (schur_row[k], schur_column[k]), unless that row is -1.
    With `by_lane` every entry has lanes, as it must if the border holds some of the matrix's own unknowns.
    """

    def __init__(self, tree: Tree, *, bordered: bool = True, base: int = 0, by_lane: bool = False) -> None:
        self._rank, m, border = tree.rank, tree.pivots, tree.border * bordered
        self.bordered = bordered
        start, rows = tree.below(bordered=bordered)
        checkpoint()
        inner = rows < m
        inner_start, inner_rows = starts(inner)[start], rows[inner]
        supernodes.mark_supernodes(start, rows, tree.negative, begins := np.zeros(m, dtype=bool))
        pivot = np.append(np.flatnonzero(begins), m)
        last, width = pivot[1:] - 1, np.diff(pivot)
        count, within = np.diff(start)[last], np.diff(inner_start)[last]
        sign = np.where(tree.negative[last], -1.0, 1.0)

        checkpoint()
        border_rows = rows[spans(start[last] + within, count - within)] - m
        borders = sparse.csr_array(
            (np.ones(len(border_rows), dtype=bool), border_rows, starts(count - within)), (len(last), border)
        )
        above = np.where(tree.parent[last] < m, tree.parent[last], last)
        cliques = Cliques(
            borders, np.cumsum(begins)[above] - 1, sign, tree.within_border() if by_lane else None
        )
        self._storage = storage = lay_out(begins, start, rows, cliques.scattered, base)
        offsets = np.append(storage.start[: len(last)], storage.start[-1])
        # Tiles write their padding to spare entries after the last supernode, and read a few rows past it.
        self.work_size = int(offsets[-1]) + (TILE_ROWS + TILE_COLUMNS) * int(
            np.diff(storage.first).max(initial=1)
        )

        checkpoint()
        updates = np.where(cliques.aside, within, count)
        targets = list_targets(storage, updates, count)
        self.supernodes = Supernodes(len(last), pivot, width + count, offsets, sign, updates, *targets)
        checkpoint()
        self.triangle, self.diagonal = _triangle(storage, inner_start, inner_rows, tree)

        checkpoint()
        scattered = cliques.scattered.tocoo()
        pairs = np.hstack([np.tile(np.arange(border), (2, 1)), [scattered.col, scattered.row]])
        place = self.locate(*tree.order[m + pairs])
        self.schur, self.batch_size = cliques.plan(place, offsets[:-1] + (width + within) * width, width)
        self.schur_row, self.schur_column = np.hstack([indices(pairs), *cliques.tile_positions()])
        self.clique_members = cliques.members()

    def locate(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Where entries stand in the work array, from their numbers before the ordering."""
        return locate_entries(self._storage, self._rank, row, column)


def locate_entries(
    storage: supernodes.Storage, rank: np.ndarray, row: np.ndarray, column: np.ndarray
) -> np.ndarray:
    places = np.empty(len(row), dtype=np.int32)
    supernodes.locate(storage, rank, indices(row), indices(column), places)
    return places


def lay_out(
    begins: np.ndarray, start: np.ndarray, rows: np.ndarray, schur: sparse.csr_array, base: int
) -> supernodes.Storage:
    m, schur_start, schur_rows = len(begins), schur.indptr.astype(np.int64), indices(schur.indices)
    supernodes.mark_schur_supernodes(
        schur_start, schur_rows, schur_begins := np.zeros(schur.shape[0], dtype=bool)
    )
    begins = np.concatenate([begins, schur_begins])
    start, rows = (
        np.concatenate([start, start[-1] + schur_start[1:]]),
        np.concatenate([rows, m + schur_rows]),
    )
    first = np.append(np.flatnonzero(begins), len(begins))
    last, width = first[1:] - 1, np.diff(first)
    count = np.diff(start)[last]
    row_start = starts(width + count)
    listed = np.empty(row_start[-1], dtype=np.int32)
    listed[spans(row_start[:-1], width)] = np.arange(len(begins))
    listed[spans(row_start[:-1] + width, count)] = rows[spans(start[last], count)]
    offsets, factored = starts(width * (width + count)), np.searchsorted(first, m)
    origin = max(base, offsets[-1] - offsets[factored])
    place = np.concatenate(
        [origin + offsets[:factored], offsets[factored:-1] - offsets[factored], [origin + offsets[factored]]]
    )
    return supernodes.Storage(np.cumsum(begins) - 1, first, place, row_start, listed)


def list_targets(
    storage: supernodes.Storage, updates: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, ...]:
    """`Supernodes.update_start`, `row_list`, `column_offset` and `row_base`."""
    update_start = starts(updates + -updates % TILE_COLUMNS * (count > UNTILED))
    row_list, column_offset = (
        np.zeros(update_start[-1], dtype=np.int64),
        np.zeros(update_start[-1], dtype=np.int32),
    )
    # The first list is all spare, for the columns that pad a tile.
    spare, padding = int(storage.start[-1]), int(count.max(initial=0)) + TILE_ROWS

    def fill(row_base: np.ndarray) -> int:
        tile, out = (TILE_ROWS, TILE_COLUMNS, UNTILED), (row_list, column_offset, row_base)
        return supernodes.list_targets(storage, updates, update_start, tile, spare, out, padding)

    length = fill(np.empty(0, dtype=np.int32))
    require_memory(4 * length, "the plan of the factorisation needs", _ADVICE)
    fill(row_base := np.full(length, spare, dtype=np.int32))
    return update_start, row_list, column_offset, row_base


def _triangle(
    storage: supernodes.Storage, start: np.ndarray, rows: np.ndarray, tree: Tree
) -> tuple[Triangle, np.ndarray]:
    """Also returns the place of each pivot in the work array."""
    m, ends = tree.pivots, np.empty((2, tree.pivots), dtype=np.int64)
    across, down = np.bincount(rows, minlength=m) + 1, np.diff(start) + 1
    window, coupled = np.arange(m) // WINDOW, tree.reach > 0
    forward = np.lexsort((across, tree.height, window))
    backward = np.lexsort((down, -tree.height, -window, ~coupled))
    row_start, column_start = starts(across[forward]), starts(down[backward])
    ends[0, forward], ends[1, backward] = row_start[:-1], column_start[1:] - 1
    column, source, row, place = out = np.empty((4, len(rows) + m), dtype=np.int32)
    supernodes.list_triangle(storage, start, rows, ends, out)
    negatives = indices(np.flatnonzero(tree.negative))
    by_rows, by_columns = (row_start, column, source), (column_start, row, place)
    return Triangle(m, int(coupled.sum()), *by_rows, *by_columns, len(negatives), negatives), source[ends[0]]
