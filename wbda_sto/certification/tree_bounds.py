"""Bounds on the optimum of a problem with more than two stages.

The optimum on a sampled tree is too good on average, since its decisions see the few branches that follow.
So it is an optimistic bound, and never the cost of a plan. That comes from following the plan's policy along
fresh paths.
"""

import math
from dataclasses import dataclass, replace

from wbda_sto.certification.bounds import CostBounds, listed_bounds
from wbda_sto.certification.replications import Optimum, solve_samples
from wbda_sto.certification.sampled_bounds import SampledBounds
from wbda_sto.certification.sizing import chosen_rule
from wbda_sto.certification.weighting import weighted
from wbda_sto.engine.multistage.branching import WithCorners, WithOutliers, branching
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.stage_plans import failing_paths, followed, too_dear
from wbda_sto.evaluation.intervals import unknown
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.methods.options import Options
from wbda_sto.methods.runs import run_any
from wbda_sto.model.point import Decision
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.rules.tree import Tree
from wbda_sto.runtime.status import Finished, Status

_TOO_DEAR = "The policy is too dear to follow along paths, so there is only the optimistic bound."
_FAILS = (
    "No plan was found that serves every path. Truncate the laws, or let rows be violated at a price, with "
    "Problem.with_slacks(penalty) or --penalty."
)


@dataclass(eq=False)
class TreeBounds(SampledBounds):
    """If the tree is `ours`, the answer is for the law, and the replications are smaller than it."""

    ours: bool = False
    seed: int = 0

    @property
    def for_the_law(self) -> bool:
        return self.ours

    def choose(self) -> Result:
        result = self._choose_on(self.rule)
        if self.ours and isinstance(self.rule, Tree) and self._fails(result):
            result = self._choose_on(WithCorners(*self.rule.rules))
            if self._fails(result):
                raise Finished(Status.ITERATION_LIMIT, _FAILS)
        return result

    def _fails(self, result: Result) -> bool:
        decision = Decision.of(self.prepared.problem, result.x)
        return bool(len(failing_paths(followed(self.prepared, decision), decision.x)))

    def of_result(self, result: Result) -> CostBounds:
        if self.rule.exact:
            return listed_bounds(self.prepared, result, self.rule, self.sampling.confidence)
        decision = Decision.of(self.prepared.problem, result.x)
        self.found = self._of_plan(followed(self.prepared, decision), decision, None, None)
        if self.ours and self.found.cost.mean == math.inf:
            raise Finished(Status.ITERATION_LIMIT, _FAILS)
        return self.found

    def of_decision(self, decision: Decision, cost_rule: Rule | None, cost_count: int | None) -> CostBounds:
        return self._of_plan(self.prepared, decision, cost_rule, cost_count)

    def _of_plan(
        self, prepared: Prepared, decision: Decision, paths: Rule | None, count: int | None
    ) -> CostBounds:
        """The problem is `followed` from the decision."""
        trees, confidence = self._trees(), self.sampling.confidence
        options = (
            self.options
            if trees.rule.exact
            else replace(self.options, tol=max(self.options.tol, TREES.replication_tol))
        )
        optima = solve_samples(trees, options, _solve_tree)
        cost, span, remarks, evaluations, exact = unknown(), 0.0, [_TOO_DEAR], 0, trees.rule.exact
        if paths is not None or not too_dear(prepared):
            rule = chosen_rule(prepared, paths)
            rule = rule.replicate(self.seed) if paths is None and rule.randomised else rule
            count = (
                self.sampling.count() if paths is None else replace(self.sampling, replications=count).count()
            )
            plan = weighted(
                SamplingPlan.draw(prepared, rule, SeedBranch.SEPARATE_EVALUATION, count, confidence),
                decision.x,
            )
            costs = optima.costs(plan, decision, self.options.tol)
            cost, span, remarks = costs.estimate(plan), costs.span, costs.remarks(plan)
            evaluations, exact = plan.nodes * len(plan.samples), exact and rule.exact
        optimum = trees.estimate(optima.values, optima.error, span)
        return CostBounds(
            optimum=optimum,
            cost=cost,
            gap=max(0.0, cost.upper - optimum.lower)
            if math.isfinite(cost.upper - optimum.lower)
            else math.inf,
            gap_estimate=max(cost.mean - optimum.mean, 0.0),
            confidence=confidence,
            exact=exact,
            remarks=optima.remarks + remarks,
            rule=trees.rule,
            replications=len(trees.samples),
            scenarios=trees.nodes,
            evaluations=evaluations,
        )

    def _trees(self) -> SamplingPlan:
        """A quadrature has no replications, so our own stand in for it."""
        tree, rule = branching(self.prepared), self.rule
        if not rule.exact and (self.ours or not rule.randomised):
            rule = tree.sized(TREES.replication, self.seed)
        if isinstance(rule, Tree) and rule.randomised:
            # Every plan must serve the corners, so the bound is still one.
            rule = (WithCorners if isinstance(self._chooser, WithCorners) else WithOutliers)(*rule.rules)
        samples = rule._replications(SeedBranch.BOUNDS, self.sampling.count()) if rule.randomised else [rule]
        return SamplingPlan(
            self.prepared, rule, tuple(samples), tree.path_count(rule), self.sampling.confidence
        )


def _solve_tree(prepared: Prepared, rule: Rule, options: Options) -> Optimum:
    return Optimum.of(run_any(prepared, rule, options))
