"""What sampled and deterministic bounds share: their findings, their interface and their growth."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from distributions import ModelError
from wbda_sto.certification.held_limits import HeldLimits
from wbda_sto.certification.replications import Optimum
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.intervals import around, signed
from wbda_sto.evaluation.sampling_plan import Sampling, nothing_random, relaxation
from wbda_sto.methods.options import Options
from wbda_sto.methods.runs import run_any
from wbda_sto.model import Problem
from wbda_sto.model.point import Decision
from wbda_sto.results.certificate import Certificate, Estimate
from wbda_sto.results.limits import LimitValue
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Finished, Status
from wbda_sto.support.solving import Solve, SupportSolver

Found = TypeVar("Found", covariant=True)


@dataclass(frozen=True, kw_only=True)
class CostBounds:
    """What a `Certificate` says, while it is still signed so that less is better."""

    optimum: Estimate  # its low end bounds the optimum
    cost: Estimate  # of x, whose high end does
    gap: float
    gap_estimate: float
    confidence: float
    exact: bool
    remarks: list[str]
    rule: Rule
    replications: int
    scenarios: int
    evaluations: int
    limit_values: dict[str, LimitValue] = field(default_factory=dict)
    feasible: bool = True  # whether x is shown to meet those, without which its cost bounds nothing

    @property
    def crossed(self) -> bool:
        """Independent estimates can cross, and then one of them is wrong."""
        return self.feasible and self.optimum.lower > self.cost.upper

    @property
    def limits(self) -> Estimate:
        """Of the optimum. Estimates that cross are both kept within them."""
        low, high = (self.cost, self.optimum) if self.crossed else (self.optimum, self.cost)
        return Estimate(mean=np.nan, lower=low.lower, upper=high.upper if self.feasible else np.inf)

    @property
    def width(self) -> float:
        return self.limits.upper - self.limits.lower

    @property
    def may_be_zero(self) -> bool:
        return self.limits.lower <= 0 <= self.limits.upper and self.width < np.inf

    @property
    def relative_gap(self) -> float:
        least = max(0.0, self.limits.lower, -self.limits.upper)
        return self.gap / least if 0 < least < np.inf else np.inf

    @property
    def message(self) -> str:
        crossing = ["The two estimates cross: use more nodes."] if self.crossed else []
        return " ".join(dict.fromkeys(self.remarks + crossing))

    def certificate(self, problem: Problem, seconds: float) -> Certificate:
        """In the user's sign."""
        limits, optimum, cost = (
            signed(each, problem.sign) for each in (self.limits, self.optimum, self.cost)
        )
        return Certificate(
            lower=limits.lower,
            upper=limits.upper,
            gap=self.gap,
            relative_gap=self.relative_gap,
            confidence=self.confidence,
            lower_estimate=cost if problem.maximize else optimum,
            upper_estimate=optimum if problem.maximize else cost,
            gap_estimate=self.gap_estimate,
            exact=self.exact,
            maximize=problem.maximize,
            message=self.message,
            rule=self.rule.describe(),
            replications=self.replications,
            scenarios=self.scenarios,
            evaluations=self.evaluations,
            time=seconds,
        )


def listed_bounds(prepared: Prepared, result: Result, rule: Rule, confidence: float) -> CostBounds:
    """The solve was on every outcome, and its audit has priced x, so only its tolerance is left."""
    problem = prepared.problem
    size = min(abs(result.objective), abs(result.objective - prepared.reformulated.offset))
    error = prepared.solver_error(size, result.options["tol"])
    optimum = around(problem.sign * Optimum.of(result).objective, error)
    cost = around(problem.sign * result.objective, error)
    return CostBounds(
        optimum=optimum,
        cost=cost,
        gap=cost.upper - optimum.lower,
        gap_estimate=max(0.0, cost.mean - optimum.mean),
        confidence=confidence,
        exact=True,
        remarks=nothing_random(problem) + relaxation(problem),
        rule=rule,
        replications=1,
        scenarios=result.scenarios,
        evaluations=result.scenarios,
    )


class Growing(Protocol[Found]):
    """Nodes that can grow, and what they show. Either method raises `Finished` where no growth would help."""

    def first(self) -> Found: ...

    def grown(self, shortfall: float) -> Found:
        """After a growth that suits the factor by which the last finding missed its goal."""


def grow_until(nodes: Growing[Found], shortfall: Callable[[Found], float]) -> Found:
    """The first finding whose shortfall is at most 1."""
    found = nodes.first()
    while not (factor := shortfall(found)) <= 1:
        try:
            found = nodes.grown(factor)
        except ModelError as error:  # such as nodes that have outgrown the memory
            raise Finished(Status.ITERATION_LIMIT, f"{error}.") from None
    return found


@dataclass(eq=False)
class Bounds(ABC):
    """One way to bound the optimum, which can grow. `solve` is what chooses x.

    With a `support`, x is made to serve the whole law, and not only the nodes. `result` is the solve to
    report if the work ends now, and `found` its bounds, once it has any. Replications stop at `enough`, if
    that tolerance is looser than the one of the options.
    """

    prepared: Prepared
    rule: Rule
    options: Options
    sampling: Sampling
    solve: Solve = run_any
    support: SupportSolver | None = None
    result: Result | None = None
    found: CostBounds | None = None
    enough: float = 0.0

    @abstractmethod
    def choose(self) -> Result:
        """Solve on the rule's own nodes. Raises `Finished` unless that is optimal."""

    @abstractmethod
    def of_result(self, result: Result) -> CostBounds:
        """The bounds of what `choose` gave."""

    @abstractmethod
    def of_decision(self, decision: Decision, cost_rule: Rule | None, cost_count: int | None) -> CostBounds:
        """The bounds of the user's decision, whose cost may have a rule and a count of samples of its own."""

    @abstractmethod
    def first(self) -> CostBounds:
        """Choose x and bound it, for a goal."""

    @abstractmethod
    def grown(self, shortfall: float) -> CostBounds:
        """The same on more nodes."""

    @property
    @abstractmethod
    def extent(self) -> str:
        """How far the growth has gone, as in "in round 3"."""

    @abstractmethod
    def cut_short(self) -> str:
        """Settle `result` and `found` after a stop. Returns what a sentence on its cause goes on to say."""

    @property
    def for_the_law(self) -> bool:
        """Whether the nodes are ours, so that the objective is to be that under the law."""
        return self.support is not None

    @cached_property
    def _held(self) -> HeldLimits | None:
        """If the nodes are our own sample, the limits must be made to hold for the law."""
        if not (self.support and self.prepared.problem.limits and self.rule.randomised):
            return None
        return HeldLimits(self.support, self.rule, self.sampling, self.solve)

    def _keep(self, result: Result) -> None:
        """As the one to report, unless an earlier one has its bounds."""
        if self.found is None:
            self.result = result

    def optimal(self, rule: Rule) -> Result:
        if self._held:
            result = self._held.result(rule, self.options, self._keep)
        elif self.support:
            result = self.support.solve(rule, self.options, self.solve)
        else:
            result = self.solve(self.prepared, rule, self.options)
        if result.status != Status.OPTIMAL:
            self.result, self.found = result, None
            raise Finished(result.status, result.message)
        return result
