"""The form that all laws share: a function of independent axes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from distributions.axes import Axis
from distributions.inputs import Array, Names


class Law(ABC):
    """The law of an array of `shape`, whose entries may have `names`.

    Entries are numbered in C order, and outcomes run along the last axis of every array.
    """

    shape: tuple[int, ...]
    axes: Sequence[Axis]
    names: Names | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def from_axes(self, z: Array) -> Array:
        """The entries, (size, n), at values z of the axes, (len(axes), n)."""

    def from_unit(self, u: Array) -> Array:
        """The entries, (size, n), at points u of the unit cube, (len(axes), n)."""
        z = np.empty(u.shape)
        for i, axis in enumerate(self.axes):
            z[i] = axis.quantile(u[i])
        return self.from_axes(z)

    def axes_behind(self, entries: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The axes that the flagged entries depend on."""
        return np.arange(len(self.axes) if entries.any() else 0)

    def describe_axis(self, axis: int) -> str:
        """The law behind one axis, for messages."""
        return repr(self)

    @abstractmethod
    def entry_mean(self, entry: int) -> float:
        """The mean of one entry; not finite where there is none."""

    @abstractmethod
    def unbounded(self, entry: int) -> str | None:
        """The law of one entry, for messages, if its support is unbounded."""
