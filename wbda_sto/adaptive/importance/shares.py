"""How many nodes each tail deserves, and whether the tails deserve any."""

import numpy as np

from distributions.axes import Continuous
from distributions.inputs import Array
from wbda_sto.adaptive.importance.pilot import ImportancePilot
from wbda_sto.evaluation.distribution import Distribution
from wbda_sto.rules import MonteCarlo, RandomisedRule, Sobol
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.proposal import ProposalMixture

_STEPS = 12
_FITTED = 0.5  # of the shares. The rest stay as they were, since few nodes may have missed a tail
# Weights spoil some of the evenness of stratified points, so a small gain in variance is none. These are the
# multiples of the weighted variance above which plain nodes do worse: for the whole of their variance, for
# the part in the outcomes that one node stands for, and for that part in each tail if the tails are heavy.
_CLEAR_GAIN, _UNRESOLVED, _SKEWING = 4.0, 0.3, 0.005
_MANY = 10
# The share of that part that lies among those outcomes is 0.01 for a normal cost, 0.1 for lognorm(1) and 0.4
# for pareto(2.5). A tail that is only just heavy must also gain something.
_HEAVY, _VERY_HEAVY, _SOME_GAIN = 0.04, 0.2, 1.3
_LEAST_NODES = 256  # with fewer, the extreme node of any law would look like a tail


def fit_shares(
    pilot: ImportancePilot, proposal: ProposalMixture, budget: int, seed: int, rule: RandomisedRule
) -> ProposalMixture | None:
    """The proposal with the shares of least variance on `budget` nodes, or None if `rule` is better plain."""
    z, weights = Weighted(Sobol(budget, seed=seed), proposal).scores(0, budget)
    costs, weights = pilot.costs(z)[0], weights / weights.sum()
    if np.isnan(costs).any():
        return None
    objective = pilot.objective(costs, pilot.risk_measure.best_threshold(Distribution.of(costs, weights)))
    squares = (objective - weights @ objective) ** 2
    ratios, shares = proposal.ratios(z), proposal.shares
    if not weights @ squares > 0:
        return None

    def relative(shares: Array) -> Array:
        """The law's density over the mixture's, half of which is the law."""
        return 2 / (1 + ratios @ shares)

    for _ in range(_STEPS):  # at the least variance, every tail in use lowers it at the same rate
        shares = shares * np.sqrt((weights * squares * relative(shares) ** 2) @ ratios + 1e-300)
        shares /= shares.sum()
    shares = _FITTED * shares + (1 - _FITTED) * proposal.shares
    plain, weighted = weights @ squares, weights @ (squares * relative(shares))
    rarest, within = _rarest_part(objective - weights @ objective, weights, 1 / max(rule.n, _LEAST_NODES))
    heavy = within > (_HEAVY if plain > _SOME_GAIN * weighted else _VERY_HEAVY) * rarest
    skewed = heavy and rarest > _SKEWING * min(_count(proposal), _MANY) * weighted
    worthwhile = plain > _CLEAR_GAIN * weighted or rarest > _UNRESOLVED * weighted or skewed
    return proposal.reshared(shares) if worthwhile or _nothing_to_spoil(pilot, rule) else None


def _rarest_part(deviations: Array, weights: Array, probability: float) -> tuple[float, float]:
    """The variance that the extreme outcomes of this probability carry, and the part of it among them.

    One node stands for them all, so no stratification removes the latter.
    """
    order = np.argsort(-abs(deviations))
    sizes, taken = (
        abs(deviations[order]),
        np.diff(np.minimum(np.cumsum(weights[order]), probability), prepend=0),
    )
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
