"""Equations that are inequalities, since the user has written their slack as a column."""

import numpy as np
from scipy import sparse

from wbda_sto.model import Problem


class OwnSlacks:
    """A slack is a continuous column from 0 to infinity, with no cost and one fixed entry, in an equation.

    `rows`, `columns` and `senses` are over both stages. `senses` has these rows as the inequalities they are.
    """

    def __init__(self, problem: Problem, pattern: sparse.coo_array) -> None:
        self._problem, (m, n) = problem, problem.A.shape
        idle = np.append(problem.c, problem.p) == 0
        idle &= np.append(problem.x_lower, problem.y_lower) == 0
        idle &= np.isinf(np.append(problem.x_upper, problem.y_upper))
        idle &= np.bincount(pattern.col, minlength=len(idle)) == 1
        terms = problem.placement
        idle[list(problem.integers)] = idle[n + terms.column[(terms.part != "h") & (terms.part != "T")]] = (
            False
        )
        for start, curvature in ((0, problem.Q), (n, problem.R)):
            if curvature is not None:
                idle[start + curvature.indices] = False
        self.senses = np.append(problem.first_rows, problem.second_rows)
        chosen = idle[pattern.col] & (self.senses == "==")[pattern.row]
        chosen &= (pattern.row < m) == (pattern.col < n)  # an entry of x cannot follow the outcome
        self.rows, first = np.unique(pattern.row[chosen], return_index=True)
        self.columns, self.entries = pattern.col[chosen][first], np.zeros(len(first))
        if len(first):
            self.entries = np.append(problem.A.sum(axis=0), problem.W.sum(axis=0))[self.columns]
        self.senses[self.rows] = np.where(self.entries > 0, "<=", ">=")

    def as_inequalities(self, problem: Problem) -> Problem:
        m = len(problem.b)
        return problem.replace(first_rows=self.senses[:m], second_rows=self.senses[m:])

    def filled(self, x: np.ndarray) -> np.ndarray:
        """x with the slacks that make the first stage's equations hold."""
        problem, x = self._problem, x.copy()
        first = self.rows < len(problem.b)
        missing = (problem.b - problem.A @ x)[self.rows[first]] / self.entries[first]
        x[self.columns[first]] = np.maximum(0.0, x[self.columns[first]] + missing)
        return x
