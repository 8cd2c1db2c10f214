"""The tasks that first-stage loops run on each partition of the scenarios. Only their sums come back."""

from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.kernels import linking, primal_dual
from wbda_sto.engine.kernels.newton import COST_FACTOR, MU_FACTOR, WEIGHT
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios.backend import stateless
from wbda_sto.engine.scenarios.blocks import Blocks, Totals
from wbda_sto.engine.scenarios.layout import SecondPoint
from wbda_sto.engine.scenarios.partition import Partition


def restart(
    partition: Partition, u: np.ndarray, point: SecondPoint | None, regularisation: Regularisation
) -> Totals:
    """Put every scenario at one point, or without one leave each where it stands, and sum there."""
    if point is not None:
        partition.place_start(point)
    return advance(partition, regularisation, primal_dual.Step(u, u, afresh=point is not None))


def advance(partition: Blocks, regularisation: Regularisation, step: primal_dual.Step) -> Totals:
    hessian = partition.layout.summed if step.factor else None
    return partition.sweep(primal_dual.advance, regularisation, step, hessian=hessian)


def correct(partition: Blocks, regularisation: Regularisation, correction: primal_dual.Correction) -> Totals:
    return partition.sweep(primal_dual.correct, regularisation, correction)


def project(partition: Blocks, regularisation: Regularisation, du: np.ndarray) -> Totals:
    """Find where the whole predictor leads, for `Blocks.solution`. Only `restart` may go on from here."""
    return correct(partition, regularisation, primal_dual.Correction(du, 0.0, 0.0, 0.0, keep_end=True))


@dataclass(frozen=True)
class LinkedTerms:
    """The values of a `LinkedHessian`."""

    summed: np.ndarray
    own: np.ndarray  # a row for each node

    def merge(self, other: "LinkedTerms") -> "LinkedTerms":
        return LinkedTerms(self.summed + other.summed, np.vstack([self.own, other.own]))


@stateless
def linked_terms(partition: Partition, regularisation: Regularisation) -> LinkedTerms:
    """At the point where the scenarios stand."""
    hessian = partition.layout.linked
    partition.widen_work(hessian.work_size)
    own = np.empty((len(partition.blocks.weight) * partition.lanes, len(hessian.own_row)))
    sums = partition.sweep(
        linking.eliminate_unlinked, hessian.plans.rows, regularisation, own, hessian=hessian
    )
    return LinkedTerms(sums.schur, own[: partition.count])


@dataclass(frozen=True)
class LeastWeight:
    value: float

    def merge(self, other: "LeastWeight") -> "LeastWeight":
        return LeastWeight(min(self.value, other.value))


def choose_barrier(partition: Partition, standard: bool) -> LeastWeight:
    """Weigh each scenario's barrier by its probability, or for (2.28) give it μ / π. Returns the least π."""
    weights = partition.blocks.weight[:, WEIGHT]
    if standard:
        spare_lanes = partition.by_node(partition.blocks.weight)[-1, WEIGHT]
        partition.blocks.weight[:, MU_FACTOR] = 1 / np.where(weights > 0, weights, spare_lanes)
    return LeastWeight(float(weights[weights > 0].min()))


def raise_weights(partition: Partition, least: float) -> LeastWeight:
    """Give a rarer scenario the weight `least`, and lower its costs to match. The problem stays the same.

    Where a rare outcome binds x, its duals grow as its weight shrinks, and would lie beyond any start.
    Returns the least weight before.
    """
    weights = partition.blocks.weight[:, WEIGHT]
    rare = (weights > 0) & (weights < least)
    before = LeastWeight(float(weights[weights > 0].min()))
    partition.blocks.weight[:, COST_FACTOR][rare] = weights[rare] / least
    partition.blocks.random[:, partition.layout.cost_slots] = partition.blocks.weight[:, None, COST_FACTOR]
    weights[rare] = least
    return before


@dataclass(frozen=True)
class Means:
    """The mean of some entries of the kernels' y, and that of the user's duals."""

    y: np.ndarray
    duals: np.ndarray
    positive: np.ndarray  # the probability that each of those entries is off its bound

    def merge(self, other: "Means") -> "Means":
        return Means(self.y + other.y, self.duals + other.duals, self.positive + other.positive)


def means(partition: Partition, watched: np.ndarray, projected: bool = False) -> Means:
    """The mean solution, with the kernel columns in `watched`, whose lower bound is zero."""
    blocks, layout, weights = partition.blocks, partition.layout, partition.blocks.weight[:, WEIGHT]
    probability = weights * blocks.weight[:, COST_FACTOR]
    y, z = partition.solution(projected=projected)
    y, before = y[:, watched], blocks.y[:, watched]
    # A y that belongs on its bound is less than its dual slack, and the predictor takes it nearly there.
    positive = y > (before / 2 if projected else blocks.s[:, watched])
    amounts, shares = (np.einsum("bjl,bl->j", each, probability) for each in (y * positive, positive))
    if layout.form.second.postsolve.steps:
        duals = np.zeros(len(layout.form.problem.h))
        for place, generate in partition.batches(len(duals)):
            found = partition.user_duals(place, generate, projected)
            duals += weights[place].ravel()[: len(found)] @ found
    else:  # the user's duals are linear in z
        duals = layout.user_z(np.einsum("bjl,bl->j", z, weights)[None], lambda: np.zeros(0))[0]
    return Means(amounts, duals, shares)


@dataclass(frozen=True)
class Extreme:
    """The node of greatest score, with the user's y and duals there."""

    score: float
    node: int
    y: np.ndarray
    z: np.ndarray

    def merge(self, other: "Extreme") -> "Extreme":
        return other if other.score > self.score else self


def extreme(partition: Partition, sign: float) -> Extreme:
    """The node whose last cost, times `sign`, is greatest."""
    scores = sign * partition.reports()[0].sum(axis=1)
    node = int(scores.argmax())
    block, lane = divmod(node, partition.blocks.y.shape[2])
    layout, number = partition.layout, partition.start + node
    z = layout.user_z(
        partition.blocks.z[block, None, :, lane],
        lambda: partition.rule.generate(layout.form.problem.joint, number, number + 1).values,
    )
    return Extreme(float(scores[node]), number, layout.user_y(partition.blocks.y[block, :, lane]), z[0])
