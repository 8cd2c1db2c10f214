"""Puts each scenario's y to the problem as it was stated."""

from dataclasses import dataclass, field

import numpy as np

from wbda_sto.engine.scenarios.backend import stateless
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.model import Problem
from wbda_sto.model.data import neutral
from wbda_sto.model.violation import RecourseRows, Violation


@dataclass(frozen=True)
class Audited:
    violation: Violation = field(default_factory=Violation)  # the worst
    cost: float = 0.0
    chosen_cost: float = 0.0  # of the chosen columns, without any CVaR term
    largest_scalar: float = 0.0

    def merge(self, other: "Audited") -> "Audited":
        return Audited(
            max(self.violation, other.violation),
            self.cost + other.cost,
            self.chosen_cost + other.chosen_cost,
            max(self.largest_scalar, other.largest_scalar),
        )


@stateless
def audit_recourse(
    partition: Partition, stated: Problem | None, x: np.ndarray, tol: float, chosen: np.ndarray | None
) -> Audited:
    """`stated` is by default the problem that the share was made for, which a worker has already."""
    problem = stated or partition.layout.form.stated
    plain = neutral(problem)
    rows, found = RecourseRows(problem, x), Audited()
    plain_rows = RecourseRows(plain, x[: len(plain.c)]) if problem.risk else rows
    for place, generate in partition.batches(sum(problem.W.shape)):
        sample = generate()
        scalars, weights = np.ascontiguousarray(sample.values.T), sample.weights
        y = np.moveaxis(partition.layout.user_y(partition.blocks.y[place].swapaxes(1, 2)), -1, 0)
        y = y.reshape(len(y), -1)[:, : len(weights)]
        part = 0.0
        if chosen is not None:
            part = weights @ plain_rows.cost(y[: len(chosen)] * chosen[:, None], scalars)
        violation, cost = rows.violation(y, scalars, tol), weights @ rows.cost(y, scalars)
        found = found.merge(Audited(violation, cost, part, abs(scalars).max(initial=0.0)))
    return found
