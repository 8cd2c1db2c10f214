"""The symbolic Cholesky analysis that all scenarios share: panels, and where each product lands."""

import functools

import numpy as np

from wbda_sto.kernels.cholesky import TILE_COLUMNS, TILE_ROWS, Elimination

Positions = tuple[np.ndarray, np.ndarray]

_WIDEST = 16
_SCATTER_COST = 4  # of adding a product to memory, in multiply-adds held in registers


def indices(values: object) -> np.ndarray:
    """Index arrays have one type, so that kernels compile once."""
    return np.ascontiguousarray(values, dtype=np.int32)


def _cost(width: int, below: int) -> float:
    return below * (below + 1) / 2 * (width + _SCATTER_COST) + (below + width / 3) * width * (width + 1)


def _panels(below: list[np.ndarray]) -> list[tuple[int, int]]:
    """Runs of columns, each the child of the next, merged wherever the added zeros cost less than they save."""
    runs: list[tuple[int, int]] = []
    stop = len(below)
    while stop > 0:
        first, rows = stop - 1, len(below[stop - 1])
        while first > 0 and stop - first < max(_WIDEST, rows // 16):
            child, width = below[first - 1], stop - first
            related = len(child) > 0 and child[0] < stop
            if not related or _cost(width + 1, rows) > _cost(width, rows) + _cost(1, len(child)):
                break
            first -= 1
        runs.append((first, stop))
        stop = first
    return runs[::-1]


@functools.lru_cache(maxsize=256)
def _pairs(count: int, tiled: bool) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of rows, in the order in which the kernel multiplies them."""
    if not tiled:
        return np.tril_indices(count)
    i, j = np.mgrid[0:count:TILE_ROWS, 0 : count + TILE_ROWS : TILE_COLUMNS]
    used = j < i + TILE_ROWS
    down, across = np.divmod(np.arange(TILE_ROWS * TILE_COLUMNS), TILE_COLUMNS)
    return (i[used][:, None] + down).ravel(), (j[used][:, None] + across).ravel()


class Analysis:
    """The layout of one factorisation.

    It is given the pattern below each pivot, the size of the border, and the positions (row ≥ column) of the
    products that make up W D Wᵀ and of the entries of C. The corner starts the work array and the panels
    start at `base`, so that an analysis without the border can share the array and leave the corner be.
    """

    def __init__(
        self, below: list[np.ndarray], border: int, base: int, products: Positions, coupling: Positions
    ) -> None:
        m = len(below)
        below = [rows[rows < m + border] for rows in below]
        runs = _panels(below)
        rows = [np.concatenate([np.arange(first, stop), below[stop - 1]]) for first, stop in runs]
        width = indices([stop - first for first, stop in runs])
        height = indices([len(panel) for panel in rows])
        start = base + np.concatenate([[0], np.cumsum(width * height)])
        self._m, self._size = m, m + border
        self._panel = np.repeat(np.arange(len(runs)), width)
        self._first = indices([first for first, _ in runs])
        self._keys = np.concatenate([p * self._size + panel for p, panel in enumerate(rows)])
        self._key_start = np.cumsum(height) - height
        self._start, self._width = start, width

        corner_size = border * (border + 1) // 2
        spare = int(start[-1])
        # Tiles read a few rows past the end of a panel.
        self.work_size = spare + 1 + (TILE_ROWS + TILE_COLUMNS) * int(width.max())
        tiled = (width > 1) & (height - width > TILE_ROWS)
        targets = [
            self._targets(below[stop - 1], bool(t), spare) for (_, stop), t in zip(runs, tiled, strict=True)
        ]
        kept = [np.concatenate([[j], column[column < m]]) for j, column in enumerate(below)]
        lengths = [len(column) for column in kept]
        kept_rows = np.concatenate(kept)
        self.factor_size = len(kept_rows)
        self.multiply_adds = sum(len(column) * (len(column) + 1) // 2 for column in below)
        self.plan = Elimination(
            product_target=self._locate(*products),
            coupling_target=self._locate(*coupling),
            panels=len(runs),
            width=width,
            height=height,
            tiled=indices(tiled),
            start=indices(start),
            target_start=np.cumsum([0, *map(len, targets)]),
            target=indices(np.concatenate(targets)),
            corner_size=corner_size,
            order=m,
            diagonal=self._locate(np.arange(m), np.arange(m)),
            column_start=indices(np.cumsum([0, *lengths])),
            row=indices(kept_rows),
            source=self._locate(kept_rows, np.repeat(np.arange(m), lengths)),
        )

    def _locate(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Where the entries (row, column), with row ≥ column, stand in the work array."""
        i, j = row.astype(np.int64) - self._m, column - self._m
        place = i * (i + 1) // 2 + j
        inner = j < 0
        row, column = row[inner], column[inner]
        p = self._panel[column]
        offset = np.searchsorted(self._keys, p * self._size + row) - self._key_start[p]
        place[inner] = self._start[p] + offset * self._width[p] + column - self._first[p]
        return indices(place)

    def _targets(self, rows: np.ndarray, tiled: bool, spare: int) -> np.ndarray:
        i, j = _pairs(len(rows), tiled)
        real = (j <= i) & (i < len(rows))
        targets = np.full(len(i), spare, dtype=np.int32)
        targets[real] = self._locate(rows[i[real]], rows[j[real]])
        return targets
