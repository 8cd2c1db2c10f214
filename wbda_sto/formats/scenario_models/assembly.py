"""From the numbers of all scenarios to one program with random terms."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wbda_sto.formats.program import OBJECTIVE, ONE, NamedProgram, Terms
from wbda_sto.formats.scenario_models.bounds import ScenarioBounds
from wbda_sto.formats.scenario_models.differences import Differences, ScenarioTable
from wbda_sto.formats.scenario_models.random_terms import RandomTerms

_SIDES = {">=": "lower", "<=": "upper", "==": "equal"}
# The constant of a row with no terms. An inequality holds strictly, so that its dual is 0.
_VACUOUS = {">=": 1.0, "<=": -1.0, "==": 0.0}


@dataclass
class ScenarioData:
    """`rows` is 1 where a scenario has a row. A column that it lacks has the bounds NaN."""

    name: str = ""
    maximize: bool = False
    terms: Differences = field(default_factory=lambda: Differences(0.0))
    products: Differences = field(default_factory=lambda: Differences(0.0))
    rows: Differences = field(default_factory=lambda: Differences(0.0))
    lower: Differences = field(default_factory=lambda: Differences(np.nan))
    upper: Differences = field(default_factory=lambda: Differences(np.nan))


def key_of(row: Any, column: Any) -> np.ndarray:
    return (np.asarray(row, dtype=np.int64) + 1 << 32) + column + 1


def place_of(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (keys >> 32) - 1, (keys & 0xFFFFFFFF) - 1


def names_by_sense(rows: Collection[tuple[str, str]]) -> list[str]:
    """From the name and sense of each row. One that changes its sense is a row for each."""
    count = Counter(name for name, _ in rows)
    return [name if count[name] == 1 else f"{name}.{_SIDES[sense]}" for name, sense in rows]


def assemble(
    data: ScenarioData,
    columns: list[str],
    integer: np.ndarray,
    rows: list[str],
    senses: list[str],
    x: list[int],
    y: list[int],
    random: RandomTerms,
) -> NamedProgram:
    """`random` collects the numbers that differ."""
    bounds, presence = ScenarioBounds(data.lower, data.upper, integer, x, y), data.rows.table()
    constants, costs = key_of(presence.keys, ONE), key_of(OBJECTIVE, bounds.idle_columns)
    table = data.terms.table(also=np.append(constants, costs))
    _fill(table, constants, presence.values == 0, np.array([_VACUOUS[senses[i]] for i in presence.keys]))
    # With no cost, a variable that a scenario lacks could take any value there. A cost keeps it at 0.
    typical = np.abs(table.values[:, np.searchsorted(table.keys, costs)]).max(axis=0)
    sign = -bounds.push if data.maximize else bounds.push
    _fill(table, costs, bounds.idle, sign * np.where(typical, typical, 1.0))

    row, column = place_of(table.keys)
    labels = [_label(i, j, rows, columns) for i, j in zip(row.tolist(), column.tolist(), strict=True)]
    program = NamedProgram(
        name=data.name,
        maximize=data.maximize,
        columns=columns,
        lower=bounds.lower,
        upper=bounds.upper,
        integer=integer,
        rows=rows,
        senses=senses,
        terms=Terms.join(_fixed(table), random.terms(row, column, table.values, labels)),
        products=_products(data.products.table(), columns, random),
    )
    return bounds.with_rows(program, random)


def _products(table: ScenarioTable, columns: list[str], random: RandomTerms) -> Terms:
    first, second = place_of(table.keys)
    labels = [f"cost of {columns[i]}*{columns[j]}" for i, j in zip(first, second, strict=True)]
    return Terms.join(_fixed(table), random.terms(first, second, table.values, labels))


def _fixed(table: ScenarioTable) -> Terms:
    row, column = place_of(table.fixed_keys)
    return Terms.of(row, column, ONE, table.fixed)


def _fill(table: ScenarioTable, keys: np.ndarray, where: np.ndarray, values: np.ndarray) -> None:
    places = np.searchsorted(table.keys, keys)
    table.values[:, places] = np.where(where, values, table.values[:, places])


def _label(i: int, j: int, rows: list[str], columns: list[str]) -> str:
    if i == OBJECTIVE:
        return "constant" if j == ONE else f"cost of {columns[j]}"
    return rows[i] if j == ONE else f"{columns[j]} in {rows[i]}"
