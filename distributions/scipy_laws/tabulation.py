"""The CDF and quantiles of a density, from polynomials fitted to it piece by piece.

SciPy's `quad` over an infinite range misses mass that lies far from zero, and says nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from distributions.inputs import Array

_DEGREE = 12
_POINTS = chebyshev.chebpts2(_DEGREE + 1)  # with both ends, so that no jump hides beside one
_FIT = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_FIT, lbnd=-1))
_MOST_SPLITS, _MOST_ROUGH = 50, 4000
# For this many splits, even a faint rough piece is followed: it may be the foot of a narrow peak.
_SEARCHING = 8


def search_grid(lower: float, upper: float, per_octave: int = 8) -> Array:
    """Points of the support at every scale of distance from zero and from its ends."""
    powers = np.concatenate([np.arange(-200, -10, 4), np.arange(-10, 30, 1 / per_octave), range(30, 200, 2)])
    steps = np.concatenate([[0], 2.0**powers, -(2.0**powers)])
    anchors = [x for x in (lower, upper) if np.isfinite(x)]
    if lower < 0 < upper:
        anchors.append(0.0)
    points = np.add.outer(anchors, steps).ravel()
    if np.isfinite(upper - lower):
        points = np.append(points, np.linspace(lower, upper, 16 * per_octave + 1))
    return np.unique(points[(lower <= points) & (points <= upper)])


def solve_rising(function: Callable[..., Array], left: Array, right: Array, *args: Array) -> Array:
    """Zeros of a rising function in their brackets. Where rounding hides the zero, the nearer end."""
    from scipy.optimize import elementwise

    found = elementwise.find_root(function, (left, right), args=args, tolerances={"fatol": 0})
    return np.where(found.status == -1, np.where(found.f_bracket[0] >= 0, left, right), found.x)


class Tabulation:
    """A density of any positive `mass` between `edges`, which are refined until polynomials fit it."""

    def __init__(self, density: Callable[[Array], Array], edges: Array) -> None:
        self._left, self._half, values = _pieces(density, edges)
        masses = self._half * (values @ _WEIGHTS)
        self.mass = float(masses.sum())
        self._integrals = chebyshev.chebint(_FIT @ values.T, lbnd=-1) * self._half / self.mass
        self._below = np.concatenate([[0], np.cumsum(masses)]) / self.mass
        x = self._left[:, None] + self._half[:, None] * (1 + _POINTS)
        self.mean = float(self._half @ ((values * x) @ _WEIGHTS) / np.float64(self.mass))

    def cdf(self, x: Any) -> Array:
        piece = np.maximum(np.searchsorted(self._left, x, side="right") - 1, 0)
        t = np.clip((x - self._left[piece]) / self._half[piece] - 1, -1, 1)
        return self._below[piece] + self._within(t, piece)

    def quantile(self, u: Any) -> Array:
        piece = np.clip(np.searchsorted(self._below, u) - 1, 0, len(self._left) - 1)
        ones, rest = np.ones(np.shape(u)), u - self._below[piece]
        # Solved on [1, 3], where a relative tolerance is an absolute one.
        t = solve_rising(lambda t, i, rest: self._within(t - 2, i) - rest, ones, 3 * ones, piece, rest)
        return self._left[piece] + self._half[piece] * (t - 1)

    def _within(self, t: Array, piece: Any) -> Any:
        return chebyshev.chebval(t, self._integrals[:, np.asarray(piece, dtype=np.intp)], tensor=False)


def _pieces(density: Callable[[Array], Array], edges: Array) -> tuple[Array, Array, Array]:
    """In order, the left ends and half widths of the pieces that have mass, and the density on them."""
    left, right, settled = edges[:-1], edges[1:], 0.0
    pieces = []
    for splits in range(_MOST_SPLITS + 1):
        half = (right - left) / 2
        x = np.clip(left[:, None] + half[:, None] * (1 + _POINTS), left[:, None], right[:, None])
        values = density(x.ravel()).reshape(x.shape)
        mass, error = half * (values @ _WEIGHTS), half * np.abs(values @ _FIT[-2:].T).sum(axis=1)
        rough = error > 1e-11 * mass + 1e-15 * (settled + mass.sum())
        rough |= (error > 1e-3 * mass) & (splits < _SEARCHING)
        rough &= half > 2 * np.spacing(np.abs(left))
        if splits == _MOST_SPLITS or rough.sum() > _MOST_ROUGH:  # noise, which no split will smooth
            rough[:] = False
        kept = ~rough & (mass > 0)
        pieces.append((left[kept], half[kept], values[kept]))
        settled += mass[kept].sum()
        if not rough.any():
            break
        middle = (left + half)[rough]
        left, right = np.concatenate([left[rough], middle]), np.concatenate([middle, right[rough]])
    left, half, values = map(np.concatenate, zip(*pieces, strict=True))
    order = np.argsort(left)
    return left[order], half[order], values[order]
