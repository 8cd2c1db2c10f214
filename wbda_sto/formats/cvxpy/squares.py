"""Quadratic atoms. While the problem is reduced, a placeholder Variable stands for each one's value."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from distributions import ModelError
from wbda_sto.formats.cvxpy.inventory import dense
from wbda_sto.formats.cvxpy.products import matches
from wbda_sto.formats.program import NO_TERMS, ONE, NamedProgram, Terms
from wbda_sto.model.leaves import entry_names


@dataclass(frozen=True, eq=False)
class Square:
    """`placeholder` is an affine `argument` with each entry squared, or its quadratic form in `matrix`."""

    name: str
    text: str
    argument: Any
    placeholder: Any
    matrix: sparse.coo_array | None = None

    @property
    def pairs(self) -> Terms:
        """The entry `scalar` of the placeholder sums factor × argument[row] × argument[column]."""
        if self.matrix is not None:
            return Terms.of(self.matrix.row, self.matrix.col, 0, self.matrix.data)
        entries = np.arange(self.argument.size)
        return Terms.of(entries, entries, entries, 1.0)


def quadratic_kind(node: Any) -> str | None:
    """What the user calls this atom, if it is a quadratic function of its first argument."""
    if isinstance(node, cp.quad_over_lin) and isinstance(node.args[1], cp.Constant):
        return "sum_squares"
    if isinstance(node, cp.Power) and node.p.value == 2:
        return "square"
    return "quad_form" if isinstance(node, cp.QuadForm) else None


def stand_in(node: Any, argument: Any, name: str, text: str) -> tuple[Square, Any]:
    """For a quadratic atom: its square, and its value in terms of that."""
    if isinstance(node, cp.QuadForm):
        square = Square(name, text, argument, cp.Variable(), sparse.coo_array(node.args[1].value))
        return square, square.placeholder
    square = Square(name, text, argument, cp.Variable(argument.shape))
    if not isinstance(node, cp.quad_over_lin):
        return square, square.placeholder
    total = cp.sum(square.placeholder, axis=node.axis)
    return square, cp.reshape(total, node.shape, order="F") / divisor(node, text)


def divisor(node: Any, text: str) -> float:
    """The second argument of `quad_over_lin`, or the scale of `huber`."""
    if not (number := dense(node.args[1].value).item()) > 0:
        raise ModelError(f"{text} divides by {number:g}, but needs a positive number")
    return number


def with_arguments(
    program: NamedProgram, squares: list[Square], arguments: Terms
) -> tuple[NamedProgram, Terms]:
    """A column and a row for each entry of the squares' arguments that is not a multiple of one column.

    Also the placeholders' entries as `Square.pairs` gives them, but numbered throughout and in columns.
    """
    names = [name for square in squares for name in entry_names(square.name, square.argument.shape)]
    alone = np.bincount(arguments.row, minlength=len(names))[arguments.row] == 1
    plain = alone & (arguments.column != ONE) & (arguments.scalar == ONE)
    column, scale = np.full(len(names), -1), np.ones(len(names))
    column[arguments.row[plain]], scale[arguments.row[plain]] = (
        arguments.column[plain],
        arguments.factor[plain],
    )
    new, rest = np.flatnonzero(column < 0), arguments.where(~plain)
    column[new], added = len(program.columns) + np.arange(len(new)), [names[k] for k in new]
    ties = (
        rest._replace(row=np.searchsorted(new, rest.row)),
        Terms.of(range(len(new)), column[new], ONE, -1.0),
    )
    parts, start, entry = [NO_TERMS], 0, 0
    for square in squares:
        a, b, own, factor = square.pairs
        a, b = a + start, b + start
        parts.append(Terms(column[a], column[b], own + entry, factor * scale[a] * scale[b]))
        start, entry = start + square.argument.size, entry + square.placeholder.size
    return program.with_columns(added, -np.inf, np.inf).with_rows(added, "==", *ties), Terms.join(*parts)


def as_products(weights: Terms, pairs: Terms) -> Terms:
    """Products of two columns, from terms whose `column` is an entry of a placeholder."""
    i, j = matches(weights.column, pairs.scalar)
    return Terms(pairs.row[j], pairs.column[j], weights.scalar[i], weights.factor[i] * pairs.factor[j])
