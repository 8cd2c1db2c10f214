"""The primal-dual method on the weighted central path of (2.32), from an infeasible start.

Each scenario takes as much of the first stage's step as it can. One that falls behind raises its own μ and
catches up over the next iterations, so a scenario at a kink does not hold up all the others. Should that
stall, the method starts again with one step length for all.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wbda_sto.kernels import sweep
from wbda_sto.kernels.newton import Terms
from wbda_sto.kernels.primal_dual import Correction, Step
from wbda_sto.methods.convergence import Measures, measure
from wbda_sto.methods.first_stage import FirstStage, NewtonSystem, Point
from wbda_sto.methods.monitor import Finished, Monitor
from wbda_sto.recourse import passes
from wbda_sto.recourse.scenarios import Scenarios


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """The constants of one attempt."""

    terms: Terms
    common_step: bool = False
    start: float = 0.4  # the size of the start, relative to a first Newton step
    shrink: float = 0.08  # of μ in one iteration, at best
    balance: float = 0.05  # the least share of the infeasibility that the complementarity is to keep
    first_stage_weight: float = 0.4  # of its barrier; a light one keeps x from drifting when μ must wait
    reach: float = 2.0
    lift: float = 1.6
    fraction: float = 0.995
    blocked_fraction: float = 0.92
    patience: int = 25  # iterations in which the error must halve


_TERMS = Terms(rho=1e-9, free_rho=1e-8, delta=1e-11, eps=1e-14, penalty=0.0)
_CAUTIOUS = {
    "common_step": True,
    "lift": 0.0,
    "shrink": 0.1,
    "balance": 0.0,
    "first_stage_weight": 1.0,
    "fraction": 0.99,
    "patience": 40,
}
STRATEGIES = (
    Strategy(terms=_TERMS),
    Strategy(terms=Terms(1e-7, 1e-6, 1e-7, 1e-14, 0.0), start=5.0, **_CAUTIOUS),  # type: ignore[arg-type]
    Strategy(terms=Terms(1e-13, 1e-10, 1e-13, 1e-15, 0.0), start=500.0, **_CAUTIOUS),  # type: ignore[arg-type]
)


class _Iterate:
    """The first stage's point, and the scenarios' sums at it."""

    def __init__(
        self, stage: FirstStage, scenarios: Scenarios, strategy: Strategy, size: tuple[float, float]
    ) -> None:
        self.stage, self.scenarios, self.strategy, self.layout = stage, scenarios, strategy, scenarios.layout
        self.point = stage.start(*size)
        self.totals = scenarios.run(passes.restart, self.layout.B @ self.point.x, size, strategy.terms)

    def measure(self) -> Measures:
        return measure(self.stage, self.point, self.totals, self.layout.gradient(self.totals.dual))

    def factor(self) -> NewtonSystem:
        return NewtonSystem(
            self.stage, self.point, self.layout.hessian(self.totals.corner), self.strategy.terms
        )

    def predictor(self, system: NewtonSystem) -> Point:
        return system.step(self.layout.gradient(self.totals.dual + self.totals.dual_step), 0.0)

    def corrector(self, system: NewtonSystem, predictor: Point, target: float) -> Point:
        strategy = self.strategy
        correction = Correction(self.layout.B @ predictor.x, target, strategy.reach, strategy.lift)
        sums = self.scenarios.run(passes.correct, strategy.terms, correction)
        gradient = self.layout.gradient(self.totals.dual + sums.dual_step)
        own_target = strategy.first_stage_weight * target
        return system.step(gradient, own_target - self.point.second_order(predictor, strategy.reach))

    def common_room(self, step: Point, aimed: bool) -> tuple[float, float]:
        """The primal and the dual step at which the first bound of either stage is reached."""
        look = Correction(self.layout.B @ step.x, 0.0, 0.0, 0.0, aimed=aimed, look_only=True)
        peak = self.scenarios.run(passes.correct, self.strategy.terms, look).peak
        primal, dual = self.point.room(step)
        return 1 / max(1 / primal, peak[sweep.PRIMAL_RATE]), 1 / max(1 / dual, peak[sweep.DUAL_RATE])

    def advance(self, step: Point) -> float:
        strategy, B = self.strategy, self.layout.B
        room = self.common_room(step, aimed=True) if strategy.common_step else self.point.room(step)
        primal, dual = (float(min(1.0, strategy.fraction * length)) for length in room)
        self.point = self.point.moved(step, primal, dual)
        fraction = 1.0 if strategy.common_step else strategy.fraction
        move = Step(B @ self.point.x, B @ step.x, primal, dual, fraction, strategy.blocked_fraction)
        self.totals = self.scenarios.run(passes.advance, strategy.terms, move)
        return primal


def solution_size(stage: FirstStage, scenarios: Scenarios) -> tuple[float, float]:
    """How large primal and dual values are likely to be: how far a Newton step from ones overshoots zero."""
    probe = _Iterate(stage, scenarios, STRATEGIES[0], (1.0, 1.0))
    room = probe.common_room(probe.predictor(probe.factor()), aimed=False)
    primal, dual = np.clip(np.nan_to_num(1 / np.array(room), nan=2.0), 2.0, 1e8)
    return float(primal), float(dual)


def _attempt(iterate: _Iterate, monitor: Monitor) -> None:
    """Iterate until the monitor ends the run, or return when progress has stopped."""
    strategy, step = iterate.strategy, 0.0
    barriers = max(1, iterate.stage.barriers + iterate.layout.barriers)
    progress = _Progress(strategy.patience)
    while True:
        measures = iterate.measure()
        if measures.error == np.inf:
            return
        monitor.record(iterate.point, measures, mu=measures.complementarity / barriers, step=step)
        if progress.has_stopped(measures):
            return
        # μ may not run far ahead of feasibility, or the iterate would be caught against its bounds.
        gap = max(strategy.shrink * measures.complementarity, strategy.balance * measures.infeasibility)
        target = min(gap, measures.complementarity) / barriers
        system = iterate.factor()
        predictor = iterate.predictor(system)
        step = iterate.advance(iterate.corrector(system, predictor, target))


class _Progress:
    """Tells a stalled or diverging attempt from a slow one."""

    def __init__(self, patience: int) -> None:
        self.patience, self.waited = patience, 0
        self.best = np.full(2, np.inf)

    def has_stopped(self, measures: Measures) -> bool:
        now = np.array([measures.gap, measures.error])
        if (now < 0.5 * self.best).any():
            self.best, self.waited = np.minimum(self.best, now), 0
        self.waited += 1
        diverging = self.waited > 5 and now[0] > 1e4 * self.best[0] and now[1] > 1e-2
        return self.waited > self.patience or diverging


def primal_dual(scenarios: Scenarios, monitor: Monitor, on_stall: Callable[[], None] | None = None) -> None:
    """Run until `Finished` is raised. `on_stall` is called after a failed first attempt, to look for a cause."""
    stage = FirstStage(scenarios.layout.form)
    primal, dual = solution_size(stage, scenarios)
    for number, strategy in enumerate(STRATEGIES):
        size = strategy.start * primal, strategy.start * dual
        _attempt(_Iterate(stage, scenarios, strategy, size), monitor)
        if number == 0 and on_stall is not None:
            on_stall()
    errors = [max(entry.gap, entry.primal_residual, entry.dual_residual) for entry in monitor.history]
    raise Finished(
        "numerical_error",
        f"The error stalled at {min(errors, default=np.inf):.1e}, above the tolerance of {monitor.tol:g}. "
        "Look for data of very different sizes in one row, or loosen tol.",
    )
