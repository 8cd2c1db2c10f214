"""The sparse factorisation of the first stage's matrix."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from wbda_sto.engine.kernels import blas, single
from wbda_sto.engine.kernels.records import RecordTable
from wbda_sto.engine.scenarios.threads import Team
from wbda_sto.engine.symbolic.analysis import require_factor
from wbda_sto.engine.symbolic.grouping import indices
from wbda_sto.engine.symbolic.single_analysis import SingleAnalysis
from wbda_sto.engine.symbolic.tree import Tree
from wbda_sto.methods.sparse_pattern import SparsePattern
from wbda_sto.runtime.limits import LONG_WORK, checkpoint, interruptibly, thread_limit

Operator = Callable[[np.ndarray], np.ndarray]
Solver = Callable[[np.ndarray, float], np.ndarray]  # of a right-hand side, to a relative residual

_REFINEMENTS = 8
# For an entry of the factor and of the matrix, with its indices and copies.
_FACTOR_BYTES, ENTRY_BYTES = 32, 100


def sparse_effort(unknowns: float, entries: float, filled: float, multiply_adds: float) -> float:
    """Of one iteration's work on a sparse matrix, comparable with `Layout.effort`. Its factor is `filled`."""
    return 3000 * unknowns + 500 * entries + 250 * filled + 2 * multiply_adds


class SparseMatrix:
    """Factored without pivoting, and refined."""

    def __init__(self, pattern: SparsePattern, tree: Tree) -> None:
        require_factor(tree.entries, "the first stage's matrix")
        self._pattern, self._tree = pattern, tree
        self.effort = sparse_effort(tree.pivots, len(pattern.row), tree.entries, tree.multiply_adds)
        self.bytes = _FACTOR_BYTES * tree.entries + ENTRY_BYTES * len(pattern.row)

    @functools.cached_property
    def _plan(self) -> "_Plan":
        """It waits until the matrix has been chosen."""
        return _Plan(self._pattern, copy.copy(self._tree))

    def with_numbers_of(self, pattern: SparsePattern) -> "SparseMatrix | None":
        """The same analysis for other numbers. None unless they stand in the same places."""
        if not pattern.has_places_of(self._pattern):
            return None
        matrix = SparseMatrix(pattern, self._tree)
        if "_plan" in vars(self):
            matrix._plan = plan = copy.copy(self._plan)
            plan.table = RecordTable([plan.table.records[0]._replace(factor=pattern.numbers)])
        return matrix

    def factor(self, schur: np.ndarray, added: np.ndarray, relative: float) -> Solver:
        """As `DenseMatrix.factor`."""
        return _Factor(self._plan, schur, added, relative).solve


class _Plan:
    """`stated` gives the pivot of each of the first stage's own unknowns."""

    def __init__(self, pattern: SparsePattern, tree: Tree) -> None:
        self.analysis = analysis = SingleAnalysis(tree)
        self.stated, self.is_stated = tree.rank[: pattern.stated], tree.order < pattern.linking
        self.long, self.entries, rank = tree.multiply_adds > LONG_WORK, len(pattern.row), indices(tree.rank)
        checkpoint()
        symbolic = single.Symbolic(
            supernodes=analysis.supernodes,
            row_start=analysis.row_start,
            rows=analysis.rows,
            sign=np.where(tree.negative, -1.0, 1.0),
            stated=1.0 * self.is_stated,
            diagonal=analysis.locate(tree.order, tree.order),
            entries=self.entries,
            varying=len(pattern.used),
            row=rank[pattern.row],
            column=rank[pattern.column],
            place=analysis.locate(pattern.row, pattern.column),
            source=indices(pattern.used),
            factor=pattern.numbers,
            gemm=blas.address("dgemm"),
            gemv=blas.address("dgemv"),
        )
        self.table = RecordTable([symbolic])


class _Factor:
    def __init__(self, plan: _Plan, schur: np.ndarray, added: np.ndarray, relative: float) -> None:
        self._plan, analysis, size = plan, plan.analysis, len(plan.is_stated)
        self._copies = max(0, len(analysis.branches) - 2)
        self._team = Team(min(1 + self._copies, thread_limit()))
        work, cancelled = np.zeros(analysis.work_size + self._copies * analysis.trunk_entries), np.zeros(1)
        shared = np.empty(plan.entries), np.zeros(size), np.empty(size), work
        own = single.PANEL * analysis.widest, single.PANEL * analysis.longest
        numeric = [
            single.Numeric._make((*shared, *map(np.empty, own), cancelled)) for _ in range(1 + self._copies)
        ]
        self._numeric, numeric[0].added[plan.stated] = RecordTable(numeric), added
        self._tables = plan.table.rows, self._numeric.rows
        self._trunk = 0, int(analysis.branches[-1]), analysis.supernodes.size

        def eliminate() -> None:
            self._on_branches(single.factor, relative)
            trunk, copies = self._trunk_of(work, analysis.trunk_entries)
            for part in copies:
                trunk += part
            single.factor(*self._tables, *self._trunk, relative)

        single.assemble(*self._tables, schur, relative)
        if plan.long:
            interruptibly(eliminate, lambda: cancelled.fill(1.0))
        else:
            eliminate()
        self._scale = 1 / np.sqrt(np.maximum(abs(numeric[0].diagonal), plan.is_stated))

    def solve(self, given: np.ndarray, accuracy: float) -> np.ndarray:
        rhs = np.zeros(len(self._scale))
        rhs[self._plan.stated] = given

        def residual(solution: np.ndarray) -> np.ndarray:
            single.subtract_product(*self._tables, solution, left := rhs.copy())
            return left

        return _refined(residual, self._approximate, rhs, self._scale, accuracy)[self._plan.stated]

    def _approximate(self, rhs: np.ndarray) -> np.ndarray:
        pivots = self._plan.analysis.trunk_pivots
        x = np.append(rhs, np.zeros(self._copies * pivots))
        trunk, copies = self._trunk_of(x, pivots)
        self._on_branches(single.substitute, x, False)
        for part in copies:
            trunk += part
        for back in (False, True):
            single.substitute(*self._tables, *self._trunk, x, back)
        copies[:] = trunk
        self._on_branches(single.substitute, x, True)
        return x[: len(rhs)]

    def _trunk_of(self, array: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        """The trunk's part of an array, and the copies that follow it."""
        parts = array[len(array) - (1 + self._copies) * length :].reshape(1 + self._copies, length)
        return parts[0], parts[1:]

    def _on_branches(self, kernel: Callable[..., None], *arguments: Any) -> None:
        ends = self._plan.analysis.branches.tolist()

        def work(thread: int) -> None:
            for branch in range(thread, len(ends) - 1, self._team.size):
                kernel(*self._tables, branch, ends[branch], ends[branch + 1], *arguments)

        self._team.run(work)


def _refined(
    residual_of: Operator, approximate: Operator, rhs: np.ndarray, scale: np.ndarray, accuracy: float
) -> np.ndarray:
    """Refine for as long as the scaled residual falls quickly."""
    solution = approximate(rhs)
    residual = residual_of(solution)
    error, size = abs(scale * residual).max(), abs(scale * rhs).max()
    enough = accuracy * size
    if enough < error <= np.sqrt(accuracy) * size:  # one more solve squares the relative error
        return solution + approximate(residual)
    for _ in range(_REFINEMENTS):
        if not error > enough:
            break
        trial = solution + approximate(residual)
        residual = residual_of(trial)
        before, error = error, abs(scale * residual).max()
        if error < before:
            solution = trial
        if not error < before / 2:
            break
    return solution
