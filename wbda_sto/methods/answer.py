"""What a run has found, in the user's terms."""

from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.methods.integer.search import Search
from wbda_sto.methods.monitor import Monitor
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost
from wbda_sto.report.display import counted
from wbda_sto.results.result import SlackUse
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Finished, Status

_PROVED = (Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True)
class Answer:
    """These fields of a `Result`."""

    x: np.ndarray
    duals: np.ndarray
    reduced_costs: np.ndarray
    objective: float = np.nan
    first_stage_cost: float = np.nan
    recourse_cost: float = np.nan
    bound: float | None = None
    mip_gap: float | None = None


def _unknown(problem: Problem) -> Answer:
    x, duals = np.full(len(problem.c), np.nan), np.full(len(problem.b), np.nan)
    return Answer(x, duals, x.copy())


def last_iterate(problem: Problem, monitor: Monitor, status: str) -> Answer:
    if status in _PROVED:
        return replace(
            _unknown(problem),
            objective=np.inf if (status == Status.INFEASIBLE) != problem.maximize else -np.inf,
        )
    if monitor.last is None:
        return _unknown(problem)
    form, (point, measures) = monitor.form, monitor.last
    first, second = (
        float(problem.offset + form.unit * measures.first_cost),
        float(form.unit * measures.second_cost),
    )
    duals = form.user_duals(point.multipliers, measures.reduced_costs)
    return Answer(form.user_x(point.x), *duals, first + second, first, second)


def best_plan(problem: Problem, search: Search, status: str) -> Answer:
    """With integers. The last iterate gives only the duals, and only once there is a plan."""
    monitor, plan = search.monitor, search.incumbent
    found = last_iterate(problem, monitor, status) if plan or status in _PROVED else _unknown(problem)
    if status in _PROVED:
        return replace(found, bound=found.objective, mip_gap=float(search.gap))
    if plan:
        first = float(first_stage_cost(problem, plan.x))
        second = float(problem.offset + monitor.form.unit * plan.cost - first)
        found = replace(
            found, x=plan.x, objective=first + second, first_stage_cost=first, recourse_cost=second
        )
    if search.bound == -np.inf or search.culprit:
        return replace(found, bound=np.inf if problem.maximize else -np.inf, mip_gap=np.inf)
    bound = float(problem.offset + monitor.form.unit * search.bound)
    return replace(found, bound=bound, mip_gap=float(search.gap))


def is_estimate(problem: Problem, rule: Rule) -> bool:
    return not rule.exact and problem.joint.outcomes != 1


def message(problem: Problem, rule: Rule, count: int, end: Finished, monitor: Monitor) -> str:
    notes = [end.message, *monitor.notes]
    if problem.relaxed_recourse and end.status == Status.OPTIMAL:
        notes.append(
            f"The integer recourse, such as {problem.relaxed_recourse[0]}, is relaxed, so the objective is "
            f"only {'an upper' if problem.maximize else 'a lower'} bound for the model as it was written."
        )
    if is_estimate(problem, rule) and end.status == Status.OPTIMAL:
        notes.append(
            f"The objective is an estimate of the true optimum, from the {counted(count, 'node')} of {rule}."
        )
    return " ".join(notes)


def mean_solution(scenarios: Scenarios) -> tuple[np.ndarray, tuple[SlackUse, ...]]:
    """The mean duals of the second stage, and the use of its penalised slacks."""
    layout = scenarios.layout
    slacks = layout.form.problem.slacks
    place = np.full(len(layout.form.second.lower), -1)  # presolve fixes a slack that is never needed
    place[layout.columns] = layout.column_place
    watched = place[[slack.column for slack in slacks]]
    means = scenarios.run(passes.means, watched[watched >= 0])
    y, positive = layout.user_y(means.y), np.zeros(len(slacks))
    positive[watched >= 0] = means.positive
    use: dict[str, np.ndarray] = {}
    for slack, column, probability in zip(slacks, watched, positive, strict=True):
        amount = y[slack.column]
        use[slack.row] = use.get(slack.row, 0.0) + np.array(
            [amount, probability if column >= 0 else amount > 0]
        )
    rows = (SlackUse(row=row, mean=float(mean), probability=float(p)) for row, (mean, p) in use.items())
    return means.duals, tuple(rows)
