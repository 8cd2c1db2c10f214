"""The bounds that the first stage's rows put on the integer entries of x."""

import numpy as np

from wbda_sto.engine.standard.affine import AffineEntries
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.model import Problem
from wbda_sto.model.data import linking_columns

_INTEGRALITY = 1e-9  # by which a bound may miss an integer


def integral_bounds(
    problem: Problem, rows: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds, rounded and tightened for integers by what one of these `rows` implies, as z₁ + z₂ = 1."""
    A, low, high = AffineEntries.of(problem.A), lower.copy(), upper.copy()
    alone = np.bincount(A.row, minlength=len(rows)) == 1
    for sign, open_side in ((1.0, ">="), (-1.0, "<=")):
        used = A[(rows & (problem.first_rows != open_side))[A.row]]
        value = sign * used.value.fixed
        level = np.where(alone[used.row], 0.0, np.where(value > 0, lower[used.column], upper[used.column]))
        with np.errstate(invalid="ignore"):
            room = sign * problem.b - np.bincount(used.row, value * level, len(rows))
            implied = level + room[used.row] / value
            implied += 1e-15 * abs(implied) * np.sign(value)  # the rounding of that quotient
        np.fmin.at(high, used.column[value > 0], implied[value > 0])
        np.fmax.at(low, used.column[value < 0], implied[value < 0])
    return (
        np.where(problem.x_integer, np.ceil(low - _INTEGRALITY), lower),
        np.where(problem.x_integer, np.floor(high + _INTEGRALITY), upper),
    )


def x_bounds(form: StandardForm) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of the user's x after presolve, which for integer entries are integral."""
    problem, first = form.problem, form.first
    lower, upper = ((side * first.column_scale)[: len(problem.c)] for side in (first.lower, first.upper))
    # Presolve leaves a row on one integer alone, for the sake of its dual.
    alone = np.bincount(AffineEntries.of(problem.A).row, minlength=len(problem.b)) == 1
    return integral_bounds(problem, alone & ~first.unlimited & ~problem.joining, lower, upper)


def links_are_binary(form: StandardForm, integer: np.ndarray) -> bool:
    """Whether each entry of x in a second-stage row is fixed, or is an `integer` with two values."""
    lower, upper = x_bounds(form)
    binary = (integer & (upper <= lower + 1)) | (lower == upper)
    return bool(binary[linking_columns(form.problem)].all())
