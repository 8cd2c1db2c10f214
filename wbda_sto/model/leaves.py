"""CVXPY's Variables and Parameters, its "leaves", among a problem's names. CVXPY is not imported."""

import itertools
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import finite_array


def is_leaf(key: Any) -> bool:
    return any(kind.__name__ == "Leaf" and kind.__module__.startswith("cvxpy.") for kind in type(key).__mro__)


def unique_name(leaf: Any) -> str:
    """What a leaf is called where another has its name."""
    return f"{leaf.name()}#{leaf.id}"


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """In C order."""
    if not shape:
        return [name]
    return [f"{name}[{','.join(at)}]" for at in itertools.product(*(map(str, range(n)) for n in shape))]


def leaders(leaf: Any) -> np.ndarray:
    """For each entry, in C order, the entry that it equals by declaration. A structural zero has -1."""
    own = np.arange(leaf.size).reshape(leaf.shape)
    if leaf.attributes["diag"]:
        own = np.where(np.eye(leaf.shape[-1], dtype=bool), own, -1)
    elif leaf.attributes["sparsity"]:
        pattern = np.zeros(leaf.shape, dtype=bool)
        pattern[tuple(leaf.sparse_idx)] = True
        own = np.where(pattern, own, -1)
    elif any(leaf.attributes[key] for key in ("symmetric", "PSD", "NSD")):
        own = np.minimum(own, own.swapaxes(-1, -2))
    return own.ravel()


def free_entries(leaf: Any, name: str) -> tuple[list[str], np.ndarray]:
    """The names of the entries that lead, and for each entry its leader's place among them, or -1."""
    leader = leaders(leaf)
    free = leader == np.arange(leaf.size)
    place = np.where(leader < 0, -1, np.cumsum(free)[leader] - 1)
    if free.all():
        return entry_names(name, leaf.shape), place
    return [
        f"{name}[{','.join(map(str, at))}]" for at in np.argwhere(free.reshape(leaf.shape)).tolist()
    ], place


def value_of(variable: Any, names: Sequence[str], values: np.ndarray, stage: str) -> Any:
    """A Variable's part of `values`, whose last axis has `names`, in the Variable's shape."""
    columns = {name: j for j, name in enumerate(names)}
    own, place = _find(variable, columns, stage)
    chosen = np.take(values, [columns[name] for name in own], axis=-1)
    return np.where(place < 0, 0.0, chosen[..., place]).reshape(values.shape[:-1] + variable.shape)[()]


def by_name(x: Any, names: Sequence[str]) -> Any:
    """x, with each key that is a Variable replaced by the names of its entries."""
    if not isinstance(x, dict) or not any(map(is_leaf, x)):
        return x
    named, known = {key: value for key, value in x.items() if not is_leaf(key)}, set(names)
    for variable in filter(is_leaf, x):
        own, place = _find(variable, known, "first-stage")
        given, what = x[variable], f"the value of {variable.name()}"
        given = finite_array(given.toarray() if hasattr(given, "toarray") else given, what)
        if given.ndim and given.shape != variable.shape:
            raise ModelError(f"{what} has shape {given.shape}, but the Variable has shape {variable.shape}")
        given, values = np.broadcast_to(given, variable.shape).ravel(), np.zeros(len(own) + 1)
        values[place], values[-1] = given, 0.0
        if not np.allclose(values[place], given, rtol=1e-9, atol=1e-12):
            raise ModelError(f"{what} lacks the symmetry or the zeros that the Variable is declared with")
        for name in named.keys() & own:
            raise ModelError(f"{name} is given two values: keep one")
        named |= zip(own, values[:-1], strict=True)
    return named


def coefficients_of(variable: Any, given: Any, names: Sequence[str]) -> list[tuple[str, float]]:
    """For each column of a Variable, from one coefficient for all its entries, or an array in its shape."""
    own, place = _find(variable, set(names), "first-stage or recourse")
    given = finite_array(given, f"the coefficient of {variable.name()}")
    if given.ndim and given.shape != variable.shape:
        raise ModelError(
            f"{variable.name()} has shape {variable.shape}, but its coefficients have {given.shape}"
        )
    given = np.broadcast_to(given, variable.shape).ravel()
    return list(zip(own, np.bincount(place[place >= 0], given[place >= 0], len(own)).tolist(), strict=True))


def _find(variable: Any, known: Container[str], stage: str) -> tuple[list[str], np.ndarray]:
    if not is_leaf(variable):
        raise ModelError(f"a CVXPY Variable is needed here, not {type(variable).__name__}")
    for name in (unique_name(variable), variable.name()):
        own, place = free_entries(variable, name)
        if all(entry in known for entry in own):
            return own, place
    raise ModelError(
        f"{variable.name()} is not a {stage} Variable of this problem. The first stage is in "
        "result.value(variable), and the recourse in result.recourse(outcome).value(variable)"
    )
