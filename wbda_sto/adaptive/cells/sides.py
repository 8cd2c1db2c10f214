"""The sides of cells: parts of one axis, with their probabilities and means, and how each is cut in two."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.axes import Axis, Continuous, Finite, Lattice, Parametric
from distributions.inputs import Array
from distributions.scipy_laws import StandardUniform
from distributions.silence import ignoring_warnings
from wbda_sto.adaptive.cells.settings import REFINEMENT
from wbda_sto.rules.measure import atoms


@dataclass(frozen=True, eq=False)
class Side:
    """A part of an axis. `error` bounds the relative error of its mass and of its weights.

    Each row of `ends` is a point, its weight and 0, or else a direction, its weight and 1. Every outcome of
    the side is a mixture of its ends, and the weights are the mean shares. `probes` are a few points that
    show a kink nearly as well, and bound nothing.
    """

    extent: Any
    mass: float
    centre: float
    ends: Array
    probes: Array
    divisible: bool
    error: float = 0.0


class Sides(ABC):
    """The sides that have been made on one axis, by number. Side 0 is the whole axis."""

    def __init__(self, whole: Side) -> None:
        self._sides = [whole]
        self._halves: dict[int, int] = {}
        self._tabulate()

    @abstractmethod
    def _cut(self, sides: list[Side]) -> list[Side]:
        """The two parts of each side, in turn."""

    def halve(self, numbers: np.ndarray) -> np.ndarray:
        """The number of each side's first part. The second has the next number."""
        if new := [k for k in np.unique(numbers).tolist() if k not in self._halves]:
            self._halves |= {k: len(self._sides) + 2 * i for i, k in enumerate(new)}
            self._sides += self._cut([self._sides[k] for k in new])
            self._tabulate()
        return np.array([self._halves[k] for k in numbers.tolist()], dtype=np.intp)

    def _tabulate(self) -> None:
        sides = self._sides
        self.mass, self.centre, self.error = np.array([(s.mass, s.centre, s.error) for s in sides]).T
        self.divisible = np.array([side.divisible for side in sides])
        self.ends, self.probes = _packed([s.ends for s in sides]), _packed([s.probes for s in sides])


def _packed(parts: list[Array]) -> tuple[np.ndarray, Array]:
    """Where each part starts, and all their rows."""
    return np.cumsum([0, *map(len, parts)]), np.concatenate(parts)


def _points(values: Any, weights: Any) -> Array:
    return np.column_stack([values, weights, np.zeros(len(values))])


def _spaced(values: np.ndarray) -> Array:
    """A few of the values, evenly spaced and equally weighted."""
    count = REFINEMENT.probed_rows
    return _points(values[np.linspace(0, len(values) - 1, count).astype(int)], np.full(count, 1 / count))


def _chord(low: float, high: float, mean: float) -> Array:
    if low == high:
        return _points([low], [1.0])
    return _points([low, high], np.array([high - mean, mean - low]) / (high - low))


class Intervals(Sides):
    """Intervals of a scalar law's values, cut near their conditional means. A ModelError if it has none.

    The means are integrated, and checked against the law's own CDF and mean, and against each other.
    """

    def __init__(self, axis: Axis) -> None:
        self._axis, self._continuous = axis, isinstance(axis, Continuous)
        self._atoms = x, mass = atoms(axis, 1, np.empty(0))
        if not np.isfinite(axis.mean):
            raise ModelError("has no finite mean")
        mean = float(mass @ x)
        self._doubt = max(0.0, abs(mean - axis.mean) - 1e-15 * abs(mean))
        if self._continuous:  # the kink of |x - mean| must be an edge
            x, mass = atoms(axis, 1, np.array([mean]))
        self._deviation = float(mass @ abs(x - mean))
        least, most = (axis.lower, axis.upper) if isinstance(axis, Parametric) else (x[0], x[-1])
        self._least = float(least)
        (whole,) = self._measured([(least, most)])
        super().__init__(
            replace(whole, error=whole.error + abs(whole.centre - mean) / (self._deviation or 1.0))
        )

    def _cut(self, sides: list[Side]) -> list[Side]:
        extents, x = [], self._atoms[0]
        for side in sides:
            room = min(side.centre - side.extent[0], side.extent[1] - side.centre, self._deviation)
            below = above = side.centre + REFINEMENT.cut_offset * room
            if not self._continuous:
                first, last = np.searchsorted(x, side.extent[0]), np.searchsorted(x, side.extent[1], "right")
                k = np.clip(np.searchsorted(x, side.centre, "right"), first + 1, last - 1)
                below, above = x[k - 1], x[k]
            extents += [(side.extent[0], below), (above, side.extent[1])]
        parts = self._measured(extents)
        return [part for i, side in enumerate(sides) for part in _checked(side, parts[2 * i : 2 * i + 2])]

    def _measured(self, extents: list[tuple[float, float]]) -> list[Side]:
        axis, (low, high) = self._axis, np.array(extents, dtype=float).T
        if isinstance(axis, StandardUniform):
            return [self._side(a, b, b - a, (a + b) / 2, 0.0, True) for a, b in extents]
        (x, mass), stated = self._atoms, np.full(len(low), np.nan)
        if isinstance(axis, Continuous):
            cuts = np.unique([low, high])
            x, mass = atoms(axis, 1, cuts[(axis.lower < cuts) & (cuts < axis.upper)])
            with ignoring_warnings():
                stated = np.diff(axis.law.cdf(np.concatenate([low, high])).reshape(2, -1), axis=0)[0]
        # An atom that rounding has put on a cut belongs to the interval below it.
        starts = np.where(
            self._continuous & (low > self._least), np.searchsorted(x, low, "right"), np.searchsorted(x, low)
        )
        stops, sides = np.searchsorted(x, np.array(high), "right"), []
        for a, b, i, j, check in zip(low, high, starts, stops, stated, strict=True):
            total = max(float(mass[i:j].sum()), 1e-300)
            mean = a if a > -np.inf else b
            if j > i:  # measured from the heaviest atom, since the outermost can be huge
                mean = x[i + mass[i:j].argmax()]
                mean += mass[i:j] @ (x[i:j] - mean) / total
            miss = np.fmax(0.0, abs(total - check) - 1e-15) / total
            sides.append(self._side(a, b, total, float(np.clip(mean, a, b)), miss, j - i > 1))
        return sides

    def _side(self, low: float, high: float, mass: float, mean: float, miss: float, several: bool) -> Side:
        error = REFINEMENT.integration_error + miss + self._doubt / (self._deviation or 1.0)
        if np.isfinite(high - low):
            ends = probes = _chord(low, high, mean)
        else:
            apex = low if low > -np.inf else high if high < np.inf else mean
            signs = [sign for sign, end in ((-1.0, low), (1.0, high)) if np.isinf(end)]
            reach = self._deviation / 2 if len(signs) == 2 else abs(mean - apex)
            reach = max(reach, REFINEMENT.least_width * self._deviation)
            ends = np.array([(apex, 1.0, 0.0), *((sign, reach, 1.0) for sign in signs)])
            far = REFINEMENT.probe_reach * reach
            probes = _chord(max(low, apex - far), min(high, apex + far), mean)
            error += self._doubt / (mass * reach)  # all that the integral missed may lie in this tail
        wide = min(mean - low, high - mean) > REFINEMENT.least_width * abs(mean)
        room = wide and mass > REFINEMENT.least_mass
        return Side((low, high), mass, mean, ends, probes, several and (room or not self._continuous), error)


def _checked(whole: Side, parts: list[Side]) -> list[Side]:
    """The two parts of an interval, each charged with all by which they miss its mean."""
    miss = abs(sum(part.mass * (part.centre - whole.centre) for part in parts))
    miss = max(0.0, miss - 1e-15 * whole.mass * abs(whole.centre))
    distance = max(parts[1].centre - parts[0].centre, 1e-300)
    return [replace(part, error=part.error + miss / distance / part.mass) for part in parts]


class RowSets(Sides):
    """Sets of the rows of a table, cut across their first principal component.

    A point is a row's number in `table`, where the means of the sets follow the data. The ends of a set are
    all its rows.
    """

    def __init__(self, axis: Finite, rows: Array, used: np.ndarray) -> None:
        self._rows, self._weights, self._means = rows, axis.weights, list[Array]()
        spread = rows[:, used].std(axis=0)
        self._scaled = rows[:, used] / np.where(spread > 0, spread, np.inf)
        super().__init__(self._side(np.arange(len(rows))))

    def _tabulate(self) -> None:
        super()._tabulate()
        self.table = np.vstack([self._rows, *self._means])

    def _cut(self, sides: list[Side]) -> list[Side]:
        parts: list[Side] = []
        for side in sides:
            weights = side.ends[:, 1]
            centred = self._scaled[side.extent] - weights @ self._scaled[side.extent]
            score = centred[:, (weights @ centred**2).argmax()]
            for _ in range(5):
                score = centred @ ((weights * score) @ centred)
                score /= abs(score).max() or 1
            members, k = side.extent[np.argsort(score, kind="stable")], np.count_nonzero(score < 0)
            parts += map(self._side, np.split(members, [np.clip(k, 1, len(members) - 1)]))
        return parts

    def _side(self, members: np.ndarray) -> Side:
        mass = float(self._weights[members].sum())
        ends = probes = _points(members, self._weights[members] / mass)
        if len(members) > REFINEMENT.probed_rows:
            probes = _spaced(members)
        self._means.append(ends[:, 1] @ self._rows[members])
        centre = len(self._rows) + len(self._means) - 1
        return Side(members, mass, centre, ends, probes, bool(np.ptp(self._scaled[members], axis=0).any()))


class Quantiles(Sides):
    """Intervals of one coordinate of the unit cube, for any law. A cut never divides an outcome."""

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        super().__init__(self._measured(np.array([0.0]), np.array([1.0]))[0])

    def _cut(self, sides: list[Side]) -> list[Side]:
        axis, (low, high) = self._axis, np.array([side.extent for side in sides]).T
        cut = (low + high + REFINEMENT.cut_offset * (high - low)) / 2
        if isinstance(axis, Finite | Lattice):
            if isinstance(axis, Finite):
                steps = np.cumsum([0, *axis.weights])
                k = np.searchsorted(steps, cut)
                below, above = steps[k - 1], steps[k]
            else:
                below, above = (axis.law.cdf(axis.quantile(cut) - shift) for shift in (1, 0))
            nearer = np.where(cut - below < above - cut, below, above)
            cut = np.where((low < nearer) & (nearer < high), nearer, cut)
        return self._measured(np.column_stack([low, cut]).ravel(), np.column_stack([cut, high]).ravel())

    def _measured(self, low: Array, high: Array) -> list[Side]:
        axis, width, points = self._axis, high - low, REFINEMENT.mean_points
        inset = [
            np.where((end == edge) & (not axis.bounded), 1e-3, 1e-5) for end, edge in ((low, 0), (high, 1))
        ]
        inner = low[:, None] + width[:, None] * (np.arange(points) + 0.5) / points
        u = np.column_stack([low + inset[0] * width, inner, high - inset[1] * width]).clip(1e-16, 1 - 1e-16)
        z = axis.quantile(u.ravel()).reshape(u.shape)
        span = z[:, -1] - z[:, 0]
        # An end that is too rare for the inner points must still have a say.
        share = np.clip(
            (z[:, 1:-1].mean(axis=1) - z[:, 0]) / np.where(span, span, 1), 1 / points, 1 - 1 / points
        )
        sides = []
        for i, (a, b) in enumerate(zip(low, high, strict=True)):
            probes = _points(u[i, [0, -1]], [1 - share[i], share[i]])
            if isinstance(axis, Finite) and axis.categorical:
                probes = _spaced(u[i])
            divisible = bool(span[i] > 0 and b - a > REFINEMENT.least_unit_width)
            sides.append(Side((a, b), b - a, (a + b) / 2, probes, probes, divisible))
        return sides
