"""The law of a table of observations."""

from typing import Any

import numpy as np

from distributions.axes import Table
from distributions.errors import ModelError
from distributions.inputs import Array, column_names, finite_array, probabilities
from distributions.law import Law


class Empirical(Law):
    """A finite law with one outcome a row of `data`: a scalar for 1-D data, a vector for 2-D, and so on.

    `weights` are scaled to sum to 1, so counts will do. The columns of a data frame name the entries,
    and `weights` may be the name of one of them.
    """

    def __init__(self, data: Any, weights: Any = None) -> None:
        names = column_names(data)
        if isinstance(weights, str):
            if names is None or weights not in names:
                raise ModelError(f"Empirical: the data has no column {weights!r} to take weights from")
            names = tuple(name for name in names if name != weights)
            data, weights = data[list(names)], data[weights]
        values = finite_array(data, "Empirical: data")
        if not values.ndim or not values.size:
            raise ModelError(f"Empirical needs at least one row of data, but got shape {values.shape}")
        mass = probabilities(weights, len(values), "Empirical")
        self.shape, self.names = values.shape[1:], names
        rows = values.reshape(len(values), -1)
        self._mean = mass @ rows
        self._outcomes: Array | None = None
        if self.size == 1:
            self.axes = [Table(rows[:, 0], mass)]
            return
        rows, group = np.unique(rows[mass > 0], axis=0, return_inverse=True)
        mass = np.bincount(group.ravel(), mass[mass > 0]).astype(float)
        order = np.argsort(_leading_score(rows, mass), kind="stable")
        self._outcomes = np.ascontiguousarray(rows[order].T)
        self.axes = [Table(np.arange(len(rows), dtype=float), mass[order], categorical=True)]

    def from_axes(self, z: Array) -> Array:
        return z if self._outcomes is None else self._outcomes[:, z[0].astype(np.intp)]

    def entry_mean(self, entry: int) -> float:
        return self._mean[entry]

    def unbounded(self, entry: int) -> None:
        return None

    def __repr__(self) -> str:
        return f"Empirical({self.axes[0].outcomes} outcomes)"


def _leading_score(rows: Array, mass: Array) -> Array:
    """Scores near the first principal component. In this order, neighbouring outcomes are alike."""
    centred = rows - mass @ rows
    centred /= np.where(np.ptp(rows, axis=0) > 0, np.ptp(rows, axis=0), np.inf)
    score = centred[:, (mass @ centred**2).argmax()]
    for _ in range(20):
        score = centred @ ((mass * score) @ centred)
        score /= np.abs(score).max() or 1
    return score
