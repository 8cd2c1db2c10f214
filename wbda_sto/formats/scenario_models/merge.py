"""Matching the rows and columns of the scenarios by name, as they arrive."""

import re
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from distributions import ModelError, ModelWarning
from wbda_sto.formats.program import OBJECTIVE, ONE, NamedProgram
from wbda_sto.formats.relax import Relax, check_domains
from wbda_sto.formats.scenario_models.assembly import ScenarioData, assemble, key_of, names_by_sense
from wbda_sto.formats.scenario_models.patterns import Patterns
from wbda_sto.formats.scenario_models.random_terms import RandomTerms
from wbda_sto.formats.scenario_models.scenario import (
    Marks,
    Scenario,
    choose_names,
    settle_probabilities,
    warn_if_alike,
)
from wbda_sto.formats.scenario_models.trees import MarkedTree
from wbda_sto.formats.stages import to_problem, with_read_stages
from wbda_sto.model import Problem
from wbda_sto.model.extend import extend_names
from wbda_sto.report.display import first_few
from wbda_sto.runtime.text import printable

_NUMBERED = re.compile(r"[xbiC]\d+|ONE_VAR_CONSTANT")  # by linopy, GAMS, AMPL and Pyomo
_LAST = 1 << 40  # beyond the rank of any pattern


class Merger:
    """Keeps the first scenario, and of each later one only what differs."""

    def __init__(self, patterns: Patterns | None, relax: Relax) -> None:
        self._patterns, self._relax = patterns, relax
        # The numbers of the columns by name, and of the rows by name and sense, in the order first met.
        self._columns: dict[str, int] = {}
        self._rows: dict[tuple[str, str], int] = {}
        # The names and senses in the latest scenario, and its numbers. The next is likely to have the same.
        self._layout: tuple[list[str], ...] = ()
        self._column_numbers = self._row_numbers = np.empty(0, dtype=np.int64)
        self._ranks: dict[int, int] = {}  # of the first-stage columns, for their order
        self._integers: dict[int, int] = {}  # the first scenario in which each column is integer
        self._continuous: dict[int, int] = {}  # the same for those that need not be whole
        self._in_use = np.zeros(0, dtype=bool)
        self._counts = np.zeros(0, dtype=int)  # of the scenarios that have each column
        self._names: list[tuple[Hashable, ...]] = []
        self._probabilities: list[float | None] = []
        self._data = ScenarioData()
        self._marks, self._tree = Marks(), MarkedTree()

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
        names, columns = choose_names(self._names), list(self._columns)
        if self._patterns:
            self._patterns.require_all_matched(columns)
        weights = settle_probabilities(probabilities, self._probabilities, names)
        x = sorted(self._ranks, key=self._ranks.__getitem__)
        if len(names) > 1:
            self._check_shared(columns, x)
        y = [j for j in np.flatnonzero(self._in_use).tolist() if j not in self._ranks]
        self._check_integer_recourse(columns, names)
        integer = np.isin(np.arange(len(columns)), list(self._integers))
        random = RandomTerms(names, weights)
        rows, senses = names_by_sense(self._rows), [sense for _, sense in self._rows]
        program = assemble(self._data, columns, integer, rows, senses, x, y, random)
        if (count := self._tree.count) > 1:
            random.nodes = self._tree.nodes()
        problem = to_problem(program, x, y, random.law, self._relax)
        problem = with_read_stages(problem, count, self._tree.decided(y, columns).tolist(), None)
        warn_if_alike(problem, names)
        return problem

    def _check_integer_recourse(self, columns: list[str], names: Sequence[Hashable]) -> None:
        mixed = () if self._relax else (self._integers.keys() & self._continuous.keys()) - self._ranks.keys()
        for j in sorted(mixed):
            raise ModelError(
                f"{columns[j]} is an integer in scenario {names[self._integers[j]]}, and continuous in "
                f"scenario {names[self._continuous[j]]}. Give it one domain, or another name in each"
            )

    def _check_shared(self, columns: list[str], x: list[int]) -> None:
        """A first-stage variable with another name in each scenario would be chosen with foresight."""
        lone = [columns[j] for j in x if self._counts[j] == 1]
        fault = f"first-stage variables are matched by name, but only one scenario has {first_few(lone)}"
        if len(lone) == len(x):
            raise ModelError(f"{fault}: give each the same name in all scenarios")
        if lone:
            warnings.warn(f"{fault}. Check that no other has it by another name", ModelWarning, stacklevel=4)
        elif self._counts.min() < len(self._names) and all(map(_NUMBERED.fullmatch, columns)):
            warnings.warn(
                f"the variables are only numbered ({first_few(columns)}), and the scenarios have different "
                "numbers of them, so one name may stand for different variables. Write the files with the "
                "model's own names",
                ModelWarning,
                stacklevel=4,
            )

    def _check_agreement(self, scenario: Scenario) -> None:
        if scenario.program.maximize != self._data.maximize:
            own, other = ("minimises", "maximises") if self._data.maximize else ("maximises", "minimises")
            raise ModelError(f"it {own}, but the first scenario {other}: give all the same sense")
        if lost := scenario.marks.omitted ^ self._marks.omitted:
            raise ModelError(
                f"only some of the files have the first-stage variable {printable(first_few(sorted(lost)))}. "
                "Pyomo leaves out one that is unused or fixed, and then its value is lost. Give it equal "
                "bounds instead of fixing it, or pass the models themselves"
            )
        if self._patterns:
            return
        marked, first = scenario.marks.first_stage, self._marks.first_stage
        if not marked and not scenario.marks.shared:
            raise ModelError(
                "nothing marks its first stage: pass first_stage, or --first-stage, with the names of the "
                f"variables chosen before the scenario is known. It has {first_few(scenario.program.columns)}"
            )
        if marked != first and (odd := set(marked or ()) ^ set(first or ())):
            raise ModelError(
                f"its first stage differs from the first scenario's, by {first_few(sorted(odd))}: "
                "first-stage variables must have the same names in all scenarios"
            )

    def _add(self, scenario: Scenario) -> None:
        program, data = scenario.program, self._data
        if (unlimited := program.unlimited).any():  # a row with no limit is as good as absent
            program = program.only_rows(np.flatnonzero(~unlimited).tolist())
        if (layout := (program.columns, program.rows, program.senses)) != self._layout:
            self._layout, self._row_numbers = layout, _numbers(_row_keys(program), self._rows)
            self._number_columns(program.columns, scenario.marks)
        columns, rows = self._column_numbers, self._row_numbers
        self._counts[columns] += 1
        self._tree.add(scenario.marks, program.columns, columns)
        terms = program.terms.where(program.terms.factor != 0)
        used = np.bincount(terms.column[terms.column != ONE], minlength=len(columns)) > 0
        products = program.products.where(program.products.factor != 0)
        used[products.row] = used[products.column] = True
        self._in_use[columns[used]] = True
        is_first = np.isin(columns, list(self._ranks))
        fixed = program.lower == program.upper
        _check_bounds(program)
        check_domains(
            ((program.columns[j], is_first[j]) for j in scenario.irregular if is_first[j] or used[j]),
            self._relax,
        )
        if self._relax is not True:
            for j in columns[np.where(is_first, program.integer, program.unfixed_integer & used)].tolist():
                self._integers.setdefault(j, len(self._names))
            whole = program.integer | (fixed & (program.lower == np.round(program.lower)))
            for j in columns[used & ~whole].tolist():
                self._continuous.setdefault(j, len(self._names))
        keys = key_of(np.append(rows, OBJECTIVE)[terms.row], np.append(columns, ONE)[terms.column])
        data.terms.add(keys, terms.factor)
        data.products.add(key_of(*np.sort(columns[[products.row, products.column]], axis=0)), products.factor)
        data.rows.add(rows, np.ones(len(rows)))
        present = used | is_first | (fixed & (program.lower != 0))
        data.lower.add(columns[present], program.lower[present])
        data.upper.add(columns[present], program.upper[present])

    def _number_columns(self, names: list[str], marks: Marks) -> None:
        """Those that are new also get their rank, if they are in the first stage."""
        known = len(self._columns)
        columns = self._column_numbers = _numbers(names, self._columns)
        if len(self._columns) == known:
            return
        listed_first: Sequence[str] = (*(() if self._patterns else marks.first_stage or ()), *marks.shared)
        marked = {name: k for k, name in enumerate(dict.fromkeys(listed_first))}
        for k in np.flatnonzero(columns >= known).tolist():
            name = names[k]
            rank = self._patterns.rank(name) if self._patterns else None
            if rank is not None or name in marked:
                self._ranks[int(columns[k])] = _LAST + marked[name] if rank is None else rank
        added = (0, len(self._columns) - known)
        self._in_use, self._counts = np.pad(self._in_use, added), np.pad(self._counts, added)


def _numbers(keys: list[Any], known: dict[Any, int]) -> np.ndarray:
    return np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.int64)


def _row_keys(program: NamedProgram) -> list[tuple[str, str]]:
    """A row that changes its sense is another row."""
    keys = list(zip(program.rows, program.senses, strict=True))
    if len(set(keys)) < len(keys):
        return list(zip(extend_names([], program.rows), program.senses, strict=True))
    return keys


def _check_bounds(program: NamedProgram) -> None:
    lower, upper = program.lower, program.upper
    for j in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))):
        raise ModelError(f"no number meets the bounds of {program.columns[j]}: ({lower[j]:g}, {upper[j]:g})")
