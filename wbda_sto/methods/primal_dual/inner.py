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
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import FirstStage
from wbda_sto.methods.primal_dual.settings import PrimalDualSettings


class InnerIterations:
    """Decides when they repay their cost."""

    def __init__(self, stage: FirstStage, scenarios: Scenarios, settings: PrimalDualSettings) -> None:
        layout = scenarios.layout
        fixed = settings.iteration_effort + stage.matrix.effort + settings.schur_effort * layout.summed.size
        cost = ((fixed + 2 * scenarios.overhead) / layout.effort + settings.idle_lanes) / scenarios.count
        self._affordable = settings.inner_steps > 0 and layout.bordered and cost <= settings.inner_cost
        self._scenarios, self._settings, self._gap, self._slowed = scenarios, settings, np.inf, False

    def grade(self, measures: Measures) -> int:
        """The grade below which scenarios are to be singled out after `correct`, or 0 if none are."""
        settings = self._settings
        self._slowed |= measures.gap > settings.slow_fall * self._gap
        self._gap = measures.gap
        if not (self._affordable and self._slowed):
            return 0
        census, count = self._scenarios.run(blocking.census), self._scenarios.count
        below = np.cumsum([0, *census.counts])[: int(settings.blocking_step * blocking.GRADES)]
        if not census.fits:
            return 0
        grade = int(np.searchsorted(below, settings.most_blocking * count, side="right")) - 1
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
        self._hessian = scenarios.layout.summed.matrix(self._schur)

    def run(
        self, task: Callable[..., Totals], regularisation: Regularisation, job: Step | Correction
    ) -> Totals:
        own = self._scenarios.run(blocking.run, task, regularisation, job)
        if not (isinstance(job, Step) and job.factor):
            return own
        dual = own.dual + self._dual - self._hessian @ (job.u - self.u)
        return replace(own, dual=dual, schur=own.schur + self._schur)
