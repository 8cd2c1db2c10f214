"""The scenarios that one machine holds, and the running of a kernel over them."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wbda_sto.kernels import sweep
from wbda_sto.kernels.lanes import allocate
from wbda_sto.kernels.newton import COST_FACTOR, MU_FACTOR, WEIGHT, Block
from wbda_sto.kernels.records import lane_rows
from wbda_sto.kernels.system import Scratch
from wbda_sto.limits import LONG_WORK, checkpoint, interruptibly
from wbda_sto.machine import available_threads
from wbda_sto.rules import Rule, Sample
from wbda_sto.scenarios.layout import Layout
from wbda_sto.scenarios.memory import THREAD_WORK, chunk_count, chunk_starts, factors_that_fit, lane_count
from wbda_sto.scenarios.threads import Team

_BATCH = 1 << 20  # numbers generated at a time
_PAGE, _MOST_TOUCHED = 512, 1 << 25  # numbers; more would hold up Ctrl-C
_BATCH_NODES = 1 << 14  # enough to repay a call to each law, and few enough to stay in cache


@dataclass(frozen=True)
class Totals:
    """The sums of one pass. `wbda_sto.kernels.sweep` names the entries, and `Layout` those of the corner."""

    total: np.ndarray
    peak: np.ndarray
    dual: np.ndarray  # E[Cᵀz]
    dual_step: np.ndarray  # E[Cᵀdz], for dx = 0
    corner: np.ndarray

    def merge(self, other: "Totals") -> "Totals":
        return Totals(
            self.total + other.total,
            np.maximum(self.peak, other.peak),
            self.dual + other.dual,
            self.dual_step + other.dual_step,
            self.corner + other.corner,
        )


class Share:
    """The nodes [start, stop) of a rule, with the iterate of each.

    `memory_limit` is in bytes. With `keep_factors` off, no factor outlives its pass.
    """

    def __init__(
        self,
        layout: Layout,
        rule: Rule,
        start: int,
        stop: int,
        *,
        threads: int | None = None,
        memory_limit: float | None = None,
        keep_factors: bool = True,
    ) -> None:
        self.layout, self.rule, self.start, self.count = layout, rule, start, stop - start
        self.lanes = lanes = lane_count(layout, self.count)
        count = -(-self.count // lanes)
        chunks = chunk_count(layout, count, lanes)
        useful = 1 + count * lanes * layout.effort // THREAD_WORK
        threads = min(threads or available_threads(), chunks * len(layout.sections), useful)
        stored = factors_that_fit(layout, self.count, lanes, threads, memory_limit)
        self.blocks = Block(*(allocate(count, entries, lanes) for entries in layout.block_entries))
        self.factors = sweep.Factors(
            allocate(stored if keep_factors else 0, layout.factor_entries.values, lanes)
        )
        self.chunk_start = chunk_starts(count, chunks)
        self._use([layout.scratch(lanes) for _ in range(threads)])
        self.team = Team(threads)
        self.team.begin(self._touch)
        self._fill()

    def _touch(self, helper: int) -> None:
        """Fresh memory is slow at its first use. The helpers bear that while the nodes are being drawn."""
        for array in (self.factors.values, self.blocks.g, self.blocks.c)[helper - 1 :: self.team.size - 1]:
            array.reshape(-1)[:_MOST_TOUCHED:_PAGE] = 0.0

    def _use(self, scratch: list[Scratch]) -> None:
        """Give each thread its working memory, and its `tables` for the kernels."""
        layout, self.scratch = self.layout, scratch
        state = lane_rows(self.blocks, layout.block_offsets), lane_rows(self.factors, layout.factor_offsets)
        self.tables = [
            sweep.Tables(
                layout.patterns.rows, layout.plans.rows, lane_rows(own, layout.scratch_offsets), *state
            )
            for own in scratch
        ]

    def batches(self, numbers: int) -> Iterator[tuple[slice, Callable[[], Sample]]]:
        """Short runs of blocks, at this many numbers a node, each with what generates its nodes."""
        joint, lanes = self.layout.form.problem.joint, self.lanes
        step = max(1, min(_BATCH_NODES, _BATCH // max(1, joint.size, numbers)) // lanes)
        for first in range(0, len(self.blocks.y), step):
            span = self.start + first * lanes, self.start + min((first + step) * lanes, self.count)
            yield slice(first, first + step), functools.partial(self.rule.generate, joint, *span)

    def _fill(self) -> None:
        for place, generate in self.batches(self.layout.block_entries.random):
            checkpoint()
            sample = generate()
            weights = np.pad(sample.weights, (0, -len(sample.weights) % self.lanes))
            self.blocks.random[place] = self.layout.random_data(sample.values, self.lanes)
            self.blocks.weight[place, WEIGHT] = weights.reshape(-1, self.lanes)
        self.blocks.weight[:, [MU_FACTOR, COST_FACTOR]] = 1.0

    def run(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """On one machine, the one share is the whole set of scenarios."""
        return task(self, *args, **kwargs)

    def sweep(self, kernel: Any, *arguments: Any, hessian: bool = False, steps: int = 1) -> Totals:
        """Run a pass of about this many Newton `steps`. `hessian` says that the kernel sums (6.6)."""
        checkpoint()
        layout, chunks = self.layout, self.chunks()
        count = len(chunks.start) - 1
        tickets = count * len(layout.sections)
        shapes = (
            (tickets, sweep.TOTALS),
            (tickets, sweep.PEAKS),
            (count, 2, layout.border),
            (count, layout.corner_size * hessian),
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
        corner = sums.corner.sum(axis=0)[layout.corner_used] if hessian else np.zeros(0)
        dual, dual_step = sums.duals.sum(axis=0)
        return Totals(sums.total.sum(axis=0), sums.peak.max(axis=0), dual, dual_step, corner)

    def widen_work(self, entries: int) -> None:
        """Make each thread's work array at least this long."""
        if entries > self.scratch[0].work.shape[1]:
            self._use([scratch._replace(work=allocate(1, entries, self.lanes)) for scratch in self.scratch])

    def chunks(self) -> Any:
        """The chunks, with a fresh ticket counter."""
        stored, stride, _ = self.factors.values.shape
        return sweep.Chunks(self.chunk_start, np.zeros(1, dtype=np.int64), stored, stride, (0,) * self.lanes)

    def reports(self) -> tuple[np.ndarray, np.ndarray]:
        """For each node: the last cost of each section, and whether the last centering failed in any."""
        report = self.by_node(self.blocks.report)
        return report[:, ::3], report[:, 1::3].max(axis=1) > 0

    def bounds(self) -> np.ndarray:
        """For each node: the lower bound on its cost that the last pass with μ = 0 proved."""
        return self.by_node(self.blocks.report)[:, 2::3].sum(axis=1)

    def by_node(self, array: np.ndarray) -> np.ndarray:
        """One of the arrays of `blocks`, with a row for each node."""
        return array.transpose(0, 2, 1).reshape(len(array) * self.lanes, array.shape[1])[: self.count]

    def user_duals(self, place: slice, generate: Callable[[], Sample]) -> np.ndarray:
        """The user's duals in one of the `batches`, a row a node, times the factor on the node's costs."""
        count = min(place.stop * self.lanes, self.count) - place.start * self.lanes
        z, weight = (self.by_node(array[place])[:count] for array in (self.blocks.z, self.blocks.weight))
        return self.layout.user_z(z, lambda: generate().values, weight[:, COST_FACTOR])

    def close(self) -> None:
        self.team.close()
