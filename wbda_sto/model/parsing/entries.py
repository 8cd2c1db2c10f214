"""Reading a vector or matrix, in any accepted form, into a fixed part and random entries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from distributions import ModelError, Random
from wbda_sto.model.parsing.headings import Headings
from wbda_sto.model.parsing.items import entry_name
from wbda_sto.model.parsing.nested import NestedReader
from wbda_sto.model.parsing.overrides import has_overrides, is_bulk, read_bulk, read_mapping, replace_entries


@dataclass(frozen=True, eq=False)
class Entries:
    """`fixed` is a dense vector or a CSR matrix. `labels` name the `variables` in messages.

    `flat` has, for each scalar of each variable, its position in `fixed` in C order. `fixed` is zero there.
    """

    fixed: Any
    variables: list[Random]
    labels: list[str]
    flat: np.ndarray


def read_entries(name: str, data: Any, axes: Sequence[Headings | None]) -> Entries:
    """Read a vector (one axis) or matrix (two). `axes` has the labels, if any, along each."""
    headings = [axis or Headings() for axis in axes]
    mapped, bulk = has_overrides(data), is_bulk(data, len(axes))
    entries = _read_base(name, data[0] if mapped or bulk else data, headings)
    if bulk or (mapped and data[1]):
        if entries.variables:
            raise ModelError(
                f"{entries.labels[0]} is random, but the base in {name}=(base, ...) must hold numbers only: "
                f"move it to the {'values' if bulk else 'mapping'}"
            )
        shape = entries.fixed.shape
        if bulk:
            new = read_bulk(name, data[1], data[2], shape, headings)
        else:
            new = read_mapping(name, data[1], shape, headings)
        fixed = _canonical(replace_entries(entries.fixed, new))
        entries = Entries(fixed, new.variables, new.labels, new.flat[new.random])
    _check_finite(name, entries.fixed)
    return entries


def read_fixed(name: str, data: Any, axes: Sequence[Headings]) -> Any:
    """Read first-stage data, which cannot be random."""
    entries = read_entries(name, data, axes)
    if entries.variables:
        advice = "use its mean" if name == "c" else "move its row to the second stage (T, W and h)"
        where = name if is_bulk(data, len(axes)) else entries.labels[0]
        raise ModelError(f"{where} is random, but only W, T, h and p may be: {advice}")
    return entries.fixed


def _read_base(name: str, data: Any, axes: Sequence[Headings]) -> Entries:
    ndim, reader = len(axes), NestedReader(name, axes)
    if not sparse.issparse(data):
        array = reader.read(data)
    elif data.dtype.kind not in "biuf":
        raise ModelError(f"{name} has entries of type {data.dtype}, but must hold real numbers")
    else:
        array = data if ndim == 2 or min(data.shape) > 1 < data.ndim else data.toarray().astype(float)
    if ndim == 1 and (array.ndim == 0 or (array.ndim == 2 and 1 in array.shape and not reader.variables)):
        array = array.reshape(-1)
    if array.ndim != ndim:
        wanted = (
            "a vector" if ndim == 1 else "a matrix, such as [[1, 2]] (one row) or [[1], [2]] (one column)"
        )
        raise ModelError(f"{name} has shape {array.shape}, but must be {wanted}")
    labels = [entry_name(name, at) for at in reader.places]
    return Entries(_canonical(array), reader.variables, labels, reader.flat_positions(array.shape))


def _canonical(array: Any) -> Any:
    if array.ndim == 1:
        return array
    matrix = sparse.csr_array(array, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _check_finite(name: str, fixed: Any) -> None:
    """Whether an infinite b or h is allowed depends on its row's sense, and is checked with that."""
    values = fixed if fixed.ndim == 1 else fixed.data
    bad = np.flatnonzero(np.isnan(values) if name in ("b", "h") else ~np.isfinite(values))
    if not bad.size:
        return
    first = bad[0]
    at = [int(first)] if fixed.ndim == 1 else [int(axis[first]) for axis in fixed.tocoo().coords]
    missing = np.isnan(values[first])
    advice = "fill in the missing value" if missing else "to forbid a variable, give it the bounds (0, 0)"
    others = f" (the first of {bad.size} such entries)" if bad.size > 1 else ""
    raise ModelError(f"{entry_name(name, at)} is {values[first]}{others}, but must be finite: {advice}")
