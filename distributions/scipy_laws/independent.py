"""An array of independent scalars."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from distributions.axes import Axis
from distributions.inputs import Array, AxisLabels, entry_name
from distributions.law import Law


@dataclass(frozen=True)
class Subscripted:
    """Describes each entry of a law as its text with the entry's position."""

    text: str
    shape: tuple[int, ...] = ()

    def __call__(self, entry: int) -> str:
        return entry_name(self.text, self.shape, entry)


class Independent(Law):
    """Entry i is loc[i] + scale[i] times axis i. Entries that share an axis are computed together."""

    def __init__(
        self,
        axes: Sequence[Axis],
        loc: Array,
        scale: Array,
        describe: Callable[[int], str],
        labels: AxisLabels | None = None,
    ) -> None:
        self.shape, self.axes, self._describe = loc.shape, axes, describe
        self._loc, self._scale = loc.reshape(-1, 1), scale.reshape(-1, 1)
        self._labels = labels or (None,) * loc.ndim
        self.names = self._labels[0] if loc.ndim == 1 else None
        self._entries_of: dict[Axis, list[int]] = {}
        for entry, axis in enumerate(axes):
            self._entries_of.setdefault(axis, []).append(entry)

    @property
    def labels(self) -> AxisLabels:
        return self._labels

    def from_axes(self, z: Array) -> Array:
        values = self._scale * z
        values += self._loc
        return values

    def from_unit(self, u: Array) -> Array:
        if len(self._entries_of) == 1:
            return self.from_axes(self.axes[0].quantile(u.ravel()).reshape(u.shape))
        z = np.empty(u.shape)
        for axis, entries in self._entries_of.items():
            z[entries] = axis.quantile(u[entries].ravel()).reshape(len(entries), -1)
        return self.from_axes(z)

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
