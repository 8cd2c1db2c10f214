"""One solve on one rule, of a problem with chance constraints."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.chance.fitting import NO_PRICES, fit
from wbda_sto.methods.chance.nodes import ChanceNodes
from wbda_sto.methods.chance.out_of_reach import why_no_plan
from wbda_sto.methods.chance.rounds import NoOptimumError
from wbda_sto.methods.chance.search import Plan, Search
from wbda_sto.methods.driver import Run, run
from wbda_sto.methods.options import Options
from wbda_sto.model.data import refuse_limits
from wbda_sto.model.limits.chance import chances, freed, without_chances
from wbda_sto.results.limits import LimitValue
from wbda_sto.results.result import Iteration, Result, policy_of
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Status, Stop

_LOCAL = (
    "That is for the outcomes that x gives up. Chance constraints are not convex, so a better choice of "
    "those may exist."
)
_UNBOUNDED = "In an outcome that fails, the rows of a chance constraint are dropped, and so bound nothing."


class ChanceRun:
    """As a `Run`. The history and the callback are of solves in which the rows hold where they are kept."""

    def __init__(
        self, prepared: Prepared, rule: Rule, options: Options, callback: Callable[[Iteration], object] | None
    ) -> None:
        if options.method != "primal-dual":
            refuse_limits(prepared.problem, f"the {options.method} method", "Use the default method")
        # A looser x would seem to miss the rows that bind it.
        self.prepared, self._options = prepared, replace(options, tol=min(options.tol, Options.tol))
        self._callback, self._started = callback, time.perf_counter()
        self._latest = Run(prepared.derived(without_chances(prepared.problem)), rule, self._options)
        self._search: Search | None = None
        self._rule, self._count = rule, 0
        self.mean_cost: float | None = None

    def solve(self, rule: Rule, estimate_k_tilde: object = None) -> Result:
        self._rule, self._count = rule, self.prepared.count(rule)
        nodes = ChanceNodes(self.prepared, rule)

        def hold(kept: np.ndarray) -> Result:
            gated, switched = nodes.gated(kept)
            self._latest = Run(gated, switched, self._options, self._callback, exact_zeros=True)
            return self._latest.solve(switched)

        self._search = search = Search(nodes, hold)
        try:
            plan = search.run()
        except NoOptimumError as end:
            return self._without_plan(end.result)
        if plan.result.status == Status.INFEASIBLE:
            why = why_no_plan(search, plan)
            objective = plan.result.objective if why.status == Status.INFEASIBLE else np.nan
            failed = replace(plan.result, status=why.status, message=why.message, objective=objective)
            return self._without_plan(failed)
        if plan.result.status != Status.OPTIMAL:
            return self._without_plan(plan.result)
        return self._with_policy(search, plan)

    def stopped(self, stop: Stop) -> Result:
        """The best plan so far, or else the last iterate."""
        if (search := self._search) and search.best and search.best.result.status == Status.OPTIMAL:
            message = f"{stop.cause}. x is the best plan so far, and meets its limits on the nodes."
            return self._stated(replace(search.best.result, status=stop.status, message=message))
        if search and not search.best and search.rounds.latest:
            message = f"{stop.cause} while the outcomes that may fail were being chosen."
            return self._stated(replace(search.rounds.latest, status=stop.status, message=message))
        return self._stated(self._latest.stopped(stop))

    def _with_policy(self, search: Search, plan: Plan) -> Result:
        found, nodes = plan.result, search.nodes
        policy = fit(nodes, found.decisions, policy_of(found) or NO_PRICES, plan.kept, search.savings)
        limits = dict(found.limits)
        for limit in nodes.limits:
            priced = policy.limits[limit.name]
            interval = () if found.is_estimate else (priced.value, priced.value)
            limits[limit.name] = LimitValue.of(limit, priced.value, priced.price, *interval)
        first, _, rest = found.message.partition(". ")
        message = " ".join([first.removesuffix(".") + ".", _LOCAL, rest]).strip()
        return replace(self._stated(found), message=message, limits=limits, _policy=policy)

    def _without_plan(self, found: Result) -> Result:
        if found.status != Status.UNBOUNDED:
            return self._stated(found)
        # That ray may run along the columns for the misses, which the user has never seen.
        problem, rule = self.prepared.problem, self._rule
        free = run(
            self.prepared.derived(freed(without_chances(problem), chances(problem))), rule, self._options
        )
        why = free.message if free.status == Status.UNBOUNDED else found.message
        return self._stated(replace(found, message=f"{why} {_UNBOUNDED}"))

    def _stated(self, found: Result) -> Result:
        """Of the user's problem. A bound on integers holds only for the outcomes that were given up."""
        problem = self.prepared.problem
        unknowns = {limit.name: LimitValue.of(limit, np.nan, np.nan) for limit in chances(problem)}
        return replace(
            found,
            problem=problem,
            limits=found.limits | unknowns,
            _policy=None,
            bound=None,
            mip_gap=None,
            scenarios=self._count,
            time=time.perf_counter() - self._started,
        )
