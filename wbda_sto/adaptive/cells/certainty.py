"""When cells bound the expected cost for certain, and those bounds: Jensen's and Edmundson-Madansky's."""

from dataclasses import dataclass

import numpy as np

from wbda_sto.adaptive.cells.boxes import Boxes
from wbda_sto.adaptive.cells.indicators import ErrorIndicators
from wbda_sto.adaptive.cells.settings import REFINEMENT
from wbda_sto.model import Problem
from wbda_sto.results.result import Result


class UncertainError(Exception):
    """No certain bound can be had. The text says why, as a clause."""


@dataclass(frozen=True)
class Bracket:
    """The expected recourse cost of one x lies from `low - error` to `high + error`.

    `integration` is the part of `error` that the cells' probabilities and means may cause.
    """

    low: float
    high: float
    error: float
    integration: float


@dataclass(frozen=True, eq=False)
class RefinementStep:
    """The cells at one time, the solve on them unless x was given, and what was found at that x."""

    cells: np.ndarray
    result: Result | None
    indicators: ErrorIndicators
    estimates: np.ndarray

    def bracket(self) -> Bracket:
        """Certain bounds at that x, which take no more work, or else an UncertainError."""
        indicators, estimates = self.indicators, self.estimates
        if not indicators.bounding:
            raise UncertainError("the corners were not solved")
        if why := infinite_slope(indicators):
            raise UncertainError(why)
        if any(map(len, indicators.infeasible)):
            raise UncertainError(
                "the recourse is infeasible at a corner of the support, so that strictly this x has no "
                "finite objective"
            )
        if not np.isfinite(estimates["low"] + estimates["high"]).all():
            raise UncertainError("the recourse is unbounded, or could not be solved, at a corner of a cell")
        mass, integration = indicators.boxes.mass(self.cells), self.integration_error()
        low, high, error = (float(mass @ estimates[name]) for name in ("low", "high", "error"))
        return Bracket(low, high, error + integration, integration)

    def integration_error(self) -> float:
        """A wrong mass scales a cell's cost, and a wrong mean moves probability between its corners."""
        boxes, estimates = self.indicators.boxes, self.estimates
        mass, doubt = boxes.mass(self.cells), boxes.by_side(self.cells, "error").sum(axis=1)
        low, spread = (np.nan_to_num(estimates[name], posinf=0.0, neginf=0.0) for name in ("low", "spread"))
        return float((mass * doubt) @ (abs(low) + abs(mass @ low) + 2 * spread))


def nonconvexity(problem: Problem, boxes: Boxes) -> str:
    """Why the cost at a cell's mean may exceed the mean cost, if it may."""
    if parts := sorted(set(problem.placement.part.tolist()) - {"T", "h"}):
        verb = "is" if len(parts) == 1 else "are"
        return f"{' and '.join(parts)} {verb} random, so the cost need not be convex in the random data"
    return boxes.inexact


def obstacle(problem: Problem, boxes: Boxes) -> str:
    """Why no bounds are certain for this model, whatever x, if that is so."""
    if why := nonconvexity(problem, boxes):
        return why
    joint = problem.joint
    if (axes := sum(axis.outcomes != 1 for axis in joint.axes)) > REFINEMENT.most_axes:
        return f"a cell has too many corners in {axes:,} dimensions (the most is {REFINEMENT.most_axes})"
    return crowding(boxes, boxes.whole()) if axes else ""


def crowding(boxes: Boxes, cells: np.ndarray) -> str:
    if boxes.corner_counts(cells, bounding=True).sum() > REFINEMENT.most_corners:
        return f"the cells have too many corners (over {REFINEMENT.most_corners:,})"
    return ""


def infinite_slope(indicators: ErrorIndicators) -> str:
    if not indicators.infeasible_ray:
        return ""
    joint = indicators.boxes.joint
    where = f"far enough out in {' or '.join(joint.unbounded_laws(np.arange(joint.size))[:3])}"
    if indicators.recourse.prepared.problem.R is not None:
        return f"the quadratic recourse cost has no finite slope {where} (truncate the law)"
    return (
        f"the recourse is infeasible {where}, so that strictly this x has no finite objective (truncate the "
        "law, or use Problem.with_slacks)"
    )
