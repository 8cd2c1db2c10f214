"""The joint law of all the random data of a problem."""

import math
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distributions.axes import Axis
from distributions.cube import EDGE, sobol_points
from distributions.errors import ModelError, ModelWarning
from distributions.inputs import Array, column_names, entry_name, finite_array, positions, series_names
from distributions.operations import Source
from distributions.product import product_nodes
from distributions.program import Program
from distributions.variable import Random, lift

# A mean that has no closed form is taken over this many nodes, a batch at a time.
_MEAN_NODES, _MEAN_BATCH = 1 << 15, 1 << 11


class Joint:
    """The law of k scalars: the entries of `variables`, in C order. `labels` name them in messages.

    The scalars are functions of independent `axes`, one for each coordinate of the unit cube. Axes are
    in the order in which their variables were created, and those that nothing depends on are left out.
    """

    def __init__(self, variables: Sequence[Random], labels: Sequence[str] | None = None) -> None:
        variables = [lift(variable) for variable in variables]
        if labels is None:
            labels = [variable.name or f"variable {i}" for i, variable in enumerate(variables)]
        self._labelled = [(label, v.shape) for label, v in zip(labels, variables, strict=True)]
        self._program = Program(variables)
        self.size = self._program.size
        self._used = self._program.drivers(np.ones(self.size, dtype=bool))
        self.axes: list[Axis] = []
        self._owners: list[tuple[Source, int]] = []
        self._columns: dict[Source, tuple[slice, Any]] = {}
        for source, entries in self._used.items():
            kept = source.law.axes_behind(entries)
            self._columns[source] = slice(len(self.axes), len(self.axes) + len(kept)), kept
            self.axes += [source.law.axes[i] for i in kept]
            self._owners += [(source, i) for i in kept]
        self.dimension = len(self.axes)
        # Rules keep here what was costly to build. It is pickled too, so all workers see the same nodes.
        self.memo: dict[Hashable, Any] = {}
        self._warn_of_missing_means()

    @cached_property
    def outcomes(self) -> int | None:
        """The number of outcomes, or None if it is not finite."""
        counts = [axis.outcomes or 0 for axis in self.axes]
        return math.prod(counts) or None

    def describe_axis(self, axis: int) -> str:
        """The law behind one axis, for messages."""
        source, own = self._owners[axis]
        return _titled(source, source.law.describe_axis(own))

    def from_unit(self, u: ArrayLike) -> Array:
        """The scalars, (n, size), at points of the unit cube, (n, dimension)."""
        points = self._by_axis(u)

        def draw(source: Source) -> Array:
            columns, kept = self._columns[source]
            own = np.full((len(source.law.axes), points.shape[1]), 0.5)
            own[kept] = np.clip(points[columns], EDGE, 1 - EDGE)
            return source.law.from_unit(own)

        return self._run(draw, points.shape[1])

    def from_axes(self, z: ArrayLike) -> Array:
        """The scalars, (n, size), at values of the axes, (n, dimension)."""
        points = self._by_axis(z)

        def draw(source: Source) -> Array:
            columns, kept = self._columns[source]
            own = np.zeros((len(source.law.axes), points.shape[1]))
            own[kept] = points[columns]
            return source.law.from_axes(own)

        return self._run(draw, points.shape[1])

    def at(self, values: Mapping[Random, ArrayLike] | ArrayLike) -> Array:
        """The scalars, (n, size), at the user's outcomes of the underlying variables.

        A mapping gives each variable one outcome, or n of them along a first axis. An array has a row for
        each outcome and a column for each entry of each variable, in the order of their creation.
        """
        given = outcomes_by_token(values) if isinstance(values, Mapping) else self._split(values)
        if missing := [str(source) for source in self._used if source.token not in given]:
            raise ModelError(
                f"no values are given for {', '.join(missing[:5])}. Every underlying variable needs them; "
                "wrap a bare law in Random(law) to have a key for it"
            )
        if len(given) > len(self._used):
            raise ModelError("values are given for a Random that the problem does not use")
        n = common_length(given)
        return self._run(lambda source: np.broadcast_to(given[source.token], (n, source.law.size)).T, n)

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
            for source, entries in self._program.drivers(wanted).items()
            for entry in np.flatnonzero(entries)
        )
        return list(dict.fromkeys(filter(None, found)))

    @cached_property
    def _mean(self) -> Array:
        def draw(source: Source) -> Array:
            used = enumerate(self._used[source])
            return np.array([source.law.entry_mean(i) if wanted else 0.0 for i, wanted in used])

        at_means = self._program.means(draw)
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

    def _run(self, draw: Callable[[Source], Array], n: int) -> Array:
        values = self._program.run(draw, n)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            drivers = self._program.drivers(np.arange(self.size) == column)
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
        for label, shape in self._labelled:
            if scalar < math.prod(shape):
                return entry_name(label, shape, scalar)
            scalar -= math.prod(shape)
        raise IndexError(scalar)

    def _split(self, values: ArrayLike) -> dict[int, Array]:
        names = column_names(values)
        table = finite_array(values, "values")
        sizes = [source.law.size for source in self._used]
        if table.ndim == 1:
            table = table[:, None] if sum(sizes) == 1 else table[None]
        if table.ndim != 2 or table.shape[1] != sum(sizes):
            raise ModelError(
                f"values have shape {np.shape(values)}, but need a column for each of the {sum(sizes)} "
                f"underlying scalars, from {', '.join(str(source) for source in list(self._used)[:5])}"
            )
        known = tuple(name for source in self._used for name in source.law.names or [source.name])
        if names and any(isinstance(name, str) and name in known for name in names):
            table = table[:, positions(known, names, "the columns of values")]
        parts = np.split(table, np.cumsum(sizes)[:-1], axis=1)
        return {source.token: part for source, part in zip(self._used, parts, strict=False)}

    def _warn_of_missing_means(self) -> None:
        for source, entries in self._used.items():
            for entry in np.flatnonzero(entries).tolist():
                if (law := source.law.unbounded(entry)) and not np.isfinite(source.law.entry_mean(entry)):
                    warnings.warn(
                        f"{_titled(source, law)} has no finite mean. Unless its effect is bounded, the "
                        "expected cost does not exist, and sampled optima and their error bars mean "
                        "nothing. Truncate the law, or choose a lighter tail",
                        ModelWarning,
                        stacklevel=3,
                    )
                    break


def _titled(source: Source, law: str) -> str:
    return f"{source.name} ~ {law}" if source.name else law


def outcomes_by_token(values: Mapping[Random, ArrayLike]) -> dict[int, Array]:
    """The user's outcomes, as (n, size) for each underlying variable."""
    tables = {}
    for variable, given in values.items():
        if not isinstance(variable, Random) or not isinstance(variable._operation, Source):
            raise ModelError(
                f"the key {variable!r} is not an underlying variable. Use the object that Random(law) "
                "returned, not a law, an entry or an expression"
            )
        table = finite_array(given, f"the values of {variable!r}")
        if table.shape != variable.shape and (table.shape[1:] != variable.shape or not table.size):
            raise ModelError(
                f"the values of {variable!r} have shape {table.shape}; give one outcome of shape "
                f"{variable.shape}, or several along a first axis"
            )
        table = table.reshape(-1, variable.size)
        names = column_names(given) or series_names(given)
        if variable.names and names and names != tuple(range(variable.size)):
            table = table[:, positions(variable.names, names, f"the values of {variable!r}")]
        tables[variable._operation.token] = table
    return tables


def common_length(tables: Mapping[int, Array]) -> int:
    """The number of outcomes. A variable with a single one keeps it in all."""
    lengths = {len(table) for table in tables.values()} - {1}
    if len(lengths) > 1:
        raise ModelError(f"the variables are given different numbers of outcomes: {sorted(lengths)}")
    return lengths.pop() if lengths else 1
