"""The estimator's tasks on a share of centred scenarios. Vectors and matrices are in the space of u = B x."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.kernels import curvature
from wbda_sto.engine.kernels.lanes import allocate
from wbda_sto.engine.kernels.newton import WEIGHT
from wbda_sto.engine.kernels.records import RecordTable
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.estimator.lines import LineNodes
from wbda_sto.estimator.settings import DIRECTIONS

_BATCH = 1 << 18  # numbers in the Hessians that a thread holds at a time
# These make W D Wᵀ + δI the identity, and so each Hessian CᵀC.
_NO_RECOURSE = Regularisation(primal=1e100, free=1e100, dual=1.0, relative=0.0)


@dataclass(frozen=True)
class Sum:
    value: np.ndarray

    def merge(self, other: "Sum") -> "Sum":
        return Sum(self.value + other.value)


def moments(partition: Partition, regularisation: Regularisation, directions: np.ndarray) -> Sum:
    """For each row of `directions`, the sums that `wbda_sto.engine.kernels.curvature` names."""
    totals = np.zeros(
        (len(partition.chunk_start) - 1, len(directions), curvature.ASCENT + partition.layout.border)
    )
    shared = partition.chunks(), regularisation, np.ascontiguousarray(directions)

    def work(thread: int) -> None:
        running = RecordTable([curvature.Running(allocate(1, totals[0].size, partition.lanes))])
        curvature.moments(partition.tables[thread], *shared, running.rows, totals)

    partition.team.run(work)
    return Sum(totals.sum(axis=0))


def _hessians(
    partition: Partition, thread: int, regularisation: Regularisation, first: int, stop: int
) -> np.ndarray:
    layout, hessian = partition.layout, partition.layout.summed
    out = np.zeros(((stop - first) * partition.lanes, layout.border, layout.border))
    positions = curvature.Positions(hessian.row, hessian.column, *hessian.clique_members)
    curvature.hessians(
        partition.tables[thread], positions, regularisation, first, (0,) * partition.lanes, out
    )
    return out


def _each_batch(
    partition: Partition, regularisation: Regularisation, visit: Callable[[int, slice, np.ndarray], None]
) -> None:
    """Show `visit` every Hessian, a batch at a time: the batch's chunk, its nodes and their Hessians."""
    start = partition.chunk_start.tolist()
    batch = max(1, _BATCH // (partition.lanes * partition.layout.border**2))
    chunks = iter(range(len(start) - 1))

    def work(thread: int) -> None:
        for chunk in chunks:
            for first in range(start[chunk], start[chunk + 1], batch):
                stop = min(first + batch, start[chunk + 1])
                H = _hessians(partition, thread, regularisation, first, stop)
                visit(chunk, slice(first * partition.lanes, stop * partition.lanes), H)

    partition.team.run(work)


def _weighted_sum(
    partition: Partition, regularisation: Regularisation, factor: Callable[[slice, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Σ w factor H. `factor` is given a batch's nodes and their Hessians."""
    border, weights = partition.layout.border, partition.blocks.weight[:, WEIGHT].ravel()
    totals = np.zeros((len(partition.chunk_start) - 1, border**2))

    def add(chunk: int, nodes: slice, H: np.ndarray) -> None:
        totals[chunk] += (weights[nodes] * factor(nodes, H)) @ H.reshape(len(H), -1)

    _each_batch(partition, regularisation, add)
    return totals.sum(axis=0).reshape(border, border)


def by_line(partition: Partition, regularisation: Regularisation, directions: np.ndarray) -> Sum:
    """The sums of w q, w q^1.5 and w q³, as [sum, direction, line]. Other rules count as one line."""
    q = np.zeros((len(partition.blocks.weight) * partition.lanes, len(directions)))

    def record(chunk: int, nodes: slice, H: np.ndarray) -> None:
        pushed = (H.reshape(-1, H.shape[2]) @ directions.T).reshape(len(H), -1, len(directions))
        q[nodes] = np.einsum("kid,di->kd", pushed, directions)

    if directions.any():
        _each_batch(partition, regularisation, record)
    q, weights = (
        np.maximum(q[: partition.count].T, 0.0),
        partition.by_node(partition.blocks.weight)[:, WEIGHT],
    )
    terms = weights * np.array([q, q * np.sqrt(q), q * q * q])
    if not isinstance(rule := partition.rule, LineNodes):
        return Sum(terms.sum(axis=2, keepdims=True))
    line = rule.line[partition.start : partition.start + partition.count]
    return Sum(np.array([[np.bincount(line, row, len(rule.lines)) for row in moment] for moment in terms]))


def gram(partition: Partition) -> Sum:
    """E[CᵀC], which has the null space of the mean Hessian and none of its range of sizes."""
    return Sum(_weighted_sum(partition, _NO_RECOURSE, lambda nodes, H: np.ones(len(H))))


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
    return np.argsort(-scores, kind="stable")[: DIRECTIONS.node_starts]


def survey(partition: Partition, regularisation: Regularisation, basis: np.ndarray) -> Survey:
    """Look at each node's whitened Hessian M = basisᵀ H basis."""
    roots, inverse = np.zeros(len(partition.blocks.weight) * partition.lanes), basis @ basis.T

    def root_of_top(nodes: slice, H: np.ndarray) -> np.ndarray:
        if len(basis) > DIRECTIONS.widest_exact:
            top = np.tensordot(H, inverse, 2)
        else:
            top = np.linalg.eigvalsh(basis.T @ H @ basis)[:, -1]
        roots[nodes] = np.sqrt(np.maximum(top, 0.0))
        return roots[nodes]

    majorant = _weighted_sum(partition, regularisation, root_of_top)
    scores = (partition.blocks.weight[:, WEIGHT].ravel() * roots**3)[: partition.count]
    best, leaders = _best(scores), []
    for node in best.tolist():
        block, lane = divmod(node, partition.lanes)
        H = _hessians(partition, 0, regularisation, block, block + 1)[lane]
        leaders.append(np.linalg.eigh(basis.T @ H @ basis)[1][:, -1])
    return Survey(majorant, scores[best], np.array(leaders))
