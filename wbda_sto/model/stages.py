"""What is learnt and decided when, in a problem of more than two stages."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wbda_sto.model.risk import RiskMeasure


@dataclass(frozen=True, eq=False)
class Extremes:
    """The outcomes for which each node of a tree has branches that a plain rule would not give it.

    `corners` are the ends of the next stage's bounded laws, which bind the node but add no cost. `tails` has,
    by stage, a row for each costly direction in normal scores, whose length is its share of such branches.
    """

    corners: bool = False
    tails: Mapping[int, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class StagePolicy:
    """How the later decisions follow one x: each minimises this `measure`, at the plan's `threshold`.

    It does so on a small tree that looks ahead, and has these `extremes`.
    """

    measure: RiskMeasure
    threshold: np.ndarray
    extremes: Extremes


@dataclass(frozen=True, eq=False)
class Stages:
    """y and the second-stage rows are those of a whole path, through `count` stages after the first.

    Here those stages are numbered from 1. `decided` has that of each y, and columns that came later are in
    the last. `learnt` has, by token, that of each entry of an underlying variable, or 0. It is None if the
    law is a list of paths. The placement's part N then gives the scalar that numbers the nodes of each stage.
    """

    count: int
    decided: np.ndarray
    learnt: Mapping[int, np.ndarray] | None
    policy: StagePolicy | None = None
