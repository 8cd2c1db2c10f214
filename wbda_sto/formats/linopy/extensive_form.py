"""All that a linopy model states, sorted by scenario."""

import zlib
from collections.abc import Hashable
from typing import Any

import linopy
import numpy as np

from distributions import ModelError
from wbda_sto.formats.linopy.constraints import Rows
from wbda_sto.formats.linopy.grid import Grid, read_scenarios, shortened
from wbda_sto.formats.linopy.objective import Objective
from wbda_sto.formats.linopy.variables import Columns
from wbda_sto.formats.scenario_models.assembly import place_of
from wbda_sto.formats.scenario_models.differences import ScenarioTable
from wbda_sto.runtime.limits import checkpoint


class ExtensiveForm:
    """`needed` flags the recourse columns to solve for, in each scenario or in all. `y` lists them."""

    def __init__(self, model: Any, dim: Hashable) -> None:
        if not isinstance(model, linopy.Model):
            raise ModelError(
                f"the model is a {type(model).__name__}, but must be a linopy Model. For a PyPSA network n, "
                "that is n.optimize.create_model(), and afterwards n.model"
            )
        parts = [*model.variables.items(), *model.constraints.items()]
        scenarios = read_scenarios([part.labels for _, part in parts], dim)
        self.scenarios: list[Hashable] = scenarios.tolist()
        self.columns = Columns(model, dim, scenarios)
        self.rows = Rows(self.columns)
        for name, constraint in model.constraints.items():
            checkpoint("reading the model")
            if getattr(constraint, "is_indicator", False):
                raise ModelError(
                    f"{name} is an indicator constraint, which is not supported: state it with a big-M"
                )
            if (data := constraint.data)["vars"].size:
                self.rows.add(data, Grid(name, data["labels"], dim, scenarios))
        self.objective = Objective(model.objective, self.columns, len(scenarios))
        self.needed = self._needed()
        self.y = self.columns.first + np.flatnonzero(self.needed.any(axis=0))

    def _needed(self) -> np.ndarray:
        """A variable with no term in a scenario could take any value there. If it may be 0, it is."""
        columns, objective = self.columns, self.objective
        used = np.zeros((len(self.scenarios), len(columns.names) - columns.first), dtype=bool)

        def mark(column: np.ndarray, factors: np.ndarray) -> None:
            late = column >= columns.first
            scenario, k = np.nonzero(factors[:, late])
            used[scenario if len(factors) > 1 else slice(None), column[late][k] - columns.first] = True

        for table in self.rows.terms:
            mark(place_of(table.fixed_keys)[1], table.fixed[None])
            mark(place_of(table.keys)[1], table.values)
        for column in place_of(objective.keys):
            mark(column, objective.weighted)
        for each in columns.variables:
            if each.grid.by_scenario:
                used[:, each.columns - columns.first] |= (each.lower > 0) | (each.upper < 0)
        return shortened(used)

    def bounds(self, side: str) -> list[ScenarioTable]:
        """The "lower" or "upper" bounds, which are NaN where a scenario does not need the column."""
        tables = []
        for each in self.columns.variables:
            limits, kept = getattr(each, side), np.arange(len(each.columns))
            if each.grid.by_scenario:
                needed = self.needed[:, each.columns - self.columns.first]
                limits, kept = np.where(needed, limits, np.nan), np.flatnonzero(needed.any(axis=0))
            tables.append(ScenarioTable.of(each.columns[kept], limits[:, kept]))
        return tables

    def checksum(self) -> int:
        """Of the names and numbers. A solve by linopy rewrites the model's arrays, but keeps this."""
        objective, variables = self.objective, self.columns.variables
        senses = "".join(self.rows.senses)
        kinds = objective.maximize, [each.integer for each in variables], self.scenarios
        total = zlib.crc32(f"{kinds}{senses}{''.join(self.columns.names)}".encode(errors="replace"))
        tables = [*self.rows.terms, objective.shared, (objective.keys, objective.weighted)]
        for table in [*tables, *((each.lower, each.upper) for each in variables)]:
            for array in table:
                total = zlib.crc32(array.tobytes(), total)
        return total
