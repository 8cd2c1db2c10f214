"""The time file: which rows and columns belong to the second stage."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from distributions import ModelError, ModelWarning
from wbda_sto.formats.mps.lines import CutShortError, Line, NameIndex, read_lines
from wbda_sto.formats.mps.parser import MpsModel
from wbda_sto.report.display import first_few

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True)
class Periods:
    """The periods' names, and the positions in the core of the second stage's rows and columns."""

    names: list[str]
    rows: set[int]
    columns: set[int]
    header: Line  # for messages about the split as a whole
    explicit: bool


def read_periods(path: Path, core: MpsModel) -> Periods:
    """Read a time file, implicit or explicit. It may lack ENDATA if it is complete without."""
    lines: list[Line] = []
    try:
        lines.extend(read_lines(path, _SECTIONS, names=core.names))
    except CutShortError as cut:
        try:
            periods = _periods(lines, core)
        except ModelError:
            raise cut from None
        if cut.mid_line and _may_end_in_part_of_a_name(periods):
            raise
        warnings.warn(f"{cut} Its two periods are complete, and are read.", ModelWarning, stacklevel=3)
        return periods
    return _periods(lines, core)


def _may_end_in_part_of_a_name(periods: Periods) -> bool:
    """Whether a cut in the last line could have turned one name into another, as R33 into R3."""
    shorter, longer = sorted((name.lower() for name in periods.names), key=len)
    return longer.startswith(shorter) if periods.explicit else not periods.names[1]


def _periods(lines: Iterable[Line], core: MpsModel) -> Periods:
    sections: dict[str, list[Line]] = {section: [] for section in _SECTIONS}
    header = None
    for line in lines:
        if line.header:
            header = line if line.section == "PERIODS" else header
        elif line.section in ("TIME", "NAME"):
            raise line.expected("PERIODS after the name")
        else:
            sections[line.section].append(line)
    if header is None:
        raise line.error("the time file has no PERIODS section")
    periods = sections["PERIODS"]
    if len(periods) != 2:
        words = {0: "no stages", 1: "one stage", 3: "three stages"}
        count = words.get(len(periods), f"{len(periods)} stages")
        raise header.error(f"PERIODS lists {count}, but only two-stage problems can be solved")
    if sections["ROWS"] or sections["COLUMNS"] or "EXPLICIT" in header.text.upper().split():
        return _explicit(header, sections, core)
    return _implicit(header, periods, core)


def _implicit(header: Line, periods: list[Line], core: MpsModel) -> Periods:
    def start(line: Line, fields: list[str]) -> tuple[int, int, str]:
        if len(fields) < 2:
            raise line.expected("a period's first column, its first row and its name")
        return core.columns.find(line, fields[0]), core.rows.find(line, fields[1]), " ".join(fields[2:])

    (column1, row1, name1), (column2, row2, name2) = (
        p.parse(start, fixed_first=core.spaced) for p in periods
    )
    if column2 <= column1 or (row2 < row1 and core.row_types[row1] != "N"):
        raise periods[1].error(
            "the second period must start after the first, in the order of the core file. "
            "Reorder the core, or list every row and column under PERIODS EXPLICIT."
        )
    early = core.columns.names[:column1]
    if core.row_types[row1] != "N":
        early += [core.rows.names[i] for i in range(row1) if core.row_types[i] != "N"]
    if early:
        periods[0].warn(
            f"the core lists {first_few(early)} before the first period starts: read as first stage"
        )
    rows, columns = range(row2, len(core.row_types)), range(column2, len(core.columns.names))
    return Periods([name1, name2], set(rows), set(columns), header, explicit=False)


def _explicit(header: Line, sections: dict[str, list[Line]], core: MpsModel) -> Periods:
    periods = NameIndex("period")
    for line in sections["PERIODS"]:
        if " ".join(line.words) in periods.index:
            raise line.error("the two periods have the same name")
        periods.add(" ".join(line.words))

    def member(names: NameIndex, line: Line, fields: list[str]) -> tuple[int, int]:
        period = periods.get(" ".join(" ".join(fields[1:]).split()))
        if period is None:
            raise line.expected(f"a {names.kind} and its period ({' or '.join(periods.names)})")
        return names.find(line, fields[0]), period

    def second_stage(names: NameIndex, lines: list[Line], optional: set[int]) -> set[int]:
        stage: dict[int, int] = {}
        for line in lines:
            position, period = line.parse(partial(member, names), fixed_first=core.spaced)
            if stage.setdefault(position, period) != period:
                raise line.error(f"{names.kind} {names.names[position]} is in both periods")
        if missing := [name for k, name in enumerate(names.names) if k not in stage and k not in optional]:
            raise header.error(
                f"an explicit time file lists every {names.kind}, but lacks {first_few(missing)}"
            )
        return {position for position, period in stage.items() if period == 1}

    rows = second_stage(core.rows, sections["ROWS"], {i for i, s in enumerate(core.row_types) if s == "N"})
    columns = second_stage(core.columns, sections["COLUMNS"], set())
    if len(columns) in (0, len(core.columns.names)):
        raise header.error("each of the two periods needs at least one column")
    return Periods(periods.names, rows, columns, header, explicit=True)
