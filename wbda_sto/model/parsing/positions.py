"""Positions in a vector or a matrix, given by index or by name."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import AxisLabels
from distributions.labels import Labels, only_count
from wbda_sto.model.parsing.headings import NOWHERE, Headings, is_default, is_index
from wbda_sto.model.parsing.items import is_sequence, is_series

Shape = tuple[int, ...]
Indices = tuple[np.ndarray, ...]  # an array for each axis


def read_keys(name: str, keys: list[Any], shape: Shape, axes: Sequence[Headings]) -> Indices:
    """The keys of a mapping."""
    parts = split_keys(name, keys, len(shape))
    at = tuple(axis.indices(part, size, name) for part, size, axis in zip(parts, shape, axes, strict=True))
    for part, found in zip(parts, at, strict=True):
        for k in np.flatnonzero(found == NOWHERE)[:1]:
            if len(shape) == 1 and isinstance(part[k], tuple) and all(map(is_index, part[k])):
                raise ModelError(f"{name} has an entry at {keys[k]!r}, but a position in {name} is one index")
            raise _unknown(f"{name} has an entry at {keys[k]!r}", part[k], shape)
    return at


def split_keys(name: str, keys: list[Any], ndim: int) -> list[Sequence[Any]]:
    """The keys' parts along each axis. In a vector, a longer tuple is a label with several levels."""
    if ndim == 1:
        if not any(issubclass(kind, tuple) for kind in set(map(type, keys))):
            return [keys]
        return [[key[0] if isinstance(key, tuple) and len(key) == 1 else key for key in keys]]
    for key in keys:
        if not isinstance(key, tuple) or len(key) != 2:
            raise ModelError(
                f"{name} has an entry at {key!r}, but a position in {name} is a pair (row, column)"
            )
    return [[key[0] for key in keys], [key[1] for key in keys]]


def split_bulk(name: str, positions: Any, ndim: int) -> list[Any]:
    """The bulk form's positions along each axis."""
    if ndim == 1:
        # np.nonzero gives (rows,).
        wrapped = (
            isinstance(positions, tuple) and len(positions) == 1 and isinstance(positions[0], np.ndarray)
        )
        return [positions[0] if wrapped else positions]
    if not isinstance(positions, Sequence | np.ndarray) or not is_sequence(positions) or len(positions) != 2:
        raise ModelError(
            f"the positions in {name} are {reprlib.repr(positions)}, but must be a pair (rows, columns)"
        )
    if isinstance(positions, list) and all(isinstance(part, tuple) and len(part) == 2 for part in positions):
        raise ModelError(
            f"the positions in {name} are {positions}, which could be two (row, column) pairs: "
            "give a tuple of two lists, (rows, columns)"
        )
    return list(positions)


def read_bulk_positions(
    name: str, positions: Any, shape: Shape, axes: Sequence[Headings], labels: AxisLabels
) -> Indices:
    """The positions, broadcast against each other, in the order of the values' `labels` if there are any."""
    parts = _in_one_order(name, split_bulk(name, positions, len(shape)))
    found = [_read_part(name, part, shape, axis, axes[axis]) for axis, part in enumerate(parts)]
    if len(found) == 2 and found[0].ndim == found[1].ndim == 1 and len(found[0]) != len(found[1]):
        raise ModelError(
            f"{name} is given {len(found[0])} rows but {len(found[1])} columns: each value needs one of each"
        )
    try:
        at = tuple(np.broadcast_arrays(*map(np.atleast_1d, found)))
    except ValueError:
        shapes = " and ".join(str(part.shape) for part in found)
        raise ModelError(
            f"the rows and columns given for {name} have the shapes {shapes}: they must agree"
        ) from None
    for axis, names in enumerate(labels if len(labels) == at[0].ndim and at[0].size else ()):
        if names and len(names) == at[0].shape[axis] and not only_count(names):
            lines = [np.moveaxis(indices, axis, 0).reshape(len(names), -1) for indices in at]
            if order := _order_of_values(f"{name}'s values", names, parts, lines, axes):
                at = tuple(indices.take(np.argsort(order), axis) for indices in at)
    return at


def flat_keys(part: Any) -> tuple[list[Any] | np.ndarray, Shape]:
    """One key, or a list or array of them, in C order; and their shape. An array stays one if of integers."""
    if not is_sequence(part):
        return [part], ()
    if isinstance(part, Sequence):
        return list(part), (len(part),)
    array = np.asarray(part)
    if array.dtype.kind in "iu":
        return array.ravel(), array.shape
    return np.asarray(part, dtype=object).ravel().tolist(), array.shape


def _read_part(name: str, part: Any, shape: Shape, axis: int, headings: Headings) -> np.ndarray:
    what = f"the {'positions' if len(shape) == 1 else ('rows', 'columns')[axis]} given for {name}"
    keys, layout = flat_keys(part)
    if isinstance(keys, list) and not {bool, np.bool_}.isdisjoint(map(type, keys)):
        raise ModelError(f"{what} are True and False, but must be indices or names: use np.nonzero(mask)")
    found = headings.indices(keys, shape[axis], name)
    for k in np.flatnonzero(found == NOWHERE)[:1]:
        key = int(keys[k]) if is_index(keys[k]) else keys[k]
        raise _unknown(f"{what} have {reprlib.repr(key)}", key, shape)
    return found.reshape(layout)


def _unknown(subject: str, part: Any, shape: Shape) -> ModelError:
    if is_index(part):
        return ModelError(f"{subject}, outside its shape {shape}: indices start at 0")
    return ModelError(f"{subject}, but {reprlib.repr(part)} is not an index or a given name")


def _is_labelled(part: Any) -> bool:
    return is_series(part) and not is_default(part.index) and part.index.is_unique


def _in_one_order(name: str, parts: list[Any]) -> list[Any]:
    if len(parts) == 1 or not all(map(_is_labelled, parts)) or parts[0].index.equals(parts[1].index):
        return parts
    order = Headings(tuple(parts[0].index)).series_order(parts[1], f"the columns given for {name}")
    return parts if order is None else [parts[0], parts[1].take(order)]


def _order_of_values(
    what: str, labels: Labels, parts: list[Any], at: Sequence[np.ndarray], axes: Sequence[Headings]
) -> list[int] | None:
    """Values may be labelled as a Series of positions is, or by their rows, their columns or both.

    Each array of `at` has a row for each label.
    """
    own = [Headings(tuple(part.index)) for part in parts if _is_labelled(part)][:1]
    if own and (order := own[0].full_match(labels, what)):
        return order
    named = [
        tuple(axis.labels[i] for i in indices[:, 0].tolist())
        for axis, indices in zip(axes, at, strict=True)
        if axis.labels and indices.max() < len(axis.labels) and (indices == indices[:, :1]).all()
    ]
    pairs = [tuple(zip(*named, strict=True))] if len(named) == 2 else []
    candidates = [Headings(each) for each in named + pairs if len(set(each)) == len(each)]
    orders = [order for headings in candidates if (order := headings.full_match(labels, what))]
    if any(order != orders[0] for order in orders):
        raise ModelError(
            f"the labels of {what} match both their rows and their columns, in different orders: "
            "label them with (row, column) pairs"
        )
    if orders or not candidates + own:
        return orders[0] if orders else None
    return min(candidates + own, key=lambda each: each.locate(labels, what).count(None)).order(labels, what)
