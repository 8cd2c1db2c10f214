"""Putting pandas objects in one order, by their labels."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from distributions.errors import ModelError, ModelWarning
from distributions.inputs import AxisLabels, Names, is_pandas
from distributions.labels import match, only_count


def axis_labels(data: Any) -> AxisLabels:
    """The labels along each axis of a pandas object, but None for those that only count. Else empty."""
    if not is_pandas(data):
        return ()
    return tuple(None if only_count(names := tuple(index)) else names for index in data.axes)


def arranged(data: Any, axis: int, wanted: Any, what: str) -> Any:
    """A pandas object with one axis in the order of the labels `wanted`. Itself, if nothing moves."""
    index = data.axes[axis]
    if hasattr(wanted, "equals") and index.equals(wanted):
        return data
    order = match(tuple(wanted), tuple(index), what)
    return data if order is None or order == sorted(order) else data.take(order, axis=axis)


def aligned_parameters(given: Mapping[str, Any], law: str) -> tuple[dict[str, Any], AxisLabels]:
    """A law's parameters in the order of the first labelled one, and the labels of its last axes."""
    aligned = dict(given)
    frames = [key for key, value in given.items() if is_pandas(value)]
    labels: list[Names | None] = []
    for axis in range(-max((given[key].ndim for key in frames), default=0), 0):
        along = [key for key in frames if given[key].ndim >= -axis]
        length = max(_length(value, axis) for value in given.values())
        along = [key for key in along if given[key].shape[axis] == length]  # the others are broadcast
        leader = next((key for key in along if axis_labels(given[key])[axis]), None)
        if leader is None:
            labels.append(None)
            continue
        # Beside labels that only count, a shuffle of them is put back in order.
        counting = [key for key in along if not axis_labels(given[key])[axis]]
        index = given[leader].axes[axis]
        if counting and set(index) == set(range(length)):
            index = given[counting[0]].axes[axis]
        for key in along:
            aligned[key] = arranged(aligned[key], given[key].ndim + axis, index, f"{law}: {key}")
        labels.append(None if only_count(index) else distinct(tuple(index), f"{law}: {leader}"))
    return aligned, tuple(labels)


def distinct(names: Names, what: str) -> Names | None:
    """The names, or None with a warning if they repeat, and so cannot tell the entries apart."""
    if len(set(names)) == len(names):
        return names
    warnings.warn(
        f"{what} repeats a label, so its entries go by position. Give each its own label, or drop them "
        "with .to_numpy()",
        ModelWarning,
        stacklevel=3,
    )
    return None


def aligned_weights(weights: Any, rows: Any, owner: str) -> Any:
    """Weights, in the order of the outcomes' labels `rows` where both have labels."""
    if isinstance(weights, Mapping):
        if rows is None:
            raise ModelError(f"{owner}: weights are given by label, but the outcomes have no labels")
        values, order = list(weights.values()), match(tuple(rows), tuple(weights), f"{owner}: weights")
        return values if order is None else [values[i] for i in order]
    if rows is None or not is_pandas(weights) or weights.ndim != 1:
        return weights
    return arranged(weights, 0, rows, f"{owner}: weights")


def _length(value: Any, axis: int) -> int:
    try:
        shape = value.shape if hasattr(value, "shape") else np.shape(value)
    except ValueError:  # ragged, which the caller refuses
        return 1
    return shape[axis] if len(shape) >= -axis else 1
