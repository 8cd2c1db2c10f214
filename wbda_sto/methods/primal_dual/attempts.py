"""The primal-dual method on the weighted central path of (2.32), from an infeasible start."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import FirstStage, first_stage_of
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.primal_dual.predictor_corrector import Iterate
from wbda_sto.methods.primal_dual.settings import ATTEMPTS, FAR_QUICK, PrimalDualSettings
from wbda_sto.methods.primal_dual.starts import cold_iterate, pilot_start, solution_size, worth_a_pilot
from wbda_sto.methods.primal_dual.tuning import retuned
from wbda_sto.methods.primal_dual.warm_start import WarmStarts
from wbda_sto.runtime.status import Finished, Status


def _attempts(prepared: Prepared, scenarios: Scenarios) -> Iterator[Iterate]:
    """The first iterate of each attempt."""
    stage = first_stage_of(prepared, scenarios.count)
    piloted = ATTEMPTS[0].pilot and worth_a_pilot(scenarios, prepared.replications)
    if start := piloted and pilot_start(prepared):
        yield Iterate(stage, scenarios, ATTEMPTS[0], start)
    attempts = list(ATTEMPTS)
    if scenarios.layout.J is not None:
        attempts.insert(0 if start else 1, FAR_QUICK)
    yield from _cold_attempts(stage, scenarios, attempts)


def _cold_attempts(
    stage: FirstStage, scenarios: Scenarios, attempts: Sequence[PrimalDualSettings]
) -> Iterator[Iterate]:
    size = solution_size(stage, scenarios)
    for settings in attempts:
        yield cold_iterate(stage, scenarios, settings, size)


def _attempt(iterate: Iterate, monitor: Monitor) -> None:
    """Iterate until the monitor ends the run, or return when progress has stopped."""
    progress, step, before = _Progress(iterate.settings), 0.0, None
    while (measures := iterate.measure()).error < np.inf:
        monitor.record(iterate.point, measures, mu=measures.complementarity / iterate.barriers, step=step)
        measures = monitor.without_constant(measures)
        if progress.has_stopped(measures):
            return
        if before is not None and iterate.settings.retune:
            terms = retuned(iterate, *before, measures, monitor.tol)
            if terms != iterate.regularisation:
                iterate.regularise(terms)
        before = iterate.point, measures
        step = iterate.iterate(measures, monitor.tol)


class _Progress:
    """Tells a stalled or diverging attempt from a slow one."""

    def __init__(self, settings: PrimalDualSettings) -> None:
        self.settings, self.waited = settings, 0
        self.best = np.full(2, np.inf)

    def has_stopped(self, measures: Measures) -> bool:
        settings, now = self.settings, np.array([measures.gap, measures.error])
        if (now < 0.5 * self.best).any():
            self.best, self.waited = np.minimum(self.best, now), 0
        self.waited += 1
        diverging = now[0] > settings.diverging_growth * self.best[0] and now[1] > settings.diverging_error
        return self.waited > (settings.diverging_patience if diverging else settings.patience)


def primal_dual(
    prepared: Prepared,
    scenarios: Scenarios,
    monitor: Monitor,
    on_stall: Callable[..., None] | None = None,
    warm: WarmStarts | None = None,
) -> None:
    """Run until `Finished` is raised.

    `on_stall` looks for a cause if the first cold attempt fails, or with joining rows the second, and more
    `finely` if all do.
    """
    if warm and (iterate := warm.iterate(first_stage_of(prepared, scenarios.count), scenarios)):
        _attempt(iterate, monitor)
        monitor.restart()
    last_quick = 0 if scenarios.layout.J is None else 1
    for number, iterate in enumerate(_attempts(prepared, scenarios)):
        _attempt(iterate, monitor)
        if number == last_quick and on_stall is not None:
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
    for iterate in _cold_attempts(stage, scenarios, ATTEMPTS if thorough else ATTEMPTS[:1]):
        _attempt(iterate, monitor)
