"""The master problem in SCIP: x, one θ for each group, the first stage's rows, and the cuts so far.

If the roundings have shown that the recourse can be infeasible, it also has the rows of a few scenarios.

SCIP sees each θ less its first cut, which keeps it small and gives it the bound 0, and sees x in its `unit`.
"""

from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT

from wbda_sto.engine.highs import IntegerProgram
from wbda_sto.methods.integer.extensive import with_hardest_scenarios
from wbda_sto.methods.integer.oracle import Cuts, Oracle
from wbda_sto.methods.integer.settings import INTEGER

# SCIP does not see the recourse, so it must not argue from symmetry, separability or the objective.
_SCIP_PARAMETERS = {
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "separating/poolfreq": 1,  # an old cut costs far less than a pass
    "separating/aggregation/freq": -1,  # slow on dense cuts
    # Aggregating integers by an equation with rounded coefficients can call a feasible problem infeasible.
    "presolving/donotaggr": True,
    "misc/catchctrlc": False,
}


class Master:
    """`size` is that of the objective. SCIP's costs are `factor` times the standard form's."""

    def __init__(self, oracle: Oracle, first: Cuts, size: float, tolerance: float) -> None:
        self._oracle, self._first, self._unit = oracle, first, oracle.unit
        self._lower, self._upper = (side / oracle.unit for side in oracle.bounds)
        self._steps = np.where(oracle.integer, np.maximum(1.0, oracle.steps), 1.0)
        self._size = INTEGER.objective_size * max(1.0, self._steps.max() / INTEGER.visible_units)
        self.factor = self._size / max(size, 1e-3 * abs(first.constant).sum())
        self.scip = scip = pyscipopt.Model()
        scip.hideOutput()
        for choose in (scip.setHeuristics, scip.setSeparating, scip.setPresolve):
            choose(SCIP_PARAMSETTING.FAST)
        scip.setParams(_SCIP_PARAMETERS | {"numerics/feastol": tolerance})
        costs = self.factor * (oracle.c + first.slope.sum(axis=0)) * self._unit
        # The first cuts leave a free column a cost of zero. Its rounding would send the LP off along a ray.
        endless = np.isinf(np.where(costs > 0, self._lower, self._upper))
        costs[(abs(costs) < INTEGER.negligible_cost * self._size) & endless] = 0.0
        lower, upper = np.clip([self._lower, self._upper], -scip.infinity(), scip.infinity())
        self._x = [
            scip.addVar(vtype="I" if integer else "C", lb=low, ub=high, obj=cost)
            for integer, low, high, cost in zip(oracle.integer, lower, upper, costs, strict=True)
        ]
        self._theta = [scip.addVar(obj=1.0) for _ in first.group]
        scip.addObjoffset(self.factor * first.constant.sum())
        self._state_rows()
        if (program := with_hardest_scenarios(oracle)) is not None:
            self._state_scenarios(program)

    def _state_rows(self) -> None:
        form = self._oracle.form
        A, b, senses = form.problem.A, form.problem.b, form.problem.first_rows
        for i in np.flatnonzero(~form.first.unlimited):
            entries = slice(A.indptr[i], A.indptr[i + 1])
            columns = A.indices[entries]
            size = _row_size(values := A.data[entries] * self._unit[columns], self._steps[columns])
            total = pyscipopt.quicksum(v * self._x[j] for v, j in zip(values / size, columns, strict=True))
            sides = (None if senses[i] == open_side else b[i] / size for open_side in ("<=", ">="))
            self.scip.addCons(pyscipopt.ExprCons(total, *sides))

    def _state_scenarios(self, program: IntegerProgram) -> None:
        """Their y cost nothing here. Their rows stand for many feasibility cuts."""
        scip, matrix, far = self.scip, program.matrix, self.scip.infinity()
        y = [scip.addVar(lb=low, ub=high) for low, high in program.bounds.T[len(self._x) :].clip(-far, far)]
        columns = self._x + y
        for i in range(len(self._oracle.form.b), matrix.shape[0]):
            entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
            terms = zip(matrix.data[entries], matrix.indices[entries], strict=True)
            total = pyscipopt.quicksum(value * columns[j] for value, j in terms)
            scip.addCons(pyscipopt.ExprCons(total, *program.limits[:, i].clip(-far, far)))

    def variables(self) -> list[Any]:
        """x and then θ, as SCIP holds them during the search."""
        return list(map(self.scip.getTransformedVar, self._x + self._theta))

    def read(self, solution: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """x and θ in a solution, by default that of the node's LP."""
        x, theta = ([self.scip.getSolVal(solution, v) for v in part] for part in (self._x, self._theta))
        point = np.clip(x, self._lower, self._upper) * self._unit
        return point, self._first.at(point) + np.array(theta) / self.factor

    def add(self, cuts: Cuts) -> Any:
        """Put the cuts in the node's LP and in the pool. Returns what that did to the node."""
        scip, variables, result = self.scip, self.variables(), SCIP_RESULT.SEPARATED
        for coefficients, least in zip(*self._as_rows(cuts), strict=True):
            row, (used,) = scip.createEmptyRowUnspec(lhs=least, local=False), coefficients.nonzero()
            scip.cacheRowExtensions(row)
            for j, value in zip(used.tolist(), coefficients[used].tolist(), strict=True):
                scip.addVarToRow(row, variables[j], value)
            scip.flushRowExtensions(row)
            if scip.addCut(row, forcecut=True):
                result = SCIP_RESULT.CUTOFF
            scip.addPoolCut(row)
            scip.releaseRow(row)
        return result

    def _as_rows(self, cuts: Cuts) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of x and θ in each cut, and the least that their sum may be."""
        first, constant, slope = self._first, cuts.constant, cuts.slope * self._unit
        if cuts.feasible:
            constant = self.factor * (constant - first.constant[cuts.group])
            slope = self.factor * (slope - first.slope[cuts.group] * self._unit)
            size = np.maximum(1.0, abs(slope).max(axis=1) / INTEGER.steepest_cut)
        else:
            size = np.array([_row_size(row, self._steps) for row in slope])
        # Noise upsets the simplex method. Where x has bounds, it goes into the constant.
        noise = abs(slope) < INTEGER.negligible_term * size[:, None] / (1 + self._upper - self._lower)
        least = np.where(noise, np.where(slope > 0, self._lower, self._upper), 0.0)
        rows = np.hstack([-slope * ~noise, cuts.group[:, None] == first.group])
        return rows / size[:, None], (constant + (slope * least).sum(axis=1)) / size


def _row_size(values: np.ndarray, steps: np.ndarray) -> float:
    """The middle of the coefficients' range, so that neither a big-M nor the rest is lost in a tolerance.

    It is more if a term, at its typical `steps`, would be so large that SCIP took the row's dual for zero.
    """
    sizes = abs(values[values != 0])
    if not len(sizes):
        return 1.0
    square = max(sizes.max() * sizes.min(), INTEGER.row_range * abs(values * steps).max() ** 2)
    return float(np.exp2(np.round(np.log2(square) / 2)))  # a power of two keeps integers in ratio
