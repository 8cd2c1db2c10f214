"""Matching pandas objects by their labels, so that a different order cannot change the model."""

from typing import Any

from distributions import ModelError
from distributions.labels import extra, missing, only_count
from wbda_sto.model.parsing.bounds import by_variable
from wbda_sto.model.parsing.headings import Headings, is_default, is_index, read_headings
from wbda_sto.model.parsing.items import is_frame, is_series
from wbda_sto.model.parsing.overrides import has_overrides, is_bulk, quadratic_ndim
from wbda_sto.model.parsing.positions import flat_keys, split_bulk, split_keys

# For each list of names, the arguments and axes that it runs along.
AXES = {
    "x_names": (("c", 0), ("A", 1), ("T", 1), ("x_bounds", 0), ("x_quadratic", 0), ("x_quadratic", 1)),
    "y_names": (("W", 1), ("p", 0), ("y_bounds", 0), ("y_quadratic", 0), ("y_quadratic", 1)),
    "first_row_names": (("A", 0), ("b", 0), ("first_rows", 0)),
    "second_row_names": (("W", 0), ("T", 0), ("h", 0), ("second_rows", 0)),
}
_NDIM = {"A": 2, "W": 2, "T": 2, "c": 1, "b": 1, "h": 1, "p": 1}
_QUADRATIC = ("x_quadratic", "y_quadratic")


def align(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments with every labelled axis in one order, and `Headings` in place of each list of names.

    Labels stand in for names that are not given.
    """
    ndims = _NDIM | {name: quadratic_ndim(arguments[name]) for name in _QUADRATIC}
    overrides = {
        name: tuple(arguments[name][1:])
        for name, ndim in ndims.items()
        if has_overrides(arguments[name]) or is_bulk(arguments[name], ndim)
    }
    bases = arguments | {name: arguments[name][0] for name in overrides}
    tables = bases | {name: _stack_series(name, bases[name]) for name in (*"AWT", *_QUADRATIC)}
    tables |= {name: _single_row(bases[name]) for name in "cbhp"}
    for key in AXES:
        tables[key], orders = _align_axis(key, tables)
        for (name, axis), order in orders.items():
            if order != sorted(order):
                if name in overrides:
                    _check_named(name, axis, ndims[name], overrides[name])
                tables[name] = tables[name].take(order, axis=axis)
    for name, key in (("A", "first_row_names"), ("W", "second_row_names"), ("T", "second_row_names")):
        if _is_list_of_series(bases[name]):
            rows = [row.name for row in bases[name]]
            tables[key].refuse_if_shuffled(rows, f"the list {name}", key, "Stack its rows in a DataFrame")
    return tables | {name: (tables[name], *rest) for name, rest in overrides.items()}


def _align_axis(key: str, tables: dict[str, Any]) -> tuple[Headings, dict[tuple[str, int], list[int]]]:
    """The headings of one axis, and the order in which to take each table along it."""
    stated = read_headings(key, tables[key])
    labelled: dict[tuple[str, int], Headings] = {}
    counted: list[tuple[str, int]] = []
    for name, axis in AXES[key]:
        if name.endswith("bounds"):
            tables[name] = by_variable(name, tables[name], [stated, *labelled.values()])
        if name in _QUADRATIC and is_frame(tables[name]) and tables[name].size == max(tables[name].shape) > 1:
            tables[name] = tables[name].squeeze()
        if is_frame(tables[name]) or (is_series(tables[name]) and axis == 0):
            index = tables[name].axes[axis]
            if only_count(index.tolist()):
                counted.append((name, axis))
            else:
                labelled[name, axis] = read_headings(f"{name}.{('index', 'columns')[axis]}", index)
    headings = stated if stated.labels is not None else next(iter(labelled.values()), stated)
    orders = {}
    # If the names cannot tell where its labels belong, the first table goes by position and leads any others.
    leader: tuple[str, Headings] | None = None
    for (name, axis), own in labelled.items():
        labels = own.labels or ()
        if own is headings:
            leader = name, own
        elif order := headings.full_match(labels, name):
            orders[name, axis] = order
        elif leader is not None:
            orders[name, axis] = _follow(name, own, *leader)
        else:
            headings.order(labels, name)
            leader = name, own
    for name, axis in counted:
        index = tables[name].axes[axis]
        if is_default(index):
            headings.check_default(len(index), name)
        elif order := headings.full_match(range(len(index)), name):
            orders[name, axis] = order
    return headings, orders


def _follow(name: str, own: Headings, leader: str, headings: Headings) -> list[int]:
    """Where each label of `leader` stands in `name`, which must have the same ones."""
    found = headings.locate(own.labels or (), name)
    odd = [(label, name, leader) for label in extra(found, own.names)]
    odd += [(label, leader, name) for label in missing(found, headings.names)]
    if odd:
        label, has, lacks = min(odd)
        raise ModelError(
            f"{has} has the label {label!r} but {lacks} does not: give both the same labels, "
            "or match by position with .to_numpy()"
        )
    return [j for j in found if j is not None]


def _is_list_of_series(rows: Any) -> bool:
    return isinstance(rows, list | tuple) and bool(rows) and all(map(is_series, rows))


def _stack_series(name: str, rows: Any) -> Any:
    if not _is_list_of_series(rows):
        return rows
    import pandas

    index, aligned = rows[0].index, []
    first = read_headings(f"{name}[0].index", index)
    for i, row in enumerate(rows):
        if not row.index.equals(index):
            own = read_headings(f"{name}[{i}].index", row.index)
            row = row.take(_follow(f"{name}[{i}]", own, f"{name}[0]", first)).set_axis(index)
        aligned.append(row)
    return pandas.DataFrame(aligned).reset_index(drop=True)


def _single_row(vector: Any) -> Any:
    return vector.iloc[0] if is_frame(vector) and len(vector) == 1 < len(vector.columns) else vector


def _check_named(name: str, axis: int, ndim: int, overrides: tuple[Any, ...]) -> None:
    """An index could count along a base as it was given, or as it is after reordering."""
    if len(overrides) == 1:
        keys: Any = split_keys(name, list(overrides[0]), ndim)[axis]
    else:
        keys, _ = flat_keys(split_bulk(name, overrides[0], ndim)[axis])
    if any(map(is_index, keys)):
        raise ModelError(
            f"the base of {name} has its labels in another order than the problem, so a numbered position "
            "in it is ambiguous: give positions by name, as strings"
        )
