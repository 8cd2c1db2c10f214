"""Weighted quantiles of many variables at once: exact, or in bounded memory."""

import itertools
from collections.abc import Sequence

import numpy as np

from wbda_sto.model.distribution import places_of

_NUMBERS = 1 << 19  # in one thinned table
_LEAST_ROWS = 64
_FAN = 4  # a level is thinned when it holds this many times the rows that it is thinned to


def weighted_quantiles(
    values: np.ndarray, weights: np.ndarray, levels: Sequence[float] | np.ndarray
) -> np.ndarray:
    """For each level and column, the least value with that share of the weight at or below it.

    Rows of weight zero take no part, and there must be others.
    """
    levels, (rows,) = np.asarray(levels), np.nonzero(weights)
    found, weights = np.empty((len(levels), values.shape[1])), weights[rows]
    wanted = np.where(levels < 1, levels * weights.sum(), np.inf)
    for j in range(values.shape[1]):
        column = values[rows, j]
        order = np.argsort(column)
        places = places_of(wanted, weights[order])
        found[:, j] = column[order[np.minimum(places, len(rows) - 1)]]
    return found


class Sketch:
    """The quantiles of a stream of rows, after Munro and Paterson.

    A level that fills is replaced by evenly spaced quantiles of it, which go to the next. Those are values
    that occurred, so zero stays zero; and all columns share their weights, which `Distribution` cannot offer.
    """

    def __init__(self, columns: int) -> None:
        self._rows = max(_LEAST_ROWS, _NUMBERS // columns)
        self._levels: list[list[tuple[np.ndarray, np.ndarray]]] = [[]]

    @property
    def error(self) -> float:
        """The most by which the level of a quantile can be off."""
        return (len(self._levels) - 1) / (2 * self._rows)

    def add(self, values: np.ndarray, weights: np.ndarray, level: int = 0) -> None:
        if level == len(self._levels):
            self._levels.append([])
        parts = self._levels[level]
        parts.append((values, weights))
        if sum(len(part) for part, _ in parts) > _FAN * self._rows:
            values, weights = map(np.concatenate, zip(*parts, strict=True))
            parts.clear()
            thinned = weighted_quantiles(values, weights, (np.arange(self._rows) + 0.5) / self._rows)
            self.add(thinned, np.full(self._rows, weights.sum() / self._rows), level + 1)

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        values, weights = map(np.concatenate, zip(*itertools.chain(*self._levels), strict=True))
        return weighted_quantiles(values, weights, levels)
