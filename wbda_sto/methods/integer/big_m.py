"""Chooses how far a problem's big-M constants are lowered for the search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.standard.tightening import BigMRows
from wbda_sto.model import Problem
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status

_MARGIN = 100.0  # over the sum of the limits, for the yields and ratios that scaling cannot see
_TRIED = 0.1  # the share of that room with which the relaxation must do as well as with no limit
_AGREEMENT = 10.0  # in units of the tolerance
_BATCH = 1 << 20  # numbers


@dataclass(frozen=True)
class Tightening:
    """`problem` has the integral solutions of `stated`, the user's with own slacks as inequalities."""

    problem: Problem
    stated: Problem
    _rows: BigMRows
    _size: float

    def restored(self, x: np.ndarray, reduced_costs: np.ndarray, duals: np.ndarray) -> tuple[np.ndarray, ...]:
        """x and its reduced costs in the user's problem, given the duals of both stages."""
        return self._rows.slacks.filled(x), reduced_costs + self._rows.lost_slopes(self._size, x, duals)


def find_tightening(prepared: Prepared, rule: Rule, solve: Callable[[Prepared], Result]) -> Tightening | None:
    """None if no big-M lies far beyond the size of the solutions on the nodes of `rule`.

    The limits tell that size, unless an M itself stops a profitable ray. So it is raised until the
    relaxation, with all these rows open, gains nothing from more room.
    """
    problem = prepared.reformulated
    rows = BigMRows(problem)
    if not rows.exceed(_MARGIN * rows.measure([rows.pilot])):
        return None
    joint = problem.joint
    step = max(1, _BATCH // (joint.size + problem.T.nnz + len(problem.h)))
    starts = range(0, rule.count(joint, held_here=False), step)
    size = _MARGIN * rows.measure(rule.generate(joint, at, at + step).values for at in starts)
    while rows.exceed(size):
        checkpoint("lowering big-M constants")
        if _agree(*(solve(prepared.derived(rows.opened(size, room))) for room in (_TRIED, np.inf))):
            return Tightening(rows.tightened(size), rows.slacks.as_inequalities(problem), rows, size)
        size *= 1 / _TRIED
    return None


def _agree(one: Result, other: Result) -> bool:
    if one.status != other.status or one.status != Status.OPTIMAL:
        return one.status == other.status and one.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    size = abs(one.first_stage_cost) + abs(one.recourse_cost)
    return abs(one.objective - other.objective) <= _AGREEMENT * one.options["tol"] * max(1.0, size)
