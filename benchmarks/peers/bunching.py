"""The L-shaped method with bunching (Wets, 1988), for problems in which only h is random.

An optimal basis is then dual feasible in every scenario, and optimal wherever it is primal feasible. So a few
matrix products settle whole bunches of scenarios, and HiGHS solves only those that no known basis fits.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from benchmarks.peers import Answer, sign
from benchmarks.peers.lshaped import MIN_BATCHES, Batch, Master, decompose, start, trust_region
from wbda_sto.model import Problem
from wbda_sto.rules import Rule, Sample

_SLACK = 1e-9  # relative to the largest right-hand side
_IDLE = 2  # passes after which a basis that fits no scenario is dropped


@dataclass(eq=False)
class Basis:
    """For a change d in the right-hand side, the basic values are `values + inverse @ d`."""

    inverse: np.ndarray
    values: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cost: float
    duals: np.ndarray
    members: np.ndarray  # the scenarios that it last fitted
    idle: int = 0

    def fits(self, changes: np.ndarray, slack: float) -> np.ndarray:
        """`changes` has a column a scenario."""
        moved, low, high = self.inverse @ changes, self.lower - self.values, self.upper - self.values
        return ((moved >= low[:, None] - slack) & (moved <= high[:, None] + slack)).all(axis=0)


class Bunches:
    """One recourse problem, and the bases that it has had."""

    def __init__(self, single: Batch) -> None:
        self.lp = lp = single.recourse
        self.single = Batch(lp, sparse.eye_array(len(lp.row_lower), format="csr"), 1.0)
        # The variables are y and each row's activity less d.
        self.matrix = np.hstack([lp.matrix.toarray(), -np.eye(len(lp.row_lower))])
        self.lower, self.upper = np.append(lp.lower, lp.row_lower), np.append(lp.upper, lp.row_upper)
        self.bases: list[Basis] = []

    def assign(self, changes: np.ndarray) -> int | None:
        """Make each scenario a member of one basis. Returns an infeasible scenario, if it meets one."""
        slack, waiting = _SLACK * (1 + abs(changes).max()), np.ones(changes.shape[1], dtype=bool)
        self.bases.sort(key=lambda basis: -len(basis.members))
        for basis in self.bases:  # most scenarios keep their basis from one pass to the next
            basis.members = basis.members[basis.fits(changes.take(basis.members, axis=1), slack)]
            waiting[basis.members] = False
        (left,), known = np.nonzero(waiting), iter(list(self.bases))
        changes = changes.take(left, axis=1)
        while len(left):
            if fresh := (basis := next(known, None)) is None:
                if (basis := self._solve(changes[:, 0])) is None:
                    return int(left[0])
                self.bases.append(basis)
            fits = basis.fits(changes, slack)
            fits[0] |= fresh  # within HiGHS's own tolerance
            if fits.any():
                basis.members = np.append(basis.members, left[fits])
                left, changes = left[~fits], changes.compress(~fits, axis=1)
        for basis in self.bases:
            basis.idle = 0 if len(basis.members) else basis.idle + 1
        self.bases = [basis for basis in self.bases if basis.idle < _IDLE]
        return None

    def _solve(self, change: np.ndarray) -> Basis | None:
        cut, highs = self.single.cut(-change), self.single.highs
        if not cut.feasible:
            return None
        solution, basic = highs.getSolution(), np.array(highs.getBasicVariables()[1])
        basic = np.where(basic < 0, len(self.lp.cost) - 1 - basic, basic)
        inverse = np.linalg.inv(self.matrix[:, basic])
        values = np.append(solution.col_value, solution.row_value - change)[basic] - inverse @ change
        bounds, duals = (self.lower[basic], self.upper[basic]), -cut.slope
        return Basis(inverse, values, *bounds, cut.value - duals @ change, duals, np.zeros(0, dtype=int))


def applies(problem: Problem) -> bool:
    return len(problem.placement.of("h")) == len(problem.placement)


def bunching(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    """As `lshaped`, on one thread."""
    if not applies(problem):
        raise RuntimeError("bunching needs fixed W, T and p")
    highspy.Highs.resetGlobalScheduler(True)
    sample, terms = rule.generate(problem.joint), problem.placement
    first, (single,) = decompose(problem, Sample(np.zeros((1, problem.joint.size)), np.ones(1)), np.arange(2))
    shape, weights = (len(problem.h), problem.joint.size), sample.weights
    h = sparse.csr_array((terms.factor, (terms.row, terms.source)), shape) @ sample.values.T
    groups = min(MIN_BATCHES, len(weights))
    group, bunches, T = np.arange(len(weights)) % groups, Bunches(single), problem.T
    master = Master(first, np.bincount(group, weights))

    def evaluate(x: np.ndarray) -> float:
        changes = h - (T @ x)[:, None]
        if (infeasible := bunches.assign(changes)) is not None:
            cut = bunches.single.cut(-changes[:, infeasible])
            master.add_feasibility_cuts(x, np.array([cut.value]), (cut.slope @ T)[None])
            return np.inf
        values, duals = np.zeros(groups), np.zeros((groups, len(h)))
        for basis in bunches.bases:
            own, share = group[basis.members], weights[basis.members]
            costs = basis.cost + basis.duals @ changes.take(basis.members, axis=1)
            values += np.bincount(own, share * costs, groups)
            duals += np.outer(np.bincount(own, share, groups), basis.duals)
        master.add_optimality_cuts(x, values, -duals @ T)
        return first.cost @ x + first.offset + values.sum()

    value, passes = trust_region(master, evaluate, start(problem, sample, master), tol)
    return Answer(sign(problem) * float(value), passes)
