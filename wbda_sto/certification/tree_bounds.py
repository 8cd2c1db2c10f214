"""Bounds on the optimum of a problem with more than two stages.

The optimum on a sampled tree is too good on average, since its decisions see the few branches that follow.
So it is an optimistic bound, and never the cost of a plan. That comes from following the plan's policy along
fresh paths.
"""

import contextlib
import math
from dataclasses import dataclass, replace

from wbda_sto.certification.bounds import CostBounds, listed_bounds
from wbda_sto.certification.replications import Optimum, solve_samples
from wbda_sto.certification.sampled_bounds import SampledBounds
from wbda_sto.certification.sizing import chosen_rule
from wbda_sto.certification.weighting import weighted
from wbda_sto.engine.multistage.branching import WithExtremes, branching
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.stage_plans import extremes_of, failing_paths, followed, too_dear
from wbda_sto.evaluation.intervals import unknown
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.methods.options import Options
from wbda_sto.methods.runs import run_any
from wbda_sto.model.point import Decision
from wbda_sto.model.stages import Extremes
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
        """Our tree gains the corners if its plan fails without them, and then the tails that cost it much."""
        result = self._choose_on(self.rule)
        if not (self.ours and isinstance(self.rule, Tree)):
            return result
        if corners := self._fails(result):
            result = self._choose_on(WithExtremes(self.rule.rules, Extremes(corners)))
            if self._fails(result):
                raise Finished(Status.ITERATION_LIMIT, _FAILS)
        tails = extremes_of(self._followed(result)[0]).tails
        return self._hedged(result, Extremes(corners, tails)) if tails else result

    def _hedged(self, result: Result, extremes: Extremes) -> Result:
        """The plan of a tree with tails, unless those reach so far that it has none that serves."""
        budget, chooser = TREES.choosing.for_tails(len(extremes.tails.get(1, ()))), self._chooser
        tree = branching(self.prepared).sized(budget, self.seed)
        assert isinstance(tree, Tree)
        with contextlib.suppress(Finished):
            if not self._fails(hedged := self._choose_on(WithExtremes(tree.rules, extremes))):
                return hedged
        self.result, self._chooser = result, chooser
        return result

    def _followed(self, result: Result) -> tuple[Prepared, Decision]:
        decision = Decision.of(self.prepared.problem, result.x)
        return followed(self.prepared, decision), decision

    def _fails(self, result: Result) -> bool:
        prepared, decision = self._followed(result)
        return bool(len(failing_paths(prepared, decision.x)))

    def of_result(self, result: Result) -> CostBounds:
        if self.rule.exact:
            return listed_bounds(self.prepared, result, self.rule, self.sampling.confidence)
        self.found = self._of_plan(*self._followed(result), None, None)
        if self.ours and self.found.cost.mean == math.inf:
            raise Finished(Status.ITERATION_LIMIT, _FAILS)
        return self.found

    def of_decision(self, decision: Decision, cost_rule: Rule | None, cost_count: int | None) -> CostBounds:
        return self._of_plan(self.prepared, decision, cost_rule, cost_count)

    def _of_plan(
        self, prepared: Prepared, decision: Decision, paths: Rule | None, count: int | None
    ) -> CostBounds:
        """The problem is `followed` from the decision."""
        trees, confidence = self._trees(extremes_of(prepared)), self.sampling.confidence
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

    def _trees(self, of_policy: Extremes) -> SamplingPlan:
        """A quadrature has no replications, so our own stand in for it."""
        tree, rule = branching(self.prepared), self.rule
        if not rule.exact and (self.ours or not rule.randomised):
            rule = tree.sized(TREES.replication, self.seed)
        if isinstance(rule, Tree) and rule.randomised:
            # Every plan must serve the corners that ours needed, so the bound is still one.
            chooser, tails = self._chooser, Extremes(tails=of_policy.tails)
            rule = WithExtremes(rule.rules, chooser.extremes if isinstance(chooser, WithExtremes) else tails)
        samples = rule._replications(SeedBranch.BOUNDS, self.sampling.count()) if rule.randomised else [rule]
        return SamplingPlan(
            self.prepared, rule, tuple(samples), tree.path_count(rule), self.sampling.confidence
        )


def _solve_tree(prepared: Prepared, rule: Rule, options: Options) -> Optimum:
    return Optimum.of(run_any(prepared, rule, options))
