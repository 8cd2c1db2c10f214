"""read_smps: join the three files, restate what a Problem has no form for, and split the stages."""

import math
import os
from typing import Any

import numpy as np
from scipy import sparse

from distributions import ModelError, Random
from wbda_sto.formats.smps.core import Core, read_core
from wbda_sto.formats.smps.files import find_files, read_lines, split_ending
from wbda_sto.formats.smps.lines import listed
from wbda_sto.formats.smps.periods import Stages, read_periods
from wbda_sto.formats.smps.random_entries import Entry
from wbda_sto.formats.smps.sense import Sense, read_sense
from wbda_sto.formats.smps.stoch import Change, read_stoch
from wbda_sto.model import Problem
from wbda_sto.model.parsing.quadratic import with_quadratic
from wbda_sto.model.relax import Relax, read_relax, with_integers
from wbda_sto.runtime.text import printable

_SENSES = {"L": "<=", "G": ">=", "E": "=="}


def read_smps(path: str | os.PathLike[str], *, relax: Relax = False) -> Problem:
    """Read a two-stage problem from its SMPS core, time and stoch files.

    path is their folder, their stem or any one of them. The first stage may be integer. Integer
    recourse is refused, unless relax="recourse" treats it as continuous. relax=True treats all columns so.
    A fault raises a ModelError with the file, the line and the cause.
    """
    relax, files = read_relax(relax), find_files(path)
    core = read_core(files["core"])
    sense = read_sense(core, "".join(read_lines(files["core"])), files["core"])
    stages = read_periods(files["time"], core)
    changes = read_stoch(files["stoch"], core, stages.names)
    # GAMS's negated objective is minimised as it stands, so that the stoch file's costs keep their meaning.
    core.maximize = sense in (Sense.MAXIMISE, Sense.NEGATED_BY_PULP)
    if sense is Sense.NEGATED_BY_PULP:
        _refuse_costs(core, changes)
        core.negate_objective()
    program = _Program(core, stages)
    program.move_linking_rows(changes)
    for entry, change in changes.items():
        program.apply(entry, change, changes)
    try:
        program.drop_unlimited_rows()
        program.restate_ranges()
        problem = program.problem(core.name or printable(split_ending(files["core"].name)[0]))
        problem = with_integers(problem, *program.integers(), relax)
    except ModelError as error:
        raise ModelError(f"{printable(files['core'])}: {error}") from None
    return problem


def _refuse_costs(core: Core, changes: dict[Entry, Change]) -> None:
    """Their author may have taken the sign from the model, or from the core."""
    for entry, change in changes.items():
        if entry.row == core.objective:
            raise change.line.error(
                f"the sign of {entry.describe(core)} is ambiguous, since PuLP 4 has negated the core's "
                "objective. Write the core with writeMPS(..., with_objsense=True) if this file has the "
                "model's signs, or add the line 'OBJSENSE MIN' to it if this file has the core's."
            )


class _Program:
    """The core with the stoch file's laws in the place of its numbers."""

    def __init__(self, core: Core, stages: Stages) -> None:
        self.core, self.stages = core, stages
        self.matrix: dict[tuple[int, int], Random | float] = dict(core.matrix)
        self.rhs: dict[int, Random | float] = dict(core.rhs)

    def move_linking_rows(self, changes: dict[Entry, Change]) -> None:
        """A row with a second-stage column can only be met in the second stage, once for each outcome."""
        core, stages = self.core, self.stages
        stated = {(e.row, e.column): change.value for e, change in changes.items() if e.kind == "A"}
        rows = {
            i
            for (i, j), value in (self.matrix | stated).items()
            if i not in stages.rows and j in stages.columns and core.senses[i] != "N" and _nonzero(value)
        }
        if rows:
            stages.rows.update(rows)
            names = listed(core.rows.names[i] for i in sorted(rows))
            stages.header.warn(
                f"some first-stage rows ({names}) hold second-stage columns. They are moved to the second "
                "stage, and hold in every outcome. Check where the periods start."
            )

    def apply(self, entry: Entry, change: Change, changes: dict[Entry, Change]) -> None:
        core, value = self.core, change.value
        if entry.kind in ("UP", "LO") and entry._replace(kind="FX") in changes:
            raise change.line.error(f"{entry.describe(core)} is given two laws: it also has an FX bound")
        if isinstance(value, Random) and self._in_first_stage(entry):
            raise change.line.error(
                f"{entry.describe(core)} is random, but belongs to the first stage, whose constraints must "
                "be known. If it must hold in every outcome, state it as a row of the second period."
            )
        if entry.row < 0:
            self._set_bound(entry, value)
        elif (
            isinstance(value, Random)
            and entry.row == core.objective
            and entry.column not in self.stages.columns
        ):
            self._defer_cost(entry, value)
        elif entry.kind == "RHS":
            self.rhs[entry.row] = value
        else:
            self.matrix[entry.row, entry.column] = value

    def _in_first_stage(self, entry: Entry) -> bool:
        if entry.row < 0:
            return entry.column not in self.stages.columns
        return self.core.senses[entry.row] != "N" and entry.row not in self.stages.rows

    def _set_bound(self, entry: Entry, value: Random | float) -> None:
        """A random bound becomes a row, and the core's bound goes."""
        core, column = self.core, entry.column
        if entry.kind != "UP":
            core.lower[column] = -math.inf if isinstance(value, Random) else value
        if entry.kind != "LO":
            core.upper[column] = math.inf if isinstance(value, Random) else value
        if isinstance(value, Random):
            sense = {"UP": "L", "LO": "G", "FX": "E"}[entry.kind]
            row = self._add_row(f"{core.columns.names[column]}_{entry.kind}", sense, value, second=True)
            self.matrix[row, column] = 1.0

    def _defer_cost(self, entry: Entry, value: Random) -> None:
        """A random first-stage cost or constant is paid on a second-stage copy of the column, or of 1.

        Its mean would do for the expected cost, but not for the cost's distribution.
        """
        core = self.core
        name = f"{core.columns.names[entry.column]}_copy" if entry.kind == "A" else "constant"
        copy = core.columns.add(name)
        self.stages.columns.add(copy)
        core.lower[copy] = -math.inf
        row = self._add_row(name, "E", 0.0 if entry.kind == "A" else -1.0, second=True)
        self.matrix[row, copy] = 1.0
        self.matrix[core.objective, copy] = value
        if entry.kind == "A":
            self.matrix[row, entry.column] = -1.0
            self.matrix[core.objective, entry.column] = 0.0
        else:
            self.rhs[core.objective] = 0.0

    def _add_row(self, name: str, sense: str, rhs: Random | float, *, second: bool) -> int:
        row = self.core.rows.add(name)
        self.core.senses.append(sense)
        self.rhs[row] = rhs
        if second:
            self.stages.rows.add(row)
        return row

    def drop_unlimited_rows(self) -> None:
        """A row with no limit goes, unless the second stage, which needs a row, has only such rows."""
        core, unlimited = self.core, set()
        for row, value in self.rhs.items():
            if (
                isinstance(value, float)
                and math.isinf(value)
                and (core.senses[row] != "N" or row == core.objective)
            ):
                if core.senses[row] != ("L" if value > 0 else "G") or row in core.ranges:
                    raise ModelError(f"row {core.rows.names[row]} cannot have the right-hand side {value}")
                unlimited.add(row)
        if all(row in unlimited or core.senses[row] == "N" for row in self.stages.rows):
            unlimited -= self.stages.rows
        for row in unlimited:
            core.senses[row] = "N"

    def restate_ranges(self) -> None:
        """A range becomes a second row, which follows a random right-hand side."""
        core, twins = self.core, {}
        for row, width in core.ranges.items():
            sense = core.senses[row]
            upward = sense == "G" or (sense == "E" and width > 0)
            core.senses[row] = "E" if width == 0 else "G" if upward else "L"
            if 0 < abs(width) < math.inf:
                limit = self.rhs.get(row, 0.0) + (abs(width) if upward else -abs(width))
                name, second = f"{core.rows.names[row]}_range", row in self.stages.rows
                twins[row] = self._add_row(name, "L" if upward else "G", limit, second=second)
        self.matrix.update({(twins[i], j): value for (i, j), value in self.matrix.items() if i in twins})

    def integers(self) -> tuple[list[int], list[str]]:
        """Their places in x, and their names in y, where one that is fixed at a whole number is no matter."""
        core = self.core
        x, y = _split(list(range(len(core.columns.names))), self.stages.columns)
        bounds = {j: core.bounds(j) for j in y if j in core.integers}
        free = [j for j, (lower, upper) in bounds.items() if lower != upper or lower % 1]
        return [x[j] for j in x if j in core.integers], [core.columns.names[j] for j in free]

    def problem(self, name: str) -> Problem:
        core, stages = self.core, self.stages
        constraints = [i for i, sense in enumerate(core.senses) if sense != "N"]
        first, second = _split(constraints, stages.rows)
        x, y = _split(list(range(len(core.columns.names))), stages.columns)
        costs = {j: v for (i, j), v in self.matrix.items() if i == core.objective}
        linear = Problem(
            c=_vector(costs, x)[0],
            A=self._block(first, x)[0] if first else None,
            b=_vector(self.rhs, first)[0] if first else None,
            W=self._block(second, y),
            T=self._block(second, x),
            h=_vector(self.rhs, second),
            p=_vector(costs, y),
            first_rows=[_SENSES[core.senses[i]] for i in first],
            second_rows=[_SENSES[core.senses[i]] for i in second],
            x_bounds=[core.bounds(j) for j in x],
            y_bounds=[core.bounds(j) for j in y],
            x_names=[core.columns.names[j] for j in x],
            y_names=[core.columns.names[j] for j in y],
            first_row_names=[core.rows.names[i] for i in first],
            second_row_names=[core.rows.names[i] for i in second],
            maximize=core.maximize,
            offset=0.0 - self.rhs.get(core.objective, 0.0),
            name=name,
        )
        if not core.quadratic:
            return linear
        place = np.argsort([*x, *y])
        rows, columns = place[np.array(list(core.quadratic)).T]
        matrix = sparse.csr_array((list(core.quadratic.values()), (rows, columns)), shape=(len(place),) * 2)
        return with_quadratic(linear, matrix)

    def _block(
        self, rows: dict[int, int], columns: dict[int, int]
    ) -> tuple[Any, dict[tuple[int, int], Random]]:
        """The fixed part and the random entries of some rows and columns."""
        entries = {
            (rows[i], columns[j]): v for (i, j), v in self.matrix.items() if i in rows and j in columns
        }
        random = {position: value for position, value in entries.items() if isinstance(value, Random)}
        fixed = {position: value for position, value in entries.items() if position not in random and value}
        positions = np.array(list(fixed), dtype=int).reshape(-1, 2).T
        values = np.array(list(fixed.values()), dtype=float)
        return sparse.csr_array((values, tuple(positions)), shape=(len(rows), len(columns))), random


def _nonzero(value: Random | float) -> bool:
    return isinstance(value, Random) or value != 0


def _split(positions: list[int], second: set[int]) -> tuple[dict[int, int], dict[int, int]]:
    """For each stage, the map from a position in the core to the position in that stage."""
    early, late = [k for k in positions if k not in second], [k for k in positions if k in second]
    return {k: n for n, k in enumerate(early)}, {k: n for n, k in enumerate(late)}


def _vector(
    values: dict[int, Random | float], positions: dict[int, int]
) -> tuple[np.ndarray, dict[int, Random]]:
    """The fixed part and the random entries at some positions."""
    chosen = [values.get(k, 0.0) for k in positions]
    random = {n: value for n, value in enumerate(chosen) if isinstance(value, Random)}
    return np.array([0.0 if n in random else value for n, value in enumerate(chosen)]), random
