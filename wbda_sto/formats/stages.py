"""The one way from a `NamedProgram` to a `Problem`: sorting its rows and columns into two stages."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from distributions import Joint, ModelError
from wbda_sto.formats.program import NO_LIMIT, OBJECTIVE, ONE, NamedProgram, Terms, distinct_names, places
from wbda_sto.formats.relax import Relax
from wbda_sto.model import Placement, Problem
from wbda_sto.model.data import is_quadratic, refuse_integer_recourse
from wbda_sto.model.parsing.bounds import read_bounds
from wbda_sto.model.parsing.quadratic import with_quadratic
from wbda_sto.model.stages import Stages


def to_problem(
    program: NamedProgram,
    x: Sequence[int],
    y: Sequence[int],
    law: Callable[[np.ndarray], Joint],
    relax: Relax,
    copy_name: str = "copy[{}]",
    defining: Sequence[int] = (),
    defined: Sequence[int] = (),
) -> Problem:
    """The problem whose stages have the columns `x` and `y`, in these orders.

    A row is in the second stage if it has a random term, or a term in `y`, even with the factor 0. `law` is
    given the numbers of the random scalars that the problem needs, and returns their joint law. `copy_name`
    names the recourse column that bears a random first-stage cost. The `defining` rows and the `defined`
    columns are not the user's.
    """
    count, stated = len(program.columns), len(program.rows)
    has_recourse = len(y) or (program.products.scalar != ONE).any()
    program, copied = _defer_random_costs(program, x, copy_name, needs_recourse=not len(y))
    y = [*y, *range(count, len(program.columns))]
    bearers = zip(places(x, count)[copied].tolist(), range(len(y) - len(copied), len(y)), strict=True)
    if has_recourse:  # left out, unless the second stage has no other row
        program = program.with_rows(["unlimited"], "<=", Terms.of(0, [y[0], ONE], ONE, [1.0, NO_LIMIT["<="]]))
    first, second = _split_rows(program, y)
    program = program.only_rows(first + second)
    definitions = tuple(np.flatnonzero(np.isin(second, defining) | (np.array(second) >= stated)).tolist())
    own = tuple(np.flatnonzero(np.isin(y, defined) | (np.array(y) >= count)).tolist())
    problem = _fixed_part(program, x, y, len(first))
    problem = problem.replace(cost_bearers=tuple(bearers), definitions=definitions, defined=own)
    if relax is not True:
        whole = tuple(np.flatnonzero(program.unfixed_integer[y]).tolist())
        recourse = tuple(program.columns[y[k]] for k in whole) if relax else ()
        integers = tuple(np.flatnonzero(program.integer[list(x)]).tolist())
        problem = problem.replace(
            integers=integers, y_integers=() if relax else whole, relaxed_recourse=recourse
        )
    scalars = np.append(program.terms.scalar, program.products.scalar)
    used = np.flatnonzero(np.bincount(scalars[scalars != ONE]))
    problem = problem.replace(joint=law(used), placement=_random_part(program, x, y, len(first), used))
    if is_quadratic(problem := _with_products(problem, program, [*x, *y], used)):
        refuse_integer_recourse(problem, "a quadratic cost")
    return problem


def with_read_stages(
    problem: Problem, count: int, decided: Sequence[int], learnt: dict[int, np.ndarray] | None
) -> Problem:
    """With `count` stages after the first. Unless laws are `learnt`, the last scalars number the nodes."""
    if count == 1:
        return problem
    refuse_integer_recourse(problem, "a problem with more than two stages")
    terms, stage = problem.placement, np.arange(count)
    if learnt is None:
        terms = Placement.join(terms, Placement.build("N", stage, 0, problem.joint.size - count + stage))
    return problem.replace(stages=Stages(count, np.array(decided, dtype=int), learnt), placement=terms)


def _defer_random_costs(
    program: NamedProgram, x: Sequence[int], copy_name: str, *, needs_recourse: bool
) -> tuple[NamedProgram, np.ndarray]:
    """Move random terms that lack a recourse variable to new ones: copies of x, and one fixed at 1.

    Their means would give the same expected cost, but not the same distribution, and so not the same CVaR.
    Also returns the columns that were copied.
    """
    terms = program.terms
    moved = (terms.row == OBJECTIVE) & (terms.scalar != ONE) & np.isin(terms.column, [ONE, *x])
    if not moved.any() and not needs_recourse:
        return program, np.zeros(0, dtype=np.intp)
    owners, which = np.unique(terms.column[moved], return_inverse=True)
    column = terms.column.copy()
    column[moved] = len(program.columns) + which
    program = replace(program, terms=terms._replace(column=column))
    copied = owners[owners != ONE]
    if ONE in owners or (needs_recourse and not len(copied)):
        program = program.with_columns(["constant"], 1.0, 1.0)
    names, rows = [copy_name.format(program.columns[j]) for j in copied], np.arange(len(copied))
    ties = Terms.of(rows, len(program.columns) + rows, ONE, 1.0), Terms.of(rows, copied, ONE, -1.0)
    return program.with_columns(names, -math.inf, math.inf).with_rows(names, "==", *ties), copied


def _split_rows(program: NamedProgram, y: Sequence[int]) -> tuple[list[int], list[int]]:
    """The rows of each stage. One with no limit is left out, unless the second stage would have none."""
    terms, limited = program.terms, ~program.unlimited
    is_late = (terms.scalar != ONE) | (places(y, len(program.columns))[terms.column] >= 0)
    late = program.rows_with(is_late)
    if not late.any():
        raise ModelError(
            "no constraint holds a recourse variable or random data: check which variables are in first_stage"
        )
    second = np.flatnonzero(late & limited).tolist() or [int(late.argmax())]
    return np.flatnonzero(~late & limited).tolist(), second


def _fixed_part(program: NamedProgram, x: Sequence[int], y: Sequence[int], m: int) -> Problem:
    """The linear problem without the random terms. The first stage has the first `m` rows."""
    n, columns, terms = len(x), [*x, *y], program.terms.where(program.terms.scalar == ONE)
    in_cost, is_constant = terms.row == OBJECTIVE, terms.column == ONE
    terms = terms._replace(column=places([*columns, ONE], len(program.columns))[terms.column])
    cost, constants = terms.where(in_cost), terms.where(is_constant & ~in_cost)
    entries = terms.where(~in_cost & ~is_constant)
    costs = np.bincount(cost.column, cost.factor, len(columns) + 1)
    rhs = 0.0 - np.bincount(constants.row, constants.factor, len(program.rows))
    matrix = sparse.csr_array((entries.factor, (entries.row, entries.column)), (len(rhs), len(columns)))
    bounds = np.column_stack([program.lower, program.upper])[columns]
    names = [program.columns[k] for k in columns]
    y_names = distinct_names(names)[n:]
    read_bounds("y_bounds", bounds[n:], y_names)  # so that a fault has its name
    problem = Problem(
        c=costs[:n],
        p=costs[n:-1],
        offset=costs[-1],
        A=matrix[:m, :n],
        b=rhs[:m],
        T=matrix[m:, :n],
        W=matrix[m:, n:],
        h=rhs[m:],
        first_rows=program.senses[:m],
        second_rows=program.senses[m:],
        x_bounds=bounds[:n],
        y_bounds=bounds[n:],
        x_names=names[:n],
        first_row_names=distinct_names(program.rows[:m]),
        maximize=program.maximize,
        name=program.name,
    )
    # These may be millions, and checking them again would take longer than all the rest.
    return problem.replace(y_names=y_names, second_row_names=distinct_names(program.rows[m:]))


def _random_part(
    program: NamedProgram, x: Sequence[int], y: Sequence[int], m: int, used: np.ndarray
) -> Placement:
    """Where the scalars `used` enter p, h, T and W."""
    terms = program.terms.where(program.terms.scalar != ONE)
    in_x, in_y = (places(stage, len(program.columns))[terms.column] for stage in (x, y))
    part = np.select([terms.row == OBJECTIVE, terms.column == ONE, in_x >= 0], ["p", "h", "T"], "W")
    row = np.where(part == "p", 0, terms.row - m)
    column = np.select([part == "h", part == "T"], [0, in_x], in_y)
    factor = np.where(part == "h", -terms.factor, terms.factor)
    return Placement.build(part, row, column, np.searchsorted(used, terms.scalar), factor)


def _with_products(problem: Problem, program: NamedProgram, columns: list[int], used: np.ndarray) -> Problem:
    """`problem`, whose x and y are `columns`, with the program's quadratic cost."""
    products = program.products
    if not len(products.factor):
        return problem
    fixed, random = products.where(products.scalar == ONE), products.where(products.scalar != ONE)
    for a, b, _, _ in zip(*random.where(random.row != random.column), strict=True):
        raise ModelError(
            f"the cost of {program.columns[a]}*{program.columns[b]} differs between outcomes, which only "
            "that of a square may. Give the random combination a variable and a row of its own, and square it"
        )
    place, size = places(columns, len(program.columns)), len(columns)
    half = sparse.csr_array((fixed.factor, (place[fixed.row], place[fixed.column])), shape=(size, size))
    at, source = place[random.column], np.searchsorted(used, random.scalar)
    return with_quadratic(problem, half + half.T, Placement.build("R", at, at, source, 2 * random.factor))
