"""Checked conversion of the user's arrays, weights and data frames."""

import math
import numbers
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distributions.errors import ModelError
from distributions.labels import only_count

Array = NDArray[np.float64]
Names = tuple[Hashable, ...]
# For each axis of an array, the names along it, if it has any.
AxisLabels = tuple[Names | None, ...]


def entry_name(name: str, shape: tuple[int, ...], flat: int) -> str:
    """`name`, subscripted with the position of its `flat`-th entry."""
    return f"{name}{[int(i) for i in np.unravel_index(flat, shape)]}" if shape else name


def is_pandas(data: Any) -> bool:
    """Whether `data` is a Series or a DataFrame."""
    return hasattr(data, "iloc")


def column_names(data: Any) -> Names | None:
    """The column labels of a data frame; None for anything else."""
    if not hasattr(data, "columns"):
        return None
    names = tuple(data.columns)
    if len(set(names)) < len(names):
        raise ModelError(f"the columns {list(names)} repeat a name; give each its own")
    return names


def series_names(data: Any) -> Names | None:
    """The labels of a pandas Series, unless they only count its entries."""
    if not is_pandas(data) or data.ndim != 1:
        return None
    names = tuple(data.index)
    return None if only_count(names) else names


def finite_array(data: Any, what: str) -> Array:
    """A copy of `data` as finite floats."""
    names = column_names(data)
    if names and is_pandas(data) and all(getattr(kind, "kind", "O") in "biuf" for kind in set(data.dtypes)):
        array = np.array(data.to_numpy(dtype=float, na_value=np.nan), order="C")
        if np.isfinite(array).all():
            return array
    if names is not None:  # column by column, to name the one at fault
        columns = [finite_array(data[name], f"{what}[{name!r}]") for name in names]
        return np.column_stack(columns) if columns else np.empty((len(data), 0))
    try:
        if np.ma.is_masked(data):
            raise TypeError("some entries are masked")
        raw = np.asarray(data)
        if raw.dtype.kind in "cmM":
            raise TypeError(f"its type is {raw.dtype}")
        array = raw.astype(float, order="C")
    except (TypeError, ValueError) as error:
        raise ModelError(f"{what} must be a rectangular array of real numbers: {error}") from None
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array))
        where = entry_name(what, array.shape, bad[0])
        raise ModelError(f"{where} is {array.flat[bad[0]]}; every value must be finite")
    return array


def probabilities(weights: Any, count: int, owner: str) -> Array:
    """`count` weights scaled to sum to 1; equal ones for None."""
    if weights is None:
        return np.full(count, 1 / count)
    array = finite_array(weights, f"{owner}: weights")
    if array.ndim != 1:
        raise ModelError(f"{owner}: weights have shape {array.shape}; give a flat list, one an outcome")
    if len(array) != count:
        raise ModelError(f"{owner} has {count} outcomes but {len(array)} weights")
    if array.min() < 0:
        raise ModelError(
            f"{owner}: weights[{array.argmin()}] is negative ({array.min():g}). Weights are probabilities, "
            "and a negative one would make the problem non-convex"
        )
    if array.max() == 0:
        raise ModelError(f"{owner}: all weights are zero; at least one must be positive")
    array /= array.max()
    return array / array.sum()


def whole_number(value: Any, what: str, least: int) -> int:
    """`value` as an int. A float such as 1e4 will do."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise ModelError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def positive_number(value: Any, what: str, below: float = math.inf) -> float:
    """`value` as a float in (0, below)."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < below:
        wanted = "a positive number" if below == math.inf else f"a number between 0 and {below:g}"
        raise ModelError(f"{what} must be {wanted}, not {value!r}")
    return float(value)
