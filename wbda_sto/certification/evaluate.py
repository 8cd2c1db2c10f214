"""`evaluate`: what a given decision costs."""

import dataclasses
import functools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from distributions.inputs import positive_number
from wbda_sto.adaptive import placed
from wbda_sto.adaptive.cells import lists_outcomes
from wbda_sto.adaptive.cells.certainty import UncertainError
from wbda_sto.certification.cell_bounds import CellCost, sampled_instead
from wbda_sto.certification.fixed_width import ROUNDING, FixedWidth, Tried, tol_for_width, too_wide
from wbda_sto.certification.replications import certifying_rule, growing_rule
from wbda_sto.certification.sizing import chosen_rule
from wbda_sto.engine.dispatch import keeps_cluster_awake
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.costs import Costs
from wbda_sto.evaluation.decision import read_plan
from wbda_sto.evaluation.intervals import around, proportion, signed
from wbda_sto.evaluation.limits import estimated
from wbda_sto.evaluation.sampling_plan import Sampling, SamplingPlan, has_proposal, nothing_random, relaxation
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.data import refuse_stages
from wbda_sto.model.distribution import Distribution, Histogram, read_levels
from wbda_sto.model.point import Decision
from wbda_sto.results.certificate import Estimate
from wbda_sto.results.evaluation import Evaluation
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.restricted import NEGLIGIBLE_WEIGHT
from wbda_sto.rules.sampling import SeedBranch

_BINS = 60


@keeps_cluster_awake
def evaluate(
    problem: Problem,
    x: Any,
    rule: Rule | None = None,
    *,
    width: float | None = None,
    replications: int | None = None,
    confidence: float = 0.95,
    quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    tol: float = 1e-8,
    threads: int | None = None,
    client: Any = None,
) -> Evaluation:
    """The expected cost of `x`, with an interval, its quantiles, and the chance of infeasible recourse.

    `x` is an array, a mapping from names to values, a `Result`, or the path of a saved one. It must meet the
    first-stage rows and bounds to about 1e-6, relative. With a CVaR term it may lack `value_at_risk`, and the
    best one is then estimated on a separate sample. With limits on risk, a result brings the prices
    at which its recourse meets them. For any other x they are fitted on a separate sample too.

    x is tried on `replications` (by default 10) fresh samples of the kind and size of `rule`, which by
    default is that of `solve`. Memory does not grow with their size. Where a pilot finds that rare outcomes
    carry the cost, about half of each sample goes to them, with weights.

    With more than two stages the rule gives paths, and the cost is that of the policy that `simulate`
    follows.

    `Exact()` gives exact figures. `Cells` gives certain bounds on the objective and the mean cost where the
    model allows them, and samples the other figures. `Gauss`, `SparseGrid` and `Nodes` give the figures on
    their nodes, and no interval.

    With `width`, in the objective's units, the samples grow in size and number until the interval of the
    objective is no wider than that. They start from 16 replications of `rule`, or of 128 Sobol points, and
    `tol` is tightened to suit. A control variate may narrow that interval, and not the quantiles. The message
    says if the width is out of reach.

    `confidence` is that of each interval, `quantiles` are the levels to report, and `tol` is the relative
    tolerance of each recourse problem. `threads` and `client` are as in `solve`.
    """
    started, prepared = time.perf_counter(), Prepared(problem, Resources(threads=threads, client=client))
    if width is not None:
        refuse_stages(problem, "width=")
        width, rule = positive_number(width, "width"), growing_rule(prepared, rule, "width")
    rule, sampling, options = (
        chosen_rule(prepared, rule),
        Sampling(replications, confidence),
        Options(tol=tol),
    )
    levels, (prepared, given) = read_levels(quantiles), read_plan(prepared, x, rule)
    if isinstance(rule, Cells) and not lists_outcomes(problem, rule):
        # Cells are large wherever the cost is linear, so their means say little of its distribution.
        sampled = _sampled(prepared, given, certifying_rule(prepared, rule), sampling, None, levels, options)
        found = _with_certain_bounds(sampled, prepared, given, rule, options)
    else:
        found = _sampled(prepared, given, rule, sampling, width, levels, options)
    return dataclasses.replace(found, time=time.perf_counter() - started)


def _sampled(
    prepared: Prepared,
    given: Decision,
    rule: Rule,
    sampling: Sampling,
    width: float | None,
    levels: list[float],
    options: Options,
) -> Evaluation:
    problem, sign, tol = prepared.problem, prepared.problem.sign, options.tol
    if not rule.randomised:  # replications share a pilot, which `Tried.on` runs
        rule = placed(prepared, rule, options, given)
    judge, remarks = functools.partial(_objective, given), []
    if width is not None and rule.randomised and problem.joint.outcomes != 1:
        samples = FixedWidth(prepared, rule, sampling, given, width, tol, judge)
        remarks, tried = too_wide(width, samples.reach()), samples.tried
    else:
        plan = SamplingPlan.draw(
            prepared, rule, SeedBranch.EVALUATION, sampling.count(least=1), sampling.confidence
        )
        tried = Tried.on(plan, given, tol)
        if width is not None and 2 * tried.costs.error > width:  # every outcome is listed, so only tol counts
            tried = Tried.on(plan, tried.decision, tol_for_width(tol, tried.costs.error / tol, width))
            remarks = too_wide(width, ROUNDING if 2 * tried.costs.error > width else "")
    plan, costs = tried.plan, tried.costs
    cost = plan.estimate(costs.cost, costs.error, costs.cost_span)
    value_at_risk = cvar = None
    if isinstance(problem.risk_measure, MeanCVaR):
        value_at_risk, cvar = (sign * figure for figure in costs.tail(problem.risk_measure))
    finite = costs.distribution.scaled(sign, 1 / len(plan.samples))
    below = (costs.sums.unbounded if sign > 0 else costs.sums.infeasible).mean()
    known = len(finite.values) and not costs.failed  # an unsolved node could lie anywhere
    mean, std = (finite.mean, finite.std) if known else (np.nan, np.nan)
    mean = sign * cost.mean if np.isfinite(cost.mean) else mean  # which a control variate has corrected
    histogram = _histogram(finite, plan, costs.error) if known else Histogram()
    remarks += nothing_random(problem) + costs.remarks(plan)
    if not plan.rule.exact and len(plan.samples) == 1:
        remarks.append("One set of nodes gives no interval: that takes replications of a randomised rule.")
    return Evaluation(
        objective=signed(judge(tried), sign),
        cost=signed(cost, sign),
        infeasible=_infeasibility(costs, plan),
        limits=estimated(plan, costs),
        failed=costs.failed,
        feasible_mean=-sign * np.inf if costs.sums.unbounded.any() else mean,
        std=np.nan if costs.sums.unbounded.any() else std,
        quantiles={level: np.nan if costs.failed else finite.quantile(level - below) for level in levels},
        value_at_risk=value_at_risk,
        cvar=cvar,
        bin_edges=histogram.edges,
        bin_probabilities=histogram.probabilities,
        x=tried.decision.columns,
        x_names=prepared.reformulated.x_names,
        confidence=1.0 if plan.certain else plan.confidence,
        exact=plan.rule.exact,
        maximize=problem.maximize,
        message=" ".join(remarks),
        rule=plan.rule.describe(),
        replications=len(plan.samples),
        scenarios=plan.nodes,
        time=0.0,
    )


def _with_certain_bounds(
    sampled: Evaluation, prepared: Prepared, given: Decision, rule: Cells, options: Options
) -> Evaluation:
    """On the objective and the mean cost, where cells can give them."""
    problem = prepared.problem
    try:
        objective = cost = CellCost(prepared, rule, options, given)
        if not problem.risk_measure.neutral:
            cost = CellCost(prepared.neutral, rule, options, Decision(given.x))
    except UncertainError as why:
        return dataclasses.replace(sampled, message=f"{sampled_instead(why)} {sampled.message}".strip())
    remark = (
        "The bounds on the objective and the mean are certain. The other figures are estimates from "
        f"{sampled.replications * sampled.scenarios:,} outcomes of the rule {sampled.rule['name']}."
    )
    return dataclasses.replace(
        sampled,
        objective=signed(objective.estimate, problem.sign),
        cost=signed(cost.estimate, problem.sign),
        feasible_mean=problem.sign * cost.estimate.mean,
        infeasible=around(0.0, 0.0),
        x=objective.decision.columns,
        confidence=1.0,
        exact=False,
        message=" ".join([remark, *relaxation(problem)]),
        rule=rule.describe(),
        replications=1,
        scenarios=len(objective.cells.cells),
    )


def _objective(given: Decision, tried: Tried) -> Estimate:
    objective = tried.costs.estimate(tried.plan)
    if given.threshold is not None or not np.isfinite(objective.mean):
        return objective
    # The user asked about the best threshold, and ours can only be worse: allow for the difference.
    problem, nodes, threshold = tried.plan.problem, tried.costs.distribution, tried.decision.threshold
    assert threshold is not None
    values = problem.risk_measure.disutility(nodes.values, problem.sign * threshold)
    loss = np.average(values, weights=nodes.weights) - problem.risk_measure.of(nodes)
    return dataclasses.replace(objective, lower=objective.lower - max(0.0, float(loss)))


def _infeasibility(costs: Costs, plan: SamplingPlan) -> Estimate:
    if plan.rule.randomised:
        found = proportion(costs.sums.infeasible, plan.plain_nodes, plan.confidence)
        if 0 < found.mean < 2 * NEGLIGIBLE_WEIGHT:  # only the search has met such outcomes
            found = dataclasses.replace(found, mean=plan.failure, upper=max(found.upper, plan.failure))
    elif plan.rule.exact:
        found = around(costs.sums.infeasible[0], 0.0)
    else:
        found = Estimate(mean=float(costs.sums.infeasible[0]), lower=0.0, upper=1.0)
    return dataclasses.replace(found, upper=1.0) if costs.failed else found


def _histogram(costs: Distribution, plan: SamplingPlan, error: float) -> Histogram:
    low, high = costs.values[0], costs.values[-1]
    if has_proposal(plan.rule):  # the end bins take in what equally weighted nodes would not have reached
        rare = costs.weights.sum() / (plan.nodes * len(plan.samples))
        inner = costs.quantile(rare), costs.quantile(costs.weights.sum() - rare)
        low, high = inner if inner[1] - inner[0] > 2 * error else (low, high)
    return costs.histogram(low, high, _BINS, error)
