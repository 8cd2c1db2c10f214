"""How the two penalties that stand in for assumptions A1 to A3 fall with μ. Each pair is (columns, rows).

A cut of μ is a short way only while they are worth no more than the barrier, so one that is worth more is
lowered first, alone. But a small row penalty makes steep walls, which W D Wᵀ has too few digits to show. So
it falls no sooner than it must.
"""

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.methods.paper.barrier import Centred
from wbda_sto.methods.paper.settings import PAPER


def worth(at: Centred) -> np.ndarray:
    """What the residuals that each penalty leaves are worth in the objective."""
    own = at.penalty * [at.point.x @ at.point.x, at.point.multipliers @ at.point.multipliers]
    return own + at.totals.total[[sweep.DUAL_ERROR, sweep.PRIMAL_ERROR]]


def tightened(at: Centred, parameter: int) -> np.ndarray | None:
    """The penalties for another centre at the same μ, if one is worth too much.

    The columns' goes first, since by holding y back it also breaks the rows.
    """
    can_fall = at.penalty > PAPER.least_penalty * at.mu
    (dear,) = np.nonzero(can_fall & (worth(at) > PAPER.dear_penalty * parameter * at.mu))
    return at.penalty * np.where(np.arange(2) == dear[0], PAPER.penalty_cut, 1.0) if len(dear) else None


def at_lower_mu(at: Centred, mu: float, parameter: int) -> np.ndarray:
    penalty, gap = at.penalty * mu / at.mu, parameter * mu
    if worth(at)[1] < PAPER.cheap_penalty * gap and at.measures.primal_residual < gap / at.measures.reference:
        penalty[1] = max(penalty[1], min(at.penalty[1], PAPER.softest_penalty))
    return penalty
