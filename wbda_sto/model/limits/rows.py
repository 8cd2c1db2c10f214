"""Limits as first-stage rows Ax + E[Gy], and the problems that put a price on those rows.

Each limit has one row, and they come last, in order. All that they add to x, y and the rows is appended.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from wbda_sto.model.data import AnyProblem, ProblemData
from wbda_sto.model.extend import (
    append_first_columns,
    append_recourse_columns,
    append_recourse_rows,
    extend_names,
)
from wbda_sto.model.limit import Limit
from wbda_sto.model.limits.chance import chances, without_chances
from wbda_sto.model.placement import Placement


def explicit(problem: AnyProblem) -> AnyProblem:
    """With today's costs as the coefficients of each limit on the total cost."""
    if not any(limit.of_cost for limit in problem.limits):
        return problem
    costs, limits, terms = problem.placement.of("p"), list(problem.limits), [problem.placement]
    for k, limit in enumerate(limits):
        if limit.of_cost:
            limits[k] = replace(limit, of_cost=False, x=problem.c, y=problem.p, constant=problem.offset)
            terms.append(Placement.build("Y", k, costs.column, costs.source, costs.factor))
    return problem.replace(limits=tuple(limits), placement=Placement.join(*terms))


def without_limits(problem: AnyProblem) -> AnyProblem:
    return problem.replace(limits=(), placement=problem.placement.without("X", "Y"))


def only_limits(problem: AnyProblem, start: int, stop: int) -> AnyProblem:
    own = problem.placement.of("X", "Y")
    own = own.where((start <= own.row) & (own.row < stop))
    terms = Placement.join(problem.placement.without("X", "Y"), replace(own, row=own.row - start))
    return problem.replace(limits=problem.limits[start:stop], placement=terms)


def written_out(problem: AnyProblem) -> AnyProblem:
    """Its limits must be `explicit`. The rows of its chance constraints hold in every outcome."""
    if chances(problem):
        problem = without_chances(problem)
    if not problem.limits:
        return problem
    written = without_limits(problem).replace(G=sparse.csr_array((len(problem.b), len(problem.p))))
    for k, limit in enumerate(problem.limits):
        X, Y = (terms.where(terms.row == k) for terms in map(problem.placement.of, "XY"))
        written = (_with_mean if limit.level is None else _with_cvar)(written, limit, X, Y)
    return written


def _with_mean(problem: AnyProblem, limit: Limit, X: Placement, Y: Placement) -> AnyProblem:
    x, y = _padded(limit.x, problem.c), _padded(limit.y, problem.p)
    # G takes neither x nor a y that its bounds fix, so a new y stands for their terms.
    fixed = problem.y_lower == problem.y_upper
    if len(X) or fixed[Y.column].any() or y[fixed].any():
        part = replace(limit, x=0 * x, y=y * fixed, constant=0.0)
        problem = _with_own_row(problem, f"{limit.name}.part", part, X, Y.where(fixed[Y.column]), 1.0, "==")
        y, Y = np.append(y * ~fixed, 1.0), Y.where(~fixed[Y.column])
    if -np.inf < limit.lower < limit.upper < np.inf:
        problem = append_first_columns(
            problem, [f"{limit.name}.range"], lower=0.0, upper=limit.upper - limit.lower
        )
        x = np.append(x, -1.0)
    return _with_joining_row(problem, limit, x, y, Y, limit.bound - limit.constant)


def _with_cvar(problem: AnyProblem, limit: Limit, X: Placement, Y: Placement) -> AnyProblem:
    """After Rockafellar and Uryasev, for a function f: t + E[u] / (1 − level) ≤ bound, u ≥ f − t, u ≥ 0."""
    assert limit.level is not None
    beyond = replace(limit, x=np.append(_padded(limit.x, problem.c), -1.0))
    problem = append_first_columns(problem, [f"{limit.name}.threshold"])
    problem = _with_own_row(problem, f"{limit.name}.tail", beyond, X, Y, limit.side, "<=")
    x, y = np.zeros(len(problem.c)), np.zeros(len(problem.p))
    x[-1], y[-1] = 1.0, limit.side / (1 - limit.level)
    return _with_joining_row(problem, limit, x, y, Placement.join(), limit.bound)


def _with_own_row(
    problem: AnyProblem, name: str, function: Limit, X: Placement, Y: Placement, sign: float, sense: str
) -> AnyProblem:
    """A new last y, which equals `sign` times the function, or with "<=" is at least that and zero."""
    row, lower = len(problem.h), -np.inf if sense == "==" else 0.0
    W = [np.append(sign * _padded(function.y, problem.p), -1.0)]
    problem = append_recourse_columns(
        problem, [name], W=np.zeros((row, 1)), p=[0.0], lower=lower, upper=np.inf
    )
    T, h = [sign * _padded(function.x, problem.c)], [-sign * function.constant]
    problem = append_recourse_rows(problem, [name], W=W, T=T, senses=[sense], h=h)
    terms = (
        Placement.build(part, row, t.column, t.source, sign * t.factor) for part, t in (("T", X), ("W", Y))
    )
    return problem.replace(placement=Placement.join(problem.placement, *terms))


def _with_joining_row(
    problem: AnyProblem, limit: Limit, x: np.ndarray, y: np.ndarray, Y: Placement, b: float
) -> AnyProblem:
    sense = "<=" if limit.side > 0 else ">=" if limit.upper == np.inf else "=="
    terms = Placement.build("G", len(problem.b), Y.column, Y.source, Y.factor)
    return problem.replace(
        A=sparse.vstack([problem.A, sparse.csr_array([x])], format="csr"),
        G=sparse.vstack([problem.G, sparse.csr_array([y])], format="csr"),
        b=np.append(problem.b, b),
        first_rows=np.append(problem.first_rows, sense),
        first_row_names=extend_names(problem.first_row_names, [limit.name]),
        placement=Placement.join(problem.placement, terms),
    )


def _padded(coefficients: np.ndarray, like: np.ndarray) -> np.ndarray:
    return np.pad(coefficients, (0, len(like) - len(coefficients)))


def charged_columns(written: ProblemData) -> np.ndarray:
    """The entries of y that stand in a limit's row."""
    assert written.G is not None
    return np.union1d(written.G.nonzero()[1], written.placement.of("G").column)


def softened(
    written: AnyProblem, prices: np.ndarray, room: ArrayLike = np.inf, curvature: np.ndarray | None = None
) -> AnyProblem:
    """Each limit may move by up to its `room`, for what that is worth at its price, and a square of the move.

    Without a square this is the Lagrangian relaxation, and with one the augmented Lagrangian.
    """
    count, (m, n) = len(prices), written.A.shape
    A, names = -sparse.eye_array(m, count, k=count - m), [f"move[{k}]" for k in range(count)]
    soft = append_first_columns(written, names, A=A, c=-prices, lower=np.negative(room), upper=room)
    if curvature is None:
        return soft
    square = sparse.diags_array(np.append(np.zeros(n), written.sign * curvature), format="csr")
    return soft.replace(Q=square if soft.Q is None else soft.Q + square)


def with_tie_breaks(written: AnyProblem, tie_breaks: dict[str, float]) -> AnyProblem:
    if not tie_breaks:
        return written
    squares = [written.sign * tie_breaks.get(name, 0.0) for name in written.y_names]
    R = sparse.csr_array(sparse.diags_array(squares, dtype=float))
    return written.replace(R=R if written.R is None else written.R + R)


def charged(written: AnyProblem, prices: np.ndarray) -> AnyProblem:
    """The recourse pays the prices for its part in the limits, whose rows are gone."""
    assert written.G is not None
    m, terms = len(written.b) - len(prices), written.placement.of("G")
    in_p = Placement.build("p", 0, terms.column, terms.source, -terms.factor * prices[terms.row - m])
    return written.replace(
        A=written.A[:m],
        b=written.b[:m],
        first_rows=written.first_rows[:m],
        first_row_names=written.first_row_names[:m],
        G=None,
        p=written.p - prices @ written.G[m:],
        placement=Placement.join(written.placement.without("G"), in_p),
    )


def least_miss(written: AnyProblem, size: float) -> AnyProblem:
    """Two last columns, which are the cost, tell how far the last limit is exceeded and fallen short of.

    The problem must have no other costs. `size` is that of the limit.
    """
    m = len(written.b)
    A = sparse.csr_array(([-1.0, 1.0], ([m - 1, m - 1], [0, 1])), shape=(m, 2))
    return append_first_columns(written, ["above", "below"], A=A, c=1 / size, lower=0.0)
