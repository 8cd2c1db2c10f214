"""From the arguments of `Problem` to its checked attributes."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from distributions import Joint, ModelError, Random
from wbda_sto.model.axes import read_bounds, read_senses
from wbda_sto.model.entries import Entries, entry_name, is_sequence, read_entries, read_fixed, read_number
from wbda_sto.model.labels import AXES, align
from wbda_sto.model.placement import Placement

_STEMS = {"x_names": "x", "y_names": "y", "first_row_names": "first", "second_row_names": "second"}


def read_statement(**arguments: Any) -> dict[str, Any]:
    given = align(arguments)
    x, y, first, second = (given[key] for key in _STEMS)
    axes = {"W": [second, y], "T": [second, x], "h": [second], "p": [y]}
    recourse = {part: read_entries(part, given[part], axes[part]) for part in axes}
    data = {part: entries.fixed for part, entries in recourse.items()}
    data["c"] = read_fixed("c", given["c"], [x])
    data["A"], data["b"] = _first_stage_rows(given["A"], given["b"], first, x, len(data["c"]))
    _check_not_empty(data)
    names = {key: _names(key, given[key], data) for key in _STEMS}
    data["x_lower"], data["x_upper"] = read_bounds("x_bounds", given["x_bounds"], names["x_names"])
    data["y_lower"], data["y_upper"] = read_bounds("y_bounds", given["y_bounds"], names["y_names"])
    data["first_rows"] = read_senses("first_rows", given["first_rows"], len(data["b"]))
    data["second_rows"] = read_senses("second_rows", given["second_rows"], len(data["h"]))
    data["joint"], data["placement"] = _place(recourse)
    return data | names | _objective(given["maximize"], given["offset"]) | {"name": str(given["name"] or "")}


def _first_stage_rows(A: Any, b: Any, row_names: Any, x_names: Any, n: int) -> tuple[Any, np.ndarray]:
    if (A is None) != (b is None):
        present, absent = ("b", "A") if A is None else ("A", "b")
        raise ModelError(
            f"{present} is given without {absent}: give both, or neither for no first-stage rows"
        )
    if A is None or (not sparse.issparse(A) and is_sequence(A) and len(A) == 0):
        A = sparse.csr_array((0, n))
    return read_fixed("A", A, [row_names, x_names]), read_fixed("b", [] if b is None else b, [row_names])


def _check_not_empty(data: dict[str, Any]) -> None:
    if not len(data["c"]):
        raise ModelError("c is empty, but the first stage needs a variable: add one with the bounds (0, 0)")
    if 0 in data["W"].shape:
        raise ModelError(f"W has shape {data['W'].shape}, but the second stage needs a row and a variable")


def _names(key: str, names: tuple[str, ...] | None, data: dict[str, Any]) -> tuple[str, ...]:
    """The names along one axis, once all the data agree on its length."""
    (leader, leading_axis), *others = ((name, axis) for name, axis in AXES[key] if name in data)
    count = data[leader].shape[leading_axis]
    reference = _extent(leader, data[leader].shape, leading_axis)
    for name, axis in others:
        if data[name].shape[axis] != count:
            raise ModelError(f"{_extent(name, data[name].shape, axis)} but {reference}: they must agree")
    if names is None:
        return tuple(f"{_STEMS[key]}[{i}]" for i in range(count))
    if len(names) != count:
        raise ModelError(f"{key} has length {len(names)} but {reference}: they must agree")
    return names


def _extent(name: str, shape: tuple[int, ...], axis: int) -> str:
    if len(shape) == 1:
        return f"{name} has length {shape[0]}"
    return f"{name} has {shape[axis]} {('row', 'column')[axis]}{'s' * (shape[axis] != 1)}"


def _objective(maximize: Any, offset: Any) -> dict[str, Any]:
    if not isinstance(maximize, int | np.bool_ | np.integer) or maximize not in (0, 1):
        raise ModelError(f"maximize is {maximize!r}, but must be True or False")
    constant = read_number("offset", offset)
    if not math.isfinite(constant):
        raise ModelError(f"offset is {constant}, but must be finite")
    return {"maximize": bool(maximize), "offset": constant}


def _place(recourse: dict[str, Entries]) -> tuple[Joint, Placement]:
    """Number the random scalars, each variable once however often it is used."""
    starts: dict[Random, int] = {}
    labels = []
    total = 0
    terms: list[tuple[str, int, int, int]] = []
    for part, entries in recourse.items():
        for block in entries.blocks:
            variable = block.variable
            if variable not in starts:
                starts[variable] = total
                labels.append(entry_name(part, block.at))
                total += variable.size
            for source, within in enumerate(np.ndindex(variable.shape), starts[variable]):
                at = (*block.at, *within) or (0,)  # a scalar may stand for a vector of length 1
                row, column = (at[0], 0) if part == "h" else (0, at[0]) if part == "p" else at
                terms.append((part, row, column, source))
    placement = Placement.build(*zip(*terms, strict=True)) if terms else Placement.join()
    return Joint(list(starts), labels), placement
