"""What is stated per row or column: names, senses and bounds."""

import reprlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from distributions import ModelError, is_random
from wbda_sto.model.entries import is_sequence, read_number

_SENSES = {"<=": "<=", ">=": ">=", "==": "==", "=": "=="}


def read_names(argument: str, names: Any) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str | bytes | set | frozenset) or not isinstance(names, Iterable):
        raise ModelError(f"{argument} is {reprlib.repr(names)}, but must be a list of names, one each")
    labels = tuple(map(str, names))
    for label, count in Counter(labels).items():
        if count > 1:
            first = labels.index(label)
            raise ModelError(
                f"{argument}[{first}] and {argument}[{labels.index(label, first + 1)}] are both {label!r}: "
                "names must differ"
            )
    return labels


def read_senses(argument: str, senses: Any, count: int) -> np.ndarray:
    each = is_sequence(senses)
    given = list(senses) if each else [senses]
    if each and len(given) != count:
        raise ModelError(
            f"{argument} has length {len(given)}, but the number of rows is {count}: "
            "give one sense for each row, or one string for all"
        )
    for i, sense in enumerate(given):
        if not isinstance(sense, str) or sense not in _SENSES:
            where = f"{argument}[{i}]" if each else argument
            raise ModelError(f'{where} is {reprlib.repr(sense)}, but must be "<=", ">=" or "=="')
    return np.broadcast_to(np.array([_SENSES[sense] for sense in given], dtype="U2"), count).copy()


def read_bounds(argument: str, bounds: Any, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper bounds, written as for `scipy.optimize.linprog`."""
    pairs = _pairs(argument, bounds)
    if len(pairs) not in (1, len(names)):
        raise ModelError(
            f"{argument} has {len(pairs)} pairs, but the number of variables is {len(names)}: "
            "give one (lower, upper) pair for each variable, or one for all"
        )
    table = np.empty((len(pairs), 2))
    for j, pair in enumerate(pairs):
        table[j] = _read_pair(f"{argument}[{j}] ({names[j]})" if len(pairs) == len(names) else argument, pair)
    lower, upper = np.broadcast_to(table, (len(names), 2)).T
    return lower.copy(), upper.copy()


def _pairs(argument: str, bounds: Any) -> list[Any]:
    if bounds is None:
        return [(0, None)]
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # scipy.optimize.Bounds
        return list(np.broadcast(bounds.lb, bounds.ub))
    if not is_sequence(bounds):
        raise ModelError(
            f"{argument} is {reprlib.repr(bounds)}, but must be a (lower, upper) pair or a list of pairs"
        )
    items = list(bounds if isinstance(bounds, Sequence) else np.asarray(bounds))
    return items if any(map(is_sequence, items)) else [items]


def _read_pair(where: str, pair: Any) -> tuple[float, float]:
    if not is_sequence(pair) or len(pair) != 2:
        raise ModelError(f"{where} is {reprlib.repr(pair)}, but must be a (lower, upper) pair")
    if any(map(is_random, pair)):
        raise ModelError(f"{where} is random, but bounds are fixed: write it as a second-stage row")
    low, high = pair
    lower = -np.inf if low is None else read_number(f"the lower bound in {where}", low)
    upper = np.inf if high is None else read_number(f"the upper bound in {where}", high)
    if np.isnan(lower) or np.isnan(upper):
        raise ModelError(f"{where} is ({lower}, {upper}): for no bound write None or an infinity, not NaN")
    if lower > upper:
        raise ModelError(f"{where} is crossed: the lower bound {lower} exceeds the upper bound {upper}")
    if lower == np.inf or upper == -np.inf:
        raise ModelError(f"{where} is ({lower}, {upper}), which no number meets: for no bound write None")
    return lower, upper
