"""The time file: the period of each row and column."""

import itertools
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
    """The periods' names, and the number of the period of each row and column that is not in the first."""

    names: list[str]
    rows: dict[int, int]
    columns: dict[int, int]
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
        count = "two" if len(periods.names) == 2 else len(periods.names)
        warnings.warn(f"{cut} Its {count} periods are complete, and are read.", ModelWarning, stacklevel=3)
        return periods
    return _periods(lines, core)


def _may_end_in_part_of_a_name(periods: Periods) -> bool:
    """Whether a cut in the last line could have turned one name into another, as R33 into R3."""
    if not periods.explicit:
        return not periods.names[-1]
    return any(a.lower().startswith(b.lower()) for a, b in itertools.permutations(periods.names, 2))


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
    if len(periods) < 2:
        raise header.error(f"PERIODS lists {'one stage' if periods else 'no stages'}, but needs two or more")
    if sections["ROWS"] or sections["COLUMNS"] or "EXPLICIT" in header.text.upper().split():
        return _explicit(header, sections, core)
    return _implicit(header, periods, core)


def _implicit(header: Line, periods: list[Line], core: MpsModel) -> Periods:
    def start(line: Line, fields: list[str]) -> tuple[int, int, str]:
        if len(fields) < 2:
            raise line.expected("a period's first column, its first row and its name")
        return core.columns.find(line, fields[0]), core.rows.find(line, fields[1]), " ".join(fields[2:])

    columns, rows, names = zip(*(p.parse(start, fixed_first=core.spaced) for p in periods), strict=True)
    for k in range(1, len(periods)):
        if columns[k] <= columns[k - 1] or (rows[k] < rows[k - 1] and core.row_types[rows[k - 1]] != "N"):
            which = (
                "the second period must start after the first"
                if k == 1
                else "a period must start after the one before"
            )
            raise periods[k].error(
                f"{which}, in the order of the core file. Reorder the core, or list every row and column "
                "under PERIODS EXPLICIT."
            )
    early = core.columns.names[: columns[0]]
    if core.row_types[rows[0]] != "N":
        early += [core.rows.names[i] for i in range(rows[0]) if core.row_types[i] != "N"]
    if early:
        periods[0].warn(
            f"the core lists {first_few(early)} before the first period starts: read as first stage"
        )
    later = (
        {at: k for k in range(1, len(starts)) for at in range(starts[k], count)}
        for starts, count in ((rows, len(core.row_types)), (columns, len(core.columns.names)))
    )
    return Periods(list(names), next(later), next(later), header, explicit=False)


def _explicit(header: Line, sections: dict[str, list[Line]], core: MpsModel) -> Periods:
    periods = NameIndex("period")
    for line in sections["PERIODS"]:
        if " ".join(line.words) in periods.index:
            raise line.error("two periods have the same name")
        periods.add(" ".join(line.words))

    def member(names: NameIndex, line: Line, fields: list[str]) -> tuple[int, int]:
        period = periods.get(" ".join(" ".join(fields[1:]).split()))
        if period is None:
            raise line.expected(f"a {names.kind} and its period ({' or '.join(periods.names)})")
        return names.find(line, fields[0]), period

    def later(names: NameIndex, lines: list[Line], optional: set[int]) -> dict[int, int]:
        stage: dict[int, int] = {}
        for line in lines:
            position, period = line.parse(partial(member, names), fixed_first=core.spaced)
            if stage.setdefault(position, period) != period:
                raise line.error(
                    f"{names.kind} {names.names[position]} is in "
                    f"{'both' if len(periods.names) == 2 else 'two'} periods"
                )
        if missing := [name for k, name in enumerate(names.names) if k not in stage and k not in optional]:
            raise header.error(
                f"an explicit time file lists every {names.kind}, but lacks {first_few(missing)}"
            )
        return {position: period for position, period in stage.items() if period}

    rows = later(core.rows, sections["ROWS"], {i for i, s in enumerate(core.row_types) if s == "N"})
    columns = later(core.columns, sections["COLUMNS"], set())
    if len(columns) in (0, len(core.columns.names)):
        raise header.error("each of the two periods needs at least one column")
    return Periods(periods.names, rows, columns, header, explicit=True)
