"""The statistic of the cost of one x over samples of nodes. Costs are signed so that less is better."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.stream import stream_recourse
from wbda_sto.evaluation.sampling_plan import SamplingPlan, has_proposal, relaxation
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.distribution import Distribution
from wbda_sto.model.limits.usage import Usage
from wbda_sto.model.point import Decision
from wbda_sto.model.risk import RiskMeasure
from wbda_sto.report.display import counted
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Rule
from wbda_sto.rules.restricted import NEGLIGIBLE_WEIGHT
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Status

_THRESHOLD_NODES = 1024  # the fewest that a threshold is fitted to
_EXPECTATION, _NO_THRESHOLD = RiskMeasure(), np.zeros(0)


class SampleSums(NamedTuple):
    """Weighted sums, each with an entry for each sample."""

    # Over the nodes that were solved.
    cost: np.ndarray
    objective: np.ndarray
    error: np.ndarray
    # The probability of each status.
    optimal: np.ndarray
    infeasible: np.ndarray
    unbounded: np.ndarray
    failed: np.ndarray


@dataclass(frozen=True, eq=False)
class Costs:
    """Made `of` one batch, it can `merge` further nodes and `join` further samples, in bounded memory."""

    sums: SampleSums
    distribution: Distribution  # of the finite costs, with a weight of 1 for each sample
    failed: int  # nodes, in all samples
    slope: float  # the risk measure's
    leverage: np.ndarray  # the most that one node could change the mean cost, and the mean objective
    weighted_nodes: int = 0  # the size of a sample, if importance sampling weighted its nodes
    allowance: float = 0.0  # for an error that is not the solver's
    usage: Usage | None = None  # of the limits, under a policy

    @staticmethod  # a class method would travel to each worker as code
    def of(
        prepared: Prepared,
        found: RecourseSolutions,
        *,
        tol: float,
        first_stage: float = 0.0,
        measure: RiskMeasure = _EXPECTATION,
        threshold: np.ndarray = _NO_THRESHOLD,
    ) -> "Costs":
        """The cost of the `first_stage` and the `threshold` have the user's sign."""
        optimal, failed = found.status == Status.OPTIMAL, found.status == Status.NUMERICAL_ERROR
        statuses = optimal, found.status == Status.INFEASIBLE, found.status == Status.UNBOUNDED, failed
        possible = found.weights > 0
        weights, recourse = found.weights[optimal & possible], found.signed_cost[optimal & possible]
        cost = found.sign * first_stage + recourse
        objective = measure.disutility(cost, found.sign * threshold)
        error = measure.slope * prepared.solver_error(abs(recourse), tol)
        sums = [weights @ values for values in (cost, objective, error)]
        sums += [found.weights[status].sum() for status in statuses]
        usage = None
        if (guide := prepared.problem.guide) and found.limited is not None:
            thresholds = [each.value_at_risk for each in guide.priced]
            usage = Usage.of(guide.stated.limits, found.limited[:, optimal & possible], weights, thresholds)
        return Costs(
            usage=usage,
            sums=SampleSums(*np.array(sums)[:, None]),
            distribution=Distribution.of(cost, weights),
            failed=int(np.count_nonzero(failed & possible)),
            slope=measure.slope,
            leverage=np.array([_leverage(cost, weights), _leverage(objective, weights)]),
        )

    def merge(self, other: "Costs") -> "Costs":
        """With further nodes of the same samples."""
        usage = self.usage and other.usage and self.usage.merge(other.usage)
        return self._pooled(other, SampleSums(*np.add(self.sums, other.sums)), usage)

    def join(self, other: "Costs") -> "Costs":
        """With further samples of the same size."""
        usage = self.usage and other.usage and self.usage.join(other.usage)
        return self._pooled(other, SampleSums(*np.hstack([self.sums, other.sums])), usage)

    def as_share(self, share: float) -> "Costs":
        """As the first part of larger samples, whose nodes are equally weighted."""
        sums, usage = SampleSums(*np.multiply(share, self.sums)), self.usage and self.usage.as_share(share)
        return replace(self, sums=sums, usage=usage, distribution=self.distribution.scaled(weight=share))

    def shifted(self, cost: np.ndarray, objective: np.ndarray) -> "Costs":
        """With a correction to the means of each sample. The distribution stays that of the nodes."""
        sums = self.sums._replace(cost=self.sums.cost + cost, objective=self.sums.objective + objective)
        return replace(self, sums=sums)

    def _pooled(self, other: "Costs", sums: SampleSums, usage: Usage | None) -> "Costs":
        return replace(
            self,
            sums=sums,
            usage=usage,
            distribution=self.distribution.merge(other.distribution),
            failed=self.failed + other.failed,
            leverage=np.maximum(self.leverage, other.leverage),
        )

    @property
    def objective(self) -> np.ndarray:
        """For each sample, with the risk measure. It is infinite or NaN unless every node was solved."""
        return self._over_all_nodes(self.sums.objective)

    @property
    def cost(self) -> np.ndarray:
        """The same without the risk measure."""
        return self._over_all_nodes(self.sums.cost)

    def _over_all_nodes(self, mean: np.ndarray) -> np.ndarray:
        """As usual in stochastic programming, an infeasible outcome outweighs an unbounded one."""
        unsolved = [self.sums.infeasible > 0, self.sums.failed > 0, self.sums.unbounded > 0]
        return np.select(unsolved, [np.inf, np.nan, -np.inf], mean)

    @property
    def error(self) -> float:
        """The most by which the solves may have moved the mean of a sample."""
        return float(self.sums.error.max() + self.allowance)

    @property
    def span(self) -> float:
        """Of the objective over the nodes, those of importance sampling scaled down by their weights."""
        if self.weighted_nodes:
            return float(self.weighted_nodes * self.leverage[1])
        return self.slope * self.distribution.span

    @property
    def cost_span(self) -> float:
        return self.weighted_nodes * self.leverage[0] if self.weighted_nodes else self.distribution.span

    def tail(self, measure: MeanCVaR) -> tuple[float, float]:
        """The value at risk and the CVaR of the pooled nodes."""
        if np.isfinite(cost := self.cost).all():
            return measure.tail(self.distribution)
        below = measure.level * len(cost) - self.sums.unbounded.sum()
        value_at_risk = np.nan if self.failed else self.distribution.quantile(below)
        return value_at_risk, np.inf if cost.max() == np.inf else np.nan

    def estimate(self, plan: SamplingPlan) -> Estimate:
        return plan.estimate(self.objective, self.error, self.span)

    def remarks(self, plan: SamplingPlan) -> list[str]:
        """What a reader of the estimate must know."""
        nodes, remarks = plan.nodes * len(plan.samples), []
        infeasible, unbounded = (
            plan.failure if 0 < seen < 2 * NEGLIGIBLE_WEIGHT else seen
            for seen in (self.sums.infeasible.mean(), self.sums.unbounded.mean())
        )
        if infeasible:
            remarks.append(
                f"The recourse is infeasible at x with probability {infeasible:.3g}, so x has no "
                "finite objective. Problem.with_slacks(penalty) or --penalty puts a price on violations."
            )
        if unbounded:
            remarks.append(f"The recourse is unbounded at x with probability {unbounded:.3g}.")
        if self.failed:
            remarks.append(
                f"The recourse could not be solved at {self.failed:,} of {counted(nodes, 'node')}, so the "
                "objective at x is unknown. Loosen tol, or look for data of very different sizes in one row."
            )
        constant = np.isfinite(self.cost).all() and self.distribution.span <= 2 * self.error
        if constant and plan.rule.randomised and nodes > 1 and not self.usage:
            remarks.append(
                f"x has the same cost at all {nodes:,} nodes. The interval allows nothing for rarer outcomes."
            )
        if plan.caveat and not infeasible:
            remarks.append(plan.caveat)
        heavy_tails = [f"{tail}." for tail in plan.problem.joint.heavy_tails[:1]]
        return remarks + relaxation(plan.problem) + heavy_tails


def _leverage(values: np.ndarray, weights: np.ndarray) -> float:
    """The most that one node, moved to another outcome, could change the mean."""
    return float(np.ptp(weights * (values - np.average(values, weights=weights)))) if len(values) else 0.0


def stream_costs(
    prepared: Prepared, decision: Decision, samples: Sequence[Rule], tol: float, first: int = 0
) -> Costs:
    """Solve the recourse at every node from `first` on. The samples are of one size."""
    problem, nodes = prepared.problem, samples[0].count(prepared.problem.joint)
    assert decision.threshold is not None
    reduce = functools.partial(
        Costs.of,
        tol=tol,
        first_stage=first_stage_cost(problem, decision.x),
        measure=problem.risk_measure,
        threshold=decision.threshold,
    )
    # Reformulated, a CVaR weight of 1 would leave the costs outside the tail undetermined.
    batches = stream_recourse(prepared.neutral, decision.x, samples, reduce, tol=tol, first=first)
    by_sample = (
        functools.reduce(Costs.merge, (batch.found for batch in own))
        for _, own in itertools.groupby(batches, lambda batch: batch.sample)
    )
    costs = functools.reduce(Costs.join, by_sample)
    return replace(costs, weighted_nodes=nodes) if has_proposal(samples[0]) else costs


def with_threshold(prepared: Prepared, decision: Decision, rule: Rule, tol: float) -> Decision:
    """The decision, completed if need be by the best threshold on a sample of its own."""
    if decision.threshold is not None:
        return decision
    problem = prepared.problem
    if rule.randomised:
        rule = rule.replicate(SeedBranch.VALUE_AT_RISK, max(4 * rule.count(problem.joint), _THRESHOLD_NODES))
    found = stream_costs(prepared.neutral, Decision(decision.x), [rule], tol).distribution
    best = problem.risk_measure.best_threshold(found)  # infinite if no node has a cost
    return Decision(decision.x, problem.sign * np.nan_to_num(best, posinf=0.0))
