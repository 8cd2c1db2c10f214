"""`stats.gaussian_kde` of one variable, as one axis."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from distributions.axes import Continuous
from distributions.deadline import paced
from distributions.inputs import Array, entry_name, finite_array, probabilities
from distributions.law import Law
from distributions.scipy_laws.independent import Independent
from distributions.scipy_laws.tabulation import Tabulation

# A kernel's mass beyond this many widths is below rounding.
_REACH = 10
_BATCH = 1 << 20


class _Kernels:
    """A mixture of standard normals at `centres`."""

    def __init__(self, centres: Array, weights: Array) -> None:
        self._centres, group = np.unique(centres, return_inverse=True)
        self._weights = np.bincount(group, weights)
        edges = np.unique(np.add.outer(np.unique(np.round(centres)), np.arange(-_REACH, _REACH + 1)))
        table = Tabulation(lambda x: np.exp(self.log_density(x)), edges)
        self.quantile, self.cdf = table.quantile, table.cdf

    def log_density(self, x: Any) -> Any:
        batches = np.array_split(np.ravel(x), 1 + np.size(x) * len(self._centres) // _BATCH)
        logs = [
            special.logsumexp(-0.5 * np.subtract.outer(part, self._centres) ** 2, axis=1, b=self._weights)
            for part in paced(batches)
            if part.size
        ]
        return np.concatenate([[], *logs]).reshape(np.shape(x)) - math.log(2 * math.pi) / 2

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def mean(self) -> float:
        return float(self._weights @ self._centres)

    def tail_index(self) -> float:
        return math.inf


def kernel_density(kde: Any) -> Law:
    """The scalar law of a `gaussian_kde` in one dimension."""
    data = finite_array(kde.dataset[0], "gaussian_kde: dataset")
    weights = probabilities(kde.weights, len(data), "gaussian_kde")
    centre, width = weights @ data, np.sqrt(float(kde.covariance[0, 0]))
    axis = Continuous(_Kernels((data[weights > 0] - centre) / width, weights[weights > 0]))
    describe = partial(entry_name, f"gaussian_kde({len(data)} points)", ())
    return Independent([axis], np.array(centre), np.array(width), describe)
