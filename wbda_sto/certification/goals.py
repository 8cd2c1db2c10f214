"""The goals at which bounds stop growing: `gap=` and `width=`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from distributions import ModelError
from distributions.inputs import positive_number
from wbda_sto.certification.bounds import Bounds, CostBounds, grow_until
from wbda_sto.certification.fixed_width import FixedWidth, Tried, tol_for_width, too_wide
from wbda_sto.certification.settings import GROWTH
from wbda_sto.engine.policy import guided
from wbda_sto.evaluation.decision import price_of_violations
from wbda_sto.methods.options import Options
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision
from wbda_sto.results.certificate import Estimate
from wbda_sto.results.result import Result, policy_of
from wbda_sto.runtime.status import Finished, Status

_WITHIN = 0.999  # leaves room for the rounding of the bounds


class Goal(ABC):
    """It prints as the object of "certify". `option` is the argument of `solve` that asks for it."""

    option: ClassVar[str]

    @property
    @abstractmethod
    def value(self) -> Any:
        """That argument, for `Result.options`."""

    @abstractmethod
    def tolerances(self, bounds: Bounds) -> Options:
        """The solver's error is part of the bounds, and must leave room for that of the nodes.

        It also tells the bounds what is `enough` for their replications.
        """

    @abstractmethod
    def shortfall(self, found: CostBounds) -> float:
        """The factor by which Monte Carlo nodes must grow to meet the goal."""

    @abstractmethod
    def progress(self, found: CostBounds) -> str:
        """How near these bounds have come, in a sentence or none."""

    def reach(self, bounds: Bounds) -> None:
        """Grow the bounds until they meet the goal, or raise `Finished` with the reason why they cannot."""
        bounds.options = self.tolerances(bounds)
        grow_until(bounds, self.shortfall)


@dataclass(frozen=True)
class Gap(Goal):
    """x loses at most this, relative to the optimum."""

    gap: float

    option = "gap"

    def __str__(self) -> str:
        return f"a relative gap of {self.gap:g}"

    @property
    def value(self) -> float:
        return self.gap

    def tolerances(self, bounds: Bounds) -> Options:
        bounds.enough = GROWTH.enough_share * self.gap
        return bounds.options.within(GROWTH.tol_share * self.gap, GROWTH.mip_gap_share * self.gap)

    def shortfall(self, found: CostBounds) -> float:
        return found.relative_gap / self.gap

    def progress(self, found: CostBounds) -> str:
        if math.isfinite(found.relative_gap):
            return f"The relative gap of this x is at most {found.relative_gap:.3g}."
        if found.may_be_zero:
            return "The optimum may be zero, and then no relative gap exists: ask for a width."
        return ""


@dataclass(frozen=True)
class Width(Goal):
    """The bounds on the optimum are at most `width` apart, and those on the cost of x at most `own`.

    Samples are solved only until the gap of x fits within that. The rest only try x, which is cheaper.
    """

    width: float
    own: float

    option = "width"

    @classmethod
    def read(cls, asked: float | tuple[float, float]) -> "Width":
        width, own = asked if isinstance(asked, tuple | list) and len(asked) == 2 else (asked, asked)
        width = positive_number(width, "width")
        return cls(width, min(width, positive_number(own, "width")))

    def __str__(self) -> str:
        return f"a width of {self.width:g}"

    @property
    def value(self) -> float | list[float]:
        return self.width if self.own == self.width else [self.width, self.own]

    def tolerances(self, bounds: Bounds) -> Options:
        """From a first solve, since they are relative to the size of the cost."""
        prepared, problem, result = bounds.prepared, bounds.prepared.problem, bounds.choose()
        # The objective is no guide to the error of a cost, since its parts can cancel.
        first = first_stage_cost(problem, Decision.of(problem, result.x).x)
        largest = max(abs(result.objective - problem.offset), abs(result.objective - first))
        error = problem.risk_measure.slope * prepared.neutral.solver_error(largest, 1.0)
        tol = tol_for_width(bounds.options.tol, float(error), self.own)
        size = abs(result.objective - prepared.reformulated.offset)
        if 2 * prepared.solver_error(min(size, abs(result.objective)), tol) > self.own:
            why = (
                f"It is finer than the solver's rounding allows. x is optimal for the nodes of {bounds.rule}."
            )
            raise Finished(Status.ITERATION_LIMIT, why)
        bounds.enough = GROWTH.enough_share * self.own / error
        return bounds.options.within(tol, tol_for_width(1.0, size, 5 * self.width))

    def shortfall(self, found: CostBounds) -> float:
        """At most 1 if the bounds are near enough, or if it is cheapest to narrow them by trying x."""
        apart, share = self._excess(found), found.gap / self.width
        if found.exact:
            return apart
        if share < GROWTH.most_gap_share and (apart / (1 - share)) ** 2 <= GROWTH.round_in_tries:
            return share
        free = max(GROWTH.gap_share, 1 - self.own / self.width)  # the cost of x needs no more than the rest
        return min(apart**2, share / free, max(1.1, share / GROWTH.most_gap_share))

    def progress(self, found: CostBounds) -> str:
        return f"The bounds are {found.width:.3g} apart." if math.isfinite(found.width) else ""

    def reach(self, bounds: Bounds) -> None:
        super().reach(bounds)
        assert bounds.result is not None and bounds.found is not None
        if not self._excess(bounds.found) <= 1:
            bounds.found = self._narrowed(bounds, bounds.result, bounds.found)
        if not self._excess(bounds.found) <= 1:
            raise Finished(Status.ITERATION_LIMIT, bounds.found.message)

    def _excess(self, found: CostBounds) -> float:
        """The factor by which the widest interval is too wide."""
        widest = max(found.width, 2 * found.optimum.half_width)
        return max(widest / self.width, 2 * found.cost.half_width / self.own)

    def _narrowed(self, bounds: Bounds, result: Result, found: CostBounds) -> CostBounds:
        """The optimum lies within the gap below the cost of x, so samples that try x narrow both bounds."""
        prepared = guided(bounds.prepared, policy_of(result))
        decision = Decision.of(prepared.problem, result.x)
        bought = price_of_violations(prepared.problem, decision.x, result.duals)

        def judge(tried: Tried) -> Estimate:
            return replace(tried.costs, allowance=bought).estimate(tried.plan)

        width = _WITHIN * min(self.own, self.width - found.gap)
        samples = FixedWidth(
            prepared, bounds.rule, bounds.sampling, decision, width, bounds.options.tol, judge
        )
        obstacle = samples.reach()
        cost = judge(samples.tried)
        if math.isfinite(cost.upper):
            mean, lower = cost.mean - found.gap_estimate, cost.lower - found.gap
            found = replace(found, cost=cost, optimum=Estimate(mean=mean, lower=lower, upper=cost.upper))
        else:  # the larger sample has met outcomes that x cannot serve
            found = replace(found, cost=cost, gap=math.inf)
        remarks = found.remarks + samples.tried.costs.remarks(samples.tried.plan)
        if found.width > self.width:  # the gap may have taken less than was left for it
            remarks += too_wide(self.width, obstacle)
        elif 2 * cost.half_width > self.own:
            remarks += too_wide(self.own, obstacle)
        return replace(found, remarks=remarks, evaluations=found.evaluations + samples.evaluations)


def read_goal(gap: float | None, width: float | tuple[float, float] | None) -> Goal | None:
    if gap is not None and width is not None:
        raise ModelError("gap and width are two goals for the samples: give one. A width bounds the gap too")
    if gap is not None:
        return Gap(positive_number(gap, "gap"))
    return None if width is None else Width.read(width)
