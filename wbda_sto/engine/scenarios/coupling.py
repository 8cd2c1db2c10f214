"""T = C B, with B fixed and C as narrow as possible, since C is the border of every scenario's matrix."""

import numpy as np
from scipy import sparse

from wbda_sto.engine.standard.affine import Affine, AffineEntries
from wbda_sto.engine.standard.form import StandardForm

_LARGE = 32  # columns of one part, from which its Hessian outweighs a longer border


def _distinct_by_part(part: np.ndarray, index: np.ndarray, parts: int) -> np.ndarray:
    pattern = sparse.csr_array(
        (np.ones(len(part), dtype=bool), (part, index)), (parts, index.max(initial=0) + 1)
    )
    return np.diff(pattern.indptr)


def split_coupling(form: StandardForm, label: np.ndarray) -> tuple[AffineEntries, sparse.csr_array]:
    """C and B. In each connected part of W, C holds T's columns or, if they are fewer, its fixed rows.

    `label` gives the part of each row. A fixed row is a unit column of C, and a row of B. B then acts
    once on the sum over scenarios.
    """
    T, n, parts = form.T, len(form.c), int(label.max()) + 1
    part, fixed = label[T.row], ~np.isin(T.column, T.column[T.value.varies])
    rows, columns = (_distinct_by_part(part[fixed], index[fixed], parts) for index in (T.row, T.column))
    by_row = fixed & (rows < columns)[part]
    if rows[rows < columns].sum() + _count(T.column[~by_row]) > _count(T.column):
        by_row &= (columns >= _LARGE)[part]

    own, summed = T[~by_row], T[by_row]
    # Columns of one part stand together, which makes long runs in the Schur complement.
    first_part = np.full(n, parts)
    np.minimum.at(first_part, own.column, part[~by_row])
    linked = np.argsort(first_part, kind="stable")[: np.count_nonzero(first_part < parts)]
    place = np.zeros(n, dtype=np.int64)
    place[linked] = np.arange(k := len(linked))
    touched, row_place = np.unique(summed.row, return_inverse=True)
    C = AffineEntries(
        np.concatenate([own.row, touched]),
        np.concatenate([place[own.column], k + np.arange(len(touched))]),
        Affine.join(own.value, Affine.constant(np.ones(len(touched)), form.problem.joint.size)),
    )
    positions = np.concatenate([np.arange(k), k + row_place]), np.concatenate([linked, summed.column])
    return C, sparse.csr_array((np.append(np.ones(k), summed.value.fixed), positions), (k + len(touched), n))


def with_joining_rows(
    form: StandardForm, C: AffineEntries, B: sparse.csr_array
) -> tuple[AffineEntries, sparse.csr_array]:
    """Each row that joins the scenarios adds its multiplier to u. B then acts on x and on all multipliers.

    Its entries of C stand in the equations of their columns, which are counted on from the rows.
    """
    G, (joining, place) = form.G, np.unique(form.G.row, return_inverse=True)
    row, column = np.append(C.row, len(form.second.rows) + G.column), np.append(C.column, B.shape[0] + place)
    picks = sparse.eye_array(len(form.b), format="csr")[joining]
    return AffineEntries(row, column, Affine.join(C.value, G.value)), sparse.block_diag([B, picks], "csr")


def _count(index: np.ndarray) -> int:
    return int(np.count_nonzero(np.bincount(index)))
