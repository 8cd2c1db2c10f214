"""The bounds of Mak, Morton and Wood on the true optimum and on the gap of a decision.

When minimising, a sampled optimum is too low on average, and any x costs at least the optimum. On the same
nodes the two move together, so their difference bounds the gap far more tightly than the bounds' distance.
"""

import math
from dataclasses import dataclass, field, replace

from wbda_sto.certification.bounds import Bounds, CostBounds
from wbda_sto.certification.lagrangian import lagrangian
from wbda_sto.certification.replications import (
    Optimum,
    SampleSolver,
    certifying_rule,
    solve_sample,
    solve_samples,
)
from wbda_sto.certification.settings import GROWTH
from wbda_sto.certification.weighting import weighted
from wbda_sto.engine.policy import guided
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import with_threshold
from wbda_sto.evaluation.intervals import missable
from wbda_sto.evaluation.limits import estimated, not_shown
from wbda_sto.evaluation.sampling_plan import SamplingPlan, has_proposal, nothing_random
from wbda_sto.model.limits.chance import chances
from wbda_sto.model.point import Decision
from wbda_sto.report.display import first_few
from wbda_sto.results.limits import LimitValue
from wbda_sto.results.result import Result, policy_of
from wbda_sto.rules import Rule, Sobol
from wbda_sto.rules.restricted import unrestricted
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Finished, Status


@dataclass(eq=False)
class SampledBounds(Bounds):
    """From replications of the rule, each solved by `solver`.

    Round k of a growth has fresh samples, and may err with probability (1 − confidence) / (k (k + 1)). These
    add up to 1 − confidence, so the bounds hold at whichever round is the last.
    """

    solver: SampleSolver = solve_sample
    _nodes: int = 0  # in each replication of the last round
    _shortfalls: dict[int, float] = field(default_factory=dict)  # of the rounds before it, by their nodes
    _chooser: Rule | None = None  # on which `result` was solved

    def choose(self) -> Result:
        return self._choose_on(self.rule)

    def of_result(self, result: Result) -> CostBounds:
        return self._of_result(result, self.rule, self.sampling.confidence)

    def of_decision(self, decision: Decision, cost_rule: Rule | None, cost_count: int | None) -> CostBounds:
        plan, separate = self._plan(self.prepared, self.rule, self.sampling.confidence), None
        if cost_rule is not None:
            rule = certifying_rule(self.prepared, cost_rule)
            count = replace(self.sampling, replications=cost_count).count()
            separate = SamplingPlan.draw(
                self.prepared, rule, SeedBranch.SEPARATE_EVALUATION, count, plan.confidence
            )
        return self._bounds(plan, decision, None if plan.problem.guide else self.solver, separate)

    def first(self) -> CostBounds:
        self._nodes = self.rule.count(self.prepared.problem.joint)
        return self._round()

    def grown(self, shortfall: float) -> CostBounds:
        if why := self._obstacle():
            raise Finished(Status.ITERATION_LIMIT, why)
        self._shortfalls[self._nodes] = shortfall
        self._nodes *= _growth(self.rule, self._shortfalls)
        return self._round()

    @property
    def extent(self) -> str:
        return f"in round {len(self._shortfalls) + 1}"

    def cut_short(self) -> str:
        if self.found:
            return "."
        nodes = self._chooser or self.rule
        return f" before the certificate was complete. x is optimal for the nodes of {nodes}."

    def _choose_on(self, chooser: Rule) -> Result:
        result = self.optimal(chooser)
        if self.found is None:
            self.result, self._chooser = result, chooser
        return result

    def _round(self) -> CostBounds:
        sample = chooser = self.rule
        number = len(self._shortfalls) + 1
        if self.rule.randomised:
            sample = self.rule.replicate(SeedBranch.ROUNDS).replicate(number, self._nodes)
            chooser = sample.replicate(0, GROWTH.candidate_nodes * self._nodes)
            if self.found and has_proposal(self.found.rule):
                # The outcomes that decide the bound should decide x too.
                chooser = unrestricted(self.found.rule).replicate(0, GROWTH.candidate_nodes * self._nodes)
        result = self._choose_on(chooser)
        found = self._of_result(result, sample, 1 - (1 - self.sampling.confidence) / (number * (number + 1)))
        self.result, self.found = result, found
        return found

    def _plan(self, prepared: Prepared, rule: Rule, confidence: float) -> SamplingPlan:
        rule = certifying_rule(self.prepared, rule)
        if prepared.problem.guide and chances(prepared.problem.guide.stated):
            confidence = 1 - 2 * (1 - confidence) / 3  # their relaxation may err as either bound may
        return SamplingPlan.draw(prepared, rule, SeedBranch.BOUNDS, self.sampling.count(), confidence)

    def _of_result(self, result: Result, rule: Rule, confidence: float) -> CostBounds:
        plan = self._plan(guided(self.prepared, policy_of(result)), rule, confidence)
        solver = None if result.limits else self.solver
        if rule.exact and not chances(self.prepared.problem):  # the one replication would repeat this solve
            solver = lambda *_: Optimum.of(result)  # noqa: E731
        return self._bounds(plan, Decision.of(self.prepared.problem, result.x), solver, solved=result.limits)

    def _bounds(
        self,
        plan: SamplingPlan,
        decision: Decision,
        solver: SampleSolver | None,
        separate: SamplingPlan | None = None,
        solved: dict[str, LimitValue] | None = None,
    ) -> CostBounds:
        """The decision must be independent of the plan's samples. A `separate` plan is for its cost.

        With no `solver`, the optimistic bound is the Lagrangian one. The limits of a `solved` problem have
        its prices, and if they were made to hold, the findings of their check.
        """
        plan, tol = weighted(plan, decision.x, support=self.support), self.options.tol
        if plan.rule.randomised:
            tol = max(tol, min(self.enough, GROWTH.loosest_tol))
        decision = with_threshold(plan.prepared, decision, plan.rule, tol)
        held, prices = solved if self._held else None, solved and [each.price for each in solved.values()]
        solver = solver or lagrangian(plan, decision.x, self.options, prices or None)
        bound_plan = self.support.binding(plan) if self.support else plan
        optima = solve_samples(bound_plan, replace(self.options, tol=tol), solver)
        costs = optima.costs(plan, decision, tol)
        # A cost that grows without limit does so for x and for the optimum alike.
        gap = replace(plan, truncation_error=0.0).estimate(
            costs.objective - optima.values, optima.error + costs.error, costs.span, GROWTH.alike
        )
        cost, plans = costs.estimate(plan), [plan]
        remarks = nothing_random(plan.problem) + optima.remarks + costs.remarks(plan)
        limits = held or estimated(plan, costs)
        if separate is not None and cost.mean != math.inf:
            plans.append(separate := weighted(separate, decision.x))
            more = optima.costs(separate, decision, tol)
            cost, remarks = more.estimate(separate), remarks + more.remarks(separate)
            limits = estimated(separate, more)
        if cost.mean == math.inf:
            gap = cost
        if doubtful := not_shown(limits):
            remarks.append(
                f"x is not shown to meet {first_few(map(repr, doubtful))} under the law, so its cost is no "
                "bound on the optimum." + ("" if held else " A solve with no rule leaves a margin for that.")
            )
        if plan.problem.guide and chances(plan.problem.guide.stated):
            remarks.append(
                "The optimistic bound is that of a convex relaxation of the chance constraints, so x may be "
                "much nearer the optimum than the bounds show."
            )
        exact = all(each.rule.exact for each in plans)
        return CostBounds(
            optimum=plan.estimate(optima.values, optima.error, costs.span),
            cost=cost,
            gap=max(0.0, gap.upper) + _between_nodes(plan, costs.span),
            gap_estimate=max(gap.mean, 0.0),
            confidence=1.0 if exact and plan.certain else self.sampling.confidence,
            exact=exact,
            remarks=remarks,
            limit_values=limits,
            feasible=not doubtful,
            rule=plan.rule,
            replications=len(plan.samples),
            scenarios=plan.nodes,
            evaluations=sum(each.nodes * len(each.samples) for each in plans),
        )

    def _obstacle(self) -> str:
        """Why more nodes would not help, if so."""
        found = self.found
        assert found is not None
        # More nodes can take in every outcome of a finite law, but never the very edge of a continuous one.
        curable = self.prepared.problem.joint.outcomes is not None and found.gap_estimate == math.inf
        if (math.isinf(found.gap) and not curable) or -found.limits.lower == found.limits.upper == math.inf:
            return found.message
        if not found.feasible:
            return found.message
        if found.exact:
            return "Tighten tol."
        if 2 * self._nodes > GROWTH.most_nodes:
            return f"The replications have reached {self._nodes:,} nodes. {found.message}"
        return ""


def _between_nodes(plan: SamplingPlan, span: float) -> float:
    """The loss that can hide between neighbouring nodes.

    A sampled objective may be flat from one kink to the next, 1/n of the way across the law. An x that near
    the optimum is optimal in most samples, though it loses a step of 1/n times a slope of 1/n.
    """
    if not plan.rule.randomised:
        return 0.0
    return missable(len(plan.samples), plan.confidence) * span / plan.nodes**2


def _growth(rule: Rule, shortfalls: dict[int, float]) -> int:
    """A power of two, which keeps a Sobol sample balanced, from the shortfall at each size so far.

    At best, Sobol needs the root of Monte Carlo's growth. The last two rounds show if it does.
    """
    *before, (nodes, shortfall) = shortfalls.items()
    rate = 2.0 if isinstance(rule, Sobol) else 1.0
    if before and math.isfinite(fall := before[-1][1] / shortfall) and fall > 0:
        rate = min(rate, max(1.0, math.log(fall, nodes / before[-1][0])))
    needed = shortfall ** (1 / rate)
    doublings = math.ceil(math.log2(min(needed, GROWTH.most_growth))) if math.isfinite(needed) else 2
    return 1 << max(1, min(doublings, (GROWTH.most_nodes // nodes).bit_length() - 1))
