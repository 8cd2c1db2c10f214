"""One iteration of the primal-dual method.

Each scenario takes as much of the first stage's step as it can. One that falls behind raises its own μ and
catches up over the next iterations, so a scenario at a kink does not hold up all the others.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.newton import MANY_COLUMNS
from wbda_sto.engine.kernels.primal_dual import Correction, Step
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios import blocking, passes
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.blocks import Totals
from wbda_sto.engine.scenarios.layout import SecondPoint
from wbda_sto.methods.convergence import Measures, measure
from wbda_sto.methods.first_stage import FirstStage, NewtonSystem, Point
from wbda_sto.methods.primal_dual.inner import BlockingScenarios, InnerIterations
from wbda_sto.methods.primal_dual.settings import PrimalDualSettings
from wbda_sto.model.data import is_quadratic

_RATES = [sweep.PRIMAL_RATE, sweep.DUAL_RATE]


@dataclass(frozen=True)
class Start:
    """The first stage's point, and one point for all scenarios. Without that, each starts where it stands."""

    point: Point
    recourse: SecondPoint | None = None


@dataclass(frozen=True)
class Target:
    """The centering target of one iteration, and how its step is to be taken."""

    mu: float
    overshoot: float
    last: bool  # it is likely to come within the tolerance, and so leaves the scenarios unfactored


def barrier_weights(
    stage: FirstStage, scenarios: Scenarios, settings: PrimalDualSettings
) -> tuple[float, float]:
    """That of a first-stage barrier, and the sum of all. On the path, the complementarity is μ times that."""
    second = scenarios.layout.barriers
    most = settings.first_stage_share * max(1, second) / max(1, stage.barriers)
    # A wide first stage must not be lighter than one scenario, or x would jam against its bounds.
    least = min(1.0, stage.barriers / max(1, second)) / scenarios.count
    weight = max(min(settings.first_stage_weight, most), least)
    return weight, weight * stage.barriers + second or 1.0


class Iterate:
    """The first stage's point, and the scenarios' sums at it."""

    def __init__(
        self, stage: FirstStage, scenarios: Scenarios, settings: PrimalDualSettings, start: Start
    ) -> None:
        self.stage, self.scenarios, self.settings, self.layout = stage, scenarios, settings, scenarios.layout
        self.first_stage_weight, self.barriers = barrier_weights(stage, scenarios, settings)
        self.point, self.regularisation, self._factored = start.point, settings.regularisation, True
        self.totals = scenarios.run(passes.restart, self._u, start.recourse, self.regularisation)
        self._inner = InnerIterations(stage, scenarios, settings)
        self.overshot = False  # whether the last step may have held columns back

    @property
    def _u(self) -> np.ndarray:
        return self.stage.u_at(self.point)

    def iterate(self, measures: Measures, tol: float = 0.0) -> float:
        """One predictor-corrector step. Returns the first stage's primal step length."""
        target = self.target(measures, tol)
        self.overshot = target.overshoot > 0
        step, correction = self.direction(self.scenarios, target)
        if grade := self._inner.grade(measures):
            return self.advance_blocking_first(grade, step, correction, target)
        return self.advance(self.scenarios, step, target)

    def target(self, measures: Measures, tol: float) -> Target:
        settings, now = self.settings, measures.complementarity
        gap = min(
            max(settings.shrink * now, settings.balance * measures.infeasibility),
            settings.slowest_shrink * now,
        )
        residual = max(measures.primal_residual, measures.dual_residual)
        last = gap <= tol * measures.reference and residual <= settings.last_fall * tol
        near = measures.gap < settings.overshoot_gap * measures.reference
        # A column that blocks a small part lies at a kink in x, and holding it back misleads the first stage.
        bold = not near and self.layout.largest_part >= MANY_COLUMNS
        return Target(mu=gap / self.barriers, overshoot=settings.overshoot if bold else 0.0, last=last)

    def regularise(self, regularisation: Regularisation) -> None:
        """Factor again, with other proximal terms."""
        self.regularisation, u = regularisation, self._u
        self.totals = self.scenarios.run(passes.advance, regularisation, Step(u, u))
        self._factored = True

    def measure(self) -> Measures:
        return measure(self.stage, self.point, self.totals)

    def factor(self) -> NewtonSystem:
        if not self._factored:
            self.regularise(self.regularisation)
        schur = self.totals.schur
        if not self.layout.bordered:
            terms = self.scenarios.run(passes.linked_terms, self.regularisation)
            schur = np.append(terms.summed, terms.own)
        return NewtonSystem(self.stage, self.point, schur, self.regularisation)

    def predictor(self, system: NewtonSystem) -> Point:
        return system.step(self.totals.dual + self.totals.dual_step, 0.0, rough=True)

    def direction(self, moving: Scenarios | BlockingScenarios, target: Target) -> tuple[Point, Correction]:
        """The first stage's corrected step, and the correction that the scenarios have made."""
        system, limit = self.factor(), self.settings.second_order_limit
        predictor = self.predictor(system)
        correction = Correction(self.stage.u_at(predictor), target.mu, limit, self.settings.blocked_centering)
        sums = moving.run(passes.correct, self.regularisation, correction)
        self.totals = replace(self.totals, dual_step=sums.dual_step)
        products = self.first_stage_weight * target.mu - self.point.second_order(predictor, limit)
        return system.step(self.totals.dual + sums.dual_step, products), correction

    def common_ratio_test(self, step: Point, has_target: bool = True) -> tuple[float, float]:
        """The primal and the dual step at which the first bound of either stage is reached."""
        look = Correction(self.stage.u_at(step), 0.0, 0.0, 0.0, has_target=has_target, look_only=True)
        peak = self.scenarios.run(passes.correct, self.regularisation, look).peak
        primal, dual = self.point.ratio_test(step)
        return 1 / max(1 / primal, peak[sweep.PRIMAL_RATE]), 1 / max(1 / dual, peak[sweep.DUAL_RATE])

    def advance(self, moving: Scenarios | BlockingScenarios, step: Point, target: Target) -> float:
        settings = self.settings
        ratios = self.common_ratio_test(step) if settings.common_step else self.point.ratio_test(step)
        primal, dual = (float(min(1.0, settings.fraction * length)) for length in ratios)
        if settings.common_step and is_quadratic(self.layout.form.problem):
            primal = dual = min(primal, dual)  # unequal steps leave R dy among the dual residuals
        self.point = self.point.moved(step, primal, dual)
        self._follow(moving, passes.advance, self.stage.u_at(step), (primal, dual), target)
        return primal

    def advance_blocking_first(
        self, grade: int, step: Point, correction: Correction, target: Target
    ) -> float:
        """x and the blocking scenarios take a few steps. Then the others take one, to where x has got."""
        few = BlockingScenarios(self.scenarios, grade, self._u, self.totals, self.regularisation, correction)
        short = 1.0
        for left in reversed(range(self.settings.inner_steps)):
            short *= 1 - self.advance(few, step, replace(target, last=not left))
            if left:
                step, _ = self.direction(few, target)
        rates = self.totals.peak[_RATES]
        self._follow(self.scenarios, blocking.rejoin, self._u - few.u, (1.0, 1.0), target)
        # Residuals that short steps have left must not be taken for rounding.
        self.totals.peak[_RATES] = np.maximum(rates, self.totals.peak[_RATES])
        return 1 - short

    def _follow(
        self,
        moving: Scenarios | BlockingScenarios,
        task: Callable[..., Totals],
        du: np.ndarray,
        lengths: tuple[float, float],
        target: Target,
    ) -> None:
        """The scenarios follow x, which has gone these lengths along `du`."""
        settings, self._factored = self.settings, not target.last
        fractions = 1.0 if settings.common_step else settings.fraction, settings.blocked_fraction
        step = Step(self._u, du, *lengths, *fractions, target.overshoot, self._factored)
        self.totals = moving.run(task, self.regularisation, step)
