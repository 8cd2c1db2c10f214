"""Projects the y of a few scenarios on their rows, while x and the duals stay.

The optimality test asks every row of every scenario to hold. The scenarios that a last step leaves behind
would otherwise cost all the others one more iteration.
"""

from wbda_sto.engine.kernels.compiler import inlined
from wbda_sto.engine.kernels.lanes import Pointer, Values, any_lane, minimum, splat, where
from wbda_sto.engine.kernels.newton import Block, Lengths, move, solve_direction
from wbda_sto.engine.kernels.residuals import Residuals, residuals
from wbda_sto.engine.kernels.system import Elimination, Pattern, Regularisation, Scratch, factorise

_STEPS = 8
_FRACTION = 0.97  # of the way to a bound
_SHORTEST = 0.3  # shorter steps press y against its bounds for little gain: x itself may be infeasible


@inlined
def projected_residuals(
    pattern: Pattern,
    plan: Elimination,
    scratch: Scratch,
    block: Block,
    kept: Pointer,
    u: Values,
    regularisation: Regularisation,
    tolerance: float,
) -> Residuals:
    """`residuals`, after any lane whose rows miss a positive `tolerance` has stepped towards them.

    It heads for the nearest y that keeps them, in the norm of D⁻¹. The factor in `kept` is then lost.
    """
    zero = splat(0.0, kept)
    steps, length = _STEPS if tolerance > 0 else 0, zero + 1.0
    while True:
        state = residuals(pattern, scratch, block, u, regularisation)
        wanted = where(length >= _SHORTEST, state.primal_peak, zero) > tolerance
        if steps == 0 or not any_lane(wanted):
            return state
        factorise(plan, scratch, block.random, block.z, kept, regularisation, zero)
        for i in range(pattern.m):
            scratch.dz[i] = scratch.residual[i]
        for j in range(pattern.n):
            block.g[j] = zero
        ratios = solve_direction(pattern, plan, scratch, block, kept, False)
        length = where(wanted, minimum(1.0, _FRACTION * ratios.primal), zero)
        move(pattern, scratch, block, Lengths(length, zero, zero, zero), length < _SHORTEST, 1.0)
        steps -= 1
