"""From a fit on the rule's nodes, and its score on fresh ones, to a statement about the law."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from wbda_sto.estimator.search import Scores
from wbda_sto.model import Problem
from wbda_sto.rules import Rule, Sobol

ENOUGH = 20  # effective nodes
TAIL = 0.025  # the chance of missing each end of an interval


@dataclass(frozen=True)
class Reading:
    """K̃ of the law, from the direction of index `chosen`."""

    chosen: int
    k_tilde: float
    interval: tuple[float, float]
    effective: float
    resolved: bool


def fresh_rule(problem: Problem, rule: Rule) -> Rule | None:
    """Nodes that are independent of the rule's. None if no others could tell more."""
    linked = np.concatenate([problem.T.nonzero()[1], problem.placement.of("T").column])
    if rule.exact or problem.joint.outcomes == 1 or (problem.x_lower == problem.x_upper)[linked].all():
        return None
    if rule.randomised:
        return rule.replicate(0)
    return Sobol(max(1024, 1 << (rule.count(problem.joint, held_here=False) - 1).bit_length()), seed=0)


def read(own: Scores, fresh: Scores | None, rank: int) -> Reading:
    """The lower end rests on the fresh nodes, which no fit flatters. The upper end rests on the fit."""
    fitted = float(own.value.max())
    if fresh is None:
        return Reading(0, fitted, (fitted, fitted), float(own.effective[0]), True)
    # The best of several directions is taken, so they share the chance of a miss.
    margin = np.exp(-ndtri(TAIL / len(fresh.value)) * fresh.error)
    low = float((fresh.value / margin).max())
    chosen = int(np.argmax(fresh.value >= low))  # the best fit that the fresh nodes do not refute
    score = float(fresh.value[chosen])
    # On a line there is nothing to fit, and so no bias to remove.
    k_tilde = fitted if rank == 1 else min(fitted, score)
    # A few quadrature nodes will do where many fresh ones bear them out.
    agreed = abs(np.log(fitted / score)) <= np.log(margin[chosen]) + 1e-9
    effective = float(fresh.effective[chosen] if agreed else min(fresh.effective[chosen], own.effective[0]))
    resolved = effective >= ENOUGH
    high = max(score, fitted * float(np.exp(-ndtri(TAIL) * own.error[0]))) if resolved else np.inf
    return Reading(chosen, k_tilde, (max(1.0, min(low, k_tilde)), high), effective, resolved)
