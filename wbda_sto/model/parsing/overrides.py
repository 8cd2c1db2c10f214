"""Entries that replace those of a base: (base, {position: entry}) and (base, positions, values)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from distributions import ModelError, Random, is_random
from wbda_sto.model.parsing.headings import Headings
from wbda_sto.model.parsing.items import as_variable, entry_name, is_sequence, labels_of, size_text
from wbda_sto.model.parsing.nested import Index, NestedReader
from wbda_sto.model.parsing.positions import read_bulk_positions, read_keys


@dataclass(frozen=True, eq=False)
class Overrides:
    """The entries at `flat` become `fixed`, plus the scalars of `variables` at `flat[random]`."""

    flat: np.ndarray
    fixed: np.ndarray
    random: np.ndarray
    variables: list[Random]
    labels: list[str]


def has_overrides(data: Any) -> bool:
    """Whether `data` has the form (base, {position: entry})."""
    return isinstance(data, tuple | list) and len(data) == 2 and isinstance(data[1], Mapping)


def is_bulk(data: Any, ndim: int) -> bool:
    """Whether `data` has the form (base, positions, values), and is not just three entries or rows."""
    if not isinstance(data, tuple | list) or len(data) != 3 or _depth(data[0]) < ndim:
        return False
    if ndim == 2 or is_random(data[2]):
        return True
    if isinstance(data, list):  # more likely three outcomes, given by mistake
        return False
    # ([1], [2], [3]) is a column, and so a vector.
    return not all(_depth(item) == 1 and is_sequence(item) and _is_one_number(item) for item in data)


def quadratic_ndim(data: Any) -> int:
    """Whether a quadratic cost, in any of these forms, is a diagonal (1) or a matrix (2)."""
    if has_overrides(data) or is_bulk(data, 2) or (is_bulk(data, 1) and is_random(data[2])):
        data = data[0]
    rank = 0
    while isinstance(data, Sequence) and is_sequence(data) and len(data):
        data, rank = data[0], rank + 1
    shape = as_variable("a quadratic cost", data).shape if is_random(data) else getattr(data, "shape", ())
    return 2 if rank + len(shape) > 1 else 1


def read_mapping(name: str, mapping: Mapping, shape: Index, axes: Sequence[Headings]) -> Overrides:
    at = read_keys(name, list(mapping), shape, axes)
    flat, entries = np.ravel_multi_index(at, shape), list(mapping.values())
    _check_distinct(name, flat, shape, "under two keys")
    fixed, is_variable = np.zeros(len(flat)), np.ones(len(flat), dtype=bool)
    for k in [k for k, entry in enumerate(entries) if type(entry) is not Random or entry.shape]:
        reader, place = NestedReader(name), tuple(int(axis[k]) for axis in at)
        value = reader.read(entries[k], place)
        if value.ndim:
            raise ModelError(
                f"{entry_name(name, place)} {size_text(value.shape)}, but one position takes a scalar: "
                f"index it, or write {name}=(base, positions, values)"
            )
        fixed[k], is_variable[k] = value, bool(reader.variables)
        entries[k] = reader.variables[0] if reader.variables else None
    random = np.flatnonzero(is_variable)
    variables = [entry for entry in entries if entry is not None]
    return Overrides(flat, fixed, random, variables, _entry_names(name, [axis[random] for axis in at]))


def read_bulk(name: str, positions: Any, values: Any, shape: Index, axes: Sequence[Headings]) -> Overrides:
    what = f"{name}'s values"
    values = as_variable(what, values) if is_random(values) else values
    reader = NestedReader(what)
    fixed = reader.read(values)
    at = read_bulk_positions(name, positions, shape, axes, labels_of(values))
    wanted = at[0].shape
    if fixed.shape != wanted and not fixed.size == at[0].size == 1:
        given = f"{wanted[0]} positions" if len(wanted) == 1 else f"positions of shape {wanted}"
        raise ModelError(
            f"{name} is given {given}, but its last part {size_text(fixed.shape)}: give a random vector with "
            "one entry for each position"
        )
    flat = np.ravel_multi_index(at, shape).ravel()
    _check_distinct(name, flat, shape, "among its positions")
    names = [entry_name(what, place) for place in reader.places]
    return Overrides(flat, fixed.ravel(), reader.flat_positions(fixed.shape), reader.variables, names)


def replace_entries(base: Any, overrides: Overrides) -> Any:
    """`base`, a dense vector or a sparse matrix of our own, with the fixed part of the new entries."""
    if base.ndim == 1:
        base[overrides.flat] = overrides.fixed
        return base
    # Masking, not subtracting, so that a NaN that only marks the place goes too.
    base = base.tocoo()
    base.data[np.isin(np.ravel_multi_index(base.coords, base.shape), overrides.flat)] = 0.0
    return base + sparse.coo_array(
        (overrides.fixed, np.unravel_index(overrides.flat, base.shape)), base.shape
    )


def _depth(data: Any) -> int:
    """The number of axes of an array or a nested list; 0 for a law, which cannot be a base."""
    depth = 0
    while isinstance(data, Sequence) and is_sequence(data) and depth < 3:
        data, depth = data[0] if len(data) else 0, depth + 1
    return depth + (np.ndim(data) if sparse.issparse(data) or is_sequence(data) else 0)


def _is_one_number(items: Any) -> bool:
    return len(items) == 1 and not any(is_random(item) or isinstance(item, str) for item in items)


def _check_distinct(name: str, flat: np.ndarray, shape: Index, how: str) -> None:
    ordered = np.sort(flat)
    for repeated in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
        at = [int(i) for i in np.unravel_index(repeated, shape)]
        raise ModelError(f"{entry_name(name, at)} is given twice {how}: keep one")


def _entry_names(name: str, at: list[np.ndarray]) -> list[str]:
    if len(at) == 1:
        return [f"{name}[{i}]" for i in at[0].tolist()]
    return [f"{name}[{i}, {j}]" for i, j in zip(at[0].tolist(), at[1].tolist(), strict=True)]
