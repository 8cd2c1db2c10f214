"""What is stated per row or column, apart from bounds: names and senses."""

import reprlib
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.model.parsing.items import is_sequence

_SENSES = np.array(["<=", ">=", "=="])
_CODES = {"<=": 0, ">=": 1, "==": 2, "=": 2}


def read_labels(argument: str, names: Any) -> tuple[Hashable, ...] | None:
    """Labels that differ as text, which is how a Problem keeps them."""
    if names is None:
        return None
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
    return labels


def read_senses(argument: str, senses: Any, count: int) -> np.ndarray:
    each = is_sequence(senses)
    given = [senses] if not each else senses.tolist() if hasattr(senses, "tolist") else senses
    if each and len(given) != count:
        raise ModelError(
            f"{argument} has length {len(given)}, but the number of rows is {count}: "
            "give one sense for each row, or one string for all"
        )
    try:
        codes = np.frombuffer(bytes(map(_CODES.__getitem__, given)), dtype=np.uint8)
    except (KeyError, TypeError):
        i, sense = next((i, s) for i, s in enumerate(given) if not isinstance(s, str) or s not in _CODES)
        where = f"{argument}[{i}]" if each else argument
        raise ModelError(f'{where} is {reprlib.repr(sense)}, but must be "<=", ">=" or "=="') from None
    return _SENSES[np.broadcast_to(codes, count)]


def check_limits(argument: str, limits: np.ndarray, senses: np.ndarray, names: tuple[str, ...]) -> None:
    """An infinite limit must be no limit at all: <= inf, or >= -inf."""
    rows = np.flatnonzero(np.isinf(limits))
    for i in rows[senses[rows] != np.where(limits[rows] > 0, "<=", ">=")][:1]:
        raise ModelError(
            f"{argument}[{i}] is {limits[i]}, and nothing can meet the row {names[i]}, which is "
            f"{senses[i]} that: for no limit write <= inf or >= -inf"
        )
