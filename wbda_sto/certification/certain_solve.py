"""Solves on `Cells`: once, perhaps with a certificate, or on ever more cells until the bounds meet."""

import contextlib
import dataclasses
import math
from collections.abc import Callable

from distributions import ModelError
from distributions.inputs import positive_number, whole_number
from wbda_sto.adaptive.cells import lists_outcomes, place
from wbda_sto.adaptive.cells.certainty import MOST_AXES, MOST_CORNERS, UncertainError
from wbda_sto.adaptive.cells.refinement import Refinement
from wbda_sto.adaptive.unsolved import unsolved
from wbda_sto.certification.certain import certificate, listed, sampled_instead
from wbda_sto.certification.sequential import Certifier
from wbda_sto.evaluation.sampling_plan import STOPS, Clock, stopped
from wbda_sto.methods.options import Options
from wbda_sto.report.display import counted
from wbda_sto.results.certificate import Certificate
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.runtime.limits import OutOfTimeError

_MOST_CELLS = 1 << 16
_QUICK_AXES = 3
_QUICK_CELLS = 4.0  # over the root of the gap: so many cells cost about as much as sampling to that gap
_FIRST_CELLS, _STEP = 32, 2
_COARSE = 0.01
_TOO_FEW = (
    "Kinks still cross much of the law, so the objective may be far off. Use more cells, or Sobol beyond "
    "three dimensions."
)
_GOAL = 0.7  # of the gap asked for; the solver's tolerances take up to 0.3


class CellSolver:
    """`sampler` has the problem and the settings, and certifies whatever the cells cannot."""

    def __init__(self, sampler: Certifier) -> None:
        if sampler.replications is not None:
            whole_number(sampler.replications, "replications", 2)
        self.sampler, self.problem = sampler, sampler.problem
        self.clock = Clock(sampler.options.time_limit)

    def once(self, rule: Cells, *, certify: bool) -> Result:
        """Solve on at most `rule.n` cells."""
        if lists_outcomes(self.problem, rule):
            if not certify:
                return self.sampler.solve(rule, self.sampler.options)
            return self._listed(rule, lambda sampler, nodes: sampler.once(nodes))

        def steps(refinement: Refinement) -> Result:
            refinement.refine(rule.n, refinement.tol)
            result = self._solve(refinement)
            if result.status == "optimal" and refinement.gap > _COARSE and refinement.size == rule.n:
                result = dataclasses.replace(result, message=f"{result.message} {_TOO_FEW}")
            if not certify or result.status != "optimal":
                return result
            try:
                return dataclasses.replace(result, certificate=self._certificate(refinement, result))
            except UncertainError as why:
                sampler = dataclasses.replace(self._sampler(), solve=lambda *_: result)
                return _remarked(sampler.once(refinement.nodes()), sampled_instead(why))

        return self._guarded(steps, rule, self.sampler.options, certify=certify)

    def to_gap(self, rule: Cells, gap: float) -> Result:
        """Cut cells, past `rule.n` if need be, until the bounds are within `gap`, relative."""
        gap = positive_number(gap, "gap")
        if lists_outcomes(self.problem, rule):
            return self._listed(rule, lambda sampler, nodes: sampler.to_gap(nodes, gap))
        most = min(max(_MOST_CELLS, rule.n), MOST_CORNERS >> min(self.problem.joint.dimension, MOST_AXES))
        try:
            return self._meet(rule, gap, most, quick=False)
        except UncertainError as why:
            return self._ended(_remarked(self._sampler().to_gap(None, gap), sampled_instead(why)))

    def quickest(self, gap: float) -> Result:
        """By cells, while they promise to be quicker than sampling."""
        gap = positive_number(gap, "gap")
        if self.problem.joint.dimension <= _QUICK_AXES:
            most = int(min(max(_QUICK_CELLS / math.sqrt(gap), 4 * _FIRST_CELLS), _MOST_CELLS))
            with contextlib.suppress(UncertainError):
                result = self._meet(Cells(most), gap, most, quick=True)
                zero = result.certificate and result.certificate.lower <= 0 <= result.certificate.upper
                if zero or result.status in ("optimal", "infeasible", "time_limit", "interrupted"):
                    return result
        return self._ended(self._sampler().to_gap(None, gap))

    def _meet(self, rule: Cells, gap: float, most: int, *, quick: bool) -> Result:
        def steps(refinement: Refinement) -> Result:
            if quick and not refinement.bounding:
                raise UncertainError("the corners would cost more than sampling")
            refinement.insist()
            for goal in (_GOAL * gap, gap / 4, gap / 16):  # another method may find another x
                _grow(refinement, goal, most)
                result = self._solve(refinement)
                if result.status != "optimal":
                    return _remarked(result, f"Could not certify a relative gap of {gap:g}.")
                found = self._certificate(refinement, result)
                result = dataclasses.replace(result, certificate=found)
                if found.relative_gap <= gap:
                    cells = counted(result.scenarios, "cell")
                    return _remarked(result, f"Certified a relative gap of {gap:g} on {cells}, for certain.")
            why = (
                "The optimum may be zero, and then no relative gap exists."
                if found.lower <= 0 <= found.upper
                else f"The relative gap of this x is at most {found.relative_gap:.3g}, and more cells would "
                "not remove the error of the solver and of their means."
            )
            short = dataclasses.replace(result, status="iteration_limit")
            return _remarked(short, f"Could not certify a relative gap of {gap:g}. {why}")

        options = self.sampler.options
        tol, mip_gap = min(options.tol, gap / 20), min(options.mip_gap or 0.1, gap / 10)
        result = self._guarded(
            steps, rule, dataclasses.replace(options, tol=tol, mip_gap=mip_gap), certify=True
        )
        return dataclasses.replace(result, options=result.options | {"gap": gap})

    def _listed(self, rule: Cells, run: Callable[[Certifier, Rule], Result]) -> Result:
        result = run(self.sampler, place(self.problem, rule, self.sampler.options, self.sampler.resources))
        found = result.certificate and listed(result.certificate, rule)
        return dataclasses.replace(result, certificate=found)

    def _sampler(self) -> Certifier:
        options = dataclasses.replace(self.sampler.options, time_limit=self.clock.left)
        return dataclasses.replace(self.sampler, options=options)

    def _solve(self, refinement: Refinement) -> Result:
        """By the user's method, which the solves that placed the cells are not."""
        options = dataclasses.replace(
            self.sampler.options, tol=refinement.tol, mip_gap=refinement.mip_gap, time_limit=self.clock.left
        )
        result = self.sampler.solve(refinement.nodes(), options)
        if result.status in ("interrupted", "time_limit"):
            raise KeyboardInterrupt if result.status == "interrupted" else OutOfTimeError
        return result

    def _certificate(self, refinement: Refinement, result: Result) -> Certificate:
        return certificate(refinement, result, result.x, refinement.bracket(result.x), self.clock)

    def _guarded(
        self, steps: Callable[[Refinement], Result], rule: Cells, options: Options, *, certify: bool
    ) -> Result:
        """If the steps are cut short, the last solve that placed cells is the answer, with its bounds."""
        options, refinement = (
            dataclasses.replace(options, time_limit=self.clock.left),
            None,
        )
        try:
            refinement = Refinement(self.problem, rule, options, self.sampler.resources)
            return self._ended(steps(refinement), certify=certify)
        except STOPS as error:
            status, why = stopped(error)
        except ModelError as error:  # with gap=, cells may outgrow the memory
            if refinement is None or refinement.last is None or refinement.size <= rule.n:
                raise
            status, why = "iteration_limit", f"{error}. The run stopped"
        result = refinement.last.result if refinement and refinement.last else None
        if refinement is None or result is None or result.status != "optimal":
            message = f"{why} while the nodes of {rule} were being placed."
            return self._ended(unsolved(self.problem, rule, options, status, message, 0.0), certify=certify)
        found = None
        if certify and (bracket := refinement.last_bracket()):
            with contextlib.suppress(UncertainError):
                found = certificate(refinement, result, result.x, bracket, self.clock)
        message = f"{why} before the end. x is optimal for the {counted(result.scenarios, 'cell')} so far."
        result = dataclasses.replace(result, status=status, message=message, certificate=found)
        return self._ended(result, certify=certify)

    def _ended(self, result: Result, *, certify: bool = True) -> Result:
        sampler = self.sampler
        options = result.options | {"time_limit": sampler.options.time_limit}
        if certify:
            options |= {"confidence": sampler.confidence, "replications": sampler.replications}
        return dataclasses.replace(result, options=options, time=self.clock.elapsed)


def _grow(refinement: Refinement, goal: float, most: int) -> None:
    """Refine to `goal`, but give up as soon as the gap falls too slowly for `most` cells to reach it."""
    cells, before = max(_FIRST_CELLS, len(refinement.cells)), math.inf
    while True:
        cells = min(cells, most)
        refinement.refine(cells, goal)
        if refinement.size < cells or (reached := refinement.gap) <= goal:
            return
        rate = math.log(before / reached, _STEP) if reached < before else 0.0
        if cells == most or reached * (cells / most) ** (max(rate, 1.0) + 0.5) > goal:
            raise UncertainError(f"that gap would take too many corners: over {most:,} cells")
        cells, before = _STEP * cells, reached


def _remarked(result: Result, remark: str) -> Result:
    """The remark leads the result's message, and that of a sampled certificate too."""
    found = result.certificate
    if found is not None and not found.certain:
        found = dataclasses.replace(found, message=f"{remark} {found.message}".strip())
    return dataclasses.replace(result, message=f"{remark} {result.message}", certificate=found)
