"""Certain bounds from cells, for `certify` and `evaluate`. Where there are none, sampling stands in."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from distributions.inputs import positive_number
from wbda_sto.adaptive.cells import lists_outcomes
from wbda_sto.adaptive.cells.certainty import Bracket, UncertainError
from wbda_sto.adaptive.cells.recourse import least_cost
from wbda_sto.adaptive.cells.refinement import Refinement, own_cost
from wbda_sto.engine.scenarios.backend import Resources, chosen_rule
from wbda_sto.evaluation.costs import sense
from wbda_sto.evaluation.decision import read_decision, row_violation
from wbda_sto.evaluation.intervals import around, signed
from wbda_sto.evaluation.sampling_plan import Clock, certifying_rule, relaxation
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import neutral
from wbda_sto.results.certificate import Certificate, Estimate
from wbda_sto.results.result import Result
from wbda_sto.rules import Exact, Rule
from wbda_sto.rules.cells import Cells

TREE_TOLERANCES = 100  # the gap of a search for integers, in multiples of tol
_ROUNDING = 1e-12


def settings(tol: float) -> Options:
    """For calls that have no `mip_gap`, whose default would swamp the errors that they are to show."""
    return Options(tol=tol, mip_gap=min(TREE_TOLERANCES * tol, 0.1))


def sampled_instead(why: UncertainError) -> str:
    return f"The bounds come from sampling and are not certain, because {why}."


def optimum_on_means(problem: Problem, result: Result, integration: float) -> Estimate:
    """The optimum of a solve on cells, as a cost, or the bound of its tree. Its low end is certain."""
    value = result.objective if result.bound is None else result.bound
    size = max(min(abs(result.objective), abs(result.objective - problem.offset)), least_cost(problem))
    rounding = _ROUNDING * (abs(result.first_stage_cost) + abs(result.recourse_cost))
    # The solver prices its residuals at the last iterate and not at the optimum, hence the factor.
    return around(sense(problem) * value, 2 * result.options["tol"] * size + rounding + integration)


def certificate(
    refinement: Refinement, result: Result, x: np.ndarray, found: Bracket, clock: Clock
) -> Certificate:
    """Of x, whose cost is `found`. `result` is an optimal solve on the cells of `refinement`."""
    problem, sign = refinement.problem, sense(refinement.problem)
    relaxed = optimum_on_means(problem, result, found.integration)
    # An x that is feasible only to a tolerance can beat the optimum by the price of its violations.
    bought = float(np.nan_to_num(abs(result.duals)) @ row_violation(problem, x)) + relaxed.half_width / 2
    attained = around(own_cost(problem, x) + found.high, found.error + bought)
    if attained.upper < relaxed.lower:
        raise UncertainError("x beats the lower bound, so it is barely infeasible, or a solve was inaccurate")
    lower, upper = [signed(estimate, sign) for estimate in (relaxed, attained)][:: int(sign)]
    loss, least = upper.upper - lower.lower, max(0.0, lower.lower, -upper.upper)
    return Certificate(
        lower=lower.lower,
        upper=upper.upper,
        gap=loss,
        relative_gap=loss / least if least else np.inf,
        confidence=1.0,
        lower_estimate=lower,
        upper_estimate=upper,
        gap_estimate=max(0.0, own_cost(problem, x) + found.low - relaxed.mean),
        exact=False,
        maximize=problem.maximize,
        message=" ".join(relaxation(problem)),
        rule=refinement.rule.describe(),
        replications=1,
        scenarios=result.scenarios,
        evaluations=refinement.recourse.solved,
        time=clock.elapsed,
    )


def listed(found: Any, rule: Cells) -> Any:
    """A certificate or an evaluation from `Exact()`, as that of cells which are single outcomes."""
    return dataclasses.replace(
        found, rule=rule.describe(), confidence=1.0 if found.exact else found.confidence
    )


def certify(
    problem: Problem,
    x: Any,
    rule: Cells,
    tol: float,
    resources: Resources,
    sampled: Callable[[Rule], Certificate],
    evaluation_rule: Rule | None = None,
) -> Certificate:
    """One set of cells bounds the optimum, and another the cost of x. `sampled` certifies on other rules."""
    clock, options = Clock(), settings(positive_number(tol, "tol", 1.0))
    chosen_rule(problem, rule)
    if lists_outcomes(problem, rule):
        return listed(sampled(Exact()), rule)
    point = read_decision(problem, x)
    try:
        if not isinstance(trial := evaluation_rule or rule, Cells):
            raise UncertainError(f"evaluation_rule is {trial}")
        pricing, point, found = _cost_of(problem, point, trial, options, resources)
        refinement = _refined(problem, rule, options, resources)
        result = _optimal(refinement)
        refinement.recourse.solved += pricing.recourse.solved
        integration = found.integration + refinement.integration_error()
        return certificate(
            refinement, result, point, dataclasses.replace(found, integration=integration), clock
        )
    except UncertainError as why:
        return _remarked(sampled(certifying_rule(problem, rule)), sampled_instead(why), clock)


def evaluate(
    problem: Problem, x: Any, rule: Cells, tol: float, resources: Resources, sampled: Callable[[Rule], Any]
) -> Any:
    """The `Evaluation` that `sampled` gives, with certain bounds on the objective and the mean cost.

    Cells are large wherever the cost is linear, so their means say little of its distribution.
    """
    clock, options = Clock(), Options(tol=positive_number(tol, "tol", 1.0))
    chosen_rule(problem, rule)
    if lists_outcomes(problem, rule):
        return listed(sampled(Exact()), rule)
    given, plain = read_decision(problem, x), neutral(problem)
    evaluation = sampled(certifying_rule(problem, rule))
    try:
        refinement, point, found = _cost_of(problem, given, rule, options, resources)
        objective = cost = _between(problem, point, found)
        if len(given) < len(point):  # the best value at risk is no better than the one on the means
            best = optimum_on_means(problem, _optimal(refinement), found.integration)
            objective = dataclasses.replace(objective, lower=min(objective.lower, best.lower))
        if problem.risk:
            cost = _between(plain, *_cost_of(plain, given[: len(plain.c)], rule, options, resources)[1:])
    except UncertainError as why:
        return _remarked(evaluation, sampled_instead(why), clock)
    remark = (
        "The bounds on the objective and the mean are certain. The other figures are estimates from "
        f"{evaluation.replications * evaluation.scenarios:,} outcomes of the rule {evaluation.rule['name']}."
    )
    return dataclasses.replace(
        evaluation,
        objective=signed(objective, sense(problem)),
        cost=signed(cost, sense(problem)),
        feasible_mean=sense(problem) * cost.mean,
        infeasible=around(0.0, 0.0),
        x=point,
        confidence=1.0,
        exact=False,
        message=" ".join([remark, *relaxation(problem)]),
        rule=rule.describe(),
        replications=1,
        scenarios=len(refinement.cells),
        time=clock.elapsed,
    )


def optimum_bounds(
    problem: Problem, rule: Cells, options: Options, resources: Resources
) -> Certificate | None:
    """The certificate of a solve on cells, if it is certain and takes no more work than the solve."""
    clock, refinement = Clock(), Refinement(problem, rule, options, resources)
    with contextlib.suppress(UncertainError):
        if refinement.bounding:
            refinement.refine(rule.n, options.tol)
            result = _optimal(refinement)
            return certificate(refinement, result, result.x, refinement.bracket(result.x), clock)
    return None


def _refined(
    problem: Problem, rule: Cells, options: Options, resources: Resources, x: np.ndarray | None = None
) -> Refinement:
    refinement = Refinement(problem, rule, options, resources, x)
    if refinement.obstacle:
        raise UncertainError(refinement.obstacle)
    refinement.refine(rule.n, options.tol)
    return refinement


def _optimal(refinement: Refinement) -> Result:
    result = refinement.result
    assert result is not None
    if result.status != "optimal":
        raise UncertainError(f"the solve on the cells' means ended as {result.status}")
    return result


def _cost_of(
    problem: Problem, x: np.ndarray, rule: Cells, options: Options, resources: Resources
) -> tuple[Refinement, np.ndarray, Bracket]:
    """The cells for x; x with the best value at risk on them, if it lacked one; and its recourse cost."""
    refinement = _refined(problem, rule, options, resources, x)
    if len(x) < len(problem.c):
        x = _optimal(refinement).x
    return refinement, x, refinement.bracket(x)


def _between(problem: Problem, x: np.ndarray, found: Bracket) -> Estimate:
    first = own_cost(problem, x)
    error = found.error + _ROUNDING * abs(first)
    # Where a kink crosses a cell, the corners err about twice as much as the mean does.
    mean = first + (2 * found.low + found.high) / 3
    return Estimate(mean=mean, lower=first + found.low - error, upper=first + found.high + error)


def _remarked(found: Any, remark: str, clock: Clock) -> Any:
    return dataclasses.replace(found, message=f"{remark} {found.message}".strip(), time=clock.elapsed)
