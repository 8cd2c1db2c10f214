"""The random parameters of a modelling language, such as Pyomo's Params, behind a problem's scalars."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distributions import Joint, ModelError, Random
from distributions.inputs import finite_array
from distributions.labels import locate, positions
from distributions.outcomes import titles_of
from wbda_sto.model.leaves import is_leaf, unique_name
from wbda_sto.model.parsing.headings import Headings, is_default
from wbda_sto.model.parsing.items import is_frame, is_series


@dataclass(frozen=True)
class Indexed:
    """The random entries of an indexed parameter, and their `keys`. With no order, `shape` is None.

    If the parameter is an array, `within` flags these entries in it.
    """

    entries: tuple[int, ...]
    keys: tuple[Hashable, ...]
    shape: tuple[int, ...] | None
    within: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Parameters:
    """The random entries of a model's parameters, and how the problem's scalars follow from them.

    `stand_in` is a vector with a place for each entry, and `derived` the joint law of functions of it.
    The scalars are the entries at `direct`, and then these functions. They depend on the entries at `needed`.
    `signs` has 1 for an entry that must not be negative, and -1 for one that must not be positive.
    """

    names: tuple[str, ...]
    indexed: dict[str, Indexed]
    needed: np.ndarray
    stand_in: Random
    derived: Joint
    direct: np.ndarray
    signs: np.ndarray | None = None

    def name_of(self, key: Any) -> Any:
        """The name for a key of an outcome, which may be a component of a Pyomo or a CVXPY model."""
        if not is_leaf(key):
            return key_name(key)
        for name in (unique_name(key), key.name()):
            if name in self.indexed or name in self._entries:
                return name
        raise ModelError(f"{key.name()} is given a value, but is not one of the problem's random Parameters")

    def read(self, pairs: Sequence[tuple[str, Any]]) -> np.ndarray | None:
        """The entries, NaN where not given. None if a name is not that of a parameter or an entry."""
        values = np.full(len(self.names), np.nan)
        for name, (_, given) in zip(self.find([name for name, _ in pairs]), pairs, strict=True):
            if name is None:
                return None
            if name in self.indexed:
                entries = list(self.indexed[name].entries)
                found = _read_indexed(name, self.indexed[name], given)
            else:
                entries, found = [self._entries[name]], finite_array(given, name).reshape(-1)
                if len(found) != 1:
                    raise ModelError(f"{name} is one number, but is given {len(found)}: give one outcome")
            for k in np.flatnonzero(~np.isnan(values[entries]))[:1]:
                raise ModelError(f"{self.names[entries[k]]} is given two values: keep one")
            values[entries] = found
        for k in np.flatnonzero(values * (0 if self.signs is None else self.signs) < 0)[:1]:
            declared = "nonnegative" if values[k] < 0 else "nonpositive"
            raise ModelError(f"{self.names[k]} is declared {declared}, but is given {values[k]:g}")
        return values

    def find(self, names: Sequence[Hashable]) -> list[str | None]:
        """The parameter or entry that each name stands for. An index will do, if only one entry has it."""
        known = [*self._entries, *self.indexed]
        found = [None if j is None else known[j] for j in locate(names, known, "the outcome")]
        if None in found:
            owners: dict[Hashable, set[int]] = {}
            for parameter in self.indexed.values():
                for key, entry in zip(parameter.keys, parameter.entries, strict=True):
                    owners.setdefault(key, set()).add(entry)
            sole = {key: self.names[min(of)] for key, of in owners.items() if len(of) == 1}
            keys = list(sole)
            for i, j in enumerate(locate(names, keys, "the outcome")):
                found[i] = found[i] or (None if j is None else sole[keys[j]])
        return found

    def missing(self, values: np.ndarray) -> list[str]:
        return [self.names[k] for k in self.needed[np.isnan(values[self.needed])]]

    def scalars(self, values: np.ndarray) -> np.ndarray:
        values = np.nan_to_num(values)
        derived = self.derived.at({self.stand_in: values})[0] if self.derived.size else []
        return np.append(values[self.direct], derived)

    @cached_property
    def _entries(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names)}


class ParameterJoint(Joint):
    """A joint law that also knows the parameters that it was stated for."""

    def __init__(self, variables: Sequence[Random], labels: Sequence[str], parameters: Parameters) -> None:
        super().__init__(variables, labels)
        self.parameters = parameters

    def own_labels(self) -> list[Hashable]:
        """The names of the underlying variables and of their entries."""
        labels = (
            label for source in self._used for label in (source.name, source.law.title, *titles_of(source))
        )
        return [label for label in dict.fromkeys(labels) if label is not None]


def is_component(key: Any) -> bool:
    """Whether `key` is part of a Pyomo or a CVXPY model."""
    return hasattr(key, "parent_component") or is_leaf(key)


def key_name(key: Any) -> Any:
    return key.name() if is_leaf(key) else key.name if is_component(key) else key


def _read_indexed(name: str, parameter: Indexed, given: Any) -> np.ndarray:
    keys = Headings(parameter.keys)
    if parameter.within is not None:
        if hasattr(given, "toarray"):
            given = given.toarray()
        # Labels count where the law had some. Otherwise a whole array goes by position, as in CVXPY.
        labelled = parameter.keys != tuple(np.flatnonzero(parameter.within).tolist())
        by_label = is_series(given) and (labelled or keys.full_match(list(given.index), name))
        if not by_label and np.shape(given) == parameter.within.shape:
            return finite_array(given, name)[parameter.within]
    if is_frame(given):
        given = (
            given.iloc[0] if len(given) == 1 and not isinstance(parameter.keys[0], tuple) else given.stack()
        )
    if hasattr(given, "items") and not (is_series(given) and is_default(given.index)):
        labels, values = zip(*given.items(), strict=True) if len(given) else ((), ())
        order = keys.full_match(labels, name) or positions(parameter.keys, labels, f"the values of {name}")
        return finite_array(values, name).reshape(-1)[order]
    array, count = finite_array(given, name), len(parameter.keys)
    if array.ndim == 0 or array.size == 1 == count:
        return np.full(count, array.item())
    if parameter.shape is None:
        raise ModelError(f"{name} has an unordered index set: give its values as a mapping or a Series")
    if array.shape not in (parameter.shape, (math.prod(parameter.shape),)):
        raise ModelError(f"the random entries of {name} have shape {parameter.shape}, but got {array.shape}")
    return array.reshape(-1)
