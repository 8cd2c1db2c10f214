"""Sorting the rows and columns of one linear program into two stages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from distributions import ModelError
from wbda_sto.model import Placement, Problem
from wbda_sto.model.extend import extend_names
from wbda_sto.model.parsing.quadratic import with_quadratic

ONE = -1  # in the place of a column or a random scalar: the constant 1
OBJECTIVE = -1  # in the place of a row
# The constant term of a row that always holds.
NO_LIMIT = {">=": math.inf, "<=": -math.inf}


class Terms(NamedTuple):
    """Each adds factor × random scalar × column to a row."""

    row: np.ndarray
    column: np.ndarray
    scalar: np.ndarray
    factor: np.ndarray

    @classmethod
    def of(cls, row: Any, column: Any, scalar: Any, factor: Any) -> "Terms":
        """A single number holds for all the terms."""
        indices = (np.asarray(part, dtype=np.int64) for part in (row, column, scalar))
        return cls(*map(np.atleast_1d, np.broadcast_arrays(*indices, np.asarray(factor, dtype=float))))

    @classmethod
    def join(cls, *parts: "Terms") -> "Terms":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def where(self, chosen: np.ndarray) -> "Terms":
        return Terms(*(part[chosen] for part in self))


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """A program with names. Each row says: the sum of its terms (sense) 0.

    `products` are the objective's quadratic terms: their `row` is a column too.
    """

    name: str
    maximize: bool
    columns: list[str]
    lower: np.ndarray
    upper: np.ndarray
    rows: list[str]
    senses: list[str]
    terms: Terms
    products: Terms = field(default_factory=lambda: Terms.of([], [], [], []))

    def with_columns(self, names: list[str], lower: float, upper: float) -> "Program":
        return replace(
            self,
            columns=self.columns + names,
            lower=np.append(self.lower, [lower] * len(names)),
            upper=np.append(self.upper, [upper] * len(names)),
        )

    def with_rows(self, names: list[str], sense: str, *terms: Terms) -> "Program":
        """The new rows are counted from 0 in `terms`."""
        moved = (part._replace(row=part.row + len(self.rows)) for part in terms)
        return replace(
            self,
            rows=self.rows + names,
            senses=self.senses + [sense] * len(names),
            terms=Terms.join(self.terms, *moved),
        )


def two_stages(program: Program, x: Sequence[int], y: Sequence[int]) -> tuple[Problem, np.ndarray]:
    """The problem in the columns `x` and `y`, still without its law, and the scalars that the law must give.

    A row is in the first stage if it has no recourse variable and nothing random. Products are left for
    `with_products`, which needs the law.
    """
    count, curvature = len(program.columns), program.products.scalar[program.products.scalar != ONE]
    has_recourse = len(y) or len(curvature)
    program = _defer_random_costs(program, x, needs_recourse=not len(y))
    y = [*y, *range(count, len(program.columns))]
    if has_recourse:  # left out, unless the second stage has no other row
        program = program.with_rows(["unlimited"], "<=", Terms.of(0, [y[0], ONE], ONE, [1.0, -math.inf]))
    n, columns, terms = len(x), np.array([*x, *y], dtype=int), program.terms
    j = _places([*columns, ONE], len(program.columns))[terms.column]
    first, second = _split_rows(program, (terms.scalar != ONE) | ((j >= n) & (terms.column != ONE)))
    i = _places([OBJECTIVE, *first, *second], len(program.rows))[terms.row]
    fixed, random, m = (i >= 0) & (terms.scalar == ONE), (i >= 0) & (terms.scalar != ONE), 1 + len(first)
    # One table [x, y, constant] for the objective, the first-stage rows and the second-stage rows.
    table = sparse.csr_array(
        (terms.factor[fixed], (i[fixed], j[fixed])), shape=(m + len(second), len(columns) + 1)
    )
    costs, rhs = table[[0]].toarray()[0], 0.0 - table[:, [-1]].toarray()[:, 0]
    bounds = np.column_stack([program.lower, program.upper])[columns]
    problem = Problem(
        c=costs[:n],
        p=costs[n:-1],
        offset=costs[-1],
        A=table[1:m, :n],
        b=rhs[1:m],
        T=table[m:, :n],
        W=table[m:, n:-1],
        h=rhs[m:],
        first_rows=[program.senses[k] for k in first],
        second_rows=[program.senses[k] for k in second],
        x_bounds=bounds[:n],
        y_bounds=bounds[n:],
        x_names=[program.columns[k] for k in x],
        y_names=extend_names([], [program.columns[k] for k in y]),
        first_row_names=extend_names([], [program.rows[k] for k in first]),
        second_row_names=extend_names([], [program.rows[k] for k in second]),
        maximize=program.maximize,
        name=program.name,
    )
    i, j, factor = i[random], j[random], terms.factor[random]
    used = np.union1d(terms.scalar[random], curvature)
    source = np.searchsorted(used, terms.scalar[random])
    part = np.select([i == 0, j == len(columns), j < n], ["p", "h", "T"], "W")
    column = np.select([part == "h", part == "T"], [0, j], j - n)
    placement = Placement.build(
        part, np.maximum(i - m, 0), column, source, np.where(part == "h", -factor, factor)
    )
    return problem.replace(placement=placement), used


def with_products(problem: Problem, program: Program, columns: Sequence[int], used: np.ndarray) -> Problem:
    """What `two_stages` gave for x and y, which `columns` lists, with its law and now its quadratic cost."""
    products = program.products
    if not len(products.factor):
        return problem
    for a, b, _, _ in zip(
        *products.where((products.scalar != ONE) & (products.row != products.column)), strict=True
    ):
        raise ModelError(
            f"the cost of {program.columns[a]}*{program.columns[b]} differs between outcomes, which only "
            "that of a square may. Give the random combination a variable and a row of its own, and square it"
        )
    places, size = _places([*columns], len(program.columns)), len(problem.c) + len(problem.p)
    fixed, random = products.where(products.scalar == ONE), products.where(products.scalar != ONE)
    half = sparse.csr_array((fixed.factor, (places[fixed.row], places[fixed.column])), shape=(size, size))
    at, source = places[random.column], np.searchsorted(used, random.scalar)
    return with_quadratic(problem, half + half.T, Placement.build("R", at, at, source, 2 * random.factor))


def _places(order: list[int], count: int) -> np.ndarray:
    """Where each of `count` indices, and last the index −1, stands in `order`; −1 if nowhere."""
    places = np.full(count + 1, -1)
    places[order] = np.arange(len(order))
    return places


def _split_rows(program: Program, is_late: np.ndarray) -> tuple[list[int], list[int]]:
    """`is_late` flags the terms that only the second stage can hold."""
    terms = program.terms
    late, limit = np.zeros(len(program.rows) + 1, dtype=bool), np.ones(len(program.rows) + 1, dtype=bool)
    late[terms.row[is_late]] = True
    limit[terms.row[np.isinf(terms.factor)]] = False
    late, limit = late[:-1], limit[:-1]
    if not late.any():
        raise ModelError(
            "no constraint holds a recourse variable or random data: check which variables are in first_stage"
        )
    # A row with no limit is left out, unless the second stage would have none.
    second = np.flatnonzero(late & limit).tolist() or [int(late.argmax())]
    return np.flatnonzero(~late & limit).tolist(), second


def _defer_random_costs(program: Program, x: Sequence[int], *, needs_recourse: bool) -> Program:
    """Move random terms that lack a recourse variable to new ones: copies of x, and one fixed at 1.

    Their means would give the same expected cost, but not the same distribution, and so not the same CVaR.
    """
    terms = program.terms
    moved = (terms.row == OBJECTIVE) & (terms.scalar != ONE) & np.isin(terms.column, [ONE, *x])
    owners, which = np.unique(terms.column[moved], return_inverse=True)
    column = terms.column.copy()
    column[moved] = len(program.columns) + which
    program = replace(program, terms=terms._replace(column=column))
    copied = owners[owners != ONE]
    if ONE in owners or (needs_recourse and not len(copied)):
        program = program.with_columns(["constant"], 1.0, 1.0)
    names, rows = [f"copy[{program.columns[j]}]" for j in copied], np.arange(len(copied))
    ties = Terms.of(rows, len(program.columns) + rows, ONE, 1.0), Terms.of(rows, copied, ONE, -1.0)
    return program.with_columns(names, -math.inf, math.inf).with_rows(names, "==", *ties)
