"""The algorithm of Section 2.4, in its long-step and short-step forms."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NoReturn

from distributions.deadline import OutOfTimeError
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.layout import SecondPoint
from wbda_sto.engine.scenarios.pilot import open_pilot
from wbda_sto.methods.first_stage import FirstStage, Point, first_stage_of
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.options import Options
from wbda_sto.methods.paper.barrier import Barrier, Centred
from wbda_sto.methods.paper.newton import Newton
from wbda_sto.methods.paper.settings import PAPER
from wbda_sto.methods.primal_dual.starts import handover, solution_size, worth_a_pilot
from wbda_sto.runtime.status import Finished, Status


@dataclass(frozen=True)
class PilotCentre:
    """Where a pilot has got to, with its scenarios' mean point and the `Barrier.size` that it found."""

    point: Point
    mu: float
    recourse: SecondPoint
    size: tuple[float, float]


def short_step_count(parameter: float, k_tilde: float, ratio: float, sigma: float = PAPER.short_sigma) -> int:
    """The reductions by γ = 1 - σ / √((n + n̂) K̃) that divide μ by `ratio`: the count of Theorem 8.1."""
    return max(0, math.ceil(math.log(ratio) / -math.log1p(-sigma / math.sqrt(parameter * k_tilde))))


def _first_mu(barrier: Barrier, options: Options) -> float:
    """μ₀, in the standard form's units."""
    return barrier.typical_mu if options.mu0 is None else options.mu0 / abs(barrier.layout.form.unit)


def _last_mu(barrier: Barrier, tol: float, reference: float) -> float:
    """ε of Step 2: the gap on the path, (n + n̂) μ, is half of what the tolerance allows."""
    return 0.5 * tol * reference / barrier.parameter


def _finish(newton: Newton, at: Centred) -> NoReturn:
    """At μ = ε only residuals are left. A few more steps remove them, and the monitor ends the run."""
    newton.may_lag = newton.lagging = False
    for _ in range(PAPER.final_steps):
        measures, tol = newton.monitor.without_constant(at.measures), newton.monitor.tol
        on_path = tol * measures.reference < measures.gap < 10 * measures.complementarity
        if at.delta(1.0) < 1e-3 or on_path:  # what is left is the gap or the penalty, and both fall with μ
            at = newton.recentre(newton.reduce(at, PAPER.deep_gamma * at.mu, predictor=True), PAPER.long_beta)
        else:
            at = newton.step(at)
    raise Finished(
        Status.NUMERICAL_ERROR,
        f"At the end of the path the error is {at.measures.error:.1e}, above the tolerance of "
        f'{newton.monitor.tol:g}. Loosen tol, or use method="primal-dual".',
    )


def centres(
    stage: FirstStage,
    scenarios: Scenarios,
    options: Options,
    monitor: Monitor,
    start: PilotCentre | None = None,
    *,
    proximal: float = PAPER.proximal[0],
    hurry: bool = False,
) -> Iterator[tuple[Newton, Centred]]:
    """The long-step algorithm, as the points with δ ≤ β that it passes. The monitor ends it.

    In a `hurry` it may lag the duals. It then cuts μ deeper, as it does where the path is straight.
    """
    size, recourse = (start.size, start.recourse) if start else (solution_size(stage, scenarios), None)
    standard = options.barrier == "standard"
    barrier = Barrier(stage, scenarios, size, standard=standard, proximal=proximal, start=recourse)
    mu = _first_mu(barrier, options)
    beta, gamma = options.beta or PAPER.long_beta, options.gamma or PAPER.long_gamma
    # Only the step 1 / (1 + δ) relies on K̃. A line search needs no bound, and takes δ as in Step 1.3.
    k_tilde = options.k_tilde or (1.0 if options.line_search else barrier.worst_k_tilde)
    newton = Newton(barrier, monitor, k_tilde, options.line_search, may_lag=hurry)
    at = newton.start(mu, beta) if start is None else newton.start_from(start.point, start.mu, start.mu, beta)
    straight = False
    while True:
        yield newton, at
        last = _last_mu(barrier, options.tol, at.measures.reference)
        if at.mu <= 1.5 * last:
            _finish(newton, at)
        deep = hurry and options.gamma is None and (straight or newton.lagging)
        mu = max((PAPER.deep_gamma if deep else gamma) * at.mu, last)
        at = newton.reduce(at, mu, predictor=options.predictor)  # Step 2
        straight = at.delta(k_tilde) <= PAPER.straight_delta
        at = newton.tighten(newton.recentre(at, beta), beta)  # Steps 1.1 to 1.4


def _pilot_centre(stage: FirstStage) -> PilotCentre | None:
    """Follow the path with a few scenarios, for as long as they stand for all."""
    options = Options(method="long-step")
    monitor = Monitor(stage.form, tol=options.tol, max_iterations=PAPER.pilot_steps)
    with open_pilot(stage.layout) as pilot, contextlib.suppress(Finished, OutOfTimeError):
        for newton, at in centres(stage, pilot, options, monitor):
            if (mean := handover(pilot, at.measures, PAPER.pilot_spread)) is not None:
                return PilotCentre(at.point, at.mu, mean, newton.barrier.size)
    return None


def _until_lost(path: Iterator[object]) -> Finished:
    """Follow the path. A numerical error is returned, and any other end is raised."""
    try:
        while True:
            next(path)
    except Finished as end:
        if end.status != Status.NUMERICAL_ERROR:
            raise
        return end.with_traceback(None)


def long_step(
    prepared: Prepared, scenarios: Scenarios, options: Options, monitor: Monitor, on_stall: Callable[[], None]
) -> None:
    """Theorem 8.2: cut μ by a fixed factor, and take as many Newton steps as it needs.

    If the path is lost and `on_stall` finds no cause, it is followed again: plainly, and then with other
    proximal terms.
    """
    stage = first_stage_of(prepared)
    usual = options.mu0 is None and options.barrier == "weighted"
    start = _pilot_centre(stage) if usual and worth_a_pilot(scenarios) else None
    many = scenarios.count >= PAPER.lag_scenarios
    hurry = usual and many and options.line_search and options.k_tilde is None
    paths = [centres(stage, scenarios, options, monitor, proximal=proximal) for proximal in PAPER.proximal]
    if start or hurry:
        # This may fail, as where the pilot has missed outcomes that put its x far outside the feasible set.
        paths.insert(0, centres(stage, scenarios, options, monitor, start, hurry=hurry))
    failures = []
    for path in paths:
        monitor.notes.clear()
        failures.append(_until_lost(path))
        if len(failures) == 1:
            on_stall()
    raise failures[-len(PAPER.proximal)]


def short_step(prepared: Prepared, scenarios: Scenarios, options: Options, monitor: Monitor) -> None:
    """Theorem 8.1: cut μ so little that one full Newton step restores δ ≤ β."""
    stage, standard = first_stage_of(prepared), options.barrier == "standard"
    size = solution_size(stage, scenarios)
    barrier = Barrier(stage, scenarios, size, standard=standard, accuracy=PAPER.short_accuracy)
    mu = _first_mu(barrier, options)
    beta, sigma = options.beta or PAPER.short_beta, options.sigma or PAPER.short_sigma
    k_tilde = options.k_tilde or barrier.worst_k_tilde
    gamma = 1 - sigma / math.sqrt(barrier.parameter * k_tilde)
    newton = Newton(barrier, monitor, k_tilde, line_search=True)
    at = newton.start(mu, beta)

    # The optimum is within the gap of this point, which bounds the size that the tolerance is relative to.
    reference = max(at.measures.reference - 2 * at.measures.gap, monitor.form.least_cost)
    count = short_step_count(
        barrier.parameter, k_tilde, mu / _last_mu(barrier, options.tol, reference), sigma
    )
    monitor.iteration_bound = len(monitor.history) - 1 + count
    logging.getLogger("wbda_sto").warning(
        "The short-step method needs at most %s more iterations, with K̃ = %.4g and γ = %.6f.",
        f"{count:,}",
        k_tilde,
        gamma,
    )

    late = 0
    while at.mu > _last_mu(barrier, options.tol, at.measures.reference):
        at = newton.step(newton.lowered(at, gamma * at.mu), 1.0)  # Step 2, then Steps 1.1 to 1.4 once
        if at.delta(k_tilde) > beta:
            if not late:
                monitor.notes.append(
                    f"One Newton step did not restore δ ≤ β at μ = {at.mu * abs(monitor.form.unit):.3g}, "
                    "so more were taken: K̃ is too small for this problem, or σ too large."
                )
            late += 1
            at = newton.recentre(at, beta)
    _finish(newton, at)
