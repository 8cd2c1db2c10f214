"""`Problem.with_data`: new costs, limits and bounds, whole or by name."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distributions import Joint, ModelError
from wbda_sto.model.data import AnyProblem, ProblemData
from wbda_sto.model.parsing.alignment import AXES, align
from wbda_sto.model.parsing.bounds import check_limits, read_bounds
from wbda_sto.model.parsing.entries import Entries, read_entries
from wbda_sto.model.parsing.headings import NOWHERE, Headings, is_default
from wbda_sto.model.parsing.items import is_frame, is_sequence, is_series
from wbda_sto.model.parsing.positions import split_keys
from wbda_sto.model.parsing.statement import is_unnamed, place_scalars
from wbda_sto.model.placement import Placement

# The names that each argument runs along.
NAMES = {
    "c": "x_names",
    "b": "first_row_names",
    "h": "second_row_names",
    "p": "y_names",
    "x_bounds": "x_names",
    "y_bounds": "y_names",
}
_SENSES = {"b": "first_rows", "h": "second_rows"}


def changed(problem: AnyProblem, given: dict[str, Any]) -> AnyProblem:
    data: dict[str, Any] = {}
    recourse, terms = {}, problem.placement
    for name, value in given.items():
        names = getattr(problem, NAMES[name])
        mapping = _as_mapping(name, value, names)
        at = np.arange(len(names)) if mapping is None else _places(problem, name, mapping)
        if name.endswith("bounds"):
            data |= _bounds(problem, name, value, mapping, at)
            continue
        entries = _vector(problem, name, value, mapping)
        data[name] = entries.fixed
        if name in _SENSES:
            check_limits(name, entries.fixed, getattr(problem, _SENSES[name]), names)
        if name in ("h", "p"):
            recourse[name] = entries
            terms = terms.where((terms.part != name) | ~np.isin(terms.row + terms.column, at))
    if len(terms) < len(problem.placement) or any(entries.variables for entries in recourse.values()):
        data["joint"], data["placement"] = extended_law(problem.joint, terms, recourse)
    return problem.replace(**data)


def random_entries(problem: ProblemData, name: str) -> np.ndarray:
    """The indices of those in h or p."""
    terms = problem.placement.of(name)
    return np.unique(terms.row + terms.column)


def _as_mapping(name: str, value: Any, names: tuple[str, ...]) -> Mapping[Any, Any] | None:
    """None for a whole value."""
    if isinstance(value, Mapping):
        return value
    by_label = is_series(value) or (is_frame(value) and name.endswith("bounds"))
    if not by_label or is_default(value.index) or len(value) >= len(names):
        return None
    labels = [label if isinstance(label, tuple) else str(label) for label in value.index]
    if (Headings(names).indices(labels, len(names), name) == NOWHERE).all():
        return None  # such as the two sides of a bound
    if not value.index.is_unique:
        raise ModelError(f"{name} has the label {value.index[value.index.duplicated()][0]!r} twice: keep one")
    return dict(zip(labels, (value.iloc[k] for k in range(len(value))), strict=True))


def _places(problem: ProblemData, name: str, mapping: Mapping[Any, Any]) -> np.ndarray:
    names, keys = getattr(problem, NAMES[name]), list(mapping)
    at = Headings(names).indices(split_keys(name, keys, 1)[0], len(names), name)
    for k in np.flatnonzero(at == NOWHERE)[:1]:
        kind = [other for other in NAMES if other.endswith("bounds") == name.endswith("bounds")]
        owners = [other for other in kind if str(keys[k]) in getattr(problem, NAMES[other])]
        cure = f"It belongs in {owners[0]}=" if owners else f"Those are {names[:3] or 'none'} and so on"
        raise ModelError(f"{name} has an entry for {keys[k]!r}, which is not in {NAMES[name]}. {cure}")
    if len(set(at.tolist())) < len(at):
        raise ModelError(f"{name} gives {names[np.bincount(at).argmax()]!r} twice, under two keys: keep one")
    for j, k in problem.cost_bearers if name == "c" else ():
        if j in at and (problem.p[k] or k in random_entries(problem, "p")):
            raise ModelError(
                f"the cost of {names[j]} depends on the outcome, and so stands in p, as that of "
                f"{problem.y_names[k]!r}. Change that entry"
            )
    return at


def _aligned(problem: ProblemData, name: str, value: Any) -> tuple[Any, Headings]:
    """A whole value in the problem's order, as `Problem` would read it, and the headings for its laws."""
    key, names = NAMES[name], getattr(problem, NAMES[name])
    by_position = is_unnamed(key, names) and not (is_series(value) or is_frame(value))
    others = dict.fromkeys([*AXES, *(argument for axes in AXES.values() for argument, _ in axes)])
    aligned = align(others | {name: value, key: None if by_position else names})
    return aligned[name], aligned[key]


def _bounds(
    problem: ProblemData, name: str, value: Any, mapping: Mapping[Any, Any] | None, at: np.ndarray
) -> dict[str, np.ndarray]:
    names, sides = getattr(problem, NAMES[name]), (f"{name[0]}_lower", f"{name[0]}_upper")
    bounds = np.array([getattr(problem, side) for side in sides])
    if mapping is None:
        bounds[:] = read_bounds(name, _aligned(problem, name, value)[0], names)
    elif mapping:
        for key, pair in mapping.items():
            if not is_sequence(pair):
                raise ModelError(f"{name}[{key!r}] is {pair!r}, but must be a (lower, upper) pair")
        bounds[:, at] = read_bounds(name, list(mapping.values()), [names[j] for j in at])
    return dict(zip(sides, bounds, strict=True))


def _vector(problem: ProblemData, name: str, value: Any, mapping: Mapping[Any, Any] | None) -> Entries:
    old, names = getattr(problem, name), getattr(problem, NAMES[name])
    if mapping is None:
        value, headings = _aligned(problem, name, value)
    else:
        value, headings = (old.copy(), mapping), Headings(names)
    entries = read_entries(name, value, [headings])
    if len(entries.fixed) != len(old):
        raise ModelError(
            f"{name} has length {len(entries.fixed)}, but {NAMES[name]} has {len(old)}: give them all, or "
            "a mapping from names to the entries that change"
        )
    if entries.variables and name in ("c", "b"):
        raise ModelError(f"{entries.labels[0]} is random, but only h and p may be here")
    if mapping is None and name in ("h", "p"):
        lost = np.setdiff1d(random_entries(problem, name), entries.flat)
        if len(lost) and ((entries.fixed[lost] == old[lost]) | (entries.fixed[lost] == 0)).all():
            raise ModelError(
                f"{name} is random at {names[lost[0]]!r}, and the new value has only the fixed part there, "
                f"as problem.{name} does. Give a mapping from names to the entries that change"
            )
    return entries


def extended_law(joint: Joint, kept: Placement, recourse: dict[str, Entries]) -> tuple[Joint, Placement]:
    """The law of the terms that are `kept`, and of the new entries."""
    variables, labels, new = place_scalars(recourse)
    if not variables and type(joint) is not Joint:  # it knows parameters or scenarios by name
        return joint, kept
    joint, number = joint.extended(np.isin(np.arange(joint.size), kept.source), variables, labels)
    return joint, Placement.join(replace(kept, source=number[kept.source]), new)
