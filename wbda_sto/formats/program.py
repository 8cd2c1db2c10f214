"""What every reader makes: a linear or quadratic program with names, whose terms may be random."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distributions import ModelError
from wbda_sto.model.extend import extend_names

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

    def in_rows(self, rows: Sequence[int], start: int = 0) -> "Terms":
        """The terms of these distinct rows, which are numbered anew from `start`."""
        order = np.asarray(rows, dtype=np.int64)
        place = places(order, 1 + max(self.row.max(initial=0), order.max(initial=0)))[self.row]
        return self._replace(row=start + place).where(place >= 0)


NO_TERMS = Terms.of([], [], [], [])


@dataclass(frozen=True, eq=False, kw_only=True)
class NamedProgram:
    """Each row says: the sum of its terms (sense) 0. `integer` flags the columns that are not continuous.

    `products` are the objective's quadratic terms: their `row` is a column too.
    """

    name: str = ""
    maximize: bool
    columns: list[str]
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: list[str]
    senses: list[str]
    terms: Terms
    products: Terms = NO_TERMS

    @property
    def unfixed_integer(self) -> np.ndarray:
        """`integer`, without the columns that their bounds fix at a whole number."""
        return self.integer & ((self.lower != self.upper) | (self.lower != np.round(self.lower)))

    @property
    def unlimited(self) -> np.ndarray:
        """Flags the rows that always hold, since their right-hand side is infinite."""
        return self.rows_with(np.isinf(self.terms.factor))

    def rows_with(self, chosen: np.ndarray) -> np.ndarray:
        """Flags the rows that hold any of the `chosen` terms."""
        flags = np.zeros(len(self.rows) + 1, dtype=bool)  # and last the objective
        flags[self.terms.row[chosen]] = True
        return flags[:-1]

    def with_columns(self, names: list[str], lower: float, upper: float) -> "NamedProgram":
        """The new columns are continuous."""
        return replace(
            self,
            columns=self.columns + names,
            lower=np.append(self.lower, [lower] * len(names)),
            upper=np.append(self.upper, [upper] * len(names)),
            integer=np.append(self.integer, np.zeros(len(names), dtype=bool)),
        )

    def with_rows(self, names: list[str], sense: str, *terms: Terms) -> "NamedProgram":
        """The new rows are counted from 0 in `terms`."""
        moved = (part._replace(row=part.row + len(self.rows)) for part in terms)
        return replace(
            self,
            rows=self.rows + names,
            senses=self.senses + [sense] * len(names),
            terms=Terms.join(self.terms, *moved),
        )

    def only_rows(self, rows: Sequence[int]) -> "NamedProgram":
        """The objective, and these rows in this order."""
        return replace(
            self,
            rows=[self.rows[i] for i in rows],
            senses=[self.senses[i] for i in rows],
            terms=self.terms.in_rows([OBJECTIVE, *rows], start=OBJECTIVE),
        )

    def check_finite(self, objective: str = "the objective") -> None:
        """Only the constant of a row that always holds may be infinite."""
        advice = "is not finite: look for a NaN or an infinity in its data"
        for j in self.products.row[~np.isfinite(self.products.factor)]:
            raise ModelError(f"the quadratic cost of {self.columns[j]} {advice}")
        for i, j, scalar, factor in zip(*self.terms.where(~np.isfinite(self.terms.factor)), strict=True):
            if i == OBJECTIVE or (j, scalar, factor) != (ONE, ONE, NO_LIMIT.get(self.senses[i])):
                what = "the constant term" if j == ONE else f"the coefficient of {self.columns[j]}"
                raise ModelError(f"{what} in {objective if i == OBJECTIVE else self.rows[i]} {advice}")


def places(order: Sequence[int] | np.ndarray, count: int) -> np.ndarray:
    """Where each of `count` indices, and last the index −1, stands in `order`; −1 if nowhere."""
    place = np.full(count + 1, -1)
    place[np.asarray(order, dtype=np.int64)] = np.arange(len(order))
    return place


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """With underscores after any that is taken. Mostly none is, which sorted hashes show quickly."""
    hashes = np.sort(np.fromiter(map(hash, names), np.int64, len(names)))
    return extend_names([], names) if (hashes[1:] == hashes[:-1]).any() else tuple(names)


def constant_terms(names: list[str], senses: list[str], rhs: np.ndarray) -> Terms:
    """The right-hand sides of these rows, as terms. An infinite one must mean no limit."""
    for i in np.flatnonzero(np.isinf(rhs)):
        if -rhs[i] != NO_LIMIT.get(senses[i]):
            raise ModelError(f"row {names[i]} has an infinite right-hand side, which nothing can meet")
    return Terms.of(np.arange(len(rhs)), ONE, ONE, -rhs)


def hessian_products(entries: Terms) -> Terms:
    """The products in ½vᵀHv, from entries of a symmetric H. Those above its diagonal are not read."""
    half = entries.where(entries.row >= entries.column)
    return half._replace(factor=np.where(half.row == half.column, 0.5, 1.0) * half.factor)
