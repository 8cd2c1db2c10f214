"""Makes limits on risk hold for the law, and not only on the nodes that choose x.

A plan sits on the limits that bind, so under the law it breaks each about half the time. Fresh samples
measure by how much. The limits on the nodes are then tightened by that and by a margin, and the new plan is
checked on further samples. Where the errors of a probability cost much, the nodes and the samples grow.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distributions import ModelError
from wbda_sto.certification.limit_check import Aims, LimitCheck, far_from, for_more_nodes
from wbda_sto.certification.settings import HOLDING
from wbda_sto.certification.sizing import SIZING, affords, check_nodes, node_effort
from wbda_sto.certification.weighting import weighted
from wbda_sto.engine.policy import guided
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import stream_costs
from wbda_sto.evaluation.limits import estimated, not_shown, unseen_failures
from wbda_sto.evaluation.sampling_plan import Sampling, SamplingPlan
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.limits.chance import chances
from wbda_sto.model.point import Decision
from wbda_sto.report.display import first_few, percent
from wbda_sto.results.limits import LimitValue
from wbda_sto.results.result import Result, policy_of
from wbda_sto.rules import Rule
from wbda_sto.rules.restricted import unrestricted
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Status
from wbda_sto.support.solving import Solve, SupportSolver


@dataclass(eq=False)
class HeldLimits:
    """The checks are replications of `rule`, each on seeds of its own."""

    support: SupportSolver
    rule: Rule
    sampling: Sampling
    solve: Solve
    _checks: int = 0

    def result(self, nodes: Rule, options: Options, keep: Callable[[Result], None]) -> Result:
        """It is optimal only if each limit that can be shown to hold has been.

        The best plan so far to pass its check goes to `keep`, in case a stop comes.
        """
        prepared, stated = self.support.prepared, self.support.prepared.problem
        aims, check, passed, growth = stated.limits, None, None, 1
        for number in range(1, HOLDING.most_rounds + 1):
            result = replace(self._solved(aims, nodes, options), problem=stated)
            if result.status != Status.OPTIMAL:
                break
            check = self._check(result, options.tol, number, growth)
            checked, more = check.result, HOLDING.node_growth * result.scenarios
            refine = growth == 1 and check.needs_more_nodes and affords(prepared, more, SIZING.retry_work)
            doubtful = not_shown(checked.limits)
            if not (open_ := [name for name in doubtful if not check.as_near_as_can_be(name)]):
                if passed is None or stated.sign * (checked.objective - passed.objective) < 0:
                    keep(passed := _said(checked, self._assurance(checked, doubtful)))
                if not (refine or check.too_cautious):
                    break
            if not all(np.isfinite(checked.limits[name].interval).all() for name in open_):
                break
            # A search over outcomes or integers lands elsewhere each time, perhaps by more than a margin.
            caution = 1 if passed else 2 ** max(0, number - HOLDING.rounds_at_one_margin)
            aims, growth = check.tightened(aims, caution), HOLDING.node_growth if refine else growth
            if refine or (far_from(aims, stated.limits) and affords(prepared, more, SIZING.sample_work)):
                nodes, aims = check.rule.replicate(0, more), for_more_nodes(aims, stated.limits)
        if passed:
            return passed
        if check is None:
            return result
        why = (
            f"x meets the limits on its nodes, but could not be shown to meet {first_few(map(repr, open_))} "
            "under the law. That happens near the best value that any plan can reach, and where the "
            "function has no finite mean. Loosen the limit, or give a rule to solve on its nodes alone."
        )
        return replace(check.result, status=Status.ITERATION_LIMIT, message=why)

    def _solved(self, aims: Aims, nodes: Rule, options: Options) -> Result:
        stated = self.support.prepared
        aimed = stated if aims is stated.problem.limits else stated.like(stated.problem.replace(limits=aims))

        def solve(_: Prepared, served: Rule, given: Options) -> Result:
            return self.solve(aimed, served, given)

        return self.support.solve(nodes, options, solve)

    def _check(self, result: Result, tol: float, number: int, growth: int) -> LimitCheck:
        """On samples that have had this `growth`.

        Round k passes a broken limit with probability (1 − confidence) / (k (k + 1)), at most, and these add
        up to 1 − confidence.
        """
        stated, count = self.support.prepared, self.sampling.count()
        prepared, decision = guided(stated, policy_of(result)), Decision.of(stated.problem, result.x)
        self._checks += 1
        size = self._size(result.scenarios, growth)
        rule = self.rule.replicate(SeedBranch.LIMITS).replicate(self._checks, size)
        confidence = 1 - 2 * (1 - self.sampling.confidence) / (number * (number + 1))
        plan = SamplingPlan.draw(prepared, rule, SeedBranch.LIMITS, count, confidence)
        plan = weighted(plan, decision.x, support=self.support)
        found = estimated(plan, stream_costs(prepared, decision, plan.samples, tol))
        return LimitCheck(with_intervals(result, found), unrestricted(plan.rule), unseen_failures(plan))

    def _size(self, nodes: int, growth: int) -> int:
        """As many as chose x, if that is affordable, since the margin is paid for in the plan's cost.

        A chance constraint needs enough for some of them to fail.
        """
        stated, nodes = self.support.prepared, 1 << (nodes.bit_length() - 1)
        size = check_nodes(stated, nodes)
        while 2 * size <= nodes and 2 * size * node_effort(stated) <= HOLDING.check_work:
            size *= 2
        if limits := chances(stated.problem):
            failing = min(1 - limit.lower for limit in limits)
            effort = node_effort(stated) + HOLDING.drawing_effort * stated.problem.joint.dimension
            # Where failures are common, the margin falls only as the root of the size.
            wanted = max(growth * HOLDING.ample_nodes, HOLDING.ample_failures / failing)
            ample = min(wanted, HOLDING.check_work / effort)
            size = max(size, 1 << round(math.log2(max(HOLDING.fewest_failures / failing, growth * ample))))
        return size

    def _assurance(self, result: Result, doubtful: list[str]) -> str:
        if not doubtful:
            return f"Each limit holds under the law, with {percent(self.sampling.confidence)} confidence."
        others = " The other limits hold." if len(doubtful) < len(result.limits) else ""
        return (
            f"No sample can show that a mean lies in as narrow a range as that of "
            f"{first_few(map(repr, doubtful))}. It is met to within its interval.{others}"
        )


def refuse_too_sure(problem: Problem) -> None:
    for limit in chances(problem):
        if limit.lower > 1 - HOLDING.least_failing:
            raise ModelError(
                f"the limit {limit.name!r} has the probability {limit.lower}, and samples can show at most "
                f"{1 - HOLDING.least_failing}. Lower it, or let the rows hold in every outcome"
            )


def with_intervals(result: Result, found: dict[str, LimitValue]) -> Result:
    """The prices stay those of the solve, which the policy's differ from by its tie-breaks."""
    return replace(
        result, limits={name: replace(found[name], price=each.price) for name, each in result.limits.items()}
    )


def _said(result: Result, sentence: str) -> Result:
    return replace(result, message=f"{result.message} {sentence}")
