"""The recourse with whole numbers at one x: an integer program for HiGHS at each node that needs one."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.highs import HighsSearch, IntegerProgram
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.model import Problem
from wbda_sto.model.data import Outcome
from wbda_sto.model.violation import RecourseRows
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status

WHOLE = 1e-6  # the distance from a whole number, and the error in a row, that count as none
# For HiGHS, in turn. The second is for a big-M, behind which a nearly whole number lets much through.
_TOLERANCES = WHOLE, 1e-9
# Heuristics and a large pool of cuts take longer than all the rest of a small program.
_HEURISTICS = "feasibility_jump", "rins", "rens", "root_reduced_cost"
_QUICK = {f"mip_heuristic_run_{name}": False for name in _HEURISTICS} | {"mip_pool_soft_limit": 10}


@dataclass(frozen=True, eq=False)
class NodeOptimum:
    """Signed so that less is better. No recourse costs less than `bound`, and `y` costs `cost`."""

    status: Status
    cost: float = np.nan
    bound: float = -np.inf
    y: np.ndarray | None = None


def row_limits(senses: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.array([np.where(senses == "<=", -np.inf, right), np.where(senses == ">=", np.inf, right)])


def rounded(
    problem: Problem, x: np.ndarray, y: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """y with its integers rounded, and whether it was all but that and still meets its rows. A row a node."""
    rows = RecourseRows(problem, x)
    return _rounded(problem, y, lambda at: rows.excess(at.T, values.T).T)


def _rounded(
    problem: Problem, y: np.ndarray, excess_at: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """`excess_at` gives Tx + Wy − h."""
    whole = np.where(problem.y_integer, np.round(y) + 0.0, y)
    excess, right = excess_at(whole), excess_at(0 * whole)
    lower, upper = row_limits(problem.second_rows, np.zeros(len(problem.h)))
    room = 2 * WHOLE * (1 + abs(np.nan_to_num(right, posinf=0.0, neginf=0.0)))
    holds = ((lower - room <= excess) & (excess <= upper + room)).all(axis=-1)
    return whole, holds & (abs(whole - y) <= WHOLE).all(axis=-1)


def settled(problem: Problem, x: np.ndarray, relaxed: RecourseSolutions, values: np.ndarray) -> np.ndarray:
    """The nodes whose relaxation is infeasible, or has a whole optimum. That is rounded in place."""
    assert relaxed.y is not None
    whole, done = rounded(problem, x, relaxed.y, values)
    relaxed.y[done] = whole[done]
    relaxed.cost[done] = RecourseRows(problem, x).cost(whole[done].T, values[done].T)
    return done | (relaxed.status == Status.INFEASIBLE)


def with_whole_numbers(
    prepared: Prepared, x: np.ndarray, relaxed: RecourseSolutions, values: np.ndarray, gap: float
) -> RecourseSolutions:
    """From the solutions of the relaxation. An integer program has no duals."""
    problem = prepared.reformulated
    assert relaxed.y is not None and relaxed.duals is not None
    left = np.flatnonzero(~settled(problem, x, relaxed, values))
    unbounded = relaxed.status[left] == Status.UNBOUNDED
    for node, found in zip(left, solve_nodes(prepared, x, values[left], gap, unbounded), strict=True):
        relaxed.status[node], relaxed.cost[node] = found.status, problem.sign * found.cost
        relaxed.y[node] = np.nan if found.y is None else found.y
    return replace(relaxed, duals=np.full(relaxed.duals.shape, np.nan))


def solve_nodes(
    prepared: Prepared, x: np.ndarray, values: np.ndarray, gap: float, unbounded: np.ndarray | None = None
) -> Generator[NodeOptimum, None, None]:
    """In order, on all cores or on the cluster. Some nodes may be known to have an `unbounded` relaxation."""
    flags = np.zeros(len(values), dtype=bool) if unbounded is None else unbounded
    return parallel_map(
        _solve_node, prepared, ((x, *job, gap) for job in zip(values, flags, strict=True)), searches=True
    )


def _solve_node(
    prepared: Prepared, x: np.ndarray, values: np.ndarray, unbounded: bool, gap: float
) -> NodeOptimum:
    """If the relaxation is unbounded, so is the integer program, unless it is infeasible."""
    problem = prepared.reformulated
    program = node_program(problem, data := problem.realise(values), x)
    program = replace(program, cost=0 * program.cost) if unbounded else program
    for tolerance in _TOLERANCES:
        checkpoint()
        options = {"mip_rel_gap": gap, "mip_abs_gap": gap * prepared.least_cost}
        highs = HighsSearch(
            program, len(program.cost), mip_feasibility_tolerance=tolerance, **options, **_QUICK
        )
        highs.run()
        checkpoint()
        if highs.bound == np.inf:
            return NodeOptimum(Status.INFEASIBLE, np.inf, np.inf)
        if not highs.ended:
            break
        y, holds = _rounded(problem, highs.found[-1], lambda at: data.T @ x + data.W @ at - data.h)
        if holds and unbounded:
            return NodeOptimum(Status.UNBOUNDED, -np.inf)
        if holds:
            cost = float(program.cost @ y)
            return NodeOptimum(Status.OPTIMAL, cost, min(cost, highs.bound), y)
    return NodeOptimum(Status.NUMERICAL_ERROR)


def node_program(problem: Problem, data: Outcome, x: np.ndarray) -> IntegerProgram:
    return IntegerProgram(
        cost=problem.sign * data.p,
        matrix=sparse.csr_array(data.W),
        limits=row_limits(problem.second_rows, data.h - data.T @ x),
        bounds=np.array([problem.y_lower, problem.y_upper]),
        integer=problem.y_integer,
    )
