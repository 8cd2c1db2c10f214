"""The few scenarios that block a step, copied into blocks of their own so that they can take several.

Whether a scenario is one of them depends on its own room alone, and not on the share that holds it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wbda_sto.kernels.newton import WEIGHT
from wbda_sto.kernels.primal_dual import Correction, Step
from wbda_sto.kernels.system import Regularisation
from wbda_sto.scenarios import passes
from wbda_sto.scenarios.blocks import Blocks, Totals
from wbda_sto.scenarios.memory import MOST_LAGGARDS
from wbda_sto.scenarios.share import Share

GRADES = 128  # of a full step


@dataclass(frozen=True)
class Census:
    """How many scenarios could take each grade of the last predictor, and whether all shares have memory."""

    counts: np.ndarray
    fits: bool

    def merge(self, other: "Census") -> "Census":
        return Census(self.counts + other.counts, self.fits and other.fits)


def _grades(share: Share) -> np.ndarray:
    """For every lane. A spare lane repeats the last node, and so goes wherever that goes."""
    room = np.fmin(share.blocks.room.min(axis=1).ravel(), 1.0)
    return (GRADES * room.clip(min=0.0)).astype(np.intp)


def census(share: Share) -> Census:
    return Census(
        np.bincount(_grades(share)[: share.count], minlength=GRADES + 1), share.has_room_for_laggards
    )


def single_out(
    share: Share, grade: int, u: np.ndarray, regularisation: Regularisation, correction: Correction
) -> Totals:
    """Copy the scenarios below this grade, and repeat for them alone the last `advance` and `correct`."""
    places, lanes = np.flatnonzero(_grades(share) < grade), share.lanes
    part = _room_for(share, len(places))
    padded = np.pad(places, (0, -len(places) % lanes), mode="edge") if len(places) else places
    share.laggard_places, (block, lane) = places, np.divmod(padded.reshape(-1, lanes), lanes)
    for name in ("weight", "random", "y", "s", "z"):
        getattr(part.blocks, name)[: len(block)] = getattr(share.blocks, name)[block, :, lane].swapaxes(1, 2)
    spare_block, spare_lane = np.divmod(np.arange(len(places), len(padded)), lanes)
    part.blocks.weight[spare_block, WEIGHT, spare_lane] = 0.0
    totals = passes.advance(part, regularisation, Step(u, u))
    return replace(totals, dual_step=passes.correct(part, regularisation, correction).dual_step)


def _room_for(share: Share, count: int) -> Blocks:
    """The same memory serves every time, unless a worker has more than its share of laggards."""
    if share.laggards is None or len(share.laggards.blocks.y) * share.lanes < count:
        blocks = int(np.ceil(max(MOST_LAGGARDS * share.count, count) / share.lanes))
        share.laggards = Blocks(share.layout, blocks * share.lanes, blocks, share.scratch, share.team)
    share.laggards.occupy(count)
    return share.laggards


def run(share: Share, task: Callable[..., Totals], /, *args: Any) -> Totals:
    """`advance` or `correct`, for the laggards alone."""
    return task(share.laggards, *args)


def rejoin(share: Share, regularisation: Regularisation, step: Step) -> Totals:
    """The laggards come back where their own steps have led, and the others step."""
    assert share.laggards is not None
    block, lane = np.divmod(share.laggard_places, share.lanes)
    own_block, own_lane = np.divmod(np.arange(len(block)), share.lanes)
    for name in ("y", "s", "z"):
        moved = getattr(share.laggards.blocks, name)[own_block, :, own_lane]
        getattr(share.blocks, name)[block, :, lane] = moved
    share.blocks.room[block, :, lane] = 0.0
    return passes.advance(share, regularisation, step)
