"""From a fit on the rule's nodes, and its score on fresh ones, to a statement about the law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from wbda_sto.estimator.search import Fit, Scores
from wbda_sto.estimator.settings import EVIDENCE
from wbda_sto.model import Problem
from wbda_sto.rules import Rule, Sobol


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What the nodes showed at one point. `fresh` scores the `directions`, unless no nodes could."""

    fit: Fit
    directions: np.ndarray  # the fit's, or on lines the best of them
    fresh: Scores | None = None
    repaired: bool
    worst_case: float
    rule: dict[str, Any]
    scenarios: int
    on_lines: bool = False  # the scores count lines through the layers, and not nodes
    doubt: str = ""  # why those lines cannot be trusted, however many they are
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reading:
    """K̃ of the law, from the score of index `chosen`."""

    chosen: int
    k_tilde: float
    interval: tuple[float, float]
    effective: float
    resolved: bool
    reason: str


def is_whole(problem: Problem, rule: Rule) -> bool:
    """Whether the rule's nodes show all that there is to see."""
    linked = np.concatenate([problem.T.nonzero()[1], problem.placement.of("T").column])
    return rule.exact or problem.joint.outcomes == 1 or (problem.x_lower == problem.x_upper)[linked].all()


def fresh_rule(problem: Problem, rule: Rule) -> Rule | None:
    """Nodes that are independent of the rule's. None if no others could tell more."""
    if is_whole(problem, rule):
        return None
    if rule.randomised:
        return rule.replicate(0)
    return Sobol(max(1024, 1 << (rule.count(problem.joint, held_here=False) - 1).bit_length()), seed=0)


def read(evidence: Evidence) -> Reading:
    """The lower end rests on the fresh nodes, which no fit flatters. The upper end rests on the fit."""
    own, fresh, rank = evidence.fit.scores, evidence.fresh, evidence.fit.rank
    fitted = float(own.value.max())
    if fresh is None:
        reason = "The nodes are the whole law" if rank else "The recourse does not depend on x"
        reason += ", so there is no sampling error."
        return Reading(0, fitted, (fitted, fitted), float(own.effective[0]), True, reason)
    widen = EVIDENCE.line_skew if evidence.on_lines else 1.0
    # The best of several directions is taken, so they share the chance of a miss.
    margin = np.exp(-ndtri(EVIDENCE.miss_chance / len(fresh.value)) * fresh.error * widen)
    low = float((fresh.value / margin).max())
    z, doubt = -ndtri(EVIDENCE.miss_chance), evidence.doubt
    if evidence.on_lines:  # the fresh ones are aimed, and so far more precise than the fit
        chosen = int(fresh.value.argmax())
        k_tilde, effective, unit = float(fresh.value[chosen]), float(fresh.effective[chosen]), "lines"
        doubt = doubt or _doubt_of_lines(fitted, k_tilde, float(fresh.error[chosen]))
        ceiling = k_tilde * float(np.exp(z * fresh.error[chosen] * widen))
    else:
        chosen = int(np.argmax(fresh.value >= low))  # the best fit that the fresh nodes do not refute
        ceiling, effective, unit = float(fresh.value[chosen]), float(fresh.effective[chosen]), "nodes"
        # With one direction there is nothing to fit, and so no bias to remove.
        k_tilde = fitted if rank == 1 else min(fitted, ceiling)
        # A few quadrature nodes will do where many fresh ones bear them out.
        if not abs(np.log(fitted / ceiling)) <= np.log(margin[chosen]) + 1e-9:
            effective = min(effective, float(own.effective[0]))
    if effective < EVIDENCE.enough_nodes and not evidence.doubt:
        enough = EVIDENCE.enough_nodes
        doubt = f"about {effective:.0f} of the {unit} carry the third moment, and it takes {enough}."
        doubt += "" if evidence.on_lines else " Use more nodes."
    if doubt:
        high, reason = np.inf, f"K̃ is not resolved, and may be far greater: {doubt}"
    else:
        high = max(ceiling, fitted * float(np.exp(z * own.error[0])))
        reason = f"About {effective:,.0f} {unit} carry the third moment."
    return Reading(chosen, k_tilde, (max(1.0, min(low, k_tilde)), high), effective, not doubt, reason)


def _doubt_of_lines(fitted: float, score: float, error: float) -> str:
    """Lines are asked for more than a count: a kink that few of them cross can be the worst."""
    if abs(np.log(fitted / score)) > np.log(EVIDENCE.most_disagreement):
        return f"one set of lines gives {fitted:.3g}, and another {score:.3g}."
    return f"its standard error is {error:.0%}." if error > EVIDENCE.most_line_error else ""


def fit_is_rough(evidence: Evidence) -> bool:
    """Whether the best direction may be an accident of the lines that it was fitted on."""
    assert evidence.fresh is not None
    ratio = evidence.fit.scores.value.max() / evidence.fresh.value.max()
    return _curable(evidence) and abs(np.log(ratio)) > np.log(EVIDENCE.most_disagreement)


def score_is_rough(evidence: Evidence, error: float) -> bool:
    """Whether the fresh lines are too few."""
    assert evidence.fresh is not None
    best = evidence.fresh.value.argmax()
    rough = evidence.fresh.error[best] > error or evidence.fresh.effective[best] < EVIDENCE.enough_nodes
    return _curable(evidence) and rough


def _curable(evidence: Evidence) -> bool:
    return not evidence.doubt and bool(np.isfinite(evidence.fit.upper))


def nodes_needed(evidence: Evidence, reading: Reading) -> int:
    """The size of a plain sample in which enough nodes carry the third moment."""
    rarity = (evidence.fresh or evidence.fit.scores).rarity[reading.chosen]
    needed = math.ceil(EVIDENCE.enough_nodes * max(rarity, reading.k_tilde))
    return needed if evidence.fit.rank else 0
