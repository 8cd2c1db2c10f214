"""The labels of one list of rows or columns, and finding things by them."""

import numbers
import reprlib
import warnings
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from distributions import ModelError, ModelWarning
from distributions.labels import Found, Labels, brief, complete, extra, locate, match, missing, only_count
from wbda_sto.model.parsing.items import INTEGERS

NOWHERE = -1


class Headings:
    """`labels` is None where the user has named nothing."""

    def __init__(self, labels: Labels | None = None) -> None:
        self.labels = labels
        self._first_met: tuple[Headings, str] | None = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, self.labels or ()))

    def locate(self, given: Labels, what: str) -> Found:
        """Where each heading stands in `given`, or None."""
        place = {str(label): j for j, label in enumerate(given)}
        exact = [place.get(name) for name in self.names]
        return exact if None not in exact else locate(self.labels or (), given, what)

    def full_match(self, given: Labels, what: str) -> list[int] | None:
        """Where each heading stands in `given`, if both hold the same labels."""
        return complete(self.locate(given, what), given) if len(given) == len(self.names) else None

    def order(self, given: Labels, what: str) -> list[int] | None:
        """Where each heading stands in `given`; None if they go by position."""
        if self.labels is not None:
            return self.full_match(given, what) or self._unmatched(given, what)
        # With no names, neither of two labelled laws has the better claim to set the order.
        if self._first_met is not None:
            first, owner = self._first_met
            first.refuse_if_shuffled(given, what, owner, "Give names to the rows and columns")
        elif not only_count(given):
            self._first_met = Headings(given), what
        return None

    def series_order(self, series: Any, what: str) -> list[int] | None:
        """`order` for the index of a pandas Series."""
        if is_default(series.index):
            self.check_default(len(series), what)
            return None
        return self.order(tuple(series.index), what)

    def check_default(self, count: int, what: str) -> None:
        """pandas numbers what has no labels, so its numbers may or may not mean the same as ours."""
        if "0" in self._places:
            self.refuse_if_shuffled(range(count), what, "the problem", "Put them in one order")

    def refuse_if_shuffled(self, given: Labels, what: str, owner: str, advice: str) -> None:
        """For what would go by position, although its labels may be the headings in another order."""
        if len(set(given)) < len(given):
            return
        order = self.full_match(given, what)
        if order is not None and not only_count(order):
            raise ModelError(
                f"{what} has the labels {brief(given)} and {owner} has {brief(self.names)}, so entries "
                f"could be paired by label or by position. {advice}, or drop the labels with .to_numpy()"
            )

    def indices(self, keys: Sequence[Any] | np.ndarray, size: int, what: str) -> np.ndarray:
        """The index for each key, an index or a label. NOWHERE stands for a key that is neither."""
        if isinstance(keys, np.ndarray):
            return self._by_number(keys, size, what)
        if INTEGERS.issuperset(map(type, keys)):
            return self._by_number(np.array(keys), size, what)
        found = np.empty(len(keys), dtype=np.intp)
        counted = np.array([type(key) is not str and is_index(key) for key in keys], dtype=bool)
        found[counted] = self._by_number(np.array([int(key) for key in compress(keys, counted)]), size, what)
        found[~counted] = self._by_label(list(compress(keys, ~counted)), what)
        return np.where(found < size, found, NOWHERE)

    def _unmatched(self, given: Labels, what: str) -> list[int] | None:
        found = self.locate(given, what)
        try:
            return match(self.labels or (), given, what)
        except ModelError:  # in words that suit rows as well as variables
            if set(found) == {None}:
                raise
            faults = [f"no entry named {name!r}" for name in missing(found, self.names)[:1]]
            faults += [f"the unknown label {label!r}" for label in extra(found, given)[:1]]
            raise ModelError(
                f"{what} has {' and '.join(faults)}, though other names match: "
                "rename its labels, or match by position with .to_numpy()"
            ) from None

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def _by_label(self, keys: list[Any], what: str) -> list[int]:
        found = [self._places.get(str(key), NOWHERE) for key in keys]
        if NOWHERE not in found or not self.labels:
            return found
        rest = list({key: None for key, i in zip(keys, found, strict=True) if i < 0 and _is_label(key)})
        near = {key: i for key, i in zip(rest, locate(rest, self.labels, what), strict=True) if i is not None}
        return [near.get(key, i) if _is_label(key) else i for key, i in zip(keys, found, strict=True)]

    def _by_number(self, keys: np.ndarray, size: int, what: str) -> np.ndarray:
        """An integer is an index. Only keys that cannot be indices are read as labels: years, say."""
        inside = (keys >= 0) & (keys < size)
        found = np.where(inside, keys, NOWHERE).astype(np.intp)
        if not any(map(str.isdecimal, self.names)):
            return found
        named = np.array([self._places.get(str(key), NOWHERE) for key in keys.tolist()], dtype=np.intp)
        if not inside.all():
            return named if ((named >= 0) & (named < size)).all() else found
        for k in np.flatnonzero((named >= 0) & (named != found))[:1]:
            if (named >= 0).all():
                raise ModelError(
                    f"{what}: {keys[k]} is both a name and the index, counted from 0, of "
                    f"{self.names[keys[k]]!r}. Write the string '{keys[k]}' or {self.names[keys[k]]!r}"
                )
            warnings.warn(
                f"{what}: {keys[k]} is read as an index, counted from 0, and so means "
                f"{self.names[keys[k]]!r}. It is also a name: for that, write the string '{keys[k]}'",
                ModelWarning,
                stacklevel=2,
            )
        return found


def read_headings(argument: str, names: Any) -> Headings:
    """From labels that differ as text, which is how a Problem keeps them."""
    if names is None:
        return Headings()
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise ModelError(f"{argument} is {reprlib.repr(names)}, but must be a list of names, one each")
    labels = tuple(label if isinstance(label, tuple) else str(label) for label in names)
    if len(set(map(str, labels))) < len(labels):
        first: dict[str, int] = {}
        for i, name in enumerate(map(str, labels)):
            if first.setdefault(name, i) != i:
                raise ModelError(
                    f"{argument}[{first[name]}] and {argument}[{i}] are both {name!r}: names must differ"
                )
    return Headings(labels)


def is_index(key: Any) -> bool:
    return isinstance(key, numbers.Integral)


def is_default(index: Any) -> bool:
    """Whether a pandas index is the one that pandas makes up."""
    return type(index).__name__ == "RangeIndex" and (len(index) == 0 or (index.start, index.step) == (0, 1))


def _is_label(key: Any) -> bool:
    return isinstance(key, Hashable)
