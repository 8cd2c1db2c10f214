"""The labels of an expression's entries, from those of its operands."""

import sys
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from distributions.errors import ModelError, ModelWarning
from distributions.inputs import Array, AxisLabels, Names
from distributions.labelled import axis_labels
from distributions.labels import brief, complete, locate, only_count
from distributions.silence import ignoring_warnings

Shape = tuple[int, ...]
# Whether the operands are parts of one variable. The user has then chosen which entries meet.
Chosen = Callable[[], bool]


def after_broadcast(operands: Sequence[tuple[Shape, AxisLabels]], shape: Shape, chosen: Chosen) -> AxisLabels:
    """The labels of a result of `shape` whose entries pair those of the operands by position."""
    labels = []
    for axis in range(-len(shape), 0):
        along = (names[axis] for own, names in operands if len(own) >= -axis and own[axis] == shape[axis])
        labels.append(_shared(list(dict.fromkeys(filter(None, along))), chosen))
    return tuple(labels)


def inner_order(left: Names | None, right: Names | None, chosen: Chosen) -> list[int] | None:
    """The order in which the right side of `@` meets the labels of the left; None to go by position."""
    if not left or not right or left == right or len(left) != len(right):
        return None
    order = _order(left, right)
    if order is None:
        _check_position(left, right, chosen)
    return order


def pandas_left_side(operand: object) -> Names | None:
    """The inner labels of `left` while pandas computes `left @ operand`, and reads `operand` for it.

    pandas hands every other operator to an operand of higher priority, but takes this one entry by entry.
    """
    frame = sys._getframe(2)
    if frame.f_code.co_name != "dot" or not frame.f_globals.get("__name__", "").startswith("pandas."):
        return None
    return axis_labels(frame.f_locals["self"])[-1] if frame.f_locals.get("other") is operand else None


def after_take(labels: AxisLabels, shape: Shape, positions: NDArray[np.intp]) -> AxisLabels:
    """The labels of the entries at flat `positions`. An axis keeps those of the one that it runs along."""
    if not positions.size:
        return (None,) * positions.ndim
    if len(shape) == 1 == positions.ndim and labels[0]:
        return (tuple(labels[0][i] for i in positions.tolist()),)
    coordinates, taken = np.unravel_index(positions, shape), []
    for axis in range(positions.ndim):
        moving = [k for k, along in enumerate(coordinates) if np.diff(along, axis=axis).any()]
        names = labels[moving[0]] if len(moving) == 1 else None
        if names:
            lines = np.moveaxis(coordinates[moving[0]], axis, -1).reshape(-1, positions.shape[axis])
            names = tuple(names[i] for i in lines[0]) if (lines == lines[0]).all() else None
        taken.append(names)
    return tuple(taken)


def after_map(labels: AxisLabels, function: Callable[[Array], Array], trial: Array) -> AxisLabels:
    """The labels of `function`'s result, found by trying it. Outcomes run along the last axis of `trial`.

    An entry that is made from one entry alone takes its label. So does each entry of a function that
    treats them all alike, such as a share of their sum.
    """
    result = function(trial)
    shape, unlabelled = result.shape[:-1], (None,) * (result.ndim - 1)
    if not shape or not any(labels):
        return unlabelled
    origins = _origins(function, trial, result)
    same_shape = shape == trial.shape[:-1]
    if origins is not None:
        if same_shape and ((origins < 0) | (origins == np.arange(origins.size))).all():
            return labels
        if origins.min() >= 0 and len(np.unique(origins)) == origins.size:
            return after_take(labels, trial.shape[:-1], origins.reshape(shape))
    if same_shape and _treats_alike(function, trial, result):
        return labels
    if same_shape:
        warnings.warn(
            f"the function given to map mixes the entries {brief(next(filter(None, labels)))}, so its "
            "result has no labels and goes by position. To label it, return a DataFrame",
            ModelWarning,
            stacklevel=3,
        )
    return unlabelled


def _origins(function: Callable[[Array], Array], trial: Array, result: Array) -> NDArray[np.intp] | None:
    """The one entry behind each entry of the result, or -1 if none shows. None if some have several.

    The entries whose position has a given bit are changed together, so that few calls spell them all.
    """
    flat, before = trial.reshape(-1, trial.shape[-1]), result.reshape(-1, result.shape[-1])
    bits = np.arange(max(len(flat) - 1, 1).bit_length())
    moved = np.zeros((2, len(bits), len(before)), dtype=bool)
    far = 1e3 * (np.abs(flat) + 1)
    for other in (np.roll(flat, 1, axis=1), far, -far):  # the last two get past a threshold or a clip
        for value, bit in np.ndindex(moved.shape[:2]):
            changed = np.where((np.arange(len(flat)) >> bit & 1 == value)[:, None], other, flat)
            if (after := _attempt(function, changed.reshape(trial.shape), result.shape)) is not None:
                moved[value, bit] |= ~np.isclose(
                    after.reshape(before.shape), before, rtol=1e-13, atol=0, equal_nan=True
                ).all(axis=1)
        if (moved[0] & moved[1]).any():
            return None
    return np.where((moved[0] | moved[1]).all(axis=0), (1 << bits) @ moved[1], -1)


def _treats_alike(function: Callable[[Array], Array], trial: Array, result: Array) -> bool:
    """Whether the result follows a rotation and a swap of the entries, which generate all orders."""
    size = trial[..., 0].size
    for order in (np.roll(np.arange(size), 1), np.r_[1, 0, 2:size][:size] % size):
        after = _attempt(function, trial.reshape(size, -1)[order].reshape(trial.shape), result.shape)
        expected = result.reshape(size, -1)[order].reshape(result.shape)
        if after is None or not np.allclose(after, expected, rtol=1e-9, atol=0, equal_nan=True):
            return False
    return True


def _attempt(function: Callable[[Array], Array], values: Array, shape: Shape) -> Array | None:
    """None if the function cannot take these values, which need not be outcomes of the law."""
    try:
        with ignoring_warnings():
            result = function(values)
    except ModelError:
        return None
    return result if result.shape == shape else None


def _shared(candidates: list[Names], chosen: Chosen) -> Names | None:
    """The labels of entries that are paired by position."""
    named = [names for names in candidates if not only_count(names)] or candidates
    for other in candidates:
        if other is named[0]:
            continue
        order = _order(named[0], other)
        if order is not None and order != sorted(order):
            raise ModelError(
                f"entries are combined by position, but one side has the order {brief(named[0])} and the "
                f"other {brief(other)}. Index one of them with the other's names"
            )
        if order is None and (len(other) == 1 or _check_position(named[0], other, chosen)):
            return None
    return named[0] if named else None


def _order(wanted: Names, given: Names) -> list[int] | None:
    """Where each of `wanted` stands in `given`, if they hold the same labels."""
    if len(set(wanted)) < len(wanted) or len(set(given)) < len(given):
        return None
    return complete(locate(wanted, given, "the labels of the operands"), given)


def _check_position(one: Names, other: Names, chosen: Chosen) -> bool:
    """Whether both sides have labels of their own. They differ, which is refused unless it was `chosen`."""
    if only_count(one) or only_count(other):
        return False
    if len(one) > 1 and not chosen():
        raise ModelError(
            f"entries labelled {brief(one)} are combined with entries labelled {brief(other)}, which do "
            "not match. Give both the same labels. To pair them by position, drop the labels of one side, "
            "with .to_numpy() or, for a Random, .names = None"
        )
    warnings.warn(
        f"entries labelled {brief(one)} are combined by position with entries labelled {brief(other)}. "
        "Give both the same labels, or drop them from one side",
        ModelWarning,
        stacklevel=2,
    )
    return True
