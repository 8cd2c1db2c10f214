"""A weighted distribution in bounded memory, which batches can add to."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import finite_array

_CAPACITY = 1 << 15
_GROUPS = 1 << 13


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

    @property
    def span(self) -> float:
        return float(self.values[-1] - self.values[0]) if len(self.values) else 0.0

    def quantile(self, weight: float) -> float:
        """The least value with `weight` at or below it; infinite for a weight beyond either end."""
        if weight < 0:
            return -np.inf
        # Sums of weights are rounded, and must not carry a level past the atom that reaches it.
        place = np.searchsorted(np.cumsum(self.weights), weight * (1 - 1e-10))
        return float(self.values[place]) if place < len(self.values) else np.inf


def read_levels(quantiles: Any) -> list[float]:
    levels = finite_array(quantiles, "quantiles").ravel().tolist()
    if any(not 0 <= level <= 1 for level in levels):
        raise ModelError(f"quantiles must lie from 0 to 1, as in (0.05, 0.95), but are {levels}")
    return levels
