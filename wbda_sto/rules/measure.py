"""A law as many weighted atoms that share its moments, from which a Gauss rule can be computed."""

import warnings

import numpy as np
from scipy import special

from distributions import ModelError
from distributions.axes import Axis, Continuous, Lattice
from distributions.inputs import Array

_POINTS, _WEIGHTS = special.roots_legendre(16)
# Distances from the median, in interquartile ranges, at which a tail is examined and cut.
_REACH = 2.0 ** np.arange(0, 330, 0.5)
_MOST_SPLITS, _MOST_INTERVALS = 60, 4000


def atoms(axis: Axis, degree: int, cuts: Array) -> tuple[Array, Array]:
    """Sorted atoms and masses with the law's moments up to `degree`, between any two of the `cuts`."""
    if isinstance(axis, Continuous):
        with warnings.catch_warnings(action="ignore"):  # densities are evaluated until they underflow
            return _integrate(axis, _edges(axis, degree, cuts))
    if isinstance(axis, Lattice):
        values, mass, complete = axis.window(degree, 1e-16)
        if not complete:
            values, mass, complete = axis.window(degree, 1e-6)
        if not complete:
            raise ModelError(f"has no moment of degree {degree}, or too many outcomes to sum one")
        return values[mass > 0], mass[mass > 0] / mass.sum()
    return axis.table.values, axis.table.weights


def _edges(axis: Continuous, degree: int, cuts: Array) -> Array:
    """Ends of intervals on which both the density and a polynomial of `degree` are tame."""
    arc = (1 - np.cos(np.linspace(0, np.pi, degree + 32))) / 2
    low, median, high = axis.quantile(np.array([0.25, 0.5, 0.75]))
    edges = [axis.quantile(arc[1:-1]), cuts]
    for end, sign in ((axis.lower, -1), (axis.upper, 1)):
        tail = median + sign * (high - low) * _REACH
        if np.isfinite(end):
            edges += [np.append(tail[sign * tail < sign * end], end), median + (end - median) * arc[:-1]]
        else:
            edges.append(tail[: _tail_length(axis, tail, degree)])
    return np.unique(np.concatenate(edges))


def _tail_length(axis: Continuous, tail: Array, degree: int) -> int:
    """How many points of `tail` carry the moment of `degree`."""
    terms = np.empty(0)
    for start in range(0, len(tail), 20):
        part = slice(start, start + 20)
        terms = np.append(terms, axis.law.log_density(tail[part]) + (degree + 1) * np.log(_REACH[part]))
        terms[~np.isfinite(terms)] = -np.inf
        if terms[-1] <= terms.max() - 45:
            break
    significant = np.flatnonzero(terms > terms.max() - 45)
    last = significant[-1] if significant.size else 0
    # A density that gives out close by has ended. One that does so far away has only underflowed.
    if _REACH[last] > 1e6 and terms[last] > terms.max() - 20:
        raise ModelError(f"has no finite moment of degree {degree} within the range of floating point")
    return last + 2


def _legendre(axis: Continuous, left: Array, right: Array) -> tuple[Array, Array]:
    half = (right - left)[:, None] / 2
    x = left[:, None] + half * (1 + _POINTS)
    return x, np.nan_to_num(np.exp(axis.law.log_density(x)), posinf=0) * half * _WEIGHTS


def _integrate(axis: Continuous, edges: Array) -> tuple[Array, Array]:
    """Legendre atoms on each interval, halved until that no longer changes its mass."""
    left, right = edges[:-1], edges[1:]
    coarse = _legendre(axis, left, right)[1].sum(axis=1)
    values, masses = [], []
    for splits in range(_MOST_SPLITS + 1):
        middle = (left + right) / 2
        left, right = np.concatenate([left, middle]), np.concatenate([middle, right])
        x, mass = _legendre(axis, left, right)
        fine = mass.sum(axis=1)
        rough = np.tile(np.abs(fine.reshape(2, -1).sum(axis=0) - coarse) > 1e-12 * coarse + 1e-300, 2)
        # At a pole or a jump halving never ends, and the CDF supplies the mass.
        narrow = rough & ((right - left < 1e-8 * np.abs(left)) | (splits == _MOST_SPLITS))
        if (mended := narrow & (fine > 1e-14)).any():
            exact = axis.law.cdf(right[mended]) - axis.law.cdf(left[mended])
            mass[mended] *= (exact / fine[mended])[:, None]
        rough &= ~narrow
        if rough.sum() > _MOST_INTERVALS:  # the density is noisy at this precision
            rough[:] = False
        values.append(x[~rough].ravel())
        masses.append(mass[~rough].ravel())
        left, right, coarse = left[rough], right[rough], fine[rough]
        if not rough.any():
            break
    x, mass = np.concatenate(values), np.concatenate(masses)
    if not abs(mass.sum() - 1) < 1e-7:
        raise ModelError(f"has a density that could not be integrated (its mass came to {mass.sum():.8g})")
    order = np.argsort(x[mass > 0])
    return x[mass > 0][order], mass[mass > 0][order] / mass.sum()
