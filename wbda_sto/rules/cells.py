"""Adaptive quadrature, as the user names it. `wbda_sto.adaptive.cells` places its nodes."""

from dataclasses import dataclass

from distributions import Joint, ModelError
from wbda_sto.rules.rule import Rule, Sample


@dataclass(frozen=True)
class Cells(Rule):
    """The conditional means of at most n cells, which are cut where the recourse cost has a kink.

    Cutting stops early once the cells' error is below the solver's tolerance. If only h and T are random,
    and they are affine in each independent variable, the bounds of a certificate are certain.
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
