"""Steps 1.3 and 1.4 of Section 2.4: Newton steps back to the central path, and the first point on it."""

import math
from dataclasses import dataclass

import numpy as np

from distributions.deadline import check_deadline
from wbda_sto.methods.first_stage import Point
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.paper import penalties
from wbda_sto.methods.paper.barrier import AssumptionFailed, Barrier, Centred, first_penalty
from wbda_sto.methods.paper.line_search import line_search, shortened, surprise
from wbda_sto.methods.paper.settings import PAPER


@dataclass
class Newton:
    """Takes and records the first stage's Newton steps."""

    barrier: Barrier
    monitor: Monitor
    k_tilde: float
    line_search: bool
    may_lag: bool = False  # whether to turn to lagged duals once a centre is slow to find
    lagging: bool = False
    steps: int = 0
    # The longest first trial, in the norm of δ. A trial far too long is costly to centre.
    radius: float = math.inf

    def record(self, at: Centred, length: float) -> Centred:
        if at.lagged and self.monitor.accepts(at.measures):  # the result's duals must be the centre's
            at = self.lowered(at, at.mu)
        self.monitor.record(
            at.point,
            at.measures,
            mu=at.mu,
            step=length,
            delta=at.delta(self.k_tilde),
            newton_steps=self.steps,
            centering_steps=self.barrier.centering_steps,
        )
        return at

    def step(self, at: Centred, length: float | None = None) -> Centred:
        """Step 1.4, with the given θ, or else by a line search or with θ = 1 / (1 + δ)."""
        barrier, searching = self.barrier, length is None and self.line_search
        if length is None:
            trusted = 1 / max(1.0, at.delta(1.0) / self.radius)
            length = trusted if searching else 1 / (1 + at.delta(self.k_tilde))
        length = min(length, PAPER.fraction * at.point.ratio_test(at.step)[0])

        def attempt(length: float) -> Centred | None:
            check_deadline()
            return barrier.along(at, at.step, length, at.mu, at.penalty)

        trial, length = shortened(attempt, length)
        if searching:
            first = length
            trial, length = line_search(barrier, at, trial, length, attempt)
            size = length * at.delta(1.0)
            if length == first:  # in a wall of the penalty η is a parabola, and the way out may be very long
                growth = np.clip(0.5 / (surprise(barrier, at, trial, length) + 1e-3), 1.5, None)
                self.radius = max(self.radius, float(growth) * size)
            else:
                self.radius = max(size, PAPER.least_radius)
        self.steps += 1
        return self.record(trial, length)

    def lagged_step(self, at: Centred, beta: float) -> Centred:
        """A whole step, even if η rises: the lagged duals learn of all the kinks that it crosses.

        Once δ ≤ β they catch up, so that only the true Hessian declares a centre.
        """
        most_rise = PAPER.lagged_rise * max(at.mu, at.curvature)

        def attempt(length: float) -> Centred | None:
            check_deadline()
            trial = self.barrier.along(at, at.step, length, at.mu, at.penalty, lag=at.delta(1.0) > beta)
            return trial if trial and trial.value - at.value <= most_rise else None

        trial, length = shortened(attempt, min(1.0, PAPER.fraction * at.point.ratio_test(at.step)[0]))
        self.steps += 1
        return self.record(trial, length)

    def recentre(self, at: Centred, beta: float) -> Centred:
        """Step 1: Newton steps until δ ≤ β."""
        for count in range(int(PAPER.most_steps * (1 if self.line_search else self.k_tilde))):
            if at.delta(self.k_tilde) <= beta and not at.lagged:
                self.lagging &= count > 1
                return at
            self.lagging |= self.may_lag and count >= PAPER.lag_after
            at = self.lagged_step(at, beta) if self.lagging and count < PAPER.lagged_steps else self.step(at)
        raise AssumptionFailed(
            "Assumption A2 fails, or rounding hides the centre: Newton's method finds no minimiser of the "
            f"barrier at μ = {at.mu * abs(self.monitor.form.unit):.3g}."
        )

    def start(self, mu: float, beta: float) -> Centred:
        """A centred point at `mu`, from nothing. With the penalty, any x will do."""
        barrier = self.barrier
        level = max(mu, barrier.typical_mu)
        return self.start_from(barrier.stage.start(barrier.size[0], level / barrier.size[0]), level, mu, beta)

    def start_from(self, point: Point, level: float, mu: float, beta: float) -> Centred:
        """Centre from `point` at μ = `level`, go down the path to `mu`, and try to drop the penalty."""
        at = self.barrier.at(point, level, first_penalty(level))
        if at is None:
            raise AssumptionFailed(
                "Assumption A3 fails: some scenario has no centre, even with its rows relaxed."
            )
        searching, self.line_search = self.line_search, True
        near = min(beta, 0.5)
        at = self.tighten(self.recentre(self.record(at, 0.0), near), near)
        while at.mu > mu:
            at = self.recentre(self.reduce(at, max(mu, PAPER.deep_gamma * at.mu), predictor=True), near)
        at = self.drop_repair(at, beta)
        self.line_search = searching
        return at

    def drop_repair(self, at: Centred, beta: float) -> Centred:
        """Go on without the penalty if the barrier has a centre without it. A few steps tell."""
        barrier, accuracy = self.barrier, PAPER.probe_accuracy
        # Each bound that only the penalty keeps off zero leaves residuals worth about μ. Many need no probe.
        if not at.measures.infeasibility < 10 * at.mu:
            self._note_repair("A2 or A3")
            return self.recentre(at, beta)
        exact = barrier.at(at.point, at.mu, np.zeros(2), accuracy=accuracy)
        assumption = "A3" if exact is None else "A2"
        for _ in range(PAPER.probe_steps):
            if exact is None or exact.point.ratio_test(exact.step)[0] <= 1 / PAPER.fraction:
                break
            if exact.delta(1.0) < PAPER.probe_delta and exact.measures.primal_residual < PAPER.probe_residual:
                return self.recentre(exact, beta)
            exact = barrier.along(exact, exact.step, 1.0, at.mu, exact.penalty, accuracy=accuracy)
        self._note_repair(assumption)
        return self.recentre(self.lowered(at, at.mu), beta)

    def _note_repair(self, assumption: str) -> None:
        self.monitor.notes.append(
            f"Assumption {assumption} could not be confirmed, "
            "so a penalty that vanishes with μ relaxed the rows."
        )

    def lowered(self, at: Centred, mu: float, penalty: np.ndarray | None = None) -> Centred:
        """The same x, centred at `mu`. A second try starts the scenarios that failed afresh."""
        penalty = at.penalty * (mu / at.mu) if penalty is None else penalty
        lowered = self.barrier.at(at.point, mu, penalty) or self.barrier.at(at.point, mu, penalty)
        if lowered is None:
            raise AssumptionFailed("Assumption A3 fails: some scenario has no centre at the new μ.")
        return lowered

    def reduce(self, at: Centred, mu: float, *, predictor: bool) -> Centred:
        """Step 2: lower μ, and with a predictor follow the path there."""
        penalty = penalties.at_lower_mu(at, mu, self.barrier.parameter)
        if predictor:
            return self._predict(at, mu, penalty)
        return self.record(self.lowered(at, mu, penalty), 0.0)

    def tighten(self, at: Centred, beta: float) -> Centred:
        """Lower any penalty that is worth more than the barrier, as it is where y or z is large."""
        while (penalty := penalties.tightened(at, self.barrier.parameter)) is not None:
            at = self.recentre(self._predict(at, at.mu, penalty), beta)
        return at

    def _predict(self, at: Centred, mu: float, penalty: np.ndarray) -> Centred:
        barrier = self.barrier
        step = barrier.path_step(at, mu, penalty, lag=self.lagging)
        deepest = PAPER.deepest_violation * max(at.measures.primal_error, barrier.parameter * at.mu)

        def attempt(t: float) -> Centred | None:
            level, relaxed = at.mu + t * (mu - at.mu), at.penalty + t * (penalty - at.penalty)
            trial = barrier.along(at, step, t, level, relaxed, lag=self.lagging)
            # With the rows relaxed every x has a centre, even one that lies far outside their walls.
            return None if trial and trial.measures.primal_error > deepest and t > 0.01 else trial

        trial, length = shortened(attempt, min(1.0, PAPER.predictor_fraction * at.point.ratio_test(step)[0]))
        self.steps += 1
        return self.record(trial, length)
