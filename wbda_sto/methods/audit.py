"""The check that an iterate must pass, after the test of optimality, before it is called optimal."""

import functools
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.scenarios.audit import audit_recourse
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
    mean_cost: float  # of both stages, without any risk measure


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
        stated, averse = None if problem is form.stated else problem, None if costs is problem else costs
        chosen, own_x = self._varying and self._varying[1], Decision.of(costs, x).x
        recourse = self._scenarios.run(audit_recourse, stated, x, tol, averse, chosen, projected)
        constant = 0.0
        if self._varying:
            own = first_stage_cost(costs, own_x * self._varying[0]) - costs.offset
            constant = objective - (own + recourse.chosen_cost) / form.unit

        mean = first_stage_cost(costs, own_x) + float(recourse.neutral_cost)
        verdict = functools.partial(Verdict, constant=constant, recourse_cost=recourse.cost, mean_cost=mean)
        worst = max(first_stage_violation(problem, x, tol, recourse.joined), recourse.violation)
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
