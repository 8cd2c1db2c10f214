"""Makes limits on risk hold for the law, and not only on the nodes that choose x.

A plan sits on the limits that bind, so under the law it breaks each about half the time. Fresh samples
measure by how much. The limits on the nodes are then tightened by that and by a margin, and the new plan is
checked on further samples.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distributions import ModelError
from wbda_sto.certification.settings import HOLDING
from wbda_sto.certification.sizing import SIZING, affords, check_nodes, node_effort
from wbda_sto.certification.weighting import weighted
from wbda_sto.engine.policy import guided
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import stream_costs
from wbda_sto.evaluation.limits import errors, estimated, not_shown, unseen_failures
from wbda_sto.evaluation.sampling_plan import Sampling, SamplingPlan
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import Guide
from wbda_sto.model.limit import Limit
from wbda_sto.model.limits.chance import chances
from wbda_sto.model.point import Decision
from wbda_sto.report.display import first_few, percent
from wbda_sto.results.limits import LimitValue
from wbda_sto.results.result import Result, policy_of
from wbda_sto.rules import Rule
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
    _unseen: float = 0.0  # the part of a probability's last interval that is for failures that no node met

    def result(self, nodes: Rule, options: Options) -> Result:
        """It is optimal only if each limit that can be shown to hold has been."""
        stated = self.support.prepared.problem
        aims, checked, passed = stated.limits, None, None
        for number in range(1, HOLDING.most_rounds + 1):
            result = replace(self._solved(aims, nodes, options), problem=stated)
            if result.status != Status.OPTIMAL:
                break
            checked = self._checked(result, options.tol, number)
            doubtful = not_shown(checked.limits)
            if not (open_ := [name for name in doubtful if not _as_near_as_can_be(checked.limits[name])]):
                if passed is None or stated.sign * (checked.objective - passed.objective) < 0:
                    passed = _said(checked, self._assurance(checked, doubtful))
                if not any(_too_cautious(each, self._unseen) for each in checked.limits.values()):
                    break
            if not all(np.isfinite(checked.limits[name].interval).all() for name in open_):
                break
            aims = _tightened(aims, checked, self._unseen)
            if any(
                aim.rows and 1 - aim.lower < (1 - own.lower) / 2
                for aim, own in zip(aims, stated.limits, strict=True)
            ):
                more = HOLDING.node_growth * result.scenarios
                if affords(self.support.prepared, more, SIZING.sample_work):
                    nodes, aims = nodes.replicate(number, more), _halfway(aims, stated.limits)
        if passed:
            return passed
        if checked is None:
            return result
        why = (
            f"x meets the limits on its nodes, but could not be shown to meet {first_few(map(repr, open_))} "
            "under the law. That happens near the best value that any plan can reach, and where the "
            "function has no finite mean. Loosen the limit, or give a rule to solve on its nodes alone."
        )
        return replace(checked, status=Status.ITERATION_LIMIT, message=why)

    def _solved(self, aims: tuple[Limit, ...], nodes: Rule, options: Options) -> Result:
        stated = self.support.prepared
        aimed = stated if aims is stated.problem.limits else stated.like(stated.problem.replace(limits=aims))

        def solve(_: Prepared, served: Rule, given: Options) -> Result:
            return self.solve(aimed, served, given)

        return self.support.solve(nodes, options, solve)

    def _checked(self, result: Result, tol: float, number: int) -> Result:
        """With its limits under the law.

        Round k passes a broken limit with probability (1 − confidence) / (k (k + 1)), at most, and these add
        up to 1 − confidence.
        """
        stated, count = self.support.prepared, self.sampling.count()
        prepared, decision = guided(stated, policy_of(result)), Decision.of(stated.problem, result.x)
        self._checks += 1
        rule = self.rule.replicate(SeedBranch.LIMITS).replicate(self._checks, self._size(result.scenarios))
        confidence = 1 - 2 * (1 - self.sampling.confidence) / (number * (number + 1))
        plan = SamplingPlan.draw(prepared, rule, SeedBranch.LIMITS, count, confidence)
        plan = weighted(plan, decision.x, support=self.support)
        found = estimated(plan, stream_costs(prepared, decision, plan.samples, tol))
        self._unseen = unseen_failures(plan)
        return with_intervals(result, found)

    def _size(self, nodes: int) -> int:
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
            ample = min(
                max(HOLDING.ample_nodes, HOLDING.ample_failures / failing), HOLDING.check_work / effort
            )
            size = max(size, 1 << round(math.log2(max(HOLDING.fewest_failures / failing, ample))))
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


def _margin(found: LimitValue, unseen: float = 0.0) -> float:
    half_width = (found.upper - found.lower) / 2
    steady = min(unseen, half_width) if found.kind == "probability" else 0.0
    return HOLDING.margin * (half_width - steady) + HOLDING.unseen_margin * steady


def _too_cautious(found: LimitValue, unseen: float) -> bool:
    """The nodes can misjudge a probability by far more than its check does."""
    return bool(
        found.kind == "probability"
        and found.price
        and found.value - found.at_least > HOLDING.surplus * _margin(found, unseen)
    )


def _halfway(aims: tuple[Limit, ...], stated: tuple[Limit, ...]) -> tuple[Limit, ...]:
    """More nodes will misjudge the probabilities by less."""
    pairs = zip(aims, stated, strict=True)
    return tuple(replace(aim, lower=(aim.lower + own.lower) / 2) if aim.rows else aim for aim, own in pairs)


def _as_near_as_can_be(found: LimitValue) -> bool:
    """Whether the limit's range is too narrow for an interval, which meets it."""
    narrow = found.at_most - found.at_least < 2 * _margin(found) < np.inf
    return narrow and found.lower <= found.at_most and found.at_least <= found.upper


def _tightened(aims: tuple[Limit, ...], checked: Result, unseen: float) -> tuple[Limit, ...]:
    policy, tightened = policy_of(checked), []
    assert policy is not None and checked.problem is not None
    for aim, error in zip(aims, errors(Guide(checked.problem, policy)), strict=True):
        found = checked.limits[aim.name]
        bias, margin = found.value - policy.limits[aim.name].value, _margin(found, unseen)
        lower, upper = found.at_least + margin - bias, found.at_most - margin - bias
        if aim.rows:  # the nodes misjudge a rare failure by a factor
            wanted, seen = 1 - found.at_least - margin, 1 - found.value
            factor = np.clip(wanted / seen if seen > 0 else 1.0, 1 / HOLDING.most_factor, HOLDING.most_factor)
            lower = max(1 - factor * (1 - aim.lower), found.at_least / 2)
        elif lower > upper:
            lower = upper = (lower + upper) / 2
        # A figure that no sample changes needs no margin, which could cost a whole unit of an integer.
        varies = found.upper - found.lower > 3 * error or abs(bias) > error
        tightened.append(
            replace(aim, lower=lower, upper=upper) if varies and np.isfinite(margin + bias) else aim
        )
    return tuple(tightened)
