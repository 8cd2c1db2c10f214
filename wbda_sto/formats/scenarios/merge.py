"""Matching the rows and columns of the scenarios by name, as they arrive."""

import re
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from distributions import ModelError, ModelWarning
from wbda_sto.formats.scenarios.assembly import Collected, assemble, key_of
from wbda_sto.formats.scenarios.integers import Integers
from wbda_sto.formats.scenarios.patterns import Patterns
from wbda_sto.formats.scenarios.scenario import Marks, Scenario, choose_names, settle_probabilities
from wbda_sto.formats.smps.lines import listed
from wbda_sto.formats.stages import OBJECTIVE, ONE, Program
from wbda_sto.model import Problem
from wbda_sto.model.extend import extend_names
from wbda_sto.model.relax import Relax, with_integers
from wbda_sto.runtime.text import printable

_NUMBERED = re.compile(r"[xbiC]\d+|ONE_VAR_CONSTANT")  # by linopy, GAMS, AMPL and Pyomo
_LAST = 1 << 40  # beyond the rank of any pattern


class _Numbering:
    """Numbers for names, in the order in which they are first met."""

    def __init__(self) -> None:
        self.names: dict[Any, int] = {}
        self._last: tuple[list[Any], np.ndarray] = [], np.empty(0, dtype=np.int64)

    def of(self, names: list[Any]) -> np.ndarray:
        if names != self._last[0]:
            known = self.names
            self._last = names, np.array([known.setdefault(n, len(known)) for n in names], dtype=np.int64)
        return self._last[1]


class Merger:
    """Keeps the first scenario, and of each later one only what differs."""

    def __init__(self, patterns: Patterns | None, relax: Relax) -> None:
        self._patterns, self._integers = patterns, Integers(relax)
        self._columns, self._rows = _Numbering(), _Numbering()
        self._last_rows: tuple[list[str], list[str], np.ndarray] = [], [], np.empty(0, dtype=np.int64)
        self._ranks: dict[int, int] = {}  # of the first-stage columns, for their order
        self._in_use = np.zeros(0, dtype=bool)
        self._counts = np.zeros(0, dtype=int)  # of the scenarios that have each column
        self._names: list[tuple[Hashable, ...]] = []
        self._probabilities: list[float | None] = []
        self._data = Collected()
        self._marks = Marks()

    def add(self, scenario: Scenario) -> None:
        if not self._names:
            self._marks, self._data.maximize = scenario.marks, scenario.program.maximize
            self._data.name = scenario.program.name
        try:
            self._check_agreement(scenario)
            self._add(scenario)
        except ModelError as error:
            raise ModelError(f"scenario {(*scenario.names, len(self._names))[0]}: {error}") from None
        self._names.append(scenario.names)
        self._probabilities.append(scenario.marks.probability)
        if scenario.program.name != self._data.name:
            self._data.name = ""

    def problem(self, probabilities: Any) -> Problem:
        names, columns = choose_names(self._names), list(self._columns.names)
        if self._patterns:
            self._patterns.require_all_matched(columns)
        weights = settle_probabilities(probabilities, self._probabilities, names)
        x = sorted(self._ranks, key=self._ranks.__getitem__)
        if len(names) > 1:
            self._check_shared(columns, x)
        y = [j for j in np.flatnonzero(self._in_use).tolist() if j not in self._ranks]
        integers = self._integers
        integers.check(columns, names)
        problem = assemble(self._data, columns, list(self._rows.names), x, y, names, weights, integers.first)
        whole = [k for k, j in enumerate(x) if j in integers.first]
        return with_integers(problem, whole, [columns[j] for j in sorted(integers.recourse)], integers.relax)

    def _check_shared(self, columns: list[str], x: list[int]) -> None:
        """A first-stage variable with another name in each scenario would be chosen with foresight."""
        lone = [columns[j] for j in x if self._counts[j] == 1]
        fault = f"first-stage variables are matched by name, but only one scenario has {listed(lone)}"
        if len(lone) == len(x):
            raise ModelError(f"{fault}: give each the same name in all scenarios")
        if lone:
            warnings.warn(f"{fault}. Check that no other has it by another name", ModelWarning, stacklevel=4)
        elif self._counts.min() < len(self._names) and all(map(_NUMBERED.fullmatch, columns)):
            warnings.warn(
                f"the variables are only numbered ({listed(columns)}), and the scenarios have different "
                "numbers of them, so one name may stand for different variables. Write the files with the "
                "model's own names",
                ModelWarning,
                stacklevel=4,
            )

    def _check_agreement(self, scenario: Scenario) -> None:
        if scenario.program.maximize != self._data.maximize:
            own, other = ("maximises", "minimises")[:: 1 if scenario.program.maximize else -1]
            raise ModelError(f"it {own}, but the first scenario {other}: give all the same sense")
        if lost := scenario.marks.omitted ^ self._marks.omitted:
            raise ModelError(
                f"only some of the files have the first-stage variable {printable(listed(sorted(lost)))}. "
                "Pyomo leaves out one that is unused or fixed, and then its value is lost. Give it equal "
                "bounds instead of fixing it, or pass the models themselves"
            )
        if self._patterns:
            return
        marked, first = scenario.marks.first_stage, self._marks.first_stage
        if not marked and not scenario.marks.shared:
            raise ModelError(
                "nothing marks its first stage: pass first_stage, or --first-stage, with the names of the "
                f"variables chosen before the scenario is known. It has {listed(scenario.program.columns)}"
            )
        if marked != first and (odd := set(marked or ()) ^ set(first or ())):
            raise ModelError(
                f"its first stage differs from the first scenario's, by {listed(sorted(odd))}: "
                "first-stage variables must have the same names in all scenarios"
            )

    def _add(self, scenario: Scenario) -> None:
        program, data = scenario.program, self._data
        known = len(self._columns.names)
        columns = self._columns.of(program.columns)
        if len(self._columns.names) > known:
            self._rank_new_columns(scenario, columns, known)
        self._counts[columns] += 1
        terms = program.terms
        # A row with no limit is as good as absent.
        unlimited = np.isin(np.arange(len(program.rows)), terms.row[np.isinf(terms.factor)])
        terms = terms.where(~np.append(unlimited, False)[terms.row] & (terms.factor != 0))
        used = np.bincount(terms.column[terms.column != ONE], minlength=len(columns)) > 0
        products = program.products.where(program.products.factor != 0)
        used[products.row] = used[products.column] = True
        self._in_use[columns[used]] = True
        is_first = np.isin(columns, list(self._ranks))
        fixed = program.lower == program.upper
        _check_bounds(program)
        self._integers.add(scenario, columns, is_first, used)
        if (program.rows, program.senses) != self._last_rows[:2]:
            self._last_rows = program.rows, program.senses, self._rows.of(_row_keys(program))
        rows = self._last_rows[2]
        keys = key_of(np.append(rows, OBJECTIVE)[terms.row], np.append(columns, ONE)[terms.column])
        data.terms.add(keys, terms.factor)
        data.products.add(key_of(*np.sort(columns[[products.row, products.column]], axis=0)), products.factor)
        data.rows.add(rows[~unlimited], np.ones(len(rows))[~unlimited])
        present = used | is_first | (fixed & (program.lower != 0))
        data.lower.add(columns[present], program.lower[present])
        data.upper.add(columns[present], program.upper[present])

    def _rank_new_columns(self, scenario: Scenario, columns: np.ndarray, known: int) -> None:
        marks = scenario.marks
        listed_first: Sequence[str] = (*(() if self._patterns else marks.first_stage or ()), *marks.shared)
        marked = {name: k for k, name in enumerate(dict.fromkeys(listed_first))}
        for k in np.flatnonzero(columns >= known).tolist():
            name = scenario.program.columns[k]
            rank = self._patterns.rank(name) if self._patterns else None
            if rank is not None or name in marked:
                self._ranks[int(columns[k])] = _LAST + marked[name] if rank is None else rank
        added = (0, len(self._columns.names) - known)
        self._in_use, self._counts = np.pad(self._in_use, added), np.pad(self._counts, added)


def _row_keys(program: Program) -> list[tuple[str, str]]:
    """A row that changes its sense is another row."""
    keys = list(zip(program.rows, program.senses, strict=True))
    if len(set(keys)) < len(keys):
        return list(zip(extend_names([], program.rows), program.senses, strict=True))
    return keys


def _check_bounds(program: Program) -> None:
    lower, upper = program.lower, program.upper
    for j in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
        raise ModelError(f"no number meets the bounds of {program.columns[j]}: ({lower[j]:g}, {upper[j]:g})")
