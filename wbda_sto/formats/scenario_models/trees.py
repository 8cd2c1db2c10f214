"""The tree that mpi-sppy's marks make of some scenarios."""

from collections.abc import Sequence

import numpy as np

from distributions import ModelError
from wbda_sto.formats.scenario_models.scenario import Marks
from wbda_sto.report.display import first_few

_ANY = 1 << 30  # beyond the last stage


class MarkedTree:
    """Stages are numbered from 1, after the first. A scenario's marks leave out its leaf."""

    def __init__(self) -> None:
        self._paths: list[list[str]] = []
        # The earliest and the latest stage that each column can have, by what the scenarios say.
        self._earliest, self._latest = np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def add(self, marks: Marks, names: list[str], columns: np.ndarray) -> None:
        """`columns` are the numbers that all scenarios give to those of these `names`."""
        self._paths.append([node for node, _ in marks.later])
        more = (0, max(0, columns.max(initial=-1) + 1 - len(self._latest)))
        self._earliest, self._latest = (
            np.pad(self._earliest, more),
            np.pad(self._latest, more, constant_values=_ANY),
        )
        if not marks.later:
            return
        stage = {name: k for k, (_, own) in reversed(list(enumerate(marks.later, 1))) for name in own}
        marked = np.array([stage.get(name, 0) for name in names])
        self._earliest[columns] = np.maximum(
            self._earliest[columns], np.where(marked, marked, len(marks.later) + 1)
        )
        self._latest[columns] = np.minimum(self._latest[columns], np.where(marked, marked, _ANY))

    @property
    def count(self) -> int:
        return 1 + max(map(len, self._paths))

    def decided(self, y: Sequence[int], names: list[str]) -> np.ndarray:
        """A column that no node lists is decided at the leaves."""
        if odd := [names[j] for j in y if self._earliest[j] > self._latest[j]]:
            raise ModelError(
                f"the nodes of one stage list different variables, such as {first_few(odd)}: give each "
                "variable the same stage in all scenarios"
            )
        return np.minimum(self._latest[list(y)], self.count)

    def nodes(self) -> np.ndarray:
        """A row for each scenario. Past its last listed node, a scenario is on its own."""
        numbers: dict[tuple[object, ...], int] = {}
        keys = (
            (*path[: stage + 1],) if stage < len(path) else (scenario,)
            for scenario, path in enumerate(self._paths)
            for stage in range(self.count)
        )
        return np.reshape([numbers.setdefault(key, len(numbers)) for key in keys], (len(self._paths), -1))
