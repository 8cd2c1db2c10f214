"""Where the primal-dual method starts."""

import contextlib
import functools

import numpy as np

from wbda_sto.methods.first_stage import FirstStage
from wbda_sto.methods.predictor_corrector import Iterate, Start, Strategy
from wbda_sto.recourse.layout import Layout, SecondPoint
from wbda_sto.recourse.scenarios import Scenarios
from wbda_sto.recourse.share import Share
from wbda_sto.rules import Sobol

PILOT_NODES = 16
_PILOT_ITERATIONS = 30
_SPREAD = 1.5  # the complementarity of the pilot's mean point, over that of its scenarios, at which they part
_PILOT_GAP = 1e-2  # a pilot goes no nearer than this, since it may have missed the rare outcomes


def cold_start(stage: FirstStage, layout: Layout, primal: float, dual: float) -> Start:
    """A central point with this much room to each bound, and duals of this size."""
    return Start(stage.start(primal, dual), layout.start(primal, dual))


def solution_size(stage: FirstStage, scenarios: Scenarios) -> tuple[float, float]:
    """How large primal and dual values are likely to be: how far a Newton step from ones overshoots zero."""
    probe = Iterate(stage, scenarios, Strategy(), cold_start(stage, scenarios.layout, 1.0, 1.0))
    room = probe.common_room(probe.predictor(probe.factor()), aimed=False)
    primal, dual = np.clip(np.nan_to_num(1 / np.array(room), nan=2.0), 2.0, 1e8)
    return float(primal), float(dual)


@functools.lru_cache(maxsize=4)
def pilot_start(layout: Layout) -> Start | None:
    """Follow the path with a few scenarios for as long as they move alike, and take their mean there.

    The early iterations do the same work in every scenario, so a few can do it for all. The pilot has its own
    nodes, and serves every rule and replication. None if it makes no headway.
    """
    stage, strategy = FirstStage(layout.form), Strategy()
    with contextlib.closing(Share(layout, Sobol(PILOT_NODES, seed=0), 0, PILOT_NODES, threads=1)) as pilot:
        primal, dual = solution_size(stage, pilot)
        iterate = Iterate(
            stage, pilot, strategy, cold_start(stage, layout, strategy.start * primal, strategy.start * dual)
        )
        measures = first = iterate.measure()
        for _ in range(_PILOT_ITERATIONS):
            iterate.iterate(measures)
            measures = iterate.measure()
            y, s, z = (pilot.by_node(array) for array in (pilot.blocks.y, pilot.blocks.s, pilot.blocks.z))
            mean = SecondPoint(y.mean(axis=0), s.mean(axis=0), z.mean(axis=0))
            parted = mean.y @ mean.s > _SPREAD * np.vdot(y, s) / PILOT_NODES
            if parted or not _PILOT_GAP * measures.reference < measures.gap < np.inf:
                return Start(iterate.point, mean) if measures.gap < first.gap else None
    return None
