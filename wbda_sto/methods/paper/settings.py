"""The constants of the paper's methods: the long-step and the short-step one."""

import math
from dataclasses import dataclass, replace

from wbda_sto.engine.scenarios.centering import Accuracy

# The sums include each scenario's next Newton step, so their error is of the order of the tolerance squared.
_LOOSE = Accuracy(tolerance=0.7, feasibility=1e-5, patience=25, limit=80)
_FINE = replace(_LOOSE, tolerance=0.01)
_EXACT = Accuracy(tolerance=1e-8, feasibility=1e-9, patience=50, limit=100)
_BRIEF = Accuracy(tolerance=1e-6, feasibility=1e-7, patience=7, limit=6)


@dataclass(frozen=True, kw_only=True)
class PaperSettings:
    # The defaults of the options.
    long_beta: float = 1 / 6
    long_gamma: float = 0.3
    short_beta: float = (2 - math.sqrt(3)) / 2
    short_sigma: float = 0.1

    # The centering of the scenarios.
    long_accuracy: Accuracy = _LOOSE
    short_accuracy: Accuracy = _FINE  # δ is then right to about four digits
    exact_accuracy: Accuracy = _EXACT  # of `barrier_recourse`
    # ρ, for each attempt. A larger one keeps more digits of W D Wᵀ, and a smaller one lets a huge y move.
    proximal: tuple[float, ...] = (1e-9, 1e-7, 1e-12, 1e-8)

    # Newton steps, and the line search.
    fraction: float = 0.75  # of the way to a first-stage bound
    most_steps: int = 200  # at one μ
    least_radius: float = 0.25  # of the first trial, in the norm of δ
    trials: int = 20
    flat_slope: float = 0.7  # a slope within this share of the first one ends the search

    # Cuts of μ.
    predictor_fraction: float = 0.9  # of the way to a first-stage bound
    second_order_limit: float = 2.0  # times that way, beyond which the predictor's second-order term is cut
    deepest_violation: float = 10.0  # of the rows by a predictor, in multiples of the gap on the path
    deep_gamma: float = 0.2  # down to the first μ, past the last, and where the path is easy to follow
    straight_delta: float = 0.03  # a δ this small after a predictor shows that it is
    final_steps: int = 30  # that may go to the residuals left at the last μ

    # Lagged duals.
    lag_scenarios: int = 64  # among which Newton steps meet many kinks
    lag_after: int = 3  # Newton steps at one μ, after which lagged duals are likely to do better
    lagged_steps: int = 20  # at one μ, before the line search takes over again
    lagged_rise: float = 10.0  # the most that η may rise in such a step, over the fall that it promised

    # The pilot. All scenarios are centred after it, so it may go on long after its own have parted.
    pilot_steps: int = 200
    pilot_spread: float = 20.0

    # The penalties that stand in for assumptions A1 to A3.
    first_penalty: float = 1e-5  # times μ
    least_penalty: float = 1e-20  # the same; only an infeasible or unbounded problem gets there
    # What one is worth, over the gap on the path. A bound that only it keeps off zero is worth μ.
    dear_penalty: float = 2.0  # it is then lowered alone,
    penalty_cut: float = 0.3  # by this factor
    cheap_penalty: float = 0.3  # that of the rows then need not fall with μ,
    softest_penalty: float = 1e-6  # once it is down to this, in scaled units
    # The test whether the barrier has a centre without them.
    probe_accuracy: Accuracy = _BRIEF
    probe_steps: int = 6
    probe_delta: float = 1e-4  # that shows a centre,
    probe_residual: float = 1e-9  # if the rows hold to this


PAPER = PaperSettings()
