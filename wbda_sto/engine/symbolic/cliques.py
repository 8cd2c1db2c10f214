"""The Schur complement's pattern: a clique for each connected part of M, on the border columns it meets.

`wbda_sto.engine.kernels.schur` says how each part of it is summed.
"""

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.cholesky import TILE_COLUMNS, TILE_ROWS
from wbda_sto.engine.kernels.schur import STRIP, Schur
from wbda_sto.engine.symbolic.grouping import indices
from wbda_sto.engine.symbolic.tree import spans, starts
from wbda_sto.runtime.limits import require_memory

_LONG = 32  # rows of a border that repay setting it aside
_FULL = 0.85  # the least share of its part's clique that such a border holds, since it is padded to all
_DEPTH = 64  # products that repay adding up the lanes
_BYTES = 100  # for an entry of the Schur complement, with its indices and its copies in the first stage


def _tiles(height: int) -> np.ndarray:
    """The pairs (i, j) of a clique, in the order in which the kernel multiplies them."""
    origins = []
    for strip in range(0, height, STRIP):
        i, j = np.mgrid[strip:height:TILE_ROWS, strip : min(strip + STRIP, height) : TILE_COLUMNS]
        origins.append(indices(np.stack([i, j])[:, j < i + TILE_ROWS]))
    within = indices(np.divmod(np.arange(TILE_ROWS * TILE_COLUMNS), TILE_COLUMNS))
    return (np.hstack(origins)[:, :, None] + within[:, None]).reshape(2, -1)


class Cliques:
    """Which supernodes set their borders aside, and the pattern that the others fill.

    `borders` has a row for each supernode. `parent` is the next supernode up the tree, or a root itself.
    If the matrix has `own` entries there, the pattern takes those in too, and nothing is set aside.
    """

    def __init__(
        self, borders: sparse.csr_array, parent: np.ndarray, sign: np.ndarray, own: sparse.csr_array | None
    ) -> None:
        self._borders, self._sign = borders, sign
        lengths, root = np.diff(borders.indptr), parent
        is_root = parent == np.arange(len(parent))
        while lengths.max(initial=0) >= _LONG and not is_root[root].all():
            root = root[root]
        self.aside = (lengths >= _LONG) & (lengths >= _FULL * lengths[root]) & (own is None)
        # Parts that touch the same columns share a clique.
        numbers: dict[tuple[bytes, float], int] = {}
        self._members: list[np.ndarray] = []
        self._supernodes: list[list[int]] = []
        for supernode in np.flatnonzero(self.aside).tolist():
            members = self._border(root[supernode])
            number = numbers.setdefault((members.tobytes(), sign[supernode]), len(numbers))
            if number == len(self._members):
                self._members.append(members)
                self._supernodes.append([])
            self._supernodes[number].append(supernode)
        widest = int(lengths.max(initial=0))
        require_memory(
            _BYTES * max(widest**2, sum(len(members) ** 2 for members in self._members)) / 2,
            f"{widest:,} first-stage columns meet in one connected part of the second stage, so the Hessian "
            "is dense over them, and needs",
            "A row of W that sums over the whole second stage, as that of a CVaR does, connects all of it",
        )
        # A child's border lies within its parent's.
        tops = borders[~self.aside & (is_root | self.aside[parent])]
        pattern = tops.T @ tops if own is None else tops.T @ tops + own
        self.scattered = sparse.triu(pattern, k=1, format="csr")  # the rows below each column
        self.scattered.sort_indices()

    def _border(self, supernode: int) -> np.ndarray:
        return self._borders.indices[self._borders.indptr[supernode] : self._borders.indptr[supernode + 1]]

    def plan(self, place: np.ndarray, border_start: np.ndarray, width: np.ndarray) -> tuple[Schur, int]:
        """The kernels' plan and the length of the batch array, given where each supernode's border starts."""
        height = np.array([len(members) for members in self._members], dtype=np.int64)
        depth = np.array([width[supernodes].sum() for supernodes in self._supernodes], dtype=np.int64)
        batch = -(-_DEPTH * int(height.sum()) // max(1, int(height @ depth))) or 1
        stride = batch * depth | 1  # an even one would map the rows to few cache sets
        start = starts((height + TILE_ROWS + TILE_COLUMNS) * stride)
        copy_from, copy_to, copies = [np.zeros(0)], [np.zeros(0)], np.zeros(len(height), dtype=np.int64)
        for c, supernodes in enumerate(self._supernodes):
            for supernode, offset in zip(supernodes, starts(width[supernodes]), strict=False):
                rows = np.searchsorted(self._members[c], self._border(supernode))
                copy_to.append(
                    spans(start[c] + rows * stride[c] + offset, np.full(len(rows), width[supernode]))
                )
                copy_from.append(border_start[supernode] + np.arange(len(copy_to[-1])))
                copies[c] += len(copy_to[-1])
        self._tiles = {size: _tiles(size) for size in set(height.tolist())}
        schur = Schur(
            first=0,
            entries=len(place),
            place=place,
            batch=batch,
            cliques=len(height),
            height=height,
            depth=depth,
            stride=stride,
            sign=self._sign[[supernodes[0] for supernodes in self._supernodes]],
            start=start,
            sum_start=len(place) + starts(np.array([self._tiles[size].shape[1] for size in height.tolist()])),
            copy_start=starts(copies),
            copy_from=indices(np.concatenate(copy_from)),
            copy_to=indices(np.concatenate(copy_to)),
        )
        return schur, int(start[-1])

    def members(self) -> np.ndarray:
        return indices(np.concatenate([[], *self._members]))

    def tile_positions(self) -> list[np.ndarray]:
        """For each clique, the row and the column of each of its sums. Padding has the row -1."""
        positions = []
        for members in self._members:
            i, j = pairs = self._tiles[len(members)]
            positions.append(members.take(pairs, mode="clip"))
            positions[-1][0, (j > i) | (i >= len(members))] = -1
        return positions
