"""The variables of a linopy model as columns, each of which stands for its like in all scenarios."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.formats.linopy.grid import MASKED, Grid, shortened
from wbda_sto.formats.program import ONE

SHARED = -1  # in the place of a scenario: the first stage


class Variable:
    """The entries that any scenario has, which are the `columns`. Bounds are NaN where it is masked."""

    def __init__(self, variable: Any, grid: Grid, start: int) -> None:
        if variable.attrs.get("sos_type") or variable.attrs.get("semi_continuous"):
            kind = "in an SOS constraint" if variable.attrs.get("sos_type") else "semi-continuous"
            raise ModelError(
                f"the variable {grid.name} is {kind}, which is not supported: state that with binary "
                "variables and constraints"
            )
        self.grid, self.integer = grid, bool(variable.attrs["integer"] or variable.attrs["binary"])
        present = shortened(grid.labels != MASKED)
        lower, upper = (
            shortened(grid.table(side)).astype(float) for side in (variable.lower, variable.upper)
        )
        if (crossed := present & ~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))).any():
            low, high = (np.broadcast_to(side, crossed.shape)[crossed][0] for side in (lower, upper))
            raise ModelError(f"no number meets the bounds of {grid.first(crossed)}: ({low:g}, {high:g})")
        self.entries = np.flatnonzero(present.any(axis=0))
        self.columns = start + np.arange(len(self.entries))
        self.lower, self.upper = (np.where(present, side, np.nan)[:, self.entries] for side in (lower, upper))

    def solution(self, values: np.ndarray) -> Any:
        """As linopy holds it. `values` is a table of its `columns`."""
        table = np.full(self.grid.labels.shape, np.nan)
        table[:, self.entries] = np.clip(values, self.lower, self.upper)
        return self.grid.array(table)


class Columns:
    """Those of the first stage come first, and `first` counts them."""

    def __init__(self, model: Any, dim: Hashable, scenarios: Any) -> None:
        self.variables: list[Variable] = []
        self.names: list[str] = []
        for name, given in sorted(model.variables.items(), key=lambda item: dim in item[1].dims):
            if given.size:
                variable = Variable(given, Grid(name, given.labels, dim, scenarios), len(self.names))
                self.variables.append(variable)
                self.names += variable.grid.names(variable.entries)
        self.first = sum(len(each.columns) for each in self.variables if not each.grid.by_scenario)
        if not self.first:
            raise ModelError(
                f"every variable has the dimension {dim!r}, so nothing is decided before the scenario is "
                "known: leave it out of the first-stage variables. In PyPSA, make a component extendable"
            )
        # By label. The last place is that of a masked one.
        size = 2 + max(int(each.grid.labels.max()) for each in self.variables)
        self._column, self._owner = np.full(size, ONE, dtype=np.int32), np.full(size, SHARED, dtype=np.int32)
        for each in self.variables:
            labels = each.grid.labels[:, each.entries]
            self._column[labels] = each.columns
            if each.grid.by_scenario:
                self._owner[labels] = np.arange(len(labels))[:, None]
        self._column[MASKED], self._owner[MASKED] = ONE, SHARED

    def locate(self, labels: np.ndarray, where: str) -> tuple[np.ndarray, np.ndarray]:
        """The column of each label, and the scenario that owns it."""
        if labels.max(initial=0) < len(self._column):
            columns = self._column[labels]
            if np.array_equal(columns == ONE, labels == MASKED):
                return columns, self._owner[labels]
        raise ModelError(f"{where} uses a variable that was removed, or is of another model")
