"""The best recourse to one plan in each of a list of scenarios."""

from collections.abc import Iterator

import numpy as np

from wbda_sto.engine.fixed_x import RecourseSolutions, numbers_a_node, solve_recourse
from wbda_sto.engine.prepared import Prepared
from wbda_sto.model.violation import RecourseRows
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status

_BATCH_NUMBERS, _LEAST_BATCH = 1 << 24, 16
_PENALTIES = (1e2, 1e4, 1e6)  # as multiples of the largest cost


def solve_scenarios(
    prepared: Prepared, x: np.ndarray, table: np.ndarray, tol: float
) -> Iterator[tuple[slice, RecourseSolutions]]:
    """A batch of the rows of `table` at a time. x is feasible to the tolerance `tol`."""
    size = max(_LEAST_BATCH, _BATCH_NUMBERS // numbers_a_node(prepared, solutions=True))
    for start in range(0, len(table), size):
        rows = slice(start, start + size)
        found = _solve(prepared, x, table[rows])
        for multiple in _PENALTIES:
            if (found.status == Status.NUMERICAL_ERROR).any():
                _retry_with_slacks(prepared, x, table[rows], found, multiple, tol)
        yield rows, found


def _solve(prepared: Prepared, x: np.ndarray, nodes: np.ndarray) -> RecourseSolutions:
    checkpoint()
    return solve_recourse(prepared, x, FixedNodes(nodes), (0, len(nodes)), solutions=True, polish=True)


def _retry_with_slacks(
    prepared: Prepared,
    x: np.ndarray,
    nodes: np.ndarray,
    found: RecourseSolutions,
    multiple: float,
    tol: float,
) -> None:
    """Mend the failures in `found`, where that can be done.

    Capacities that only just serve a scenario leave it no interior, as in a network that may shed no load.
    Penalised slacks give it one, and an optimum that does not use them is an optimum without them.
    """
    problem, failed = prepared.problem, np.flatnonzero(found.status == Status.NUMERICAL_ERROR)
    soft = {slack.row for slack in problem.slacks}
    if not (hard := [i for i, name in enumerate(problem.second_row_names) if name not in soft]):
        return
    penalty = multiple * (abs(problem.realise(nodes[failed[0]]).p).max() or 1.0)
    again = _solve(prepared.derived(problem.with_slacks(penalty, hard)), x, nodes[failed])
    assert again.y is not None and found.y is not None
    rows = RecourseRows(problem, x)
    for k, status, y in zip(failed, again.status, again.y[:, : len(problem.p), None], strict=True):
        if status == Status.OPTIMAL and rows.violation(y, nodes[k, :, None], tol).severity <= 1:
            found.status[k], found.cost[k], found.y[k] = status, rows.cost(y, nodes[k, :, None])[0], y[:, 0]
