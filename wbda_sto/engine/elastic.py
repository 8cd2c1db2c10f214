"""The recourse in which the rows of chance constraints may be missed at a price, or given up for nothing."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from scipy import sparse, spatial
from scipy.sparse.csgraph import connected_components

from distributions import Joint
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.scenarios.recourse import RECOURSE
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.standard.magnitudes import pilot_nodes
from wbda_sto.model import Problem
from wbda_sto.model.data import has_recourse_costs
from wbda_sto.model.limit import GivingUp
from wbda_sto.model.limits.chance import Misses, with_switches, without_rows
from wbda_sto.model.violation import RecourseRows
from wbda_sto.runtime.status import Status

# Solves the nodes with these numbers and scalars, and gives each batch with its place among them.
SolveNodes = Callable[[np.ndarray, np.ndarray], Iterable[tuple[slice, RecourseSolutions]]]
# From a constraint's number, each node's saving, and whether its rows cannot hold: where it is given up.
Choose = Callable[[int, np.ndarray, np.ndarray], np.ndarray]

_NOISE = 1e-8  # of a node's cost, below which a saving counts as none
_TIE_BREAK = 1e-4  # the most that is added to a saving, so that equal ones can be told apart
_SAME_OUTCOME = 1e-9


@kept
def misses_of(stated: Prepared) -> tuple[Misses, Joint]:
    """The columns for a problem's chance constraints, and a law with their switches."""
    misses = Misses.of(stated.problem, stated.layout.form.second.row_unit)
    return misses, with_switches(pilot_nodes(stated.problem), misses.members.shape[1])


class Elastic:
    """The `problem` has the columns of `base`, and then the `misses`.

    Each constraint that is kept at a node adds its price, times a column's `weight`, to that column's cost.
    """

    def __init__(
        self,
        base: Problem,
        misses: Misses,
        joint: Joint,
        prices: np.ndarray,
        weight: np.ndarray | float = 1.0,
    ) -> None:
        self.base, self.misses = base, misses
        self.problem = misses.priced(base, joint, weight * (prices @ misses.owned))
        self._shares = prices[:, None] * misses.members / (prices @ misses.members)

    def scalars(self, values: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Those of the nodes. `kept` has a row for each, and a column for each constraint."""
        return np.hstack([values, kept @ self._shares])

    @cached_property
    def components(self) -> np.ndarray:
        """The connected part of each column, and then of each row."""
        problem = self.problem
        W, terms, (rows, columns) = problem.W.tocoo(), problem.placement.of("W"), problem.W.shape
        row, column = np.append(W.row, terms.row), np.append(W.col, terms.column)
        moves = (problem.y_lower < problem.y_upper)[column]
        ends = [(columns + row[moves], column[moves])] + ([] if problem.R is None else [problem.R.nonzero()])
        tail, head = np.hstack(ends)
        graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(columns + rows,) * 2)
        return connected_components(graph, directed=False)[1]

    @cached_property
    def parts(self) -> sparse.csr_array:
        """For each constraint, the columns whose values may change if it is given up."""
        part, first = self.components[: len(self.problem.p)], len(self.base.p)
        return sparse.csr_array([1.0 * np.isin(part, part[first:][own]) for own in self.misses.owned])

    @cached_property
    def turns(self) -> list[np.ndarray]:
        """The constraints of one turn share no column, so one solve tries them all. The widest go first."""
        shared = (self.parts @ self.parts.T).toarray() > 0
        turn = np.full(len(shared), -1)
        for k in np.argsort(-self.misses.owned.sum(axis=1), kind="stable"):
            turn[k] = turn[shared[k]].max() + 1
        return [turn == number for number in range(turn.max() + 1)]

    @cached_property
    def without_recourse(self) -> Problem | None:
        """If no y can help the rows of the constraints: the base without those rows."""
        part, rows = self.components, self.misses.row
        if np.isin(part[len(self.problem.p) + rows], part[: len(self.base.p)]).any():
            return None
        return without_rows(self.base, rows)

    def held(self, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Whether each constraint holds at each node, with this recourse. All have a row for each node."""
        misses = self.misses
        short = -RecourseRows(self.base, x).excess(y.T, values.T)[misses.row] / misses.entry[:, None]
        return (misses.owned @ (1.0 * (short > RECOURSE.feasibility))).T == 0

    @cached_property
    def saves_only_misses(self) -> bool:
        """Whether the recourse has no costs of its own, and no constraint competes with another."""
        return len(self.turns) == 1 and not has_recourse_costs(self.base)


class ElasticNodes:
    """The elastic recourse to one x at some nodes. A node is solved again only if its switches change.

    `cost` and `missed` have a row for each node, and a column for each constraint.
    """

    def __init__(self, elastic: Elastic, x: np.ndarray, values: np.ndarray, solve: SolveNodes) -> None:
        self.elastic, self._values, self._solve = elastic, values, solve
        self._rows, shape = RecourseRows(elastic.problem, x), (len(values), len(elastic.misses.members))
        self._kept: np.ndarray | None = None
        self.cost, self.missed = np.zeros(shape), np.zeros(shape, dtype=bool)
        self._size = np.zeros(len(values))

    def move_to(self, kept: np.ndarray) -> None:
        nodes = (
            np.arange(len(kept)) if self._kept is None else np.flatnonzero((kept != self._kept).any(axis=1))
        )
        elastic, self._kept = self.elastic, kept.copy()
        scalars, sign = elastic.scalars(self._values[nodes], kept[nodes]), elastic.base.sign
        for batch, found in self._solve(nodes, scalars) if len(nodes) else ():
            assert found.y is not None
            y, at = np.nan_to_num(found.y.T), nodes[batch]
            misses = y[len(elastic.base.p) :]
            misses[misses <= RECOURSE.feasibility] = 0.0
            costs = sign * self._rows.column_costs(y, scalars[batch].T)
            self.missed[at], self._size[at] = (elastic.misses.owned @ misses).T > 0, abs(costs).sum(axis=0)
            solved = (found.status == Status.OPTIMAL)[:, None]
            self.cost[at] = np.where(solved, (elastic.parts @ costs).T, found.signed_cost[:, None])

    def savings(self, kept: np.ndarray, turn: np.ndarray, least: float) -> np.ndarray:
        """What it saves to give up each constraint of this turn. The nodes end with those kept."""
        without: np.ndarray = np.zeros(kept.shape)
        if not self.elastic.saves_only_misses:
            self.move_to(kept & ~turn)
            without = self.cost.copy()
        self.move_to(kept | turn)
        with np.errstate(invalid="ignore"):
            savings = self.cost - without
        return np.where(savings > _NOISE * (self._size[:, None] + least), savings, 0.0)

    def decided(
        self, listed: np.ndarray, choose: Choose, least: float, *, by_cost: bool = True
    ) -> np.ndarray:
        """Which constraints are kept at each node. They are decided in turns, from all but the `listed`.

        One that is kept can hold together with those that were kept before it, so in the end all do.
        """
        kept, later = ~listed, np.ones(listed.shape[1], dtype=bool)
        for turn in self.elastic.turns:
            later &= ~turn
            savings = self.savings(kept, turn, least) if by_cost else np.zeros(kept.shape)
            self.move_to((kept | turn) & ~later)
            for k in np.flatnonzero(turn).tolist():
                kept[:, k] = ~choose(k, savings[:, k], self.missed[:, k])
        return kept


class Signatures:
    """Two numbers for each outcome, which tell it from all others and barely feel rounding."""

    def __init__(self, values: np.ndarray) -> None:
        mixing = np.cos(np.outer(np.arange(1, values.shape[1] + 1), [1.0, np.sqrt(2)]))
        self.points = np.arcsinh(1e3 * values) @ mixing

    def listed(self, rule: GivingUp) -> np.ndarray:
        if not rule.outcomes:
            return np.zeros(len(self.points), dtype=bool)
        return spatial.KDTree(rule.outcomes).query(self.points)[0] <= _SAME_OUTCOME

    def ranks(self, savings: np.ndarray) -> np.ndarray:
        return savings * (1 + _TIE_BREAK * (1e3 * self.points[:, 0] % 1))

    def given_up(self, rule: GivingUp, savings: np.ndarray, impossible: np.ndarray) -> np.ndarray:
        return impossible | (self.ranks(savings) > np.where(self.listed(rule), 0.0, rule.saving))
