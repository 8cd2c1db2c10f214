"""The checks of a quadratic cost: its matrix is symmetric, and positive semidefinite in every outcome."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from distributions import ModelError
from wbda_sto.report.display import first_few

# Both are relative to the diagonal, so that they do not depend on the variables' units.
_ASYMMETRY = 1e-10
_NEGATIVE = 1e-9  # an eigenvalue that rounding explains, for each of the variables that are joined
_NOISE = 1e-14  # of the largest entry
_DENSE = 400  # variables, up to which an eigenvector names the culprits
_NAMED = 6


def without_noisy_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    """The matrix with zeros for each variable that has only rounding noise, which would seem to bend wrongly.

    A variable in tiny units has tiny entries too, but they fit a semidefinite matrix, and they stay.
    """
    entries, diagonal = matrix.tocoo(), matrix.diagonal()
    size, ends = abs(entries.data), np.array(entries.coords)
    faint = size <= _NOISE * size.max(initial=0.0)
    if not faint.any():
        return matrix
    root = np.sqrt((np.sign(diagonal[abs(diagonal).argmax()]) * diagonal).clip(min=0))
    unfit = size > (1 + _NEGATIVE) * root[ends].prod(axis=0)
    kept = ~np.isin(ends, np.setdiff1d(ends[:, unfit], ends[:, ~faint])).any(axis=0)
    return sparse.csr_array((entries.data[kept], tuple(ends[:, kept])), matrix.shape)


def symmetric(matrix: sparse.csr_array, what: str, names: Sequence[str]) -> sparse.csr_array:
    """The matrix without the asymmetry that rounding leaves."""
    apart, root = (matrix - matrix.T).tocoo(), np.sqrt(abs(matrix.diagonal()))
    size = np.maximum(
        root[apart.row] * root[apart.col], abs(matrix[apart.row, apart.col]) if apart.nnz else 0
    )
    for k in np.flatnonzero(abs(apart.data) > _ASYMMETRY * size)[:1]:
        i, j = apart.row[k], apart.col[k]
        raise ModelError(
            f"{what} is not symmetric: it has {matrix[i, j]:g} at ({names[i]}, {names[j]}), but "
            f"{matrix[j, i]:g} at ({names[j]}, {names[i]}). Give both triangles, as (M + M.T) / 2"
        )
    return sparse.csr_array((matrix + matrix.T) / 2) if apart.nnz else matrix


def require_convex(
    matrix: sparse.csr_array, maximize: bool, names: Sequence[str], diagonals: np.ndarray | None = None
) -> None:
    """Refuse a cost that bends the wrong way. `diagonals` has a column for each outcome of the diagonal."""
    sign = -1.0 if maximize else 1.0
    own = sign * (matrix.diagonal()[:, None] if diagonals is None else diagonals)
    rest = sign * (sparse.triu(matrix, 1) + sparse.tril(matrix, -1)).tocoo()
    # A larger diagonal only adds curvature, so the least of each entry usually settles all outcomes.
    if not len(_bending_wrongly(rest, own.min(axis=1))):
        return
    for node in np.argsort(own.min(axis=0), kind="stable"):
        if len(culprits := _bending_wrongly(rest, own[:, node])):
            listed = first_few((names[j] for j in culprits), _NAMED)
            shape, matrix_kind = ("concave", "negative") if maximize else ("convex", "positive")
            when = ""
            if np.ptp(own[culprits], axis=1).any():
                j = culprits[np.ptp(own[culprits], axis=1).argmax()]
                when = f" in an outcome where the diagonal has {sign * own[j, node]:g} for {names[j]}"
            raise ModelError(
                f"the quadratic cost is not {shape} in {listed}{when}: when "
                f"{'maximising' if maximize else 'minimising'}, its matrix must be {matrix_kind} semidefinite"
            )


def _bending_wrongly(rest: sparse.coo_array, diagonal: np.ndarray) -> np.ndarray:
    """The variables of one direction of negative curvature, the chief ones first, or none."""
    if (diagonal < 0).any() or not rest.nnz:
        return np.flatnonzero(diagonal < 0)
    for k in np.flatnonzero(diagonal[rest.row] == 0)[:1]:
        return np.array([rest.row[k], rest.col[k]])
    root = np.sqrt(diagonal)
    unit = sparse.csr_array((rest.data / root[rest.row] / root[rest.col], rest.coords), rest.shape)
    label = connected_components(unit, directed=False)[1]
    # Parts whose diagonal dominates need no factorisation.
    for part in np.unique(label[abs(unit).sum(axis=1) > 1 + _NEGATIVE]):
        (members,) = np.nonzero(label == part)
        block = unit[members][:, members] + (1 + _NEGATIVE * len(members)) * sparse.eye_array(len(members))
        if len(found := _negative_direction(sparse.csc_array(block))):
            return members[found]
    return np.zeros(0, dtype=int)


def _negative_direction(block: sparse.csc_array) -> np.ndarray:
    size = block.shape[0]
    if size <= _DENSE or block.nnz > size**2 / 10:
        dense = block.toarray()
        try:
            np.linalg.cholesky(dense)
        except np.linalg.LinAlgError:
            weight = abs(np.linalg.eigh(dense)[1][:, 0])
            return np.argsort(-weight, kind="stable")[: np.count_nonzero(weight > 0.1 * weight.max())]
        return np.zeros(0, dtype=int)
    # Without pivoting, the pivots have the signs of the eigenvalues.
    factor = splu(block, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    for pivot in np.flatnonzero(factor.U.diagonal() <= 0)[:1]:
        (j,) = np.flatnonzero(factor.perm_c == pivot)
        return np.append(j, np.setdiff1d(block.indices[block.indptr[j] : block.indptr[j + 1]], j))
    return np.zeros(0, dtype=int)
