"""The form that all laws share: a function of independent axes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from distributions.axes import Axis, places_of
from distributions.inputs import Array, AxisLabels, Names
from distributions.record import Record


class Law(ABC):
    """The law of an array of `shape`, whose entries may have `names`.

    Entries are numbered in C order, and outcomes run along the last axis of every array.
    """

    shape: tuple[int, ...]
    axes: Sequence[Axis]
    names: Names | None = None
    title: Hashable | None = None  # of the column of data that a scalar law came from
    _mean: Array  # of each entry. A law that has no formula for it overrides `entry_mean`

    @property
    def records(self) -> tuple[Record, ...]:
        """The tables of data that the law was made from."""
        return ()

    @property
    def labels(self) -> AxisLabels:
        """The names along each axis of the array."""
        return (self.names,) if len(self.shape) == 1 else (None,) * len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def from_axes(self, z: Array) -> Array:
        """The entries, (size, n), at values z of the axes, (len(axes), n)."""

    def from_unit(self, u: Array) -> Array:
        """The entries, (size, n), at points u of the unit cube, (len(axes), n)."""
        if len(self._uses) == 1:
            return self.from_axes(self.axes[0].quantile(u.ravel()).reshape(u.shape))
        z = np.empty(u.shape)
        for axis, rows in self._uses.items():
            z[rows] = axis.quantile(u[rows].ravel()).reshape(len(rows), -1)
        return self.from_axes(z)

    @cached_property
    def _uses(self) -> dict[Axis, list[int]]:
        return places_of(self.axes)

    def refit(self, weights: Iterator[Array]) -> "Law":
        """The law made again, with the next of `weights` on the rows of each of its `records`.

        The rows of a record that was given without weights get whole numbers.
        """
        return self

    def axes_behind(self, entries: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The axes that the flagged entries depend on."""
        return np.arange(len(self.axes) if entries.any() else 0)

    def describe_axis(self, axis: int) -> str:
        """The law behind one axis, for messages."""
        return repr(self)

    def entry_mean(self, entry: int) -> float:
        """The mean of one entry; not finite where there is none."""
        return self._mean[entry]

    def unbounded(self, entry: int) -> str | None:
        """The law of one entry, for messages, if its support is unbounded."""
        return None

    def finite_moments(self, entry: int) -> int:
        """How many of one entry's mean and variance are finite."""
        return 2

    def means(self, entries: NDArray[np.bool_]) -> Array:
        """The means of the flagged entries, and any finite number for the others."""
        return np.array([self.entry_mean(i) if wanted else 0.0 for i, wanted in enumerate(entries.tolist())])

    def heaviest(self, entries: NDArray[np.bool_]) -> int | None:
        """The flagged entry with the fewest finite moments, if any lacks a variance."""
        entry = min(np.flatnonzero(entries).tolist(), key=self.finite_moments, default=None)
        return None if entry is None or self.finite_moments(entry) == 2 else entry
