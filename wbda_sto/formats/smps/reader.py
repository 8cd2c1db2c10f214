"""read_smps: the core as a program, with the stoch file's laws in the place of its numbers."""

import math

import numpy as np

from distributions import Joint, ModelError, Random
from distributions.operations import Source
from distributions.variable import in_order
from wbda_sto.formats.mps.parser import MpsModel, parse_mps
from wbda_sto.formats.mps.program import named_program
from wbda_sto.formats.mps.sense import Sense
from wbda_sto.formats.program import ONE, Terms
from wbda_sto.formats.relax import Relax, read_relax
from wbda_sto.formats.smps.files import find_files, split_ending
from wbda_sto.formats.smps.periods import Periods, read_periods
from wbda_sto.formats.smps.random_entries import CoreEntry
from wbda_sto.formats.smps.stoch import Change, read_stoch
from wbda_sto.formats.stages import to_problem, with_read_stages
from wbda_sto.model import Problem
from wbda_sto.report.display import first_few
from wbda_sto.runtime.files import AnyPath
from wbda_sto.runtime.text import printable

_BOUND_ROWS = {"UP": "L", "LO": "G", "FX": "E"}


def read_smps(path: AnyPath, *, relax: Relax = False) -> Problem:
    """Read a problem with two stages or more from its SMPS core, time and stoch files.

    `path` is their folder, their stem, any one of them, or a .smps file that lists the three. A fault raises
    a ModelError with the file, the line and the cause. Input that may not mean what its author intended
    gives a ModelWarning. Laws stay laws: nothing is listed or sampled until you choose a rule.

    Both stages may have integers. `relax="recourse"` treats those of the recourse as continuous, which gives
    a bound, and `relax=True` does so in both stages.
    """
    relax, files = read_relax(relax), find_files(path)
    core = parse_mps(files["core"])
    core.name = core.name or printable(split_ending(files["core"].name)[0])
    periods = read_periods(files["time"], core)
    changes, nodes = read_stoch(files["stoch"], core, periods.names)
    if core.sense is Sense.NEGATED_BY_GAMS:  # as it stands, the stoch file's costs keep their meaning
        core.sense = Sense.MINIMISE
    _move_linking_rows(core, periods, changes)
    learnt = _learnt(core, periods, changes)
    variables: dict[CoreEntry, Random] = {}
    for entry, change in changes.items():
        _check_change(core, periods, entry, changes)
        if isinstance(change.value, Random):
            entry = _bound_as_row(core, periods, entry) if entry.is_bound else entry
            variables[entry] = change.value
        entry.set_in(core, 0.0 if isinstance(change.value, Random) else change.value)
    x, y = [j for j in range(len(core.entries)) if j not in periods.columns], sorted(periods.columns)
    rows, columns = [entry.row for entry in variables], np.array([entry.column for entry in variables])
    random = Terms.of(rows, columns, range(len(rows)), np.where(columns == ONE, -1.0, 1.0))
    # A row of the second period stays there, even if it holds only first-stage columns.
    anchors = Terms.of(sorted(periods.rows.keys() - {core.objective}), y[0], ONE, 0.0)

    def law(used: np.ndarray) -> Joint:
        laws, labels = list(variables.values()), [entry.describe(core) for entry in variables]
        numbers = [] if nodes is None else [nodes]
        return Joint(
            [laws[k] for k in used] + numbers, [labels[k] for k in used] + ["the nodes"] * len(numbers)
        )

    try:
        program = named_program(core, Terms.join(random, anchors), range_ending="_range")
        problem = to_problem(program, x, y, law, relax, copy_name="{}_copy")
    except ModelError as error:
        raise ModelError(f"{printable(files['core'])}: {error}") from None
    decided = [periods.columns[j] for j in y]
    return with_read_stages(problem, len(periods.names) - 1, decided, learnt if nodes is None else None)


def _learnt(core: MpsModel, periods: Periods, changes: dict[CoreEntry, Change]) -> dict[int, np.ndarray]:
    """When each law is learnt: in the period that it names, or else in the first that has an entry of it."""
    learnt: dict[int, np.ndarray] = {}
    if len(periods.names) == 2:
        return learnt
    for entry, change in changes.items():
        if isinstance(change.value, Random):
            in_row = 0 if entry.row == core.objective else periods.rows.get(entry.row, 0)
            period = change.period or max(in_row, periods.columns.get(entry.column, 0))
            if not period:  # a cost of the first stage, or the constant, which no decision waits for
                period = len(periods.names) - 1
            for source in (
                each._operation for each in in_order([change.value]) if isinstance(each._operation, Source)
            ):
                own = learnt.setdefault(source.token, np.full(source.law.size, period))
                if period < own[0]:
                    own[:] = period
    return learnt


def _move_linking_rows(core: MpsModel, periods: Periods, changes: dict[CoreEntry, Change]) -> None:
    """A row with a second-stage column can only be met in the second stage, once for each outcome."""
    stated = {(e.row, e.column): change.value for e, change in changes.items() if e.kind == "A"}
    early = {i for i, kind in enumerate(core.row_types) if kind != "N"} - periods.rows.keys()
    links = {(i, j): value for j in periods.columns for i, value in core.entries[j].items() if i in early}
    rows = {
        i
        for (i, j), value in (links | stated).items()
        if i in early and j in periods.columns and (isinstance(value, Random) or value != 0)
    }
    if rows:
        periods.rows.update(dict.fromkeys(rows, 1))
        names = first_few(core.rows.names[i] for i in sorted(rows))
        periods.header.warn(
            f"some first-stage rows ({names}) hold second-stage columns. They are moved to the second "
            "stage, and hold in every outcome. Check where the periods start."
        )


def _check_change(
    core: MpsModel, periods: Periods, entry: CoreEntry, changes: dict[CoreEntry, Change]
) -> None:
    change = changes[entry]
    # The stoch file's author may have taken the sign from the model, or from the core.
    if core.sense is Sense.NEGATED_BY_PULP and entry.row == core.objective:
        raise change.line.error(
            f"the sign of {entry.describe(core)} is ambiguous, since PuLP 4 has negated the core's "
            "objective. Write the core with writeMPS(..., with_objsense=True) if this file has the "
            "model's signs, or add the line 'OBJSENSE MIN' to it if this file has the core's."
        )
    if entry.kind in ("UP", "LO") and entry._replace(kind="FX") in changes:
        raise change.line.error(f"{entry.describe(core)} is given two laws: it also has an FX bound")
    if entry.is_bound:
        in_first_stage = entry.column not in periods.columns
    else:
        in_first_stage = core.row_types[entry.row] != "N" and entry.row not in periods.rows
    if in_first_stage and isinstance(change.value, Random):
        raise change.line.error(
            f"{entry.describe(core)} is random, but belongs to the first stage, whose constraints must "
            "be known. If it must hold in every outcome, state it as a row of the second period."
        )


def _bound_as_row(core: MpsModel, periods: Periods, bound: CoreEntry) -> CoreEntry:
    """Put a second-stage row in the place of the core's bound. Returns the row's right-hand side."""
    if bound.kind != "UP":
        core.lower[bound.column] = -math.inf
    if bound.kind != "LO":
        core.upper[bound.column] = math.inf
    row = core.rows.add(f"{core.columns.names[bound.column]}_{bound.kind}")
    core.row_types.append(_BOUND_ROWS[bound.kind])
    core.entries[bound.column][row] = 1.0
    periods.rows[row] = periods.columns[bound.column]
    return CoreEntry("RHS", row)
