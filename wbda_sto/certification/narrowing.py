"""`width=`: samples of the cost of one x, grown until its interval is narrow enough."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wbda_sto.certification.weighting import weighted
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.costs import Costs, solver_error, steepest_slope, stream_costs, with_value_at_risk
from wbda_sto.evaluation.sampling_plan import MOST_GROWTH, MOST_NODES, Clock, SamplingPlan, Stream
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost, neutral
from wbda_sto.results.certificate import Estimate
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule

# Stopping as soon as an interval is narrow favours those that are too narrow, unless it starts from enough.
_REPLICATIONS = 16
_MOST_REPLICATIONS = 256
# Times the width, from which more replications are cheaper than larger ones: drawn afresh, or continued.
_NEAR = 1.7, 1.45
_SOLVERS_SHARE = 0.02  # of the width
_FINEST = 1e-12
ROUNDING = "it is finer than the solver's rounding allows"


@dataclass(frozen=True)
class Narrowed:
    """`obstacle` says in a clause why the interval stayed too wide, if it did."""

    plan: SamplingPlan
    x: np.ndarray  # with its value at risk
    costs: Costs
    evaluations: int
    obstacle: str = ""


def too_wide(width: float, obstacle: str) -> list[str]:
    """The remark, if there was an obstacle. The interval may have had only a part of the user's `width`."""
    return [f"Could not reach a width of {width:g}: {obstacle}."] * bool(obstacle)


def tried_on(
    plan: SamplingPlan, x: np.ndarray, resources: Resources, tol: float, clock: Clock
) -> tuple[SamplingPlan, np.ndarray, Costs]:
    """The plan with any nodes for the tails, x with any value at risk, and its costs there."""
    plan = weighted(plan, x, resources, clock)
    point = with_value_at_risk(plan.problem, x, plan.rule, resources, tol)
    return plan, point, stream_costs(plan.problem, point, plan.samples, resources, tol, clock)


def narrow(
    first: SamplingPlan,
    x: np.ndarray,
    width: float,
    resources: Resources,
    tol: float,
    clock: Clock,
    judge: Callable[[Costs, SamplingPlan], Estimate] = Costs.estimate,
) -> Narrowed:
    """From the size of the `first` plan, until the interval of `judge` is at most `width` wide.

    The samples grow while it is far too wide, since Sobol points gain from their size. Then replications are
    added.
    """
    problem, nodes, spent = first.problem, first.rule.describe()["n"], 0
    count, begun = len(first.samples), None
    while True:
        rule = first.rule.replicate(Stream.NARROWING).replicate(0, nodes)
        plan = SamplingPlan.draw(problem, rule, Stream.EVALUATION, count, first.confidence)
        plan, point, costs, known = _resumed(begun, plan, x, resources, tol, clock)
        nested = plan.rule._nested(problem.joint)
        while 1 < (excess := 2 * judge(costs, plan).half_width / width) <= _NEAR[nested]:
            if count >= _MOST_REPLICATIONS or costs.error > width / 10:
                break
            plan = plan.extended(Stream.EVALUATION, max(2, int(count * (excess**2 - 1) / 2)))
            costs = costs.join(stream_costs(problem, point, plan.samples[count:], resources, tol, clock))
            count = len(plan.samples)
        spent += plan.nodes * count - known
        found = Narrowed(plan, point, costs, spent)
        if not 1 < excess < math.inf:  # an infinite cost has its own remark
            return found
        tighter = tol_for_width(tol, costs.error / tol, width)
        if why := _hopeless(plan, nodes, costs.error * tighter / tol, width):
            return dataclasses.replace(found, obstacle=why)
        if costs.error <= width / 10:
            # Too small a growth costs little if the nodes are kept, so it counts on Sobol's best rate. If
            # not, it leaves half the work to replications at the rate of Monte Carlo.
            growth = 1 << int(math.log2(np.clip(excess if nested else excess**2 / 2, 2, MOST_GROWTH)))
            nodes = min(growth * nodes, max(MOST_NODES, nodes))
        begun, tol = found if nested and costs.error <= width / 10 else None, tighter


def _resumed(
    begun: Narrowed | None, plan: SamplingPlan, x: np.ndarray, resources: Resources, tol: float, clock: Clock
) -> tuple[SamplingPlan, np.ndarray, Costs, int]:
    """As `tried_on`, and how many nodes were known, if the samples of `begun` are the start of these."""
    problem, plan = plan.problem, weighted(plan, x, resources, clock)
    point = with_value_at_risk(problem, x, plan.rule, resources, tol)
    if begun is None or not plan.rule._nested(problem.joint) or not np.array_equal(point, begun.x):
        return plan, point, stream_costs(problem, point, plan.samples, resources, tol, clock), 0
    known = begun.plan.nodes
    rest = stream_costs(problem, point, plan.samples, resources, tol, clock, known)
    costs = begun.costs.deepen(rest, known / plan.nodes, steepest_slope(problem))
    return plan, point, costs, known * len(plan.samples)


def first_plan(problem: Problem, rule: Rule, replications: int | None, confidence: float) -> SamplingPlan:
    count = _REPLICATIONS if replications is None else replications
    return SamplingPlan.draw(problem, rule, Stream.EVALUATION, count, confidence)


def error_scale(problem: Problem, solved: Result) -> float:
    """What multiplies a tolerance in the bounds. The objective is no guide, since its parts can cancel."""
    plain = neutral(problem)
    first = first_stage_cost(plain, solved.x[: len(plain.c)])
    size = max(abs(solved.objective - plain.offset), abs(solved.objective - first))
    return steepest_slope(problem) * float(solver_error(plain, size, 1.0))


def tol_for_width(tol: float, size: float, width: float) -> float:
    """A relative tolerance that takes little of the width, for a cost of this size."""
    return min(tol, max(_FINEST, _SOLVERS_SHARE * width / size)) if size > 0 else tol


def _hopeless(plan: SamplingPlan, nodes: int, error: float, width: float) -> str:
    if error > width / 10:
        return ROUNDING
    if 2 * plan.beyond >= width:
        return "outcomes beyond any node may be worth more than that"
    return f"the replications have reached {nodes:,} nodes" if nodes >= MOST_NODES else ""
