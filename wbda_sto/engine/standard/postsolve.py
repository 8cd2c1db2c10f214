"""The duals of the rows that presolve took away.

Everything here is for a minimisation in the user's units. Arrays of duals and costs have a column a node.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wbda_sto.engine.standard.affine import AffineEntries


@dataclass(frozen=True)
class Bounding:
    """The entries, by rows, of rows that became bounds. `side` is the sign of the dual, or 0 for either."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    side: np.ndarray

    def undo(self, duals: np.ndarray, reduced_costs: np.ndarray) -> None:
        """A row takes as much of its columns' reduced costs as their own bounds cannot."""
        first = np.flatnonzero(np.diff(self.row, prepend=-1))
        sign = np.where(self.side == 0, 1.0, self.side)[:, None]
        most = sign * reduced_costs / self.value[:, None]
        if len(first) < len(most):
            most = np.maximum.reduceat(most, first)
        least = np.where(self.side[first] == 0, -np.inf, 0.0)[:, None]
        duals[self.row[first]] = sign[first] * np.maximum(most, least)


@dataclass(frozen=True)
class Merge:
    """Pairs of parallel rows that became one equation. A scale is the row's first entry."""

    kept: np.ndarray
    kept_scale: np.ndarray
    other: np.ndarray
    other_scale: np.ndarray

    def undo(self, duals: np.ndarray) -> None:
        both = duals[self.kept] * self.kept_scale[:, None]
        duals[self.kept] = np.minimum(both, 0.0) / self.kept_scale[:, None]
        duals[self.other] = np.maximum(both, 0.0) / self.other_scale[:, None]


class Postsolve:
    """Undoes the steps on a stage with this matrix."""

    def __init__(self, steps: list[Bounding | Merge], matrix: AffineEntries, shape: tuple[int, int]) -> None:
        self.steps, bounding = steps, [step.column for step in steps if isinstance(step, Bounding)]
        self.columns = np.unique(np.concatenate([matrix.column[:0], *bounding]))  # whose costs it needs
        entries = matrix[np.isin(matrix.column, self.columns)]
        self.random = entries[entries.value.varies]
        fixed = np.where(entries.value.varies, 0.0, entries.value.fixed)
        self._transposed = sparse.csr_array((fixed, (entries.column, entries.row)), shape=shape[::-1])

    def complete(self, duals: np.ndarray, costs: np.ndarray, random: np.ndarray | None = None) -> None:
        """Fill in the missing duals, given the costs of `columns` and the values of the `random` entries."""
        for step in reversed(self.steps):
            if isinstance(step, Merge):
                step.undo(duals)
                continue
            reduced = (
                costs[np.searchsorted(self.columns, step.column)] - self._transposed[step.column] @ duals
            )
            if random is not None and len(random):
                shape = self._transposed.shape[0], len(random)
                owner = sparse.csr_array(
                    (np.ones(len(random)), (self.random.column, np.arange(len(random)))), shape
                )
                reduced -= owner[step.column] @ (random * duals[self.random.row])
            step.undo(duals, reduced)
