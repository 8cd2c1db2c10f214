"""Deterministic bounds from `Cells`: Jensen's on the optimum, and Edmundson-Madansky's on the cost of x.

Where they cannot be had, an `UncertainError` says why, and sampling stands in.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

from distributions import ModelError
from wbda_sto.adaptive.cells.certainty import Bracket, UncertainError
from wbda_sto.adaptive.cells.refinement import Refinement, own_cost
from wbda_sto.adaptive.cells.settings import REFINEMENT
from wbda_sto.certification.bounds import Bounds, CostBounds
from wbda_sto.certification.sampled_bounds import SampledBounds
from wbda_sto.certification.settings import GROWTH
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.decision import price_of_violations
from wbda_sto.evaluation.intervals import around
from wbda_sto.evaluation.sampling_plan import relaxation
from wbda_sto.methods.options import Options
from wbda_sto.model.point import Decision
from wbda_sto.report.display import counted
from wbda_sto.results.certificate import Estimate
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.runtime.status import Finished, Status

_ROUNDING = 1e-12
_TOO_FEW = (
    "Kinks still cross much of the law, so the objective may be far off. Use more cells, or Sobol beyond "
    "three dimensions."
)


def sampled_instead(why: UncertainError) -> str:
    return f"The bounds come from sampling and are not certain, because {why}."


@dataclass(eq=False)
class CellBounds(Bounds):
    """A growth cuts cells, past `rule.n` if need be, until the bounds are within the relative `gap`.

    If it is `quick`, it stays within `rule.n`, and gives way to sampling at any difficulty.
    """

    rule: Cells
    gap: float = math.nan
    quick: bool = False
    _rounds: int = 0

    @cached_property
    def _cells(self) -> Refinement:
        return Refinement(self.prepared, self.rule, self.options)

    def choose(self) -> Result:
        self._cells.refine(self.rule.n, self.options.tol)
        result = self.optimal(self._cells.nodes())
        if self._cells.gap > GROWTH.coarse_gap and self._cells.size == self.rule.n:
            result = replace(result, message=f"{result.message} {_TOO_FEW}")
        self.result = result
        return result

    def of_result(self, result: Result) -> CostBounds:
        return _bounds(self._cells, result, self._cells.bracket(result.x))

    def of_decision(self, decision: Decision, cost_rule: Rule | None, cost_count: int | None) -> CostBounds:
        """One set of cells bounds the optimum, and another the cost of x."""
        try:
            if not isinstance(rule := cost_rule or self.rule, Cells):
                raise UncertainError(f"evaluation_rule is {rule}")
            priced = CellCost(self.prepared, rule, self.options, decision)
            cells = _refined(self.prepared, self.rule, self.options)
            result = _last_solve(cells)
            cells.recourse.solved += priced.cells.recourse.solved
            assert cells.last is not None
            integration = priced.bracket.integration + cells.last.integration_error()
            bracket = replace(priced.bracket, integration=integration)
            return _bounds(cells, result, bracket, priced.decision)
        except UncertainError as why:
            sampled = SampledBounds(self.prepared, self.rule, self.options, self.sampling)
            found = sampled.of_decision(decision, cost_rule, cost_count)
            return replace(found, remarks=[sampled_instead(why), *found.remarks])

    def first(self) -> CostBounds:
        if self.quick and not self._cells.bounding:
            raise UncertainError("the corners would cost more than sampling")
        self._cells.insist()
        return self._round()

    def grown(self, shortfall: float) -> CostBounds:
        if self._rounds == len(GROWTH.cell_goals):
            why = "More cells would not remove the error of the solver and of their means."
            self._give_up(Finished(Status.ITERATION_LIMIT, why))
        return self._round()

    @property
    def extent(self) -> str:
        return f"on {counted(self._cells.size, 'cell')}, for certain"

    def cut_short(self) -> str:
        """The last solve that placed cells, if its bounds take no more work or no later solve has ended."""
        last = self._cells.last if "_cells" in vars(self) else None
        if last and last.result and last.result.status == Status.OPTIMAL:
            try:
                self.result, self.found = last.result, _bounds(self._cells, last.result, last.bracket())
            except UncertainError:
                self.result = self.result or last.result
        if self.result is None:
            return "."
        return f" before the end. x is optimal for the {counted(self.result.scenarios, 'cell')} so far."

    def _round(self) -> CostBounds:
        corners = REFINEMENT.most_corners >> min(self.prepared.problem.joint.dimension, REFINEMENT.most_axes)
        most = self.rule.n if self.quick else min(max(GROWTH.most_cells, self.rule.n), corners)
        goal, self._rounds = self.gap * GROWTH.cell_goals[self._rounds], self._rounds + 1
        try:
            self._cells.reach(goal, most)
            result = self.optimal(self._cells.nodes())
        except Finished as end:
            self._give_up(end)
        except ModelError as error:  # the cells may outgrow the memory
            why = f"{error}. The run stopped{self.cut_short()}"
            if self.result is None or self._cells.size <= self.rule.n:
                raise
            self._give_up(Finished(Status.ITERATION_LIMIT, why))
        self.result, self.found = result, _bounds(self._cells, result, self._cells.bracket(result.x))
        return self.found

    def _give_up(self, end: Finished) -> NoReturn:
        """Sampling would do no better with an optimum of zero."""
        if self.quick and not (self.found and self.found.may_be_zero):
            raise UncertainError(end.message)
        raise end


class CellCost:
    """Certain bounds on the objective of a decision, with the cells' best threshold if it has none."""

    def __init__(self, prepared: Prepared, rule: Cells, options: Options, decision: Decision) -> None:
        self.cells = _refined(prepared, rule, options, decision)
        self._fitted = _last_solve(self.cells) if decision.threshold is None else None
        self.decision = Decision.of(prepared.problem, self._fitted.x) if self._fitted else decision
        self.bracket = self.cells.bracket(self.decision.columns)

    @property
    def estimate(self) -> Estimate:
        prepared, found = self.cells.prepared, self.bracket
        first = own_cost(prepared, self.decision.columns)
        error = found.error + _ROUNDING * abs(first)
        lower = first + found.low - error
        if self._fitted:  # the best threshold is no better than the one on the means
            lower = min(lower, _optimum_on_means(prepared, self._fitted, found.integration).lower)
        # Where a kink crosses a cell, the corners err about twice as much as the mean does.
        return Estimate(
            mean=first + (2 * found.low + found.high) / 3, lower=lower, upper=first + found.high + error
        )


def optimum_bounds(prepared: Prepared, rule: Cells, options: Options) -> CostBounds | None:
    """Those of a solve on cells, if they are certain and take no more work than the solve."""
    cells = Refinement(prepared, rule, options)
    with contextlib.suppress(UncertainError):
        if cells.bounding:
            cells.refine(rule.n, options.tol)
            result = _last_solve(cells)
            return _bounds(cells, result, cells.bracket(result.x))
    return None


def _bounds(cells: Refinement, result: Result, found: Bracket, given: Decision | None = None) -> CostBounds:
    """Of an optimal solve on the `cells`, or of a `given` decision. `found` is the recourse cost of its x."""
    prepared, decision = cells.prepared, given or Decision.of(cells.problem, result.x)
    first = own_cost(prepared, decision.columns)
    optimum = _optimum_on_means(prepared, result, found.integration)
    bought = price_of_violations(prepared.problem, decision.x, result.duals) + optimum.half_width / 2
    cost = around(first + found.high, found.error + bought)
    if cost.upper < optimum.lower:
        raise UncertainError("x beats the lower bound, so it is barely infeasible, or a solve was inaccurate")
    return CostBounds(
        optimum=optimum,
        cost=cost,
        gap=cost.upper - optimum.lower,
        gap_estimate=max(0.0, first + found.low - optimum.mean),
        confidence=1.0,
        exact=False,
        remarks=relaxation(prepared.problem),
        rule=cells.rule,
        replications=1,
        scenarios=result.scenarios,
        evaluations=cells.recourse.solved,
    )


def _optimum_on_means(prepared: Prepared, result: Result, integration: float) -> Estimate:
    """The optimum of a solve on cells, as a cost, or the bound of its tree. Its low end is certain."""
    value = result.objective if result.bound is None else result.bound
    size = min(abs(result.objective), abs(result.objective - prepared.reformulated.offset))
    rounding = _ROUNDING * (abs(result.first_stage_cost) + abs(result.recourse_cost))
    # The solver prices its residuals at the last iterate and not at the optimum, hence the factor.
    error = 2 * prepared.solver_error(size, result.options["tol"]) + rounding + integration
    return around(prepared.problem.sign * value, error)


def _refined(
    prepared: Prepared, rule: Cells, options: Options, decision: Decision | None = None
) -> Refinement:
    cells = Refinement(prepared, rule, options, decision)
    if cells.obstacle:
        raise UncertainError(cells.obstacle)
    cells.refine(rule.n, options.tol)
    return cells


def _last_solve(cells: Refinement) -> Result:
    assert cells.result is not None
    if cells.result.status != Status.OPTIMAL:
        raise UncertainError(f"the solve on the cells' means ended as {cells.result.status}")
    return cells.result
