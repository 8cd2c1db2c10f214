"""write_smps: a problem on the nodes of a rule, in the part of SMPS that other programs read."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from distributions import ModelError, ModelWarning
from wbda_sto.formats.mps.lines import INFINITY, NameIndex
from wbda_sto.formats.smps.files import split_ending
from wbda_sto.model import Problem
from wbda_sto.model.data import is_quadratic, refuse_limits, refuse_stages
from wbda_sto.report.display import first_few
from wbda_sto.rules import Rule, default_rule
from wbda_sto.runtime.files import AnyPath, write_together
from wbda_sto.runtime.text import printable

_TYPES = {"<=": "L", ">=": "G", "==": "E"}
_NO_LIMIT = 1e30  # infinite to every reader, where some do not take "inf"
_CHUNK = 2**20  # values of the scenarios held at once
# SCIP takes a row that contains obj or MINI for the objective, and a column that starts with RHS for the
# right-hand side. Other words would pass for the start of an outcome, a bound or a marker.
_RESERVED_IN_ROWS = re.compile(r"obj|OBJ|MINI")
_RESERVED = re.compile(r"RHS|rhs|(RIGHT|BND|BL|SC|UP|LO|FX|MARKER)$")


@dataclass(frozen=True)
class _Layout:
    """The core's names, rows starting with the objective and columns ending with the right-hand side."""

    rows: list[str]
    columns: list[str]
    fixed: sparse.csc_array
    second_row: int
    second_column: int


def write_smps(problem: Problem, path: AnyPath, rule: Rule | None = None) -> Path:
    """Write the problem with the rule's nodes as its scenarios, by default those that solve would use.

    `path` is a stem, or an existing folder. It gets a .cor, a .tim and a .sto file, and a .smps file that
    lists the three, whose path is returned. No file is replaced until all are complete. Each scenario takes
    a line for each random entry, so a large sample can be beyond the size that `read_smps` accepts.

    Names that other readers would misread are changed, with a warning: duplicates, reserved words such as
    RHS and OBJ, and those with spaces, quotes, $, *, letters outside ASCII or over 60 characters. A row with
    no limit gets the right-hand side ±1e30, and a first stage without rows gets the row EMPTY, 0 <= 0.
    Recourse that was relaxed is written as continuous, with a warning. Adaptive rules and random quadratic
    costs are refused.
    """
    if not isinstance(problem, Problem):
        raise ModelError(f"write_smps takes a Problem and then a path, not {type(problem).__name__}")
    if not isinstance(rule, Rule | None):
        raise ModelError(f"rule must be a rule such as Sobol(1024, seed=0), not {type(rule).__name__}")
    if rule is not None and rule.adaptive:
        raise ModelError(
            f"write_smps cannot take {rule}, which has no nodes until a solve places them. "
            "Use a rule such as Sobol(1024, seed=0)"
        )
    if len(random := problem.placement.of("R")):
        raise ModelError(
            f"SMPS has no form for a random quadratic cost, which {problem.y_names[random.column[0]]} has. "
            "Square a new variable instead, which a row ties to this one by the root of that cost"
        )
    refuse_stages(problem, "write_smps")
    refuse_limits(problem, "SMPS", "Write the problem without it, and state it again after reading")
    problem = problem.reformulated()
    rule = default_rule(problem.joint) if rule is None else rule
    count = rule.count(problem.joint)
    folder = Path(path) if Path(path).is_dir() else Path(path).parent
    stem = (folder.resolve().name or "problem") if folder == Path(path) else split_ending(Path(path).name)[0]
    name = _plain(problem.name or stem)
    if not len(problem.b):  # SCIP cannot start a period without a row
        empty = sparse.csr_array((1, len(problem.c)))
        problem = problem.replace(
            A=empty, b=np.zeros(1), first_rows=np.array(["<="]), first_row_names=("EMPTY",)
        )
    if problem.relaxed_recourse:
        warnings.warn(
            f"the relaxed integer recourse ({first_few(problem.relaxed_recourse)}) is written as continuous, "
            "so the files' optimum is only a bound",
            ModelWarning,
            stacklevel=2,
        )
    layout = _layout(problem)
    files: dict[str, Iterable[str]] = {
        f"{stem}.cor": _core(problem, layout, name),
        f"{stem}.tim": _time(layout, name),
        f"{stem}.sto": _stoch(problem, layout, name, rule, count),
    }
    files[f"{stem}.smps"] = list(files)
    write_together({folder / file: (f"{line}\n" for line in lines) for file, lines in files.items()})
    return folder / f"{stem}.smps"


def _layout(problem: Problem) -> _Layout:
    given_rows = problem.first_row_names + problem.second_row_names
    given_columns = problem.x_names + problem.y_names
    rows = _unique([_RESERVED_IN_ROWS.sub(lambda m: m[0].title(), _plain(name)) for name in given_rows])
    columns = _unique([_plain(name) for name in given_columns])
    pairs = zip(given_rows + given_columns, rows + columns, strict=True)
    if renamed := [f"'{printable(old)}' as {new}" for old, new in pairs if old != new]:
        warnings.warn(
            f"some names do not suit SMPS, and are written anew: {first_few(renamed)}", ModelWarning, 3
        )
    blocks = [
        [problem.c[None], problem.p[None], [[-problem.offset]]],
        [problem.A, (len(problem.b), len(problem.p)), _limits(problem.b, problem.first_rows)[:, None]],
        [problem.T, problem.W, _limits(problem.h, problem.second_rows)[:, None]],
    ]
    fixed = sparse.block_array([[sparse.coo_array(block) for block in row] for row in blocks], format="csc")
    fixed.sum_duplicates()
    return _Layout(["OBJ", *rows], [*columns, "RHS"], fixed, 1 + len(problem.b), len(problem.c))


def _limits(values: np.ndarray, senses: np.ndarray) -> np.ndarray:
    """The right-hand sides, infinite where they are on a row's slack side and beyond what SMPS can state."""
    unlimited = ((senses == "<=") & (values >= INFINITY)) | ((senses == ">=") & (values <= -INFINITY))
    return np.where(unlimited, np.copysign(np.inf, values), values)


def _plain(name: str) -> str:
    """The name in ASCII, with no space, quote or comment mark, and short enough for other readers."""
    name = re.sub(r"[^!-~]|['\"$*]", "_", name)[:60]
    return f"_{name}" if not name or _RESERVED.match(name) else name


def _unique(names: list[str]) -> list[str]:
    taken = NameIndex("name")
    for position, name in enumerate(names):
        taken.add(f"{name}~{position}" if name in taken.index else name)
    return taken.names


def _line(kind: str, first: str, second: str = "", value: float | None = None) -> str:
    """A data line: on the fixed columns where the names fit, and with every digit of the value."""
    if value is not None and first == "RHS" and math.isinf(value):
        value = math.copysign(_NO_LIMIT, value)
    elif value is not None and not abs(value) < INFINITY:
        raise ModelError(f"cannot write {value:g} ({first}, {second}): in SMPS, 1e20 and beyond is infinite")
    return f" {kind:2} {first:8}  {second:8}  {'' if value is None else repr(float(value) + 0.0)}".rstrip()


def _core(problem: Problem, layout: _Layout, name: str) -> Iterator[str]:
    yield f"NAME          {name}"
    if problem.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield "ROWS"
    types = ["N", *(_TYPES[sense] for sense in (*problem.first_rows, *problem.second_rows))]
    yield from map(_line, types, layout.rows)
    yield "COLUMNS"
    fixed, integers = layout.fixed, {*problem.integers, *(len(problem.c) + j for j in problem.y_integers)}
    for j, column in enumerate(layout.columns):
        span = slice(*fixed.indptr[j : j + 2])
        entries = dict(zip(fixed.indices[span], fixed.data[span], strict=True))
        if (j in integers) != (j - 1 in integers):
            yield f"    MARKER    'MARKER'                 '{'INTORG' if j in integers else 'INTEND'}'"
        if column == "RHS":
            yield "RHS"
        # A column exists only through its entries, so an empty one gets a zero cost.
        for row, value in (entries or {0: 0.0}).items():
            yield _line("", column, layout.rows[row], value)
    yield "BOUNDS"
    lowers, uppers = np.r_[problem.x_lower, problem.y_lower], np.r_[problem.x_upper, problem.y_upper]
    for j, (column, lower, upper) in enumerate(zip(layout.columns[:-1], lowers, uppers, strict=True)):
        yield from _bounds(column, lower, upper)
        if j in integers and lower > -INFINITY and upper >= INFINITY:  # or it could pass for a binary
            yield _line("PL", "BND", column)
    if is_quadratic(problem):
        yield "QUADOBJ"
    for matrix, names in ((problem.Q, layout.columns), (problem.R, layout.columns[layout.second_column :])):
        if matrix is not None:
            upper = sparse.triu(matrix)
            for i, j, value in zip(upper.row, upper.col, upper.data, strict=True):
                yield _line("", names[i], names[j], value)
    yield "ENDATA"


def _bounds(column: str, lower: float, upper: float) -> Iterator[str]:
    if lower == upper:
        yield _line("FX", "BND", column, lower)
        return
    if lower <= -INFINITY:
        yield _line("MI" if upper < INFINITY else "FR", "BND", column)
    elif lower:
        yield _line("LO", "BND", column, lower)
    if upper < INFINITY:
        yield _line("UP", "BND", column, upper)


def _time(layout: _Layout, name: str) -> Iterator[str]:
    yield from (f"TIME          {name}", "PERIODS       IMPLICIT")
    for stage, (row, column) in enumerate([(1, 0), (layout.second_row, layout.second_column)], 1):
        yield f"{_line('', layout.columns[column], layout.rows[row]):37}  STAGE{stage}"
    yield "ENDATA"


def _stoch(problem: Problem, layout: _Layout, name: str, rule: Rule, count: int) -> Iterator[str]:
    """Every scenario lists every random entry, so that no reader has to inherit one."""
    terms = problem.placement
    rows = np.where(terms.part == "p", 0, layout.second_row + terms.row)
    shift = np.where(terms.part == "T", 0, layout.second_column)
    columns = np.where(terms.part == "h", len(layout.columns) - 1, shift + terms.column)
    positions, entry = np.unique(np.c_[columns, rows], axis=0, return_inverse=True)
    if not len(positions):  # a scenario needs an entry, also where nothing is random
        positions = np.array([[len(layout.columns) - 1, layout.second_row]])
    spread = sparse.csr_array(
        (terms.factor, (terms.source, entry.ravel())), (problem.joint.size, len(positions))
    )
    base = layout.fixed[positions[:, 1], positions[:, 0]]
    names = [(layout.columns[column], layout.rows[row]) for column, row in positions]

    yield from (f"STOCH         {name}", f"* The nodes of {rule}", "SCENARIOS     DISCRETE")
    step = max(1, _CHUNK // max(spread.shape))
    for start in range(0, count, step):
        sample = rule.generate(problem.joint, start, min(start + step, count))
        for k, values in enumerate(base + sample.values @ spread):
            yield f"{_line('SC', f'S{start + k + 1}', 'ROOT', sample.weights[k]):37}  STAGE2"
            for (column, row), value in zip(names, values.tolist(), strict=True):
                yield _line("", column, row, value)
    yield "ENDATA"
