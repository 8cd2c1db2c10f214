"""The matrix of the first stage's Newton system, [[H + Q + diag, Aᵀ], [A, -diag]], and its factorisation.

Its unknowns are the columns that can move, without the slacks, and then the rows.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from wbda_sto.engine.kernels import single
from wbda_sto.engine.kernels.lanes import allocate
from wbda_sto.engine.kernels.records import RecordTable
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.memory import size_of
from wbda_sto.engine.symbolic.analysis import Analysis, most_entries, require_factor
from wbda_sto.engine.symbolic.tree import Tree
from wbda_sto.runtime.limits import LONG_WORK, checkpoint, interruptibly

Solver = Callable[[np.ndarray], np.ndarray]

_ALWAYS_DENSE = 250  # unknowns
_EVER_DENSE = 2000  # beyond this one call of LAPACK would hold up Ctrl-C
_DENSE_SHARE = 0.4  # of the arithmetic, at which LAPACK is as quick as the sparse kernel
_SMALL_B = 2000  # entries, zeros included, up to which SciPy's overhead outweighs them
_FLOOR = 1e-10  # of a pivot; refinement makes up for it
_REFINEMENTS = 8


class DenseMatrix:
    """Factored by LAPACK, with pivoting."""

    def __init__(self, layout: Layout, columns: np.ndarray) -> None:
        rows = layout.form.A[:, columns].toarray()
        self._layout, Bt = layout, layout.sparse_B[:, columns].T
        self._Bt = Bt.toarray() if len(columns) * layout.border <= max(_SMALL_B, 10 * Bt.nnz) else Bt.tocsr()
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
            return lambda rhs: rhs
        H, matrix = self._layout.hessian(schur, self._Bt), self._frame.copy()
        matrix[: len(H), : len(H)] += H
        matrix.flat[:: len(matrix) + 1] += added + relative * matrix.diagonal()
        # Scaling the diagonal keeps pivoting sound when entries span twenty orders of magnitude.
        scale = 1 / np.sqrt(np.maximum(abs(matrix.diagonal()), 1.0))
        matrix *= scale
        matrix *= scale[:, None]
        lu, pivots, _ = lapack.dgetrf(matrix.T)  # it is symmetric

        def solve(rhs: np.ndarray) -> np.ndarray:
            solution = lapack.dgetrs(lu, pivots, scale * rhs)[0]
            solution += lapack.dgetrs(lu, pivots, scale * rhs - matrix @ solution)[0]
            return scale * solution

        return solve


class SparsePattern:
    """The matrix's lower triangle: the Schur complement's entries, then the fixed ones.

    H = BᵀG B would be dense over the columns in a row of B. So such a row gets two more unknowns, after the
    others: its value u, on which G acts, and the multiplier of B x - u = 0.
    """

    def __init__(self, layout: Layout, columns: np.ndarray) -> None:
        A, B = layout.form.A[:, columns].tocoo(), layout.sparse_B[:, columns]
        self.stated, lengths = sum(A.shape), np.diff(B.indptr)
        (sums,), (plain,) = np.nonzero(lengths > 1), np.nonzero(lengths == 1)
        value, multiplier = self.stated + np.arange(2 * len(sums)).reshape(2, -1)
        self.negative = np.repeat([False, True, False, True], [*A.shape[::-1], len(sums), len(sums)])
        unknown, factor = np.zeros(len(lengths), dtype=np.int32), np.zeros(len(lengths))
        unknown[plain], factor[plain] = B.indices[B.indptr[plain]], B.data[B.indptr[plain]]
        unknown[sums], factor[sums] = value, 1.0
        i, j, summed = layout.hessian_row, layout.hessian_column, B[sums].tocoo()
        (self.used,) = np.nonzero((lengths > 0)[i] & (lengths > 0)[j])
        i, j = i[self.used], j[self.used]
        # Two border columns may stand for one x, and their entry then counts twice on its diagonal.
        self.factor = -factor[i] * factor[j] * (1 + ((unknown[i] == unknown[j]) & (i != j)))
        Q = sparse.tril(layout.form.Q[columns][:, columns])
        self.row = np.concatenate(
            [unknown[i], Q.row, len(columns) + A.row, multiplier[summed.row], multiplier]
        )
        self.column = np.concatenate([unknown[j], Q.col, A.col, summed.col, value])
        self.fixed = np.concatenate([Q.data, A.data, summed.data, -np.ones(len(sums))])


class SparseMatrix:
    """Factored by the scenarios' kernel, without pivoting, and refined."""

    def __init__(self, pattern: SparsePattern, tree: Tree) -> None:
        require_factor(tree, "the first stage's matrix")
        analysis = Analysis(tree)
        self._pattern, self._order, self._negative = pattern, tree.order, pattern.negative
        self._plan, self._diagonal = (
            RecordTable([single.Symbolic(analysis.supernodes, analysis.triangle)]),
            analysis.diagonal,
        )
        self._sizes = analysis.work_size, tree.pivots, analysis.factor_size
        checkpoint()
        self._places = analysis.locate(pattern.row, pattern.column)
        self._places_in_matrix = pattern.row.astype(np.int32), pattern.column.astype(np.int32)
        (self._on_diagonal,) = np.nonzero(pattern.row == pattern.column)
        self._long = tree.multiply_adds > LONG_WORK
        self.effort = 10 * tree.multiply_adds + 300 * (tree.entries + len(pattern.row))
        self.bytes = size_of(self._plan.records[0]) + 16 * sum(self._sizes) + 60 * len(pattern.row)

    def factor(self, schur: np.ndarray, added: np.ndarray, relative: float) -> Solver:
        """As `DenseMatrix.factor`."""
        pattern, order, size = self._pattern, self._order, len(self._order)
        values = np.concatenate([schur[pattern.used] * pattern.factor, pattern.fixed])
        own = np.bincount(pattern.row[self._on_diagonal], values[self._on_diagonal], size)
        diagonal = np.pad(added, (0, size - len(added))) + relative * own
        lower = sparse.coo_array((values, self._places_in_matrix), shape=(size, size))
        upper, rest = lower.T, diagonal - own

        work = np.bincount(self._places, values, self._sizes[0]).astype(float, copy=False)
        work[self._diagonal] += diagonal[order]
        floor, cancelled, ordered = np.full((1, size, 1), _FLOOR), allocate(1, 1, 1), np.empty(size)
        space = RecordTable([single.Workspace(work.reshape(1, -1, 1), floor, cancelled)])
        held = RecordTable([single.Solution(allocate(1, self._sizes[2], 1), ordered.reshape(1, -1, 1))])
        eliminate = functools.partial(
            single.factor_in_place, self._plan.rows, space.rows, held.rows, relative
        )
        if self._long:
            interruptibly(eliminate, lambda: cancelled.fill(1.0))
        else:
            eliminate()
        scale = 1 / np.sqrt(np.maximum(abs(diagonal + own), 1.0))

        def approximate(rhs: np.ndarray) -> np.ndarray:
            ordered[:], solution = rhs[order], np.empty(size)
            single.solve_in_place(self._plan.rows, held.rows)
            solution[order] = ordered
            return solution

        def solve(rhs: np.ndarray) -> np.ndarray:
            rhs = np.append(rhs, np.zeros(size - len(rhs)))
            solution = _refined(lambda x: lower @ x + upper @ x + rest * x, approximate, rhs, scale)
            return solution[: pattern.stated]

        return solve


def _refined(multiply: Solver, approximate: Solver, rhs: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Refine for as long as the scaled residual falls quickly."""
    solution = approximate(rhs)
    residual = rhs - multiply(solution)
    error, enough = abs(scale * residual).max(), 1e-12 * abs(scale * rhs).max()
    for _ in range(_REFINEMENTS):
        if not error > enough:
            break
        trial = solution + approximate(residual)
        residual = rhs - multiply(trial)
        before, error = error, abs(scale * residual).max()
        if error < before:
            solution = trial
        if not error < before / 2:
            break
    return solution


def first_stage_matrix(layout: Layout, columns: np.ndarray) -> DenseMatrix | SparseMatrix:
    """The quicker of the two for these columns."""
    size = len(columns) + len(layout.form.b)
    entries = max(len(layout.hessian_row), layout.form.Q.nnz / 2)
    if size <= _ALWAYS_DENSE or (size <= _EVER_DENSE and entries > 0.45 * size**2):
        return DenseMatrix(layout, columns)
    checkpoint("ordering the first stage")
    pattern = SparsePattern(layout, columns)
    checkpoint()
    tree = Tree(pattern.row, pattern.column, pattern.negative, 0, most_entries())
    if size <= _EVER_DENSE and tree.multiply_adds > _DENSE_SHARE * size**3 / 6:
        return DenseMatrix(layout, columns)
    return SparseMatrix(pattern, tree)
