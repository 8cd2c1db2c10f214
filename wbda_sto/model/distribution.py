"""A weighted distribution in bounded memory, which batches can add to."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from distributions import ModelError
from distributions.inputs import finite_array

_CAPACITY = 1 << 15
_GROUPS = 1 << 13


class Histogram(NamedTuple):
    probabilities: np.ndarray = np.zeros(0)
    edges: np.ndarray = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Distribution:
    """Sorted finite values and their weights. Exact up to 32,768 of them; beyond, neighbours are pooled.

    As in a t-digest, pools are smallest in the tails. Pooling keeps the mean, and can only lower the CVaR.
    """

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray) -> "Distribution":
        order = np.argsort(values, kind="stable")
        values, weights = values[order], weights[order]
        if len(values) <= _CAPACITY:
            return cls(values, weights)
        rank = np.minimum((np.cumsum(weights) - weights / 2) / weights.sum(), 1)
        group = (np.arccos(1 - 2 * rank) * _GROUPS / np.pi).astype(int)
        group[0], group[-1] = -1, _GROUPS + 1  # the extremes stay as they are
        starts = np.flatnonzero(np.diff(group, prepend=-2))
        pooled = np.add.reduceat(weights, starts)
        return cls(np.add.reduceat(values * weights, starts) / pooled, pooled)

    def merge(self, other: "Distribution") -> "Distribution":
        return self.of(np.append(self.values, other.values), np.append(self.weights, other.weights))

    def scaled(self, sign: float = 1.0, weight: float = 1.0) -> "Distribution":
        """With the values times `sign`, which is 1 or -1, and the weights times `weight`."""
        order = slice(None, None, int(sign))
        return Distribution(sign * self.values[order], weight * self.weights[order])

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    @property
    def std(self) -> float:
        return float(np.sqrt(np.average((self.values - self.mean) ** 2, weights=self.weights)))

    @property
    def span(self) -> float:
        return float(self.values[-1] - self.values[0]) if len(self.values) else 0.0

    def quantile(self, weight: float) -> float:
        """The least value with `weight` at or below it; infinite for a weight beyond either end."""
        if weight < 0:
            return -np.inf
        place = places_of(weight, self.weights)
        return float(self.values[place]) if place < len(self.values) else np.inf

    def histogram(self, low: float, high: float, bins: int, noise: float) -> Histogram:
        """The end bins take in what lies outside. A range that is all `noise` is widened."""
        margin = 0.0 if high - low > 2 * noise else max(1e-3 * abs(low), 1e3 * noise)
        edges = np.linspace(low - margin, high + margin, bins + 1)
        return Histogram(*np.histogram(np.clip(self.values, low, high), edges, weights=self.weights))


def places_of(wanted: Any, weights: np.ndarray) -> Any:
    """The first place at which the running sum of `weights` reaches each `wanted` weight."""
    # Sums of weights are rounded, and must not carry a level past the atom that reaches it.
    return np.searchsorted(np.cumsum(weights), wanted * (1 - 1e-10))


def read_levels(quantiles: Any) -> list[float]:
    levels = finite_array(quantiles, "quantiles").ravel().tolist()
    if any(not 0 <= level <= 1 for level in levels):
        raise ModelError(f"quantiles must lie from 0 to 1, as in (0.05, 0.95), but are {levels}")
    return levels
