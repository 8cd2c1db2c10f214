"""Risk measures: how the costs of all outcomes become one objective."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np


class CostSample(Protocol):
    """Weighted costs, signed so that less is better."""

    @property
    def values(self) -> np.ndarray: ...

    @property
    def weights(self) -> np.ndarray: ...

    def quantile(self, weight: float) -> float:
        """The least cost with this much weight at or below it."""


@dataclass(frozen=True)
class RiskMeasure:
    """The expectation. A subclass is another measure of the form min over t of E[disutility(cost, t)].

    t, the threshold, is an array with an entry for each column that `reformulate` adds to x.
    """

    @property
    def neutral(self) -> bool:
        return type(self) is RiskMeasure

    @property
    def slope(self) -> float:
        """The steepest of the disutility in the cost. The errors of costs grow by this."""
        return 1.0

    def reformulate(self, problem: Any) -> Any:
        """The problem whose expected cost is this measure of the cost of `problem`, which is risk neutral."""
        return problem

    def disutility(self, costs: np.ndarray, threshold: np.ndarray) -> np.ndarray:
        """What the objective averages."""
        return costs

    def best_threshold(self, sample: CostSample) -> np.ndarray:
        return np.zeros(0)

    def of(self, sample: CostSample) -> float:
        """The measure of these costs."""
        terms = self.disutility(sample.values, self.best_threshold(sample))
        return float(np.average(terms, weights=sample.weights))
