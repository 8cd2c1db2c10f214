"""What the scenarios, where they stand, use of a problem's limits."""

import functools
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.scenarios.backend import stateless
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.model import Problem
from wbda_sto.model.limits.usage import Usage, limited_values
from wbda_sto.rules.restricted import NEGLIGIBLE_WEIGHT


@dataclass(frozen=True, eq=False)
class Used:
    """Only the `figures` of the usage mean anything, since its thresholds are not fitted."""

    usage: Usage
    largest: np.ndarray  # the magnitude of each y

    def merge(self, other: "Used") -> "Used":
        return Used(self.usage.merge(other.usage), np.maximum(self.largest, other.largest))


@stateless
def measure_usage(partition: Partition, stated: Problem, x: np.ndarray) -> Used:
    """The partition is for a problem that begins with the columns of `stated`, whose limits are explicit."""
    found, thresholds = [], [0.0] * len(stated.limits)
    for sample, y in partition.user_solutions():
        values = limited_values(stated, x, y, np.ascontiguousarray(sample.values.T))
        counts = sample.weights > NEGLIGIBLE_WEIGHT  # nothing holds the y of a node that only binds x
        usage = Usage.of(stated.limits, values[:, counts], sample.weights[counts], thresholds)
        found.append(Used(usage, abs(y[:, counts]).max(axis=1, initial=0.0)))
    return functools.reduce(Used.merge, found)
