"""Reading arrays and nested lists of numbers and random entries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distributions import ModelError, Random, is_random
from wbda_sto.model.parsing.headings import Headings
from wbda_sto.model.parsing.items import (
    NUMBERS,
    as_variable,
    entry_name,
    is_sequence,
    is_series,
    labels_of,
    plain_numbers,
    read_number,
    size_text,
)

Index = tuple[int, ...]


class NestedReader:
    """Reads the argument `name`, collecting its random `variables`. `axes` has its labels, if known.

    A variable of any shape fills the array from its leading indices in `places` on.
    """

    def __init__(self, name: str, axes: Sequence[Headings] = ()) -> None:
        self.name, self.axes = name, axes
        self.variables: list[Random] = []
        self.places: list[Index] = []

    def read(self, data: Any, at: Index = ()) -> np.ndarray:
        """The fixed part of `data`, which stands at `at`: zero wherever it is random."""
        where = entry_name(self.name, at)
        if is_random(data):
            variable = self._in_order(as_variable(where, data), where)
            self.variables.append(variable)
            self.places.append(at)
            return np.zeros(variable.shape)
        if not is_sequence(data):
            if isinstance(data, Mapping):
                raise ModelError(
                    f"{where} is a mapping with no base: write {self.name}=(base, {{position: entry}})"
                )
            return np.array(read_number(where, data))
        if len(at) > 2:
            raise ModelError(f"{where} is nested too deeply: {self.name} must be a vector or a matrix")
        if not isinstance(data, Sequence):
            data = self._as_array(data, at)
            if data.dtype.kind in "biuf":
                return data.astype(float)
        fixed = plain_numbers(data)
        return self._read_items(data, at) if fixed is None else fixed

    def flat_positions(self, shape: Index) -> np.ndarray:
        """Where each scalar of the variables stands in an array of `shape`, counted in C order."""
        padded = [at + (0,) * (len(shape) - len(at)) for at in self.places]
        strides = np.cumprod((1, *shape[:0:-1]))[::-1] if shape else np.zeros(0)
        starts = np.array(padded, dtype=np.intp).reshape(len(padded), len(shape)) @ strides.astype(np.intp)
        return runs(starts, sizes_of(self.variables))

    def _in_order(self, variable: Random, where: str) -> Random:
        if not 0 < variable.ndim <= len(self.axes):
            return variable
        for axis, labels in enumerate(labels_of(variable)):
            order = self.axes[axis - variable.ndim].order(labels, f"the law of {where}") if labels else None
            if order and order != sorted(order):
                variable = variable[(slice(None),) * axis + (np.array(order),)]
        return variable

    def _as_array(self, data: Any, at: Index) -> np.ndarray:
        if np.ma.is_masked(data):
            first = np.argwhere(np.ma.getmaskarray(data))[0].tolist()
            raise ModelError(f"{entry_name(self.name, (*at, *first))} is masked: fill in the missing value")
        if len(at) == 1 and self.axes and is_series(data) and len(data) > 1:  # a row
            order = self.axes[-1].series_order(data, entry_name(self.name, at))
            data = data if order is None else data.take(order)
        return np.asarray(data)

    def _read_items(self, data: Any, at: Index) -> np.ndarray:
        items: list[Any] = []
        for i, item in enumerate(data):  # the two common cases come first, for speed
            if type(item) is Random and not item.shape:
                self.variables.append(item)
                self.places.append((*at, i))
                items.append(0.0)
            elif type(item) in NUMBERS and (type(item) is not int or item.bit_length() < 64):
                items.append(item)
            else:
                items.append(self.read(item, (*at, i)))
        shapes = [getattr(item, "shape", ()) for item in items]
        if len(set(shapes)) > 1:
            i = next(i for i, shape in enumerate(shapes) if shape != shapes[0])
            raise ModelError(
                f"{entry_name(self.name, (*at, i))} {size_text(shapes[i])} but "
                f"{entry_name(self.name, (*at, 0))} {size_text(shapes[0])}: they must have the same shape"
            )
        return np.array(items, dtype=float)


def sizes_of(variables: Sequence[Random]) -> np.ndarray:
    return np.array([variable.size if variable.shape else 1 for variable in variables], dtype=np.intp)


def runs(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges of these starts and lengths, one after another."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
