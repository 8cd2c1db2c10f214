"""Measures what a plan uses of its limits, from the limits as they were stated."""

from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.data import ProblemData
from wbda_sto.model.distribution import Distribution
from wbda_sto.model.limit import Limit


def limited_values(problem: ProblemData, x: np.ndarray, y: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """A row for each of the `explicit` limits. It, y and the scalars have a column for each node."""
    values = np.empty((len(problem.limits), y.shape[1]))
    in_x, in_y = map(problem.placement.of, "XY")
    for k, limit in enumerate(problem.limits):
        X, Y, (used,) = in_x.where(in_x.row == k), in_y.where(in_y.row == k), limit.y.nonzero()
        values[k] = limit.constant + limit.x @ x[: len(limit.x)] + limit.y[used] @ y[used]
        values[k] += (X.factor * x[X.column]) @ scalars[X.source] + Y.factor @ (
            scalars[Y.source] * y[Y.column]
        )
    return values


@dataclass(frozen=True, eq=False)
class Usage:
    """Made `of` one batch, it can `merge` further nodes and `join` further samples, in bounded memory.

    `means` has a row for each limit and a column for each sample, and takes each CVaR at a fixed threshold.
    `low` and `high` are the extremes of its terms, and `leverage` the most that one node could move it.
    """

    means: np.ndarray
    low: np.ndarray
    high: np.ndarray
    leverage: np.ndarray
    tails: tuple[Distribution | None, ...]  # for each CVaR: its function, signed so that high is bad

    @classmethod
    def of(
        cls, limits: tuple[Limit, ...], values: np.ndarray, weights: np.ndarray, thresholds: list[float]
    ) -> "Usage":
        terms = np.array(
            [each.averaged(own, t) for each, own, t in zip(limits, values, thresholds, strict=True)]
        )
        tails = tuple(
            None if limit.level is None else Distribution.of(limit.side * own, weights)
            for limit, own in zip(limits, values, strict=True)
        )
        low, high = terms.min(axis=1, initial=np.inf), terms.max(axis=1, initial=-np.inf)
        means = (terms @ weights)[:, None]
        leverage = 2 * abs(weights * (terms - means / (weights.sum() or 1.0))).max(axis=1, initial=0.0)
        return cls(means, low, high, leverage, tails)

    def merge(self, other: "Usage") -> "Usage":
        return self._pooled(other, self.means + other.means)

    def join(self, other: "Usage") -> "Usage":
        return self._pooled(other, np.hstack([self.means, other.means]))

    def as_share(self, share: float) -> "Usage":
        tails = tuple(tail and tail.scaled(weight=share) for tail in self.tails)
        return replace(self, means=share * self.means, tails=tails)

    def _pooled(self, other: "Usage", means: np.ndarray) -> "Usage":
        tails = tuple(
            one and two and one.merge(two) for one, two in zip(self.tails, other.tails, strict=True)
        )
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Usage(means, low, high, np.maximum(self.leverage, other.leverage), tails)

    def span(self, k: int, weighted_nodes: int) -> float:
        """Of one limit's terms. Those of importance sampling are scaled down by their weights."""
        return float(weighted_nodes * self.leverage[k] if weighted_nodes else self.high[k] - self.low[k])

    def figures(self, limits: tuple[Limit, ...]) -> list[tuple[float, float]]:
        """Over all nodes: each limit's mean or CVaR, and its value at risk, which for a mean is 0."""
        figures = []
        for limit, means, tail in zip(limits, self.means, self.tails, strict=True):
            if limit.level is None or tail is None:
                figures.append((float(means.mean()), 0.0))
            else:
                value_at_risk, cvar = MeanCVaR(1.0, limit.level).tail(tail)
                figures.append((limit.side * cvar, limit.side * value_at_risk))
        return figures
