"""`certify`: the bounds of Mak, Morton and Wood on the true optimum and on the gap of a decision.

When minimising, a sampled optimum is too low on average, and any x costs at least the optimum. On the same
nodes the two move together, so their difference bounds the gap far more tightly than the bounds' distance.
"""

import dataclasses
import functools
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import positive_number
from wbda_sto.certification import certain
from wbda_sto.certification.narrowing import narrow, too_wide
from wbda_sto.certification.optima import Optima, Solver, solve_sample, solve_samples
from wbda_sto.certification.weighting import weighted
from wbda_sto.engine.dispatch import keeps_cluster_awake
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.costs import Costs, sense, stream_costs, with_value_at_risk
from wbda_sto.evaluation.decision import read_decision, row_violation
from wbda_sto.evaluation.intervals import around, missable, signed
from wbda_sto.evaluation.sampling_plan import Clock, SamplingPlan, Stream, certifying_rule, nothing_random
from wbda_sto.model import Problem
from wbda_sto.results.certificate import Certificate, Estimate
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells

# A good x is optimal in many replications, whatever their nodes. Two that differ show the spread of its gap.
_ALIKE = 0.85
_WITHIN = 0.999  # leaves room for the rounding of the bounds


@keeps_cluster_awake
def certify(
    problem: Problem,
    x: Any,
    rule: Rule | None = None,
    *,
    replications: int | None = None,
    confidence: float = 0.95,
    tol: float = 1e-7,
    evaluation_rule: Rule | None = None,
    evaluation_replications: int | None = None,
    threads: int | None = None,
    client: Any = None,
) -> Certificate:
    """Confidence bounds on the true optimum, and on how much `x` loses against it.

    `x` is an array, a mapping from names to values, a `Result`, or the path of a saved one. The problem is
    solved to `tol` on `replications` (by default 10) fresh randomisations of `rule`, which may be the rule
    that chose `x`. `Exact()` leaves no sampling error, and Sobol points stand in for other deterministic
    rules. Where a pilot finds that rare outcomes carry the cost, half of each sample goes to them, with
    weights. The bounds are for the stated law, not for the world that any data behind it came from.

    Trying `x` is cheaper than solving, so the bound that comes from its cost can have a larger sample:
    `evaluation_replications` randomisations of `evaluation_rule`.
    """
    clock, resources = Clock(), Resources(threads=threads, client=client)
    if isinstance(rule, Cells):
        sampled = functools.partial(
            certify,
            problem,
            x,
            replications=replications,
            confidence=confidence,
            tol=tol,
            evaluation_rule=evaluation_rule,
            evaluation_replications=evaluation_replications,
            threads=threads,
            client=client,
        )
        return certain.certify(problem, x, rule, tol, resources, sampled, evaluation_rule)
    plan = SamplingPlan.draw(problem, certifying_rule(problem, rule), Stream.BOUNDS, replications, confidence)
    separate = None
    if evaluation_rule is not None:
        rule, stream = certifying_rule(problem, evaluation_rule), Stream.SEPARATE_EVALUATION
        separate = SamplingPlan.draw(problem, rule, stream, evaluation_replications, confidence)
    elif evaluation_replications is not None:
        raise ModelError("evaluation_replications counts the samples of evaluation_rule, which was not given")
    tol = positive_number(tol, "tol", 1.0)
    given = read_decision(problem, x)
    plan, separate = (
        weighted(plan, given, resources, clock),
        separate and weighted(separate, given, resources, clock),
    )
    point = with_value_at_risk(problem, given, plan.rule, resources, tol)
    return bound(plan, point, resources, tol, clock, separate=separate, mip_gap=certain.settings(tol).mip_gap)


def paired(
    plan: SamplingPlan,
    x: np.ndarray,
    resources: Resources,
    tol: float,
    clock: Clock,
    solver: Solver = solve_sample,
    mip_gap: float | None = None,
) -> tuple[Optima, Costs]:
    """The optimum of each sample, and the cost of `x` on the same nodes."""
    optima = solve_samples(plan, resources, tol, clock, solver, mip_gap)
    return optima, _costs(plan, x, optima, resources, tol, clock)


def _costs(
    plan: SamplingPlan, x: np.ndarray, optima: Optima, resources: Resources, tol: float, clock: Clock
) -> Costs:
    costs = stream_costs(plan.problem, x, plan.samples, resources, tol, clock)
    # An x that is feasible only to a tolerance can beat the optimum by the price of its violations.
    bought = float(optima.prices @ row_violation(plan.problem, x))
    return dataclasses.replace(costs, error=costs.error + bought)


def _between_nodes(plan: SamplingPlan, span: float) -> float:
    """The loss that can hide between neighbouring nodes.

    A sampled objective may be flat from one kink to the next, 1/n of the way across the law. An x that near
    the optimum is optimal in most samples, though it loses a step of 1/n times a slope of 1/n.
    """
    if not plan.rule.randomised:
        return 0.0
    return missable(len(plan.samples), plan.confidence) * span / plan.nodes**2


def bound(
    plan: SamplingPlan,
    x: np.ndarray,
    resources: Resources,
    tol: float,
    clock: Clock,
    *,
    separate: SamplingPlan | None = None,
    solver: Solver = solve_sample,
    mip_gap: float | None = None,
) -> Certificate:
    """The certificate of `x`, which must be independent of the plan's samples."""
    problem, sign = plan.problem, sense(plan.problem)
    optima, costs = paired(plan, x, resources, tol, clock, solver, mip_gap)
    relaxed, attained = plan.estimate(optima.values, optima.error, costs.span), costs.estimate(plan)
    # A cost that grows without limit does so for x and for the optimum alike.
    common = dataclasses.replace(plan, beyond=0.0)
    gap = common.estimate(costs.objective - optima.values, optima.error + costs.error, costs.span, _ALIKE)
    remarks = nothing_random(problem) + optima.remarks + costs.remarks(plan)
    if separate is not None and attained.mean != np.inf:
        more = _costs(separate, x, optima, resources, tol, clock)
        attained, remarks = more.estimate(separate), remarks + more.remarks(separate)
    else:
        separate = None
    if attained.mean == np.inf:
        gap = attained
    lower, upper = [signed(estimate, sign) for estimate in (relaxed, attained)][:: int(sign)]
    # Independent estimates can cross, and then one of them is wrong: keep both within the bounds.
    crossed = lower.lower > upper.upper
    low, high = (upper.lower, lower.upper) if crossed else (lower.lower, upper.upper)
    loss = max(0.0, gap.upper) + _between_nodes(plan, costs.span)
    return Certificate(
        lower=low,
        upper=high,
        gap=loss,
        relative_gap=_relative(loss, low, high),
        confidence=plan.confidence,
        lower_estimate=lower,
        upper_estimate=upper,
        gap_estimate=float(np.maximum(0.0, gap.mean)),
        exact=plan.rule.exact and (separate or plan).rule.exact,
        maximize=problem.maximize,
        message=" ".join(dict.fromkeys(remarks + ["The two estimates cross: use more nodes."] * crossed)),
        rule=plan.rule.describe(),
        replications=len(plan.samples),
        scenarios=plan.nodes,
        evaluations=sum(part.nodes * len(part.samples) for part in (plan, separate) if part),
        time=clock.elapsed,
    )


def taken_by_gap(found: Certificate) -> float:
    """How much of a width the gap takes: between the bounds, or in the interval of the mean optimum."""
    return max(found.gap, 2 * (found.gap - found.gap_estimate)) if np.isfinite(found.gap) else np.inf


def narrowed(
    found: Certificate,
    plan: SamplingPlan,
    solved: Result,
    widths: tuple[float, float],
    resources: Resources,
    tol: float,
    clock: Clock,
) -> Certificate:
    """The certificate of `solved`, within these `widths`: of its bounds, and of the cost of x.

    The optimum lies within the gap below the cost of x. So samples that only try x narrow both bounds, as far
    as `taken_by_gap` leaves room.
    """
    problem, sign = plan.problem, sense(plan.problem)
    bought = float(abs(np.nan_to_num(solved.duals)) @ row_violation(problem, solved.x))

    def judge(costs: Costs, sampled: SamplingPlan) -> Estimate:
        return dataclasses.replace(costs, error=costs.error + bought).estimate(sampled)

    width, own = widths
    tried = narrow(
        plan, solved.x, _WITHIN * min(own, width - taken_by_gap(found)), resources, tol, clock, judge
    )
    attained = judge(tried.costs, tried.plan)
    if not np.isfinite(attained.upper):  # the larger sample has met outcomes that x cannot serve
        relaxed, loss = signed((found.lower_estimate, found.upper_estimate)[problem.maximize], sign), np.inf
    else:
        mean, loss = attained.mean - found.gap_estimate, found.gap
        relaxed = around(mean, mean - (attained.lower - loss))
    lower, upper = [signed(estimate, sign) for estimate in (relaxed, attained)][:: int(sign)]
    remarks = [remark for remark in tried.costs.remarks(tried.plan) if remark not in found.message]
    if upper.upper - lower.lower > width:  # the gap may have taken less than was left for it
        remarks += too_wide(width, tried.obstacle)
    elif 2 * attained.half_width > own:
        remarks += too_wide(own, tried.obstacle)
    return dataclasses.replace(
        found,
        lower=lower.lower,
        upper=upper.upper,
        gap=loss,
        relative_gap=_relative(loss, lower.lower, upper.upper),
        lower_estimate=lower,
        upper_estimate=upper,
        message=" ".join([found.message, *remarks]).strip(),
        evaluations=found.evaluations + tried.evaluations,
        time=found.time + clock.elapsed,
    )


def _relative(loss: float, lower: float, upper: float) -> float:
    least = max(0.0, lower, -upper)
    return loss / least if 0 < least < np.inf else np.inf
