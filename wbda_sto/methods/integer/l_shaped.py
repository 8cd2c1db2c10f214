"""The search where the recourse has whole numbers too.

The cuts of the relaxed recourse still hold, and come first. Only a plan that survives them is priced truly,
as Angulo, Ahmed and Dey advise. If the linking columns are binary, its price gives an integer L-shaped cut
after Laporte and Louveaux: the linear cut, raised at that plan alone.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from wbda_sto.methods.integer.oracle import Cuts, Finding
from wbda_sto.methods.integer.search import Incumbent, Search

if TYPE_CHECKING:  # it needs the extra
    from wbda_sto.methods.integer.pricing import Priced, Pricing


class RelaxedSearch(Search):
    """For the relaxed recourse. Its plans have no true cost, so only its bound goes to the `outer` search."""

    def __init__(self, outer: Search, mip_gap: float) -> None:
        super().__init__(outer.monitor, mip_gap, outer.guess)
        self._outer = outer
        self.begin(outer.oracle, outer.bound)

    def report(self) -> None:
        self._outer.progress(self.bound, self.nodes)


class IntegerRecourseSearch(Search):
    pricing: "Pricing"  # once it has begun

    def price(self, x: np.ndarray) -> None:
        self._priced(self.oracle.integral_point(x))

    def offer(self, x: np.ndarray, cost: float) -> None:
        """A plan, with the cost of a recourse to it that is known to be feasible."""
        if cost < self.cost and self.meets_rows(x):
            self.incumbent = Incumbent(x, cost)
            self.report()

    def cuts_for(self, x: np.ndarray) -> Iterator[Cuts]:
        yield self._near(x)
        yield (linear := self._exact(x))
        if linear.feasible:
            yield self._raised(linear, x, self._priced(x))

    def bound_at(self, x: np.ndarray) -> float:
        if self._mixed:
            return -np.inf
        return self.oracle.first_cost(x) + self._priced(x).bounds.sum() if self.meets_rows(x) else np.inf

    def _keep(self, found: Finding) -> None:
        """The oracle's costs are those of the relaxed recourse."""

    def _priced(self, x: np.ndarray) -> "Priced":
        first = self.oracle.first_cost(x)
        priced = self.pricing.price(x, self.cost - self.slack / 2 - first)
        self.offer(x, first + priced.cost)
        return priced

    def _raised(self, linear: Cuts, x: np.ndarray, priced: "Priced") -> Cuts:
        """`near` is 1 at x, and at most 0 wherever a linking column differs."""
        lower, upper = self.oracle.bounds
        slope = np.where(x > lower, 1.0, -1.0) * (self.pricing.linking & (lower < upper))
        near = 1 - slope @ x, slope
        if not priced.feasible:
            return Cuts(np.array([-1]), np.array([near[0]]), near[1][None])
        if not len(linear.group):  # the kernels have failed, so the search must branch
            return linear
        rise = np.maximum(np.bincount(self.oracle.group_of_nodes, priced.bounds) - linear.at(x), 0.0)
        return Cuts(linear.group, linear.constant + rise * near[0], linear.slope + np.outer(rise, near[1]))
