"""Fits the replications of an analysis to the rare outcomes that matter for the cost of one x.

On equally weighted nodes, the one furthest out can carry most of the error, at any sample size. The
replications are then skewed, and Student's interval fails. Rarer outcomes they miss altogether.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wbda_sto.adaptive.importance import pilot_size
from wbda_sto.engine.importance import learn
from wbda_sto.engine.importance.settings import PILOT
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.stage_plans import failing_paths, pilot_paths
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.rules import RandomisedRule, Rule
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.proposal import ProposalMixture
from wbda_sto.rules.restricted import restricted, unrestricted
from wbda_sto.rules.stratified import Stratified
from wbda_sto.support.chance_tails import chance_tails
from wbda_sto.support.findings import Findings
from wbda_sto.support.search import rare_paths, search_support
from wbda_sto.support.settings import SUPPORT
from wbda_sto.support.solving import SupportSolver

_NO_MEAN = "The cost grows so fast in rare outcomes that its mean seems to be infinite."
_SURELY_DRAWN = 2  # an interval that deserves so many stratified nodes gets at least one


def weighted(
    plan: SamplingPlan,
    x: np.ndarray,
    others: Sequence[tuple[Prepared, np.ndarray]] = (),
    support: SupportSolver | None = None,
    *,
    rough: bool = False,
) -> SamplingPlan:
    """The plan for the cost of `x`, and of any `others` on the same nodes. One pilot serves all samples.

    It also has nodes for the events that the `support` has found costly for other plans. A `rough` x comes
    from a few plain nodes.
    """
    if plan.problem.stages:
        return _with_failing_paths(_with_rare_paths(plan, x), x)
    if isinstance(plan.rule, RandomisedRule):
        found = search_support(plan.prepared, x)
        found = found.with_events_of(support.seen) if support else found
        plan = _with_tails(plan, plan.rule, found, [(plan.prepared, x), *others], rough=rough)
    elif plan.rule.exact and _has_negligible_outcomes(plan):
        found = Findings(impossible=search_support(plan.prepared, x).impossible)
    else:
        return plan
    return with_findings(plan, found)


def like(plan: SamplingPlan, earlier: SamplingPlan, x: np.ndarray) -> SamplingPlan:
    """`weighted`, after an `earlier` and smaller plan. If plain nodes served that, they serve this too."""
    if isinstance(unrestricted(earlier.rule), Weighted) or earlier.nodes < PILOT.least_sample:
        return weighted(plan, x)
    plan = replace(plan, truncation_error=earlier.truncation_error)
    return replace(with_findings(plan, search_support(plan.prepared, x)), caveat=earlier.caveat)


def with_findings(plan: SamplingPlan, found: Findings) -> SamplingPlan:
    """If x cannot serve some outcome, each sample gets that as a node, and so gives no finite cost."""
    witness = found.failure.witness[None] if found.failure else None
    rule, *samples = (restricted(each, found.impossible, witness) for each in (plan.rule, *plan.samples))
    return replace(
        plan,
        rule=rule,
        samples=tuple(samples),
        nodes=rule.count(plan.problem.joint, held_here=False),
        caveat=" ".join([*found.remarks, plan.caveat]).strip(),
        truncation_error=np.inf if found.infinite_mean else plan.truncation_error,
        failure=found.failure.probability if found.failure else 0.0,
    )


def _with_rare_paths(plan: SamplingPlan, x: np.ndarray) -> SamplingPlan:
    if not isinstance(plan.rule, RandomisedRule):
        return plan
    found = rare_paths(plan.prepared, x)
    return with_findings(_with_tails(plan, plan.rule, found, [(plan.prepared, x)]), found)


def _with_failing_paths(plan: SamplingPlan, x: np.ndarray) -> SamplingPlan:
    """The search for the edge of what x serves is for two stages. Paths get only extreme ones that fail."""
    if not (plan.rule.randomised and len(failing := failing_paths(plan.prepared, x)[:1])):
        return plan
    rule, *samples = (restricted(each, None, failing) for each in (plan.rule, *plan.samples))
    caveat = "The policy is infeasible on some of the law's most extreme paths, so x has no finite objective."
    return replace(plan, rule=rule, samples=tuple(samples), nodes=plan.nodes + 1, caveat=caveat)


def _has_negligible_outcomes(plan: SamplingPlan) -> bool:
    axes = plan.problem.joint.axes
    return math.prod(axis.table.weights.min() if axis.listable else 0.0 for axis in axes) < SUPPORT.impossible


def _with_tails(
    plan: SamplingPlan,
    rule: RandomisedRule,
    found: Findings,
    targets: list[tuple[Prepared, np.ndarray]],
    *,
    rough: bool = False,
) -> SamplingPlan:
    """With nodes where a pilot finds that the tails matter, and in the costly events that are too rare."""
    count, budget, share = len(plan.samples), 0, 0
    if rule.adaptive:  # its n counts the pilot, which the replications share
        budget = pilot_size(count * rule.n // len(targets))
        share = -(-budget * len(targets) // count)
    elif rule.n >= PILOT.least_sample and plan.problem.stages:
        budget = pilot_paths(plan.prepared)
    elif rule.n >= PILOT.least_sample:
        affordable = int(PILOT.ample_work / max(1.0, plan.prepared.layout.effort))
        budget = min(max(min(2 * rule.n, affordable), PILOT.ample_nodes), PILOT.most_nodes)
    advice = [
        learn(*target, rule, budget, targets[:i] + targets[i + 1 :], found.impossible)
        for i, target in enumerate(targets)
        if budget and not found.infinite_mean
    ]
    parts = [each.proposal for each in advice if each.proposal is not None]
    shares = [1.0] * len(parts)
    # A probability needs its tails more than a cost does.
    if budget and (failing := chance_tails(*targets[0], rough=rough)):
        parts, shares = [*parts, failing], [*shares, 3.0 * max(1, len(parts))]
    truncation_error = sum(each.truncation_error for each in advice)
    plan = replace(
        plan, caveat=_NO_MEAN if truncation_error == np.inf else "", truncation_error=truncation_error
    )
    proposal = ProposalMixture.join(parts, shares) if parts else None
    rare = found.events.probabilities * rule.n < _SURELY_DRAWN if found.events else np.zeros(0, dtype=bool)
    if not (parts or rule.adaptive or rare.any()):
        return plan

    def fitted(given: Rule) -> Weighted:
        assert isinstance(given, RandomisedRule)
        if not (found.events and rare.any()):
            return Weighted(given, proposal, share)
        events, stakes = found.events[rare], found.stakes[rare]
        return Stratified(given, proposal, share, joint=plan.problem.joint, events=events, stakes=stakes)

    samples = tuple(map(fitted, plan.samples))
    # Computed here, each mass also travels to the workers with its sample.
    mass_error = float(np.sqrt(np.mean([(sample.mass - 1) ** 2 for sample in samples])))
    return replace(plan, rule=fitted(rule), samples=samples, mass_error=mass_error)
