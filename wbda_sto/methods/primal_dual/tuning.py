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

_FACTOR, _LEAST, _MOST = 10.0, 1e-18, 1e-3
_LONG_STEP = 0.6
_LAGGING = 0.1  # of the complementarity, from which an error matters
_EXPLAINED = 0.1  # the share of an error that puts the blame on its proximal term
_FALL = 0.5


@dataclass(frozen=True)
class _Side:
    """The primal or the dual residuals, before and after a step."""

    error: tuple[float, float]
    residual: tuple[float, float]
    step: float  # the shortest of any scenario
    proximal: float  # the error that the proximal term has left

    def lags(self, measures: Measures, tol: float, stuck: bool) -> bool:
        gap = measures.complementarity / measures.reference
        matters = self.error[1] > max(_LAGGING * measures.complementarity, tol * measures.reference / 3)
        last_to_go = gap < 1e-2 and self.residual[1] > max(gap, tol)
        if stuck:
            return matters or last_to_go
        errors, residuals = (
            now > (1 - _FALL * self.step) * before for before, now in (self.error, self.residual)
        )
        return self.step > _LONG_STEP and residuals and (last_to_go or (matters and errors))

    @property
    def damped(self) -> bool:
        return self.proximal > _EXPLAINED * self.error[1]


def retuned(
    iterate: Iterate, before: tuple[Point, Measures], now: Measures, tol: float, *, stuck: bool
) -> Regularisation:
    """The terms for the next step. `stuck` says that the last few have made no headway."""
    if iterate.overshot and not stuck:  # columns that were held back explain any residual
        return iterate.strategy.regularisation
    (origin, last), point, totals, terms = (
        before,
        iterate.point,
        iterate.totals,
        iterate.strategy.regularisation,
    )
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
    factor, wishes = _FACTOR ** (1 + stuck), []
    if primal.lags(now, tol, stuck):
        wishes.append((now.primal_error, *(("dual", 1 / factor) if primal.damped else ("primal", factor))))
    if dual.lags(now, tol, stuck):
        wishes.append((now.dual_error, *(("primal", 1 / factor) if dual.damped else ("dual", factor))))
    factors = {"primal": 1.0, "dual": 1.0}
    for _, term, change in sorted(wishes):  # where they disagree, the greater error has the last word
        factors[term] = change if _LEAST <= change * getattr(terms, term) <= _MOST else 1.0
    rho, delta = factors["primal"], factors["dual"]
    return terms._replace(primal=rho * terms.primal, free=rho * terms.free, dual=delta * terms.dual)
