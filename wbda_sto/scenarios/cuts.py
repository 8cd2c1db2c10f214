"""Benders cuts from the scenarios' duals, added up over groups of nodes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wbda_sto.kernels.newton import WEIGHT
from wbda_sto.scenarios import passes
from wbda_sto.scenarios.lifting import lifts
from wbda_sto.scenarios.seam import stateless
from wbda_sto.scenarios.share import Share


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


def _sums(share: Share, weights: np.ndarray, groups: np.ndarray, count: int) -> GroupSums:
    (costs, failed), blocks = share.reports(), share.blocks
    by_group = sparse.csr_array((weights, (groups, np.arange(share.count))), (count, share.count))
    row, slot, gather = share.layout.coupling
    terms = by_group @ share.by_node(blocks.z[:, row] * blocks.random[:, slot])
    return GroupSums(
        cost=by_group @ costs.sum(axis=1),
        bound=by_group @ share.bounds(),
        dual=terms @ gather,
        lift=lifts(share, by_group),
        failed=int(failed.sum()),
    )


def _own(share: Share, groups: np.ndarray) -> tuple[np.ndarray, int]:
    """Node i is in groups[i % len(groups)]."""
    return groups[np.arange(share.start, share.start + share.count) % len(groups)], int(groups.max()) + 1


def _solve(share: Share, u: np.ndarray, tol: float, attempt: int) -> None:
    regularisation, size = passes.TRIES[attempt][0], passes.start_size(u, attempt)
    passes.centre(share, u, 0.0, regularisation, passes.to_optimality(tol), size=size)


@stateless
def cuts_at(share: Share, u: np.ndarray, tol: float, attempt: int, groups: np.ndarray) -> GroupSums:
    """Solve every recourse problem at u, from a cold start."""
    _solve(share, u, tol, attempt)
    return _sums(share, share.by_node(share.blocks.weight)[:, WEIGHT], *_own(share, groups))


def cuts_here(share: Share, u: np.ndarray, groups: np.ndarray) -> GroupSums:
    """From the duals that a solve has left."""
    look = passes.Accuracy(tolerance=np.inf, feasibility=np.inf, patience=1, limit=0)
    passes.centre(share, u, 0.0, passes.TRIES[0][0], look, size=(1.0, 1.0), warm=True)
    return _sums(share, share.by_node(share.blocks.weight)[:, WEIGHT], *_own(share, groups))


@dataclass(frozen=True)
class WorstSums(GroupSums):
    """The same for the one node of each group whose bound is greatest, without its weight."""

    def merge(self, other: GroupSums) -> "WorstSums":
        theirs = other.bound > self.bound
        return WorstSums(
            np.maximum(self.cost, other.cost),
            np.where(theirs, other.bound, self.bound),
            np.where(theirs[:, None], other.dual, self.dual),
            np.where(theirs[:, None], other.lift, self.lift),
            self.failed + other.failed,
        )


@stateless
def worst_cuts_at(share: Share, u: np.ndarray, tol: float, attempt: int, groups: np.ndarray) -> WorstSums:
    """As `cuts_at`, for a share whose cost is the violation of its rows."""
    _solve(share, u, tol, attempt)
    own, count = _own(share, groups)
    order = np.lexsort((-np.nan_to_num(share.bounds(), nan=-np.inf), own))
    worst = np.zeros(share.count)
    worst[order[np.diff(own[order], prepend=-1) > 0]] = 1.0
    return WorstSums(**vars(_sums(share, worst, own, count)))
