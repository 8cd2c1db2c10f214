"""The check that an iterate must pass, after the test of optimality, before it is called optimal."""

import functools
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.scenarios.audit import Chosen, audit_recourse
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.constants import varying_columns
from wbda_sto.methods.settings import STOPPING
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision
from wbda_sto.model.violation import ROUNDING, first_stage_violation


@dataclass(frozen=True)
class Verdict:
    objection: str  # empty if there is none
    constant: float  # the part of the standard form's objective that no decision changes
    recourse_cost: float  # the user's


class Audit:
    """Checks the rows and the objective of `problem`, at the point where the scenarios stand.

    That is the user's `stated` problem once reformulated, or one with the same plans.
    """

    def __init__(self, problem: Problem, stated: Problem, scenarios: Scenarios) -> None:
        self.problem, self._scenarios, self._form = problem, scenarios, scenarios.layout.form
        self._varying = varying_columns(scenarios.layout, stated)
        self._costs = problem if stated.risk_measure.neutral else stated

    def __call__(self, x: np.ndarray, objective: float, tol: float, projected: bool = False) -> Verdict:
        """x is the user's, and `objective` the standard form's. `Blocks.solution` explains `projected`."""
        problem, form, costs = self.problem, self._form, self._costs
        chosen = self._varying and Chosen(self._varying[1], None if costs is problem else costs)
        recourse = self._scenarios.run(
            audit_recourse, None if problem is form.stated else problem, x, tol, chosen, projected
        )
        constant = 0.0
        if self._varying:
            own = first_stage_cost(costs, Decision.of(costs, x).x * self._varying[0]) - costs.offset
            constant = objective - (own + recourse.chosen_cost) / form.unit

        verdict = functools.partial(Verdict, constant=constant, recourse_cost=recourse.cost)
        worst = max(first_stage_violation(problem, x, tol), recourse.violation)
        if worst.severity > 1:
            return verdict(f"the plan breaks the row {worst.row} by {worst.amount:.3g}")
        true = first_stage_cost(problem, x) + recourse.cost
        claimed = problem.offset + form.unit * objective
        # The stages' costs may cancel, but only as far as the data are large: a far bound is no excuse.
        limits = abs(np.concatenate([problem.b, problem.h, [recourse.largest_scalar]]))
        turnover = (abs(problem.c).sum() + abs(problem.p).sum()) * limits[np.isfinite(limits)].max()
        allowed = STOPPING.audit_agreement * tol * max(1.0, abs(true), abs(true - problem.offset))
        if not abs(true - claimed) <= allowed + ROUNDING * min(abs(recourse.cost), turnover):
            return verdict(f"the plan is worth {true:.10g}, and not {claimed:.10g}")
        return verdict("")
