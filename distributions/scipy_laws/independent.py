"""An array of independent scalars."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from distributions.axes import Axis
from distributions.inputs import Array, AxisLabels
from distributions.law import Law

Describe = Callable[[int], str]  # the law of one entry, for messages


class Independent(Law):
    """Entry i is loc[i] + scale[i] times axis i. `labels` are those along the last axes of the array."""

    def __init__(
        self, axes: Sequence[Axis], loc: Array, scale: Array, describe: Describe, labels: AxisLabels = ()
    ) -> None:
        self.shape, self.axes, self._describe = loc.shape, axes, describe
        self._loc, self._scale = loc.reshape(-1, 1), scale.reshape(-1, 1)
        self._labels = (None,) * (loc.ndim - len(labels)) + labels
        self.names = self._labels[0] if loc.ndim == 1 else None

    @property
    def labels(self) -> AxisLabels:
        return self._labels

    def from_axes(self, z: Array) -> Array:
        values = self._scale * z
        values += self._loc
        return values

    def axes_behind(self, entries: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.flatnonzero(entries)

    def describe_axis(self, axis: int) -> str:
        return self._describe(axis)

    def entry_mean(self, entry: int) -> float:
        return self._loc[entry, 0] + self._scale[entry, 0] * self.axes[entry].mean

    def unbounded(self, entry: int) -> str | None:
        return None if self.axes[entry].bounded else self._describe(entry)

    def finite_moments(self, entry: int) -> int:
        return self.axes[entry].finite_moments

    def __repr__(self) -> str:
        first = ", ".join(map(self._describe, range(min(self.size, 2))))
        return f"{first}, ..." if self.size > 2 else first
