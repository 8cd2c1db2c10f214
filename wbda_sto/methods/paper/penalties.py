"""How the two penalties that stand in for assumptions A1 to A3 fall with μ. Each pair is (columns, rows).

A cut of μ is a short way only while they are worth no more than the barrier, so one that is worth more is
lowered first, alone. But a small row penalty makes steep walls, which W D Wᵀ has too few digits to show. So
it falls no sooner than it must.
"""

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.methods.paper.barrier import Centred

# Against the gap on the path. A bound that only a penalty keeps off zero is worth μ, however small that is.
_TOO_MUCH, _LITTLE = 2.0, 0.3
_SOFTEST = 1e-6  # row penalty, in scaled units, at which it may wait
_LEAST = 1e-20  # times μ; only an infeasible or unbounded problem gets there
_CUT = 0.3


def worth(at: Centred) -> np.ndarray:
    """What the residuals that each penalty leaves are worth in the objective."""
    own = at.penalty * [at.point.x @ at.point.x, at.point.multipliers @ at.point.multipliers]
    return own + at.totals.total[[sweep.DUAL_ERROR, sweep.PRIMAL_ERROR]]


def tightened(at: Centred, parameter: int) -> np.ndarray | None:
    """The penalties for another centre at the same μ, if one is worth too much.

    The columns' goes first, since by holding y back it also breaks the rows.
    """
    (dear,) = np.nonzero((worth(at) > _TOO_MUCH * parameter * at.mu) & (at.penalty > _LEAST * at.mu))
    return at.penalty * np.where(np.arange(2) == dear[0], _CUT, 1.0) if len(dear) else None


def at_lower_mu(at: Centred, mu: float, parameter: int) -> np.ndarray:
    penalty, gap = at.penalty * mu / at.mu, parameter * mu
    if worth(at)[1] < _LITTLE * gap and at.measures.primal_residual < gap / at.measures.reference:
        penalty[1] = max(penalty[1], min(at.penalty[1], _SOFTEST))
    return penalty
