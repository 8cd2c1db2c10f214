"""The constraints of a linopy model as rows, each of which stands for its like in all scenarios."""

from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.formats.linopy.grid import MASKED, Grid, shortened
from wbda_sto.formats.linopy.variables import SHARED, Columns
from wbda_sto.formats.program import ONE
from wbda_sto.formats.scenario_models.assembly import key_of, names_by_sense
from wbda_sto.formats.scenario_models.differences import ScenarioTable, ranked
from wbda_sto.runtime.limits import require_memory

_SENSES = np.array(["<=", ">=", "=="], dtype=object)
_NEGLIGIBLE = 1e-10  # linopy drops such coefficients before it solves, and NaN too


class Rows:
    """`terms` and `presence` are the parts of a `ScenarioData`."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.names: list[str] = []
        self.senses: list[str] = []
        self.terms: list[ScenarioTable] = []
        self.presence: list[ScenarioTable] = []

    def add(self, data: Any, grid: Grid) -> None:
        """`data` is the Dataset of a constraint."""
        factors, signs, rhs = (shortened(grid.table(data[key])) for key in ("coeffs", "sign", "rhs"))
        columns, owners = self._columns.locate(grid.table(data["vars"]), f"the constraint {grid.name}")
        columns, sense = shortened(columns), np.select([signs == "<=", signs == ">="], [0, 1], 2)
        unlimited = ((sense == 0) & (rhs == np.inf)) | ((sense == 1) & (rhs == -np.inf))
        active = shortened(grid.labels != MASKED) & shortened(~unlimited)
        held = (columns != ONE) & shortened(abs(factors) > _NEGLIGIBLE) & active[..., None]
        present = shortened(held.any(axis=2))  # linopy leaves out a row with no terms, even 0 >= 1
        if (faulty := present & ~np.isfinite(rhs)).any() or (faulty := held & np.isinf(factors)).any():
            raise ModelError(
                f"the constraint {grid.first(faulty)} is not finite: look for a NaN or an infinity in its "
                "data"
            )
        own = np.arange(len(owners), dtype=owners.dtype)[:, None, None] if grid.by_scenario else SHARED
        if (foreign := held & (owners != SHARED) & (owners != own)).any():
            name = self._columns.names[np.broadcast_to(columns, foreign.shape)[foreign][0]]
            raise _linking(grid, foreign, name, np.where(held, owners, SHARED))

        # An entry that changes its sense is a row for each.
        kinds, row = _distinct(np.where(present, 3 * np.arange(rhs.shape[1]) + sense, -1))
        rows = len(self.names) + np.arange(len(kinds))
        self.presence.append(_summed(rows, row, present, grid.name))
        self.terms.append(_summed(key_of(rows, ONE), row, np.where(present, -1.0 * rhs, 0.0), grid.name))
        keys, place = _distinct(np.where(held, key_of(len(self.names) + row[..., None], columns), -1))
        self.terms.append(_summed(keys, place, np.where(held, factors, 0.0), grid.name))
        names, senses = grid.names(kinds // 3), _SENSES[kinds % 3].tolist()
        self.names += names if len(row) == 1 else names_by_sense(list(zip(names, senses, strict=True)))
        self.senses += senses


def _linking(grid: Grid, foreign: np.ndarray, variable: str, owners: np.ndarray) -> ModelError:
    """For a constraint with `foreign` terms, of which the first has this `variable`."""
    if grid.name.startswith("CVaR"):
        return ModelError(
            f"the constraint {grid.name} is one of PyPSA's CVaR rows, which join the scenarios. Leave out "
            "set_risk_preference(alpha, omega), and use problem.with_cvar(weight=omega, level=alpha)"
        )
    where, row = f"the constraint {grid.first(foreign)}", owners[tuple(np.argwhere(foreign)[0, :2])]
    if grid.by_scenario or len(np.unique(row[row != SHARED])) > 1:
        return ModelError(
            f"{where} joins scenarios through {variable}, but they may share only the first stage: state it "
            "for each scenario on its own. For a limit on a mean, leave it out and use with_mean_limit"
        )
    return ModelError(
        f"{where} uses the recourse variable {variable}, but lacks the scenarios' dimension. To keep that, "
        "select the scenario with a list, or use a mask"
    )


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys of this table, and the place of each among them. Where it has none, both are −1.

    The places have a single row if all scenarios list their keys alike, as they mostly do.
    """
    common = keys.max(axis=0, keepdims=True)
    if ((keys == common) | (keys < 0)).all():
        keys = common
    distinct, place = ranked(np.append(-1, keys))
    return distinct[1:], place[1:].reshape(keys.shape) - 1


def _summed(keys: np.ndarray, place: np.ndarray, values: np.ndarray, name: str) -> ScenarioTable:
    """In each scenario, the sum of the values at each place that `_distinct` gave."""
    count, width = max(len(values), len(place)), 1 + len(keys)
    require_memory(
        3 * 8.0 * count * width,
        f"the constraint {name} has {len(keys):,} different terms in {count:,} scenarios, whose table needs",
        "Let all scenarios use the same variables in it.",
    )
    places = width * np.arange(count)[:, None] + 1 + place.reshape(len(place), -1)
    amounts = np.broadcast_to(values.reshape(len(values), -1), places.shape)
    table = np.bincount(places.ravel(), amounts.ravel(), count * width).reshape(count, width)
    return ScenarioTable.of(keys, table[:, 1:])
