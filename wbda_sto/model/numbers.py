"""Checks of the numbers that users give as options."""

import math
from numbers import Integral, Real

from distributions import ModelError


def positive(value: object, name: str, *, below: float = math.inf) -> float:
    """`value` as a float in (0, below)."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < below:
        wanted = "a positive number" if below == math.inf else f"a number between 0 and {below:g}"
        raise ModelError(f"{name} must be {wanted}, not {value!r}")
    return float(value)


def whole(value: object, name: str, *, least: int) -> int:
    """`value` as an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
