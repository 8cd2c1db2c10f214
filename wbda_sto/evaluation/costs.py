"""The cost of a fixed x, streamed over the nodes of some samples, and signed so that less is better."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions.deadline import check_deadline
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.fixed_x import numbers_a_node, solve_recourse
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.evaluation.distribution import Distribution
from wbda_sto.evaluation.sampling_plan import SamplingPlan, Stream, has_tails, relaxation
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision
from wbda_sto.report.display import counted
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Status

_BATCH_NUMBERS = 1 << 22
_BATCH_NODES = 1 << 15
_PILOT_NODES = 1024
# The entries of a batch's sums. All but the last are weighted.
_COST, _OBJECTIVE, _ERROR, _INFEASIBLE, _UNBOUNDED, _FAILED = range(6)
_BY_SAMPLE = "objective", "cost", "infeasible", "unbounded"  # the fields of `Costs`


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

        All costs here must be finite. `slope` is the risk measure's.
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
    prepared: Prepared, decision: Decision, samples: Sequence[Rule], tol: float, first: int = 0
) -> Costs:
    """Solve the recourse at every node from `first` on, in batches. The samples are of one size."""
    nodes = samples[0].count(prepared.problem.joint)
    size = int(np.clip(_BATCH_NUMBERS // numbers_a_node(prepared.neutral), 64, _BATCH_NODES))
    batches = -(-(nodes - first) // size)
    size = 8 * -(-(nodes - first) // (8 * batches))  # equal batches, of whole blocks
    starts = range(first, nodes, size)
    jobs = ((decision, rule, (at, min(at + size, nodes)), tol) for rule in samples for at in starts)
    sums, distribution = np.zeros((len(samples), _FAILED + 1)), Distribution(np.zeros(0), np.zeros(0))
    spans = np.zeros(2)
    check_deadline()
    for number, (batch, ranges, part) in enumerate(parallel_map(_batch, prepared, jobs)):
        spans = np.maximum(spans, nodes * ranges)
        sums[number // len(starts)] += batch
        distribution = distribution.merge(part)
        check_deadline()
    infeasible, unbounded, failed = sums[:, _INFEASIBLE], sums[:, _UNBOUNDED], sums[:, _FAILED]
    completed = functools.partial(
        np.select, [infeasible > 0, failed > 0, unbounded > 0], [np.inf, np.nan, -np.inf]
    )
    slope = prepared.problem.risk_measure.slope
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


@single_threaded_blas()
def _batch(
    prepared: Prepared, decision: Decision, rule: Rule, span: tuple[int, int], tol: float
) -> tuple[np.ndarray, np.ndarray, Distribution]:
    # Reformulated, a CVaR weight of 1 would leave the costs outside the tail undetermined.
    neutral, problem = prepared.neutral, prepared.problem
    found = solve_recourse(neutral, decision.x, rule, span, tol=tol)
    solved = (found.status == Status.OPTIMAL) & (found.weights > 0)
    weights, recourse = found.weights[solved], found.cost[solved]
    cost = problem.sign * (first_stage_cost(problem, decision.x) + recourse)
    assert decision.threshold is not None
    objective = problem.risk_measure.disutility(cost, problem.sign * decision.threshold)
    sums = [
        *(weights @ values for values in (cost, objective, neutral.solver_error(abs(recourse), tol))),
        *(found.weights[found.status == status].sum() for status in (Status.INFEASIBLE, Status.UNBOUNDED)),
        np.count_nonzero(found.status == Status.NUMERICAL_ERROR),
    ]
    ranges = [_weighted_range(values, weights) for values in (cost, objective)]
    return np.array(sums), np.array(ranges), Distribution.of(cost, weights)


def _weighted_range(values: np.ndarray, weights: np.ndarray) -> float:
    """The most that one node, moved to another outcome, could change the mean."""
    return float(np.ptp(weights * (values - np.average(values, weights=weights)))) if len(values) else 0.0


def with_threshold(prepared: Prepared, decision: Decision, rule: Rule, tol: float) -> Decision:
    """The decision, completed if need be by the best threshold on a sample of its own."""
    if decision.threshold is not None:
        return decision
    problem = prepared.problem
    if rule.randomised:
        rule = rule.replicate(Stream.VALUE_AT_RISK, max(4 * rule.count(problem.joint), _PILOT_NODES))
    found = stream_costs(prepared.neutral, Decision(decision.x), [rule], tol).distribution
    best = problem.risk_measure.best_threshold(found)  # infinite if no node has a cost
    return Decision(decision.x, problem.sign * np.nan_to_num(best, posinf=0.0))
