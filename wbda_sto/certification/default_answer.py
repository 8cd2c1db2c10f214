"""The answer for the law itself, which `solve` gives when it has no rule and no goal."""

import contextlib
import math
from dataclasses import dataclass, field

from distributions.deadline import OutOfTimeError
from wbda_sto.certification.bounds import CostBounds, listed_bounds
from wbda_sto.certification.sampled_bounds import SampledBounds
from wbda_sto.certification.sizing import SIZING, affords, check_nodes
from wbda_sto.certification.weighting import weighted
from wbda_sto.evaluation.sampling_plan import SamplingPlan, has_proposal
from wbda_sto.model.limits.chance import chances
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.rules.restricted import Restricted, unrestricted
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.rules.shared import SharedNodes
from wbda_sto.runtime.status import Finished, Status


@dataclass(eq=False)
class DefaultBounds(SampledBounds):
    """x comes from nodes that a pilot has fitted, and replications that are far smaller check it."""

    shared: SharedNodes = field(default_factory=SharedNodes)

    def choose(self) -> Result:
        if (rule := self.shared.suiting(self.rule, self.prepared.problem.joint)) is not None:
            return self._choose_on(rule)
        rule = self.rule
        with contextlib.suppress(OutOfTimeError):  # plain nodes can still give a first iterate
            rule = self._fitted() if rule.randomised else rule
        return self._choose_on(rule)

    def of_result(self, result: Result) -> CostBounds:
        """Another plan takes the place of `result` if the check contradicts it."""
        assert self.support is not None
        whole = not isinstance(self.support.restricted(self.rule), Restricted)
        if self.rule.exact and whole and not chances(self.prepared.problem):
            return listed_bounds(self.prepared, result, self.rule, self.sampling.confidence)
        if self.rule.exact:
            return super().of_result(result)
        nodes = self.rule.count(self.prepared.problem.joint)
        for attempt in range(SIZING.most_retries + 1):
            rule = self.rule.replicate(SeedBranch.ROUNDS).replicate(
                attempt, check_nodes(self.prepared, nodes)
            )
            found = self._of_result(result, rule, self.sampling.confidence)
            self.result, self.found, more = result, found, SIZING.retry_growth * nodes
            if attempt == SIZING.most_retries or not self._contradicts(found, result):
                break
            if affords(self.prepared, more, SIZING.retry_work):
                nodes = more
            elif has_proposal(self._chooser or self.rule) or not has_proposal(found.rule):
                break
            # Shared nodes may have been grown already, for another problem.
            if result.scenarios < nodes or has_proposal(found.rule):
                result = self._choose_on(unrestricted(found.rule).replicate(0, nodes))
        if found.cost.mean == math.inf:
            raise Finished(
                Status.ITERATION_LIMIT, f"No plan was found that serves every outcome. {found.message}"
            )
        return found

    def _choose_on(self, chooser: Rule) -> Result:
        result = super()._choose_on(chooser)
        if chooser.randomised:
            self.shared.keep(chooser, self.rule, self.prepared.problem.joint)
        return result

    def _contradicts(self, found: CostBounds, result: Result) -> bool:
        """Whether x costs more than its own nodes say.

        A policy gives up other outcomes than they did, and with an integer recourse more nodes are too dear.
        """
        if chances(self.prepared.problem) or self.prepared.problem.y_integers:
            return found.cost.mean == math.inf
        return self.prepared.problem.sign * result.objective < found.cost.lower

    def _fitted(self) -> Rule:
        """The rule, with nodes in the rare outcomes that carry the cost of a rough solution."""
        assert self.support is not None
        problem, rule = self.prepared.problem, self.rule
        if self.options.takes_worst_k_tilde or self.options.k_tilde is not None:  # weights would raise K̃
            return rule
        if (x := self.support.rough_plan(rule.describe()["seed"])) is None:
            return rule
        plan = SamplingPlan(
            self.support.judged, rule, (rule,), rule.count(problem.joint), self.sampling.confidence
        )
        return unrestricted(weighted(plan, x, support=self.support, rough=True).rule)
