"""The loop: solve on the cells' means, estimate each cell's error at that x, and cut the worst cells."""

import math

import numpy as np
from scipy import sparse

from distributions.inputs import Array
from wbda_sto.adaptive.cells import certainty
from wbda_sto.adaptive.cells.boxes import Boxes
from wbda_sto.adaptive.cells.certainty import Bracket, RefinementStep, UncertainError
from wbda_sto.adaptive.cells.indicators import ErrorIndicators
from wbda_sto.adaptive.cells.recourse import RecourseFunction
from wbda_sto.adaptive.cells.settings import REFINEMENT
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision
from wbda_sto.results.result import Result
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status


class Refinement:
    """Cells fitted to the optimum, or to the cost of a `decision`. Any x here is the reformulated problem's.

    `feasibility_scenarios` are corners of the support at which some x had no feasible recourse. They join the
    nodes with a weight below rounding, and so keep x feasible in every outcome, as no conditional mean can.
    """

    def __init__(
        self, prepared: Prepared, rule: Cells, options: Options, decision: Decision | None = None
    ) -> None:
        if decision is not None and decision.threshold is None:
            prepared, decision = prepared.derived(_fixed_at(prepared.problem, decision.x)), None
        self.prepared, self.problem = prepared, (problem := prepared.problem)
        self.rule, self.x = rule, decision.columns if decision else None
        self.options = Options(tol=options.tol, mip_gap=options.mip_gap)  # of the solves that place the cells
        self.recourse = RecourseFunction(prepared, max(options.tol / 20, 1e-12))
        self.boxes = boxes = Boxes(problem.joint)
        self.obstacle = certainty.obstacle(problem, boxes)
        self.cells = boxes.whole()
        self.means, self.feasibility_scenarios = boxes.means(self.cells), np.zeros((0, problem.joint.size))
        self.whole = boxes.by_side(self.cells, "divisible").sum() <= REFINEMENT.steering_axes
        few = boxes.corner_counts(self.cells, bounding=True)[0] <= REFINEMENT.steering_corners
        self.bounding = bool(self.whole and few and not self.obstacle)
        self.result: Result | None = None  # of the last solve
        self.last: RefinementStep | None = None
        self.gap = np.inf  # of the last step, relative
        self._insisting = False
        # Where the steps of a method shrink with the least weight, no cell is cut below this mass.
        worst_case = options.takes_worst_k_tilde
        self._least_mass = REFINEMENT.least_mass_share / rule.n if worst_case else 0.0
        # The paper's constants are for the weights as they stand, and such a scenario has next to none.
        self._adds_scenarios = not worst_case and options.k_tilde is None
        self._influence: Array | None = None
        self._earlier: list[tuple[np.ndarray, Array]] = []  # the cells and their means, before each cut

    @property
    def size(self) -> int:
        return len(self.cells) + len(self.feasibility_scenarios)

    def nodes(self) -> FixedNodes:
        negligible = np.full(len(self.feasibility_scenarios), REFINEMENT.feasibility_weight)
        weights = np.append(self.boxes.mass(self.cells), negligible)
        values = np.vstack([self.means, self.feasibility_scenarios])
        return FixedNodes(values, weights / weights.sum(), origin=self.rule, spent=self.recourse.solved)

    def insist(self) -> None:
        """Steer by certain bounds from now on. Where none can be had, raise an UncertainError."""
        if self.obstacle:
            raise UncertainError(self.obstacle)
        self._insisting = self.bounding = self.whole = True
        self._least_mass = 0.0

    def refine(self, most: int, goal: float) -> None:
        """Until there are `most` nodes, or the relative gap between means and corners is within `goal`."""
        checkpoint("cutting cells")
        if (last := self._current_step) and not self._cut_at(last, most - self.size, goal):
            return
        while True:
            checkpoint()
            self.result = result = self._solve() if self.x is None else None
            x, room = self.x if result is None else result.x, most - self.size
            if x is None or not np.isfinite(x).all():
                infeasible = result is not None and result.status == Status.INFEASIBLE
                if infeasible and not certainty.nonconvexity(self.problem, self.boxes):
                    return  # where the means are infeasible, so are some outcomes
                if not self._cut_blindly(min(room, REFINEMENT.most_blind_cells - len(self.cells))):
                    return
            elif self.obstacle and room < 1:
                return
            else:
                self.last = step = self._step(x, result)
                if not self._add_feasibility_scenarios(step, most) and not self._cut_at(step, room, goal):
                    return

    def reach(self, goal: float, most: int) -> None:
        """Refine to `goal`, but give up as soon as the gap falls too slowly for `most` cells to reach it."""
        cells, before = min(max(REFINEMENT.first_cells, len(self.cells)), most), math.inf
        while True:
            self.refine(cells, goal)
            if self.size < cells or self.gap <= goal:
                return
            rate = math.log2(before / self.gap) if self.gap < before else 0.0
            if cells == most or self.gap * (cells / most) ** (max(rate, 1.0) + 0.5) > goal:
                raise UncertainError(f"that gap would take too many corners: over {most:,} cells")
            cells, before = min(2 * cells, most), self.gap

    def bracket(self, x: Array) -> Bracket:
        """Certain bounds on the expected recourse cost of x, or else an UncertainError."""
        if why := self.obstacle or certainty.crowding(self.boxes, self.cells):
            raise UncertainError(why)
        if (last := self._current_step) and last.indicators.bounding and np.array_equal(last.indicators.x, x):
            return last.bracket()
        indicators = ErrorIndicators(self.boxes, self.recourse, x, bounding=True, whole=True)
        return RefinementStep(self.cells, None, indicators, indicators.of(self.cells, self.means)).bracket()

    @property
    def _current_step(self) -> RefinementStep | None:
        """The last, unless cells have been cut since."""
        return self.last if self.last and self.last.cells is self.cells else None

    def _solve(self) -> Result:
        result = run(self.recourse.for_nodes(self.prepared, self.size), self.nodes(), self.options)
        self.recourse.solved += self.size
        return result

    def _step(self, x: Array, result: Result | None) -> RefinementStep:
        """Estimate errors from the cells' corners, until those are too many or a slope is infinite."""
        if not (self.bounding and (why := certainty.crowding(self.boxes, self.cells))):
            indicators = ErrorIndicators(
                self.boxes, self.recourse, x, self.bounding, self.whole, self._influence
            )
            estimates, self._influence = indicators.of(self.cells, self.means), indicators.influence
            if not (why := certainty.infinite_slope(indicators)):
                return RefinementStep(self.cells, result, indicators, estimates)
        if self._insisting:
            raise UncertainError(why)
        self.bounding = False
        return self._step(x, result)

    def _add_feasibility_scenarios(self, step: RefinementStep, most: int) -> bool:
        """Add the outermost of the corners that were infeasible, if any is new. Cuts give way to them."""
        if not (self.bounding and self._adds_scenarios and step.result):
            return False
        corners = np.unique(np.vstack(step.indicators.infeasible), axis=0)
        known = {scenario.tobytes() for scenario in self.feasibility_scenarios}
        corners = corners[np.array([corner.tobytes() not in known for corner in corners], dtype=bool)]
        if len(corners) and self.size == most and self._earlier:
            self.cells, self.means = self._earlier.pop()
        if not len(corners) or (room := most - self.size) < 1:
            return False
        offsets = corners - self.boxes.means(self.boxes.whole())
        distance = np.linalg.norm(offsets / np.maximum(abs(offsets).max(axis=0), 1e-300), axis=1)
        count = min(room, max(2, len(self.feasibility_scenarios)))
        outermost = corners[np.argsort(-distance, kind="stable")[:count]]
        self.feasibility_scenarios = np.vstack([self.feasibility_scenarios, outermost])
        return True

    def _cut_at(self, step: RefinementStep, room: int, goal: float) -> bool:
        """Cut at one x, for as long as it is likely to stay near the optimum. Says whether any cell was."""
        indicators, estimates, before = step.indicators, step.estimates, len(self.cells)
        finite = np.isfinite(estimates["low"])
        second = float(self.boxes.mass(self.cells)[finite] @ estimates["low"][finite])
        size = max(abs(second + own_cost(self.prepared, indicators.x)), self.prepared.least_cost)
        gaps = self._gaps(estimates, size)
        if step.result is not None and step.result.mip_gap is not None:
            goal = max(goal, step.result.options["mip_gap"] / 10)  # no bound is closer than the tree's
        self.gap, enough = gaps.sum() / size, goal * size
        if step.result is not None:
            room = min(room, int(REFINEMENT.growth_per_solve * before) + 2 - before)
            enough = max(enough, REFINEMENT.gap_fall_per_solve * gaps.sum())
        while gaps.sum() > enough and (left := before + room - len(self.cells)) > 0:
            order = np.argsort(-gaps, kind="stable")
            count = 1 + np.searchsorted(np.cumsum(gaps[order]), REFINEMENT.cut_share * gaps.sum())
            chosen = order[: min(left, count)]
            new = self._cut(chosen, indicators.axes(self.cells[chosen], estimates[chosen]))
            if step.result is not None and len(chosen) == left:
                break
            halves = indicators.of(self.cells[new], self.means[new])
            estimates = np.append(np.delete(estimates, chosen), halves)
            gaps = self._gaps(estimates, size)
        if step.result is None:
            self.last = RefinementStep(self.cells, None, indicators, estimates)
        return step.result is not None and len(self.cells) > before

    def _gaps(self, estimates: np.ndarray, size: float) -> Array:
        """Each cell's share of the gap. One that is partly infeasible counts as wholly in doubt."""
        gap = np.where(np.isfinite(estimates["gap"]), estimates["gap"], size * np.isfinite(estimates["low"]))
        mass, divisible = self.boxes.mass(self.cells), self.boxes.by_side(self.cells, "divisible").any(axis=1)
        return gap * mass * (divisible & (mass > self._least_mass))

    def _cut_blindly(self, room: int) -> bool:
        """With no x to go by, cut the likeliest cells along their likeliest sides."""
        masses = self.boxes.by_side(self.cells, "mass") * self.boxes.by_side(self.cells, "divisible")
        order = np.argsort(-self.boxes.mass(self.cells), kind="stable")
        if len(chosen := order[masses[order].any(axis=1)][: max(0, room)]):
            self._cut(chosen, masses[chosen].argmax(axis=1))
        return bool(len(chosen))

    def _cut(self, chosen: np.ndarray, axes: np.ndarray) -> slice:
        """Put the halves of these cells in their stead, at the end. Returns that place."""
        if self.bounding and self.x is None:
            self._earlier = [*self._earlier[-REFINEMENT.undoable_cuts :], (self.cells, self.means)]
        halves = self.boxes.halves(self.cells[chosen], axes)
        means = np.vstack([np.delete(self.means, chosen, axis=0), self.boxes.means(halves)])
        self.cells, self.means = np.vstack([np.delete(self.cells, chosen, axis=0), halves]), means
        return slice(-len(halves), None)


def own_cost(prepared: Prepared, x: Array) -> float:
    """The first stage's in the reformulated problem, signed so that less is better."""
    return prepared.problem.sign * first_stage_cost(prepared.reformulated, x)


def _fixed_at(problem: Problem, x: Array) -> Problem:
    """The problem in which only the threshold of the risk measure is left to choose."""
    return problem.replace(
        x_lower=x,
        x_upper=x,
        A=sparse.csr_array((0, len(x))),
        integers=(),
        **{name: getattr(problem, name)[:0] for name in ("b", "first_rows", "first_row_names")},
    )
