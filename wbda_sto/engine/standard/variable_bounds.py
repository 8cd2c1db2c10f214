"""Variable upper bounds, Σ a y ≤ M z with z a binary entry of x, and what other rows allow their columns."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wbda_sto.engine.standard.affine import Affine, AffineEntries
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.engine.standard.integer_bounds import x_bounds


@dataclass(frozen=True)
class VariableUpperBounds:
    """Rows of the standard form whose one entry in T is that of a binary, and whose columns have y ≥ 0.

    Some optimal y meets all the `ceilings` at once, for every x.
    """

    binary: np.ndarray  # each row's entry of x
    limits: Affine  # h - Tx with each row's binary at its lower value, and then at its upper
    entries: sparse.csr_array  # of W, over the `columns`
    columns: np.ndarray
    ceilings: Affine  # by column, and at least one for each
    ceiling_start: np.ndarray

    def least(self, ceilings: np.ndarray) -> np.ndarray:
        """From values of the `ceilings`, along the first axis, the least for each of the `columns`."""
        return np.minimum.reduceat(ceilings, self.ceiling_start).clip(min=0.0)


def find_variable_bounds(form: StandardForm) -> VariableUpperBounds | None:
    """None if no such row has a column with a ceiling."""
    stage, W, T, m = form.second, form.W, form.T, len(form.second.rows)
    low, high = x_bounds(form)
    binary = form.problem.x_integer & (high == low + 1)
    if not binary.any():
        return None
    links, fixed = np.bincount(T.row, minlength=m), ~_any(W.row, W.value.varies, m)
    column, ceilings = _implied_bounds(form, W[(fixed & (links == 0))[W.row]])
    bounded = np.isfinite(stage.upper)
    bounded[column] = True
    suits = (links == 1) & fixed & _any(W.row, bounded[W.column], m)
    suits &= ~_any(W.row, stage.lower[W.column] != 0, m)
    T = T[suits[T.row] & binary[T.column]]
    if not len(T.row):
        return None

    entries = sparse.csr_array((W.value.fixed, (W.row, W.column)), (m, len(stage.lower)))[T.row]
    columns, used = np.unique(entries.indices), np.isin(column, entries.indices)
    owner = np.append(columns, column[used])
    order = np.argsort(owner, kind="stable")
    stated = Affine.constant(stage.upper[columns], ceilings.sources)
    levels = (side[T.column] / form.first.column_scale[T.column] for side in (low, high))
    return VariableUpperBounds(
        binary=T.column,
        limits=Affine.join(*(form.h[T.row].plus(sparse.diags_array(-level), T.value) for level in levels)),
        entries=entries[:, columns],
        columns=columns,
        ceilings=Affine.join(stated, ceilings[used])[order],
        ceiling_start=np.searchsorted(owner[order], columns),
    )


def _any(index: np.ndarray, holds: np.ndarray, size: int) -> np.ndarray:
    return np.bincount(index[holds], minlength=size) > 0


def _implied_bounds(form: StandardForm, rows: AffineEntries) -> tuple[np.ndarray, Affine]:
    """Columns with y ≥ 0, and upper bounds on them from these fixed rows, which are free of x.

    A column can do no more than fill a row in which all others do their least. It need do no more, either,
    if the rest would only be surplus.
    """
    stage, m, value = form.second, len(form.second.rows), rows.value.fixed
    lower, upper = stage.lower[rows.column], stage.upper[rows.column]
    slack, sparing = rows.column >= len(form.problem.p), _sparing(form, rows)
    columns, bounds = [], []
    for sign in (1.0, -1.0):
        rising = sign * value > 0
        least = sign * value * np.where(rising, lower, upper)
        surplus = _any(rows.row, slack & ~rising, m)
        others = np.bincount(rows.row, np.where(slack, 0.0, least), m)[rows.row]
        chosen = rising & (lower == 0) & ~slack & np.isfinite(others) & (sparing | ~surplus[rows.row])
        room = form.h[rows.row[chosen]].scaled(1 / value[chosen])
        columns.append(rows.column[chosen])
        bounds.append(replace(room, fixed=room.fixed - others[chosen] / abs(value[chosen])))
    return np.concatenate(columns), Affine.join(*bounds)


def _sparing(form: StandardForm, rows: AffineEntries) -> np.ndarray:
    """For each entry: whether its column costs less when lower, and only one row stands against that."""
    stage, W = form.second, form.W
    slack_sign = np.zeros(len(stage.rows))
    slack_sign[stage.slack_row] = stage.slack_sign
    locks = np.bincount(W.column[~(W.value.certain * slack_sign[W.row] > 0)], minlength=len(stage.lower))
    wanted = (locks == 1) & (form.p.certain >= 0)
    wanted[form.R.row] = False
    return wanted[rows.column]
