"""Nodes that are held in an array, and need no reading or checking."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from distributions import Joint
from distributions.inputs import Array
from wbda_sto.rules.rule import Rule, Sample

_MOST = 1 << 21  # numbers that are sorted at once


@dataclass(frozen=True, eq=False, repr=False)
class FixedNodes(Rule):
    """Values of the joint law's scalars, a row a node. Without `weights` they weigh the same.

    If an adaptive rule placed them, they describe themselves as that `origin`.
    """

    values: Array
    weights: Array | None = None
    _: KW_ONLY
    name: str = "table"
    origin: Rule | None = None
    exact: bool = False
    spent: int = 0

    @property
    def is_sample(self) -> bool:
        return bool(self.origin and self.origin.randomised)

    def describe(self) -> dict[str, Any]:
        return self.origin.describe() if self.origin else {"name": self.name, "n": len(self.values)}

    def __repr__(self) -> str:
        return str(self.origin or f"FixedNodes({len(self.values)} given)")

    def part(self, rows: slice) -> "FixedNodes":
        """Some of the nodes, with the weights that they have in the whole."""
        return FixedNodes(self.values[rows], self._weights(rows))

    def _weights(self, rows: slice) -> Array:
        if self.weights is None:
            return np.full(len(self.values[rows]), 1 / len(self.values))
        return self.weights[rows]

    def _total(self, joint: Joint) -> int:
        return len(self.values)

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        return Sample(self.values[start:stop], self._weights(slice(start, stop)))


def merged(rule: Rule, joint: Joint) -> Rule:
    """The same measure with each outcome once, where a sample has more nodes than its law has outcomes."""
    if (
        not rule.randomised
        or not joint.size
        or not (joint.outcomes or np.inf) < rule._total(joint) <= _MOST // joint.size
    ):
        return rule
    sample = distinct(rule.generate(joint))
    return FixedNodes(sample.values, sample.weights)


def distinct(sample: Sample) -> Sample:
    """Equal nodes become one, with all their weight."""
    if not (size := sample.values.shape[1]):
        return Sample(sample.values[:1], np.ones(1))
    rows = np.ascontiguousarray(sample.values).view(f"V{8 * size}").ravel()
    _, first, outcome = np.unique(rows, return_index=True, return_inverse=True)
    return Sample(sample.values[first], np.bincount(outcome, sample.weights).astype(float))
