"""Moves the replications of an analysis into the tails of the cost, where a pilot finds that they matter.

On equally weighted nodes, the one furthest out can carry most of the error, at any sample size. The
replications are then skewed, and Student's interval fails.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from wbda_sto.adaptive.importance import learn, pilot_size
from wbda_sto.adaptive.importance.settings import PILOT
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.rules import RandomisedRule
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.proposal import ProposalMixture

_FAR_INFEASIBLE = (
    "The recourse is infeasible at x in some outcomes that are too rare for these nodes, and the figures "
    "leave them out. Truncate the law, or use Problem.with_slacks(penalty)."
)
_NO_MEAN = "The cost grows so fast in rare outcomes that its mean seems to be infinite."


def weighted(
    plan: SamplingPlan, x: np.ndarray, others: Sequence[tuple[Prepared, np.ndarray]] = ()
) -> SamplingPlan:
    """The plan for the cost of `x`, and of any `others` on the same nodes. One pilot serves all samples."""
    rule, count = plan.rule, len(plan.samples)
    if not isinstance(rule, RandomisedRule):
        return plan
    targets = [(plan.prepared, x), *others]
    if rule.adaptive:  # its n counts the pilot, which the replications share
        budget = pilot_size(count * rule.n // len(targets))
        share = -(-budget * len(targets) // count)
    elif rule.n >= PILOT.least_sample:
        budget, share = min(max(2 * rule.n, PILOT.ample_nodes), PILOT.most_nodes), 0
    else:
        return plan
    found = [
        learn(*target, rule, budget, targets[:i] + targets[i + 1 :])
        for i, target in enumerate(targets)
        if budget
    ]
    parts = [each.proposal for each in found if each.proposal is not None]
    truncation_error = sum(each.truncation_error for each in found)
    caveats = [_FAR_INFEASIBLE] if found and found[0].infeasible else []
    if truncation_error == np.inf:
        caveats.append(_NO_MEAN)
    plan = dataclasses.replace(plan, caveat=" ".join(caveats), truncation_error=truncation_error)
    if not parts and not rule.adaptive:
        return plan
    proposal = ProposalMixture.join(parts, [1] * len(parts)) if parts else None
    samples = [
        Weighted(sample, proposal, share) for sample in plan.samples if isinstance(sample, RandomisedRule)
    ]
    return dataclasses.replace(
        plan,
        rule=Weighted(rule, proposal, share),
        samples=tuple(samples),
        nodes=samples[0].n,
        # Computed here, each mass also travels to the workers with its sample.
        mass_error=float(np.sqrt(np.mean([(sample.mass - 1) ** 2 for sample in samples]))),
    )
