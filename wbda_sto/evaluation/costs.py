"""The cost of a fixed x, streamed over the nodes of some samples, and signed so that less is better."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.scenarios.backend import Resources, layout_of
from wbda_sto.engine.scenarios.fixed_x import numbers_a_node, solve_recourse
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.evaluation.distribution import Distribution
from wbda_sto.evaluation.sampling_plan import Clock, SamplingPlan, Stream, has_tails, relaxation
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost, neutral
from wbda_sto.report.display import counted
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Rule

_BATCH_NUMBERS = 1 << 22
_BATCH_NODES = 1 << 15
_PILOT_NODES = 1024
# The entries of a batch's sums. All but the last are weighted.
_COST, _OBJECTIVE, _ERROR, _INFEASIBLE, _UNBOUNDED, _FAILED = range(6)
_BY_SAMPLE = "objective", "cost", "infeasible", "unbounded"  # the fields of `Costs`


def sense(problem: Problem) -> float:
    """The factor that makes the user's objective a cost, and back."""
    return -1.0 if problem.maximize else 1.0


def solver_error(problem: Problem, size: np.ndarray | float, tol: float) -> np.ndarray:
    """What a relative tolerance is worth in a cost of this size. Near zero it is absolute."""
    form = layout_of(problem).form
    return tol * np.maximum(size, form.least_cost * abs(form.unit))


def steepest_slope(problem: Problem) -> float:
    """Of the objective in the cost of an outcome. A CVaR term magnifies the errors of its tail by this."""
    risk = problem.risk
    return 1 - risk.weight + risk.weight / (1 - risk.level) if risk else 1.0


@dataclass(frozen=True, eq=False)
class Costs:
    """One entry for each sample. A mean is infinite or NaN unless every node of its sample was solved."""

    objective: np.ndarray  # with the CVaR term, if the problem has one
    cost: np.ndarray  # without it
    infeasible: np.ndarray  # a probability
    unbounded: np.ndarray
    failed: int  # nodes, in all samples
    error: float  # the solver's, in any mean
    span: float  # of the objective over the nodes, those in the tails scaled down by their weights
    cost_span: float
    distribution: Distribution  # of the finite costs, with a weight of 1 for each sample

    def join(self, other: "Costs") -> "Costs":
        """With further samples of the same size."""
        by_sample: dict[str, Any] = {
            name: np.append(getattr(self, name), getattr(other, name)) for name in _BY_SAMPLE
        }
        greatest = {
            name: max(getattr(self, name), getattr(other, name)) for name in ("error", "span", "cost_span")
        }
        pooled = self.distribution.merge(other.distribution)
        return Costs(**by_sample, **greatest, failed=self.failed + other.failed, distribution=pooled)

    def deepen(self, rest: "Costs", share: float, slope: float) -> "Costs":
        """With the `rest` of the nodes of equally weighted samples, of which these are the first `share`.

        All costs here must be finite. `slope` is the `steepest_slope`.
        """
        by_sample: dict[str, Any] = {
            name: share * getattr(self, name) + getattr(rest, name) for name in (*_BY_SAMPLE, "error")
        }
        own = self.distribution
        pooled = Distribution(own.values, share * own.weights).merge(rest.distribution)
        span = pooled.span
        return Costs(**by_sample, failed=rest.failed, span=slope * span, cost_span=span, distribution=pooled)

    def estimate(self, plan: SamplingPlan) -> Estimate:
        return plan.estimate(self.objective, self.error, self.span)

    def remarks(self, plan: SamplingPlan) -> list[str]:
        """What a reader of the estimate must know."""
        nodes, unbounded = plan.nodes * len(plan.samples), self.unbounded.mean()
        said = {
            f"The recourse is infeasible at x with probability {self.infeasible.mean():.3g}, so x has no "
            "finite objective. Problem.with_slacks(penalty) or --penalty puts a price on violations.": (
                self.infeasible.any()
            ),
            f"The recourse is unbounded at x with probability {unbounded:.3g}.": unbounded > 0,
            f"The recourse could not be solved at {self.failed:,} of {counted(nodes, 'node')}, so the "
            "objective at x is unknown. Loosen tol, or look for data of very different sizes in one "
            "row.": self.failed,
            f"x has the same cost at all {nodes:,} nodes. The interval allows nothing for rarer outcomes.": (
                plan.rule.randomised
                and nodes > 1
                and self.distribution.span <= 2 * self.error
                and np.isfinite(self.cost).all()
            ),
            plan.caveat: plan.caveat and not self.infeasible.any(),
        }
        tails = [f"{tail}." for tail in plan.problem.joint.heavy_tails[:1]]
        return [text for text, applies in said.items() if applies] + relaxation(plan.problem) + tails


def stream_costs(
    problem: Problem,
    x: np.ndarray,
    samples: Sequence[Rule],
    resources: Resources,
    tol: float,
    clock: Clock,
    first: int = 0,
) -> Costs:
    """Solve the recourse to `x` at every node from `first` on, in batches. The samples are of one size."""
    nodes = samples[0].count(problem.joint)
    size = int(np.clip(_BATCH_NUMBERS // numbers_a_node(neutral(problem)), 64, _BATCH_NODES))
    batches = -(-(nodes - first) // size)
    size = 8 * -(-(nodes - first) // (8 * batches))  # equal batches, of whole blocks
    starts = range(first, nodes, size)
    jobs = ((problem, x, rule, (at, min(at + size, nodes)), tol) for rule in samples for at in starts)
    sums, distribution = np.zeros((len(samples), _FAILED + 1)), Distribution(np.zeros(0), np.zeros(0))
    spans = np.zeros(2)
    clock.check()
    for number, (batch, ranges, part) in enumerate(parallel_map(_batch, jobs, resources)):
        spans = np.maximum(spans, nodes * ranges)
        sums[number // len(starts)] += batch
        distribution = distribution.merge(part)
        clock.check()
    infeasible, unbounded, failed = sums[:, _INFEASIBLE], sums[:, _UNBOUNDED], sums[:, _FAILED]
    completed = functools.partial(
        np.select, [infeasible > 0, failed > 0, unbounded > 0], [np.inf, np.nan, -np.inf]
    )
    slope = steepest_slope(problem)
    cost_span, span = spans if has_tails(samples[0]) else (distribution.span, slope * distribution.span)
    return Costs(
        objective=completed(sums[:, _OBJECTIVE]),
        cost=completed(sums[:, _COST]),
        infeasible=infeasible,
        unbounded=unbounded,
        failed=int(failed.sum()),
        error=float(slope * sums[:, _ERROR].max()),
        span=float(span),
        cost_span=float(cost_span),
        distribution=distribution,
    )


def _batch(
    problem: Problem, x: np.ndarray, rule: Rule, span: tuple[int, int], tol: float, resources: Resources
) -> tuple[np.ndarray, np.ndarray, Distribution]:
    # The CVaR term is added here: in the LP, a weight of 1 would leave costs outside the tail undetermined.
    plain, sign = neutral(problem), sense(problem)
    decision = x[: len(plain.c)]
    with single_threaded_blas():
        found = solve_recourse(plain, decision, rule, span, resources, tol=tol)
        solved = (found.status == "optimal") & (found.weights > 0)
        weights, recourse = found.weights[solved], found.cost[solved]
        objective = cost = sign * (first_stage_cost(plain, decision) + recourse)
        if risk := problem.risk:
            threshold = sign * x[-1]
            tail = threshold + np.maximum(cost - threshold, 0) / (1 - risk.level)
            objective = (1 - risk.weight) * cost + risk.weight * tail
        sums = [
            *(weights @ values for values in (cost, objective, solver_error(plain, abs(recourse), tol))),
            *(found.weights[found.status == status].sum() for status in ("infeasible", "unbounded")),
            np.count_nonzero(found.status == "numerical_error"),
        ]
    ranges = [_weighted_range(values, weights) for values in (cost, objective)]
    return np.array(sums), np.array(ranges), Distribution.of(cost, weights)


def _weighted_range(values: np.ndarray, weights: np.ndarray) -> float:
    """The most that one node, moved to another outcome, could change the mean."""
    return float(np.ptp(weights * (values - np.average(values, weights=weights)))) if len(values) else 0.0


def with_value_at_risk(
    problem: Problem, x: np.ndarray, rule: Rule, resources: Resources, tol: float
) -> np.ndarray:
    """x, completed if need be by the best `value_at_risk` on a sample of its own."""
    if problem.risk is None or len(x) == len(problem.c):
        return x
    if rule.randomised:
        rule = rule.replicate(Stream.VALUE_AT_RISK, max(4 * rule.count(problem.joint), _PILOT_NODES))
    found = stream_costs(problem.risk.neutral, x, [rule], resources, tol, Clock()).distribution
    threshold = found.quantile(problem.risk.level * found.weights.sum()) if len(found.values) else 0.0
    return np.append(x, sense(problem) * threshold)
