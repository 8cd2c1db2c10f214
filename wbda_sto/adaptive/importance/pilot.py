"""The pilot's view of a problem: the cost of one x, and its slopes, at chosen normal scores."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distributions.axes import Continuous
from distributions.inputs import Array
from wbda_sto.adaptive.importance.settings import PILOT
from wbda_sto.engine.fixed_x import RecourseSolutions
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.stream import SMALL_BATCH, stream_recourse
from wbda_sto.model import Problem
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.rules.proposal import unit_points
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status

_BATCH_NUMBERS = 1 << 20


class ImportancePilot:
    """Tries `x` in outcomes of its choice, and counts them. Costs are signed so that less is better.

    `others` are for the other costs that the same nodes must serve.
    """

    def __init__(self, prepared: Prepared, x: Array, others: Sequence["ImportancePilot"] = ()) -> None:
        self.prepared, self.x, self.others = prepared.neutral, x, others
        self.joint, self.risk_measure = prepared.problem.joint, prepared.problem.risk_measure
        self.spent = 0
        self.infeasible = False  # whether some outcome had no recourse
        self.truncation_error = 0.0  # the part of the objective in outcomes that no tail reaches

    def values(self, z: Array) -> Array:
        """The random data, with NaN in the rows where they do not exist, as for the root of a normal."""
        checkpoint()
        try:
            with np.errstate(all="ignore"):
                return self.joint.from_unit(unit_points(z))
        except (ValueError, ArithmeticError, RuntimeError):  # also SciPy's, when a root search fails far out
            if len(z) == 1:
                return np.full((1, self.joint.size), np.nan)
            return np.vstack([self.values(half) for half in np.array_split(z, 2)])

    def costs(self, z: Array, *, slopes: bool = False) -> tuple[Array, Array]:
        """The recourse costs, NaN where there is none, and if asked for, their slopes in the random data."""
        values = self.values(z) if len(z) else np.empty((0, self.joint.size))
        valid = np.flatnonzero(np.isfinite(values).all(axis=1))
        costs, in_data = np.full(len(z), np.nan), np.zeros((len(z), self.joint.size if slopes else 0))
        nodes, reduce = FixedNodes(values[valid]), functools.partial(_reply, x=self.x)
        tol = PILOT.recourse_tol
        for batch in stream_recourse(
            self.prepared, self.x, [nodes], reduce, tol=tol, solutions=slopes, batch_numbers=SMALL_BATCH
        ):
            costs[valid[batch.rows]], in_data[valid[batch.rows]], infeasible = batch.found
            self.infeasible |= infeasible
        self.spent += len(z)
        return costs, in_data

    def shared_costs(self, z: Array) -> Array:
        """The recourse costs, NaN also where one of the `others` has none."""
        costs = self.costs(z)[0]
        for other in self.others:
            costs[np.isnan(other.costs(z)[0])] = np.nan
        return costs

    def gradients(self, z: Array, slopes: Array) -> Array:
        """The slopes carried from the data to the scores, by secants of the law alone: nothing is solved."""
        continuous = [isinstance(axis, Continuous) for axis in self.joint.axes]
        steps = np.where(continuous, PILOT.secant_step, PILOT.discrete_secant_step)
        count, dimension = z.shape
        moves, gradients = np.vstack([np.diag(steps), -np.diag(steps)]), np.zeros(z.shape)
        size = max(1, _BATCH_NUMBERS // (len(moves) * (dimension + self.joint.size)))
        for start in range(0, count, size):
            rows = slice(start, start + size)
            values = self.values((z[rows, None] + moves).reshape(-1, dimension))
            up, down = values.reshape(-1, 2, dimension, self.joint.size).swapaxes(0, 1)
            gradients[rows] = np.einsum("ijk,ik->ij", up - down, slopes[rows]) / (2 * steps)
        return np.nan_to_num(gradients)

    def deviations(self, costs: Array, centre: Any) -> Array:
        """Of the objective from its value at the `centre`, which serves as its threshold."""
        return self.risk_measure.disutility(costs, centre) - centre


class _Reply(NamedTuple):
    """What the pilot needs of a batch."""

    costs: Array
    slopes: Array  # with no columns unless the batch has solutions
    infeasible: bool


def _reply(prepared: Prepared, found: RecourseSolutions, x: Array) -> _Reply:
    costs = np.where(found.status == Status.OPTIMAL, found.signed_cost, np.nan)
    slopes = np.zeros((len(costs), 0)) if found.y is None else _slopes(prepared.problem, x, found)
    return _Reply(costs, found.sign * slopes, bool((found.status == Status.INFEASIBLE).any()))


def _slopes(problem: Problem, x: Array, found: RecourseSolutions) -> Array:
    """The derivatives of pᵀy + ½yᵀRy + zᵀ(h − Tx − Wy), at the optimal y and z, in the random data."""
    assert found.y is not None and found.duals is not None
    h, T, W, p, R = map(problem.placement.of, "hTWpR")
    y, duals = np.nan_to_num(found.y.T), np.nan_to_num(found.duals.T)
    slopes = np.zeros((problem.joint.size, len(found.cost)))
    for terms, rates in (
        (h, duals[h.row]),
        (T, -duals[T.row] * x[T.column, None]),
        (W, -duals[W.row] * y[W.column]),
        (p, y[p.column]),
        (R, y[R.column] ** 2 / 2),
    ):
        np.add.at(slopes, terms.source, terms.factor[:, None] * rates)
    return slopes.T
