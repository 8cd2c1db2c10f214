"""SciPy's classic families, such as `stats.gamma`, frozen at scalar or array parameters."""

import copy
import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special

from distributions import tails
from distributions.axes import Axis, Continuous, Finite, Lattice
from distributions.deadline import elementwise
from distributions.errors import ModelError
from distributions.inputs import Array, AxisLabels, entry_name
from distributions.labelled import aligned_parameters
from distributions.law import Law
from distributions.scipy_laws.counts import is_summable
from distributions.scipy_laws.formulas import defines
from distributions.scipy_laws.independent import Independent
from distributions.scipy_laws.kinds import is_a, is_builtin
from distributions.scipy_laws.subclasses import own_axis

# These have a `ppf` of their own, but one that searches for each root.
_SLOW = frozenset({"ksone", "kstwo"})
_LARGE_MEAN = 1e8  # beyond it, the `ppf` of a Poisson law takes milliseconds, and then gives NaN
# These have every moment at any parameters, which spares a look at the tails of each entry of an array.
_LIGHT = frozenset(
    {"chi2", "erlang", "expon", "gamma", "geom", "lognorm", "nbinom", "norm", "poisson", "truncnorm"}
    | {"weibull_min"}
)
_axes_in_use: weakref.WeakValueDictionary[tuple[str, tuple[float, ...]], Axis] = weakref.WeakValueDictionary()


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
        if self.family.name == "poisson" and is_builtin(self.family) and self.shapes[0] > _LARGE_MEAN:
            mean, z = self.shapes[0], special.ndtri(u)  # Cornish-Fisher, good to a thousandth of a count
            return np.ceil(mean + math.sqrt(mean) * z + (z**2 - 1) / 6 - 0.5)
        return elementwise(self.family.ppf, u, *self.shapes)

    def log_density(self, x: Any) -> Any:
        method = self.family.logpmf if hasattr(self.family, "pmf") else self.family.logpdf
        return elementwise(method, x, *self.shapes)

    def density(self, x: float) -> float:
        """At one point of the support. `_pdf` skips the slow checks of `pdf`."""
        value = float(np.ravel(self.family._pdf(*np.array([x, *self.shapes])[:, None]))[0])
        return value if value > 0 else 0.0

    def cdf(self, x: Any) -> Any:
        return elementwise(self.family.cdf, x, *self.shapes)

    def support(self) -> tuple[float, float]:
        lower, upper = self.family.support(*self.shapes)
        return float(lower), float(upper)

    def mean(self) -> float:
        return self.family.mean(*self.shapes)

    def tail_index(self) -> float:
        name = self.family.name if is_builtin(self.family) else None
        if name in _LIGHT:
            return math.inf
        if name == "levy_stable":  # its density is too rough far out to read the index from
            return self.shapes[0] if self.shapes[0] < 2 else math.inf
        if hasattr(self.family, "pmf") or _searches(self.family):
            return tails.index_by_density(self.log_density)
        return tails.index_by_quantile(self.quantile)


def _as_call(name: str, parameters: list[tuple[str, Array]], entry: int) -> str:
    """The call that would give the law of one entry. `parameters` have their prefixes."""
    return f"{name}({', '.join(f'{key}{array.flat[entry]:g}' for key, array in parameters)})"


def classic(family: Any, args: tuple[Any, ...], keywords: dict[str, Any], labels: AxisLabels = ()) -> Law:
    """The law of `family(*args, **keywords)`. Labelled parameters are matched, and name the entries."""
    shapes = family.shapes.replace(",", " ").split() if family.shapes and not hasattr(family, "xk") else []
    given = dict(zip([*shapes, "loc", "scale"], args, strict=False)) | keywords
    builtin = is_builtin(family)
    name = type(family).__name__ if family.name in (None, "Distribution") else family.name
    if builtin and name == "poisson_binom":
        return _poisson_binomial(family, given)
    if not labels:
        given, labels = aligned_parameters(given, name)
    arrays = _broadcast({"loc": 0, "scale": 1} | given, name)
    loc, scale = arrays["loc"], arrays["scale"]
    describe = partial(_as_call, name, [(f"{key}=" if key in keywords else "", arrays[key]) for key in given])

    def refuse(entry: int, cause: str) -> ModelError:
        where = f" (entry {entry_name('', loc.shape, entry)})" if loc.shape else ""
        return ModelError(f"{describe(entry)}{where} has invalid parameters: {cause}")

    make, axes = _axis_maker(family, name), []
    columns = [arrays[key].ravel().tolist() for key in shapes]
    for entry, values in enumerate(zip(*columns, strict=True) if shapes else [()] * loc.size):
        if (axis := make(values)) is None:
            raise refuse(entry, f"see SciPy's page on {name} for the range of {family.shapes}")
        axes.append(axis)
    for entry in np.flatnonzero(~(np.isfinite(loc) & (scale > 0) & (scale < np.inf)))[:1]:
        raise refuse(entry, "loc must be finite and scale positive; write a constant as a plain number")
    if builtin and name == "levy_stable" and family.parameterization == "S1":
        # At alpha = 1 the scale also shifts this law.
        loc = loc + (arrays["alpha"] == 1) * 2 / np.pi * arrays["beta"] * scale * np.log(scale)
    return Independent(axes, loc, scale, describe, labels)


def standard_axis(name: str, shapes: tuple[float, ...] = ()) -> Any:
    """The axis of `stats.<name>`. Living laws that differ in loc and scale share it, and so its tables."""
    axis = _axes_in_use.get((name, shapes))
    if axis is None and (axis := _new_standard_axis(name, shapes)) is not None:
        _axes_in_use[name, shapes] = axis
    return axis


def _new_standard_axis(name: str, shapes: tuple[float, ...]) -> Axis | None:
    from scipy import stats

    # SciPy's vonmises repeats its density along the whole line; its quantiles are those of one period.
    family = getattr(stats, "vonmises_line" if name == "vonmises" else name)
    if name in ("norm", "uniform"):
        return (StandardNormal if name == "norm" else StandardUniform)(_Classic(family, ()))
    return _axis(family, name, shapes)


def _axis_maker(family: Any, name: str) -> Callable[[tuple[float, ...]], Axis | None]:
    """From shape parameters to an axis. A family with settings of its own shares none with `stats`."""
    if not is_builtin(family):
        return cache(partial(_axis, family, name))
    if name != "levy_stable" and _is_standard(family):
        return cache(partial(standard_axis, name))
    # The copy keeps the settings as they are now.
    return cache(partial(_axis, copy.copy(family), name))


def _axis(family: Any, name: str, shapes: tuple[float, ...]) -> Axis | None:
    """None where the family rejects the parameters."""
    if hasattr(family, "xk"):
        return Finite(family.xk, family.pk)
    law = _Classic(family, shapes)
    with np.errstate(all="ignore"):
        if np.isnan(shapes).any() or np.isnan(law.support()).any():
            return None
        if np.isinf(shapes).any() and is_builtin(family) and not _takes_infinity(name, shapes):
            return None
    if not (_is_standard(family) or is_a(family, "rv_histogram")):
        return own_axis(family, name, shapes, law)
    if hasattr(family, "pmf"):
        if not defines(family, "_cdf") and not is_summable(law):
            raise ModelError(
                f"{name}({', '.join(f'{shape:g}' for shape in shapes)}) has too many outcomes to add up, and "
                "SciPy has no formula for its CDF. Use a continuous law, count in larger units, or use "
                "Empirical(law.rvs(n))"
            )
        return Lattice(law)
    return Continuous(law, density=law.density if _searches(family) else None)


def _is_standard(family: Any) -> bool:
    """Whether the family is one of SciPy's, with the support that SciPy gives it."""
    from scipy import stats

    public = getattr(stats, family.name) if is_builtin(family) else None
    return public is not None and (family.a, family.b) == (public.a, public.b)


def _takes_infinity(name: str, shapes: tuple[float, ...]) -> bool:
    """Whether the infinite parameters leave a law, as a limit of truncation does. SciPy passes others."""
    from scipy import stats

    may_be = {"t": (0,), "nct": (0,), "truncnorm": (0, 1), "truncexpon": (0,), "truncpareto": (1,)}
    may_be |= {"truncweibull_min": (2,), "boltzmann": (1,), "gennorm": (0,), "crystalball": (0,)}
    may_be |= {"dweibull": (0,), "invgauss": (0,)}
    allowed = all(i in may_be.get(name, ()) for i in np.flatnonzero(np.isinf(shapes)))
    return allowed and bool(np.isfinite(getattr(stats, name).ppf(0.5, *shapes)))


def _searches(family: Any) -> bool:
    """Whether the `ppf` of a continuous family is a root search."""
    from scipy import stats

    return type(family)._ppf is stats.rv_continuous._ppf or family.name in _SLOW


def _broadcast(parameters: dict[str, Any], name: str) -> dict[str, Array]:
    try:
        arrays = np.broadcast_arrays(*(np.array(value, float) for value in parameters.values()))
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"the parameters of {name} must be numbers or arrays of one shape ({error}). For a random "
            "location or scale write mean + deviation * Random(law)"
        ) from None
    if not arrays[0].size:
        raise ModelError(f"the parameters of {name} are empty arrays")
    return dict(zip(parameters, arrays, strict=True))


def _poisson_binomial(family: Any, given: dict[str, Any]) -> Law:
    """Its one parameter is a list."""
    p, loc = given["p"], np.array(given.get("loc", 0), float)
    if np.ndim(p) != 1 or loc.ndim or not np.isfinite(loc) or np.isnan(family.mean(p)):
        raise ModelError("poisson_binom needs one flat list of probabilities, and one finite loc")
    counts = np.arange(len(p) + 1.0)
    axis = Finite(counts, family.pmf(counts, p))
    return Independent([axis], loc, np.ones(()), partial(entry_name, family.name, ()))
