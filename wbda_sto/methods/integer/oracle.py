"""What the scenarios say of a first-stage point: its cost, and cuts that hold wherever x is integral.

Points are the user's x, and costs those of the standard form.
"""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import cuts as tasks
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.recourse import RECOURSE
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.engine.standard.integer_bounds import x_bounds
from wbda_sto.engine.standard.phase_one import recourse_violation
from wbda_sto.methods.convergence import Converged, Measures
from wbda_sto.methods.first_stage import Point, first_stage_of
from wbda_sto.methods.integer.groups import alike
from wbda_sto.methods.integer.settings import INTEGER
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.primal_dual.attempts import primal_dual_within
from wbda_sto.methods.primal_dual.starts import interior_point
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Finished, Status


@dataclass(frozen=True)
class Cuts:
    """θ[group] ≥ constant + slope @ x for each row, with 0 for θ in a group of -1: a feasibility cut."""

    group: np.ndarray
    constant: np.ndarray
    slope: np.ndarray

    @property
    def feasible(self) -> bool:
        return bool((self.group >= 0).all())

    def at(self, x: np.ndarray) -> np.ndarray:
        return self.constant + self.slope @ x

    def __getitem__(self, chosen: np.ndarray) -> "Cuts":
        return Cuts(self.group[chosen], self.constant[chosen], self.slope[chosen])


@dataclass(frozen=True)
class Finding:
    """`cost` is that of the point `x` in both stages: infinite unless it was shown to be feasible."""

    cuts: Cuts
    x: np.ndarray
    cost: float = np.inf
    bound: float = -np.inf  # on the cost, wherever the integer entries are those of x
    audited: bool = False


class Oracle(contextlib.ExitStack):
    """The cost is c @ x plus one θ for each group of scenarios, and for each group of parts of Q."""

    def __init__(self, prepared: Prepared, scenarios: Scenarios, rule: Rule, monitor: Monitor) -> None:
        super().__init__()
        self.scenarios, self.form, self.monitor = scenarios, scenarios.layout.form, monitor
        self._prepared, self._stage, self.rule = prepared, first_stage_of(prepared, scenarios.count), rule
        self._violation: Scenarios | None = None
        self.joined = len(self.form.G.row) > 0  # then the scenarios give no cuts
        self.hardest: dict[int, None] = {}  # the nodes that each infeasible x has missed by most, in order
        problem = self.form.problem
        n = len(problem.c)
        self.scale = self.form.first.column_scale[:n]
        self.c = problem.c / self.form.unit
        self.bounds = x_bounds(self.form)
        self.steps = np.minimum(self.scale, np.abs(self.bounds).max(axis=0))  # the typical number of units
        self.integer = problem.x_integer & (self.steps < INTEGER.countless)  # those that are branched on
        self._count = min(INTEGER.groups, scenarios.count)
        self._groups = np.arange(self._count)
        self._parts = np.zeros((0, n))
        if problem.Q is not None:
            (curved,), label = problem.Q.diagonal().nonzero(), connected_components(problem.Q)[1]
            part = np.unique(label[curved], return_inverse=True)[1] % (2 * INTEGER.groups)
            self._parts = np.zeros((part.max() + 1, n))
            self._parts[part, curved] = 1.0
        self.unit = np.where(self.integer, 1.0, self.scale)  # of each entry of x, in the master problem
        self._core = np.zeros(n)

    def begin(self, point: Point, measures: Measures) -> Cuts:
        """Learn the groups and the first cuts from the relaxation, which has just ended at `point`."""
        scenarios, x = self.scenarios, self.form.user_x(point.x)
        if self._count < scenarios.count <= INTEGER.most_slopes // (scenarios.layout.border + len(x)):
            self._groups = alike(self._here(x, np.arange(scenarios.count)).dual, self._count)
        cuts = self._optimality(self._here(x, self._groups), x)
        # The master would slide down the dual residual for ever.
        residual = _dual_residual(self.form, measures) / self.scale
        cuts.slope[0] -= residual
        cuts.constant[0] += residual @ x
        inside = interior_point(self._stage, scenarios)
        self._core = x if inside is None else self.form.user_x(inside.x)
        return cuts

    def at(self, x: np.ndarray, tol: float) -> Finding:
        """The cost of x with its cuts, or feasibility cuts. No cuts at all if the kernels fail."""
        for attempt in range(len(RECOURSE.attempts)):
            sums = self._pass(x, tol, attempt)
            if not sums.failed:
                return Finding(self._optimality(sums, x), x, self.first_cost(x) + sums.cost.sum())
            if not attempt and len((cuts := self._feasibility(x)).group):
                break
        return Finding(cuts, x)

    def near(self, x: np.ndarray) -> Cuts:
        """Cuts from a point a little way from x towards the interior.

        At a closed site any large dual is optimal, and gives a weak cut. The nudge picks the strongest, as
        Magnanti and Wong's auxiliary problem would.
        """
        way = self._core - x
        inside = x + way * INTEGER.nudge / max(1.0, abs(way / self.unit).max() / INTEGER.nudge_reach)
        if not (sums := self._pass(inside, INTEGER.cut_tolerance, 0)).failed:
            return self._optimality(sums, inside)
        return cuts if len((cuts := self._feasibility(x)).group) else self.at(x, INTEGER.cut_tolerance).cuts

    def fixed(self, x: np.ndarray, tol: float, *, nudged: bool = False) -> Finding | None:
        """Solve for the continuous entries, with the integer ones at x's, or if `nudged` near them."""
        solved = self.solve_fixed(x, tol, INTEGER.nudge if nudged else 0.0, thorough=False)
        if solved is None:
            return None
        found, measures = self.form.user_x(solved.point.x), solved.measures
        if self.joined:
            cuts = Cuts(np.zeros(0, dtype=int), np.zeros(0), np.zeros((0, len(x))))
        else:
            cuts = self._optimality(self._here(found, self._groups), found)
        cost = np.inf if nudged else measures.objective
        bound = measures.objective - measures.gap
        return Finding(cuts, np.where(self.integer, x, found), cost, bound, audited=True)

    def solve_fixed(self, x: np.ndarray, tol: float, room: float, *, thorough: bool) -> Converged | None:
        """The optimum with the integer entries within `room` of x's, unless the solve fails."""
        first, outer, (integers,) = self.form.first, self.monitor, self.integer.nonzero()
        lower, upper = first.lower.copy(), first.upper.copy()
        lower[integers], upper[integers] = (
            np.clip((x + side * room)[integers] / self.scale[integers], lower[integers], upper[integers])
            for side in (-1, 1)
        )
        stage = self._stage.within(lower, upper)
        limit = INTEGER.thorough_iterations if thorough else INTEGER.fixed_iterations
        monitor = Monitor(self.form, tol=tol, max_iterations=limit)
        monitor.audit, monitor.constant = None if room else outer.audit, outer.constant
        try:
            primal_dual_within(stage, self.scenarios, monitor, thorough=thorough)
        except Finished as end:
            if end.status == Status.OPTIMAL and monitor.last is not None:
                return Converged(stage, *monitor.last)
        return None

    @property
    def group_of_nodes(self) -> np.ndarray:
        return np.resize(self._groups, self.scenarios.count)

    def rounded(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.integer, np.round(x) + 0.0, x)

    def completed(self, x: np.ndarray) -> np.ndarray:
        """The integer entries of x, and the others of a point well inside the rows."""
        return np.where(self.integer, self.rounded(x), self._core)

    def longest_step(self) -> tuple[float, str]:
        """The most that one unit of an integer entry moves a row with continuous columns, and its name."""
        form, A = self.form, self.form.problem.A
        linked = abs(A).T @ (abs(A) @ ~self.integer) > 0
        linked[form.T.column] = True
        steps = (self.integer & linked & (self.steps > 0)) / self.scale
        return float(steps.max()), form.problem.x_names[steps.argmax()]

    @property
    def has_big_m(self) -> bool:
        """Whether an engine's tolerances could make its verdict on a scenario's rows wrong."""
        return self.longest_step()[0] > INTEGER.longest_extensive_step

    def integral_point(self, x: np.ndarray) -> np.ndarray:
        """x rounded in all integer entries. A countless one all but on a bound goes there."""
        integral = np.clip(np.round(x), *self.bounds)
        for bound in self.bounds:
            integral = np.where(abs(x - bound) <= self.scale / INTEGER.countless, bound, integral)
        return np.where(self.form.problem.x_integer, integral + 0.0, x)

    def first_cost(self, x: np.ndarray) -> float:
        return float(self.c @ x + self._tangents(x).at(x).sum())

    def _here(self, x: np.ndarray, groups: np.ndarray) -> tasks.GroupSums:
        """From the duals of a solve that has just ended at x."""
        return self.scenarios.run(tasks.cuts_here, self.scenarios.layout.B @ self.form.scale_x(x), groups)

    def _pass(self, x: np.ndarray, tol: float, attempt: int) -> tasks.GroupSums:
        u = self.scenarios.layout.B @ self.form.scale_x(x)
        return self.scenarios.run(tasks.cuts_at, u, tol, attempt, self._groups)

    def _tangents(self, x: np.ndarray) -> Cuts:
        """The tangents of ½xᵀQx."""
        Q = self.form.problem.Q
        slope = self._parts if Q is None else self._parts * (Q @ x / self.form.unit)
        return Cuts(self._count + np.arange(len(slope)), -slope @ x / 2, slope)

    def _optimality(self, sums: tasks.GroupSums, x: np.ndarray) -> Cuts:
        recourse, tangents = _cuts(self.scenarios.layout, sums, x), self._tangents(x)
        both = zip(vars(recourse).values(), vars(tangents).values(), strict=True)
        return Cuts(*map(np.concatenate, both))

    def _feasibility(self, x: np.ndarray) -> Cuts:
        if self._violation is None:
            phase_one = replace(self._prepared.derived(recourse_violation(self.form)), summed=False)
            self._violation = self.enter_context(open_scenarios(phase_one, self.rule))
        layout = self._violation.layout
        u, unit = layout.B @ layout.form.scale_x(x), layout.form.unit
        sums = self._violation.run(tasks.worst_cuts_at, u, INTEGER.phase_one_tolerance, 0, self._groups)
        cuts = _cuts(layout, sums, x)
        cuts = Cuts(0 * cuts.group - 1, cuts.constant * unit - INTEGER.leeway, cuts.slope * unit)
        violation = cuts.at(x)
        if (violated := violation > RECOURSE.feasibility / 10).any():
            self.hardest[int(sums.node[violated][violation[violated].argmax()])] = None
        return cuts[violated]


def _cuts(layout: Layout, sums: tasks.GroupSums, x: np.ndarray) -> Cuts:
    slope = layout.gradient(sums.dual.T).T[:, : len(x)] / layout.form.first.column_scale[: len(x)]
    return Cuts(np.arange(len(slope)), sums.bound - slope @ x + sums.lift[:, -1], slope + sums.lift[:, :-1])


def _dual_residual(form: StandardForm, measures: Measures) -> np.ndarray:
    """The reduced costs that point where x has no bound, once the rows' duals have their right signs."""
    first, n = form.first, len(form.problem.c)
    stray = np.zeros(len(form.b))
    stray[first.slack_row] = -first.slack_sign * np.minimum(measures.reduced_costs[n:], 0.0)
    reduced = measures.reduced_costs + stray @ form.A
    return (reduced * np.isinf(np.where(reduced > 0, first.lower, first.upper)))[:n]
