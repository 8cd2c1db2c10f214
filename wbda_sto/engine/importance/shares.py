"""How many nodes each tail deserves, and whether the tails deserve any."""

from dataclasses import replace

import numpy as np

from distributions.axes import Continuous
from distributions.inputs import Array
from wbda_sto.engine.importance.pilot import ImportancePilot
from wbda_sto.engine.importance.settings import PILOT
from wbda_sto.model.distribution import Distribution
from wbda_sto.rules import MonteCarlo, RandomisedRule, Sobol
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.proposal import ProposalMixture


def fit_shares(
    pilot: ImportancePilot,
    proposal: ProposalMixture,
    budget: int,
    seed: int,
    rule: RandomisedRule,
    clear_gain: float,
) -> ProposalMixture | None:
    """The proposal with the shares of least variance on `budget` nodes, or None if `rule` is better plain."""
    z, weights = Weighted(Sobol(budget, seed=seed), proposal).scores(0, budget)
    costs, weights = pilot.costs(z)[0], weights / weights.sum()
    if np.isnan(costs).any():
        return None
    measure = pilot.risk_measure
    objective = measure.disutility(costs, measure.best_threshold(Distribution.of(costs, weights)))
    squares = (objective - weights @ objective) ** 2
    ratios, shares = proposal.ratios(z), proposal.shares
    if not weights @ squares > 0:
        return None

    def relative(shares: Array) -> Array:
        """The law's density over the mixture's, half of which is the law."""
        return 2 / (1 + ratios @ shares)

    for _ in range(PILOT.share_steps):  # at the least variance, every tail in use lowers it at the same rate
        shares = shares * np.sqrt((weights * squares * relative(shares) ** 2) @ ratios + 1e-300)
        shares /= shares.sum()
    shares = PILOT.fitted_share * shares + (1 - PILOT.fitted_share) * proposal.shares
    plain, weighted = weights @ squares, weights @ (squares * relative(shares))
    one_node = 1 / max(rule.n, PILOT.least_judged_nodes)
    rarest, within = _rarest_part(objective - weights @ objective, weights, one_node)
    heavy_share = PILOT.heavy_share if plain > PILOT.heavy_gain * weighted else PILOT.very_heavy_share
    tails = min(_count(proposal), PILOT.most_skewing_tails)
    skewed = within > heavy_share * rarest and rarest > PILOT.skewing_gain * tails * weighted
    worthwhile = plain > clear_gain * weighted or rarest > PILOT.unresolved_gain * weighted or skewed
    return replace(proposal, shares=shares) if worthwhile or _nothing_to_spoil(pilot, rule) else None


def _rarest_part(deviations: Array, weights: Array, probability: float) -> tuple[float, float]:
    """The variance that the extreme outcomes of this probability carry, and the part of it among them.

    One node stands for them all, so no stratification removes the latter.
    """
    order = np.argsort(-abs(deviations))
    sizes = abs(deviations[order])
    taken = np.diff(np.minimum(np.cumsum(weights[order]), probability), prepend=0)
    return float(taken @ sizes**2), float(taken @ (sizes - np.average(sizes, weights=taken)) ** 2)


def _count(proposal: ProposalMixture) -> float:
    """The effective number of narrow tails. The errors of many add up to something less skewed."""
    shares = proposal.shares[proposal.across == 1]
    return float(shares.sum() ** 2 / (shares @ shares))


def _nothing_to_spoil(pilot: ImportancePilot, rule: RandomisedRule) -> bool:
    """On one unbounded axis the points stay stratified, and without tails the last one has all the error."""
    axis, *others = pilot.joint.axes
    return (
        not others and isinstance(axis, Continuous) and not axis.bounded and not isinstance(rule, MonteCarlo)
    )
