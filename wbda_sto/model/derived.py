"""The two problems that bracket a stochastic one: with perfect foresight, and with none of its spread."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wbda_sto.model.extend import append_recourse_columns, append_recourse_rows
from wbda_sto.model.placement import Placement
from wbda_sto.model.problem import Problem


def wait_and_see(problem: Problem) -> Problem:
    """x is chosen after the outcome: it follows y in the second stage, and A's rows follow W's.

    The first stage keeps one column, fixed at 0. Integer entries of x are relaxed.
    """
    m, (rows, columns) = len(problem.b), problem.W.shape
    linking = problem.placement.of("T")
    moved = replace(linking, part=np.full(len(linking), "W"), column=linking.column + columns)
    empty = problem.replace(
        c=np.zeros(1),
        Q=None,
        integers=(),
        x_lower=np.zeros(1),
        x_upper=np.zeros(1),
        x_names=("unused",),
        A=sparse.csr_array((0, 1)),
        b=problem.b[:0],
        first_rows=problem.first_rows[:0],
        first_row_names=(),
        T=sparse.csr_array((rows, 1)),
        placement=Placement.join(problem.placement.of("W", "h", "p", "R"), moved),
    )
    wide = append_recourse_columns(
        empty,
        problem.x_names,
        W=problem.T,
        p=problem.c,
        lower=problem.x_lower,
        upper=problem.x_upper,
        R=problem.Q,
    )
    return append_recourse_rows(
        wide,
        problem.first_row_names,
        W=sparse.hstack([sparse.csr_array((m, columns)), problem.A]),
        T=sparse.csr_array((m, 1)),
        senses=problem.first_rows,
        h=problem.b,
    )


def with_integers_at(problem: Problem, x: np.ndarray) -> Problem:
    """The integer entries of x fixed, with their terms moved into b and h. A big-M is then a mere limit."""
    integer, terms = problem.x_integer, problem.placement
    level, others = np.where(integer, x, 0.0), sparse.diags_array(1.0 * ~integer)
    linking = terms.of("T")
    in_h = Placement.build("h", linking.row, 0, linking.source, -linking.factor * level[linking.column])
    in_T = replace(linking, factor=linking.factor * ~integer[linking.column])
    return problem.replace(
        A=sparse.csr_array(problem.A @ others),
        b=problem.b - problem.A @ level,
        T=sparse.csr_array(problem.T @ others),
        h=problem.h - problem.T @ level,
        placement=Placement.join(terms.without("T"), in_T, in_h),
        x_lower=np.where(integer, x, problem.x_lower),
        x_upper=np.where(integer, x, problem.x_upper),
        integers=(),
    )


def mean_value(problem: Problem) -> Problem:
    """Every random datum at its mean: a problem with one outcome, and the same rows and columns."""
    return problem.in_outcome(problem.joint.mean())
