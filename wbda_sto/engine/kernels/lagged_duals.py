"""Duals that follow x by Newton's model alone, and so lag behind the centre where x crosses a kink.

At a small μ the Hessian of ρ is huge in a kink and tiny beside it. With the centre's y and a lagged s, it is
about the mean curvature over the last moves.
"""

from wbda_sto.engine.kernels.compiler import routine
from wbda_sto.engine.kernels.lanes import Mask, minimum, where
from wbda_sto.engine.kernels.newton import Block, RatioTest
from wbda_sto.engine.kernels.system import Pattern, Scratch

_FRACTION = 0.9  # of the way to s = 0
# Whole steps in x carry scenarios far across their kinks. See `lane_steps` and `set_target`.
OVERSHOOT, LAGGED_SECOND_ORDER_LIMIT = 1.7, 0.8


@routine
def predict_duals(pattern: Pattern, scratch: Scratch, block: Block, ratios: RatioTest) -> None:
    """Set aside s and z as the last direction would leave them."""
    length = minimum(1.0, _FRACTION * ratios.dual)
    for k in range(pattern.size):
        slack = block.s[k]
        scratch.duals[k] = slack + length * (block.c[k] - slack - slack * scratch.rate[k])
    for i in range(pattern.m):
        scratch.duals[pattern.size + i] = block.z[i] + length * scratch.dz[i]


@routine
def take_predicted_duals(pattern: Pattern, scratch: Scratch, block: Block, lanes: Mask) -> None:
    for k in range(pattern.size):
        block.s[k] = where(lanes, scratch.duals[k], block.s[k])
    for i in range(pattern.m):
        block.z[i] = where(lanes, scratch.duals[pattern.size + i], block.z[i])
