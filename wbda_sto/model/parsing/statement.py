"""From the arguments of `Problem` to its checked attributes."""

import math
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from distributions import Joint, ModelError, Random
from wbda_sto.model.parsing.alignment import AXES, align
from wbda_sto.model.parsing.bounds import check_limits, read_bounds, read_senses
from wbda_sto.model.parsing.entries import Entries, read_entries, read_fixed
from wbda_sto.model.parsing.headings import Headings
from wbda_sto.model.parsing.integers import read_integers
from wbda_sto.model.parsing.items import is_sequence, read_number
from wbda_sto.model.parsing.nested import runs, sizes_of
from wbda_sto.model.parsing.quadratic import checked, read_quadratic
from wbda_sto.model.placement import Placement
from wbda_sto.report.display import counted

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
    data["integers"] = read_integers(given["x_integer"], x, names["x_names"], "x")
    data["y_integers"] = read_integers(given["y_integer"], y, names["y_names"], "y")
    data["first_rows"] = read_senses("first_rows", given["first_rows"], len(data["b"]))
    data["second_rows"] = read_senses("second_rows", given["second_rows"], len(data["h"]))
    check_limits("b", data["b"], data["first_rows"], names["first_row_names"])
    check_limits("h", data["h"], data["second_rows"], names["second_row_names"])
    Q = read_quadratic("x_quadratic", given["x_quadratic"], x, names["x_names"])
    R = read_quadratic("y_quadratic", given["y_quadratic"], y, names["y_names"])
    variables, labels, data["placement"] = place_scalars(recourse if R is None else recourse | {"R": R})
    data["joint"] = Joint(variables, labels)
    data |= _objective(given["maximize"], given["offset"])
    for part, entries, key in (("Q", Q, "x_names"), ("R", R, "y_names")):
        if entries is not None:
            terms = data["placement"].of(part)
            data[part] = checked(entries.fixed, terms, data["joint"], data["maximize"], names[key])
    return data | names | {"name": str(given["name"] or "")}


def _first_stage_rows(A: Any, b: Any, rows: Headings, x: Headings, n: int) -> tuple[Any, np.ndarray]:
    if (A is None) != (b is None):
        present, absent = ("b", "A") if A is None else ("A", "b")
        raise ModelError(
            f"{present} is given without {absent}: give both, or neither for no first-stage rows"
        )
    if A is None or (not sparse.issparse(A) and is_sequence(A) and len(A) == 0):
        A = sparse.csr_array((0, n))
    return read_fixed("A", A, [rows, x]), read_fixed("b", [] if b is None else b, [rows])


def _check_not_empty(data: dict[str, Any]) -> None:
    if not len(data["c"]):
        raise ModelError("c is empty, but the first stage needs a variable: add one with the bounds (0, 0)")
    if 0 in data["W"].shape:
        raise ModelError(f"W has shape {data['W'].shape}, but the second stage needs a row and a variable")


def _names(key: str, headings: Headings, data: dict[str, Any]) -> tuple[str, ...]:
    """The names along one axis, once all the data agree on its length."""
    (leader, leading_axis), *others = ((name, axis) for name, axis in AXES[key] if name in data)
    count = data[leader].shape[leading_axis]
    reference = _extent(leader, data[leader].shape, leading_axis)
    for name, axis in others:
        if data[name].shape[axis] != count:
            raise ModelError(f"{_extent(name, data[name].shape, axis)} but {reference}: they must agree")
    if headings.labels is None:
        return _numbered(_STEMS[key], count)
    names = headings.names
    if len(names) != count:
        raise ModelError(f"{key} has length {len(names)} but {reference}: they must agree")
    return names


def is_unnamed(key: str, names: tuple[str, ...]) -> bool:
    """Whether these are the names that the argument `key` has by default."""
    return names == _numbered(_STEMS[key], len(names))


def _numbered(stem: str, count: int) -> tuple[str, ...]:
    """stem[0], stem[1], ... Only the tens are formatted: this is the main cost of a big statement."""
    tens, units = [f"{stem}[{k or ''}" for k in range(count // 10 + 1)], [f"{k}]" for k in range(10)]
    return tuple([head + tail for head in tens for tail in units][:count])


def _extent(name: str, shape: tuple[int, ...], axis: int) -> str:
    if len(shape) == 1:
        return f"{name} has length {shape[0]}"
    return f"{name} has {counted(shape[axis], ('row', 'column')[axis])}"


def _objective(maximize: Any, offset: Any) -> dict[str, Any]:
    if not isinstance(maximize, int | np.bool_ | np.integer) or maximize not in (0, 1):
        raise ModelError(f"maximize is {maximize!r}, but must be True or False")
    constant = read_number("offset", offset)
    if not math.isfinite(constant):
        raise ModelError(f"offset is {constant}, but must be finite")
    return {"maximize": bool(maximize), "offset": constant}


def place_scalars(recourse: dict[str, Entries]) -> tuple[list[Random], list[str], Placement]:
    """Number the random scalars, each variable once however often it is used."""
    uses = [variable for entries in recourse.values() for variable in entries.variables]
    labels = [label for entries in recourse.values() for label in entries.labels]
    identities = np.fromiter(map(id, uses), np.uintp, len(uses))
    _, first_use, variable_of = np.unique(identities, return_index=True, return_inverse=True)
    is_first = np.zeros(len(uses), dtype=bool)
    is_first[first_use] = True
    sizes = sizes_of(uses)
    starts = np.cumsum(sizes * is_first) - sizes
    source = runs(starts[first_use[variable_of]], sizes)
    # An entry of h or of R's diagonal is counted along the rows, and one of p along the columns.
    widths = {part: 1 if part in "hR" else entries.fixed.shape[-1] for part, entries in recourse.items()}
    row, column = np.hstack([np.divmod(entries.flat, widths[part]) for part, entries in recourse.items()])
    part = np.repeat(list(recourse), [len(entries.flat) for entries in recourse.values()])
    column = np.where(part == "R", row, column)
    kept = is_first.tolist()
    return (
        list(compress(uses, kept)),
        list(compress(labels, kept)),
        Placement.build(part, row, column, source),
    )
