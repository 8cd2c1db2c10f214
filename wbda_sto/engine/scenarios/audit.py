"""Puts each scenario's y to the problem as it was stated."""

from dataclasses import dataclass, field

import numpy as np

from wbda_sto.engine.scenarios.backend import stateless
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.model import Problem
from wbda_sto.model.point import Decision
from wbda_sto.model.violation import RecourseRows, Violation


@dataclass(frozen=True)
class Audited:
    violation: Violation = field(default_factory=Violation)  # the worst
    cost: float = 0.0
    chosen_cost: float = 0.0  # see `Chosen`
    largest_scalar: float = 0.0

    def merge(self, other: "Audited") -> "Audited":
        return Audited(
            max(self.violation, other.violation),
            self.cost + other.cost,
            self.chosen_cost + other.chosen_cost,
            max(self.largest_scalar, other.largest_scalar),
        )


@dataclass(frozen=True)
class Chosen:
    """Some of the first entries of y, as a mask, and the problem whose costs are to price them."""

    columns: np.ndarray
    problem: Problem | None  # None for the one that is audited


@stateless
def audit_recourse(
    partition: Partition,
    stated: Problem | None,
    x: np.ndarray,
    tol: float,
    chosen: Chosen | None,
    projected: bool = False,
) -> Audited:
    """`stated` is by default the problem that the partition was made for, which a worker has already."""
    problem = stated or partition.layout.form.stated
    priced = rows = RecourseRows(problem, x)
    if chosen and chosen.problem:
        priced = RecourseRows(chosen.problem, Decision.of(chosen.problem, x).x)
    found, (solution, _) = Audited(), partition.solution(projected=projected)
    for place, generate in partition.batches(sum(problem.W.shape)):
        sample = generate()
        scalars, weights = np.ascontiguousarray(sample.values.T), sample.weights
        y = np.moveaxis(partition.layout.user_y(solution[place].swapaxes(1, 2)), -1, 0)
        y = y.reshape(len(y), -1)[:, : len(weights)]
        part = 0.0
        if chosen is not None:
            part = weights @ priced.cost(y[: len(chosen.columns)] * chosen.columns[:, None], scalars)
        violation, cost = rows.violation(y, scalars, tol), weights @ rows.cost(y, scalars)
        found = found.merge(Audited(violation, cost, part, abs(scalars).max(initial=0.0)))
    return found
