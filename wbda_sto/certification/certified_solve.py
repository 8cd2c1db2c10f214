"""A solve that ends with bounds: on one rule, or on nodes that grow to a goal."""

import math
import time
from dataclasses import replace

from wbda_sto.adaptive.cells.certainty import UncertainError
from wbda_sto.certification.bounds import Bounds, CostBounds
from wbda_sto.certification.cell_bounds import CellBounds, sampled_instead
from wbda_sto.certification.goals import Goal
from wbda_sto.certification.held_limits import with_intervals
from wbda_sto.certification.replications import growing_rule
from wbda_sto.certification.sampled_bounds import SampledBounds
from wbda_sto.results.result import Result
from wbda_sto.rules.cells import Cells
from wbda_sto.runtime.status import Finished, Status, Stop
from wbda_sto.support.solving import SupportSolver


class CertifiedSolve:
    """With a `goal` the bounds grow to it. Without one x is chosen once, and bounded if `certify` is set."""

    def __init__(self, bounds: Bounds, goal: Goal | None, *, certify: bool, seed: int = 0) -> None:
        self._bounds, self._goal, self._certify = bounds, goal, certify or goal is not None
        self._remarks: list[str] = []  # these lead the messages of the result and of its certificate
        self._started, self._seed = time.perf_counter(), seed

    def solve(self) -> Result:
        try:
            if self._goal:
                self._reach(self._goal)
            else:
                result = self._bounds.choose()
                self._bounds.found = self._of_result(result) if self._certify else None
        except Finished as end:
            return self._short(end.status, end.message)
        bounds = self._bounds
        assert bounds.result is not None
        certified = f"Certified {self._goal} {bounds.extent}." if self._goal else ""
        remarks = bounds.found.message if bounds.found else ""
        return self._result(Status.OPTIMAL, certified, bounds.result.message, remarks)

    def stopped(self, stop: Stop, last_iterate: Result) -> Result:
        """The best so far. That is the `last_iterate` only if no solve has ended."""
        rest = self._bounds.cut_short()
        if self._bounds.result is None:
            self._bounds.result = last_iterate
            return self._short(stop.status, last_iterate.message)
        return self._short(stop.status, stop.cause + rest)

    def _of_result(self, result: Result) -> CostBounds:
        bounds = self._bounds
        try:
            return bounds.of_result(result)
        except UncertainError as why:
            self._remarks.append(sampled_instead(why))
            used = Cells(result.scenarios)  # which sizes the samples
            return SampledBounds(bounds.prepared, used, bounds.options, bounds.sampling).of_result(result)

    def _reach(self, goal: Goal) -> None:
        bounds, options = self._bounds, self._bounds.options
        try:
            goal.reach(bounds)
        except UncertainError as why:
            if isinstance(bounds, CellBounds) and not bounds.quick:
                self._remarks.append(sampled_instead(why))
            rule, support = (
                growing_rule(bounds.prepared, None, goal.option, self._seed),
                SupportSolver(bounds.prepared),
            )
            self._bounds = SampledBounds(
                bounds.prepared, rule, options, bounds.sampling, bounds.solve, support
            )
            goal.reach(self._bounds)

    def _short(self, status: Status, why: str) -> Result:
        if self._goal is None:
            return self._result(status, why)
        progress = self._goal.progress(self._bounds.found) if self._bounds.found else ""
        return self._result(status, f"Could not certify {self._goal}.", progress, why)

    def _result(self, status: Status, *sentences: str) -> Result:
        bounds, certificate, seconds = self._bounds, None, time.perf_counter() - self._started
        assert bounds.result is not None
        # The solves that place cells name no time limit.
        options = bounds.result.options | {"time_limit": bounds.options.time_limit}
        if self._certify:
            options.update(confidence=bounds.sampling.confidence, replications=bounds.sampling.replications)
        if self._goal:
            options[self._goal.option] = self._goal.value
        result = bounds.result
        if self._certify and bounds.found:
            if bounds.for_the_law:
                result = _within_bounds(result, bounds.found)
            if bounds.found.limit_values:
                result = with_intervals(result, bounds.found.limit_values)
            found = replace(bounds.found, remarks=self._remarks + bounds.found.remarks)
            certificate = found.certificate(bounds.prepared.problem, seconds)
        return replace(
            result,
            status=status,
            message=" ".join(filter(None, [*self._remarks, *sentences])).strip(),
            certificate=certificate,
            options=options,
            time=seconds,
        )


def _within_bounds(result: Result, found: CostBounds) -> Result:
    """If the optimum on the nodes lies outside the bounds, the estimated cost of x takes its place."""
    sign, limits, cost = -1.0 if result.maximize else 1.0, found.limits, found.cost
    if max(limits.lower, cost.lower) <= sign * result.objective <= cost.upper or not math.isfinite(cost.mean):
        return result
    objective = sign * min(max(cost.mean, limits.lower), limits.upper)
    return replace(result, objective=objective, recourse_cost=objective - result.first_stage_cost)
