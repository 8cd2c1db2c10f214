"""Chooses how far a problem's big-M constants are lowered for the search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.standard.tightening import BigMRows
from wbda_sto.methods.integer.settings import INTEGER
from wbda_sto.model import Problem
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status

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
    if not rows.exceed(INTEGER.big_m_margin * rows.measure([rows.pilot])):
        return None
    joint = problem.joint
    step = max(1, _BATCH // (joint.size + problem.T.nnz + len(problem.h)))
    starts = range(0, rule.count(joint, held_here=False), step)
    size = INTEGER.big_m_margin * rows.measure(rule.generate(joint, at, at + step).values for at in starts)
    while rows.exceed(size):
        checkpoint("lowering big-M constants")
        opened = (rows.opened(size, room) for room in (INTEGER.big_m_trial, np.inf))
        if _agree(*(solve(prepared.derived(relaxation)) for relaxation in opened)):
            return Tightening(rows.tightened(size), rows.slacks.as_inequalities(problem), rows, size)
        size *= 1 / INTEGER.big_m_trial
    return None


def _agree(one: Result, other: Result) -> bool:
    if one.status != other.status or one.status != Status.OPTIMAL:
        return one.status == other.status and one.status in (Status.INFEASIBLE, Status.UNBOUNDED)
    size = abs(one.first_stage_cost) + abs(one.recourse_cost)
    allowed = INTEGER.big_m_agreement * one.options["tol"] * max(1.0, size)
    return abs(one.objective - other.objective) <= allowed
