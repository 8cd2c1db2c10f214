"""The tasks that first-stage loops run on each share of the scenarios. Only their sums come back."""

import numpy as np

from wbda_sto.kernels import primal_dual
from wbda_sto.kernels.newton import Terms
from wbda_sto.recourse.share import Share, Totals


def restart(share: Share, u: np.ndarray, primal: float, dual: float, terms: Terms) -> Totals:
    """Put every scenario at a central point of the given primal and dual size, and sum there."""
    y, s = share.layout.start(primal, dual)
    share.blocks.y[:], share.blocks.s[:], share.blocks.z[:] = y[:, None], s[:, None], 0.0
    return advance(share, terms, primal_dual.Step(u, u, 0.0, 0.0, 0.0, 0.0))


def advance(share: Share, terms: Terms, step: primal_dual.Step) -> Totals:
    return share.sweep(primal_dual.advance, terms, step, hessian=True)


def correct(share: Share, terms: Terms, correction: primal_dual.Correction) -> Totals:
    return share.sweep(primal_dual.correct, terms, correction)
