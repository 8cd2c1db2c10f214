"""Puts each scenario's y to the problem as it was stated."""

from dataclasses import dataclass, field

import numpy as np

from wbda_sto.engine.scenarios.backend import stateless
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.model import Problem
from wbda_sto.model.point import Decision
from wbda_sto.model.violation import RecourseRows, Violation


@dataclass(frozen=True, eq=False)
class Audited:
    violation: Violation = field(default_factory=Violation)  # the worst
    cost: float = 0.0
    chosen_cost: float = 0.0  # of some columns
    largest_scalar: float = 0.0
    neutral_cost: float = 0.0  # as the problem without its risk measure prices y
    joined: np.ndarray | float = 0.0  # as `RecourseRows.joined` gives it

    def merge(self, other: "Audited") -> "Audited":
        return Audited(
            max(self.violation, other.violation),
            self.cost + other.cost,
            self.chosen_cost + other.chosen_cost,
            max(self.largest_scalar, other.largest_scalar),
            self.neutral_cost + other.neutral_cost,
            self.joined + other.joined,
        )


@stateless
def audit_recourse(
    partition: Partition,
    stated: Problem | None,
    x: np.ndarray,
    tol: float,
    averse: Problem | None,
    chosen: np.ndarray | None,
    projected: bool = False,
) -> Audited:
    """`stated` is by default the problem that the partition was made for, which a worker has already.

    If that has a risk measure written out, the `averse` problem has the costs that the measure judges. Those
    price the `chosen` columns, a mask over its y.
    """
    problem = stated or partition.layout.form.stated
    priced = rows = RecourseRows(problem, x)
    if averse:
        priced = RecourseRows(averse, Decision.of(averse, x).x)
    found = Audited()
    for sample, y in partition.user_solutions(projected=projected):
        scalars, weights = np.ascontiguousarray(sample.values.T), sample.weights
        part = 0.0
        if chosen is not None:
            part = weights @ priced.cost(y[: len(chosen)] * chosen[:, None], scalars)
        violation, cost = rows.violation(y, scalars, tol), weights @ rows.cost(y, scalars)
        neutral = weights @ priced.cost(y[: len(averse.p)], scalars) if averse else cost
        joined = 0.0 if problem.G is None else rows.joined(y, scalars, weights)
        found = found.merge(Audited(violation, cost, part, abs(scalars).max(initial=0.0), neutral, joined))
    return found
