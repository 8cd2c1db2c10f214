"""From an optimal iterate, which lies inside every bound, to a solution with exact zeros.

Of each bound's distance and its multiplier, one vanishes at the optimum. The predictor takes that one nearly
all the way to zero, and leaves the other where it is, whatever their units: these are Tapia's indicators. The
whole predictor is also the correction that keeps the rows. Its end is accepted if it passes the audit.
"""

from dataclasses import replace

import numpy as np

from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.methods.answer import Answer, at_optimum, with_means
from wbda_sto.methods.convergence import Converged, Measures
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.primal_dual.predictor_corrector import Iterate, Start
from wbda_sto.methods.primal_dual.settings import FACE, QUICK
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.violation import ROUNDING, vanishes


def on_optimal_face(converged: Converged, scenarios: Scenarios, monitor: Monitor) -> Answer:
    """The answer with its zeros, as far as they are found. The scenarios may move on."""
    answer, measures = at_optimum(scenarios, converged.point, converged.measures), converged.measures
    iterate, inside = Iterate(converged.stage, scenarios, QUICK, Start(converged.point)), answer
    has_plan = steady = False
    for rounds_left in reversed(range(FACE.rounds)):
        projection = _Projection(iterate, monitor)
        if planned := projection.with_plan(answer, converged.measures):
            answer, has_plan = planned, True
        if monitor.accepts(measures):
            answer, steady = projection.with_prices(answer, inside, measures)
        if not rounds_left or (steady and projection.is_clear and (has_plan or not projection.active.any())):
            break
        # A smaller μ makes the indicators clearer, and the correction shorter.
        iterate.regularise(iterate.regularisation)
        iterate.iterate(measures)
        if (measures := iterate.measure()).error == np.inf:
            break
        inside = at_optimum(scenarios, iterate.point, measures)
    return answer


class _Projection:
    """The end of the predictor. `active` tells which of the first stage's bounds hold there."""

    def __init__(self, iterate: Iterate, monitor: Monitor) -> None:
        self._stage, self._scenarios, self._monitor = iterate.stage, iterate.scenarios, monitor
        point, totals, system = iterate.point, iterate.totals, iterate.factor()
        left = 1 + iterate.predictor(system).distance / point.distance
        self.active = left < FACE.active
        self.is_clear = bool((np.minimum(abs(left), abs(1 - left)) < FACE.clear).all())
        # Where both vanish, as at the bottom of a parabola, the predictor goes halfway. So aim further.
        beyond = np.where(self.active, left.clip(min=0.0) / (left - 1), 0.0)
        step = system.step(totals.dual + totals.dual_step, beyond * point.distance * point.s)
        self._scenarios.run(passes.project, iterate.regularisation, iterate.stage.u_at(step))
        self._end = point.moved(step, 1.0, 1.0)

    def with_plan(self, answer: Answer, measures: Measures) -> Answer | None:
        """With x on its bounds. None if that breaks a row or moves the objective from that of `measures`."""
        stage, monitor, form = self._stage, self._monitor, self._stage.form
        x = self._end.x.copy()
        x[stage.column[self.active]] = stage.bound[self.active]
        x = form.user_x(x) + 0.0
        assert monitor.audit is not None
        verdict = monitor.audit(x, measures.objective, monitor.tol, projected=True)
        if verdict.objection:  # the step has carried some y far past a bound, and the iterate's own may do
            verdict = monitor.audit(x, measures.objective, monitor.tol)
        first, second = first_stage_cost(monitor.audit.problem, x), float(verdict.recourse_cost)
        change = (first - form.problem.offset + second) / form.unit - measures.objective
        # The optimum lies between the primal and the dual objective.
        error = max(abs(change), abs(change + measures.complementarity))
        error -= ROUNDING * (abs(first) + abs(second) + abs(form.problem.offset)) / abs(form.unit)
        if verdict.objection or not error <= monitor.tol * monitor.without_constant(measures).reference:
            return None
        answer = replace(answer, x=x, mean_cost=verdict.mean_cost)
        return replace(answer, objective=first + second, first_stage_cost=first, recourse_cost=second)

    def with_prices(self, answer: Answer, inside: Answer, measures: Measures) -> tuple[Answer, bool]:
        """With zeros for the duals that vanish, and whether all are near the iterate's, from `inside`."""
        stage, form, end = self._stage, self._stage.form, self._end
        held = stage.by_column(stage.sign * end.s * self.active)
        first = form.user_duals(end.multipliers, np.where(stage.moving, held, measures.reduced_costs))
        means = with_means(answer, self._scenarios, projected=True)
        before = np.concatenate([inside.duals, inside.reduced_costs, inside.recourse_duals])
        after = np.concatenate([*first, means.recourse_duals])
        units = form.first.row_unit, form.first.column_scale[: len(answer.x)], form.second.row_unit
        size = abs(form.unit) / np.concatenate(units)
        near = abs(after - before) <= np.sqrt(self._monitor.tol) * (size + abs(before))
        # Duals that are not unique may drift far, and then the iterate's own are the safer.
        steady = bool(near.all())
        prices = np.where(near & vanishes(before, after, size), 0.0, after if steady else before)
        duals, reduced, recourse = np.split(prices, np.cumsum([len(answer.duals), len(answer.x)]))
        return replace(means, duals=duals, reduced_costs=reduced, recourse_duals=recourse), steady
