"""The pilot's view of a problem: the cost of one x, and its slopes, at chosen normal scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distributions.axes import Continuous
from distributions.inputs import Array
from wbda_sto.engine.importance.settings import PILOT
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.trials import try_outcomes, where_defined
from wbda_sto.rules.proposal import unit_points
from wbda_sto.rules.restricted import Impossible

_BATCH_NUMBERS = 1 << 19


class ImportancePilot:
    """Tries `x` in outcomes of its choice, and counts them. Costs are signed so that less is better.

    `others` are for the other costs that the same nodes must serve.
    """

    def __init__(
        self,
        prepared: Prepared,
        x: Array,
        impossible: Impossible | None = None,
        others: Sequence["ImportancePilot"] = (),
    ) -> None:
        self.prepared, self.x, self.impossible, self.others = prepared.neutral, x, impossible, others
        self.joint, self.risk_measure = prepared.problem.joint, prepared.problem.risk_measure
        self.spent = 0
        self.truncation_error = 0.0  # the part of the objective in outcomes that no tail reaches

    def values(self, z: Array) -> Array:
        """The random data, with NaN in the rows where they do not exist."""
        return where_defined(self.joint.from_unit, unit_points(z), self.joint.size)

    def costs(self, z: Array, *, slopes: bool = False) -> tuple[Array, Array]:
        """The recourse costs, NaN where there is none, and if asked for, their slopes in the random data."""
        values = self.impossible.moved(self.values(z)) if self.impossible else self.values(z)
        found = try_outcomes(
            self.prepared, self.x, values, tol=PILOT.recourse_tol, solutions=slopes, whole=True
        )
        self.spent += len(z)
        return found.costs, found.slopes

    def shared_costs(self, z: Array) -> Array:
        """The recourse costs, NaN also where one of the `others` has none."""
        costs = self.costs(z)[0]
        for other in self.others:
            costs[np.isnan(other.costs(z)[0])] = np.nan
        return costs

    def gradients(self, z: Array, slopes: Array) -> Array:
        """The slopes carried from the data to the scores, by secants of the law alone: nothing is solved."""
        discrete = np.array([not isinstance(axis, Continuous) for axis in self.joint.axes])
        steps = np.where(discrete, PILOT.discrete_secant_step, PILOT.secant_step)
        at = self._axes_at(z)
        rises = self._rises(at, self._axes_at(z + steps), np.arange(len(steps)), slopes)
        if discrete.any():  # a long secant must reach to both sides
            rises[:, discrete] -= self._rises(at, self._axes_at(z - steps), np.flatnonzero(discrete), slopes)
        return np.nan_to_num(rises / (steps * (1 + discrete)))

    def _axes_at(self, z: Array) -> Array:
        return where_defined(self.joint.quantiles, unit_points(z), self.joint.dimension)

    def _rises(self, at: Array, ends: Array, axes: np.ndarray, slopes: Array) -> Array:
        """Of each node's tangent plane, when one of these `axes` alone goes to its end: a column for each."""
        joint, rises = self.joint, np.empty((len(at), len(axes)))
        size = max(1, _BATCH_NUMBERS // ((len(axes) + 1) * (joint.dimension + joint.size)))
        for rows in (slice(start, start + size) for start in range(0, len(at), size)):
            points = np.repeat(at[rows].T[:, :, None], len(axes) + 1, axis=2)  # by axis, node and moved axis
            points[axes, :, np.arange(len(axes))] = ends[rows, axes].T
            values = where_defined(joint.from_axes, points.reshape(joint.dimension, -1).T, joint.size)
            heights = np.einsum("kij,ik->ij", values.T.reshape(joint.size, -1, len(axes) + 1), slopes[rows])
            rises[rows] = heights[:, :-1] - heights[:, -1:]
        return rises

    def deviations(self, costs: Array, centre: Any) -> Array:
        """Of the objective from its value at the `centre`, which serves as its threshold."""
        return self.risk_measure.disutility(costs, centre) - centre
