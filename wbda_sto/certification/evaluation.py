"""`evaluate`: what a given decision costs."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import finite_array, positive_number
from wbda_sto.adaptive import placed
from wbda_sto.certification import certain
from wbda_sto.certification.narrowing import ROUNDING, first_plan, narrow, tol_for_width, too_wide, tried_on
from wbda_sto.engine.dispatch import keeps_cluster_awake
from wbda_sto.engine.scenarios.backend import Resources, chosen_rule
from wbda_sto.evaluation.costs import Costs, sense, stream_costs
from wbda_sto.evaluation.decision import read_decision
from wbda_sto.evaluation.distribution import Distribution
from wbda_sto.evaluation.intervals import around, proportion, signed
from wbda_sto.evaluation.sampling_plan import Clock, SamplingPlan, Stream, growing_rule, nothing_random
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.report.display import Displayed, frame, named_values, percent
from wbda_sto.results.certificate import SCOPE, Estimate, assurance, samples_text
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells

_BINS = 60


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Displayed):
    """The objective at one x, and the distribution of its total cost (or profit), in the user's sign.

    `objective` and `cost` differ only if the problem has a CVaR term, which `cost` leaves out, as do the
    quantiles and the histogram. An outcome without feasible recourse counts as infinitely bad, except in
    `feasible_mean`, `std` and the histogram, which leave it out.
    """

    objective: Estimate
    cost: Estimate
    infeasible: Estimate  # the probability that the recourse is infeasible
    failed: int  # nodes that could not be solved; with any, the distribution is unknown
    feasible_mean: float
    std: float
    quantiles: dict[float, float]
    value_at_risk: float | None  # of the nodes, at the problem's level; None without a CVaR term
    cvar: float | None
    bin_edges: np.ndarray
    bin_probabilities: np.ndarray
    x: np.ndarray
    x_names: tuple[str, ...]
    confidence: float
    exact: bool
    maximize: bool
    message: str
    rule: dict[str, Any]
    replications: int
    scenarios: int  # in each replication
    time: float

    def to_pandas(self, table: str = "estimates") -> Any:
        """A DataFrame: "estimates", "quantiles" or "histogram"."""
        if table == "estimates":
            names = ["objective", "cost", "infeasible"]
            return frame([vars(getattr(self, name)) for name in names], names)
        if table == "quantiles":
            return frame({"cost": list(self.quantiles.values())}, list(self.quantiles))
        if table == "histogram":
            edges = self.bin_edges
            return frame({"left": edges[:-1], "right": edges[1:], "probability": self.bin_probabilities})
        raise ModelError(f'table must be "estimates", "quantiles" or "histogram", not {table!r}')

    def _facts(self) -> dict[str, str]:
        if not np.isfinite(self.objective.mean):
            level = ""
        elif np.isfinite(self.objective.half_width):
            level = f", {assurance(self.exact, self.confidence)}"
        else:
            level = ", on these nodes only"
        risk = self.infeasible
        quantiles = (
            f"{percent(q)}: {value:z.6g}" for q, value in self.quantiles.items() if not np.isnan(value)
        )
        facts = {
            "objective": f"{self.objective}{level}",
            "mean": "" if self.cvar is None else str(self.cost),
            "CVaR": self._tail_text(),
            "std": "" if np.isnan(self.std) else f"{self.std:.6g}",
            "quantiles": ", ".join(quantiles),
            "infeasible": f"probability {risk.mean:.3g}"
            + (f" in [{risk.lower:.3g}, {risk.upper:.3g}]" if 0 < risk.half_width < 0.5 else ""),
            **(SCOPE if np.isfinite(self.objective.half_width) else {}),
            "x": named_values(self.x_names, self.x),
            "rule": samples_text(self.rule, self.replications, self.scenarios),
            "message": self.message,
        }
        return {key: value for key, value in facts.items() if value}

    def _tail_text(self) -> str:
        if self.cvar is None or self.value_at_risk is None or np.isnan(self.cvar):
            return ""
        return f"{self.cvar:z.9g}" + (
            f", beyond {self.value_at_risk:z.9g}" * bool(np.isfinite(self.value_at_risk))
        )


@keeps_cluster_awake
def evaluate(
    problem: Problem,
    x: Any,
    rule: Rule | None = None,
    *,
    width: float | None = None,
    replications: int | None = None,
    confidence: float = 0.95,
    quantiles: Sequence[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    tol: float = 1e-8,
    threads: int | None = None,
    client: Any = None,
) -> Evaluation:
    """The expected cost of `x`, with an interval, its quantiles, and the chance of infeasible recourse.

    `x` is an array, a mapping from names to values, a `Result`, or the path of a saved one. It is tried on
    `replications` (by default 10) fresh randomisations of `rule`, in constant memory. Where a pilot finds
    that rare outcomes carry the cost, half of each sample goes to them, with weights.
    `Exact()` gives exact figures. Other deterministic rules give the figures on their nodes, and no interval.

    With `width`, in the objective's units, the samples grow from the size of `rule` until the interval of the
    objective is no wider than that.
    """
    clock, resources = Clock(), Resources(threads=threads, client=client)
    if width is not None:
        width, rule = positive_number(width, "width"), growing_rule(problem, rule, "width")
    if isinstance(rule, Cells):
        sampled = functools.partial(
            evaluate,
            problem,
            x,
            replications=replications,
            confidence=confidence,
            quantiles=quantiles,
            tol=tol,
            threads=threads,
            client=client,
        )
        return certain.evaluate(problem, x, rule, tol, resources, sampled)
    rule = chosen_rule(problem, rule)
    levels, tol = _read_levels(quantiles), positive_number(tol, "tol", 1.0)
    given = read_decision(problem, x)
    if not rule.randomised:  # replications share a pilot, which `tried_on` runs
        rule = placed(problem, rule, Options(tol=tol), resources, given)
    judge, remarks = functools.partial(_objective, problem, len(given) < len(problem.c)), []
    if width is not None and rule.randomised and problem.joint.outcomes != 1:
        first = first_plan(problem, rule, replications, confidence)
        found = narrow(first, given, width, resources, tol, clock, judge)
        plan, point, costs, remarks = found.plan, found.x, found.costs, too_wide(width, found.obstacle)
    else:
        plan = SamplingPlan.draw(problem, rule, Stream.EVALUATION, replications, confidence, least=1)
        plan, point, costs = tried_on(plan, given, resources, tol, clock)
        if width is not None and 2 * costs.error > width:  # every outcome is listed, so only tol counts
            tol = tol_for_width(tol, costs.error / tol, width)
            costs = stream_costs(problem, point, plan.samples, resources, tol, clock)
            remarks = too_wide(width, ROUNDING * (2 * costs.error > width))
    sign, objective = sense(problem), judge(costs, plan)
    cost = plan.estimate(costs.cost, costs.error, costs.cost_span)
    value_at_risk, cvar = _tail(problem, costs, cost)
    remarks += nothing_random(problem) + costs.remarks(plan)
    if not plan.rule.exact and len(plan.samples) == 1:
        remarks.append("One set of nodes gives no interval: that takes replications of a randomised rule.")
    return Evaluation(
        objective=signed(objective, sign),
        cost=signed(cost, sign),
        infeasible=_infeasibility(costs, plan),
        failed=costs.failed,
        value_at_risk=None if value_at_risk is None else sign * value_at_risk,
        cvar=None if cvar is None else sign * cvar,
        **_shape(costs, sign, levels, plan),
        x=point,
        x_names=problem.x_names,
        confidence=plan.confidence,
        exact=plan.rule.exact,
        maximize=problem.maximize,
        message=" ".join(remarks),
        rule=plan.rule.describe(),
        replications=len(plan.samples),
        scenarios=plan.nodes,
        time=clock.elapsed,
    )


def _objective(problem: Problem, best_threshold: bool, costs: Costs, plan: SamplingPlan) -> Estimate:
    objective = costs.estimate(plan)
    if not (problem.risk and best_threshold and np.isfinite(objective.mean)):
        return objective
    # The user asked about the best threshold, and ours can only be worse: allow for the difference.
    cost = plan.estimate(costs.cost, costs.error, costs.cost_span)
    best = (1 - problem.risk.weight) * cost.mean + problem.risk.weight * (
        _tail(problem, costs, cost)[1] or 0.0
    )
    return dataclasses.replace(objective, lower=objective.lower - max(0.0, objective.mean - best))


def _read_levels(quantiles: Any) -> list[float]:
    levels = finite_array(quantiles, "quantiles").ravel().tolist()
    if any(not 0 <= level <= 1 for level in levels):
        raise ModelError(f"quantiles must lie from 0 to 1, as in (0.05, 0.95), but are {levels}")
    return levels


def _infeasibility(costs: Costs, plan: SamplingPlan) -> Estimate:
    if plan.rule.randomised:
        found = proportion(costs.infeasible, plan.plain_nodes, plan.confidence)
    elif plan.rule.exact:
        found = around(costs.infeasible[0], 0.0)
    else:
        found = Estimate(mean=float(costs.infeasible[0]), lower=0.0, upper=1.0)
    return dataclasses.replace(found, upper=1.0) if costs.failed else found


def _tail(problem: Problem, costs: Costs, cost: Estimate) -> tuple[float | None, float | None]:
    """The value at risk and the CVaR of the pooled nodes."""
    if problem.risk is None:
        return None, None
    level, found = problem.risk.level, costs.distribution
    threshold = np.nan if costs.failed else found.quantile(level * len(costs.cost) - costs.unbounded.sum())
    if np.isfinite(cost.mean):
        return threshold, found.cvar(level)
    return threshold, np.inf if cost.mean == np.inf else np.nan


def _shape(costs: Costs, sign: float, levels: list[float], plan: SamplingPlan) -> dict[str, Any]:
    """The fields of an `Evaluation` that describe the distribution."""
    order = slice(None, None, int(sign))
    values, weights = (
        sign * costs.distribution.values[order],
        costs.distribution.weights[order] / len(costs.cost),
    )
    found, below = Distribution(values, weights), (costs.unbounded if sign > 0 else costs.infeasible).mean()
    quantiles = {level: np.nan if costs.failed else found.quantile(level - below) for level in levels}
    mean = std = np.nan
    probabilities = edges = np.zeros(0)
    if len(values) and not costs.failed:
        mean = float(np.average(values, weights=weights))
        std = float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))
        margin = 0.0 if found.span > 2 * costs.error else max(1e-3 * abs(mean), 1e3 * costs.error)
        low, high = values[0], values[-1]
        if plan.has_tails:  # the end bins take in what equally weighted nodes would not have reached
            rare = weights.sum() / (plan.nodes * len(plan.samples))
            inner = found.quantile(rare), found.quantile(weights.sum() - rare)
            low, high = inner if inner[1] - inner[0] > 2 * costs.error else (low, high)
        edges = np.linspace(low - margin, high + margin, _BINS + 1)
        probabilities, _ = np.histogram(np.clip(values, low, high), edges, weights=weights)
    return {
        "feasible_mean": -sign * np.inf if costs.unbounded.any() else mean,
        "std": np.nan if costs.unbounded.any() else std,
        "quantiles": quantiles,
        "bin_edges": edges,
        "bin_probabilities": probabilities,
    }
