"""Telling numbers, laws and lists apart, and reading one of them."""

import numbers
import reprlib
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from distributions import ModelError, Random, is_random
from distributions.inputs import AxisLabels
from distributions.labelled import axis_labels
from distributions.variable import bare

# Types that NumPy converts in bulk just as `read_number` would one at a time.
INTEGERS = frozenset({int, np.int64, np.int32})
NUMBERS = INTEGERS | {float, np.float64, np.float32}


def entry_name(name: str, at: Sequence[int]) -> str:
    return f"{name}{list(at)}" if at else name


def read_number(where: str, value: Any) -> float:
    """One real number, finite or not."""
    if isinstance(value, np.ndarray) and value.ndim == 0 and value is not np.ma.masked:
        value = value.item()
    if not isinstance(value, numbers.Real | Decimal | np.bool_):
        what = "random" if is_random(value) else reprlib.repr(value)
        raise ModelError(f"{where} is {what}, but must be a real number")
    try:
        return float(value)
    except (OverflowError, ValueError) as error:
        raise ModelError(f"{where} is not a floating-point number: {error}") from None


def plain_numbers(items: Sequence[Any]) -> np.ndarray | None:
    """`items` as floats, or None if any of them needs a closer look."""
    try:
        return np.array(items, dtype=float) if NUMBERS.issuperset(map(type, items)) else None
    except OverflowError:
        return None


def as_variable(where: str, law: Any) -> Random:
    """A Random is itself wherever it stands; a bare law is a new variable, for this place only."""
    if isinstance(law, Random):
        return law
    try:
        return bare(law, where)
    except ModelError as error:
        raise ModelError(f"{where}: {error}") from None


def is_sequence(data: Any) -> bool:
    """Whether `data` is an ordered collection: not a string, a set, a mapping or a law."""
    if isinstance(data, str | bytes) or is_random(data):
        return False
    return isinstance(data, Sequence) or (hasattr(data, "__array__") and np.ndim(data) > 0)


def is_series(data: Any) -> bool:
    return hasattr(data, "iloc") and data.ndim == 1


def is_frame(data: Any) -> bool:
    return hasattr(data, "iloc") and data.ndim == 2


def labels_of(data: Any) -> AxisLabels:
    """The labels, or None, along each axis of a Random or a pandas object. Empty for anything else."""
    return data._axis_labels if isinstance(data, Random) else axis_labels(data)


def size_text(shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return f"has length {shape[0]}"
    return f"has shape {shape}" if shape else "is a scalar"
