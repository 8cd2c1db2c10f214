"""Runs HiGHS on a program with integers, so that Ctrl-C and the clock can stop it."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from distributions.deadline import time_left
from wbda_sto.runtime.limits import interruptibly

_PATIENCE = 0.5  # seconds that Ctrl-C waits for a linear program to end


@dataclass(frozen=True)
class IntegerProgram:
    """min offset + cost @ v. The `limits` on matrix @ v, and v's `bounds`, have a lower and an upper row."""

    cost: np.ndarray
    matrix: sparse.csr_array
    limits: np.ndarray
    bounds: np.ndarray
    integer: np.ndarray
    offset: float = 0.0


class HighsSearch:
    """`found` gets the first `columns` of each better solution. `bound` and `nodes` follow the tree.

    It has `ended` if the last of those is optimal. A `start` must have all the columns: to complete one,
    HiGHS would run another search, and report the bound of that.
    """

    def __init__(self, program: IntegerProgram, columns: int, **options: float) -> None:
        self.found: deque[np.ndarray] = deque()
        self.bound, self.nodes, self.ended = -np.inf, 0, False
        self.start: np.ndarray | None = None
        self._program, self._columns, self._options = program, columns, options

    def run(
        self, meanwhile: Callable[[], None] = lambda: None, gives_up: Callable[[], bool] = lambda: False
    ) -> None:
        """`meanwhile` is called on this thread, often and at the end. `gives_up` is asked on HiGHS's."""

        def watch(event: Any) -> None:
            self.bound, self.nodes = event.data_out.mip_dual_bound, event.data_out.mip_node_count
            event.interrupt(cancelled.is_set() or gives_up())

        cancelled = threading.Event()
        # HiGHS asks whether to stop only between its linear programs, but reads its clock within them.
        highs = self._loaded(output_flag=False, threads=1, time_limit=max(0.0, time_left()) + 0.01)
        highs.cbMipImprovingSolution.subscribe(lambda event: self._keep(event.data_out.mip_solution))
        highs.cbMipInterrupt.subscribe(watch)
        interruptibly(highs.run, cancelled.set, meanwhile, _PATIENCE)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == highspy.HighsModelStatus.kOptimal:
            self._keep(highs.getSolution().col_value)
            self.bound, self.nodes, self.ended = info.mip_dual_bound, max(1, info.mip_node_count), True
        elif status == highspy.HighsModelStatus.kInfeasible:
            self.bound = np.inf
        highs.clearCallbacks()
        meanwhile()

    def _loaded(self, **options: float) -> Any:
        program, highs, lp = self._program, highspy.Highs(), highspy.HighsLp()
        for name, value in (options | self._options).items():
            highs.setOptionValue(name, value)
        lp.num_row_, lp.num_col_ = program.matrix.shape
        lp.col_cost_, lp.offset_ = program.cost, program.offset
        (lp.col_lower_, lp.col_upper_), (lp.row_lower_, lp.row_upper_) = program.bounds, program.limits
        matrix, given = lp.a_matrix_, program.matrix
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = given.indptr, given.indices, given.data
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in program.integer.tolist()]
        highs.passModel(lp)
        if self.start is not None:
            highs.setSolution(len(self.start), np.arange(len(self.start), dtype=np.int32), self.start)
        return highs

    def _keep(self, solution: Any) -> None:
        self.found.append(np.array(solution[: self._columns]))
