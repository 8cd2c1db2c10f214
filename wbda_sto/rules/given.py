"""Nodes that an analysis has made itself, and so need no reading or checking."""

from dataclasses import dataclass

import numpy as np

from distributions import Joint
from distributions.inputs import Array
from wbda_sto.rules.rule import Rule, Sample

_MOST = 1 << 21  # numbers that are sorted at once


@dataclass(frozen=True, eq=False)
class Given(Rule):
    """Values of the joint law's scalars, a row a node. Without `weights` they weigh the same."""

    values: Array
    weights: Array | None = None

    name = "given"

    def _total(self, joint: Joint) -> int:
        return len(self.values)

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        weights = (
            np.full(stop - start, 1 / len(self.values)) if self.weights is None else self.weights[start:stop]
        )
        return Sample(self.values[start:stop], weights)


def merged(rule: Rule, joint: Joint) -> Rule:
    """The same measure with each outcome once, where a sample has more nodes than its law has outcomes."""
    if (
        not rule.randomised
        or not joint.size
        or not (joint.outcomes or np.inf) < rule._total(joint) <= _MOST // joint.size
    ):
        return rule
    sample = rule.generate(joint)
    rows = np.ascontiguousarray(sample.values).view(f"V{8 * joint.size}").ravel()
    _, first, outcome = np.unique(rows, return_index=True, return_inverse=True)
    return Given(sample.values[first], np.bincount(outcome, sample.weights).astype(float))
