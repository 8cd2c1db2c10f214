"""Moves the proximal terms ρ and δ against a residual that steps fail to remove.

Each term leaves a residual of its own: ρ dy among the duals, and δ dz in the rows. Where that explains the
residual, the term is too large. Otherwise rounding is the cause, and the other term is too small: a small ρ
lets D grow until it hides the rows, and a small δ does the same to the Hessian and the first stage's columns.
"""

from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import Point
from wbda_sto.methods.primal_dual.predictor_corrector import Iterate
from wbda_sto.methods.primal_dual.settings import PrimalDualSettings


@dataclass(frozen=True)
class _Side:
    """The primal or the dual residuals, before and after a step."""

    error: tuple[float, float]
    residual: tuple[float, float]
    step: float  # the shortest of any scenario
    proximal: float  # the error that the proximal term has left

    def lags(self, measures: Measures, tol: float, settings: PrimalDualSettings) -> bool:
        gap = measures.complementarity / measures.reference
        least = max(settings.lagging_error * measures.complementarity, tol * measures.reference / 3)
        last_to_go = gap < settings.late_gap and self.residual[1] > max(gap, tol)
        left = 1 - settings.expected_fall * self.step
        error_stays, residual_stays = (now > left * before for before, now in (self.error, self.residual))
        matters = last_to_go or (error_stays and self.error[1] > least)
        return self.step > settings.long_step and residual_stays and matters


def retuned(iterate: Iterate, origin: Point, last: Measures, now: Measures, tol: float) -> Regularisation:
    """The terms for the next step, given the point and the measures before the last one."""
    point, totals, terms, settings = iterate.point, iterate.totals, iterate.regularisation, iterate.settings
    if iterate.overshot:  # columns that were held back explain any residual
        return terms
    duals = abs(point.multipliers)
    own_dual_move = abs(point.multipliers - origin.multipliers) @ (
        duals / np.minimum(1 + duals, terms.fading)
    )
    primal = _Side(
        (last.primal_error, now.primal_error),
        (last.primal_residual, now.primal_residual),
        1 / totals.peak[sweep.PRIMAL_RATE],
        terms.dual * (totals.total[sweep.DUAL_MOVE] + own_dual_move),
    )
    dual = _Side(
        (last.dual_error, now.dual_error),
        (last.dual_residual, now.dual_residual),
        1 / totals.peak[sweep.DUAL_RATE],
        terms.primal * (totals.total[sweep.PRIMAL_MOVE] + abs(point.x - origin.x) @ abs(point.x)),
    )
    rho = delta = 1.0  # the factors on them
    least, most = settings.retune_range
    # Where the sides disagree, the greater error has the last word.
    for side in sorted((primal, dual), key=lambda side: side.error[1]):
        if side.lags(now, tol, settings):
            damped = side.proximal > settings.explained_error * side.error[1]
            change = 1 / settings.retune_factor if damped else settings.retune_factor
            if damped == (side is primal):
                delta = change if least <= change * terms.dual <= most else 1.0
            else:
                rho = change if least <= change * terms.primal <= most else 1.0
    return terms._replace(primal=rho * terms.primal, free=rho * terms.free, dual=delta * terms.dual)
