"""The matrix of the first stage's Newton system, [[H + Q + diag, Aᵀ], [A, -diag]], and its factorisation.

Its unknowns are the columns that can move, without the slacks, and then the rows.
"""

import numpy as np
from scipy.linalg import lapack

from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.symbolic.analysis import most_entries
from wbda_sto.engine.symbolic.tree import Tree
from wbda_sto.methods.sparse_matrix import Solver, SparseMatrix
from wbda_sto.methods.sparse_pattern import SparsePattern
from wbda_sto.runtime.limits import checkpoint

_ALWAYS_DENSE = 250  # unknowns
_EVER_DENSE = 2000  # beyond this one call of LAPACK would hold up Ctrl-C
_DENSE_SHARE = 0.4  # of the arithmetic, at which LAPACK is as quick as the sparse kernel
_SMALL_B = 2000  # entries, zeros included, up to which SciPy's overhead outweighs them


class DenseMatrix:
    """Factored by LAPACK, with pivoting."""

    def __init__(self, layout: Layout, columns: np.ndarray) -> None:
        rows = layout.form.A[:, columns].toarray()
        self._layout, Bt = layout, layout.onto_unknowns(columns).T
        self._Bt = Bt.toarray() if Bt.shape[0] * layout.border <= max(_SMALL_B, 10 * Bt.nnz) else Bt.tocsr()
        Q = (
            layout.form.Q[columns][:, columns].toarray()
            if layout.form.Q.nnz
            else np.zeros((len(columns),) * 2)
        )
        self._frame = np.block([[Q, rows.T], [rows, np.zeros((len(rows),) * 2)]])
        self.bytes = 5 * self._frame.nbytes
        self.effort = len(self._frame) ** 3 / 4 + 100 * self._frame.size  # comparable with `Layout.effort`

    def factor(self, schur: np.ndarray, added: np.ndarray, relative: float) -> Solver:
        """`added` is the diagonal, which also gains the `relative` share of the Hessian's."""
        if not len(added):
            return lambda rhs, _: rhs
        H, matrix = self._layout.hessian(schur, self._Bt), self._frame.copy()
        matrix[: len(H), : len(H)] += H
        matrix.flat[:: len(matrix) + 1] += added + relative * matrix.diagonal()
        # Scaling the diagonal keeps pivoting sound when entries span twenty orders of magnitude.
        scale = 1 / np.sqrt(np.maximum(abs(matrix.diagonal()), 1.0))
        matrix *= scale
        matrix *= scale[:, None]
        lu, pivots, _ = lapack.dgetrf(matrix.T)  # it is symmetric

        def solve(rhs: np.ndarray, _: float) -> np.ndarray:
            solution = lapack.dgetrs(lu, pivots, scale * rhs)[0]
            solution += lapack.dgetrs(lu, pivots, scale * rhs - matrix @ solution)[0]
            return scale * solution

        return solve


def first_stage_matrix(
    layout: Layout, columns: np.ndarray, nodes: int, earlier: DenseMatrix | SparseMatrix | None
) -> DenseMatrix | SparseMatrix:
    """The quicker of the two for these columns. An `earlier` one may lend its analysis."""
    size = len(columns) + len(layout.form.b)
    entries = max(len(layout.summed.row), layout.form.Q.nnz / 2)
    if not nodes and (size <= _ALWAYS_DENSE or (size <= _EVER_DENSE and entries > 0.45 * size**2)):
        return DenseMatrix(layout, columns)
    checkpoint("ordering the first stage")
    pattern = SparsePattern(layout, columns, nodes)
    if isinstance(earlier, SparseMatrix) and (alike := earlier.with_numbers_of(pattern)):
        return alike
    checkpoint()
    # The mean fill would take the linking pivots early, since they go together, and make the rest dense.
    tree = Tree(pattern.row, pattern.column, pattern.negative, 0, most_entries(), mean_fill=False)
    if not nodes and size <= _EVER_DENSE and tree.multiply_adds > _DENSE_SHARE * size**3 / 6:
        return DenseMatrix(layout, columns)
    return SparseMatrix(pattern, tree)
