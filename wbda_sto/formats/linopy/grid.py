"""linopy's labelled arrays as plain tables with a row for each scenario, and back."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.formats.scenario_models.scenario import require_distinct
from wbda_sto.report.display import first_few

MASKED = -1  # linopy's label for an entry that does not exist


def read_scenarios(arrays: list[Any], dim: Hashable) -> Any:
    """A pandas index of all the coordinates of `dim`. An array may have only some, and in its own order."""
    indexes = [array.get_index(dim) for array in arrays if dim in array.dims and array.size]
    if not indexes:
        dims = dict.fromkeys(repr(name) for array in arrays for name in array.dims if name != dim)
        raise ModelError(
            f"no variable or constraint has the dimension {dim!r}, and the model has "
            f"{first_few(dims, 10) or 'no others'}. Name that of the scenarios with dim=. In PyPSA, call "
            "set_scenarios before create_model"
        )
    scenarios = indexes[0]
    for index in indexes:
        if not index.is_unique:
            require_distinct(index.tolist())
        if not index.equals(scenarios):
            scenarios = scenarios.append(index[~index.isin(scenarios)])
    return scenarios


class Grid:
    """The entries of one variable or constraint, counted along all its dimensions but the scenarios'.

    Its tables are indexed [scenario][entry]. Without that dimension they have one row, which holds for all.
    """

    def __init__(self, name: str, labels: Any, dim: Hashable, scenarios: Any) -> None:
        self.name, self.by_scenario, self._like = name, dim in labels.dims, labels
        self._others = [other for other in labels.dims if other != dim]
        self._order = [dim, *self._others] if self.by_scenario else self._others
        self._own = labels.get_index(dim) if self.by_scenario else None
        self._scenarios = scenarios
        self._size = int(np.prod([labels.sizes[other] for other in self._others]))
        self.labels = self.table(labels)
        if self._own is not None and len(self._own) < len(scenarios):
            self.labels[~scenarios.isin(self._own)] = MASKED

    def table(self, array: Any) -> np.ndarray:
        """A dimension that the labels lack, such as that of the terms, comes last."""
        further = {name: size for name, size in array.sizes.items() if name not in self._order}
        sizes = {name: self._like.sizes[name] for name in self._order} | further
        rows = 1 if self._own is None else len(self._own)
        table = array.variable.set_dims(sizes).values.reshape(rows, self._size, *further.values())
        if self._own is None or self._own.equals(self._scenarios):
            return table
        return table[self._own.get_indexer(self._scenarios)]

    def array(self, table: np.ndarray) -> Any:
        """The inverse of `table`."""
        if self._own is not None:
            table = table[self._scenarios.get_indexer(self._own)]
        like = self._like.transpose(*self._order)
        return like.copy(data=table.reshape(like.shape)).transpose(*self._like.dims)

    def names(self, entries: np.ndarray) -> list[str]:
        """As in flow[north,2030-01-01]."""
        names = np.array([self.name], dtype=object)
        for k, other in enumerate(self._others):
            start, end = "," if k else "[", "]" if k == len(self._others) - 1 else ""
            texts = [f"{start}{text}{end}" for text in _texts(self._like.get_index(other))]
            names = np.add.outer(names, np.array(texts, dtype=object)).ravel()
        return names[entries].tolist()

    def first(self, flags: np.ndarray) -> str:
        """For a message: the first entry that this table flags, with its scenario."""
        scenario, entry, *_ = np.argwhere(flags)[0]
        (name,) = self.names(np.array([entry]))
        return f"{name} in scenario {self._scenarios[scenario]}" if self.by_scenario else name


def shortened(table: np.ndarray) -> np.ndarray:
    """The first row alone if all are the same, as they mostly are. It then broadcasts, which saves work."""
    plain = table.dtype.kind in "fU" and table.itemsize <= 8
    bits = table.view(f"u{table.itemsize}") if plain else table  # so NaN equals NaN, and text is quick
    return table[:1] if (bits[1:] == bits[0]).all() else table


def _texts(index: Any) -> list[str]:
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    # pandas leaves out a time of midnight, if all are.
    texts = [(level.astype(str) if level.dtype.kind == "M" else level).tolist() for level in levels]
    return list(map(",".join, zip(*(map(str, level) for level in texts), strict=True)))
