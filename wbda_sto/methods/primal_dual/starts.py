"""Where methods start: from the size of the data, or from a pilot of a few scenarios."""

import numpy as np

from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.layout import SecondPoint
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.scenarios.pilot import FEWEST_FOR_A_PILOT, PILOT_NODES, mean_point, open_pilot
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import FirstStage, Point, first_stage_of
from wbda_sto.methods.primal_dual.predictor_corrector import Iterate, Start
from wbda_sto.methods.primal_dual.settings import DEFAULT, INWARD, PILOT, PrimalDualSettings


def _cold_start(stage: FirstStage, primal: float, dual: float) -> Start:
    """A central point with this much room to each bound, and duals of this size."""
    return Start(stage.start(primal, dual), stage.layout.start(primal, dual))


def cold_iterate(
    stage: FirstStage, scenarios: Scenarios, settings: PrimalDualSettings, size: tuple[float, float]
) -> Iterate:
    """The first iterate of an attempt, given the `solution_size`."""
    return Iterate(stage, scenarios, settings, _cold_start(stage, *np.multiply(settings.start_size, size)))


def _excess(stage: FirstStage, scenarios: Scenarios, primal: float, dual: float) -> np.ndarray:
    """How far a Newton step from a start of this size takes primal and dual values below zero."""
    probe = Iterate(stage, scenarios, DEFAULT, _cold_start(stage, primal, dual))
    ratios = probe.common_ratio_test(probe.predictor(probe.factor()), has_target=False)
    return np.clip(np.nan_to_num(1 / np.array(ratios), nan=2.0), *DEFAULT.probe_range) * [primal, dual]


def solution_size(stage: FirstStage, scenarios: Scenarios) -> tuple[float, float]:
    """How large primal and dual values are likely to be.

    From ones, the larger side's excess shows on both. So each is measured with the other out of the way.
    """
    primal = _excess(stage, scenarios, 1.0, DEFAULT.probe_size)[0]
    dual = _excess(stage, scenarios, max(primal, DEFAULT.probe_size), 1.0)[1]
    if dual > DEFAULT.probe_size:
        primal = _excess(stage, scenarios, 1.0, dual)[0]
    return float(primal), float(dual)


def interior_point(stage: FirstStage, scenarios: Scenarios) -> Point | None:
    """An x well inside the rows and bounds of both stages, from steps that hardly lower μ."""
    iterate = cold_iterate(stage, scenarios, INWARD, solution_size(stage, scenarios))
    for _ in range(INWARD.start_iterations):
        if (measures := iterate.measure()).primal_residual < INWARD.interior_residual:
            return iterate.point
        if measures.error == np.inf:
            break
        iterate.iterate(measures)
    return None


def worth_a_pilot(scenarios: Scenarios, replications: int = 1) -> bool:
    """A few scenarios would fit a wide first stage to themselves, and mislead it.

    Above all they would if their Hessians together cannot have full rank, as under one dense row of T.
    """
    layout, count = scenarios.layout, replications * scenarios.count
    rank = PILOT_NODES * np.count_nonzero(np.bincount(layout.form.T.row))
    return (
        layout.bordered
        and count >= max(FEWEST_FOR_A_PILOT, 2 * layout.border)
        and bool(rank >= layout.border)
    )


def handover(pilot: Partition, measures: Measures, spread: float) -> SecondPoint | None:
    """The pilot's mean point, once it has come near enough or its scenarios no longer move alike.

    They have parted when the complementarity of their mean is `spread` times their own.
    """
    mean, reached = mean_point(pilot)
    return mean if reached > spread or measures.gap <= PILOT.pilot_gap * measures.reference else None


@kept
def pilot_start(prepared: Prepared) -> Start | None:
    """A primal-dual start for every rule and replication of a problem. None if the pilot makes no headway."""
    stage = first_stage_of(prepared)
    with open_pilot(prepared.layout) as pilot:
        iterate = cold_iterate(stage, pilot, PILOT, solution_size(stage, pilot))
        measures = first = iterate.measure()
        for _ in range(PILOT.start_iterations):
            iterate.iterate(measures)
            measures = iterate.measure()
            if measures.error == np.inf:
                break
            if (mean := handover(pilot, measures, PILOT.pilot_spread)) is not None:
                return Start(iterate.point, mean) if measures.gap < first.gap else None
    return None
