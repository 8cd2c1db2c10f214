"""Which entries of x or y must be whole numbers."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.model.parsing.headings import NOWHERE, Headings
from wbda_sto.model.parsing.items import is_sequence, is_series

_FORMS = "give True for all of {}, a True or False for each entry, or names"


def read_integers(given: Any, headings: Headings, names: Sequence[str], of: str) -> tuple[int, ...]:
    """The indices of the integer entries, from True, False, a mask or names. They are `of` x or y."""
    if given is None or isinstance(given, bool | np.bool_):
        return tuple(range(len(names))) if given else ()
    if isinstance(given, Mapping) or (
        is_series(given) and _is_mask(list(given)) and _by_name(given, headings)
    ):
        keys, flags = list(given.keys()), [flag for _, flag in given.items()]
        if not _is_mask(flags):
            raise ModelError(f"{of}_integer maps names to {reprlib.repr(flags)}: {_FORMS.format(of)}")
        return tuple(
            sorted(j for j, flag in zip(_named(keys, headings, names, of), flags, strict=True) if flag)
        )
    items = list(given) if is_sequence(given) or isinstance(given, set | frozenset) else [given]
    if not items or not _is_mask(items):
        return tuple(sorted(set(_named(items, headings, names, of))))
    if len(items) != len(names):
        raise ModelError(
            f"{of}_integer has length {len(items)}, but {of} has length {len(names)}: {_FORMS.format(of)}"
        )
    order = headings.series_order(given, f"{of}_integer") if is_series(given) else None
    return tuple(np.flatnonzero(np.take(items, order or range(len(items)))).tolist())


def _is_mask(items: list[Any]) -> bool:
    return all(isinstance(item, int | float | np.number | np.bool_) and item in (0, 1) for item in items)


def _by_name(series: Any, headings: Headings) -> bool:
    return headings.labels is not None and all(isinstance(label, str) for label in series.index)


def _named(keys: list[Any], headings: Headings, names: Sequence[str], of: str) -> list[int]:
    labels = [key if isinstance(key, tuple) else str(key) for key in keys]
    known = headings if headings.labels is not None else Headings(tuple(names))
    found = known.indices(labels, len(names), f"{of}_integer").tolist()
    for key, j in zip(keys, found, strict=True):
        if j == NOWHERE:
            raise ModelError(
                f"{of}_integer has {key!r}, which names no entry of {of}: {_FORMS.format(of)} such as "
                f"{names[0]!r}"
            )
    return found
