"""Importance sampling: more nodes in the outcomes that carry the cost, with weights to match."""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from distributions import Joint, ModelError
from distributions.cube import SOBOL_AXES
from distributions.inputs import Array
from wbda_sto.rules.proposal import ProposalMixture, unit_points
from wbda_sto.rules.rule import Rule, Sample
from wbda_sto.rules.sampling import LatinHypercube, RandomisedRule, SeedBranch, Sobol

_BATCH_NUMBERS = 1 << 20


class Importance(Sobol):
    """Weighted Sobol nodes, of which about half lie in the rare outcomes that carry the cost.

    A small first sample, the pilot, looks for those outcomes: at a rough solution in `solve`, and at the
    given x in `evaluate` and `simulate`. It finds only what shows five standard deviations out, and avoids
    outcomes without a feasible recourse. If it finds nothing, the other nodes are plain Sobol points.

    n includes the pilot, which takes a quarter of up to 2,048 nodes, falling to an eighth from 4,096, and
    never more than 2,048. Under 128 nodes there is none. `Result.scenarios` counts the other nodes.

    The same `seed` gives the same pilot and nodes. Without one, a seed is drawn and kept as the attribute
    `seed`.
    """

    name = "importance"
    adaptive = True

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        raise ModelError(
            f"{self} has no nodes until a pilot has solved the problem, which is not done here. "
            f"Use Sobol({self.n})"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Weighted(Rule):
    """The points of `given`, less those `spent` on a pilot, about half of them drawn from the `proposal`.

    A node's weight is the law's density over that of the whole mixture, so none exceeds that of an equally
    weighted sample of the plain nodes. The weights are then scaled to sum to 1.
    """

    given: RandomisedRule
    proposal: ProposalMixture | None
    spent: int = 0

    randomised = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.given.name

    @property
    def seed(self) -> int | None:
        return self.given.seed

    @property
    def n(self) -> int:
        return self.given.n - self.spent

    @property
    def plain(self) -> int:
        """The nodes that follow the law itself: a power of two, which keeps Sobol points balanced."""
        return self.n if self.proposal is None or self.n < 2 else 1 << round(math.log2(self.n / 2))

    @property
    def moved(self) -> int:
        """The others."""
        return self.n - self.plain

    def replicate(self, i: int, n: int | None = None) -> Self:
        """Other nodes from the same density: independent, given the pilot."""
        spent = self.spent if n is None else 0
        return dataclasses.replace(self, given=self.given.replicate(i, n), spent=spent)

    def describe(self) -> dict[str, Any]:
        """That of the given rule. One that the user did not ask to be weighted says that it was."""
        return self.given.describe() | (
            {"tail_nodes": self.moved} if self.moved and not self.given.adaptive else {}
        )

    def __repr__(self) -> str:
        return str(self.given)

    @functools.cached_property
    def mass(self) -> float:
        """The sum of the weights before they are scaled. Its expectation is 1."""
        if self.proposal is None or self.plain == self.n:
            return 1.0
        step = max(1, _BATCH_NUMBERS // self.proposal.directions.shape[1])
        spans = ((start, min(start + step, self.n)) for start in range(0, self.n, step))
        return math.fsum(self.scores(*span)[1].sum() for span in spans)

    def scores(self, start: int, stop: int) -> tuple[Array, Array]:
        """The normal scores of these nodes, and their weights before scaling."""
        assert self.proposal is not None
        proposal, plain, dimension = self.proposal, self.plain, self.proposal.directions.shape[1]
        if dimension == 1:  # one monotone map keeps all the points stratified together
            uneven = isinstance(self.given, Sobol) and self.n.bit_count() > 1
            kind = LatinHypercube(self.n, seed=self.seed) if uneven else self.given
            z = proposal.invert(unit_rows(kind, self.n, 1, start, stop)[:, 0], plain / self.n)
        else:
            first = unit_rows(self.given, plain, dimension, min(start, plain), min(stop, plain))
            span = max(start - plain, 0), max(stop - plain, 0)
            rest = unit_rows(self.given.replicate(SeedBranch.PROPOSAL), self.n - plain, dimension + 1, *span)
            z = np.vstack([special.ndtri(first), proposal.draw(rest)])
        return z, 1 / (plain + (self.n - plain) * proposal.ratio(z))

    def _closed_up(self, points: Array) -> Array:
        """Sobol points, moved to close the gaps that the pilot's share leaves on each axis.

        All of them would put one in each of `given.n` intervals. These then put one in each of n.
        """
        whole = self.given.n
        gaps = np.sort(unit_rows(self.given, whole, points.shape[1], self.n, whole), axis=0)
        below = np.array([np.searchsorted(*pair) for pair in zip(gaps.T, points.T, strict=True)]).T
        return (whole * points - below) / self.n

    def _unit_nodes(self, dimension: int, start: int, stop: int) -> tuple[Array, Array]:
        """These nodes as points of the unit cube, and their weights before scaling."""
        if self.plain < self.n:
            z, weights = self.scores(start, stop)
            return unit_points(z), weights
        points = unit_rows(self.given, self.n, dimension, start, stop)
        if self.spent and self.given.n.bit_count() == 1 and dimension <= SOBOL_AXES:
            points = self._closed_up(points)
        return points, np.full(stop - start, 1 / self.n)

    def points(self, joint: Joint, start: int, stop: int) -> tuple[Array, Array]:
        """The same as values of the axes."""
        u, weights = self._unit_nodes(joint.dimension, start, stop)
        return joint.quantiles(u), weights

    def _total(self, joint: Joint) -> int:
        return self.n

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        points, weights = self._unit_nodes(joint.dimension, start, stop)
        return Sample(joint.from_unit(points), weights / self.mass)


def unit_rows(kind: RandomisedRule, n: int, dimension: int, start: int, stop: int) -> Array:
    """Some of n points of the unit cube, of the rule's kind and seed."""
    assert kind.seed is not None
    if start == stop:
        return np.empty((0, dimension))
    return dataclasses.replace(kind, n=n)._points(dimension, kind.seed, start, stop)
