"""The optimal values of the samples of a plan, signed so that less is better."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distributions.deadline import deadline
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.costs import sense, solver_error
from wbda_sto.evaluation.sampling_plan import Clock, SamplingPlan
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.runtime.limits import OutOfTimeError


@dataclass(frozen=True, eq=False)
class Optimum:
    """What travels back from one solve."""

    status: str
    objective: float  # in the user's sign. With integers it is the proved bound, and not the best plan's cost
    duals: np.ndarray
    message: str = ""

    @classmethod
    def of(cls, result: Result) -> "Optimum":
        objective = result.objective if result.bound is None else result.bound
        return cls(result.status, objective, np.nan_to_num(result.duals), result.message)


Solver = Callable[[Problem, Rule, Options, Resources], Optimum]


def solve_sample(problem: Problem, rule: Rule, options: Options, resources: Resources) -> Optimum:
    with deadline(options.time_limit):  # a worker does not see that of the client
        return Optimum.of(run(problem, rule, options, resources))


@dataclass(frozen=True, eq=False)
class Optima:
    """`values` is NaN throughout unless every solve was optimal, and then `remarks` say why."""

    values: np.ndarray
    error: float
    prices: np.ndarray  # the largest magnitude of each first-stage dual
    remarks: list[str]


def solve_samples(
    plan: SamplingPlan,
    resources: Resources,
    tol: float,
    clock: Clock,
    solver: Solver = solve_sample,
    mip_gap: float | None = None,
) -> Optima:
    problem, count = plan.problem, len(plan.samples)
    jobs = (
        (problem, rule, Options(tol=tol, mip_gap=mip_gap, time_limit=clock.left)) for rule in plan.samples
    )
    # A lone solve is shared out by its scenarios instead.
    answers = (
        parallel_map(solver, jobs, resources) if count > 1 else (solver(*job, resources) for job in jobs)
    )
    found = []
    for answer in answers:
        if answer.status == "interrupted":
            raise KeyboardInterrupt
        if answer.status == "time_limit":
            raise OutOfTimeError
        if answer.status != "optimal":
            # Dropping it would bias the mean of the rest.
            remark = (
                f"A replication ended as {answer.status}, so there is no bound from them. {answer.message}"
            )
            return Optima(np.full(count, np.nan), 0.0, np.zeros(len(problem.b)), [remark])
        found.append(answer)
        clock.check()
    objectives = np.array([answer.objective for answer in found])
    size = np.minimum(abs(objectives), abs(objectives - problem.offset)).max()
    prices = np.max([abs(answer.duals) for answer in found], axis=0)
    return Optima(sense(problem) * objectives, float(solver_error(problem, size, tol)), prices, [])
