"""A few scenarios on this machine. Early steps do the same work in all scenarios, so these few can do it."""

import contextlib
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.scenarios import centering
from wbda_sto.engine.scenarios.layout import Layout, SecondPoint
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.scenarios.recourse import RECOURSE, optimum_at
from wbda_sto.rules.fixed import FixedNodes

PILOT_NODES = 16
FEWEST_FOR_A_PILOT = 4 * PILOT_NODES


@dataclass(frozen=True)
class RecourseStart:
    """One point for all scenarios, and whether it is `far` from their optima."""

    point: SecondPoint
    far: bool


def open_pilot(layout: Layout) -> contextlib.closing[Partition]:
    """On the nodes that the scaling drew."""
    return contextlib.closing(
        Partition(layout, FixedNodes(layout.form.nodes[:PILOT_NODES]), 0, PILOT_NODES, threads=1)
    )


def mean_point(pilot: Partition) -> tuple[SecondPoint, float]:
    """The pilot's mean point, and its complementarity over the scenarios' own, which grows as they part."""
    y, s, z = pilot.blocks.y, pilot.blocks.s, pilot.blocks.z  # the nodes fill their blocks
    weights = np.full(pilot.lanes, 1 / PILOT_NODES)
    mean = SecondPoint(*((array @ weights).sum(axis=0) for array in (y, s, z)))
    return mean, float(mean.y @ mean.s * PILOT_NODES / (np.vdot(y, s) or 1.0))


def repays_a_pilot(layout: Layout, nodes: int) -> bool:
    """Whether this many recourse problems at one x do."""
    return nodes >= FEWEST_FOR_A_PILOT and nodes * layout.effort >= RECOURSE.pilot_effort


def recourse_start(layout: Layout, u: np.ndarray) -> RecourseStart | None:
    """Where recourse problems at u = B x should start. None if the pilot makes no headway."""
    start = None
    one_step = optimum_at(u, 0.0, steps=1)
    with open_pilot(layout) as pilot, np.errstate(all="ignore"):
        for step in range(RECOURSE.pilot_steps):
            (centering.resume if step else centering.afresh)(pilot, one_step)
            mean, spread = mean_point(pilot)
            cost = max(abs(pilot.reports()[0]).sum() / PILOT_NODES, layout.form.least_cost)
            gap = float(mean.y @ mean.s)
            if not (spread <= RECOURSE.pilot_spread and RECOURSE.pilot_gap * cost <= gap < np.inf):
                break
            start = RecourseStart(mean, far=bool(gap > RECOURSE.overshoot_gap * cost))
    return start
