"""Numbers that may change from one scenario to the next, stored as changes from the first."""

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


class Differences:
    """Each number has an integer key. One that a scenario lacks is `absent` there."""

    def __init__(self, absent: float) -> None:
        self._absent = absent
        self._keys, self._values = np.empty(0, dtype=np.int64), np.empty(0)
        self._changes: list[tuple[np.ndarray, np.ndarray]] = []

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
        with np.errstate(invalid="ignore"):
            same = (values == first) | (np.abs(values - first) < _ROUNDING * np.abs(first))
        changed = keys[~same]
        if self._changes and np.array_equal(changed, self._changes[-1][0]):
            changed = self._changes[-1][0]  # one copy for all
        self._changes.append((changed, values[~same]))

    def table(self, also: np.ndarray | None = None) -> ScenarioTable:
        """The keys `also` get a column even if nothing changes there."""
        lists = {id(keys): keys for keys, _ in self._changes}
        keys = np.unique(np.concatenate([*lists.values(), *([] if also is None else [also])]))
        count = len(self._changes)
        require_memory(
            4 * 8.0 * count * len(keys),  # the table, and the copies that its law makes
            f"{len(keys):,} numbers differ between the {count:,} scenarios, and their table needs",
            "Check that rows and columns have the same names in all scenarios.",
        )
        values = np.tile(self._at(keys, self._keys, self._values), (count, 1))
        for row, (changed, new) in zip(values, self._changes, strict=True):
            row[np.searchsorted(keys, changed)] = new
        fixed = ~np.isin(self._keys, keys)
        return ScenarioTable(self._keys[fixed], self._values[fixed], keys, values)

    def _at(self, wanted: np.ndarray, keys: np.ndarray, values: np.ndarray) -> np.ndarray:
        places = np.searchsorted(keys, wanted)
        found = np.append(keys, -1)[places] == wanted
        return np.where(found, np.append(values, self._absent)[places], self._absent)
