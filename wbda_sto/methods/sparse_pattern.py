"""The entries of the first stage's matrix, where that is sparse."""

import numpy as np
from scipy import sparse

from wbda_sto.engine.scenarios.hessian import LinkedHessian
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.symbolic.grouping import indices


class SparsePattern:
    """The lower triangle: `factor` times the numbers `used` of the Hessian, and then the `fixed` entries.

    H = BᵀG B would be dense over the columns in a row of B. So such a row gets two more unknowns, after the
    others: its value u, on which G acts, and the multiplier of B x - u = 0. From `linking` on come the
    linking pivots of each of so many `nodes`.
    """

    def __init__(self, layout: Layout, columns: np.ndarray, nodes: int) -> None:
        A, B = layout.form.A[:, columns].tocoo(), layout.onto_unknowns(columns)
        hessian = layout.linked if nodes else layout.summed
        i, j = hessian.row, hessian.column
        self.stated, lengths = sum(A.shape), np.diff(B.indptr) * (np.bincount(j, minlength=B.shape[0]) > 0)
        (sums,), (plain,) = np.nonzero(lengths > 1), np.nonzero(lengths == 1)
        value, multiplier = self.stated + np.arange(2 * len(sums)).reshape(2, -1)
        self.negative = np.repeat([False, True, False, True], [*A.shape[::-1], len(sums), len(sums)])
        self.linking = len(self.negative)
        unknown, factor = np.zeros(len(lengths), dtype=np.int32), np.zeros(len(lengths))
        unknown[plain], factor[plain] = B.indices[B.indptr[plain]], B.data[B.indptr[plain]]
        unknown[sums], factor[sums] = value, 1.0
        (used,) = np.nonzero((lengths > 0)[i] & (lengths > 0)[j])
        i, j = i[used], j[used]
        # Two border columns may stand for one x, and their entry then counts twice on its diagonal.
        twice = (unknown[i] == unknown[j]) & (i != j)
        varying: list[tuple[np.ndarray, ...]] = [
            (unknown[i], unknown[j], used, -factor[i] * factor[j] * (1 + twice))
        ]
        if nodes:
            varying.append(self._linked(layout.linked, B, nodes))
            self.negative = np.append(self.negative, np.tile(~layout.linked.negative, nodes))
        row, column, self.used, self.factor = map(np.concatenate, zip(*varying, strict=True))
        Q, summed = sparse.tril(layout.form.Q[columns][:, columns]), B[sums].tocoo()
        self.row = indices(
            np.concatenate([row, Q.row, len(columns) + A.row, multiplier[summed.row], multiplier])
        )
        self.column = indices(np.concatenate([column, Q.col, A.col, summed.col, value]))
        self.fixed = np.concatenate([Q.data, A.data, summed.data, -np.ones(len(sums))])

    @property
    def numbers(self) -> np.ndarray:
        return np.append(self.factor, self.fixed)

    def has_places_of(self, other: "SparsePattern") -> bool:
        fields = "stated", "linking", "negative", "row", "column", "used"
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in fields)

    def _linked(self, hessian: LinkedHessian, B: sparse.csr_array, nodes: int) -> tuple[np.ndarray, ...]:
        """The row, the column, the source and the factor of the entries that the nodes keep."""
        pivots, node = len(hessian.negative), np.arange(nodes)[:, None]
        terms = sparse.block_diag([B, sparse.eye_array(pivots)], format="csr")[hessian.own_column].tocoo()
        first = self.linking + pivots * node
        return (
            (first + hessian.own_row[terms.row]).ravel(),
            np.where(terms.col < B.shape[1], terms.col, first + terms.col - B.shape[1]).ravel(),
            (hessian.size + len(hessian.own_row) * node + terms.row).ravel(),
            np.tile(-terms.data, nodes),
        )
