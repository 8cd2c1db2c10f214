"""What a run has found, in the user's terms."""

from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.usage import Used
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import Point
from wbda_sto.methods.monitor import Monitor
from wbda_sto.model import Problem
from wbda_sto.report.display import counted
from wbda_sto.results.result import SlackUse
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Finished, Status

PROVED = (Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True)
class Answer:
    """These fields of a `Result`. If known, the `mean_cost` under a risk measure, and the limits `used`."""

    x: np.ndarray
    duals: np.ndarray
    reduced_costs: np.ndarray
    recourse_duals: np.ndarray
    objective: float = np.nan
    first_stage_cost: float = np.nan
    recourse_cost: float = np.nan
    slack_use: tuple[SlackUse, ...] = ()
    bound: float | None = None
    mip_gap: float | None = None
    mean_cost: float | None = None
    used: Used | None = None


def unknown(problem: Problem) -> Answer:
    x, duals, recourse_duals = (np.full(len(part), np.nan) for part in (problem.c, problem.b, problem.h))
    return Answer(x, duals, x.copy(), recourse_duals)


def _at(form: StandardForm, point: Point, measures: Measures) -> Answer:
    first = float(form.problem.offset + form.unit * measures.first_cost)
    second = float(form.unit * measures.second_cost)
    duals = *form.user_duals(point.multipliers, measures.reduced_costs), np.full(len(form.problem.h), np.nan)
    return Answer(form.user_x(point.x), *duals, first + second, first, second)


def at_optimum(scenarios: Scenarios, point: Point, measures: Measures) -> Answer:
    """The optimal iterate at which the scenarios stand."""
    return with_means(_at(scenarios.layout.form, point, measures), scenarios)


def last_iterate(problem: Problem, monitor: Monitor, status: str) -> Answer:
    if status in PROVED:
        return replace(
            unknown(problem),
            objective=np.inf if (status == Status.INFEASIBLE) != problem.maximize else -np.inf,
        )
    return unknown(problem) if monitor.last is None else _at(monitor.form, *monitor.last)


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


def with_means(answer: Answer, scenarios: Scenarios, *, projected: bool = False) -> Answer:
    """With the mean duals of the second stage, and the use of its penalised slacks."""
    layout = scenarios.layout
    stage, slacks = layout.form.second, layout.form.problem.slacks
    place = np.full(len(stage.lower), -1)  # presolve fixes a slack that is never needed
    place[layout.columns] = layout.column_place
    columns = np.array([slack.column for slack in slacks], dtype=np.intp)
    free = place[columns] >= 0
    means = scenarios.run(passes.means, place[columns[free]], projected)
    amount, probability = stage.lower[columns], 1.0 * (stage.lower[columns] > 0)
    amount[free], probability[free] = means.y, means.positive
    use = slack_use(layout.form.problem, amount * stage.column_scale[columns], probability)
    return replace(answer, recourse_duals=means.duals, slack_use=use)


def slack_use(problem: Problem, means: np.ndarray, probabilities: np.ndarray) -> tuple[SlackUse, ...]:
    """By row, from the figures of each slack. An equation has two."""
    use: dict[str, np.ndarray] = {}
    for slack, both in zip(problem.slacks, np.c_[means, probabilities], strict=True):
        use[slack.row] = use.get(slack.row, 0.0) + both
    return tuple(SlackUse(row=row, mean=float(mean), probability=float(p)) for row, (mean, p) in use.items())
