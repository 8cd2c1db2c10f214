"""Where methods start: from the size of the data, or from a pilot of a few scenarios."""

import numpy as np

from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.layout import Layout, SecondPoint
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.scenarios.pilot import PILOT_NODES, mean_point, open_pilot
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import FirstStage, Point, first_stage_of
from wbda_sto.methods.primal_dual.predictor_corrector import Iterate, Start, Strategy

_AMPLE = 1e3
_PILOT_ITERATIONS = 60
_SPREAD = 1.5
# Few scenarios seldom block a step, so μ need not wait. But it falls gently, to hand over a centred point.
_PILOT = Strategy(balance=0.05, shrink=0.15, start=(1.0, 0.4))
_INWARD = Strategy(shrink=0.5, first_stage_weight=1.0, first_stage_share=np.inf)
_FEASIBLE = 1e-6
_PILOT_GAP = 1e-2  # a pilot goes no nearer than this, since it may have missed the rare outcomes


def cold_start(stage: FirstStage, layout: Layout, primal: float, dual: float) -> Start:
    """A central point with this much room to each bound, and duals of this size."""
    return Start(stage.start(primal, dual), layout.start(primal, dual))


def _overshoot(stage: FirstStage, scenarios: Scenarios, primal: float, dual: float) -> np.ndarray:
    """How far a Newton step from a start of this size takes primal and dual values below zero."""
    probe = Iterate(stage, scenarios, Strategy(), cold_start(stage, scenarios.layout, primal, dual))
    room = probe.common_ratio_test(probe.predictor(probe.factor()), has_target=False)
    return np.clip(np.nan_to_num(1 / np.array(room), nan=2.0), 2.0, 1e8) * [primal, dual]


def solution_size(stage: FirstStage, scenarios: Scenarios) -> tuple[float, float]:
    """How large primal and dual values are likely to be.

    From ones, the larger side's overshoot shows on both. So each is measured with the other out of the way.
    """
    primal = _overshoot(stage, scenarios, 1.0, _AMPLE)[0]
    dual = _overshoot(stage, scenarios, max(primal, _AMPLE), 1.0)[1]
    if dual > _AMPLE:
        primal = _overshoot(stage, scenarios, 1.0, dual)[0]
    return float(primal), float(dual)


def interior_point(stage: FirstStage, scenarios: Scenarios) -> Point | None:
    """An x well inside the rows and bounds of both stages, from steps that hardly lower μ."""
    start = cold_start(stage, scenarios.layout, *np.multiply(_INWARD.start, solution_size(stage, scenarios)))
    iterate = Iterate(stage, scenarios, _INWARD, start)
    for _ in range(_PILOT_ITERATIONS):
        if (measures := iterate.measure()).primal_residual < _FEASIBLE:
            return iterate.point
        if measures.error == np.inf:
            break
        iterate.iterate(measures)
    return None


def worth_a_pilot(scenarios: Scenarios) -> bool:
    """A few scenarios would fit a wide first stage to themselves, and mislead it.

    Above all they would if their Hessians together cannot have full rank, as under one dense row of T.
    """
    layout = scenarios.layout
    rank = PILOT_NODES * np.count_nonzero(np.bincount(layout.form.T.row))
    return scenarios.count >= max(4 * PILOT_NODES, 2 * layout.border) and bool(rank >= layout.border)


def handover(pilot: Partition, measures: Measures, spread: float) -> SecondPoint | None:
    """The pilot's mean point, once it has come near enough or its scenarios no longer move alike.

    They have parted when the complementarity of their mean is `spread` times their own.
    """
    mean, reached = mean_point(pilot)
    return mean if reached > spread or measures.gap <= _PILOT_GAP * measures.reference else None


@kept
def pilot_start(prepared: Prepared) -> Start | None:
    """A primal-dual start for every rule and replication of a problem. None if the pilot makes no headway."""
    stage, layout, strategy = first_stage_of(prepared), prepared.layout, _PILOT
    with open_pilot(layout) as pilot:
        size = solution_size(stage, pilot)
        iterate = Iterate(
            stage, pilot, strategy, cold_start(stage, layout, *np.multiply(strategy.start, size))
        )
        measures = first = iterate.measure()
        for _ in range(_PILOT_ITERATIONS):
            iterate.iterate(measures)
            measures = iterate.measure()
            if measures.error == np.inf:
                break
            if (mean := handover(pilot, measures, _SPREAD)) is not None:
                return Start(iterate.point, mean) if measures.gap < first.gap else None
    return None
