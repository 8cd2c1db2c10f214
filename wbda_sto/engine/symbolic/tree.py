"""The elimination tree of a bordered matrix, and the pattern of its factor."""

import copy

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.compiler import compiled
from wbda_sto.engine.symbolic.ordering import order_pivots
from wbda_sto.runtime.limits import checkpoint

MOST_ENTRIES = 1 << 30  # indices have 32 bits
_BY_PIVOT = ("height", "size", "lengths", "reach", "negative")


@compiled
def _parents(
    start: np.ndarray, lists: np.ndarray, order: np.ndarray, rank: np.ndarray, out: np.ndarray
) -> None:
    """Liu's method. out[0] gets each pivot's parent, or the number of pivots for a root."""
    parent, ancestor, pivots = out[0], out[1], out.shape[1]
    for i in range(pivots):
        parent[i] = ancestor[i] = pivots
        for k in range(start[order[i]], start[order[i] + 1]):
            j = rank[lists[k]]
            while j < i:
                above, ancestor[j] = ancestor[j], i
                if above == pivots:
                    parent[j] = i
                j = above


@compiled
def _walk_rows(
    start: np.ndarray,
    lists: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    parent: np.ndarray,
    mark: np.ndarray,
    cursor: np.ndarray,
    rows: np.ndarray,
    span: tuple[int, int],
    most: int,
) -> None:
    """Advance cursor[j] for each entry (i, j) in a `span` of rows, and note i there if there are `rows`."""
    entries, pivots, noting = 0, len(parent), len(rows) > 0
    for i in range(span[0], span[1]):
        top = min(i, pivots)
        for k in range(start[order[i]], start[order[i] + 1]):
            j = rank[lists[k]]
            while j < top and mark[j] != i:
                mark[j] = i
                if noting:
                    rows[cursor[j]] = i
                cursor[j] += 1
                entries += 1
                j = parent[j]
        if entries > most:
            return


@compiled
def _postorder(parent: np.ndarray, by_length: np.ndarray, out: np.ndarray) -> None:
    """out[0] is each pivot's place, with the longest child just before its parent. out[3] is its height."""
    place, size, offset, pivots = out[0], out[1], out[2], len(parent)
    for j in range(pivots):
        size[j] += 1
        size[parent[j]] += size[j]
        out[3, parent[j]] = max(out[3, parent[j]], out[3, j] + 1)
    for j in by_length:
        place[j] = offset[parent[j]]
        offset[parent[j]] += size[j]
    for j in range(pivots - 1, -1, -1):
        place[j] += place[parent[j]]
    for j in range(pivots):
        place[j] += size[j] - 1


class Tree:
    """An order for the pivots of a symmetric pattern, and what it will cost.

    The entries (row, column) need be given in one triangle only. Nodes from len(negative) on are the border.
    The count stops after `most` entries of the factor without its border, the `inner_entries`. Each pivot has
    `lengths` entries below it, of which `reach` are in the border. The `first` go before their neighbours.
    """

    def __init__(
        self,
        row: np.ndarray,
        column: np.ndarray,
        negative: np.ndarray,
        border: int,
        most: float,
        *,
        mean_fill: bool = True,
        first: np.ndarray | None = None,
    ) -> None:
        pivots, nodes, apart = len(negative), len(negative) + border, row != column
        row, column = row[apart], column[apart]
        ends = np.concatenate([row, column]), np.concatenate([column, row])
        checkpoint()
        graph = sparse.csr_array((np.ones(len(ends[0]), dtype=bool), ends), shape=(nodes, nodes))
        self.pivots, self.border = pivots, border
        self._graph = graph.indptr.astype(np.int64), graph.indices.astype(np.int32)
        checkpoint()
        order, clique = order_pivots(graph, negative, most, mean_fill)
        if first is not None and len(first):
            order = np.append(first, order[~np.isin(order, first)])
        self._number(order)
        _parents(*self._graph, self.order, self.rank, found := np.empty((2, pivots), dtype=np.int64))
        self.parent, self.negative, nowhere = found[0], negative[order], np.empty(0, dtype=np.int32)
        inner, self.reach = np.zeros((2, pivots), dtype=np.int64)
        self._walk(inner, nowhere, (0, pivots), 0 if clique else most)
        # The border's entries need not be stored, so only the width of an index limits their count.
        self._walk(self.reach, nowhere, (pivots, nodes), 0 if clique or inner.sum() > most else MOST_ENTRIES)
        self.lengths = lengths = inner + self.reach
        checkpoint()

        # Roots keep their order, which is that of the data.
        by_length = np.argsort(np.where(self.parent < pivots, lengths, self.order[:pivots]), kind="stable")
        _postorder(self.parent, by_length, found := np.zeros((4, pivots + 1), dtype=np.int64))
        self.height, self.size = found[3, :pivots], found[1, :pivots]  # of each pivot's subtree
        self.reorder(inverse(found[0, :pivots]))
        self.entries = max(int(lengths.sum()) + pivots, clique * (clique + 1) // 2)
        self.multiply_adds = max(multiply_adds(lengths), clique**3 // 6)
        self.inner_entries = (
            self.entries if clique or self.entries > MOST_ENTRIES else int(inner.sum()) + pivots
        )

    def reorder(self, moved: np.ndarray) -> None:
        """Take the pivots in this order, in which children must still come before their parents."""
        self._number(self.order[moved])
        self.parent = np.append(inverse(moved), self.pivots)[self.parent[moved]]
        for name in _BY_PIVOT:
            setattr(self, name, getattr(self, name)[moved])

    def roots(self) -> np.ndarray:
        """The last pivot of each one's connected part."""
        root = np.where(self.parent < self.pivots, self.parent, np.arange(self.pivots))
        while (root != (above := root[root])).any():
            root = above
        return root

    def part_borders(self) -> np.ndarray:
        """How many nodes of the border each connected part meets."""
        return self.reach[self.parent == self.pivots]

    def leading(self, pivots: int) -> "Tree":
        """The tree of the first so many pivots. The others join the border."""
        tree = copy.copy(self)
        tree.pivots, tree.border = pivots, self.border + self.pivots - pivots
        tree.parent = np.minimum(self.parent[:pivots], pivots)
        for name in _BY_PIVOT:
            setattr(tree, name, getattr(self, name)[:pivots])
        return tree

    def within_border(self) -> sparse.csr_array:
        """The matrix's own entries that join two nodes of the border."""
        (start, lists), nodes = self._graph, self.order[self.pivots :]
        graph = sparse.csr_array((np.ones(len(lists), dtype=bool), lists, start), (len(self.order),) * 2)
        return graph[nodes][:, nodes]

    def _number(self, order: np.ndarray) -> None:
        self.order = np.concatenate([order, self.pivots + np.arange(self.border)])
        self.rank = inverse(self.order)

    def _walk(self, cursor: np.ndarray, rows: np.ndarray, span: tuple[int, int], most: float) -> None:
        mark = np.full(self.pivots, -1, dtype=np.int64)
        _walk_rows(*self._graph, self.order, self.rank, self.parent, mark, cursor, rows, span, int(most))

    def below(self, *, bordered: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The rows below each pivot, in the new numbering: where each pivot's begin, and all of them."""
        start = starts(self.lengths if bordered else self.lengths - self.reach)
        span = 0, len(self.order) if bordered else self.pivots
        self._walk(start[:-1].copy(), rows := np.empty(start[-1], dtype=np.int32), span, start[-1])
        return start, rows


def multiply_adds(lengths: np.ndarray) -> int:
    """Of eliminating pivots that have so many entries below them."""
    return int(lengths @ (lengths + 1.0) / 2)


def inverse(permutation: np.ndarray) -> np.ndarray:
    rank = np.empty(len(permutation), dtype=np.int64)
    rank[permutation] = np.arange(len(permutation))
    return rank


def starts(lengths: np.ndarray) -> np.ndarray:
    """Where each of some consecutive runs begins, and where the last ends."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def spans(start: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges [start, start + length), one after another."""
    offsets = starts(lengths)
    return (start - offsets[:-1]).repeat(lengths) + np.arange(offsets[-1])
