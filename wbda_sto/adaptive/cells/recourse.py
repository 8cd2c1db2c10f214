"""The recourse cost at given outcomes, and its slope at infinity, signed so that less is better."""

import time
from functools import cached_property

import numpy as np
from scipy import sparse

from distributions.inputs import Array
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.scenarios.backend import Resources, layout_of
from wbda_sto.engine.scenarios.fixed_x import solve_recourse
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.engine.standard.presolve import NO_BOUND
from wbda_sto.model import Problem
from wbda_sto.model.extend import append_recourse_rows
from wbda_sto.rules import Sobol
from wbda_sto.rules.cells import Cells, PlacedCells
from wbda_sto.runtime.limits import OutOfTimeError, checkpoint, watching

_BATCH_NUMBERS, _BATCH_NODES = 1 << 21, 1 << 14
_WORTH_SENDING = 1e6  # nodes times entries; a cluster would only slow down less


def recession(problem: Problem) -> Problem:
    """The problem whose recourse cost, at a direction of the random scalars, is the slope at infinity."""
    rays = problem.replace(
        T=0 * problem.T,
        h=np.where(layout_of(problem).form.second.unlimited, problem.h, 0.0),
        y_lower=np.where(problem.y_lower <= -NO_BOUND, -np.inf, 0.0),
        y_upper=np.where(problem.y_upper >= NO_BOUND, np.inf, 0.0),
        R=None,
        risk=None,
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


def least_cost(problem: Problem) -> float:
    """The size of cost below which the solver's tolerance is absolute."""
    form = layout_of(problem).form
    return form.least_cost * abs(form.unit)


class Recourse:
    """Solves recourse problems to `tol`, counts them in `solved`, and keeps to a time limit."""

    def __init__(self, problem: Problem, tol: float, resources: Resources, time_limit: float | None) -> None:
        self.problem, self._tol, self._resources = problem, tol, resources
        self._deadline = np.inf if time_limit is None else time.perf_counter() + time_limit
        self.solved = 0

    @property
    def time_left(self) -> float:
        return max(0.0, self._deadline - time.perf_counter())

    def check_time(self) -> None:
        if not self.time_left:
            raise OutOfTimeError

    def resources(self, nodes: int) -> Resources:
        large = nodes * (self.problem.W.nnz + self.problem.T.nnz) > _WORTH_SENDING
        return self._resources if large else self._resources.local()

    def costs(self, x: Array, values: Array, ray: np.ndarray) -> tuple[Array, Array]:
        """The cost at each row of `values`, or its slope where `ray` is set, and a bound on each error.

        A cost is infinite where the recourse is infeasible or unbounded, and NaN where the solve failed.
        """
        found = np.zeros((2, len(values)))
        found[:, ~ray] = self._distinct(self.problem, x, values[~ray])
        if (moving := ray & values.any(axis=1)).any():
            # As long as the data itself, or a direction that is infeasible could pass within the tolerance.
            length = (abs(values[moving]) / self._typical).max(axis=1)
            found[:, moving] = length * self._distinct(self._recession, x, values[moving] / length[:, None])
        return found[0], found[1]

    @cached_property
    def _typical(self) -> Array:
        size = abs(Sobol(32, seed=0).generate(self.problem.joint).values).mean(axis=0)
        return np.where(size > 0, size, 1.0)

    @cached_property
    def _recession(self) -> Problem:
        return recession(self.problem)

    def _distinct(self, problem: Problem, x: Array, values: Array) -> Array:
        """Neighbouring cells share their corners, and each is solved once."""
        keys = np.ascontiguousarray(values).view(f"V{8 * values.shape[1]}").ravel()
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        cost, tol = np.full(len(first), np.nan), np.zeros(len(first))
        for accuracy in (self._tol, 100 * self._tol):
            if (unsolved := np.isnan(cost)).any():
                cost[unsolved], tol[unsolved] = (
                    self._solve(problem, x, values[first[unsolved]], accuracy),
                    accuracy,
                )
        return np.array([cost, tol * np.maximum(abs(cost), least_cost(problem))])[:, group]

    def _solve(self, problem: Problem, x: Array, values: Array, tol: float) -> Array:
        size = int(np.clip(_BATCH_NUMBERS // (4 * sum(problem.W.shape) + values.shape[1]), 64, _BATCH_NODES))
        jobs = ((problem, x, values[at : at + size], tol) for at in range(0, len(values), size))
        costs = []
        with watching(check_time=self.check_time):
            for batch in parallel_map(_batch, jobs, self.resources(len(values))):
                costs.append(batch)
                self.solved += len(batch)
                checkpoint()
        return np.concatenate(costs)


def _batch(problem: Problem, x: Array, values: Array, tol: float, resources: Resources) -> Array:
    count = len(values)
    nodes = PlacedCells(Cells(count), values, np.full(count, 1 / count))
    with single_threaded_blas():
        cost = solve_recourse(problem, x, nodes, (0, count), resources, tol=tol).cost
    return -cost if problem.maximize else cost
