"""A few scenarios on this machine. Early steps do the same work in all scenarios, so these few can do it."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.layout import Layout, SecondPoint
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.rules.fixed import FixedNodes

PILOT_NODES = 16
_STEPS = 12
_SPREAD = 1.3
_NEAREST = 1e-3  # of the cost, since a pilot may have missed the rare outcomes
_FAR = 0.1  # of the cost. From nearer, overshooting loses what the pilot has gained
_LEAST_NODES, _LEAST_WORK = 4 * PILOT_NODES, 2e7  # that repay it; the work is in multiply-adds a step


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
    share = np.full(pilot.lanes, 1 / PILOT_NODES)
    mean = SecondPoint(*((array @ share).sum(axis=0) for array in (y, s, z)))
    return mean, float(mean.y @ mean.s * PILOT_NODES / (np.vdot(y, s) or 1.0))


def repays_a_pilot(layout: Layout, nodes: int) -> bool:
    """Whether this many recourse problems at one x do."""
    return nodes >= _LEAST_NODES and nodes * layout.effort >= _LEAST_WORK


def recourse_start(layout: Layout, u: np.ndarray) -> RecourseStart | None:
    """Where recourse problems at u = B x should start. None if the pilot makes no headway."""
    start = None
    one_step, size = replace(passes.to_optimality(0.0), limit=1), passes.start_size(u, 0)
    with open_pilot(layout) as pilot, np.errstate(all="ignore"):
        for step in range(_STEPS):
            passes.centre(pilot, u, 0.0, passes.TRIES[0][0], one_step, size=size, warm=step > 0)
            mean, spread = mean_point(pilot)
            cost = max(abs(pilot.reports()[0]).sum() / PILOT_NODES, layout.form.least_cost)
            gap = float(mean.y @ mean.s)
            if not (spread <= _SPREAD and _NEAREST * cost <= gap < np.inf):
                break
            start = RecourseStart(mean, far=bool(gap > _FAR * cost))
    return start
