"""The stoch file: INDEP, BLOCKS and SCENARIOS sections."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from distributions import Random
from wbda_sto.formats.laws import LARGEST_MISS
from wbda_sto.formats.mps.cards import has_blank_name
from wbda_sto.formats.mps.lines import Line, read_lines, to_number
from wbda_sto.formats.mps.parser import BOUND_KINDS, MpsModel
from wbda_sto.formats.smps.random_entries import FAMILIES, CoreEntry, OutcomeTable, continuous_law
from wbda_sto.report.display import first_few

_SECTIONS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
_REFUSED = ("CHANCE", "ICC", "NODES", "DISTRIB", "SIMPLE", "ROBUST", "PLINQUAD", "RANGES")
_OPERATIONS = ("REPLACE", "ADD", "MULTIPLY")

Value = TypeVar("Value", float, Random | float)


@dataclass(frozen=True)
class Change:
    """What replaces an entry of the core, the line that first says so, and any period that it names."""

    value: Random | float
    line: Line
    period: int | None


def read_stoch(
    path: Path, core: MpsModel, periods: list[str]
) -> tuple[dict[CoreEntry, Change], Random | None]:
    """The changes. With SCENARIOS and more than two periods, also the node of each scenario in each."""
    reader = _StochReader(core, periods)
    for line in read_lines(path, _SECTIONS, _REFUSED, [*core.names, *periods]):
        reader.read(line)
    values, nodes = reader.continuous, None
    if len(periods) > 2 and "SC" in reader.tables and (len(reader.tables) > 1 or values):
        raise reader.tables["SC"].line.error(
            "with more than two periods, SCENARIOS cannot stand beside INDEP or BLOCKS. List the whole tree"
        )
    for table in reader.tables.values():
        laws, nodes = table.laws(core, len(periods) - 1)
        values.update(laws)
    if not values:
        line.warn("the stoch file has no entries, so the problem is deterministic")
    return {
        entry: Change(values[entry], first, table.periods[0] if table else reader.stated[entry])
        for entry, (table, first) in reader.owners.items()
    }, nodes


class _StochReader:
    def __init__(self, core: MpsModel, periods: list[str]) -> None:
        self.core = core
        self.periods = {str(k + 1): k for k in range(len(periods))}
        self.periods |= {name.lower(): k for k, name in enumerate(periods) if name}
        self.stated: dict[CoreEntry, int | None] = {}  # the periods of the continuous laws
        self._period_names = periods
        self.continuous: dict[CoreEntry, Random | float] = {}
        self.tables: dict[object, OutcomeTable] = {}
        self.owners: dict[CoreEntry, tuple[OutcomeTable | None, Line]] = {}
        self._zeros: set[CoreEntry] = set()
        self._scenarios: dict[str, int] = {}
        self._table: OutcomeTable | None = None  # the one whose last outcome is being read
        self._family, self._operation = "DISCRETE", "REPLACE"
        self._rhs_set = core.sets.get("RHS", "").upper()
        self._last: CoreEntry | None = None  # of the line before, whose column a blank name repeats
        self._known: dict[tuple[str, str], CoreEntry] = {}  # every outcome names the same few entries again

    def read(self, line: Line) -> None:
        if line.section in ("STOCH", "NAME"):
            if not line.header:
                raise line.expected("INDEP, BLOCKS or SCENARIOS after the name")
        elif line.header:
            self._header(line)
        elif line.section == "INDEP":
            self._independent(line)
        elif self._opens_outcome(line):
            self._last = None
            if line.section == "SCENARIOS":
                line.parse(self._scenario, fixed_first=self.core.spaced)
            else:
                # Words alone cannot tell "BLOCK 1" from a block and its period, but the columns can.
                line.parse(self._block, fixed_first=line.text[12:14] == "  " and len(line.text) > 24)
        elif self._table is None:
            raise line.expected(f"{'a BL' if line.section == 'BLOCKS' else 'an SC'} line before any values")
        else:
            for entry, value in line.parse(self._values, fixed_first=self.core.spaced):
                self._set(line, self._table, entry, value)

    def _header(self, line: Line) -> None:
        words = [word.upper() for word in line.words[1:]]
        self._table = self._last = None
        self._operation = words.pop() if words and words[-1] in _OPERATIONS else "REPLACE"
        self._family = " ".join(words).replace("LOGNORMAL", "LOGNORM") or "DISCRETE"
        known = ("DISCRETE", *FAMILIES) if line.section == "INDEP" else ("DISCRETE",)
        if self._family not in known:
            raise line.error(
                f"{line.section} {self._family} is not supported. {line.section} takes {', '.join(known)}, "
                "and then perhaps REPLACE, ADD or MULTIPLY. Other laws can be stated in Python."
            )
        if self._family == "GAMMA":
            line.warn(
                "programs disagree on the order of GAMMA's parameters: they are read as scale, then shape"
            )

    def _independent(self, line: Line) -> None:
        entry, a, period, b = line.parse(self._parameters, fixed_first=self.core.spaced)
        label = entry.describe(self.core)
        if self._family == "DISCRETE":
            table = self._open(line, entry, label)
            table.add_outcome(_probability(line, b), None, period)
            self._set(line, table, entry, _value(line, entry, a))
        else:
            self._claim(line, entry, None)
            self.stated[entry] = period
            law = continuous_law(line, self._family, line.finite(a), line.finite(b), label)
            self.continuous[entry] = self._combine(line, entry, law)

    def _parameters(self, line: Line, fields: list[str]) -> tuple[CoreEntry, str, int | None, str]:
        entry, rest = self._entry(line, fields)
        if len(rest) < 2 or not self._is_period(" ".join(rest[1:-1])):
            raise line.expected("a column, a row, a value, perhaps a period, and a probability or parameter")
        line.number(rest[0])
        return entry, rest[0], self._period(rest[1:-1]), rest[-1]

    def _period(self, words: list[str]) -> int | None:
        return self.periods.get(" ".join(words).strip("'\"").lower())

    def _is_period(self, text: str) -> bool:
        """Any name will do, or none. But a row or a number in its place is data that would be lost."""
        if not text or text.lower() in self.periods:
            return True
        first, *others = text.split()
        rows = self.core.rows.index
        if text in rows or first in rows or first.lower() in self.periods:
            return False
        return all(to_number(word) is None for word in (first, *others[:-1]))

    def _values(self, line: Line, fields: list[str]) -> list[tuple[CoreEntry, float]]:
        entry, rest = self._entry(line, fields)
        first = entry, _value(line, entry, rest[0])
        if len(rest) == 1:
            return [first]
        if len(rest) != 3 or entry.is_bound:
            raise line.expected("a column and one or two pairs of a row and a value")
        return [first, (entry._replace(row=self.core.rows.find(line, rest[1])), _value(line, entry, rest[2]))]

    def _entry(self, line: Line, fields: list[str]) -> tuple[CoreEntry, list[str]]:
        """The entry that a line names, and the fields after its name, of which there is at least one."""
        core, kind = self.core, fields[0].upper()
        if has_blank_name(line.text) and self._starts_with_row(line, fields):
            return self._repeated(line, core.rows.find(line, fields[0])), fields[1:]
        if len(fields) < 3:
            raise line.expected("a column, a row and a value")
        if known := self._known.get((fields[0], fields[1])):
            return known, fields[2:]
        if kind in BOUND_KINDS and not self._names_entry(fields):
            if kind not in ("UP", "LO", "FX"):
                raise line.error(f"a random {kind} bound is not supported; UP, LO and FX are")
            at = 2 if len(fields) > 3 and core.columns.get(fields[2]) is not None else 1
            if at == 1 and len(fields) > 3 and core.columns.get(fields[1]) is None:
                at = 2  # so that the message names the column, not the set
            if at == 2:
                self._refuse_skipped(line, "BOUNDS", fields[1])
            return CoreEntry(kind, column=core.columns.find(line, fields[at])), fields[at + 1 :]
        column = core.columns.index.get(fields[0])
        if column is not None and fields[0] == core.sets.get("RHS"):
            raise line.error(f"'{fields[0]}' is both a column and the RHS set. Rename one of them.")
        row = core.rows.find(line, fields[1])
        if column is None and self._is_rhs(line, fields[0]):
            entry = CoreEntry("RHS", row)
        else:
            entry = CoreEntry("A", row, core.columns.find(line, fields[0]))
        if kind not in BOUND_KINDS:
            self._known[fields[0], fields[1]] = entry
        return entry, fields[2:]

    def _starts_with_row(self, line: Line, fields: list[str]) -> bool:
        """Whether the line starts with a row and a value, and is not merely indented far."""
        rows = self.core.rows
        if len(fields) < 2 or rows.get(fields[0]) is None:
            return False
        on_card = line.text[14:22].strip() == fields[0]
        return to_number(fields[1]) is not None and (on_card or rows.get(fields[1]) is None)

    def _repeated(self, line: Line, row: int) -> CoreEntry:
        """The entry in this row of the column, or the right-hand side, that the line before named."""
        last, unnamed_set = self._last, bool(self.core.rhs) and "RHS" not in self.core.sets
        if last is None and unnamed_set:
            return CoreEntry("RHS", row)
        if last is None or last.is_bound:
            raise line.error("the column's name is blank, and the line before has none to repeat")
        if last.kind == "A" and unnamed_set:
            raise line.error(
                f"a blank name may repeat {self.core.columns.names[last.column]}, or mean the core's RHS "
                "set, whose name is blank too. Write the column's name, or RHS."
            )
        return last._replace(row=row)

    def _refuse_skipped(self, line: Line, section: str, name: str) -> None:
        if (section, name.upper()) in self.core.skipped:
            raise line.error(
                f"{name} is a set of {section} that is not read: only the core's first, "
                f"{self.core.sets[section]}, is. Put {name} first in the core, or take out these lines."
            )

    def _is_rhs(self, line: Line, name: str) -> bool:
        """Not every unknown name is the right-hand side: a misspelt column must not pass for it."""
        word = name.upper()
        if word == self._rhs_set:
            return True
        self._refuse_skipped(line, "RHS", name)
        ranges = (self.core.sets.get("RANGES", "").upper(), "RANGE", "RANGES")
        if word in ranges or ("RANGES", word) in self.core.skipped:
            raise line.error(f"random RANGES ({name}) are not supported. State the range as two rows.")
        if self.core.columns.get(name) is not None:
            return False
        if word.rstrip("0123456789") in ("RHS", "RIGHT"):
            return True
        if self._rhs_set:
            raise line.error(f"the core file has no column '{name}', and its RHS set is {self._rhs_set}")
        self._rhs_set = word
        line.warn(
            f"'{name}' is not a column, and the core names no RHS set: it is read as the right-hand side"
        )
        return True

    def _names_entry(self, fields: list[str]) -> bool:
        """Whether a first word such as BL or UP is the name of a column, or of the RHS set."""
        known = fields[0] in self.core.columns.index or fields[0].upper() == self._rhs_set
        return (
            known
            and len(fields) > 2
            and fields[1] in self.core.rows.index
            and to_number(fields[2]) is not None
        )

    def _opens_outcome(self, line: Line) -> bool:
        marker = "BL" if line.section == "BLOCKS" else "SC"
        if line.words[0].upper() != marker:
            return False
        return not self._names_entry(line.words) and not (self.core.spaced and line.text.startswith("    "))

    def _block(self, line: Line, fields: list[str]) -> None:
        if len(fields) < 3:
            raise line.expected("BL, a block's name, perhaps a period, and a probability")
        probability = _probability(line, fields[-1])
        self._table = self._open(line, ("BL", fields[1]), f"block {fields[1]}")
        self._table.add_outcome(probability, 0 if self._table.changes else None, self._period(fields[2:-1]))

    def _scenario(self, line: Line, fields: list[str]) -> None:
        if len(fields) < 4:
            raise line.expected("SC, a scenario's name, its parent, its probability and perhaps a period")
        name, parent = fields[1], self._scenarios.get(fields[2], self._scenarios.get(fields[2].strip("'\"")))
        if fields[2].upper() == "'ROOT'":
            parent = None
        elif parent is None and fields[2].strip("'\"").upper() != "ROOT":
            raise line.error(f"the parent of {name}, {fields[2]}, is neither ROOT nor an earlier scenario")
        probability = _probability(line, fields[3])
        if name in self._scenarios:
            raise line.error(f"scenario {name} is listed twice")
        if (period := self._period(fields[4:])) is None and len(self._period_names) > 2:
            raise line.error(
                f"scenario {name} must name the period in which it branches, one of "
                f"{first_few(self._period_names)}"
            )
        self._scenarios[name] = len(self._scenarios)
        self._table = self._open(line, "SC", "the scenarios")
        self._table.add_outcome(probability, parent, period)
        self._table.names.append(name)

    def _open(self, line: Line, key: object, label: str) -> OutcomeTable:
        if key not in self.tables:
            self.tables[key] = OutcomeTable(label, line)
        return self.tables[key]

    def _set(self, line: Line, table: OutcomeTable, entry: CoreEntry, value: float) -> None:
        self._claim(line, entry, table)
        combined = self._combine(line, entry, value)
        if table.changes[-1].setdefault(entry, combined) != combined:
            raise line.error(f"{entry.describe(self.core)} is given two values in one outcome")

    def _claim(self, line: Line, entry: CoreEntry, table: OutcomeTable | None) -> None:
        self._last = entry
        owner, first = self.owners.setdefault(entry, (table, line))
        if first is not line and (table is None or owner is not table):
            raise line.error(
                f"{entry.describe(self.core)} is given two laws, here and on line {first.position}. Keep one."
            )

    def _combine(self, line: Line, entry: CoreEntry, value: Value) -> Value:
        if self._operation == "REPLACE":
            return value
        base = entry.core_value(self.core)
        if not math.isfinite(base) or (isinstance(value, float) and math.isinf(value)):
            raise line.error(
                f"{self._operation} needs finite values of {entry.describe(self.core)}, also in the core"
            )
        if self._operation == "MULTIPLY" and base == 0 and entry not in self._zeros:
            self._zeros.add(entry)
            line.warn(f"{entry.describe(self.core)} is 0 in the core, so MULTIPLY leaves it 0")
        return value + base if self._operation == "ADD" else value * base


def _value(line: Line, entry: CoreEntry, word: str) -> float:
    return line.finite(word) if entry.kind == "A" else line.number(word)


def _probability(line: Line, word: str) -> float:
    value = line.number(word)
    if not 0 <= value <= 1 + LARGEST_MISS:
        raise line.error(f"the probability {word} is not between 0 and 1")
    return value
