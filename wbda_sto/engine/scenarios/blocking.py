"""The few scenarios that block a step, copied into blocks of their own so that they can take several.

Whether a scenario is one of them depends on its own ratio test alone, and not on the partition that holds it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wbda_sto.engine.kernels.newton import WEIGHT
from wbda_sto.engine.kernels.primal_dual import Correction, Step
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.blocks import Blocks, Totals
from wbda_sto.engine.scenarios.memory import MOST_BLOCKING
from wbda_sto.engine.scenarios.partition import Partition

GRADES = 128  # of a full step


@dataclass(frozen=True)
class Census:
    """How many scenarios could take each grade of the last predictor, and whether their copies fit."""

    counts: np.ndarray
    fits: bool

    def merge(self, other: "Census") -> "Census":
        return Census(self.counts + other.counts, self.fits and other.fits)


def _grades(partition: Partition) -> np.ndarray:
    """For every lane. A spare lane repeats the last node, and so goes wherever that goes."""
    step = np.fmin(partition.blocks.max_step.min(axis=1).ravel(), 1.0)
    return (GRADES * step.clip(min=0.0)).astype(np.intp)


def census(partition: Partition) -> Census:
    return Census(
        np.bincount(_grades(partition)[: partition.count], minlength=GRADES + 1),
        partition.has_room_for_blocking,
    )


def single_out(
    partition: Partition, grade: int, u: np.ndarray, regularisation: Regularisation, correction: Correction
) -> Totals:
    """Copy the scenarios below this grade, and repeat for them alone the last `advance` and `correct`."""
    places, lanes = np.flatnonzero(_grades(partition) < grade), partition.lanes
    part = _room_for(partition, len(places))
    padded = np.pad(places, (0, -len(places) % lanes), mode="edge") if len(places) else places
    partition.blocking_places, (block, lane) = places, np.divmod(padded.reshape(-1, lanes), lanes)
    for name in ("weight", "random", "y", "s", "z"):
        chosen = getattr(partition.blocks, name)[block, :, lane]
        getattr(part.blocks, name)[: len(block)] = chosen.swapaxes(1, 2)
    spare_block, spare_lane = np.divmod(np.arange(len(places), len(padded)), lanes)
    part.blocks.weight[spare_block, WEIGHT, spare_lane] = 0.0
    totals = passes.advance(part, regularisation, Step(u, u))
    return replace(totals, dual_step=passes.correct(part, regularisation, correction).dual_step)


def _room_for(partition: Partition, count: int) -> Blocks:
    """The same memory serves every time, unless a worker has more than its share of blocking scenarios."""
    if partition.blocking is None or len(partition.blocking.blocks.y) * partition.lanes < count:
        blocks = int(np.ceil(max(MOST_BLOCKING * partition.count, count) / partition.lanes))
        partition.blocking = Blocks(
            partition.layout, blocks * partition.lanes, blocks, partition.scratch, partition.team
        )
    partition.blocking.occupy(count)
    return partition.blocking


def run(partition: Partition, task: Callable[..., Totals], /, *args: Any) -> Totals:
    """`advance` or `correct`, for the blocking scenarios alone."""
    return task(partition.blocking, *args)


def rejoin(partition: Partition, regularisation: Regularisation, step: Step) -> Totals:
    """The blocking scenarios come back where their own steps have led, and the others step."""
    assert partition.blocking is not None
    block, lane = np.divmod(partition.blocking_places, partition.lanes)
    own_block, own_lane = np.divmod(np.arange(len(block)), partition.lanes)
    for name in ("y", "s", "z"):
        moved = getattr(partition.blocking.blocks, name)[own_block, :, own_lane]
        getattr(partition.blocks, name)[block, :, lane] = moved
    partition.blocks.max_step[block, :, lane] = 0.0
    return passes.advance(partition, regularisation, step)
