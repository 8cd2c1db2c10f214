"""Judges a plan by the problem as it was stated, in the user's units.

This is the second opinion on every optimum. It must share nothing with presolve, scaling or a search.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wbda_sto.model.data import ProblemData
from wbda_sto.model.placement import Placement

# A row may be missed by `tol` times the first of these for each unit of its limit, and one more. To that
# comes `tol` times the second for each unit of the most that its continuous columns could add up to.
_OF_LIMIT, _OF_TERMS = 10.0, 0.1
ROUNDING = 1e-13  # the error of a computed sum, over the size of its terms
_COUNTED = 1e6  # a greater whole number is an amount like any other, and is known to the tolerance


@dataclass(frozen=True, order=True)
class Violation:
    """By how much a row is broken. It counts if its `severity` exceeds 1."""

    severity: float = 0.0
    amount: float = 0.0
    row: str = ""


def vanishes(before: np.ndarray, after: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Whether a step towards the optimum has taken each number most of the way to zero, or to rounding."""
    return (after * before <= before * before / 2) | (abs(after) <= ROUNDING * size)


def first_stage_violation(
    problem: ProblemData, x: np.ndarray, tol: float, joined: np.ndarray | float | None = None
) -> Violation:
    """The worst among the rows Ax + E[Gy] (first_rows) b. Those with a y count only if `joined` is given."""
    A, exact = problem.A, _exact_entries(problem, x)
    limit = problem.b - A @ (x * exact)
    mean, mean_reach = np.broadcast_to(0.0 if joined is None else joined, (2, len(limit)))
    excess = (A @ (x * ~exact) + mean - limit)[:, None]
    if joined is None:
        excess[problem.joining] = 0.0
    if not len(rows := _suspects(excess, problem.first_rows, tol)):
        return Violation()
    reach = abs(A) @ ~exact * abs(x * ~exact).max() + mean_reach
    allowed = _allowed(limit, reach, abs(A) @ abs(x * exact), tol)
    return _worst(excess[rows], allowed[rows, None], rows, problem.first_rows, problem.first_row_names)


class RecourseRows:
    """The second stage at one x. Its methods take y and the random scalars with a column for each node."""

    def __init__(self, problem: ProblemData, x: np.ndarray) -> None:
        self._problem, self._x, self._exact = problem, x, _exact_entries(problem, x)
        self._W, self._T, self._h, self._p, self._R = (problem.placement.of(part) for part in "WThpR")
        self._shift = (problem.T @ x - problem.h)[:, None]
        self._random_shift = self._by_row(self._T, x[self._T.column]) - self._by_row(self._h, 1.0)

    def excess(self, y: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        """Tx + Wy − h."""
        W, excess = self._W, self._problem.W @ y
        excess += self._shift
        excess += self._random_shift @ scalars
        if len(W):
            terms = sparse.csr_array((W.factor, (W.row, np.arange(len(W)))), (len(excess), len(W)))
            excess += terms @ (scalars[W.source] * y[W.column])
        return excess

    def violation(self, y: np.ndarray, scalars: np.ndarray, tol: float) -> Violation:
        """The worst among the rows Tx + Wy (second_rows) h."""
        problem, W, T, excess = self._problem, self._W, self._T, self.excess(y, scalars)
        if not len(rows := _suspects(excess, problem.second_rows, tol)):
            return Violation()

        def at_nodes(fixed: np.ndarray, random: sparse.csr_array, values: np.ndarray) -> np.ndarray:
            return fixed[rows, None] + random[rows] @ values

        exact, moving = self._x * self._exact, 1.0 * ~self._exact
        gated = self._by_row(T, exact[T.column])
        limit = at_nodes(problem.h - problem.T @ exact, self._by_row(self._h, 1.0) - gated, scalars)
        random_norm = abs(self._by_row(T, moving[T.column])) + abs(self._by_row(W, 1.0))
        norm = at_nodes(abs(problem.W).sum(axis=1) + abs(problem.T) @ moving, random_norm, abs(scalars))
        reach = norm * np.maximum(abs(y).max(axis=0), abs(self._x * moving).max())
        allowed = _allowed(limit, reach, at_nodes(abs(problem.T) @ abs(exact), abs(gated), abs(scalars)), tol)
        return _worst(excess[rows], allowed, rows, problem.second_rows, problem.second_row_names)

    def cost(self, y: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        """pᵀy + ½yᵀRy at each node."""
        problem, p, R = self._problem, self._p, self._R
        cost = problem.p @ y + p.factor @ (scalars[p.source] * y[p.column])
        if problem.R is not None:
            cost += ((problem.R @ y) * y).sum(axis=0) / 2
            cost += R.factor @ (scalars[R.source] * y[R.column] ** 2) / 2
        return cost

    def column_costs(self, y: np.ndarray, scalars: np.ndarray) -> np.ndarray:
        """The same with a row for each y. Two that R joins share their product."""
        problem, p, R = self._problem, self._p, self._R
        slopes = problem.p[:, None] + self._by_column(p) @ scalars
        if problem.R is not None:
            slopes += (problem.R @ y + (self._by_column(R) @ scalars) * y) / 2
        return slopes * y

    def joined(self, y: np.ndarray, scalars: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Two rows: these nodes' part of E[Gy], and of the most that its columns could add up to."""
        G, terms = self._problem.G, self._problem.placement.of("G")
        assert G is not None
        entries, rows = terms.factor[:, None] * scalars[terms.source], G.shape[0]
        mean = G @ (y @ weights) + np.bincount(terms.row, (entries * y[terms.column]) @ weights, rows)
        largest = weights * abs(y).max(axis=0)
        reach = abs(G).sum(axis=1) * largest.sum() + np.bincount(terms.row, abs(entries) @ largest, rows)
        return np.array([mean, reach])

    def _by_row(self, terms: Placement, times: np.ndarray | float) -> sparse.csr_array:
        """The matrix that takes the random scalars to the sum of these terms in each row."""
        shape = len(self._problem.h), self._problem.joint.size
        return sparse.csr_array((terms.factor * times, (terms.row, terms.source)), shape)

    def _by_column(self, terms: Placement) -> sparse.csr_array:
        shape = len(self._problem.p), self._problem.joint.size
        return sparse.csr_array((terms.factor, (terms.column, terms.source)), shape)


def _exact_entries(problem: ProblemData, x: np.ndarray) -> np.ndarray:
    return problem.x_integer & (x == np.round(x)) & (abs(x) < _COUNTED)


def _suspects(excess: np.ndarray, senses: np.ndarray, tol: float) -> np.ndarray:
    """The rows that miss their limit by more than the least that is allowed, or are NaN."""
    over = (senses != ">=") & ~(excess.max(axis=1) <= _OF_LIMIT * tol)
    under = (senses != "<=") & ~(excess.min(axis=1) >= -_OF_LIMIT * tol)
    return np.flatnonzero(over | under)


def _allowed(limit: np.ndarray, reach: np.ndarray, exact_terms: np.ndarray, tol: float) -> np.ndarray:
    """The terms of whole numbers count as part of the `limit`, and earn only their rounding.

    Otherwise a big-M would excuse any violation of its row.
    """
    return tol * (_OF_LIMIT * (1 + abs(limit)) + _OF_TERMS * reach) + ROUNDING * exact_terms


def _worst(
    excess: np.ndarray, allowed: np.ndarray, rows: np.ndarray, senses: np.ndarray, names: tuple[str, ...]
) -> Violation:
    senses = senses[rows, None]
    amount = np.maximum(np.where(senses == ">=", 0.0, excess), np.where(senses == "<=", 0.0, -excess))
    severity = np.nan_to_num(amount / allowed, nan=np.inf)
    i, node = np.unravel_index(severity.argmax(), severity.shape)
    return Violation(float(severity[i, node]), float(amount[i, node]), names[rows[i]])
