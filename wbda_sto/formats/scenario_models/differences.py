"""Numbers that may change from one scenario to the next, stored as changes from the first."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wbda_sto.runtime.limits import require_memory

_ROUNDING = 4 * np.finfo(float).eps


class ScenarioTable(NamedTuple):
    """The numbers at `fixed_keys` never change. The others have a column each, and a row a scenario."""

    fixed_keys: np.ndarray
    fixed: np.ndarray
    keys: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, keys: np.ndarray, values: np.ndarray, rounding: float = _ROUNDING) -> "ScenarioTable":
        """`values` has a column for each key, and a row for each scenario or one for all."""
        changes = ~_same(values[1:], values[0], rounding).all(axis=0)
        return cls(keys[~changes], values[0, ~changes], keys[changes], values[:, changes])


def ranked(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and the place of each among them."""
    # Asking for the index picks a stable sort, which is quick on keys that come in sorted runs.
    distinct, _, place = np.unique(keys, return_index=True, return_inverse=True)
    return distinct, place


def _same(values: np.ndarray, first: np.ndarray, rounding: float = _ROUNDING) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return (values == first) | (np.abs(values - first) < rounding * np.abs(first))


class Differences:
    """Each number has an integer key. One that a scenario lacks is `absent` there."""

    def __init__(self, absent: float) -> None:
        self._absent = absent
        self._keys, self._values = np.empty(0, dtype=np.int64), np.empty(0)
        self._changes: list[tuple[np.ndarray, np.ndarray]] = []  # keys, and a row each for some scenarios

    @classmethod
    def of(cls, absent: float, count: int, parts: Iterable[ScenarioTable]) -> "Differences":
        """All `count` scenarios at once. No key may stand twice in the `parts`."""
        none = ScenarioTable.of(np.empty(0, dtype=np.int64), np.empty((count, 0)))
        fixed_keys, fixed, keys, tables = zip(none, *parts, strict=True)
        changed = np.concatenate(keys)
        values = np.hstack([np.broadcast_to(table, (count, table.shape[1])) for table in tables])
        every, differences = np.concatenate([*fixed_keys, changed]), cls(absent)
        order = np.argsort(every, kind="stable")
        differences._keys, differences._values = every[order], np.concatenate([*fixed, values[0]])[order]
        differences._changes = [(changed, values)]
        return differences

    def add(self, keys: np.ndarray, values: np.ndarray) -> None:
        """The next scenario. Keys must be distinct."""
        order = np.argsort(keys, kind="stable")
        keys, values = keys[order], values[order]
        if not self._changes:
            self._keys, self._values = keys, values
        first = self._values
        if not np.array_equal(keys, self._keys):
            union = np.union1d(keys, self._keys)
            keys, values, first = union, self._at(union, keys, values), self._at(union, self._keys, first)
        same = _same(values, first)
        changed = keys[~same]
        if self._changes and np.array_equal(changed, self._changes[-1][0]):
            changed = self._changes[-1][0]  # one copy for all
        self._changes.append((changed, values[None, ~same]))

    def table(self, also: np.ndarray | None = None) -> ScenarioTable:
        """The keys `also` get a column even if nothing changes there."""
        lists = {id(keys): keys for keys, _ in self._changes}
        keys, _ = ranked(np.concatenate([*lists.values(), *([] if also is None else [also])]))
        count = sum(len(new) for _, new in self._changes)
        require_memory(
            4 * 8.0 * count * len(keys),  # the table, and the copies that its law makes
            f"{len(keys):,} numbers differ between the {count:,} scenarios, and their table needs",
            "Check that rows and columns have the same names in all scenarios.",
        )
        values = np.tile(self._at(keys, self._keys, self._values), (count, 1))
        start = 0
        for changed, new in self._changes:
            values[start : start + len(new), np.searchsorted(keys, changed)] = new
            start += len(new)
        fixed = np.append(keys, -1)[np.searchsorted(keys, self._keys)] != self._keys
        return ScenarioTable(self._keys[fixed], self._values[fixed], keys, values)

    def _at(self, wanted: np.ndarray, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
        places = np.searchsorted(keys, wanted)
        found = np.append(keys, -1)[places] == wanted
        return np.where(found, np.append(values, self._absent)[places], self._absent)
