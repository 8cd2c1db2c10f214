"""A rule's nodes, less the outcomes that count as impossible, and with some that x must serve."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distributions import Joint
from distributions.inputs import Array
from wbda_sto.rules.rule import Rule, Sample

NEGLIGIBLE_WEIGHT = 1e-30
_MET = 1e-6  # a violation that the kernels accept. An optimal x lies on the cuts of the outcomes that bind it


@dataclass(frozen=True, eq=False)
class Cuts:
    """Linear functions of the random data, one a row. An outcome fails where any is positive."""

    slopes: Array
    offsets: Array

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, rows: np.ndarray | slice) -> "Cuts":
        return Cuts(self.slopes[rows], self.offsets[rows])

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(np.vstack([self.slopes, other.slopes]), np.append(self.offsets, other.offsets))

    def at(self, values: Array) -> Array:
        """Each cut at its own row of `values`."""
        return np.einsum("ij,ij->i", self.slopes, values) + self.offsets

    def exclude(self, values: Array) -> np.ndarray:
        return (values @ self.slopes.T + self.offsets).max(axis=1, initial=0.0) > _MET


@dataclass(frozen=True, eq=False)
class Impossible:
    """The outcomes behind the `cuts`, and their `probability`. A node among them moves to the `stand_in`."""

    cuts: Cuts
    probability: float
    stand_in: Array

    def moved(self, values: Array) -> Array:
        return np.where(self.cuts.exclude(values)[:, None], self.stand_in, values)


@dataclass(frozen=True, eq=False, repr=False)
class Restricted(Rule):
    """The nodes of `rule`, and then the `feasibility_nodes`, which bind x but add nothing to the cost."""

    rule: Rule
    impossible: Impossible | None
    feasibility_nodes: Array

    def __post_init__(self) -> None:
        for name in ("name", "exact", "spent", "randomised", "adaptive"):
            object.__setattr__(self, name, getattr(self.rule, name))

    def replicate(self, i: int, n: int | None = None) -> "Restricted":
        return replace(self, rule=self.rule.replicate(i, n))

    def describe(self) -> dict[str, Any]:
        return self.rule.describe()

    def __repr__(self) -> str:
        return str(self.rule)

    def _nested(self, joint: Joint) -> bool:
        return not len(self.feasibility_nodes) and self.rule._nested(joint)

    def _total(self, joint: Joint) -> int:
        return self.rule._total(joint) + len(self.feasibility_nodes)

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        own = self.rule._total(joint)
        values = self.feasibility_nodes[max(start - own, 0) : max(stop - own, 0)]
        weights = np.full(len(values), NEGLIGIBLE_WEIGHT)
        if start >= own:
            return Sample(values, weights)
        sample = self.rule._slice(joint, start, min(stop, own))
        drawn = self.impossible.moved(sample.values) if self.impossible else sample.values
        return Sample(np.vstack([drawn, values]), np.append(sample.weights, weights))


def restricted(rule: Rule, impossible: Impossible | None = None, nodes: Array | None = None) -> Rule:
    """The rule itself if there is nothing to change. One that is restricted already keeps what it has."""
    if impossible is None and (nodes is None or not len(nodes)):
        return rule
    if nodes is None:
        assert impossible is not None
        nodes = np.empty((0, len(impossible.stand_in)))
    if isinstance(rule, Restricted):
        return Restricted(
            rule.rule, impossible or rule.impossible, np.vstack([rule.feasibility_nodes, nodes])
        )
    return Restricted(rule, impossible, nodes)


def unrestricted(rule: Rule) -> Rule:
    return rule.rule if isinstance(rule, Restricted) else rule
