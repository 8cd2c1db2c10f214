"""By how much the recourse to one x fails in an outcome, and whether another x would serve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from distributions.inputs import Array
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.recourse import RECOURSE
from wbda_sto.engine.standard import phase_one
from wbda_sto.engine.trials import try_outcomes
from wbda_sto.model.derived import wait_and_see
from wbda_sto.model.extend import append_recourse_columns, append_recourse_rows
from wbda_sto.model.limits.chance import chances, freed
from wbda_sto.rules.restricted import Cuts
from wbda_sto.runtime.status import Status

_TOL = 1e-9
_UNUSED = np.zeros(1)  # the first stage of a wait-and-see problem
_SERVED = 1e-7  # a violation that a solve would accept
_ROUNDING = 1e-9  # of the terms of a violation


@dataclass(frozen=True, eq=False)
class Defects:
    """For each outcome: the size of its defect, the cut that touches it there, and who is to `blame`.

    The size is 0 if the recourse has an optimum, and NaN if the solve failed. `blame` has a weight for each
    row of an infeasible recourse, or for each column of an unbounded one.
    """

    sizes: Array
    cuts: Cuts
    blame: Array


class PhaseOne:
    """The phase-one problems of one x, for the `status` INFEASIBLE or UNBOUNDED."""

    def __init__(self, prepared: Prepared, x: Array, status: Status) -> None:
        if (guide := prepared.problem.guide) and (limits := chances(guide.stated)):
            prepared = prepared.derived(freed(prepared.problem, limits))  # it is no defect that those fail
        self.prepared, self.x, self.status, self.form = prepared, x, status, prepared.layout.form

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the rows or the columns that `Defects.blame` is for."""
        problem = self.prepared.problem
        return problem.second_row_names if self.status == Status.INFEASIBLE else problem.y_names

    def defects(self, values: Array) -> Defects:
        """The least violation of the rows, or the fall of the cost along the steepest ray."""
        second, count = self.form.second, len(self.names)
        if self.status == Status.INFEASIBLE:
            found = try_outcomes(self._violation, self.x, values, tol=_TOL, solutions=True)
            factor, blame = 1.0, found.duals * second.row_unit
        else:
            found = try_outcomes(self._ray, 0 * self.x, values, tol=_TOL, solutions=True)
            factor, blame = -1 / abs(self.form.unit), found.y / second.column_scale[:count]
        sizes, slopes = factor * found.costs, factor * found.slopes
        terms = slopes * np.nan_to_num(values)
        least = RECOURSE.feasibility + _ROUNDING * abs(terms).sum(axis=1)
        cuts = Cuts(slopes, np.nan_to_num(sizes) - terms.sum(axis=1))
        return Defects(np.where(sizes <= least, 0.0, sizes), cuts, abs(blame))

    def servable(self, values: Array) -> np.ndarray:
        """Whether some x, with its integers relaxed, has a feasible recourse. No x cures unboundedness."""
        if self.status == Status.UNBOUNDED or not len(values):
            return np.zeros(len(values), dtype=bool)
        return try_outcomes(self._least_violation, _UNUSED, values, tol=_TOL).costs <= _SERVED

    def least_move(self, values: Array) -> Array:
        """How far x must move to serve each outcome, in multiples of its own size. NaN if that is unknown."""
        return try_outcomes(self._nearest_plan, _UNUSED, values, tol=1e-4).costs

    @cached_property
    def _violation(self) -> Prepared:
        return self.prepared.derived(phase_one.recourse_violation(self.form))

    @cached_property
    def _ray(self) -> Prepared:
        return self.prepared.derived(phase_one.steepest_ray(self.form, x_moves=False).replace(integers=()))

    @cached_property
    def _least_violation(self) -> Prepared:
        return self.prepared.derived(wait_and_see(self._violation.problem))

    @cached_property
    def _nearest_plan(self) -> Prepared:
        """x is among the recourse columns, and its moves up and down from the given x have prices."""
        problem, count = wait_and_see(phase_one.without_costs(self.form.problem)), len(self.x)
        (rows, columns), identity = problem.W.shape, sparse.eye_array(count)
        price = np.tile(1 / (self.form.first.column_scale[:count] + abs(self.x)), 2)
        names = [f"move[{j}]" for j in range(2 * count)]
        empty = sparse.csr_array((rows, 2 * count))
        problem = append_recourse_columns(problem, names, W=empty, p=price, lower=0.0, upper=np.inf)
        W = sparse.hstack([sparse.csr_array((count, columns - count)), identity, -identity, identity])
        problem = append_recourse_rows(
            problem, names[:count], W=W, T=sparse.csr_array((count, 1)), senses=["=="] * count, h=self.x
        )
        return self.prepared.derived(problem)
