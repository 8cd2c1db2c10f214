"""The reduced problem in arrays: one row for each entry of a constraint, and one column for each unknown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from distributions import ModelError
from wbda_sto.formats.cvxpy.assignment import RandomParameter
from wbda_sto.formats.cvxpy.inventory import Inventory, declared_range, flagged
from wbda_sto.formats.cvxpy.reduction import NO_ATOM, Reduction
from wbda_sto.formats.cvxpy.squares import Square, as_products, with_arguments
from wbda_sto.formats.cvxpy.substitution import Copy
from wbda_sto.formats.cvxpy.terms import merged, read_terms
from wbda_sto.formats.program import OBJECTIVE, ONE, NamedProgram, Terms
from wbda_sto.model.extend import extend_names
from wbda_sto.model.leaves import entry_names, free_entries

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Reduced:
    """A program whose first `first` columns are those of the Variables in `first_stage`.

    An `atom` is the number of the one that a row or a column helps to define. `tightness` is an objective, as
    terms and products, that is least where all auxiliary columns give their atoms' true values.
    """

    program: NamedProgram
    first: int
    row_atom: np.ndarray
    column_atom: np.ndarray
    tightness: tuple[Terms, Terms]


class _Columns(NamedTuple):
    """Those of one Variable. `place` has the column of each of its entries, or −1."""

    names: list[str]
    place: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray


def read_program(
    inventory: Inventory, copy: Copy, first: list[Any], random: list[RandomParameter]
) -> Reduced:
    reduction, chosen = Reduction(copy), {variable.id for variable in first}
    rows, auxiliaries, squares = reduction.rows, reduction.auxiliaries, reduction.squares
    variables = first + [variable for variable in inventory.variables if variable.id not in chosen]
    blocks = [_columns(each, inventory.names[each.id], copy.bounds[each.id]) for each in variables]
    blocks += [_columns(each.variable, each.name, (-np.inf, np.inf)) for each in auxiliaries]
    names, places, lower, upper, integer = zip(*blocks, strict=True)
    counts, sizes = [len(each) for each in names], [each.expression.size for each in rows]
    unknowns = [copy.leaves[each.id] for each in variables] + [each.variable for each in auxiliaries]
    terms = _read(reduction, unknowns, places, [copy.leaves[each.leaf.id] for each in random], random)
    m, n, k = sum(sizes), sum(counts), sum(square.argument.size for square in squares)
    linear, weights = terms.where(terms.column < n), terms.where(terms.column >= n)
    weights = weights._replace(column=weights.column - n)
    own = sum(counts[: len(variables)])  # auxiliary columns are continuous, also those of logic atoms
    program = NamedProgram(
        maximize=isinstance(copy.objective, cp.Maximize),
        columns=list(extend_names([], (name for each in names for name in each))),
        lower=np.concatenate(lower),
        upper=np.concatenate(upper),
        integer=np.concatenate(integer) & (np.arange(n) < own),
        rows=[name for each in rows for name in entry_names(each.name, each.expression.shape)],
        senses=[each.sense for each in rows for _ in range(each.expression.size)],
        terms=_tidied(linear.where(linear.row < m)),
    )
    _check_squares(program, squares, weights.where((weights.row != OBJECTIVE) & (weights.row < m + k)))
    arguments = linear.where((linear.row >= m) & (linear.row < m + k))
    program, pairs = with_arguments(program, squares, arguments._replace(row=arguments.row - m))
    program = replace(program, products=as_products(weights.where(weights.row == OBJECTIVE), pairs))
    program.check_finite()
    # The rows and columns of the squares' arguments count as one more atom.
    last, added = len(reduction.tightness), len(program.rows) - m
    column_atoms = [NO_ATOM] * len(variables) + [each.atom for each in auxiliaries]
    return Reduced(
        program,
        first=sum(counts[: len(first)]),
        row_atom=np.repeat([*(each.atom for each in rows), last], [*sizes, added]),
        column_atom=np.repeat([*column_atoms, last], [*counts, added]),
        tightness=(
            Terms.of(OBJECTIVE, *linear.where(linear.row >= m + k)[1:]),
            as_products(weights.where(weights.row >= m + k), pairs),
        ),
    )


def _read(
    reduction: Reduction,
    unknowns: list[Any],
    places: Sequence[np.ndarray],
    parameters: list[Any],
    random: list[RandomParameter],
) -> Terms:
    """The rows are the objective, the constraints, the squares' arguments and the atoms' tightness.

    The columns are those of the `unknowns`, whose entries are at `places`, and then the placeholders.
    """
    squares = reduction.squares
    rows = [each.expression for each in reduction.rows] + [square.argument for square in squares]
    placeholders = [square.placeholder for square in squares]
    terms = read_terms([reduction.cost, *rows, *reduction.tightness], unknowns + placeholders, parameters)
    start, moved = 0, []
    for place in [*places, *(np.arange(each.size) for each in placeholders)]:
        moved.append(np.where(place < 0, -1, place + start))
        start += place.max(initial=-1) + 1
    return _as_declared(terms._replace(row=terms.row + OBJECTIVE), np.concatenate(moved), random)


def _columns(variable: Any, name: str, bounds: Any) -> _Columns:
    names, place = free_entries(variable, name)
    least, most = declared_range(variable, bounds)
    lower, upper = np.full(len(names), -np.inf), np.full(len(names), np.inf)
    np.maximum.at(lower, place[place >= 0], least[place >= 0])
    np.minimum.at(upper, place[place >= 0], most[place >= 0])
    integer = place[flagged(variable, "integer") | flagged(variable, "boolean")]
    return _Columns(names, place, lower, upper, np.isin(np.arange(len(names)), integer))


def _as_declared(terms: Terms, place: np.ndarray, random: list[RandomParameter]) -> Terms:
    """Terms in the columns at `place`, and in only those entries of Parameters that can vary."""
    varies = np.concatenate([*(each.is_random & (each.leader >= 0) for each in random), [False]])
    fixed = np.concatenate([*(np.nan_to_num(each.fixed) for each in random), [1.0]])
    row, column, scalar, factor = terms.where(np.append(place >= 0, True)[terms.column])
    factor = np.where(varies, 1.0, fixed)[scalar] * factor
    return merged(Terms(row, np.append(place, ONE)[column], np.where(varies[scalar], scalar, ONE), factor))


def _tidied(terms: Terms) -> Terms:
    """A row with no limit needs no random data. Rounding must not make a row of numbers infeasible."""
    unlimited = terms.row[np.isinf(terms.factor) & (terms.column == ONE) & (terms.scalar == ONE)]
    terms = terms.where((terms.scalar == ONE) | ~np.isin(terms.row, unlimited))
    varying = terms.row[(terms.column != ONE) | (terms.scalar != ONE) | (terms.row == OBJECTIVE)]
    return terms.where(np.isin(terms.row, varying) | ~(abs(terms.factor) < _ROUNDING))


def _check_squares(program: NamedProgram, squares: list[Square], misplaced: Terms) -> None:
    ends = np.cumsum([square.placeholder.size for square in squares])
    for i, entry in zip(misplaced.row, misplaced.column, strict=True):
        text = squares[np.searchsorted(ends, entry, side="right")].text
        where = program.rows[i] if i < len(program.rows) else "another quadratic"
        raise ModelError(
            f"the quadratic {text} stands in {where}, where it needs a second-order cone (SOC). A quadratic "
            "may only be a term of the objective"
        )
