"""The joint law of all the random data of a problem."""

import copy
import math
import warnings
from collections.abc import Callable, Container, Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distributions.ambiguity import refuse_ambiguous
from distributions.axes import Axis, places_of, product_nodes
from distributions.cube import EDGE, sobol_points
from distributions.errors import ModelError, ModelWarning
from distributions.inputs import Array, entry_name
from distributions.law import Law
from distributions.operations import Flags, Source
from distributions.outcomes import Outcomes, read_outcomes
from distributions.tape import Tape
from distributions.variable import Random, lift

# A mean that has no closed form is taken over this many nodes, a batch at a time.
_MEAN_NODES, _MEAN_BATCH = 1 << 15, 1 << 11
# By the number of finite moments.
_LACKING = (
    "has no finite mean. Unless its effect is bounded, the expected cost does not exist, and sampled optima "
    "and their error bars mean nothing",
    "has no finite variance. Unless its effect is bounded, a plain sample can miss much of the expected "
    "cost. For certified bounds the tail is sampled with weights, and assumed to go on as a power law",
)


class Joint:
    """The law of k scalars: the entries of `variables`, in C order. `labels` name them in messages.

    The scalars are functions of independent `axes`, one for each coordinate of the unit cube. Axes are
    in the order in which their variables were created, and those that nothing depends on are left out.
    """

    def __init__(self, variables: Sequence[Random], labels: Sequence[str] | None = None) -> None:
        variables = [variable if isinstance(variable, Random) else lift(variable) for variable in variables]
        if labels is None:
            labels = [variable.name or f"variable {i}" for i, variable in enumerate(variables)]
        self._labels, self._shapes = list(labels), [variable.shape for variable in variables]
        self._lay_out(Tape(variables))
        refuse_ambiguous(self.sources)
        for tail in self.heavy_tails:
            warnings.warn(f"{tail}. Truncate the law, or choose a lighter tail", ModelWarning, stacklevel=2)

    @staticmethod
    def unchecked(variables: Sequence[Random]) -> "Joint":
        """For variables that have been checked, and warned of, before."""
        joint = object.__new__(Joint)
        joint._labels, joint._shapes = (
            ["the random data"] * len(variables),
            [each.shape for each in variables],
        )
        joint._lay_out(Tape(variables))
        return joint

    def _lay_out(self, tape: Tape) -> None:
        self._tape = tape
        self.size = self._tape.size
        self._used = self._tape.drivers(np.ones(self.size, dtype=bool))
        self.axes: list[Axis] = []
        self._columns: dict[Source, tuple[slice, Any]] = {}
        for source, entries in self._used.items():
            kept = source.law.axes_behind(entries)
            self._columns[source] = slice(len(self.axes), len(self.axes) + len(kept)), kept
            self.axes += map(source.law.axes.__getitem__, kept.tolist())
        self.dimension = len(self.axes)
        # Rules keep here what was costly to build. It is pickled too, so all workers see the same nodes.
        self.memo: dict[Hashable, Any] = {}
        self.heavy_tails = list(self._heavy_tails())  # a sentence on each law that has no variance

    @property
    def sources(self) -> list[Source]:
        """The underlying variables that the scalars depend on, in the order of their creation."""
        return [source for source, entries in self._used.items() if entries.any()]

    def drivers(self, wanted: Flags, but_through: Container[int] = ()) -> dict[Source, Flags]:
        """For each underlying variable, the entries that the wanted scalars may depend on."""
        return self._tape.drivers(wanted, but_through)

    def latest(self, times: Mapping[int, np.ndarray]) -> np.ndarray:
        """For each scalar, the last time among the entries behind it. Those go by their variables' tokens."""
        return self._tape.latest(times)

    def with_laws(self, laws: Mapping[int, Law]) -> "Joint":
        """The same scalars, when the variables of these tokens follow other laws of the same shapes."""
        joint = copy.copy(self)
        for name in list(vars(joint)):
            if isinstance(getattr(type(joint), name, None), cached_property):
                delattr(joint, name)
        joint._lay_out(self._tape.with_laws(laws))
        return joint

    def extended(
        self, kept: Flags, variables: Sequence[Random], labels: Sequence[str] | None
    ) -> tuple["Joint", np.ndarray]:
        """The law of further `variables` and of the `kept` scalars, and each of those scalars' new number.

        Variables with no `labels` have been checked before.
        """
        old, numbers = self._tape.variables(kept)
        if labels is None:
            joint = Joint.unchecked([*variables, *old])
        else:
            joint = Joint([*variables, *old], [*labels, *["the earlier random data"] * len(old)])
        place = np.full(self.size, -1)
        place[numbers] = np.arange(joint.size - len(numbers), joint.size)
        return joint, place

    @cached_property
    def outcomes(self) -> int | None:
        """The number of outcomes, or None if it is not finite."""
        counts = [axis.outcomes or 0 for axis in self.axes]
        return math.prod(counts) or None

    @cached_property
    def _owners(self) -> list[tuple[Source, int]]:
        return [(source, i) for source, (_, kept) in self._columns.items() for i in kept.tolist()]

    def axes_of(self, part: "Joint") -> list[int]:
        """Where the axes of a law that depends on some of the same underlying variables stand among these."""
        place = {(source.token, own): axis for axis, (source, own) in enumerate(self._owners)}
        return [place[source.token, own] for source, own in part._owners]

    def describe_axis(self, axis: int) -> str:
        """The law behind one axis, for messages."""
        source, own = self._owners[axis]
        return _titled(source, source.law.describe_axis(own))

    def from_unit(self, u: ArrayLike) -> Array:
        """The scalars, (n, size), at points of the unit cube, (n, dimension)."""
        points = np.clip(self._by_axis(u), EDGE, 1 - EDGE, order="C")
        return self._run(lambda source: source.law.from_unit(self._own(source, points, 0.5)), points.shape[1])

    def quantiles(self, u: ArrayLike) -> Array:
        """The values of the axes, (n, dimension), at points of the unit cube."""
        points = np.clip(self._by_axis(u), EDGE, 1 - EDGE, order="C")
        if points.size:
            for axis, rows in self._uses.items():
                points[rows] = axis.quantile(points[rows].ravel()).reshape(len(rows), -1)
        return points.T

    @cached_property
    def _uses(self) -> dict[Axis, list[int]]:
        return places_of(self.axes)

    def from_axes(self, z: ArrayLike, tables: Mapping[int, Array] | None = None) -> Array:
        """The scalars, (n, size), at values of the axes, (n, dimension).

        An axis in `tables` numbers the rows given there, such as means of rows, in place of its law's own.
        """
        points = self._by_axis(z)

        def draw(source: Source) -> Array:
            columns, kept = self._columns[source]
            if tables and len(kept) and columns.start in tables:
                return tables[columns.start][points[columns.start].astype(np.intp)].T
            return source.law.from_axes(np.ascontiguousarray(self._own(source, points, 0.0)))

        return self._run(draw, points.shape[1])

    def read(self, values: Any) -> Outcomes:
        """The user's outcomes of the underlying variables, checked once for any number of calls of `at`."""
        return values if isinstance(values, Outcomes) else read_outcomes(values, self._used)

    def at(self, values: Any) -> Array:
        """The scalars, (n, size), at the user's outcomes of the underlying variables.

        A mapping gives each variable, or its name, one outcome or n of them along a first axis. An array
        has a row for each outcome and a column for each entry of each variable, in the order of their
        creation. The columns of a data frame, or the labels of one of its rows, are matched by name.
        """
        given = self.read(values)
        return self._run(lambda source: given.tables[source.token].T, given.n)

    def mean(self) -> Array:
        """The mean: exact for sums and independent products, and on a small finite support.

        Otherwise it is an estimate on fixed Sobol points.
        """
        return self._mean.copy()

    def unbounded_laws(self, indices: ArrayLike) -> list[str]:
        """Descriptions of the laws with unbounded support that drive these scalars."""
        wanted = np.zeros(self.size, dtype=bool)
        wanted[np.asarray(indices, dtype=np.intp)] = True
        found = (
            source.law.unbounded(int(entry))
            for source, entries in self._tape.drivers(wanted).items()
            for entry in np.flatnonzero(entries)
        )
        return list(dict.fromkeys(filter(None, found)))

    @cached_property
    def _mean(self) -> Array:
        at_means = self._tape.means(lambda source: source.law.means(self._used[source]))
        exact = np.isfinite(at_means)
        if exact.all():
            return at_means
        n, total = min(self.outcomes or _MEAN_NODES, _MEAN_NODES), np.zeros(self.size)
        for start in range(0, n, _MEAN_BATCH):
            stop = min(start + _MEAN_BATCH, n)
            if n == self.outcomes:
                nodes, weights = product_nodes([axis.table for axis in self.axes], start, stop)
                total += weights @ self.from_axes(nodes)
            else:
                total += self.from_unit(sobol_points(self.dimension, n, 0, start, stop)).sum(axis=0) / n
        return np.where(exact, at_means, total)

    def _by_axis(self, points: ArrayLike) -> Array:
        array = np.asarray(points, dtype=float)
        if array.ndim != 2 or array.shape[1] != self.dimension:
            raise ModelError(f"points must have shape (n, {self.dimension}), not {array.shape}")
        return array.T

    def _own(self, source: Source, points: Array, unused: float) -> Array:
        """The rows of `points` for all the axes of one law, with `unused` for those that were left out."""
        columns, kept = self._columns[source]
        if len(kept) == len(source.law.axes):
            return points[columns]
        own = np.full((len(source.law.axes), points.shape[1]), unused)
        own[kept] = points[columns]
        return own

    def _run(self, draw: Callable[[Source], Array], n: int) -> Array:
        values = self._tape.run(draw, n)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            drivers = self._tape.drivers(np.arange(self.size) == column)
            causes = [
                f"{source} takes {draw(source)[entries, row][:4].tolist()}"
                for source, entries in drivers.items()
                if entries.any()
            ]
            raise ModelError(
                f"{self._label(column)} is {values[row, column]} where {' and '.join(causes[:3]) or 'used'}. "
                "It must be finite in every outcome: look for a logarithm, root or division, and truncate "
                "or clip the law"
            )
        return values

    def _label(self, scalar: int) -> str:
        for label, shape in zip(self._labels, self._shapes, strict=True):
            if scalar < math.prod(shape):
                return entry_name(label, shape, scalar)
            scalar -= math.prod(shape)
        raise IndexError(scalar)

    def _heavy_tails(self) -> Iterator[str]:
        for source, entries in self._used.items():
            if (entry := source.law.heaviest(entries)) is not None:
                yield (
                    f"{_titled(source, source.law.unbounded(entry) or repr(source.law))} "
                    f"{_LACKING[source.law.finite_moments(entry)]}"
                )


def _titled(source: Source, law: str) -> str:
    return f"{source.name} ~ {law}" if source.name else law
