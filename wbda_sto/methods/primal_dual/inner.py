"""Inner iterations: x and the few scenarios that block its step go on alone.

Newton's model fails for the scenarios that x carries across a kink, and they would hold up all others for
several iterations. The others need no pass meanwhile: their sums say how they respond to x.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wbda_sto.engine.kernels.primal_dual import Correction, Step
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.scenarios import blocking
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.blocks import Totals
from wbda_sto.engine.scenarios.memory import MOST_BLOCKING
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import FirstStage

_PYTHON = 5e6  # multiply-adds in the time of an iteration's own code
_IDLE_LANES = 16  # scenarios that a pass over any fewer could have taken in the same time
_DEAR, _CHEAP = 0.1, 0.025  # the fixed cost of an iteration, over that of its passes
_BLOCKED = 0.7, 0.87  # of the predictor: early, and when closing
_CLOSING = 10  # times the tolerance: from this complementarity on, residuals are the last to go
_CROWD = 0.6  # of the scenarios: with so many below half the predictor, a few make no difference
_SLOW = 0.45  # of the gap: until an iteration leaves this much, there is little to gain
_LAG = 0.3  # the infeasibility, over the complementarity, that shows that some scenarios are behind


class InnerIterations:
    """Decides when they repay their cost. The blocking scenarios take `steps` for one of the rest."""

    def __init__(self, stage: FirstStage, scenarios: Scenarios) -> None:
        layout = scenarios.layout
        fixed = _PYTHON + stage.matrix.effort + 30 * layout.schur_size + 2 * scenarios.overhead
        share = (fixed / layout.effort + _IDLE_LANES) / scenarios.count
        self.steps = 0 if share > _DEAR else 3 if share > _CHEAP else 4
        self._scenarios, self._gap, self._slowed = scenarios, np.inf, False

    def grade(self, measures: Measures, tol: float) -> int:
        """The grade below which scenarios are to be singled out after `correct`, or 0 if none are."""
        self._slowed |= measures.gap > _SLOW * self._gap
        self._gap = measures.gap
        closing = bool(measures.complementarity <= _CLOSING * tol * measures.reference)
        lagging = closing or measures.infeasibility > _LAG * measures.complementarity
        if not (self.steps and self._slowed and lagging):
            return 0
        census, count = self._scenarios.run(blocking.census), self._scenarios.count
        below = np.cumsum([0, *census.counts])[: int(_BLOCKED[closing] * blocking.GRADES)]
        if not census.fits or below[blocking.GRADES // 2] > _CROWD * count:
            return 0
        grade = int(np.searchsorted(below, MOST_BLOCKING * count, side="right")) - 1
        return grade if below[grade] else 0


class BlockingScenarios:
    """Runs passes on the blocking scenarios alone, and adds the Newton model of the others.

    `whole` has the sums of all at `u`, with the `dual_step` of the `correction`.
    """

    def __init__(
        self,
        scenarios: Scenarios,
        grade: int,
        u: np.ndarray,
        whole: Totals,
        regularisation: Regularisation,
        correction: Correction,
    ) -> None:
        self._scenarios, self.u = scenarios, u
        own = scenarios.run(blocking.single_out, grade, u, regularisation, correction)
        self._dual = whole.dual + whole.dual_step - own.dual - own.dual_step
        self._schur = whole.schur - own.schur
        self._hessian = scenarios.layout.border_hessian(self._schur)

    def run(
        self, task: Callable[..., Totals], regularisation: Regularisation, job: Step | Correction
    ) -> Totals:
        own = self._scenarios.run(blocking.run, task, regularisation, job)
        if not (isinstance(job, Step) and job.factor):
            return own
        dual = own.dual + self._dual - self._hessian @ (job.u - self.u)
        return replace(own, dual=dual, schur=own.schur + self._schur)
