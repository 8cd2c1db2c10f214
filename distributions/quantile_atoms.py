"""Integration over a law of which only the quantiles are known."""

from collections.abc import Callable

import numpy as np

from distributions.axes import Finite
from distributions.inputs import Array


def quantile_atoms(quantile: Callable[[Array], Array], cuts: Array) -> tuple[Array, Array]:
    """Sorted atoms and masses from Legendre's rule on intervals of probability, also cut at `cuts`.

    Intervals shrink towards 0 and 1, and are halved where the quantile has a kink or a jump.
    """
    points, weights = np.polynomial.legendre.leggauss(8)
    points, weights = (points + 1) / 2, weights / 2
    # The polynomial through the points, at both ends. A kink or a jump anywhere makes it miss them.
    to_ends = np.vander([0, 1], 8) @ np.linalg.inv(np.vander(points))
    rare = 2.0 ** -np.arange(6, 49)
    edges = np.unique(np.concatenate([rare, np.arange(1, 32) / 32, 1 - rare, cuts]))
    left, right = edges[:-1], edges[1:]
    spread = np.ptp(quantile(np.array([0.01, 0.99])))
    values, masses = [], []
    while left.size:
        width = right - left
        x = quantile((left[:, None] + width[:, None] * np.r_[0, 1, points]).ravel()).reshape(len(left), -1)
        error = np.abs(x[:, 2:] @ to_ends.T - x[:, :2]).max(axis=1)
        rough = (width * error > 1e-11 * spread) & (error > 1e-10 * np.abs(x[:, 0])) & (width > 1e-12)
        rough &= rough.sum() < 2000  # noise, which no halving will smooth
        values.append(x[~rough, 2:].ravel())
        masses.append(np.outer(width[~rough], weights).ravel())
        middle = (left + right)[rough] / 2
        left, right = np.concatenate([left[rough], middle]), np.concatenate([middle, right[rough]])
    table = Finite(np.concatenate(values), np.concatenate(masses))
    return table.values, table.weights
