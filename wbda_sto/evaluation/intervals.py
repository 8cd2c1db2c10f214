"""Confidence intervals from a few independent replications."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import MonteCarlo
from wbda_sto.rules.stratified import Events


def half_width(values: np.ndarray, confidence: float) -> float:
    """Of Student's two-sided interval for the mean, widened by the Cornish-Fisher term for skewness."""
    count, tail = len(values), (1 - confidence) / 2
    if count < 2:
        return np.inf
    deviations = values - values.mean()
    spread = np.sqrt(np.mean(deviations**2))
    if spread == 0:
        return 0.0
    # So few values do not tell the sign of the skewness, so both sides are widened.
    skew = abs(np.mean((deviations / spread) ** 3)) * (2 * special.ndtri(tail) ** 2 + 1) / (6 * count**0.5)
    return float((skew - special.stdtrit(count - 1, tail)) * spread / (count - 1) ** 0.5)


def missable(replications: int, confidence: float) -> float:
    """The probability of the likeliest event that all the replications could plausibly miss."""
    return 1 - ((1 - confidence) / 2) ** (1 / replications)


def unseen_share(
    values: np.ndarray,
    error: float,
    prepared: Prepared,
    nodes: int,
    confidence: float,
    alike: float,
    own_nodes: Events | None = None,
) -> float:
    """The probability that discrete data may have misplaced in every replication alike.

    An outcome of probability 0.3 gets 307 of 1,024 stratified nodes four times in five, and else 308. Ten
    replications can all get 307, and then their spread shows none of their error. That is taken to
    have happened if over the share `alike` of the values agree. Some events have their `own_nodes`.
    """
    missed = missable(len(values), confidence)
    if np.mean(abs(values - np.median(values)) <= error) > alike and _has_atoms(prepared):
        return missed / nodes
    roundings = _roundings(prepared, nodes, own_nodes)
    return max((share for share in roundings if share < missed), default=0.0) / nodes


@kept
def _has_atoms(prepared: Prepared) -> bool:
    """From the values, since a function of a continuous law can have atoms too."""
    ordered = np.sort(MonteCarlo(256, seed=0).generate(prepared.problem.joint).values, axis=0)
    return bool((ordered[1:] == ordered[:-1]).any())


def _roundings(prepared: Prepared, nodes: int, own_nodes: Events | None) -> Iterator[float]:
    """For each finite axis, how many nodes leave their usual outcome in a stratified sample, on average."""
    for i, axis in enumerate(prepared.problem.joint.axes):
        if axis.listable:
            ends = nodes * np.cumsum(axis.table.weights)[:-1]
            if own_nodes:
                placed = np.isin(axis.table.values, own_nodes.never_drawn(i))
                ends = ends[~(placed[:-1] | placed[1:])]
            yield float(abs(ends - np.round(ends)).sum())


def around(mean: float, half: float) -> Estimate:
    return Estimate(mean=float(mean), lower=float(mean - half), upper=float(mean + half))


def unknown(mean: float = np.nan) -> Estimate:
    """An estimate about whose error nothing can be said."""
    return Estimate(mean=float(mean), lower=-np.inf, upper=np.inf)


def signed(estimate: Estimate, sign: float) -> Estimate:
    """The estimate of `sign` times the quantity. Adding 0 leaves no negative zero."""
    lower, upper = (estimate.lower, estimate.upper)[:: int(sign)]
    return Estimate(mean=sign * estimate.mean + 0.0, lower=sign * lower + 0.0, upper=sign * upper + 0.0)


def proportion(shares: np.ndarray, nodes: int, confidence: float) -> Estimate:
    """A probability, from its share of `nodes` nodes in each replication.

    Clopper and Pearson's interval holds for independent nodes however few are hit. Student's is taken
    where it is wider, since stratified nodes are not independent.
    """
    mean, total, tail = float(shares.mean()), nodes * len(shares), (1 - confidence) / 2
    hits, half = round(mean * total), half_width(shares, confidence) if len(shares) > 1 else 0.0
    lower = special.betaincinv(hits, total - hits + 1, tail) if hits else 0.0
    upper = special.betaincinv(hits + 1, total - hits, 1 - tail) if hits < total else 1.0
    return Estimate(
        mean=mean, lower=float(np.clip(mean - half, 0, lower)), upper=float(np.clip(mean + half, upper, 1))
    )
