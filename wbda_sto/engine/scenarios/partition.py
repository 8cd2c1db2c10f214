"""The scenarios that one machine holds."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wbda_sto.engine.kernels.newton import COST_FACTOR, MU_FACTOR, WEIGHT
from wbda_sto.engine.scenarios.blocks import Blocks
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.memory import THREAD_WORK, chunk_count, lane_count, what_fits
from wbda_sto.engine.scenarios.threads import Team
from wbda_sto.rules import Rule, Sample
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.machine import available_threads

_BATCH = 1 << 20  # numbers generated at a time
_CACHED = 1 << 18  # the same where the nodes are at hand, and no call to a law must be repaid
_KEPT = 1 << 20  # numbers up to which nodes are kept for the audit, since some laws are slow to draw
_PAGE, _TOUCHED = 512, 1 << 19  # numbers: in a page, and touched at a time
_BATCH_NODES = 1 << 14  # enough to repay a call to each law, and few enough to stay in cache


class Partition(Blocks):
    """The nodes [start, stop) of a rule, with the iterate of each.

    `memory_limit` is in bytes. With `keep_factors` off, no factor outlives its pass. `Blocks` explains
    `transient`.
    """

    overhead = 0.0  # see `Scenarios`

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
        transient: bool = False,
    ) -> None:
        self.rule, self.start, count = rule, start, stop - start
        lanes = lane_count(layout, count)
        blocks = -(-count // lanes)
        tickets = chunk_count(layout, blocks, lanes) * len(layout.sections)
        useful = 1 + blocks * lanes * layout.effort // THREAD_WORK
        threads = min(threads or available_threads(), tickets, useful)
        stored, self.has_room_for_blocking = what_fits(layout, count, lanes, threads, memory_limit, transient)
        scratch = [layout.scratch(lanes) for _ in range(threads)]
        super().__init__(layout, count, stored * keep_factors, scratch, Team(threads), transient=transient)
        self.kept: dict[Any, Any] = {}  # what tasks have set up for these nodes
        self.blocking: Blocks | None = None
        self.blocking_places = np.zeros(0, dtype=np.intp)
        self.team.begin(self._touch)
        self._drawn: Sample | None = None
        self._fill(keep=keep_factors and count * layout.form.problem.joint.size <= _KEPT)

    def _touch(self, helper: int) -> None:
        """Fresh memory is slow at its first use. The helpers bear that until they are wanted for a pass."""
        for array in (self.factors.values, self.blocks.g, self.blocks.c)[helper - 1 :: self.team.size - 1]:
            for first in range(0, array.size, _TOUCHED):
                if self.team.awaited:
                    return
                array.reshape(-1)[first : first + _TOUCHED : _PAGE] = 0.0

    def batches(self, numbers: int) -> Iterator[tuple[slice, Callable[[], Sample]]]:
        """Short runs of blocks, at this many numbers a node, each with what generates its nodes."""
        joint, lanes = self.layout.form.problem.joint, self.lanes
        most = _BATCH if self._drawn is None else _CACHED
        step = max(1, min(_BATCH_NODES, most // max(1, joint.size, numbers)) // lanes)
        for first in range(0, len(self.blocks.weight), step):
            span = first * lanes, min((first + step) * lanes, self.count)
            yield slice(first, first + step), functools.partial(self._nodes, *span)

    def _nodes(self, start: int, stop: int) -> Sample:
        if self._drawn is not None:
            return Sample(self._drawn.values[start:stop], self._drawn.weights[start:stop])
        return self.rule.generate(self.layout.form.problem.joint, self.start + start, self.start + stop)

    def _fill(self, *, keep: bool) -> None:
        drawn = []
        for place, generate in self.batches(self.layout.block_entries.random):
            checkpoint()
            sample = generate()
            if keep:
                drawn.append(sample)
            weights = np.pad(sample.weights, (0, -len(sample.weights) % self.lanes))
            self.blocks.random[place] = self.layout.random_data(sample.values, self.lanes)
            self.blocks.weight[place, WEIGHT] = weights.reshape(-1, self.lanes)
        self.blocks.weight[:, [MU_FACTOR, COST_FACTOR]] = 1.0
        if drawn:
            values = np.hstack([sample.values.T for sample in drawn]).T
            self._drawn = Sample(values, np.concatenate([sample.weights for sample in drawn]))

    def run(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """On one machine, the one partition is the whole set of scenarios."""
        return task(self, *args, **kwargs)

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

    def user_solutions(self, *, projected: bool = False) -> Iterator[tuple[Sample, np.ndarray]]:
        """Batches of nodes, each with the user's y, which has a column for each node."""
        solution, _ = self.solution(projected=projected)
        for place, generate in self.batches(sum(self.layout.form.problem.W.shape)):
            sample, y = generate(), np.moveaxis(self.layout.user_y(solution[place].swapaxes(1, 2)), -1, 0)
            yield sample, y.reshape(len(y), -1)[:, : len(sample.weights)]

    def user_duals(self, place: slice, generate: Callable[[], Sample], projected: bool = False) -> np.ndarray:
        """The user's duals in one of the `batches`, a row a node, times the factor on the node's costs."""
        count = min(place.stop * self.lanes, self.count) - place.start * self.lanes
        arrays = self.solution(projected=projected)[1], self.blocks.weight
        z, weight = (self.by_node(array[place])[:count] for array in arrays)
        return self.layout.user_z(z, lambda: generate().values, weight[:, COST_FACTOR])

    def close(self) -> None:
        self.team.close()
