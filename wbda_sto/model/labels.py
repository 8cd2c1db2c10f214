"""Matching pandas objects by their labels, so that a different order cannot change the model."""

import sys
from typing import Any

from distributions import ModelError
from wbda_sto.model.axes import read_names
from wbda_sto.model.entries import has_overrides

# For each list of names, the arguments and axes that it runs along.
AXES = {
    "x_names": (("c", 0), ("A", 1), ("T", 1), ("x_bounds", 0)),
    "y_names": (("W", 1), ("p", 0), ("y_bounds", 0)),
    "first_row_names": (("A", 0), ("b", 0), ("first_rows", 0)),
    "second_row_names": (("W", 0), ("T", 0), ("h", 0), ("second_rows", 0)),
}


def align(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments with every labelled axis in one order. Labels stand in for names not given."""
    arguments = arguments | {key: read_names(key, arguments[key]) for key in AXES}
    arguments |= {name: _stack_series(arguments[name]) for name in "AWT"}
    arguments |= {name: _single_row(arguments[name]) for name in "cbhp"}
    for key, members in AXES.items():
        found = [(name, axis, _labels(name, arguments[name], axis)) for name, axis in members]
        labelled = [(name, axis, labels) for name, axis, labels in found if labels is not None]
        if not labelled:
            continue
        leader, _, order = labelled[0]
        if arguments[key] is None:
            arguments[key] = order
        elif not set(arguments[key]).isdisjoint(order):
            leader, order = key, arguments[key]
        for name, axis, labels in labelled:
            if labels != order:
                arguments[name] = _reorder(name, arguments[name], axis, labels, leader, order)
    return arguments


def _stack_series(rows: Any) -> Any:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(rows, list | tuple) and rows and all(isinstance(r, pandas.Series) for r in rows):
        return pandas.DataFrame(list(rows)).reset_index(drop=True)
    return rows


def _single_row(vector: Any) -> Any:
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(vector, pandas.DataFrame) and len(vector) == 1 < len(vector.columns):
        return vector.iloc[0]
    return vector


def _labels(name: str, data: Any, axis: int) -> tuple[str, ...] | None:
    pandas = sys.modules.get("pandas")  # if it was never imported, nothing here comes from it
    base = data[0] if has_overrides(data) else data
    if pandas is None or not isinstance(base, pandas.Series | pandas.DataFrame) or axis >= base.ndim:
        return None
    if name.endswith("bounds") and base.ndim == 1 and base.dtype != object:
        return None  # one (lower, upper) pair
    index = base.axes[axis]
    if index.equals(pandas.RangeIndex(len(index))):
        return None
    return read_names(f"{name}.{('index', 'columns')[axis]}", index)


def _reorder(
    name: str, data: Any, axis: int, labels: tuple[str, ...], leader: str, order: tuple[str, ...]
) -> Any:
    odd = set(labels) ^ set(order)
    if odd:
        label = min(odd)
        has, lacks = (name, leader) if label in labels else (leader, name)
        raise ModelError(
            f"{has} has the label {label!r} but {lacks} does not: give both the same labels, "
            "or match by position with .to_numpy()"
        )
    place = {label: i for i, label in enumerate(labels)}
    indices = [place[label] for label in order]
    if not has_overrides(data):
        return data.take(indices, axis=axis)
    if any(not isinstance(key[axis] if isinstance(key, tuple) else key, str) for key in data[1]):
        raise ModelError(
            f"{name} has its labels in another order than {leader}, so a numbered position in its mapping "
            "is ambiguous: give positions by name"
        )
    return data[0].take(indices, axis=axis), data[1]
