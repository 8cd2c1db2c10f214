"""Products of one rule for each axis: enumeration and Gauss quadrature."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field

from distributions import Joint, ModelError
from distributions.axes import Finite, product_nodes
from wbda_sto.rules.gauss_axis import gauss_size, gauss_tables
from wbda_sto.rules.rule import Rule, Sample
from wbda_sto.runtime.limits import require_memory

_LISTING = 80  # bytes an outcome, while its table is made


class _TensorRule(Rule):
    @abstractmethod
    def _tables(self, joint: Joint) -> list[Finite]: ...

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        nodes, weights = product_nodes(self._tables(joint), start, stop)
        return Sample(joint.from_axes(nodes), weights)


@dataclass(frozen=True)
class Exact(_TensorRule):
    """Every outcome of a finite support, with its probability, so that the rule has no error.

    A copula does not count as finite, whatever its marginals.
    """

    name = "exact"
    exact = True
    _smaller = "Sample the outcomes instead, with Sobol(4096) (--rule sobol -n 4096)"

    def _total(self, joint: Joint) -> int:
        if joint.outcomes is None:
            axis = next(i for i, axis in enumerate(joint.axes) if axis.outcomes is None)
            raise ModelError(
                f"Exact() needs a finite support, but {joint.describe_axis(axis)} has infinitely many "
                "outcomes. Use Sobol(4096) (--rule sobol -n 4096), or Gauss(points) in few dimensions"
            )
        return joint.outcomes

    def _tables(self, joint: Joint) -> list[Finite]:
        if self not in joint.memo:  # a stream holds few nodes at a time, but all the outcomes of each axis
            for i, axis in enumerate(joint.axes):
                if not axis.listable:
                    subject = f"listing the outcomes of {joint.describe_axis(i)} for {self} needs"
                    require_memory(_LISTING * (axis.outcomes or 0), subject, self._smaller)
            joint.memo[self] = [axis.table for axis in joint.axes]
        return joint.memo[self]


@dataclass(frozen=True)
class Gauss(_TensorRule):
    """The product of a Gauss rule for each dimension, exact to degree 2·points − 1 in each.

    With `panels`, each dimension is cut into that many equally likely intervals, each with its own rule of
    `points` nodes. So d dimensions take up to (points · panels)ᵈ nodes. Many panels of few points suit a cost
    with kinks, and a law whose moments grow fast, such as a lognormal. The rule has no error bar.

    The polynomials are in the underlying variables, before any arithmetic or `.map`. For a normal vector or a
    copula, those are the normal principal components. Each law needs moments up to the rule's degree, so
    `Gauss(1, panels=n)` needs only a mean.

    A discrete law with at most points · panels outcomes is enumerated, and so is an `Empirical` of vectors.
    Other discrete laws get nodes between their outcomes. `points` is at most 128, or 8,192 for a uniform law
    and for a normal one without panels.
    """

    points: int
    panels: int = field(default=1, kw_only=True)

    name = "gauss"
    _smaller = "Use fewer points, SparseGrid(2), or Sobol(4096) (--rule sobol -n 4096)"

    def __post_init__(self) -> None:
        self._require_integer("points", 1)
        self._require_integer("panels", 1)

    def __str__(self) -> str:
        return f"Gauss({self.points}, panels={self.panels})" if self.panels > 1 else f"Gauss({self.points})"

    def _total(self, joint: Joint) -> int:
        return math.prod(table.outcomes for table in self._tables(joint))

    def _tables(self, joint: Joint) -> list[Finite]:
        if self not in joint.memo:
            sizes = (gauss_size(axis, self.points * self.panels) for axis in joint.axes)
            self._require_memory(joint, max(sizes, default=1))  # `count` judges their product
            joint.memo[self] = gauss_tables(joint, self.points, self.panels, str(self))
        return joint.memo[self]
