"""SciPy's univariate laws, classic and new, as arrays of independent variables."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from distributions.axes import Axis, Continuous, Lattice, Table
from distributions.errors import ModelError
from distributions.inputs import Array, entry_name
from distributions.law import Law

# These have a `ppf` of their own, but one that searches for each root.
_SLOW = frozenset({"ksone", "kstwo"})


class StandardNormal(Continuous):
    """The axis of every Gaussian law."""

    def quantile(self, u: Array) -> Array:
        return special.ndtri(u)


class StandardUniform(Continuous):
    """The uniform law on (0, 1)."""

    def quantile(self, u: Array) -> Array:
        return u


@dataclass(frozen=True)
class _Classic:
    """A classic family at its shape parameters. Freezing one for each entry would be slow."""

    family: Any
    shapes: tuple[Any, ...]

    def quantile(self, u: Any) -> Any:
        return self.family.ppf(u, *self.shapes)

    def log_density(self, x: Any) -> Any:
        return (self.family.logpmf if hasattr(self.family, "pmf") else self.family.logpdf)(x, *self.shapes)

    def density(self, x: float) -> float:
        """At one point of the support. `_pdf`, which subclasses define, skips the slow checks of `pdf`."""
        value = float(np.ravel(self.family._pdf(*np.array([x, *self.shapes])[:, None]))[0])
        return value if value > 0 else 0.0

    def cdf(self, x: Any) -> Any:
        return self.family.cdf(x, *self.shapes)

    def sf(self, x: Any) -> Any:
        return self.family.sf(x, *self.shapes)

    def support(self) -> tuple[float, float]:
        lower, upper = self.family.support(*self.shapes)
        return float(lower), float(upper)

    def mean(self) -> float:
        return self.family.mean(*self.shapes)


@dataclass(frozen=True)
class _Modern:
    """One entry of an object such as `stats.Normal`. These cannot be indexed, so all are evaluated."""

    law: Any
    entry: tuple[int, ...]

    def _at(self, method: Any, x: Any) -> Any:
        x = np.asarray(x, dtype=float)
        index: Any = (..., *self.entry)
        return np.asarray(method(x.reshape(x.shape + (1,) * len(self.entry))))[index]

    def quantile(self, u: Any) -> Any:
        return self._at(self.law.icdf, u)

    def log_density(self, x: Any) -> Any:
        return self._at(self.law.logpmf if _is_a(self.law, "DiscreteDistribution") else self.law.logpdf, x)

    def cdf(self, x: Any) -> Any:
        return self._at(self.law.cdf, x)

    def sf(self, x: Any) -> Any:
        return self._at(self.law.ccdf, x)

    def support(self) -> tuple[float, float]:
        lower, upper = np.broadcast_arrays(*self.law.support())
        return float(lower[self.entry]), float(upper[self.entry])

    def mean(self) -> float:
        return np.asarray(self.law.mean())[self.entry]

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickled, a stats.Normal turns into a standard one, also inside a mixture or a truncation.
        parts = [self.law]
        for part in parts:
            for value in vars(part).values():
                parts += filter(_is_modern, value if isinstance(value, list | tuple) else [value])
        return _restore, ([(part, type(part)) for part in parts], self.entry)


def _restore(parts: list[tuple[Any, type]], entry: tuple[int, ...]) -> _Modern:
    for part, kind in parts:
        part.__class__ = kind
    return _Modern(parts[0][0], entry)


class Independent(Law):
    """Entry i is loc[i] + scale[i] times axis i."""

    def __init__(self, axes: list[Axis], loc: Array, scale: Array, descriptions: list[str]) -> None:
        self.shape, self.axes = loc.shape, axes
        self._loc, self._scale = loc.reshape(-1, 1), scale.reshape(-1, 1)
        self._descriptions = descriptions

    def from_axes(self, z: Array) -> Array:
        return self._loc + self._scale * z

    def axes_behind(self, entries: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.flatnonzero(entries)

    def describe_axis(self, axis: int) -> str:
        return self._descriptions[axis]

    def entry_mean(self, entry: int) -> float:
        return self._loc[entry, 0] + self._scale[entry, 0] * self.axes[entry].mean

    def unbounded(self, entry: int) -> str | None:
        return None if self.axes[entry].bounded else self._descriptions[entry]

    def __repr__(self) -> str:
        return ", ".join(self._descriptions[:2] + ["..."] * (self.size > 2))


class _ModernArray(Independent):
    """A newer SciPy object, which inverts all its entries in one call."""

    def __init__(self, law: Any, shape: tuple[int, ...], text: str) -> None:
        kind = Lattice if _is_a(law, "DiscreteDistribution") else Continuous
        axes: list[Axis] = [kind(_Modern(law, entry)) for entry in np.ndindex(shape)]
        descriptions = [entry_name(text, shape, i) for i in range(len(axes))]
        super().__init__(axes, np.zeros(shape), np.ones(shape), descriptions)
        self._law = law

    def from_unit(self, u: Array) -> Array:
        if isinstance(self.axes[0], Lattice):
            return super().from_unit(u)
        return self._law.icdf(u.T.reshape(-1, *self.shape)).reshape(-1, self.size).T


def _is_a(law: Any, *names: str) -> bool:
    """Whether `law` is of a SciPy class of one of these names. Several of the classes are not public."""
    return any(c.__name__ in names and c.__module__.startswith("scipy.stats") for c in type(law).__mro__)


def is_scipy_law(law: Any) -> bool:
    """Whether `law` is one of SciPy's distribution objects, usable here or not."""
    return _is_modern(law) or _is_a(law, "rv_frozen", "rv_generic", "multi_rv_frozen", "multi_rv_generic")


def _is_modern(law: Any) -> bool:
    return _is_a(law, "_ProbabilityDistribution", "ContinuousDistribution", "Mixture")


def univariate(law: Any) -> Law:
    """The law of one of SciPy's univariate objects. Array parameters give independent entries."""
    if _is_a(law, "rv_frozen"):
        return _classic(law.dist, law.args, law.kwds)
    if _is_a(law, "rv_generic"):
        if law.numargs and not hasattr(law, "xk"):
            raise ModelError(f"{law.name} lacks its parameters: write stats.{law.name}({law.shapes})")
        return _classic(law, (), {})
    if _is_modern(law):
        return _modern(law)
    if is_scipy_law(law):
        raise ModelError(
            f"{type(law).__name__} has no inverse CDF to place nodes with. Use MultivariateNormal or "
            "GaussianCopula, or Empirical(law.rvs(n)) for a sample of it"
        )
    raise ModelError(
        f"{type(law).__name__} is not a law. Give a SciPy law such as stats.norm(100, 30), "
        "MultivariateNormal, GaussianCopula, or Empirical(data) for observed values"
    )


def _modern(law: Any) -> Law:
    from scipy import stats

    text = " ".join(str(law).split())
    with np.errstate(all="ignore"):
        median = np.asarray(law.icdf(0.5))
    bad = np.flatnonzero(~np.isfinite(median))
    if bad.size or not median.size:
        where = entry_name(text, median.shape, bad[0]) if bad.size else text
        raise ModelError(f"{where} has invalid parameters; see SciPy's page on this law for their ranges")
    if isinstance(law, stats.Normal):
        return _classic(stats.norm, (law.mean(), law.standard_deviation()), {})
    if isinstance(law, stats.Uniform):
        return _classic(stats.uniform, (law.a, law.b - law.a), {})
    return _ModernArray(law, median.shape, text)


def _classic(family: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Law:
    from scipy import stats

    tabulated = hasattr(family, "xk")
    shapes = family.shapes.replace(",", " ").split() if family.shapes and not tabulated else []
    given = dict(zip([*shapes, "loc", "scale"], args, strict=False)) | keywords
    builtin = type(getattr(stats, family.name or "", None)) is type(family)
    name = family.name if builtin or not _is_a(family, "rv_histogram", "rv_sample") else type(family).__name__
    if builtin and name == "poisson_binom":  # its one parameter is a list
        if np.ndim(given["p"]) != 1 or np.ndim(given.get("loc", 0)) or np.isnan(family.mean(given["p"])):
            raise ModelError("poisson_binom needs one flat list of probabilities")
        counts = np.arange(len(given["p"]) + 1.0)
        table = Table(counts, family.pmf(counts, given["p"]))
        return Independent([table], np.array(given.get("loc", 0), float), np.ones(()), [name])
    full = {"loc": 0, "scale": 1} | given
    try:
        arrays = dict(
            zip(full, np.broadcast_arrays(*(np.array(v, float) for v in full.values())), strict=True)
        )
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"the parameters of {name} must be numbers or arrays of one shape ({error}). For a random "
            "location or scale write mean + deviation * Random(law)"
        ) from None
    loc, scale = arrays["loc"], arrays["scale"]
    if not loc.size:
        raise ModelError(f"the parameters of {name} are empty arrays")
    axes, descriptions = [], []
    for flat, entry in enumerate(np.ndindex(loc.shape)):
        texts = (f"{key}=" * (key in keywords) + f"{arrays[key][entry]:g}" for key in given)
        descriptions.append(f"{name}({', '.join(texts)})")
        values = tuple(float(arrays[key][entry]) for key in shapes)
        axis_or_none = standard_axis(name, values) if builtin else _axis(family, values)
        if axis_or_none is None or not (np.isfinite(loc[entry]) and 0 < scale[entry] < np.inf):
            where = f" (entry {entry_name('', loc.shape, flat)})" if loc.shape else ""
            cause = (
                f"see SciPy's page on {name} for the range of {family.shapes}"
                if axis_or_none is None
                else "loc must be finite and scale positive; write a constant as a plain number"
            )
            raise ModelError(f"{descriptions[-1]}{where} has invalid parameters: {cause}")
        axes.append(axis_or_none)
    return Independent(axes, loc, scale, descriptions)


@lru_cache(maxsize=1024)
def standard_axis(name: str, shapes: tuple[float, ...] = ()) -> Any:
    """The axis of `stats.<name>`. Laws that differ in loc and scale share it, and so its tables."""
    from scipy import stats

    # SciPy's vonmises repeats its density along the whole line; its quantiles are those of one period.
    family = getattr(stats, "vonmises_line" if name == "vonmises" else name)
    if name in ("norm", "uniform"):
        return (StandardNormal if name == "norm" else StandardUniform)(_Classic(family, ()))
    return _axis(family, shapes)


def _axis(family: Any, shapes: tuple[float, ...]) -> Axis | None:
    """None where the family rejects the parameters."""
    from scipy import stats

    if hasattr(family, "xk"):
        return Table(family.xk, family.pk)
    law = _Classic(family, shapes)
    with np.errstate(all="ignore"):
        if np.isnan(law.support()).any() or np.isnan(shapes).any():
            return None
        # Infinite limits of truncation are fine, but SciPy also lets an infinite rate or shape pass.
        if np.isinf(shapes).any() and not np.isfinite(law.quantile(0.5)):
            return None
    if hasattr(family, "pmf"):
        return Lattice(law)
    slow = type(family)._ppf is stats.rv_continuous._ppf or family.name in _SLOW
    return Continuous(law, density=law.density if slow else None)
