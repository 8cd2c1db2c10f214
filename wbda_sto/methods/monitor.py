"""The record of a run, and the decision to end it. Every first-stage loop reports its iterates here."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from distributions.deadline import check_deadline
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.methods.audit import Audit
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import Point
from wbda_sto.methods.settings import STOPPING
from wbda_sto.report.display import counted
from wbda_sto.results.result import Iteration
from wbda_sto.runtime.status import Finished, Status


class Monitor:
    """Keeps the history and the last iterate, and raises `Finished` at optimality or the iteration limit."""

    form: StandardForm  # may be set later, since the clock runs while it is made

    def __init__(
        self,
        form: StandardForm | None = None,
        *,
        tol: float,
        max_iterations: float,
        callback: Callable[[Iteration], object] | None = None,
    ) -> None:
        if form is not None:
            self.form = form
        self.tol, self.max_iterations = tol, max_iterations
        self.started, self.callback = time.perf_counter(), callback
        self.history: list[Iteration] = []
        self.last: tuple[Point, Measures] | None = None
        self.iteration_bound: int | None = None
        self.notes: list[str] = []
        self.audit: Audit | None = None  # a run whose plan is not reported needs none
        self.objection = ""  # its last
        self.constant = 0.0  # the part of the objective that no decision changes, once an audit has found it
        self._passed = 0  # iterates within the tolerance of the whole objective

    def restart(self) -> None:
        """The audit's objections to earlier iterates do not count against those that follow."""
        self.objection, self._passed = "", 0

    def record(self, point: Point, measures: Measures, *, mu: float, step: float, **counts: Any) -> None:
        form, optimal = self.form, self._is_optimal(point, measures)
        entry = Iteration(
            iteration=len(self.history),
            time=time.perf_counter() - self.started,
            objective=form.problem.offset + form.unit * measures.objective,
            gap=measures.gap / measures.reference,
            primal_residual=measures.primal_residual,
            dual_residual=measures.dual_residual,
            mu=float(mu * abs(form.unit)),
            step=float(step),
            **{"newton_steps": len(self.history)} | counts,
        )
        self.last = point, measures
        self.log(entry)
        if optimal:
            raise Finished(Status.OPTIMAL, f"The residuals and the duality gap are within {self.tol:g}.")
        if self.objection and self._passed > STOPPING.audit_iterations:
            raise self.rejection()
        if entry.iteration >= self.max_iterations:
            raise Finished(
                Status.ITERATION_LIMIT,
                f"Stopped after {counted(entry.iteration, 'iteration')}, short of the optimum.",
            )
        check_deadline()

    def rejection(self) -> Finished:
        return Finished(
            Status.NUMERICAL_ERROR,
            f"The scaled problem was solved, but in the problem as stated {self.objection}. Look for data of "
            "very different sizes in one row, or loosen tol.",
        )

    def log(self, entry: Iteration) -> None:
        self.history.append(entry)
        if self.callback is not None:
            self.callback(entry)

    def accepts(self, measures: Measures) -> bool:
        return (
            measures if self._passed > STOPPING.constant_iterations else self.without_constant(measures)
        ).error <= self.tol

    def size(self, low: float, high: float, tol: float) -> float:
        """The least size of an objective in this range, for a relative `tol`. No constant adds to it."""
        form = self.form
        shifts = 0.0, form.problem.offset / form.unit, -self.constant
        nearest = min(max(low + shift, -high - shift) for shift in shifts)
        return max(nearest, form.least_cost, STOPPING.constant_precision / tol * abs(self.constant))

    def without_constant(self, measures: Measures) -> Measures:
        """The measures, relative to the part of the objective that varies if a constant dwarfs it."""
        if not self.constant:
            return measures
        most = STOPPING.dwarfing_constant * self.size(
            measures.objective, measures.objective, STOPPING.dwarfing_constant * self.tol
        )
        return replace(measures, reference=most) if most < measures.reference else measures

    def _is_optimal(self, point: Point, measures: Measures) -> bool:
        self._passed += measures.error <= self.tol
        if self.audit is not None and self.accepts(measures):
            verdict = self.audit(self.form.user_x(point.x), measures.objective, self.tol)
            self.objection, self.constant = verdict.objection, verdict.constant
        return self.accepts(measures) and not self.objection
