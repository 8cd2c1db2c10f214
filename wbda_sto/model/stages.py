"""What is learnt and decided when, in a problem of more than two stages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wbda_sto.model.risk import RiskMeasure


@dataclass(frozen=True, eq=False)
class StagePolicy:
    """How the later decisions follow one x: each minimises this `measure`, at the plan's `threshold`.

    With `corners` it also looks ahead to the extreme outcomes of each stage.
    """

    measure: RiskMeasure
    threshold: np.ndarray
    corners: bool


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
