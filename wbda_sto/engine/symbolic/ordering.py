"""An order of pivots by approximate minimum fill, which also counts the fill in a border.

The libraries' orderings cannot hold a border back. This one works on the quotient graph of Amestoy, Davis and
Duff: an eliminated node becomes an element, which stands for the clique of its neighbours. The score is that
of Rothberg and Eisenstat.
"""

import math

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.compiler import compiled, routine
from wbda_sto.runtime.limits import interruptibly

_QUICK = 100_000  # edges that are ordered before anyone could reach for Ctrl-C


@routine
def _settle(heap: np.ndarray, place: np.ndarray, score: np.ndarray, size: int, node: int) -> None:
    """Move a node up or down the heap, to where its score belongs."""
    at, own = place[node], score[node]
    while at > 0:
        above = heap[(at - 1) // 2]
        if score[above] < own or (score[above] == own and above < node):
            break
        heap[at], place[above] = above, at
        at = (at - 1) // 2
    while 2 * at + 1 < size:
        child = 2 * at + 1
        below, other = heap[child], heap[min(child + 1, size - 1)]
        if score[other] < score[below] or (score[other] == score[below] and other < below):
            child, below = child + 1, other
        if own < score[below] or (own == score[below] and node < below):
            break
        heap[at], place[below] = below, at
        at = child
    heap[at], place[node] = node, at


@compiled
def _eliminate(
    start: np.ndarray,
    lists: np.ndarray,
    pivots: int,
    table: np.ndarray,
    pool: np.ndarray,
    stop: np.ndarray,
    most: int,
    mean_fill: bool,
) -> int:
    """Set table[0] to the step at which each of the first `pivots` nodes goes.

    Returns 0, or else the size of a clique of pivots that alone would give the factor over `most` entries.

    A node's list holds its elements, then its other neighbours. An element's members are in `pool`.
    `weight` counts the nodes that have been merged into one, and is 0 for a node that is gone.
    """
    step, length, elements, weight, degree, leader = (
        table[0],
        table[1],
        table[2],
        table[3],
        table[4],
        table[5],
    )
    first, members, mass, outside, seen, mark = table[6], table[7], table[8], table[9], table[10], table[11]
    heap, place, score, created, bucket, chain = (
        table[12],
        table[13],
        table[14],
        table[15],
        table[16],
        table[17],
    )
    key, nodes = table[18], len(step)
    for v in range(nodes):
        length[v] = degree[v] = start[v + 1] - start[v]
        weight[v], leader[v], bucket[v] = 1, v, -1
        if v < pivots:
            score[v], place[v] = 4 * degree[v] * (degree[v] - 1), v
            _settle(heap, place, score, v + 1, v)
    waiting, steps, used, stamp = pivots, 0, 0, 0
    while waiting and not stop[0]:
        pivot = heap[0]
        waiting -= 1
        if waiting:
            place[heap[waiting]] = 0
            _settle(heap, place, score, waiting, heap[waiting])
        if not weight[pivot]:
            continue
        if used + nodes > len(pool):  # close the gaps that absorbed elements have left
            used = 0
            for k in range(steps):
                e = created[k]
                for i in range(members[e]):
                    pool[used + i] = pool[first[e] + i]
                first[e] = used
                used += members[e]

        # The new element: the pivot's neighbours, and the members of its elements.
        stamp += 1
        step[pivot], created[steps], weight[pivot], first[pivot] = steps, pivot, 0, used
        steps += 1
        size = inner = 0
        for k in range(length[pivot]):
            e, is_element = lists[start[pivot] + k], k < elements[pivot]
            for i in range(members[e] if is_element else 1):
                v = pool[first[e] + i] if is_element else e
                if weight[v] and mark[v] != stamp:
                    mark[v], pool[used] = stamp, v
                    used += 1
                    size, inner = size + weight[v], inner + weight[v] * (v < pivots)
            if is_element:
                members[e] = 0
        if inner * inner > 2 * most:
            return inner
        begin, in_pivot = first[pivot], stamp

        # How much of each other element lies outside it.
        for i in range(begin, used):
            v = pool[i]
            for k in range(start[v], start[v] + elements[v]):
                e = lists[k]
                outside[e] = (outside[e] if seen[e] == stamp else mass[e]) - weight[v]
                seen[e] = stamp

        # Prune the members' lists, and bound their degrees outside it.
        for i in range(begin, used):
            v = pool[i]
            end, beyond, total = start[v], 0, 0
            for k in range(start[v], start[v] + elements[v]):
                e = lists[k]
                if members[e] and outside[e]:
                    lists[end] = e
                    end, beyond, total = end + 1, beyond + outside[e], total + e
                else:
                    members[e] = 0
            split = end
            for k in range(start[v] + elements[v], start[v] + length[v]):
                u = lists[k]
                if weight[u] and mark[u] != in_pivot:
                    lists[end] = u
                    end, beyond, total = end + 1, beyond + weight[u], total + u
            if not beyond and v < pivots:  # it can go with the pivot, at no further fill
                size -= weight[v]
                weight[v], leader[v] = 0, pivot
                continue
            lists[end] = lists[split]
            lists[split] = pivot
            elements[v], length[v] = split + 1 - start[v], end + 1 - start[v]
            degree[v], key[v] = min(degree[v], beyond), total % nodes
            chain[v], bucket[key[v]] = bucket[key[v]], v

        # Merge members that have the same list.
        for i in range(begin, used):
            v = bucket[key[pool[i]]]
            bucket[key[pool[i]]] = -1
            while v >= 0 and chain[v] >= 0:
                if weight[v]:
                    stamp += 1
                    for k in range(start[v], start[v] + length[v]):
                        seen[lists[k]] = stamp
                    u = chain[v]
                    while u >= 0:
                        same = weight[u] > 0 and length[u] == length[v] and (u < pivots) == (v < pivots)
                        k = 0
                        while same and k < length[u]:
                            same, k = seen[lists[start[u] + k]] == stamp, k + 1
                        if same:
                            weight[v], weight[u], leader[u] = weight[v] + weight[u], 0, v
                        u = chain[u]
                v = chain[v]

        # Pairs within the element are already joined, so they bring no fill.
        end, used = used, begin
        for i in range(begin, end):
            v = pool[i]
            if weight[v]:
                pool[used] = v
                used += 1
                joined = size - weight[v]
                degree[v] += joined
                if v < pivots:
                    fill = 4 * (degree[v] * (degree[v] - 1) - joined * (joined - 1))
                    score[v] = fill // weight[v] if mean_fill else fill
                    _settle(heap, place, score, waiting, v)
        members[pivot], mass[pivot] = used - begin, size

    for v in range(pivots):
        root = v
        while leader[root] != root:
            root = leader[root]
        u = v
        while u != root:
            leader[u], u = root, leader[u]
        step[v] = step[root]
    return 0


def order_pivots(
    graph: sparse.csr_array, late: np.ndarray, most: float, mean_fill: bool
) -> tuple[np.ndarray, int]:
    """Order the first len(late) nodes of a symmetric graph without loops. The others are the border.

    Among pivots that go together, those marked `late` follow the rest. Also returns 0, or else the size of a
    clique that would give the factor over `most` entries, and then the order is of no use.
    With `mean_fill`, nodes that go together share their fill.
    """
    pivots, nodes = len(late), graph.shape[0]
    degree = np.diff(graph.indptr)
    # A node that touches most others would be visited at every step. It goes last, and is not counted.
    crowded = degree > max(10 * math.isqrt(nodes), 10 * graph.nnz // max(1, nodes))
    (used,) = np.nonzero(~crowded)
    if crowded.any():
        graph = graph[used][:, used]
    inner = used[used < pivots]
    table, stop = np.zeros((19, len(used)), dtype=np.int64), np.zeros(1, dtype=np.int64)
    pool = np.empty(2 * (graph.nnz + nodes), dtype=np.int32)
    arguments = (
        graph.indptr.astype(np.int64),
        graph.indices.astype(np.int32),
        len(inner),
        table,
        pool,
        stop,
        int(most),
        mean_fill,
    )
    if graph.nnz < _QUICK:
        clique = _eliminate(*arguments)
    else:
        clique = interruptibly(lambda: _eliminate(*arguments), lambda: stop.fill(1))
    step = nodes + degree[:pivots].astype(np.int64)
    step[inner] = table[0, : len(inner)]
    return np.argsort(2 * step + late, kind="stable"), clique
