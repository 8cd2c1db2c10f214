"""The tasks that first-stage loops run on each partition of the scenarios. Only their sums come back."""

from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.kernels import centering, primal_dual
from wbda_sto.engine.kernels.newton import COST_FACTOR, MU_FACTOR, WEIGHT
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios.blocks import Blocks, Totals
from wbda_sto.engine.scenarios.layout import SecondPoint
from wbda_sto.engine.scenarios.partition import Partition


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """When centering stops. `wbda_sto.engine.kernels.centering.Centering` explains the fields."""

    tolerance: float
    feasibility: float
    patience: int
    limit: int


# The regularisation and the size of the start, for each try at the optimum of (2.3).
TRIES = (
    (Regularisation(primal=1e-10, free=1e-8, dual=1e-13, relative=1e-14), 1.0),
    (Regularisation(primal=1e-8, free=1e-7, dual=1e-8, relative=1e-14), 30.0),
    (Regularisation(primal=1e-13, free=1e-10, dual=1e-13, relative=1e-15), 1e4),
)
FEASIBILITY = 1e-6  # looser than a solve's default tolerance, so that the x of a solve passes


def to_optimality(tol: float) -> Accuracy:
    return Accuracy(tolerance=tol, feasibility=FEASIBILITY, patience=70, limit=69)


def start_size(u: np.ndarray, attempt: int) -> tuple[float, float]:
    """For one of the `TRIES`. The last leaves room for a slack as large as a big-M in T."""
    size = TRIES[attempt][1]
    return max(size, abs(u).max(initial=0.0) * (attempt == len(TRIES) - 1)), size


def _place(partition: Partition, point: SecondPoint) -> None:
    """Where the next pass finds it."""
    for row, values in zip(partition.start_point, point, strict=True):
        row[: len(values)] = values


def restart(
    partition: Partition, u: np.ndarray, point: SecondPoint, regularisation: Regularisation
) -> Totals:
    """Put every scenario at one point, and sum there."""
    _place(partition, point)
    return advance(partition, regularisation, primal_dual.Step(u, u, afresh=True))


def advance(partition: Blocks, regularisation: Regularisation, step: primal_dual.Step) -> Totals:
    return partition.sweep(primal_dual.advance, regularisation, step, hessian=step.factor)


def correct(partition: Blocks, regularisation: Regularisation, correction: primal_dual.Correction) -> Totals:
    return partition.sweep(primal_dual.correct, regularisation, correction)


def centre(
    partition: Partition,
    u: np.ndarray,
    mu: float,
    regularisation: Regularisation,
    accuracy: Accuracy,
    *,
    size: tuple[float, float],
    last: tuple[np.ndarray, Regularisation] | None = None,
    lag: bool = False,
    warm: bool = False,
    start: SecondPoint | None = None,
    overshoot: bool = False,
) -> Totals:
    """Solve (2.12) at u = B x, or (2.3) if μ is 0.

    Scenarios start from the last centres if `last` gives the move in u since then and their terms, from
    where they stand if `warm`, and otherwise from `start`, or a point of the given primal and dual `size`.
    With `last`, `lag` asks for the Hessian of `wbda_sto.engine.kernels.lagged_duals`.
    `overshoot` lengthens the first steps, which pays from a `start` that is far from the solutions.
    """
    fresh = partition.layout.start(*size)
    if afresh := last is None and not warm:
        _place(partition, start or fresh)
    du, last_regularisation = last or (u, regularisation)
    job = centering.Centering(
        u=u,
        du=du,
        follow=last is not None,
        lag=lag,
        afresh=afresh,
        overshoot=overshoot,
        mu=float(mu),
        least_cost=partition.layout.form.least_cost / len(partition.layout.sections),
        fresh_y=fresh.y,
        fresh_s=fresh.s,
        zero=np.zeros(len(u)),
        sums=bool(mu > 0),
        **vars(accuracy),
    )
    plain, work_size = partition.layout.plain
    partition.widen_work(work_size)
    return partition.sweep(
        centering.centre, plain.rows, last_regularisation, regularisation, job, hessian=job.sums, steps=10
    )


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
    weights[rare] = least
    return before


@dataclass(frozen=True)
class Means:
    """E[y] in the kernels' order, and the mean of the user's duals."""

    y: np.ndarray
    duals: np.ndarray
    positive: np.ndarray  # the probability that each y exceeds its dual slack, and so is off its bound

    def merge(self, other: "Means") -> "Means":
        return Means(self.y + other.y, self.duals + other.duals, self.positive + other.positive)


def means(partition: Partition, watched: np.ndarray) -> Means:
    """The mean solution. `positive` is for the kernel columns in `watched`."""
    blocks, layout, weights = partition.blocks, partition.layout, partition.blocks.weight[:, WEIGHT]
    probability = weights * blocks.weight[:, COST_FACTOR]
    positive = [np.sum(probability * (blocks.y[:, j] > blocks.s[:, j])) for j in watched]
    y = np.einsum("bjl,bl->j", blocks.y, probability) if len(watched) else np.zeros(layout.block_entries.y)
    if layout.form.second.postsolve.steps:
        duals = np.zeros(len(layout.form.problem.h))
        for place, generate in partition.batches(len(duals)):
            found = partition.user_duals(place, generate)
            duals += weights[place].ravel()[: len(found)] @ found
    else:  # the user's duals are linear in z
        duals = layout.user_z(np.einsum("bjl,bl->j", blocks.z, weights)[None], lambda: np.zeros(0))[0]
    return Means(y, duals, np.array(positive))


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
