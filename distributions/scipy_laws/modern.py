"""SciPy's newer objects, such as `stats.Normal`, `stats.Mixture` and what `stats.truncate` returns."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distributions import tails
from distributions.axes import Axis, Continuous, Lattice
from distributions.deadline import elementwise, in_pieces
from distributions.errors import ModelError
from distributions.inputs import Array, AxisLabels, entry_name
from distributions.labelled import aligned_parameters
from distributions.law import Law
from distributions.scipy_laws.classic import classic
from distributions.scipy_laws.independent import Independent
from distributions.scipy_laws.kinds import is_a, is_modern
from distributions.scipy_laws.portable import Portable
from distributions.silence import ignoring_warnings

# Ways to one quantile. Truncated far in a tail, a law loses its digits in some of them.
_INVERSES = (
    lambda law, u: law.icdf(u),
    lambda law, u: law.iccdf(1 - u),
    lambda law, u: law.ilogccdf(np.log1p(-u)),
    lambda law, u: law.ilogcdf(np.log(u)),
)
_CHECKED_AT = np.array([1e-3, 0.1, 0.3, 0.5, 0.7, 0.9, 1 - 1e-3])
_RESOLUTION = 1e-11


@dataclass(frozen=True)
class _Whole(Portable):
    """SciPy's object, pickled once for all its entries."""

    law: Any


@dataclass(frozen=True)
class _Modern:
    """One entry, and its way to a quantile. These objects cannot be indexed, so all entries are evaluated."""

    whole: _Whole
    entry: tuple[int, ...]
    way: int

    @property
    def law(self) -> Any:
        return self.whole.law

    def _at(self, method: Any, x: Any) -> Any:
        index: Any = (..., *self.entry)
        ones = (1,) * len(self.entry)
        return elementwise(
            lambda x: np.asarray(method(x.reshape(x.shape + ones)))[index], np.asarray(x, float)
        )

    def quantile(self, u: Any) -> Any:
        return self._at(lambda u: _invert(self.law, u, np.array(self.way)), u)

    def log_density(self, x: Any) -> Any:
        return self._at(self.law.logpmf if is_a(self.law, "DiscreteDistribution") else self.law.logpdf, x)

    def cdf(self, x: Any) -> Any:
        return self._at(self.law.cdf, x)

    def support(self) -> tuple[float, float]:
        lower, upper = np.broadcast_arrays(*self.law.support())
        return float(lower[self.entry]), float(upper[self.entry])

    def mean(self) -> float:
        return np.asarray(self.law.mean())[self.entry]

    def tail_index(self) -> float:
        return tails.index_by_density(self.log_density)


class _ModernArray(Independent):
    """Inverts all its entries in one call."""

    def __init__(self, law: Any, ways: NDArray[np.intp], text: str, labels: AxisLabels) -> None:
        kind, shape = Lattice if is_a(law, "DiscreteDistribution") else Continuous, ways.shape
        self._whole, self._ways = _Whole(law), ways
        axes: list[Axis] = [kind(_Modern(self._whole, at, int(ways[at]))) for at in np.ndindex(shape)]
        super().__init__(axes, np.zeros(shape), np.ones(shape), partial(entry_name, text, shape), labels)

    def from_unit(self, u: Array) -> Array:
        if isinstance(self.axes[0], Lattice):
            return super().from_unit(u)
        values = in_pieces(lambda u: _invert(self._whole.law, u, self._ways), u.T.reshape(-1, *self.shape))
        return values.reshape(-1, self.size).T


def modern(law: Any) -> Law:
    """The law of one of the newer objects."""
    from scipy import stats

    text = " ".join(str(law).split())
    # Only here do parameters keep their labels, and not even here if they all have one shape.
    given = getattr(law, "_original_parameters", {})
    aligned, labels = aligned_parameters(given, text)
    if any(aligned[key] is not given[key] for key in given):
        raise ModelError(
            f"the parameters of {text} have their labels in different orders, and SciPy has paired them "
            "by position. Put them in one order first, with .reindex"
        )
    lower, upper = np.broadcast_arrays(*law.support())
    bad = np.flatnonzero(np.isnan(lower) | np.isnan(upper))
    if bad.size or not lower.size:
        where = entry_name(text, lower.shape, bad[0]) if bad.size else text
        raise ModelError(f"{where} has invalid parameters; see SciPy's page on this law for their ranges")
    if isinstance(law, stats.Normal):
        return classic(stats.norm, (law.mean(), law.standard_deviation()), {}, labels)
    if isinstance(law, stats.Uniform):
        return classic(stats.uniform, (law.a, law.b - law.a), {}, labels)
    with ignoring_warnings():
        for part in _parts(law):
            _require_unit_mass(part, text)
        ways = _choose_ways(law, lower.shape)
        median = _invert(law, np.array(0.5), ways)
    for entry in np.flatnonzero(~np.isfinite(median))[:1]:
        raise ModelError(
            f"SciPy finds no median of {entry_name(text, lower.shape, entry)}. Look for an infinite "
            "parameter, or for limits that leave the law no mass"
        )
    return _ModernArray(law, ways, text, labels)


def _parts(law: Any) -> list[Any]:
    """The law, and those that it is made of."""
    parts = [law]
    for part in parts:
        for value in vars(part).values():
            parts += filter(is_modern, value if isinstance(value, list | tuple) else [value])
    return parts


def _choose_ways(law: Any, shape: tuple[int, ...]) -> NDArray[np.intp]:
    """For each entry, the first of the inverses that undoes the CDF, or else the one that does so best."""
    ways, least = np.zeros(shape, dtype=np.intp), np.full(shape, np.inf)
    if any(is_a(part, "TruncatedDistribution") for part in _parts(law)):
        u = _CHECKED_AT.reshape(-1, *[1] * len(shape))
        for way, inverse in enumerate(_INVERSES):
            error = np.abs(law.cdf(inverse(law, u)) - u).max(axis=0)
            better = (least > _RESOLUTION) & (error < least / 2)
            ways, least = np.where(better, way, ways), np.where(better, error, least)
            if (least <= _RESOLUTION).all():
                break
    return ways


def _invert(law: Any, u: Array, ways: NDArray[np.intp]) -> Array:
    """Quantiles, each entry in its own way. The other ways stand in where that one overflows."""
    values = np.array(np.nan)
    with np.errstate(all="ignore"):
        for way in np.unique(ways):
            values = np.where(ways == way, _INVERSES[way](law, u), values)
        for inverse in _INVERSES[1:]:
            if np.isfinite(values).all():
                break
            values = np.where(np.isfinite(values), values, inverse(law, u))
    return values


def _require_unit_mass(law: Any, text: str) -> None:
    """`stats.make_distribution` takes any function for a density."""
    from scipy import integrate

    formulas = vars(type(law))
    if type(law).__name__ != "CustomDistribution" or is_a(law, "DiscreteDistribution"):
        return
    if "_cdf_formula" in formulas or "_icdf_formula" in formulas:
        return
    for entry in np.ndindex(np.shape(law.support()[0])):
        one = _Modern(_Whole(law), entry, 0)
        found = integrate.tanhsinh(one.log_density, *one.support(), log=True)
        if found.success and abs(found.integral.real) > 1e-4:
            raise ModelError(
                f"the density of {text} integrates to {np.exp(found.integral.real):.6g}, not to 1. "
                "Divide it by that, or correct its support"
            )
