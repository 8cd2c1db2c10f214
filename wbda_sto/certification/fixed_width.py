"""A fixed-width interval: samples of the cost of one x, grown until its interval is narrow enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.certification.bounds import grow_until
from wbda_sto.certification.control_variate import ControlVariate
from wbda_sto.certification.settings import GROWTH
from wbda_sto.certification.weighting import like, weighted
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import Costs, stream_costs, with_threshold
from wbda_sto.evaluation.sampling_plan import Sampling, SamplingPlan
from wbda_sto.model.point import Decision
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Rule
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Finished, Status

ROUNDING = "it is finer than the solver's rounding allows"


@dataclass(frozen=True)
class Tried:
    """The costs of a decision, with its threshold, on a plan, with any nodes for the tails."""

    plan: SamplingPlan
    decision: Decision
    costs: Costs

    @classmethod
    def on(cls, plan: SamplingPlan, given: Decision, tol: float, begun: "Tried | None" = None) -> "Tried":
        """If the samples of `begun` are the start of these, only the rest are solved."""
        prepared, plan = plan.prepared, like(plan, begun.plan, given.x) if begun else weighted(plan, given.x)
        decision = with_threshold(prepared, given, plan.rule, tol)
        if begun is None or not begun.leads_to(plan, decision):
            return cls(plan, decision, stream_costs(prepared, decision, plan.samples, tol))
        rest = stream_costs(prepared, decision, plan.samples, tol, begun.plan.nodes)
        return cls(plan, decision, begun.costs.as_share(begun.plan.nodes / plan.nodes).merge(rest))

    def leads_to(self, plan: SamplingPlan, decision: Decision) -> bool:
        nested = all(each.rule._nested(plan.problem.joint) for each in (self.plan, plan))
        return nested and np.array_equal(decision.columns, self.decision.columns)


def too_wide(width: float, obstacle: str) -> list[str]:
    """The remark, if there was an obstacle. The interval may have had only a part of the user's `width`."""
    return [f"Could not reach a width of {width:g}: {obstacle}."] if obstacle else []


def tol_for_width(tol: float, size: float, width: float) -> float:
    """A relative tolerance that takes little of the width, for a cost of this size."""
    return min(tol, max(GROWTH.finest_tol, GROWTH.solver_share * width / size)) if size > 0 else tol


class FixedWidth:
    """From the size of `rule`, until the interval of `judge` is at most `width` wide.

    The samples grow while it is far too wide, since Sobol points gain from their size. Then replications are
    added. `tried` has the costs after the correction of any control variate, and `solved` those before.
    """

    tried: Tried
    solved: Tried
    control: ControlVariate | None = None

    def __init__(
        self,
        prepared: Prepared,
        rule: Rule,
        sampling: Sampling,
        decision: Decision,
        width: float,
        tol: float,
        judge: Callable[[Tried], Estimate],
    ) -> None:
        self._prepared, self._rule, self._confidence = prepared, rule, sampling.confidence
        self._given, self._width, self._tol, self._judge = decision, width, tol, judge
        self._nodes, self._count = rule.describe()["n"], sampling.count(GROWTH.first_replications)
        self.evaluations = 0

    def reach(self) -> str:
        """Grow `tried`. Returns a clause on why its interval stayed too wide, if it did."""
        try:
            grow_until(self, self._excess)
        except Finished as end:
            return end.message
        return ""

    def first(self) -> Tried:
        tried = self._draw(None)
        if (shortfall := self._excess(tried)) <= 1:
            return tried
        self.control = ControlVariate.if_it_pays(
            tried.plan, tried.decision, tried.costs, shortfall, self._tol
        )
        if self.control is None:
            return tried
        before = self._nodes
        while self._nodes * self._count < self.control.least_solved:
            self._nodes *= 2
        return self._draw(tried) if self._nodes > before else self._corrected(tried)

    def grown(self, shortfall: float) -> Tried:
        plan, costs, width = self.tried.plan, self.tried.costs, self._width
        nested, accurate = plan.rule._nested(plan.problem.joint), costs.error <= width / 10
        if accurate and shortfall <= GROWTH.near_width[nested] and self._count < GROWTH.most_replications:
            return self._replicate(max(2, int(self._count * (shortfall**2 - 1) / 2)))
        tighter = tol_for_width(self._tol, costs.error / self._tol, width)
        if why := self._obstacle(costs.error * tighter / self._tol):
            raise Finished(Status.ITERATION_LIMIT, why)
        if accurate:
            # Too small a growth costs little if the nodes are kept, so it counts on Sobol's best rate. If
            # not, it leaves half the work to replications at the rate of Monte Carlo.
            growth = np.clip(shortfall if nested else shortfall**2 / 2, 2, GROWTH.most_growth)
            self._nodes = min(self._nodes << int(math.log2(growth)), max(GROWTH.most_nodes, self._nodes))
        self._tol = tighter
        return self._draw(self.solved if accurate else None)

    def _excess(self, tried: Tried) -> float:
        excess = 2 * self._judge(tried).half_width / self._width
        return excess if math.isfinite(excess) else 0.0  # an infinite cost has its own remark

    def _draw(self, begun: Tried | None) -> Tried:
        rule = self._rule.replicate(SeedBranch.NARROWING).replicate(0, self._nodes)
        plan = SamplingPlan.draw(self._prepared, rule, SeedBranch.EVALUATION, self._count, self._confidence)
        tried = Tried.on(plan, self._given, self._tol, begun)
        known = begun.plan.nodes if begun and begun.leads_to(tried.plan, tried.decision) else 0
        self.evaluations += (tried.plan.nodes - known) * self._count
        return self._corrected(tried)

    def _replicate(self, more: int) -> Tried:
        plan, decision = self.tried.plan.extended(SeedBranch.EVALUATION, more), self.tried.decision
        costs = stream_costs(self._prepared, decision, plan.samples[self._count :], self._tol)
        self._count += more
        self.evaluations += plan.nodes * more
        return self._corrected(Tried(plan, decision, self.solved.costs.join(costs)))

    def _corrected(self, solved: Tried) -> Tried:
        self.tried = self.solved = solved
        if self.control and np.isfinite(solved.costs.objective).all():
            costs = self.control.corrected(solved.plan, solved.decision, solved.costs, self._width)
            if costs is None:
                self.control = None
            else:
                self.tried = replace(solved, costs=costs)
        return self.tried

    def _obstacle(self, error: float) -> str:
        if error > self._width / 10:
            return ROUNDING
        if 2 * self.tried.plan.truncation_error >= self._width:
            return "outcomes beyond any node may be worth more than that"
        return (
            f"the replications have reached {self._nodes:,} nodes" if self._nodes >= GROWTH.most_nodes else ""
        )
