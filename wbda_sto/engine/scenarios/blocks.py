"""Blocks of scenarios in memory, and the running of a kernel over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.first_run import FIRST_RUN
from wbda_sto.engine.kernels.lanes import allocate
from wbda_sto.engine.kernels.newton import Block
from wbda_sto.engine.kernels.records import lane_rows
from wbda_sto.engine.kernels.system import Scratch
from wbda_sto.engine.scenarios.hessian import LinkedHessian, SummedHessian
from wbda_sto.engine.scenarios.layout import Layout, SecondPoint
from wbda_sto.engine.scenarios.memory import ITERATE, chunk_count, chunk_starts, held_blocks
from wbda_sto.engine.scenarios.threads import Team
from wbda_sto.runtime.limits import LONG_WORK, checkpoint, interruptibly


@dataclass(frozen=True)
class Totals:
    """The sums of one pass. `kernels.sweep` names the entries, and `SummedHessian` those of `schur`."""

    total: np.ndarray
    peak: np.ndarray
    dual: np.ndarray  # E[Cᵀz]
    dual_step: np.ndarray  # E[Cᵀdz], for dx = 0
    schur: np.ndarray

    def merge(self, other: "Totals") -> "Totals":
        return Totals(
            self.total + other.total,
            np.maximum(self.peak, other.peak),
            self.dual + other.dual,
            self.dual_step + other.dual_step,
            self.schur + other.schur,
        )


class Blocks:
    """Room for `count` scenarios, of which the first `stored` blocks keep their factors.

    Each thread of the team has its own `scratch`. If they are `transient`, it also has one iterate, which
    its blocks use in turn. A pass must then start afresh, and leaves only its reports.
    """

    def __init__(
        self,
        layout: Layout,
        count: int,
        stored: int,
        scratch: list[Scratch],
        team: Team,
        *,
        transient: bool = False,
    ) -> None:
        self.layout, self.team, self.lanes = layout, team, scratch[0].work.shape[2]
        entries, self._own = layout.block_entries, ITERATE if transient else ()
        held = held_blocks(-(-count // self.lanes), len(scratch), transient)
        # Passes write iterates and factors before they read them, and clearing those would take one thread.
        self.blocks = Block._make(
            allocate(blocks, length, self.lanes, zeroed=name not in ITERATE)
            for name, blocks, length in zip(Block._fields, held, entries, strict=True)
        )
        self.start_point = np.empty((3, max(entries.y, entries.z)))
        self.factors = sweep.Factors(allocate(stored, layout.factor_entries.values, self.lanes, zeroed=False))
        self._use(scratch)
        self.occupy(count)

    def occupy(self, count: int) -> None:
        """Let passes run over the first so many scenarios."""
        blocks = -(-count // self.lanes)
        self.count = count
        self.chunk_start = chunk_starts(blocks, chunk_count(self.layout, blocks, self.lanes))

    def place_start(self, point: SecondPoint) -> None:
        """Where a pass that starts afresh finds it."""
        for row, values in zip(self.start_point, point, strict=True):
            row[: len(values)] = values

    def solution(self, *, projected: bool) -> tuple[np.ndarray, np.ndarray]:
        """y and z: those of the iterate, or those to which `passes.project` has led."""
        return (self.blocks.c, self.blocks.q) if projected else (self.blocks.y, self.blocks.z)

    def _use(self, scratch: list[Scratch]) -> None:
        """Give each thread its working memory, and its `tables` for the kernels."""
        layout, self.scratch = self.layout, scratch
        factors, self.tables = lane_rows(self.factors, layout.factor_offsets), []
        for thread, own in enumerate(scratch):
            iterate = {name: getattr(self.blocks, name)[thread, None] for name in self._own}
            blocks = lane_rows(self.blocks._replace(**iterate), layout.block_offsets)
            rows = layout.patterns.rows, layout.summed.plans.rows, lane_rows(own, layout.scratch_places[1])
            self.tables.append(sweep.Tables(*rows, blocks, factors, self.start_point))

    def sweep(
        self,
        kernel: Any,
        *arguments: Any,
        hessian: SummedHessian | LinkedHessian | None = None,
        steps: int = 1,
    ) -> Totals:
        """Run a pass of about this many Newton `steps`, which may sum (6.6) in the form of this `hessian`."""
        checkpoint()
        FIRST_RUN.wait_for(kernel, self.lanes)
        layout, chunks = self.layout, self.chunks()
        count = len(chunks.start) - 1
        tickets = count * len(layout.sections)
        shapes = (
            (tickets, sweep.TOTALS),
            (tickets, sweep.PEAKS),
            (count, 2, layout.border),
            (count, hessian.size if hessian else 0),
        )
        sums = sweep.Sums(*map(np.zeros, shapes))

        def work(thread: int) -> None:
            kernel(self.tables[thread], chunks, sums, *arguments)

        def cancel() -> None:
            chunks.ticket.fill(tickets)
            for scratch in self.scratch:
                scratch.cancelled.fill(1.0)

        if steps * self.count * layout.effort > LONG_WORK:
            # A call with no ticket left compiles on this thread, where Ctrl-C can reach it.
            chunks.ticket.fill(tickets)
            work(0)
            chunks.ticket.fill(0)
            for scratch in self.scratch:
                scratch.cancelled.fill(0.0)
            interruptibly(lambda: self.team.run(work), cancel)
        else:
            self.team.run(work)
        schur = sums.schur.sum(axis=0)[hessian.used] if hessian else np.zeros(0)
        dual, dual_step = sums.duals.sum(axis=0)
        return Totals(sums.total.sum(axis=0), sums.peak.max(axis=0, initial=0.0), dual, dual_step, schur)

    def widen_work(self, entries: int) -> None:
        """Make each thread's work array at least this long."""
        if entries > self.scratch[0].work.shape[1]:
            self._use([scratch._replace(work=allocate(1, entries, self.lanes)) for scratch in self.scratch])

    def chunks(self) -> Any:
        """The chunks, with a fresh ticket counter."""
        stored = len(self.factors.values)
        return sweep.Chunks(self.chunk_start, np.zeros(1, dtype=np.int64), stored, (0,) * self.lanes)
