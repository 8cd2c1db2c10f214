"""The optimistic bound of a problem with limits on risk.

The optimum on a sample is no such bound, since the sample moves the limits too. With the limits charged for
at any fixed prices, it is one, and at the right prices it is tight. Chance constraints first give way to a
convex relaxation, which need not be.
"""

from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.certification.replications import Optimum, SampleSolver, solve_sample
from wbda_sto.certification.settings import HOLDING
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.methods.chance.nodes import ChanceNodes
from wbda_sto.methods.chance.relaxation import relaxation
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import Guide
from wbda_sto.model.limits.chance import chances
from wbda_sto.model.limits.rows import softened
from wbda_sto.rules import MonteCarlo, Rule
from wbda_sto.rules.sampling import SeedBranch


@dataclass(frozen=True, eq=False)
class _SolvesInstead:
    """A `SampleSolver` that solves this `problem` in place of the guided one."""

    problem: Problem

    def __call__(self, prepared: Prepared, rule: Rule, options: Options) -> Optimum:
        found = solve_sample(prepared.derived(self.problem).replicated(prepared.replications), rule, options)
        return replace(found, duals=found.duals[: len(prepared.problem.b)])


def lagrangian(
    plan: SamplingPlan, x: np.ndarray, options: Options, prices: list[float] | None
) -> SampleSolver:
    """For the replications of a guided problem. Without `prices`, a solve of its own finds them."""
    guide, rule = plan.problem.guide, plan.rule
    assert isinstance(guide, Guide) and isinstance(guide.stated, Problem)
    stated = plan.prepared.derived(guide.stated)
    if chances(guide.stated):
        stated, prices = stated.derived(_relaxation(stated, plan, x)), None
    if not (rule.randomised and stated.problem.limits):
        return _SolvesInstead(stated.problem)
    if prices is None:
        solved = run(stated, rule.replicate(SeedBranch.PRICES), options)
        prices = [each.price for each in solved.limits.values()]
    # At the right price the problem may be flat for ever. No sample strays as far as this from the law.
    room = [abs(limit.bound) + guide.policy.limits[limit.name].unit for limit in stated.problem.limits]
    return _SolvesInstead(softened(stated.reformulated, np.nan_to_num(prices), room))


def _relaxation(stated: Prepared, plan: SamplingPlan, x: np.ndarray) -> Problem:
    if not plan.rule.randomised:
        return relaxation(ChanceNodes(stated, plan.rule), x)
    own = plan.rule.replicate(SeedBranch.CUTS, max(plan.nodes, HOLDING.cut_nodes))
    counting = MonteCarlo(1, seed=own.describe()["seed"])
    return relaxation(ChanceNodes(stated, own), x, (counting, (1 - plan.confidence) / 2))
