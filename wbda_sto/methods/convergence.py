"""The one test that decides `optimal`, for every method."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.scenarios.blocks import Totals
from wbda_sto.methods.first_stage import FirstStage, Point
from wbda_sto.model.violation import ROUNDING


@dataclass(frozen=True)
class Measures:
    """An iterate, judged by its true residuals. Costs and errors are those of the standard form."""

    first_cost: float
    second_cost: float
    complementarity: float
    primal_error: float  # what the residuals are worth in the objective
    dual_error: float
    primal_residual: float  # the largest of any row in any scenario, relative to that row's size
    dual_residual: float
    reference: float  # the size of objective that the tolerance is relative to
    reduced_costs: np.ndarray

    @property
    def objective(self) -> float:
        return self.first_cost + self.second_cost

    @property
    def infeasibility(self) -> float:
        return self.primal_error + self.dual_error

    @property
    def gap(self) -> float:
        """At least the distance between the primal and the dual objective, since no terms cancel."""
        return self.complementarity + self.infeasibility

    @cached_property
    def error(self) -> float:
        """The largest relative error. The iterate is optimal when this is within the tolerance."""
        excess = self.gap - ROUNDING * (abs(self.first_cost) + abs(self.second_cost))
        errors = excess / self.reference, self.primal_residual, self.dual_residual
        return float(max(errors)) if all(map(math.isfinite, errors)) else math.inf


@dataclass(frozen=True)
class Converged:
    """An iterate that has passed the test, within the bounds of this `stage`. The scenarios stand at it."""

    stage: FirstStage
    point: Point
    measures: Measures


def measure(stage: FirstStage, point: Point, totals: Totals) -> Measures:
    """Judge the first stage's point together with the scenarios' sums at it."""
    form, total, gradient = stage.form, totals.total, stage.layout.gradient(totals.dual)
    primal = abs(stage.residual(point, totals.dual))
    reduced = stage.reduced_costs(point, gradient)
    dual = abs(reduced - stage.by_column(stage.sign * point.s)) * stage.moving
    first, second = float(form.c @ point.x) + stage.quadratic_form(point.x) / 2, float(total[sweep.COST])
    # A constant in the objective may tighten the test, but not loosen it.
    size = min(abs(first + second), abs(first + second + form.problem.offset / form.unit))
    return Measures(
        first_cost=first,
        second_cost=second,
        complementarity=float(total[sweep.COMPLEMENTARITY] + point.distance @ point.s),
        primal_error=float(total[sweep.PRIMAL_ERROR] + primal @ abs(point.multipliers)),
        dual_error=float(total[sweep.DUAL_ERROR] + dual @ abs(point.x)),
        primal_residual=float((primal / (1 + abs(form.b))).max(initial=totals.peak[sweep.PRIMAL_RESIDUAL])),
        dual_residual=float(
            (dual / (1 + abs(form.c) + abs(gradient))).max(initial=totals.peak[sweep.DUAL_RESIDUAL])
        ),
        reference=max(size, form.least_cost),
        reduced_costs=reduced,
    )
