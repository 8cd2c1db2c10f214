"""Setting the solution of a linopy model from a result."""

from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.engine.policy import guided, required
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.stream import stream_recourse, whole
from wbda_sto.formats.linopy.extensive_form import ExtensiveForm
from wbda_sto.formats.linopy.joint import LinopyJoint
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision
from wbda_sto.model.violation import first_stage_violation
from wbda_sto.results.result import Result, policy_of
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.collector import no_collection
from wbda_sto.runtime.status import Status

_LEEWAY = 1000  # in tolerances, by which the cost of a plan may differ from the objective of its solve


def load(model: Any, result: Result) -> None:
    problem, joint = _origin(result)
    with no_collection():
        form = ExtensiveForm(model, joint.dim)
    if form.checksum() != joint.checksum:
        raise ModelError(
            "the result is from another model, or the model has changed since from_linopy read it: read it "
            "again, and solve that problem"
        )
    plan, tol = _plan(problem, result), result.options["tol"]
    prepared = Prepared(problem)
    if problem.limits:
        prepared = guided(prepared, required(policy_of(result), prepared))
    prepared = prepared.neutral  # CVaR alone does not ask for the best y outside its tail
    later, costs = _recourse(prepared, form, plan.x, joint.law.data)
    judged = problem.risk_measure.disutility(problem.sign * costs, problem.sign * plan.columns[len(plan.x) :])
    objective = problem.sign * float(joint.law.weights @ judged)
    optimal = result.status == Status.OPTIMAL and not result.is_estimate
    size = abs(result.first_stage_cost) + abs(result.recourse_cost) + abs(costs).max()
    # A saved result was matched with its problem by names alone.
    if optimal and abs(objective - result.objective) > _LEEWAY * prepared.solver_error(size, tol):
        raise ModelError(
            f"the result is from another model: its objective is {result.objective:.9g}, but its plan gives "
            f"{objective:.9g} in this one"
        )

    model.reset_solution()
    for each in form.columns.variables:
        values = later[:, each.columns - len(plan.x)] if each.grid.by_scenario else plan.x[each.columns]
        model.variables[each.grid.name].solution = each.solution(values)
    for _, variable in model.variables.items():
        if not variable.size:  # PyPSA asks each variable for its solution
            variable.solution = variable.labels.astype(float)
    model.objective.set_value(objective)
    limited = result.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
    model.status = "ok"
    model.termination_condition = result.status.value if optimal or limited else "suboptimal"


def _recourse(
    prepared: Prepared, form: ExtensiveForm, x: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each scenario, the values of the model's recourse columns, and the cost of both stages."""
    values = np.zeros((len(table), len(form.columns.names) - len(x)))
    costs = np.full(len(table), first_stage_cost(prepared.problem, x))
    for batch in stream_recourse(
        prepared, x, [FixedNodes(table)], whole, tol=1e-8, solutions=True, polish=True
    ):
        rows, found = batch.rows, batch.found
        for k in np.flatnonzero(found.status != Status.OPTIMAL):
            raise ModelError(
                f"the plan has no recourse in scenario {form.scenarios[rows][k]} ({found.status[k]}). Solve "
                "to the end on all the scenarios, with Exact(), or price the rows with with_slacks"
            )
        assert found.y is not None
        values[rows, form.y - len(x)] = found.y[:, : len(form.y)]
        costs[rows] += found.cost
    return np.where(form.needed, values, 0.0), costs


def _origin(result: Result) -> tuple[Problem, LinopyJoint]:
    if not isinstance(result, Result):
        raise ModelError(f"load_into_linopy takes a model and then a Result, not {type(result).__name__}")
    if result.problem is None:
        raise ModelError("this result has no problem attached: load it with load_result(path, problem)")
    if not isinstance(result.problem.joint, LinopyJoint):
        raise ModelError("the result is from another model: its problem was not read by from_linopy")
    return result.problem, result.problem.joint


def _plan(problem: Problem, result: Result) -> Decision:
    ending = f"its status is {result.status}: {result.message}"
    if not np.isfinite(result.x).all():
        raise ModelError(f"the result holds no plan to load, because {ending}")
    plan, tol = Decision.of(problem, result.x), result.options["tol"]
    if result.status == Status.OPTIMAL:
        return plan
    inside = np.clip(plan.x, problem.x_lower, problem.x_upper)
    if (broken := first_stage_violation(problem, inside, tol)).severity > 1:
        raise ModelError(f"the result holds no plan to load: its x breaks {broken.row}, and {ending}")
    return Decision(inside, plan.threshold)
