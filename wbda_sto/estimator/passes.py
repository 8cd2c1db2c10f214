"""The estimator's tasks on a share of centred scenarios. Vectors and matrices are in the space of u = B x."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wbda_sto.estimator.lines import LineNodes
from wbda_sto.kernels import curvature
from wbda_sto.kernels.lanes import allocate
from wbda_sto.kernels.newton import WEIGHT
from wbda_sto.kernels.records import Table
from wbda_sto.kernels.system import Regularisation
from wbda_sto.scenarios.share import Share

_BATCH = 1 << 18  # numbers in the Hessians that a thread holds at a time
_LEADERS = 16
_WIDEST = 300  # beyond this an eigenvalue for every node costs too much, and the trace stands in
# These make W D Wᵀ + δI the identity, and so each Hessian CᵀC.
_NO_RECOURSE = Regularisation(primal=1e100, free=1e100, dual=1.0, relative=0.0)


@dataclass(frozen=True)
class Sum:
    value: np.ndarray

    def merge(self, other: "Sum") -> "Sum":
        return Sum(self.value + other.value)


def moments(share: Share, regularisation: Regularisation, directions: np.ndarray) -> Sum:
    """For each row of `directions`, the sums that `wbda_sto.kernels.curvature` names."""
    totals = np.zeros((len(share.chunk_start) - 1, len(directions), curvature.ASCENT + share.layout.border))
    shared = share.chunks(), regularisation, np.ascontiguousarray(directions)

    def work(thread: int) -> None:
        running = Table([curvature.Running(allocate(1, totals[0].size, share.lanes))])
        curvature.moments(share.tables[thread], *shared, running.rows, totals)

    share.team.run(work)
    return Sum(totals.sum(axis=0))


def _hessians(share: Share, thread: int, regularisation: Regularisation, first: int, stop: int) -> np.ndarray:
    layout, (section,) = share.layout, share.layout.sections
    out = np.zeros(((stop - first) * share.lanes, layout.border, layout.border))
    positions = curvature.Positions(layout.hessian_row, layout.hessian_column, section.clique_members)
    curvature.hessians(share.tables[thread], positions, regularisation, first, (0,) * share.lanes, out)
    return out


def _each_batch(
    share: Share, regularisation: Regularisation, visit: Callable[[int, slice, np.ndarray], None]
) -> None:
    """Show `visit` every Hessian, a batch at a time: the batch's chunk, its nodes and their Hessians."""
    start = share.chunk_start.tolist()
    batch, chunks = max(1, _BATCH // (share.lanes * share.layout.border**2)), iter(range(len(start) - 1))

    def work(thread: int) -> None:
        for chunk in chunks:
            for first in range(start[chunk], start[chunk + 1], batch):
                stop = min(first + batch, start[chunk + 1])
                H = _hessians(share, thread, regularisation, first, stop)
                visit(chunk, slice(first * share.lanes, stop * share.lanes), H)

    share.team.run(work)


def _weighted_sum(
    share: Share, regularisation: Regularisation, factor: Callable[[slice, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Σ w factor H. `factor` is given a batch's nodes and their Hessians."""
    border, weights = share.layout.border, share.blocks.weight[:, WEIGHT].ravel()
    totals = np.zeros((len(share.chunk_start) - 1, border**2))

    def add(chunk: int, nodes: slice, H: np.ndarray) -> None:
        totals[chunk] += (weights[nodes] * factor(nodes, H)) @ H.reshape(len(H), -1)

    _each_batch(share, regularisation, add)
    return totals.sum(axis=0).reshape(border, border)


def by_line(share: Share, regularisation: Regularisation, directions: np.ndarray) -> Sum:
    """The sums of w q, w q^1.5 and w q³, as [sum, direction, line]. Other rules count as one line."""
    q = np.zeros((len(share.blocks.weight) * share.lanes, len(directions)))

    def record(chunk: int, nodes: slice, H: np.ndarray) -> None:
        pushed = (H.reshape(-1, H.shape[2]) @ directions.T).reshape(len(H), -1, len(directions))
        q[nodes] = np.einsum("kid,di->kd", pushed, directions)

    if directions.any():
        _each_batch(share, regularisation, record)
    q, weights = np.maximum(q[: share.count].T, 0.0), share.blocks.weight[:, WEIGHT].ravel()[: share.count]
    terms = weights * np.array([q, q * np.sqrt(q), q * q * q])
    if not isinstance(rule := share.rule, LineNodes):
        return Sum(terms.sum(axis=2, keepdims=True))
    line = rule.line[share.start : share.start + share.count]
    return Sum(np.array([[np.bincount(line, row, len(rule.lines)) for row in moment] for moment in terms]))


def gram(share: Share) -> Sum:
    """E[CᵀC], which has the null space of the mean Hessian and none of its range of sizes."""
    return Sum(_weighted_sum(share, _NO_RECOURSE, lambda nodes, H: np.ones(len(H))))


@dataclass(frozen=True)
class Survey:
    """With λ at least each node's λ_max(M): E[√λ H], and the top eigenvectors where w λ^1.5 is greatest."""

    majorant: np.ndarray
    scores: np.ndarray
    leaders: np.ndarray

    def merge(self, other: "Survey") -> "Survey":
        scores = np.concatenate([self.scores, other.scores])
        best = _best(scores)
        return Survey(
            self.majorant + other.majorant, scores[best], np.vstack([self.leaders, other.leaders])[best]
        )


def _best(scores: np.ndarray) -> np.ndarray:
    return np.argsort(-scores, kind="stable")[:_LEADERS]


def survey(share: Share, regularisation: Regularisation, basis: np.ndarray) -> Survey:
    """Look at each node's whitened Hessian M = basisᵀ H basis."""
    roots, inverse = np.zeros(len(share.blocks.weight) * share.lanes), basis @ basis.T

    def root_of_top(nodes: slice, H: np.ndarray) -> np.ndarray:
        if len(basis) > _WIDEST:
            top = np.tensordot(H, inverse, 2)
        else:
            top = np.linalg.eigvalsh(basis.T @ H @ basis)[:, -1]
        roots[nodes] = np.sqrt(np.maximum(top, 0.0))
        return roots[nodes]

    majorant = _weighted_sum(share, regularisation, root_of_top)
    scores = (share.blocks.weight[:, WEIGHT].ravel() * roots**3)[: share.count]
    best, leaders = _best(scores), []
    for node in best.tolist():
        block, lane = divmod(node, share.lanes)
        H = _hessians(share, 0, regularisation, block, block + 1)[lane]
        leaders.append(np.linalg.eigh(basis.T @ H @ basis)[1][:, -1])
    return Survey(majorant, scores[best], np.array(leaders))
