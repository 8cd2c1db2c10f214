"""Parsing an MPS file, section by section."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from distributions import ModelError
from wbda_sto.formats.mps.cards import has_blank_name
from wbda_sto.formats.mps.lines import COMMENT, Line, NameIndex, scan, to_number
from wbda_sto.formats.mps.sense import Sense, sense_in_comments
from wbda_sto.formats.text_files import read_text
from wbda_sto.report.display import first_few
from wbda_sto.runtime.collector import no_collection
from wbda_sto.runtime.text import printable

_SECTIONS = (
    *("NAME", "OBJSENSE", "OBJNAME"),
    *("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX"),
)
_REFUSED = (
    *("QSECTION", "QCMATRIX", "CSECTION", "SOS", "SETS"),
    *("INDICATORS", "LAZYCONS", "USERCUTS", "GENCONS", "PWLOBJ", "ARCS", "NODES"),
)
_VALUED_BOUNDS = ("UP", "LO", "FX", "LI", "UI")
_PLAIN_BOUNDS = ("FR", "MI", "PL", "BV")
BOUND_KINDS = _VALUED_BOUNDS + _PLAIN_BOUNDS


@dataclass
class MpsModel:
    """The file's sections as they are written. Rows include the objective and other N rows."""

    name: str = ""
    sense: Sense = Sense.MINIMISE
    objective: int = -1
    spaced: bool = False  # whether some name holds a space, which shows that the layout is fixed
    rows: NameIndex = field(default_factory=lambda: NameIndex("row"))
    columns: NameIndex = field(default_factory=lambda: NameIndex("column"))
    row_types: list[str] = field(default_factory=list)
    entries: list[dict[int, float]] = field(default_factory=list)  # of each column, by row
    rhs: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    quadratic: dict[tuple[int, int], float] = field(default_factory=dict)  # H of ½vᵀHv, in both triangles
    integers: set[int] = field(default_factory=set)
    sets: dict[str, str] = field(default_factory=dict)  # the set in use of RHS, RANGES and BOUNDS
    skipped: set[tuple[str, str]] = field(default_factory=set)  # the others: section, and name in capitals

    @property
    def names(self) -> list[str]:
        return [*self.rows.names, *self.columns.names, *self.sets.values()]

    def bounds(self, column: int) -> tuple[float, float]:
        return self.lower.get(column, 0.0), self.upper.get(column, math.inf)


@no_collection()
def parse_mps(path: Path) -> MpsModel:
    text, parser = read_text(path, COMMENT), _Parser(printable(path))
    for line in scan(path, text, _SECTIONS, _REFUSED):
        parser.read(line)
    model = parser.model
    if not model.columns.names:
        raise line.error("the core file has no COLUMNS")
    parser.choose_objective()
    parser.settle_ranges()
    parser.settle_bounds()
    parser.settle_quadratic()
    model.sense = parser.stated_sense or sense_in_comments(text, path)
    return model


class _Parser:
    """The method for a section's line changes nothing before it raises, so `Line.parse` can try it again."""

    def __init__(self, file: str) -> None:
        self.model = MpsModel()
        self.stated_sense: Sense | None = None
        self._file = file
        self._in_integers = False
        self._objective_name: str | None = None
        self._last_names: dict[str, str] = {}  # by section, for a blank name to repeat
        self._bound_values: dict[str, dict[int, float]] = {kind: {} for kind in BOUND_KINDS}  # by column
        self._readers = {
            "ROWS": self._row,
            "COLUMNS": self._column,
            "RHS": self._row_values,
            "RANGES": self._row_values,
            "BOUNDS": self._bound,
            "QUADOBJ": self._quadratic,
            "QMATRIX": self._quadratic,
        }
        # The numbers of the lines that later messages cite.
        self._objective_line = 0
        self._free_rows: dict[int, int] = {}
        self._free_ranges: dict[int, int] = {}
        self._bound_lines: dict[int, int] = {}
        self._quadratic_lines: dict[tuple[int, int], int] = {}

    def read(self, line: Line) -> None:
        """Read a line and its `following` ones."""
        model, read = self.model, self._readers.get(line.section, self._setting)
        if not line.header or line.section not in self._readers:
            line.parse(read, fixed_first=model.spaced)
        line.header, line.uncut = False, ""
        # One object stands for each of the lines in turn: a new one for each would slow a large file down.
        for line.position, line.text in enumerate(line.following, line.position + 1):  # noqa: B020
            line.words = line.text.split()
            line.parse(read, fixed_first=model.spaced)

    def _line(self, position: int) -> Line:
        return Line(self._file, position, "", [], "")

    def _setting(self, line: Line, _: list[str]) -> None:
        """NAME, OBJNAME or OBJSENSE, whose value may stand on the header's line."""
        value = " ".join(line.words[1:] if line.header else line.words)
        if line.section == "NAME":
            if not line.header or self.model.row_types:
                raise line.expected("ROWS after the name")
            self.model.name = value
        elif line.section == "OBJNAME" and value:
            self._objective_name, self._objective_line = value, line.position
        elif value:
            if value.upper() not in ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"):
                raise line.expected("MIN or MAX")
            self.stated_sense = Sense.MAXIMISE if value.upper().startswith("MAX") else Sense.MINIMISE

    def _row(self, line: Line, fields: list[str]) -> None:
        model = self.model
        if len(fields) != 2 or (kind := fields[0].upper()) not in {"N", "L", "G", "E"}:
            raise line.expected("a type (N, L, G or E) and a row")
        name = fields[1]
        if name in model.rows.index:
            raise line.error(f"row {name} is declared twice")
        row = model.rows.add(name)
        model.row_types.append(kind)
        model.spaced |= " " in name
        if kind == "N":
            self._free_rows[row] = line.position

    def _column(self, line: Line, fields: list[str]) -> None:
        model = self.model
        if len(fields) not in (3, 5):
            if len(fields) not in (2, 4) or not has_blank_name(line.text):
                raise line.expected("a column and one or two pairs of a row and a value")
            fields = [self._last_names.get("COLUMNS", ""), *fields]
        try:
            row, value = model.rows.find(line, fields[1]), line.finite(fields[2])
        except ModelError:
            if fields[1].strip("'\"").upper() != "MARKER" or to_number(fields[2]) is not None:
                raise
            self._marker(line, fields[2].strip("'\"").upper())
            return
        if not fields[0]:
            raise line.error("the column's name is blank, and the line before has none to repeat")
        second = (model.rows.find(line, fields[3]), line.finite(fields[4])) if len(fields) == 5 else None
        name = self._last_names["COLUMNS"] = fields[0]
        column = model.columns.index.get(name)
        if column is None:
            column = model.columns.add(name)
            model.entries.append({})
            model.spaced |= " " in name
        if self._in_integers:
            model.integers.add(column)
        entries = model.entries[column]
        if row in entries:
            raise self._twice(line, name, row)
        entries[row] = value
        if second:
            row, value = second
            if row in entries:
                raise self._twice(line, name, row)
            entries[row] = value

    def _twice(self, line: Line, column: str, row: int) -> ModelError:
        """Even equal values are ambiguous: some programs add them up, and others keep one."""
        return line.error(f"column {column} has two entries in row {self.model.rows.names[row]}. Keep one.")

    def _marker(self, line: Line, marker: str) -> None:
        if marker not in ("INTORG", "INTEND"):
            raise line.error(f"a {marker} marker is not supported")
        self._in_integers = marker == "INTORG"
        self._last_names.pop("COLUMNS", None)

    def _row_values(self, line: Line, fields: list[str]) -> None:
        model = self.model
        if not 2 <= len(fields) <= 5:
            raise line.expected("a set's name and one or two pairs of a row and a value")
        named = len(fields) % 2
        pairs = [(model.rows.find(line, fields[named]), line.number(fields[named + 1]))]
        if len(fields) > 3:
            pairs.append((model.rows.find(line, fields[-2]), line.number(fields[-1])))
        if not self._in_use(line, fields[0] if named else None):
            return
        values = model.rhs if line.section == "RHS" else model.ranges
        for row, value in pairs:
            if values is model.ranges and model.row_types[row] == "N":
                self._free_ranges.setdefault(row, line.position)
            elif values.setdefault(row, value) != value:
                raise line.error(f"row {model.rows.names[row]} is given two values in {line.section}")

    def _bound(self, line: Line, fields: list[str]) -> None:
        model, kind, names, value = self.model, fields[0].upper(), fields[1:], 0.0
        if kind not in BOUND_KINDS:
            if kind == "SC":
                raise line.error("semi-continuous columns (bound type SC) are not supported")
            raise line.expected(f"a bound type ({', '.join(BOUND_KINDS)})")
        if len(names) > 1 and (kind in _VALUED_BOUNDS or len(names) == 3):
            value = line.number(names.pop())
        elif kind in _VALUED_BOUNDS:
            names = []
        if len(names) not in (1, 2):
            raise line.expected("a bound type, a set's name, a column and a value")
        column = model.columns.find(line, names[-1])
        if not self._in_use(line, names[0] if len(names) == 2 else None):
            return
        if (earlier := self._bound_values[kind].setdefault(column, value)) != value:
            raise line.error(
                f"{names[-1]} has two {kind} bounds, {earlier:g} and {value:g}, and solvers disagree on "
                "which one holds. Keep one."
            )
        self._bound_lines[column] = line.position
        if kind in {"LI", "UI", "BV"}:
            model.integers.add(column)
        if kind == "BV":
            for bounds in (model.lower, model.upper):
                if not 0 <= bounds.get(column, 0) <= 1:  # one that fixes the column stays
                    del bounds[column]
            return
        if kind not in {"UP", "UI", "PL"}:
            model.lower[column] = -math.inf if kind in {"FR", "MI"} else value
        if kind not in {"LO", "LI", "MI"}:
            model.upper[column] = math.inf if kind in {"FR", "PL"} else value

    def _quadratic(self, line: Line, fields: list[str]) -> None:
        """QUADOBJ lists one triangle of the matrix, and QMATRIX both."""
        model = self.model
        if len(fields) not in (3, 5):
            raise line.expected("two columns and a value")
        i = model.columns.find(line, fields[0])
        pairs = [
            (model.columns.find(line, fields[k]), line.finite(fields[k + 1]))
            for k in range(1, len(fields), 2)
        ]
        for j, value in pairs:
            if (i, j) in model.quadratic:
                mirrored = line.section == "QUADOBJ" and i != j
                advice = ". QUADOBJ takes one triangle, and QMATRIX both" if mirrored else ""
                names = model.columns.names
                raise line.error(f"the quadratic term of {names[i]} and {names[j]} is given twice{advice}")
            model.quadratic[i, j], self._quadratic_lines[i, j] = value, line.position
            if line.section == "QUADOBJ":
                model.quadratic[j, i] = value

    def _in_use(self, line: Line, name: str | None) -> bool:
        """Whether a set is its section's first. By the format, the others are alternatives to it.

        A line without a name belongs to the set of the line before.
        """
        name = name or self._last_names.get(line.section)
        if name is None:
            return True
        self._last_names[line.section] = name
        first = self.model.sets.setdefault(line.section, name)
        if name == first or name.lower() == first.lower():
            return True
        if (line.section, name.upper()) not in self.model.skipped:
            self.model.skipped.add((line.section, name.upper()))
            line.warn(f"the {line.section} set {name} is not read: only the first set, {first}, is")
        return False

    def choose_objective(self) -> None:
        model = self.model
        if not self._free_rows:
            raise ModelError(f"{self._file}: ROWS has no objective, which is a row of type N")
        model.objective = next(iter(self._free_rows))
        if self._objective_name:
            line = self._line(self._objective_line)
            model.objective = model.rows.find(line, self._objective_name)
            if model.row_types[model.objective] != "N":
                raise line.error("OBJNAME must name a row of type N")
        elif others := list(self._free_rows)[1:]:
            self._line(self._free_rows[others[0]]).warn(
                f"the first N row, {model.rows.names[model.objective]}, is the objective. The other N rows "
                f"({first_few(model.rows.names[i] for i in others)}) constrain nothing, and are left out."
            )

    def settle_ranges(self) -> None:
        if self._free_ranges:
            names = first_few(self.model.rows.names[i] for i in self._free_ranges)
            self._line(min(self._free_ranges.values())).warn(
                f"a range on an N row ({names}) has no effect, and is left out"
            )

    def settle_bounds(self) -> None:
        model = self.model
        # A marked column with no bound at all is binary to HiGHS, SCIP, Gurobi and CPLEX.
        for j in self._bound_values["BV"].keys() | (model.integers - self._bound_lines.keys()):
            lower, upper = model.bounds(j)
            model.lower[j], model.upper[j] = max(lower, 0.0), min(upper, 1.0)
        negative = [j for j, upper in model.upper.items() if upper < 0 and j not in model.lower]
        if negative:
            model.lower.update(dict.fromkeys(negative, -math.inf))
            self._line(self._bound_lines[negative[0]]).warn(
                f"a negative UP bound on its own ({first_few(model.columns.names[j] for j in negative)}) "
                "makes the lower bound minus infinity. Add an MI or LO bound to say what you mean."
            )
        for column, position in self._bound_lines.items():
            lower, upper = model.bounds(column)
            if lower > upper or lower == math.inf or upper == -math.inf:
                raise self._line(position).error(
                    f"{model.columns.names[column]} has crossed bounds: lower {lower:g}, upper {upper:g}"
                )

    def settle_quadratic(self) -> None:
        entries, names = self.model.quadratic, self.model.columns.names
        for (i, j), position in self._quadratic_lines.items():
            if not math.isclose(entries[i, j], other := entries.get((j, i), 0.0), rel_tol=1e-10):
                raise self._line(position).error(
                    f"QMATRIX is not symmetric: it has {entries[i, j]:g} at ({names[i]}, {names[j]}), but "
                    f"{other:g} at ({names[j]}, {names[i]}). QUADOBJ takes one triangle, and QMATRIX both"
                )
