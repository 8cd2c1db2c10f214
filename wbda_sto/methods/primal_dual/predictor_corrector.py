"""One iteration of the primal-dual method.

Each scenario takes as much of the first stage's step as it can. One that falls behind raises its own μ and
catches up over the next iterations, so a scenario at a kink does not hold up all the others.
"""

from dataclasses import dataclass, replace

from wbda_sto.kernels import sweep
from wbda_sto.kernels.primal_dual import Correction, Step
from wbda_sto.kernels.system import Regularisation
from wbda_sto.methods.convergence import Measures, measure
from wbda_sto.methods.first_stage import FirstStage, NewtonSystem, Point
from wbda_sto.model.data import is_quadratic
from wbda_sto.scenarios import passes
from wbda_sto.scenarios.layout import SecondPoint
from wbda_sto.scenarios.seam import Scenarios

_LIGHT = Regularisation(primal=1e-9, free=1e-8, dual=1e-9, relative=1e-15, fading=1e3)
_NEAR = 1e-3  # relative gap
_LARGE_PART = 200  # columns in one connected part of the second stage
_LAST_FALL = 60  # by which a step near the optimum can be trusted to divide the residuals


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """The constants of one attempt."""

    regularisation: Regularisation = _LIGHT
    retune: bool = True  # whether ρ and δ may move
    common_step: bool = False
    start: tuple[float, float] = (0.4, 0.4)  # its primal and dual size, relative to a first Newton step
    shrink: float = 0.04  # of μ in one iteration, at best
    slowest_shrink: float = 0.85  # the same at worst, while μ waits for feasibility
    balance: float = 0.25  # the least share of the infeasibility that the complementarity is to keep
    first_stage_weight: float = 0.1  # of its barrier; a light one keeps x from drifting when μ must wait
    first_stage_share: float = 0.3  # the most that all its barriers weigh, against those of a scenario
    second_order_limit: float = 1.5  # see `aim` in `wbda_sto.kernels.newton`
    blocked_centering: tuple[float, float] = (0.55, 0.9)  # early, and near the end: see `lane_target`
    fraction: float = 0.995  # of the way to a bound
    blocked_fraction: float = 0.94  # the same for a scenario that falls behind
    enough: float = 0.0  # of the tolerance, at which the complementarity stops falling
    overshoot: float = 0.0  # in its place, until near the end: see `lane_steps`
    patience: int = 25  # iterations in which the error must halve


@dataclass(frozen=True)
class Start:
    """The first stage's point, and one point for all scenarios."""

    point: Point
    recourse: SecondPoint


class Iterate:
    """The first stage's point, and the scenarios' sums at it."""

    def __init__(self, stage: FirstStage, scenarios: Scenarios, strategy: Strategy, start: Start) -> None:
        self.stage, self.scenarios, self.strategy, self.layout = stage, scenarios, strategy, scenarios.layout
        most = strategy.first_stage_share * max(1, self.layout.barriers) / max(1, stage.barriers)
        self.first_stage_weight = min(strategy.first_stage_weight, most)
        # On the path, the complementarity is μ times this.
        self.barriers = self.first_stage_weight * stage.barriers + self.layout.barriers or 1.0
        self.point, self._factored = start.point, True
        self.totals = scenarios.run(
            passes.restart, self.layout.B @ self.point.x, start.recourse, strategy.regularisation
        )

    def iterate(self, measures: Measures, tol: float = 0.0) -> float:
        """One predictor-corrector step. Returns the first stage's primal step length.

        A step that is likely to come within `tol` leaves the scenarios unfactored.
        """
        # μ may not run far ahead of feasibility, or the iterate would be caught against its bounds.
        strategy, now = self.strategy, measures.complementarity
        gap = min(
            max(strategy.shrink * now, strategy.balance * measures.infeasibility),
            strategy.slowest_shrink * now,
        )
        gap = max(gap, min(now, strategy.enough * tol * measures.reference))
        system = self.factor()
        residual = max(measures.primal_residual, measures.dual_residual)
        last = gap <= tol * measures.reference and residual <= _LAST_FALL * tol
        near = bool(measures.gap < _NEAR * measures.reference)
        # A column that blocks a small part lies at a kink in x, and holding it back misleads the first stage.
        bold = not near and self.layout.largest_part >= _LARGE_PART
        step = self.corrector(
            system, self.predictor(system), gap / self.barriers, strategy.blocked_centering[near]
        )
        return self.advance(step, overshoot=strategy.overshoot * bold, factor=not last)

    def regularise(self, regularisation: Regularisation) -> None:
        """Factor again, with other proximal terms."""
        self.strategy, u = replace(self.strategy, regularisation=regularisation), self.layout.B @ self.point.x
        self.totals = self.scenarios.run(passes.advance, regularisation, Step(u, u))
        self._factored = True

    def measure(self) -> Measures:
        return measure(self.stage, self.point, self.totals, self.layout.gradient(self.totals.dual))

    def factor(self) -> NewtonSystem:
        if not self._factored:
            self.regularise(self.strategy.regularisation)
        return NewtonSystem(self.stage, self.point, self.totals.corner, self.strategy.regularisation)

    def predictor(self, system: NewtonSystem) -> Point:
        return system.step(self.layout.gradient(self.totals.dual + self.totals.dual_step), 0.0)

    def corrector(self, system: NewtonSystem, predictor: Point, target: float, centering: float) -> Point:
        strategy = self.strategy
        correction = Correction(self.layout.B @ predictor.x, target, strategy.second_order_limit, centering)
        sums = self.scenarios.run(passes.correct, strategy.regularisation, correction)
        gradient = self.layout.gradient(self.totals.dual + sums.dual_step)
        own_target = self.first_stage_weight * target
        return system.step(
            gradient, own_target - self.point.second_order(predictor, strategy.second_order_limit)
        )

    def common_room(self, step: Point, aimed: bool) -> tuple[float, float]:
        """The primal and the dual step at which the first bound of either stage is reached."""
        look = Correction(self.layout.B @ step.x, 0.0, 0.0, 0.0, aimed=aimed, look_only=True)
        peak = self.scenarios.run(passes.correct, self.strategy.regularisation, look).peak
        primal, dual = self.point.room(step)
        return 1 / max(1 / primal, peak[sweep.PRIMAL_RATE]), 1 / max(1 / dual, peak[sweep.DUAL_RATE])

    def advance(self, step: Point, *, overshoot: float, factor: bool) -> float:
        strategy, B = self.strategy, self.layout.B
        room = self.common_room(step, aimed=True) if strategy.common_step else self.point.room(step)
        primal, dual = (float(min(1.0, strategy.fraction * length)) for length in room)
        if strategy.common_step and is_quadratic(self.layout.form.problem):
            primal = dual = min(primal, dual)  # unequal steps leave R dy among the dual residuals
        self.point = self.point.moved(step, primal, dual)
        fraction = 1.0 if strategy.common_step else strategy.fraction
        move = Step(
            B @ self.point.x, B @ step.x, primal, dual, fraction, strategy.blocked_fraction, overshoot, factor
        )
        self._factored = factor
        self.totals = self.scenarios.run(passes.advance, strategy.regularisation, move)
        return primal
