"""The recourse cost at given outcomes, and its slope at infinity, signed so that less is better."""

from functools import cached_property

import numpy as np
from scipy import sparse

from distributions.inputs import Array
from wbda_sto.adaptive.cells.settings import REFINEMENT
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.standard.presolve import NO_BOUND
from wbda_sto.engine.stream import SMALL_BATCH, stream_recourse
from wbda_sto.model import Problem
from wbda_sto.model.extend import append_recourse_rows
from wbda_sto.rules import Sobol
from wbda_sto.rules.fixed import FixedNodes


@kept
def recession(prepared: Prepared) -> Problem:
    """The problem whose recourse cost, at a direction of the random scalars, is the slope at infinity."""
    problem = prepared.reformulated
    rays = problem.replace(
        T=0 * problem.T,
        h=np.where(prepared.layout.form.second.unlimited, problem.h, 0.0),
        y_lower=np.where(problem.y_lower <= -NO_BOUND, -np.inf, 0.0),
        y_upper=np.where(problem.y_upper >= NO_BOUND, np.inf, 0.0),
        R=None,
        slacks=(),
    )
    if problem.R is None:
        return rays
    # A quadratic cost has a finite slope only where it does not bend: Ry = 0.
    bent = problem.R[np.unique(problem.R.indices)]
    count = bent.shape[0]
    T, senses = sparse.csr_array((count, len(problem.c))), ["=="] * count
    return append_recourse_rows(
        rays, [f"flat[{i}]" for i in range(count)], W=bent, T=T, senses=senses, h=np.zeros(count)
    )


class RecourseFunction:
    """Solves the recourse of the reformulated problem to `tol`, and counts its nodes in `solved`."""

    def __init__(self, prepared: Prepared, tol: float) -> None:
        self.prepared, self._tol = prepared, tol
        self.solved = 0

    def for_nodes(self, prepared: Prepared, nodes: int) -> Prepared:
        """On this machine, unless there are enough nodes for a cluster."""
        problem = self.prepared.reformulated
        large = nodes * (problem.W.nnz + problem.T.nnz) > REFINEMENT.least_cluster_work
        return prepared if large else prepared.on(prepared.resources.local())

    def costs(self, x: Array, values: Array, ray: np.ndarray) -> tuple[Array, Array]:
        """The cost at each row of `values`, or its slope where `ray` is set, and a bound on each error.

        A cost is infinite where the recourse is infeasible or unbounded, and NaN where the solve failed.
        """
        found = np.zeros((2, len(values)))
        found[:, ~ray] = self._distinct(self.prepared, x, values[~ray])
        if (moving := ray & values.any(axis=1)).any():
            # As long as the data itself, or a direction that is infeasible could pass within the tolerance.
            length = (abs(values[moving]) / self._typical).max(axis=1)
            rays = self.prepared.derived(recession(self.prepared))
            found[:, moving] = length * self._distinct(rays, x, values[moving] / length[:, None])
        return found[0], found[1]

    @cached_property
    def _typical(self) -> Array:
        size = abs(Sobol(32, seed=0).generate(self.prepared.problem.joint).values).mean(axis=0)
        return np.where(size > 0, size, 1.0)

    def _distinct(self, prepared: Prepared, x: Array, values: Array) -> Array:
        """Neighbouring cells share their corners, and each is solved once."""
        keys = np.ascontiguousarray(values).view(f"V{8 * values.shape[1]}").ravel()
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        cost, tol = np.full(len(first), np.nan), np.zeros(len(first))
        for accuracy in (self._tol, 100 * self._tol):
            if (unsolved := np.isnan(cost)).any():
                cost[unsolved] = self._solve(prepared, x, values[first[unsolved]], accuracy)
                tol[unsolved] = accuracy
        return np.array([cost, prepared.solver_error(abs(cost), tol)])[:, group]

    def _solve(self, prepared: Prepared, x: Array, values: Array, tol: float) -> Array:
        prepared, costs = self.for_nodes(prepared, len(values)), np.empty(len(values))
        for batch in stream_recourse(
            prepared, x, [FixedNodes(values)], _signed_cost, tol=tol, batch_numbers=SMALL_BATCH
        ):
            costs[batch.rows] = batch.found
            self.solved += len(batch.found)
        return costs


def _signed_cost(prepared: Prepared, found: RecourseSolutions) -> Array:
    return found.signed_cost
