"""The constants of the primal-dual method, and how each attempt varies them.

`python -m benchmarks.heuristics` measures what each heuristic is worth.
"""

from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios.memory import MOST_BLOCKING

_LIGHT = Regularisation(primal=1e-9, free=1e-8, dual=1e-9, relative=1e-15, fading=1e3)


@dataclass(frozen=True, kw_only=True)
class PrimalDualSettings:
    """Those of one attempt."""

    # The start.
    start_size: tuple[float, float] = (0.4, 0.4)  # primal and dual, relative to a first Newton step
    probe_size: float = 1e3  # of the other side while that step measures one, so that it is out of the way
    probe_range: tuple[float, float] = (2.0, 1e8)  # of the measured size, over that of the probe's start
    pilot: bool = False  # in the first attempt: try it from a pilot's mean point before a cold start
    start_iterations: int = 60  # that a pilot, or the search for an interior point, may take
    pilot_spread: float = 1.5  # it ends when its mean has this many times its scenarios' complementarity
    pilot_gap: float = 1e-2  # or at this relative gap, since it may have missed the rare outcomes
    interior_residual: float = 1e-6  # at which a point counts as inside the rows

    # The centering target.
    shrink: float = 0.04  # the factor on μ in one iteration, at best
    slowest_shrink: float = 0.85  # the same at worst, while μ waits for feasibility
    balance: float = 0.25  # the least complementarity over infeasibility, or the iterate jams at its bounds
    first_stage_weight: float = 0.1  # of its barrier; a light one keeps x from drifting when μ must wait
    first_stage_share: float = 0.3  # the most that all its barriers weigh, against those of a scenario
    second_order_limit: float = 1.5  # times the way to a bound, beyond which Mehrotra's term is cut
    blocked_centering: float = 0.55  # how far a scenario with a short step raises its μ: see `lane_target`

    # The step.
    common_step: bool = False  # one length for all scenarios, as in the textbook
    fraction: float = 0.995  # of the way to a bound
    blocked_fraction: float = 0.94  # the same for a scenario that falls behind
    overshoot: float = 0.0  # in its place among many columns, if positive: see `lane_steps`
    overshoot_gap: float = 2e-3  # the relative gap at which that ends, since it leaves residuals
    last_fall: float = 60.0  # by which a step near the optimum can be trusted to divide the residuals

    # Inner iterations, which x and the blocking scenarios take alone.
    inner_steps: int = 0  # in one iteration of the others
    inner_cost: float = 0.1  # the most that one may cost, against the passes over all scenarios
    iteration_effort: float = 5e6  # multiply-adds in the time of an iteration's own Python code
    schur_effort: int = 30  # the same for handling one entry of the Schur complement
    idle_lanes: int = 16  # scenarios that a pass over any fewer could have taken in the same time
    slow_fall: float = 0.45  # until an iteration leaves this much of the gap, there is little to gain
    blocking_step: float = 0.7  # a scenario blocks if it can take less of the predictor
    most_blocking: float = MOST_BLOCKING  # the share of the scenarios that may be singled out

    # The proximal terms, and their retuning.
    regularisation: Regularisation = _LIGHT
    retune: bool = True  # whether ρ and δ may move
    retune_factor: float = 10.0
    retune_range: tuple[float, float] = (1e-18, 1e-3)
    long_step: float = 0.6  # a shorter one explains by itself why a residual stays
    expected_fall: float = 0.5  # of a residual, over the step's length
    lagging_error: float = 0.1  # of the complementarity, from which an error matters
    late_gap: float = 1e-2  # from this relative gap on, so does a residual that exceeds it
    explained_error: float = 0.1  # the share of an error that puts the blame on its proximal term

    # The end of an attempt that fails.
    patience: int = 25  # iterations in which the gap or the error must halve
    diverging_patience: int = 5  # the same for one that diverges:
    diverging_growth: float = 1e4  # its gap is this many times its least,
    diverging_error: float = 1e-2  # and its error above this


DEFAULT = PrimalDualSettings()
# Few scenarios seldom block a step, so μ need not wait. But it falls gently, to hand over a centred point.
PILOT = replace(DEFAULT, balance=0.05, shrink=0.15, start_size=(1.0, 0.4))
# Steps that hardly lower μ end well inside the bounds.
INWARD = replace(DEFAULT, shrink=0.5, first_stage_weight=1.0, first_stage_share=np.inf)

QUICK = replace(
    DEFAULT,
    pilot=True,
    overshoot=2.2,
    slowest_shrink=0.8,
    first_stage_share=0.05,
    inner_steps=3,
)
# A warm start that makes no headway is given up sooner.
WARM = replace(QUICK, patience=12)
# A tight limit on a mean holds every y near its bound, so x moves little, and must begin beyond its goal.
FAR_QUICK = replace(QUICK, start_size=(20.0, 200.0))
# The textbook method is slower but steadier.
COMMON_STEP = PrimalDualSettings(
    regularisation=Regularisation(primal=1e-7, free=1e-6, dual=1e-7, relative=1e-14),
    common_step=True,
    start_size=(5.0, 5.0),
    blocked_centering=0.0,
    shrink=0.1,
    balance=0.0,
    first_stage_weight=1.0,
    first_stage_share=np.inf,
    second_order_limit=2.0,
    fraction=0.99,
    patience=40,
)
# For a solution far larger than the data, which y must reach while μ is still large.
FAR_PRIMAL = replace(
    COMMON_STEP,
    regularisation=Regularisation(primal=1e-14, free=1e-13, dual=1e-9, relative=3e-16, fading=1e3),
    start_size=(50.0, 0.4),
    balance=0.25,
)
# The same where the duals are large too, as behind a big-M that is a real limit.
FAR_BOTH = replace(
    COMMON_STEP,
    regularisation=Regularisation(primal=1e-13, free=1e-10, dual=1e-13, relative=1e-15),
    start_size=(500.0, 500.0),
)
# A large ρ evens out D, so that W D Wᵀ keeps the digits that a nearly singular basis needs. It is slow.
DAMPED = PrimalDualSettings(
    regularisation=Regularisation(primal=5e-5, free=5e-5, dual=1e-10, relative=3e-16, fading=1e6),
    retune=False,
    common_step=True,
    shrink=0.3,
    fraction=0.9,
    patience=80,
)
# Along a ray that costs nothing, the barrier pushes y out until its rounding exceeds the tolerance. A penalty
# draws it back as μ falls, and the optimality test counts the residual that the penalty leaves.
PENALISED = PrimalDualSettings(
    regularisation=_LIGHT._replace(primal=1e-12, free=1e-12, column_penalty=1e-12), retune=False
)
# From the quickest to the most careful.
ATTEMPTS = (QUICK, COMMON_STEP, FAR_PRIMAL, FAR_BOTH, DAMPED, PENALISED)


@dataclass(frozen=True, kw_only=True)
class FaceSettings:
    """For the step to exact zeros. Shares are of a bound's distance, as the predictor leaves it."""

    active: float = 0.55  # below this share, the bound holds
    clear: float = 0.1  # a share within this of 0 or 1 leaves no doubt
    rounds: int = 4  # with an iteration between each two, while there is doubt or the audit objects


FACE = FaceSettings()


@dataclass(frozen=True, kw_only=True)
class CarryingSettings:
    """For a warm start. The misfit is what the old solution's errors are worth in the new objective."""

    of_worst: float = 0.2  # μ is the misfit for each barrier, or this share of that where it is greatest
    way: float = 1.2  # typical distances that a column is taken to go, if it must move
    ratio: float = 0.3  # a multiplier's say in where its column starts, against that of the column's value
    onward_gain: float = 5.0  # that an extrapolation must promise, since it hides the kinks that it crosses
    least_gap: float = 1e-8  # the range of the relative gap at the start
    most_gap: float = 0.3
    hopeless_gap: float = 0.5  # from so much misfit over the objective, a cold start is the better
    memory_share: float = 0.1  # of the free memory, that the old solutions may take


CARRYING = CarryingSettings()
