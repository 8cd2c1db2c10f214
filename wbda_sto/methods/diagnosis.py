"""Proofs of infeasibility and unboundedness, and messages that name the cause.

Each proof is the optimum of a problem that always has one. A least violation that is positive by more than
its duality gap proves infeasibility. A feasible problem with a ray that improves the cost is unbounded.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distributions import Joint
from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.standard import phase_one
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.hessian_form import hessian_forms
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.primal_dual.attempts import primal_dual
from wbda_sto.methods.settings import STOPPING
from wbda_sto.model import Problem
from wbda_sto.report.display import first_few
from wbda_sto.rules import Exact, Rule, Sample
from wbda_sto.runtime.status import Finished, Status

_LEAST_WEIGHT = 0.5  # of a node, over the mean
_NAMED = 6


class Proof(Finished):
    """That the first or the second `stage` is infeasible or unbounded."""

    def __init__(self, status: Status, stage: int, reason: str) -> None:
        super().__init__(status, f"The {'first' if stage == 1 else 'second'} stage is {status}: {reason}")
        self.stage = stage


@dataclass(frozen=True, eq=False)
class _EvenWeights(Rule):
    """A rule's nodes with equal weights: an unlikely outcome breaks a model as surely as a likely one."""

    rule: Rule
    name = "even"

    def _total(self, joint: Joint) -> int:
        return self.rule._total(joint)

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        return Sample(
            self.rule.generate(joint, start, stop).values, np.full(stop - start, 1 / self._total(joint))
        )


class _SignMonitor(Monitor):
    """Stops as soon as it is certain whether the optimum differs from zero."""

    unit = 1.0  # of the user's objective, for one unit of typical data
    negligible = STOPPING.negligible

    def distance(self, measures: Measures) -> float:
        return abs(measures.objective * self.form.unit) / self.unit

    def accepts(self, measures: Measures) -> bool:
        size, gap = self.distance(measures), measures.gap * abs(self.form.unit) / self.unit
        if max(measures.primal_residual, measures.dual_residual) > self.tol:
            return False
        return size + gap < self.negligible or gap < 1e-4 * size


@dataclass(frozen=True)
class _Solution:
    """The solution of a phase-one problem. y and z, in the user's units, are those of the worst node."""

    found: bool
    x: np.ndarray
    node: int
    y: np.ndarray
    z: np.ndarray


def _listed(names: Sequence[str], strength: np.ndarray) -> str:
    """The names that matter, strongest first."""
    order = np.argsort(-abs(strength), kind="stable")[: np.count_nonzero(_matters(strength))]
    return first_few((names[i] for i in order), _NAMED)


def _matters(strength: np.ndarray) -> np.ndarray:
    return abs(strength) > 1e-2 * abs(strength).max(initial=0)


class Diagnosis:
    """Looks for the reason why a solve has stalled."""

    def __init__(self, prepared: Prepared, rule: Rule) -> None:
        self.prepared, self.rule, self.count = prepared, rule, prepared.count(rule)
        self.form, self.problem = prepared.layout.form, prepared.layout.form.problem
        self._negligible = STOPPING.negligible

    def raise_if_proved(self, *, finely: bool = False) -> None:
        """Raise a `Proof`, or return if there is none."""
        self._negligible = STOPPING.finely_negligible if finely else STOPPING.negligible
        form, even = self.form, _EvenWeights(self.rule)
        if len(self.problem.b):
            first = self._solve(phase_one.first_stage_violation(form), Exact(), 1.0)
            if first and first.found:
                rows = _listed(self.problem.first_row_names, first.z * form.first.row_unit)
                raise Proof(Status.INFEASIBLE, 1, f"no x within its bounds satisfies the rows {rows}.")
        second = self._solve(phase_one.recourse_violation(form, self.count), even, 1.0)
        if second is None:
            return
        if second.found:
            raise Proof(Status.INFEASIBLE, 2, self._infeasible_recourse(second))
        if self.problem.G is not None:
            if (joined := self._solve(phase_one.joining_violation(form), self.rule, 1.0)) is None:
                return
            if joined.found:
                raise Finished(Status.INFEASIBLE, "No plan meets all the limits on these nodes.")
        self._look_for_ray(x_moves=False)
        self._look_for_ray(x_moves=True)

    def raise_unless_bounded(self) -> None:
        """Raise `Finished` unless the recourse, which is feasible, is bounded at every node."""
        if not self._look_for_ray(x_moves=False):
            raise Finished(
                Status.NUMERICAL_ERROR,
                "The recourse could not be shown to be bounded in its rarest outcomes.",
            )

    def _look_for_ray(self, *, x_moves: bool) -> bool:
        """Raise `Finished` if there is one. Returns whether the question was settled."""
        rule = self.rule if x_moves else _EvenWeights(self.rule)
        unit = abs(self.form.unit) / (1 if x_moves else min(self.count, 100))
        ray = self._solve(phase_one.steepest_ray(self.form, x_moves=x_moves), rule, unit, sign=-1.0)
        if ray and ray.found:
            raise Proof(Status.UNBOUNDED, 1 if x_moves else 2, self._unbounded(ray, x_moves))
        return ray is not None

    def _solve(self, problem: Problem, rule: Rule, unit: float, sign: float = 1.0) -> _Solution | None:
        """None if the sign of the optimum could not be settled."""
        prepared = self.prepared.derived(problem)
        prepared = hessian_forms(prepared, prepared.count(rule))[0]
        with open_scenarios(prepared, rule) as scenarios:
            layout = scenarios.layout
            if problem.G is not None:  # it has the true weights, of which some may be far too small
                scenarios.run(passes.raise_weights, _LEAST_WEIGHT / scenarios.count)
            monitor = _SignMonitor(
                layout.form, tol=max(1e-12, 1e-3 * self._negligible), max_iterations=STOPPING.proof_iterations
            )
            monitor.unit, monitor.negligible = unit, self._negligible
            try:
                primal_dual(prepared, scenarios, monitor)
            except Finished as end:
                if end.status != Status.OPTIMAL:
                    return None
            assert monitor.last is not None
            point, measures = monitor.last
            node = scenarios.run(passes.extreme, sign)
        found = monitor.distance(measures) >= self._negligible and sign * measures.objective > 0
        return _Solution(found, layout.form.user_x(point.x), node.node, node.y, node.z)

    def _infeasible_recourse(self, solution: _Solution) -> str:
        strength = solution.z * self.form.second.row_unit
        rows = _listed(self.problem.second_row_names, strength)
        involved = np.isin(self.problem.placement.row, np.flatnonzero(_matters(strength)))
        outcome, laws = self._outcome(
            solution.node, involved & ~np.isin(self.problem.placement.part, ("p", "R"))
        )
        advice = "Let rows be violated at a price, with Problem.with_slacks(penalty) or --penalty."
        if laws:
            advice = (
                f"The unbounded tail of {', '.join(laws[:_NAMED])} yields values that no recourse can meet. "
                f"Truncate the law (scipy.stats.truncnorm or truncate), or l{advice[1:]}"
            )
        return (
            "no x suits every outcome. For the x that comes closest, "
            f"the rows {rows} cannot hold{outcome}. {advice}"
        )

    def _unbounded(self, ray: _Solution, x_moves: bool) -> str:
        problem, form = self.problem, self.form
        if x_moves:
            columns = _listed(problem.x_names, ray.x / form.first.column_scale[: len(ray.x)])
            return f"the objective improves without end along {columns}. Bound these columns."
        strength = ray.y / form.second.column_scale[: len(ray.y)]
        involved = np.isin(problem.placement.column, np.flatnonzero(_matters(strength)))
        outcome, laws = self._outcome(ray.node, involved & np.isin(problem.placement.part, ("W", "p", "R")))
        tails = f", or truncate {', '.join(laws[:_NAMED])}" if laws else ""
        return (
            "the objective improves without end along "
            f"{_listed(problem.y_names, strength)}{outcome}. Bound these columns{tails}."
        )

    def _outcome(self, node: int, involved: np.ndarray) -> tuple[str, list[str]]:
        """The chosen random entries at a node, in words, and the laws with unbounded support behind them."""
        problem, terms = self.problem, self.problem.placement
        if not involved.any():
            return "", []
        data = problem.realise(self.rule.generate(problem.joint, node, node + 1).values[0])
        entries = {}
        for part, i, j in zip(terms.part[involved], terms.row[involved], terms.column[involved], strict=True):
            row, column = (
                (problem.y_names if part == "R" else problem.second_row_names)[i],
                (problem.x_names if part == "T" else problem.y_names)[j],
            )
            where, index = {"h": (row, i), "p": (column, j)}.get(part, (f"{row}, {column}", (i, j)))
            entries[f"{part}[{where}]"] = getattr(data, part)[index]
        values = ", ".join(f"{name} = {value:.6g}" for name, value in list(entries.items())[:_NAMED])
        return f" at node {node}, where {values}", problem.joint.unbounded_laws(terms.source[involved])
