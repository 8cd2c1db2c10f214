"""The settings with which the centering pass solves the recourse problems (2.3) at a fixed x."""

from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios.centering import Accuracy, Centre


@dataclass(frozen=True)
class RecourseAttempt:
    regularisation: Regularisation
    start_size: float
    spans_u: bool = False  # the start leaves room for a slack as large as a big-M in T


@dataclass(frozen=True, kw_only=True)
class RecourseSettings:
    # Each is for the scenarios that the one before has failed on.
    attempts: tuple[RecourseAttempt, ...] = (
        RecourseAttempt(Regularisation(primal=1e-10, free=1e-8, dual=1e-13, relative=1e-14), 1.0),
        RecourseAttempt(Regularisation(primal=1e-8, free=1e-7, dual=1e-8, relative=1e-14), 30.0),
        RecourseAttempt(Regularisation(primal=1e-13, free=1e-10, dual=1e-13, relative=1e-15), 1e4, True),
        # A large ρ keeps D small, or the relative term would leave a residual in a nearly singular basis.
        RecourseAttempt(Regularisation(primal=1e-7, free=1e-7, dual=1e-11, relative=1e-15), 30.0),
    )
    feasibility: float = 1e-6  # looser than a solve's default tolerance, so that the x of a solve passes
    steps: int = 69  # in one attempt

    # The pilot, whose mean point the first attempt may start from.
    pilot_effort: float = 2e7  # multiply-adds in a step of all scenarios, from which it repays its own
    pilot_steps: int = 12
    pilot_spread: float = 1.3  # it ends when its mean has this many times its scenarios' complementarity
    pilot_gap: float = 1e-3  # or at this relative gap, since it may have missed the rare outcomes
    overshoot_gap: float = 0.1  # from a smaller one, overshooting loses what the pilot has gained


RECOURSE = RecourseSettings()


def optimum_at(u: np.ndarray, tol: float, attempt: int = 0, steps: int = RECOURSE.steps) -> Centre:
    """The optimum of (2.3) at u = B x, to a relative gap of `tol`. No scenario starts afresh on the way."""
    chosen = RECOURSE.attempts[attempt]
    primal = abs(u).max(initial=chosen.start_size) if chosen.spans_u else chosen.start_size
    accuracy = Accuracy(tolerance=tol, feasibility=RECOURSE.feasibility, patience=steps + 1, limit=steps)
    return Centre(u, 0.0, chosen.regularisation, accuracy, (primal, chosen.start_size))
