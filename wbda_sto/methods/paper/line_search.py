"""The step length θ of Step 1.4, by a search on η along the Newton direction."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbda_sto.methods.paper.barrier import AssumptionFailed, Barrier, Centred
from wbda_sto.methods.paper.settings import PAPER


def shortened(attempt: Callable[[float], Centred | None], length: float) -> tuple[Centred, float]:
    """Try a step, and shorten it for as long as it leaves some scenario without a centre."""
    for _ in range(10):
        trial = attempt(length)
        if trial is not None:
            return trial, length
        length /= 3
    raise AssumptionFailed("Assumption A3 fails: however short the step, some scenario has no centre.")


class _Probe(NamedTuple):
    length: float
    rise: float
    slope: float


def _probe(barrier: Barrier, start: Centred, trial: Centred, length: float) -> _Probe:
    # With the rows priced at the new multipliers, the first slope is -dᵀ∇²η d even off Ax = b.
    priced = (start.point.multipliers + start.step.multipliers) @ (barrier.stage.A @ start.step.x)
    return _Probe(length, trial.value - start.value - length * priced, trial.gradient @ start.step.x - priced)


def surprise(barrier: Barrier, start: Centred, trial: Centred, length: float) -> float:
    """How far the change in slope is from what the Hessian foretold, as a share of that."""
    return float(abs((_probe(barrier, start, trial, length).slope / start.curvature + 1) / length - 1))


def _between(low: _Probe, high: _Probe) -> float:
    """The next length to try. At small μ, η is nearly piecewise linear, with a kink where tangents meet."""
    width = high.length - low.length
    share = (high.slope - (high.rise - low.rise) / width) / (high.slope - low.slope)
    if not 0 < share < 1 or 0.4 < share < 0.6:  # lost in rounding, or what a parabola would give
        share = np.clip(low.slope / (low.slope - high.slope), 0.1, 0.9)
    return low.length + width * float(np.clip(share, 1e-3, 0.95))


def line_search(
    barrier: Barrier,
    start: Centred,
    trial: Centred,
    length: float,
    attempt: Callable[[float], Centred | None],
) -> tuple[Centred, float]:
    """From a first `trial` at `length`, a point that is lower and, if short of that length, nearly flat.

    Flatness matters: a point just before a kink has a small δ, though the centre lies in the kink.
    """
    low, high = _Probe(0.0, 0.0, -start.curvature), None
    for count in range(PAPER.trials):
        probe = _probe(barrier, start, trial, length)
        # Near the centre, rounding hides the fall in η, and a smaller δ must do.
        near = start.delta(1.0) < 1 and trial.curvature < 0.25 * start.curvature
        if probe.slope <= 0 and probe.rise > 3 * (start.mu + length * start.curvature) and not near:
            # η is convex, so this slope is false: the point lies in a wall too steep to be resolved.
            trial, length = shortened(attempt, low.length + (length - low.length) / 4)
            continue
        if probe.slope <= 0:
            if high is None or probe.slope >= -PAPER.flat_slope * start.curvature or count >= 5:
                break
            low = probe
        elif near or probe.rise <= -0.1 * length * start.curvature:
            break
        else:
            high = probe
        assert high is not None
        trial, length = shortened(attempt, _between(low, high))
    return trial, length
