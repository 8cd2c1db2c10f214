"""Solves whose x must serve the whole support, and not only the nodes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from distributions import ModelError
from distributions.inputs import Array
from wbda_sto.engine.policy import guided
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.standard.phase_one import without_costs
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.methods.options import Options
from wbda_sto.methods.runs import run_any
from wbda_sto.model.limits.chance import chances, freed
from wbda_sto.model.limits.rows import without_limits
from wbda_sto.model.point import Decision
from wbda_sto.results.result import Result, policy_of
from wbda_sto.rules import Rule, Sobol
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.rules.restricted import Impossible, restricted
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Status
from wbda_sto.support.findings import Failure, Findings
from wbda_sto.support.search import outcome_space, search_support
from wbda_sto.support.settings import SUPPORT

Solve = Callable[[Prepared, Rule, Options], Result]

_PRICE = "let rows be violated at a price, with Problem.with_slacks(penalty) or --penalty."


class SupportSolver:
    """A cutting-plane method: outcomes that x cannot serve join the nodes, and the problem is solved again.

    It keeps them, and what has turned out to be impossible, for later solves on other nodes.
    """

    def __init__(self, prepared: Prepared) -> None:
        self.prepared = prepared
        # What the search looks at. Limits give way to the policy of the last solve, or else to no costs.
        self.judged = self._costless() if prepared.problem.limits else prepared
        self.seen = Findings()  # with the costly events of every x so far
        self._binding = np.empty((0, prepared.problem.joint.size))
        self._impossible: Impossible | None = None
        self._bound_by = ""  # the rows that those outcomes would break

    def restricted(self, rule: Rule) -> Rule:
        """The rule's nodes, with all that is known so far."""
        return restricted(rule, self._impossible, self._binding)

    def binding(self, plan: SamplingPlan) -> SamplingPlan:
        """The same for each sample, whose optimum would otherwise be needlessly low."""
        return replace(plan, samples=tuple(map(self.restricted, plan.samples)))

    def rough_plan(self, seed: int = 0) -> Array | None:
        """From a cheap solve, which also shows the outcomes that bind x and the events that are costly."""
        few = Sobol(SUPPORT.rough_nodes, seed=seed).replicate(SeedBranch.PILOT_SOLVE)
        rough = self.solve(few, Options(tol=SUPPORT.rough_tol, mip_gap=SUPPORT.rough_mip_gap))
        return (
            Decision.of(self.prepared.problem, rough.x).x
            if rough.status == Status.OPTIMAL
            else self.any_plan()
        )

    def solve(self, rule: Rule, options: Options, solve: Solve = run_any) -> Result:
        """The status is for the law. It is optimal only if the search finds that x has a finite cost."""
        result, found = self._served(self.prepared, rule, options, solve)
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED) and found is None:
            # The nodes may be among outcomes that count as impossible, or lack those that would bound x.
            impossible, binding, x = self._impossible, self._binding, self.any_plan()
            if x is not None and (failure := search_support(self.judged, x).failure):
                return replace(result, message=f"{result.message} {_how_likely(failure)}")
            if x is not None and (self._impossible is not impossible or self._binding is not binding):
                result, found = self._served(self.prepared, rule, options, solve)
        if found is None:
            return result
        if found.failure:
            return _without_optimum(result, found.failure)
        if found.infinite_mean:
            infinite = self.prepared.problem.sign * found.infinite_mean * np.inf
            message = f"{found.remarks[0]} x is optimal only for the nodes of {rule}."
            result = replace(result, objective=infinite, recourse_cost=infinite)
            return replace(result, status=Status.INFINITE_MEAN, message=message)
        return replace(result, message=" ".join([result.message, *self._remarks(), *found.remarks]))

    def _served(
        self, solved: Prepared, rule: Rule, options: Options, solve: Solve
    ) -> tuple[Result, Findings | None]:
        """The first solve whose x needs no further outcome, and the findings at that x if it is optimal."""
        problem = self.prepared.problem
        for _ in range(SUPPORT.most_solves):
            result = solve(solved, self.restricted(rule), options)
            listed = problem.joint.outcomes == 1 or (rule.exact and not self._impossible)
            if result.status != Status.OPTIMAL or listed:
                return result, None
            if problem.limits:
                self.judged = guided(self.prepared, policy_of(result)) if result.limits else solved
            found = search_support(self.judged, Decision.of(solved.problem, result.x).x)
            self._impossible, self.seen = (
                found.impossible or self._impossible,
                found.with_events_of(self.seen),
            )
            if not (failure := found.failure) or failure.endless or not len(failure.binding):
                return result, found
            if options.takes_worst_k_tilde or options.k_tilde is not None:
                raise ModelError(
                    f"the rows {failure.names} fail in outcomes too rare for any nodes, and K̃ cannot allow "
                    "for those: give a rule, or use the default method"
                )
            self._binding, self._bound_by = np.vstack([self._binding, failure.binding]), failure.names
        message = (
            f"After {SUPPORT.most_solves} solves, x still breaks the rows {self._bound_by} in some outcomes. "
            f"Truncate the laws, or {_PRICE}"
        )
        return replace(result, status=Status.ITERATION_LIMIT, message=message), None

    def any_plan(self) -> Array | None:
        """An x that serves all the outcomes that it can, whatever it costs."""
        if self.prepared.problem.joint.outcomes == 1:
            return None
        centre = FixedNodes(outcome_space(self.prepared).central_values[None])
        result, found = self._served(self._costless(), centre, Options(), run_any)
        return result.x if found else None

    def _costless(self) -> Prepared:
        problem = self.prepared.neutral.problem
        return self.prepared.derived(without_costs(without_limits(freed(problem, chances(problem)))))

    def _remarks(self) -> list[str]:
        if not self._bound_by:
            return []
        return [
            "x also serves the law's most extreme outcomes, which would otherwise break the rows "
            f"{self._bound_by}. If that is too cautious, truncate the laws, or {_PRICE}"
        ]


def _how_likely(failure: Failure) -> str:
    if failure.endless:
        return "No finite x serves every outcome."
    return f"Outcomes that fail whatever x is have a probability of {failure.probability:.2g}."


def _without_optimum(result: Result, failure: Failure) -> Result:
    """The result of a problem that is infeasible or unbounded for its law."""
    truncate = f"Truncate {failure.laws} (scipy.stats.truncnorm or truncate), or " if failure.laws else ""
    cure = truncate + _PRICE if truncate else _PRICE[0].upper() + _PRICE[1:]
    likely = f"with probability {failure.probability:.2g}"
    if failure.status == Status.UNBOUNDED:
        cure = f"{truncate}bound these columns." if truncate else "Bound these columns."
        why = f"{likely}, the objective improves without end along {failure.names}"
    elif failure.endless:
        why = (
            f"no finite x suits every outcome. The best x for the nodes breaks the rows {failure.names} "
            f"{likely}, and any other x breaks them in rarer outcomes"
        )
    else:
        why = f"{likely}, the rows {failure.names} cannot hold, whatever x is"
    infinite = np.inf if (failure.status == Status.INFEASIBLE) != result.maximize else -np.inf
    arrays = {
        name: np.nan * getattr(result, name) for name in ("x", "reduced_costs", "duals", "recourse_duals")
    }
    return replace(
        result,
        status=failure.status,
        message=f"The second stage is {failure.status}: {why}. {cure}",
        objective=infinite,
        first_stage_cost=np.nan,
        recourse_cost=np.nan,
        slack_use=(),
        limits={name: each.without_plan() for name, each in result.limits.items()},
        _policy=None,
        bound=None if result.bound is None else infinite,
        mip_gap=None if result.bound is None else np.inf,
        **arrays,
    )
