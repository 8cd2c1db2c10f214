"""The symbolic analysis for `kernels.single`, which takes one matrix with no border.

Threads factor branches of the elimination tree at once, and then one factors its trunk. Each branch adds to a
copy of the trunk of its own, and those are summed in a fixed order, so threads do not change the answer.
"""

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.cholesky import Supernodes
from wbda_sto.engine.symbolic import supernodes
from wbda_sto.engine.symbolic.analysis import lay_out, list_targets, locate_entries
from wbda_sto.engine.symbolic.tree import Tree, spans
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.machine import available_threads

_MOST_BRANCHES = 8
_BRANCH_WORK = 3e7  # that repays a thread, in multiply-adds
_ENTRY_WORK = 100  # the same for an entry of the factor, which the solves read too
_SUBTREES = 4  # at least, in each branch, so that they come out level


def _split(tree: Tree) -> np.ndarray:
    """Order the trunk last. Returns the first pivot of each branch, and then that of the trunk."""
    work = tree.lengths * (tree.lengths / 2 + _ENTRY_WORK)
    count = int(min(available_threads(), _MOST_BRANCHES, work.sum() // _BRANCH_WORK))
    done, pivot = np.cumsum(np.append(0.0, work)), np.arange(tree.pivots)
    in_trunk = done[pivot + 1] - done[pivot + 1 - tree.size] > done[-1] / (_SUBTREES * max(1, count))
    count = min(count, 1 + tree.entries // (1 + int(tree.lengths[in_trunk].sum())))  # its copies take memory
    if count < 2 or work[in_trunk].sum() > done[-1] / 2:
        return np.array([0])
    tree.reorder(np.argsort(in_trunk, kind="stable"))
    trunk = np.count_nonzero(~in_trunk)
    ends = 1 + np.flatnonzero(tree.parent[:trunk] >= trunk)
    done = np.cumsum(work[~in_trunk])[ends - 1]
    return np.unique([0, *ends[np.searchsorted(done, done[-1] * np.arange(1, count) / count)], trunk])


class SingleAnalysis:
    """It reorders the tree. `branches` has the first supernode of each, and then that of the trunk.

    The trunk's copies follow it, in the work array and in a solution, at the lengths `trunk_entries` and
    `trunk_pivots`. The first branch needs none.
    """

    def __init__(self, tree: Tree) -> None:
        first_pivots = _split(tree)
        self._rank, (start, rows) = tree.rank, tree.below()
        checkpoint()
        begins = np.zeros(tree.pivots + 1, dtype=bool)
        begins[first_pivots] = True
        supernodes.mark_single_supernodes(start, rows, begins := begins[:-1])
        self._storage = storage = lay_out(begins, start, rows, sparse.csr_array((0, 0)), 0)
        width, height = np.diff(storage.first), np.diff(storage.row_start)
        checkpoint()
        count = height - width
        nodes = len(width), storage.first, height, storage.start, np.ones(0), count
        self.supernodes = Supernodes(*nodes, *list_targets(storage, count, count))
        self.work_size, self.widest, self.longest = int(storage.start[-1]), int(width.max()), int(count.max())
        self.row_start, self.rows = storage.row_start, storage.rows.copy()
        self.branches = np.searchsorted(storage.first, first_pivots)
        self.trunk_entries = int(storage.start[-1] - storage.start[self.branches[-1]])
        self.trunk_pivots = int(tree.pivots - first_pivots[-1])
        for branch in range(1, len(self.branches) - 1):
            self._send_to_copy(branch, first_pivots[-1])

    def _send_to_copy(self, branch: int, trunk: int) -> None:
        """Shift the branch's rows and targets from the pivot `trunk` on."""
        storage, nodes, (first, stop) = self._storage, self.supernodes, self.branches[branch : branch + 2]
        below = storage.row_start[first:stop] + np.diff(storage.first[first : stop + 1])
        updated = storage.rows.take(spans(below, np.diff(nodes.update_start[first : stop + 1])), mode="clip")
        offsets = nodes.column_offset[nodes.update_start[first] : nodes.update_start[stop]]
        offsets[updated >= trunk] += branch * self.trunk_entries
        rows = self.rows[storage.row_start[first] : storage.row_start[stop]]
        rows[rows >= trunk] += branch * self.trunk_pivots

    def locate(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        return locate_entries(self._storage, self._rank, row, column)
