"""`sweep`: one problem for each of some values, on the same nodes."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.api.solving import Solver
from wbda_sto.api.task import Choice
from wbda_sto.certification.sizing import sized_rule
from wbda_sto.engine.policy import guided
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.stage_plans import followed
from wbda_sto.evaluation.costs import stream_costs
from wbda_sto.model import Problem
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.point import Decision
from wbda_sto.results.result import Result, policy_of
from wbda_sto.results.sweep import Sweep
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.shared import SharedNodes
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import STOPS, Status, Stop

_LEAST_WEIGHT = 0.01  # of the mean and of the CVaR, at which the objective still tells both


def sweep(
    make: Callable[[Any], Problem], values: Iterable[Any], rule: Rule | None = None, **options: Any
) -> Sweep:
    """Solve `make(value)` for each value in turn, on one `Solver` with this `rule` and these keywords.

        sweep(lambda acres: problem.with_data(b={"land": acres}), range(300, 801, 50))
        sweep(lambda weight: problem.with_cvar(weight=weight, level=0.9), [0, 0.25, 0.5, 0.75, 1])

    All values get the same nodes, so the curve is smooth. With no rule, those are chosen for the first value.
    If the check of a later one finds them wanting, they grow, and the earlier values are solved again. Only
    `gap`, `width` and `Cells` place other nodes for each value.

    A value that is infeasible, or ends in any other way, is a row with that status. `time_limit` holds for
    each value. Ctrl-C ends the sweep, and keeps the rows so far.
    """
    started, solver = time.perf_counter(), Solver(rule, **options)
    solver._earlier.nodes = shared = SharedNodes()
    values = _read_values(values)
    problems = [_made(make, value) for value in values]  # all first, so that bad input costs no work
    level = next((problem.risk.level for problem in problems if problem.risk), None)
    rows: dict[int, tuple[Result, float, float]] = {}
    nodes_of: dict[int, int] = {}

    def solve_at(k: int) -> None:
        checkpoint(f"solving for value {k + 1} of {len(values)}")
        result = solver.solve(problems[k])
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        rows[k], nodes_of[k] = (result, *_mean_and_cvar(solver, result, level)), shared.changes

    status, message = Status.COMPLETE, ""
    try:
        for k in range(len(values)):
            solve_at(k)
        for k in [k for k in reversed(rows) if nodes_of[k] < shared.changes]:
            solve_at(k)
    except STOPS as error:
        stop = Stop.of(error)
        status, message = stop.status, f"{stop.cause} after {len(rows):,} of {len(values):,} values."
    mean, cvar = (None if level is None else np.array([row[k] for row in rows.values()]) for k in (1, 2))
    return Sweep(
        values=values[: len(rows)],
        results=[row[0] for row in rows.values()],
        mean=mean,
        cvar=cvar,
        status=status,
        message=message,
        time=time.perf_counter() - started,
    )


def _read_values(values: Any) -> list[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise ModelError(f"values is {values!r}, but must list the values to try, as in [1, 2, 3]")
    if not (listed := list(values)):
        raise ModelError("values is empty: give at least one")
    return listed


def _made(make: Any, value: Any) -> Problem:
    if not callable(make):
        raise ModelError(
            "make must be a function of one value, such as lambda v: problem.with_data(c={0: v})"
        )
    try:
        problem = make(value)
    except ModelError as error:
        raise ModelError(f"for the value {value}: {error}") from None
    if not isinstance(problem, Problem):
        raise ModelError(f"make({value}) is {type(problem).__name__}, but must return a Problem")
    return problem


def _mean_and_cvar(solver: Solver, result: Result, level: float | None) -> tuple[float, float]:
    """Of the total cost on the nodes. A problem with no CVaR term of its own is judged at this `level`."""
    choice: Choice | None = solver._earlier.choice_of(result)
    if level is None or choice is None or result.problem is None or result.status != Status.OPTIMAL:
        return np.nan, np.nan
    problem, risk = result.problem, result.problem.risk
    if risk and choice.mean is not None and _LEAST_WEIGHT <= risk.weight <= 1 - _LEAST_WEIGHT:
        return choice.mean, (choice.objective - (1 - risk.weight) * choice.mean) / risk.weight
    prepared = Prepared(problem.replace(), solver._task.resources)
    if problem.stages:
        prepared = followed(prepared, Decision.of(problem, result.x))
    neutral = guided(prepared, policy_of(result)).neutral
    decision = Decision(Decision.of(problem, result.x).x)
    # Cells are placed for the objective, and may have no node in the tail.
    nodes = sized_rule(neutral) if problem.stages or result.rule["name"] == Cells.name else choice.nodes
    costs = stream_costs(neutral, decision, [nodes], result.options["tol"])
    if not np.isfinite(costs.cost).all():
        return np.nan, np.nan
    cvar = MeanCVaR(1.0, risk.level if risk else level).of(costs.distribution)
    return problem.sign * costs.distribution.mean, problem.sign * cvar
