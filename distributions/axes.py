"""Axes: the independent scalars, one a coordinate of the unit cube, that every law is a function of."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from distributions import tails
from distributions.inputs import Array
from distributions.inversion import bisected_quantile, fast_quantile
from distributions.silence import ignoring_warnings

# The most outcomes of a law on the integers that are tabulated for sampling.
TABLE_LIMIT = 1 << 20
_PRECISE = 1e10  # the logarithms of the masses of larger counts have lost their digits
_FEW_STEPS = 16  # comparing with each is quicker than a search
_BINS = 2048  # a power of two, so that a bin is found exactly


class ScalarLaw(Protocol):
    """One face for SciPy's two families of laws. `log_density` of a discrete law is its log mass."""

    def quantile(self, u: Any) -> Any: ...
    def log_density(self, x: Any) -> Any: ...
    def cdf(self, x: Any) -> Any: ...
    def support(self) -> tuple[float, float]: ...
    def mean(self) -> float: ...
    def tail_index(self) -> float: ...


class Axis(ABC):
    """A scalar law."""

    bounded: bool = True

    @property
    def finite_moments(self) -> int:
        """How many of the mean and the variance are finite."""
        return 2

    @property
    def outcomes(self) -> int | None:
        """The number of outcomes, or None if it is not finite."""
        return None

    @property
    def listable(self) -> bool:
        """Whether it has a `table` that is small enough to make without being asked to."""
        return False

    @abstractmethod
    def quantile(self, u: Array) -> Array:
        """The inverse CDF, for u in (0, 1)."""

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean; not finite where there is none."""

    @property
    @abstractmethod
    def ends(self) -> tuple[float, float]:
        """Of the support. They may be infinite."""

    @property
    def table(self) -> "Finite":
        """All outcomes of a finite law."""
        raise TypeError("the law has infinitely many outcomes")


class Finite(Axis):
    """Distinct outcomes of positive probability, sorted so that stratified points stay stratified.

    The values of a `categorical` axis only number its outcomes, so nothing lies between them.
    """

    listable = True

    def __init__(self, values: Array, weights: Array, *, categorical: bool = False) -> None:
        possible = weights > 0
        self.values, group = np.unique(values[possible].astype(float), return_inverse=True)
        self.weights = np.bincount(group, weights[possible]) / weights.sum()
        self.categorical = categorical
        self._steps = np.cumsum(self.weights)[:-1]

    @property
    def outcomes(self) -> int:
        return len(self.values)

    def quantile(self, u: Array) -> Array:
        return self.values[_rank(self._steps, u)]

    @property
    def mean(self) -> float:
        return float(self.weights @ self.values)

    @property
    def ends(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @property
    def table(self) -> "Finite":
        return self


class Parametric(Axis):
    """A law that SciPy evaluates."""

    def __init__(self, law: ScalarLaw) -> None:
        self.law = law
        self.lower, self.upper = law.support()
        self.bounded = bool(np.isfinite(self.upper - self.lower))

    @property
    def ends(self) -> tuple[float, float]:
        return self.lower, self.upper

    @cached_property
    def tail_index(self) -> float:
        """Moments of this degree and above are infinite."""
        with ignoring_warnings():  # of overflow, far out
            return math.inf if self.bounded else self.law.tail_index()

    @property
    def finite_moments(self) -> int:
        return tails.has_moment(self.tail_index, 1) + tails.has_moment(self.tail_index, 2)

    @cached_property
    def mean(self) -> float:
        if not self.finite_moments:
            return math.nan
        with ignoring_warnings():  # of integrals that converge slowly
            return float(self.law.mean())


class Continuous(Parametric):
    """A law with a density. Given a quick `density` of one float, its quantile is interpolated."""

    def __init__(self, law: ScalarLaw, *, density: Callable[[float], float] | None = None) -> None:
        super().__init__(law)
        self._density = density

    @cached_property
    def _quantile(self) -> Any:
        return fast_quantile(self.law, self._density) if self._density else self.law.quantile

    def quantile(self, u: Array) -> Array:
        return self._quantile(u)

    def __getstate__(self) -> dict[str, Any]:
        # The interpolant does not pickle, and is rebuilt the same.
        return {key: value for key, value in vars(self).items() if key != "_quantile"}


class WithoutDensity(Continuous):
    """A law known by its CDF or its quantiles alone. Their differences are too noisy for a density."""


class Lattice(Parametric):
    """A law on consecutive integers."""

    @property
    def outcomes(self) -> int | None:
        if not self.bounded:
            return None
        return self.table.outcomes if self.listable else int(self.upper - self.lower) + 1

    @property
    def listable(self) -> bool:
        return self.upper - self.lower < TABLE_LIMIT

    @cached_property
    def table(self) -> Finite:
        values = np.arange(self.lower, self.upper + 1)
        mass = np.exp(self.law.log_density(values))
        # A longer table was counted without a look at its masses, so none may be dropped.
        return Finite(values, mass if self.listable else np.maximum(mass, 1e-300))

    @cached_property
    def _median(self) -> float:
        return float(self._searched(np.array([0.5]))[0])

    @cached_property
    def _wide(self) -> bool:
        """Whether a window would be no use for quantiles. That of a power tail is extrapolated."""
        if self.listable:
            return False
        thin = self.law.log_density(self._median) < -math.log(TABLE_LIMIT)
        return abs(self._median) > _PRECISE or bool(thin and self.tail_index == math.inf)

    def _searched(self, u: Array) -> Array:
        """SciPy's quantiles, and ours where it gives up."""
        values = np.array(self.law.quantile(u), dtype=float)
        if (lost := ~np.isfinite(values)).any():
            values[lost] = bisected_quantile(self.law, u[lost])
        return values

    def window(self, degree: int, tolerance: float) -> tuple[Array, Array, bool]:
        """Outcomes around the median, their masses, and whether the rest is negligible to that moment."""
        median, reach = self._median, 32
        while True:
            values = median + np.arange(max(self.lower - median, -reach), min(self.upper - median, reach) + 1)
            with np.errstate(all="ignore"):
                log_mass = self.law.log_density(values)
            terms = log_mass + (degree + 1) * np.log1p(np.abs(values - median))
            cut = [end for end, limit in ((0, self.lower), (-1, self.upper)) if values[end] != limit]
            mass = np.exp(log_mass)
            complete = mass.sum() > 1 - 1e-6 and bool(np.all(terms[cut] < terms.max() + np.log(tolerance)))
            if complete or reach >= (TABLE_LIMIT if self.listable else TABLE_LIMIT // 2):
                return values, mass, complete
            reach *= 4

    @cached_property
    def _steps(self) -> tuple[float, Array, bool]:
        """The first tabulated outcome, the CDF from just below it, and whether the rest is negligible."""
        values, mass, complete = self.window(0, 1e-14)
        return values[0], self.law.cdf(values[0] - 1) + np.concatenate([[0], np.cumsum(mass)]), complete

    def quantile(self, u: Array) -> Array:
        if self._wide:
            return self._searched(u)
        first, steps, complete = self._steps
        place = np.searchsorted(steps, u)
        values = (first + place - 1).astype(float)
        outside, above, last = place == 0, place == len(steps), first + len(steps) - 2
        # SciPy may search for a quantile by adding up masses, which near 1 never ends.
        if complete:
            values[above] = last
        elif above.any() and math.isfinite(index := self.tail_index):
            beyond = np.exp(self.law.log_density(last + 0.0)) * last / index
            values[above] = np.ceil(last * np.maximum(beyond / (1 - u[above]), 1) ** (1 / index))
        else:
            outside |= above
        if outside.any():
            values[outside] = self._searched(u[outside])
        return values


def _rank(steps: Array, u: Array) -> Any:
    """`np.searchsorted(steps, u)` for u in [0, 1]. Of many points, most are settled by their bin."""
    if len(steps) <= _FEW_STEPS and np.ndim(u) == 1 and len(u) > 100:
        return np.add.reduce(u > steps[:, None], axis=0, dtype=np.uint8).astype(np.intp)
    if np.size(u) < 4 * _BINS:
        return np.searchsorted(steps, u)
    edges = np.searchsorted(steps, np.arange(_BINS + 2) / _BINS)
    rank = np.where(edges[:-1] == edges[1:], edges[:-1], -1)[(u * _BINS).astype(np.intp)]
    unsettled = rank < 0
    rank[unsettled] = np.searchsorted(steps, u[unsettled])
    return rank


def places_of(axes: Sequence[Axis]) -> dict[Axis, list[int]]:
    """Where each distinct axis stands, so that its quantiles take one call."""
    places: dict[Axis, list[int]] = {}
    for i, axis in enumerate(axes):
        places.setdefault(axis, []).append(i)
    return places


def product_nodes(tables: Sequence[Finite], start: int, stop: int) -> tuple[Array, Array]:
    """Nodes start to stop of the tensor product, one a row, and their weights. The last varies fastest."""
    index = np.arange(start, stop)
    nodes, weights = np.empty((len(tables), len(index))), np.ones(len(index))
    for i in reversed(range(len(tables))):
        index, digit = np.divmod(index, tables[i].outcomes)
        nodes[i] = tables[i].values[digit]
        weights *= tables[i].weights[digit]
    return nodes.T, np.maximum(weights, 1e-300)  # a product of rare outcomes can underflow
