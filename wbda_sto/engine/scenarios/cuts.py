"""Benders cuts from the scenarios' duals, added up over groups of nodes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wbda_sto.engine.kernels.newton import WEIGHT
from wbda_sto.engine.scenarios import centering
from wbda_sto.engine.scenarios.backend import stateless
from wbda_sto.engine.scenarios.lifting import lifts
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.scenarios.recourse import optimum_at


@dataclass(frozen=True)
class GroupSums:
    """For each group: its share of E[Q] is `cost` at u, and at least `bound - dual @ (v - u)` at any v."""

    cost: np.ndarray
    bound: np.ndarray
    dual: np.ndarray  # E[Cᵀz], a row a group
    lift: np.ndarray  # see `lifts`
    failed: int  # nodes that were not solved. Their bounds still hold, but not their costs

    def merge(self, other: "GroupSums") -> "GroupSums":
        return GroupSums(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


def _sums(partition: Partition, weights: np.ndarray, groups: np.ndarray, count: int) -> GroupSums:
    (costs, failed), blocks = partition.reports(), partition.blocks
    by_group = sparse.csr_array((weights, (groups, np.arange(partition.count))), (count, partition.count))
    row, slot, gather = partition.layout.coupling
    terms = by_group @ partition.by_node(blocks.z[:, row] * blocks.random[:, slot])
    return GroupSums(
        cost=by_group @ costs.sum(axis=1),
        bound=by_group @ partition.bounds(),
        dual=terms @ gather,
        lift=lifts(partition, by_group),
        failed=int(failed.sum()),
    )


def _own(partition: Partition, groups: np.ndarray) -> tuple[np.ndarray, int]:
    """Node i is in groups[i % len(groups)]."""
    nodes = np.arange(partition.start, partition.start + partition.count)
    return groups[nodes % len(groups)], int(groups.max()) + 1


@stateless
def cuts_at(partition: Partition, u: np.ndarray, tol: float, attempt: int, groups: np.ndarray) -> GroupSums:
    """Solve every recourse problem at u, from a cold start."""
    centering.afresh(partition, optimum_at(u, tol, attempt))
    return _sums(partition, partition.by_node(partition.blocks.weight)[:, WEIGHT], *_own(partition, groups))


def cuts_here(partition: Partition, u: np.ndarray, groups: np.ndarray) -> GroupSums:
    """From the duals that a solve has left."""
    look = centering.Accuracy(tolerance=np.inf, feasibility=np.inf, patience=1, limit=0)
    centering.resume(partition, replace(optimum_at(u, np.inf), accuracy=look))
    return _sums(partition, partition.by_node(partition.blocks.weight)[:, WEIGHT], *_own(partition, groups))


@dataclass(frozen=True)
class WorstSums(GroupSums):
    """The same for the one node of each group whose bound is greatest, without its weight."""

    node: np.ndarray

    def merge(self, other: GroupSums) -> "WorstSums":
        assert isinstance(other, WorstSums)
        theirs = other.bound > self.bound
        return WorstSums(
            np.maximum(self.cost, other.cost),
            np.where(theirs, other.bound, self.bound),
            np.where(theirs[:, None], other.dual, self.dual),
            np.where(theirs[:, None], other.lift, self.lift),
            self.failed + other.failed,
            np.where(theirs, other.node, self.node),
        )


@stateless
def worst_cuts_at(
    partition: Partition, u: np.ndarray, tol: float, attempt: int, groups: np.ndarray
) -> WorstSums:
    """As `cuts_at`, for a partition whose cost is the violation of its rows."""
    centering.afresh(partition, optimum_at(u, tol, attempt))
    own, count = _own(partition, groups)
    order = np.lexsort((-np.nan_to_num(partition.bounds(), nan=-np.inf), own))
    chosen, worst = order[np.diff(own[order], prepend=-1) > 0], np.zeros(partition.count)
    worst[chosen], node = 1.0, np.zeros(count, dtype=np.int64)
    node[own[chosen]] = partition.start + chosen
    return WorstSums(**vars(_sums(partition, worst, own, count)), node=node)
