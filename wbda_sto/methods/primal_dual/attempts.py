"""The primal-dual method on the weighted central path of (2.32), from an infeasible start."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import FirstStage, first_stage_of
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.primal_dual.predictor_corrector import Iterate, Strategy
from wbda_sto.methods.primal_dual.starts import cold_start, pilot_start, solution_size, worth_a_pilot
from wbda_sto.methods.primal_dual.tuning import retuned
from wbda_sto.runtime.status import Finished, Status

# The textbook method, with one step length for all, is slower but steadier.
_COMMON = Strategy(
    regularisation=Regularisation(primal=1e-7, free=1e-6, dual=1e-7, relative=1e-14),
    common_step=True,
    start=(5.0, 5.0),
    blocked_centering=(0.0, 0.0),
    shrink=0.1,
    balance=0.0,
    first_stage_weight=1.0,
    first_stage_share=np.inf,
    second_order_limit=2.0,
    fraction=0.99,
    patience=40,
)
# For a solution far larger than the data, which y must reach while μ is still large.
_FAR_PRIMAL = replace(
    _COMMON,
    regularisation=Regularisation(primal=1e-14, free=1e-13, dual=1e-9, relative=3e-16, fading=1e3),
    start=(50.0, 0.4),
    balance=0.25,
    enough=0.1,  # large duals move as long as μ does, and their rounding would keep the residuals up
)
_FAR_BOTH = replace(
    _COMMON,
    regularisation=Regularisation(primal=1e-13, free=1e-10, dual=1e-13, relative=1e-15),
    start=(500.0, 500.0),
)
# A large ρ evens out D, so that W D Wᵀ keeps the digits that a nearly singular basis needs. It is slow.
_DAMPED = Strategy(
    regularisation=Regularisation(primal=5e-5, free=5e-5, dual=1e-10, relative=3e-16, fading=1e6),
    retune=False,
    common_step=True,
    shrink=0.3,
    fraction=0.9,
    patience=80,
)
# Along a ray that costs nothing, the barrier pushes y out until its rounding exceeds the tolerance. A penalty
# draws it back as μ falls, and the optimality test counts the residual that the penalty leaves.
_PENALISED = Strategy(
    regularisation=Regularisation(
        primal=1e-12, free=1e-12, dual=1e-9, relative=1e-15, column_penalty=1e-12, fading=1e3
    ),
    retune=False,
)
_QUICK = Strategy(
    overshoot=2.2, slowest_shrink=0.8, first_stage_share=0.05, inner_iterations=True, projection=True
)
STRATEGIES = (_QUICK, _COMMON, _FAR_PRIMAL, _FAR_BOTH, _DAMPED, _PENALISED)
_STUCK = 6  # iterations


def _attempts(prepared: Prepared, scenarios: Scenarios) -> Iterator[Iterate]:
    """The first iterate of each attempt, from the quickest to the most careful."""
    stage = first_stage_of(prepared)
    if worth_a_pilot(scenarios) and (start := pilot_start(prepared)) is not None:
        yield Iterate(stage, scenarios, STRATEGIES[0], start)
    yield from _cold_attempts(stage, scenarios, STRATEGIES)


def _cold_attempts(
    stage: FirstStage, scenarios: Scenarios, strategies: Sequence[Strategy]
) -> Iterator[Iterate]:
    size = solution_size(stage, scenarios)
    for strategy in strategies:
        start = cold_start(stage, scenarios.layout, *np.multiply(strategy.start, size))
        yield Iterate(stage, scenarios, strategy, start)


def _attempt(iterate: Iterate, monitor: Monitor) -> None:
    """Iterate until the monitor ends the run, or return when progress has stopped."""
    progress, step, before = _Progress(iterate.strategy.patience), 0.0, None
    # Among many scenarios one that lags can look like rounding, so the first change must be wished twice.
    wary, wished = worth_a_pilot(iterate.scenarios), False
    while (measures := iterate.measure()).error < np.inf:
        monitor.record(iterate.point, measures, mu=measures.complementarity / iterate.barriers, step=step)
        measures = monitor.without_constant(measures)
        if progress.has_stopped(measures):
            return
        if before is not None and iterate.strategy.retune:
            stuck, now = progress.is_stuck(measures), iterate.strategy.regularisation
            terms = retuned(iterate, before, measures, monitor.tol, stuck=stuck)
            if terms != now and (wished or stuck or not wary):
                iterate.regularise(terms)
                wary = False
            wished = terms != now
        before = iterate.point, measures
        step = iterate.iterate(measures, monitor.tol)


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

    def is_stuck(self, measures: Measures) -> bool:
        """Whether residuals, and not the complementarity, have held up the last few iterations."""
        return self.waited % _STUCK == 0 and measures.infeasibility > measures.complementarity


def primal_dual(
    prepared: Prepared, scenarios: Scenarios, monitor: Monitor, on_stall: Callable[..., None] | None = None
) -> None:
    """Run until `Finished` is raised.

    `on_stall` looks for a cause if the first attempt fails, and more `finely` if all do.
    """
    for number, iterate in enumerate(_attempts(prepared, scenarios)):
        _attempt(iterate, monitor)
        if number == 0 and on_stall is not None:
            on_stall()
    if on_stall is not None:
        on_stall(finely=True)
    errors = [max(entry.gap, entry.primal_residual, entry.dual_residual) for entry in monitor.history]
    raise Finished(
        Status.NUMERICAL_ERROR,
        f"The error stalled at {min(errors, default=np.inf):.1e}, above the tolerance of {monitor.tol:g}. "
        "Look for data of very different sizes in one row, or loosen tol.",
    )


def primal_dual_within(stage: FirstStage, scenarios: Scenarios, monitor: Monitor, *, thorough: bool) -> None:
    """The same for a first stage with other bounds. It returns if it fails: at once, unless `thorough`."""
    for iterate in _cold_attempts(stage, scenarios, STRATEGIES if thorough else STRATEGIES[:1]):
        _attempt(iterate, monitor)
