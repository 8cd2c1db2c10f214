"""The optimistic bound of a problem with limits on means or CVaR.

The optimum on a sample is no such bound, since the sample moves the limits too. With the limits charged for
at any fixed prices, it is one, and at the right prices it is tight.
"""

from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.certification.replications import Optimum, SampleSolver, solve_sample
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import Guide
from wbda_sto.model.limits.rows import softened
from wbda_sto.rules import Rule
from wbda_sto.rules.sampling import SeedBranch


@dataclass(frozen=True, eq=False)
class _SolvesInstead:
    """A `SampleSolver` that solves this `problem` in place of the guided one."""

    problem: Problem

    def __call__(self, prepared: Prepared, rule: Rule, options: Options) -> Optimum:
        found = solve_sample(prepared.derived(self.problem).replicated(prepared.replications), rule, options)
        return replace(found, duals=found.duals[: len(prepared.problem.b)])


def lagrangian(prepared: Prepared, rule: Rule, options: Options, prices: list[float] | None) -> SampleSolver:
    """For the replications of `rule` on a guided problem. Without `prices`, a solve of its own finds them."""
    guide = prepared.problem.guide
    assert isinstance(guide, Guide) and isinstance(guide.stated, Problem)
    if not rule.randomised:
        return _SolvesInstead(guide.stated)
    stated = prepared.derived(guide.stated)
    if prices is None:
        solved = run(stated, rule.replicate(SeedBranch.PRICES), options)
        prices = [each.price for each in solved.limits.values()]
    # At the right price the problem may be flat for ever. No sample strays as far as this from the law.
    room = [
        abs(limit.bound) + each.unit for limit, each in zip(guide.stated.limits, guide.priced, strict=True)
    ]
    return _SolvesInstead(softened(stated.reformulated, np.nan_to_num(prices), room))
