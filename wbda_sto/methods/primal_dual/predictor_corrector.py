"""One iteration of the primal-dual method.

Each scenario takes as much of the first stage's step as it can. One that falls behind raises its own μ and
catches up over the next iterations, so a scenario at a kink does not hold up all the others.
"""

from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.newton import MANY_COLUMNS
from wbda_sto.engine.kernels.primal_dual import Correction, Step
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios import blocking, passes
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.layout import SecondPoint
from wbda_sto.methods.convergence import Measures, measure
from wbda_sto.methods.first_stage import FirstStage, NewtonSystem, Point
from wbda_sto.methods.primal_dual.inner import BlockingScenarios, InnerIterations
from wbda_sto.model.data import is_quadratic

_LIGHT = Regularisation(primal=1e-9, free=1e-8, dual=1e-9, relative=1e-15, fading=1e3)
_NEAR = 2e-3  # relative gap
_CAUGHT_UP = 0.9  # the step that ends the inner iterations
_RATES = [sweep.PRIMAL_RATE, sweep.DUAL_RATE]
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
    second_order_limit: float = 1.5  # see `set_target` in `wbda_sto.engine.kernels.newton`
    blocked_centering: tuple[float, float] = (0.55, 0.9)  # early, and near the end: see `lane_target`
    fraction: float = 0.995  # of the way to a bound
    blocked_fraction: float = 0.94  # the same for a scenario that falls behind
    overshoot: float = 0.0  # in its place, until near the end: see `lane_steps`
    inner_iterations: bool = False  # where they repay their cost: see `wbda_sto.methods.primal_dual.inner`
    projection: bool = False  # see `wbda_sto.engine.kernels.projection`
    enough: float = 0.0  # of the tolerance, at which the complementarity stops falling
    patience: int = 25  # iterations in which the error must halve


@dataclass(frozen=True)
class Start:
    """The first stage's point, and one point for all scenarios."""

    point: Point
    recourse: SecondPoint


@dataclass(frozen=True)
class Target:
    """What one iteration is after."""

    mu: float
    centering: float  # see `lane_target`
    overshoot: float
    last: bool  # it is likely to come within the tolerance, and so leaves the scenarios unfactored
    project_to: float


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
        self._inner = InnerIterations(stage, scenarios)
        self.overshot = False  # whether the last step may have held columns back

    def iterate(self, measures: Measures, tol: float = 0.0) -> float:
        """One predictor-corrector step. Returns the first stage's primal step length."""
        target = self.target(measures, tol)
        self.overshot = target.overshoot > 0
        step, correction = self.direction(self.scenarios, target)
        if self.strategy.inner_iterations and (grade := self._inner.grade(measures, tol)):
            return self.advance_blocking_first(grade, step, correction, target)
        return self.advance(
            self.scenarios,
            step,
            target.overshoot,
            factor=not target.last,
            project_to=target.project_to,
        )

    def target(self, measures: Measures, tol: float) -> Target:
        # μ may not run far ahead of feasibility, or the iterate would be caught against its bounds.
        strategy, now = self.strategy, measures.complementarity
        gap = min(
            max(strategy.shrink * now, strategy.balance * measures.infeasibility),
            strategy.slowest_shrink * now,
        )
        gap = max(gap, min(now, strategy.enough * tol * measures.reference))
        residual = max(0.0 if strategy.projection else measures.primal_residual, measures.dual_residual)
        last = gap <= tol * measures.reference and residual <= _LAST_FALL * tol
        near = bool(measures.gap < _NEAR * measures.reference)
        # A column that blocks a small part lies at a kink in x, and holding it back misleads the first stage.
        bold = not near and self.layout.largest_part >= MANY_COLUMNS
        return Target(
            mu=gap / self.barriers,
            centering=strategy.blocked_centering[near],
            overshoot=strategy.overshoot * bold,
            last=last,
            project_to=tol if last and strategy.projection else 0.0,
        )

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
        return NewtonSystem(self.stage, self.point, self.totals.schur, self.strategy.regularisation)

    def predictor(self, system: NewtonSystem) -> Point:
        return system.step(self.layout.gradient(self.totals.dual + self.totals.dual_step), 0.0)

    def direction(self, moving: Scenarios | BlockingScenarios, target: Target) -> tuple[Point, Correction]:
        """The first stage's corrected step, and the correction at which the scenarios now aim."""
        system, limit = self.factor(), self.strategy.second_order_limit
        predictor = self.predictor(system)
        correction = Correction(self.layout.B @ predictor.x, target.mu, limit, target.centering)
        sums = moving.run(passes.correct, self.strategy.regularisation, correction)
        self.totals = replace(self.totals, dual_step=sums.dual_step)
        products = self.first_stage_weight * target.mu - self.point.second_order(predictor, limit)
        return system.step(self.layout.gradient(self.totals.dual + sums.dual_step), products), correction

    def common_ratio_test(self, step: Point, has_target: bool) -> tuple[float, float]:
        """The primal and the dual step at which the first bound of either stage is reached."""
        look = Correction(self.layout.B @ step.x, 0.0, 0.0, 0.0, has_target=has_target, look_only=True)
        peak = self.scenarios.run(passes.correct, self.strategy.regularisation, look).peak
        primal, dual = self.point.ratio_test(step)
        return 1 / max(1 / primal, peak[sweep.PRIMAL_RATE]), 1 / max(1 / dual, peak[sweep.DUAL_RATE])

    def advance(
        self,
        moving: Scenarios | BlockingScenarios,
        step: Point,
        overshoot: float,
        *,
        factor: bool,
        project_to: float = 0.0,
    ) -> float:
        strategy, B = self.strategy, self.layout.B
        room = (
            self.common_ratio_test(step, has_target=True)
            if strategy.common_step
            else self.point.ratio_test(step)
        )
        primal, dual = (float(min(1.0, strategy.fraction * length)) for length in room)
        if strategy.common_step and is_quadratic(self.layout.form.problem):
            primal = dual = min(primal, dual)  # unequal steps leave R dy among the dual residuals
        self.point = self.point.moved(step, primal, dual)
        fraction = 1.0 if strategy.common_step else strategy.fraction
        fractions = fraction, strategy.blocked_fraction
        move = Step(B @ self.point.x, B @ step.x, primal, dual, *fractions, overshoot, factor, project_to)
        self.totals, self._factored = moving.run(passes.advance, strategy.regularisation, move), factor
        return primal

    def advance_blocking_first(
        self, grade: int, step: Point, correction: Correction, target: Target
    ) -> float:
        """x and the blocking scenarios take a few steps. Then the others take one, to where x has got."""
        strategy, B, short = self.strategy, self.layout.B, 1.0
        few = BlockingScenarios(
            self.scenarios, grade, B @ self.point.x, self.totals, strategy.regularisation, correction
        )
        for left in reversed(range(self._inner.steps)):
            short *= 1 - self.advance(few, step, target.overshoot, factor=left > 0)
            rates = self.totals.peak[_RATES]
            if not left or _CAUGHT_UP * rates.max() < 1:
                break
            step, _ = self.direction(few, target)
        u, fractions = B @ self.point.x, (strategy.fraction, strategy.blocked_fraction)
        move = Step(
            u,
            u - few.u,
            1.0,
            1.0,
            *fractions,
            target.overshoot,
            not target.last,
            target.project_to,
        )
        self.totals = self.scenarios.run(blocking.rejoin, strategy.regularisation, move)
        self._factored = not target.last
        # Residuals that short steps have left must not be taken for rounding.
        self.totals.peak[_RATES] = np.maximum(rates, self.totals.peak[_RATES])
        return 1 - short
