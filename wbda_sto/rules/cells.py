"""Adaptive quadrature, as the user names it. `wbda_sto.adaptive.cells` places its nodes."""

from dataclasses import dataclass

from distributions import Joint, ModelError
from wbda_sto.rules.rule import Rule, Sample


@dataclass(frozen=True)
class Cells(Rule):
    """The conditional means of at most n boxes, the cells, which are cut where the recourse cost has a kink.

    It suits up to three random dimensions. The cells are fitted to the optimum in `solve`, and to the cost of
    the given x in `evaluate` and `simulate`. Cutting stops early once their error is below `tol`, and
    `Result.scenarios` is the number used. With `gap=`, it goes past n if it must. The primal-dual method
    places the cells, and your `method`, `max_iterations` and `callback` apply to the solve on them.

    The bounds of a certificate are certain if only h and T are random, they are affine in each independent
    variable, and there are at most 8 dimensions. Each law must have a mean, and the cost a finite slope where
    a law is unbounded. Otherwise the bounds come from Sobol samples, and the message says why.

    A finite law with at most n outcomes is enumerated, and then the bounds are certain for any model. A bound
    solves every row of an `Empirical`, so `Exact()` is quicker where those fit in memory.
    """

    n: int

    name = "cells"
    adaptive = True

    def __post_init__(self) -> None:
        self._require_integer("n", 1)

    def __str__(self) -> str:
        return f"Cells({self.n})"

    def _total(self, joint: Joint) -> int:
        return min(self.n, joint.outcomes or self.n)

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        raise ModelError(f"{self} has no nodes until it is fitted to a problem, as solve and evaluate do")
