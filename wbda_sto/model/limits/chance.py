"""Chance constraints as columns by which their rows may be missed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distributions import Joint, Random
from distributions.empirical import Listed
from wbda_sto.model.data import AnyProblem, ProblemData
from wbda_sto.model.extend import append_recourse_columns, append_recourse_rows
from wbda_sto.model.limit import Limit
from wbda_sto.model.placement import Placement


def chances(problem: ProblemData) -> tuple[Limit, ...]:
    """They are the last of its limits."""
    return tuple(limit for limit in problem.limits if limit.rows)


def without_chances(problem: AnyProblem) -> AnyProblem:
    """Their rows then hold in every outcome."""
    return problem.replace(limits=tuple(limit for limit in problem.limits if not limit.rows))


def freed(problem: AnyProblem, limits: tuple[Limit, ...], but: tuple[int, ...] = ()) -> AnyProblem:
    """With no limit on the rows of these chance constraints."""
    return without_rows(problem, np.setdiff1d([row for limit in limits for row in limit.rows], but))


def without_rows(problem: AnyProblem, rows: np.ndarray) -> AnyProblem:
    """They stay in place, with no limit."""
    if not len(rows):
        return problem
    free, terms = np.isin(np.arange(len(problem.h)), rows), problem.placement
    return problem.replace(
        h=np.where(free, np.inf, problem.h),
        second_rows=np.where(free, "<=", problem.second_rows),
        placement=terms.where((terms.part != "h") | ~np.isin(terms.row, rows)),
    )


def with_switches(typical: np.ndarray, count: int) -> Joint:
    """A law for nodes that have `count` further scalars from 0 to 1. It serves only to scale the problem."""
    table = np.column_stack([typical, *[np.arange(len(typical)) % 2] * count])
    return Joint([Random(Listed(table))])


@dataclass(frozen=True, eq=False)
class Misses:
    """A column for each way in which a `row` can fail, with its `entry` in W.

    Rows that belong to the same constraints have one `switch`, a scalar that follows those of the law at each
    node. `members` tells for each constraint which switches are its own.
    """

    row: np.ndarray
    entry: np.ndarray
    switch: np.ndarray
    members: np.ndarray

    @classmethod
    def of(cls, problem: ProblemData, row_unit: np.ndarray) -> "Misses":
        """The columns count in typical sizes of their rows."""
        owned = np.array([np.isin(np.arange(len(problem.h)), limit.rows) for limit in chances(problem)])
        ways = problem.second_rows[:, None] != ["<=", ">="]
        row, above = np.nonzero(owned.T.any(axis=1, keepdims=True) & ways)
        members, switch = np.unique(owned[:, row], axis=1, return_inverse=True)
        return cls(row, (1.0 - 2 * above) * row_unit[row], switch.ravel(), members)

    @property
    def owned(self) -> np.ndarray:
        """For each constraint, whether each column is its own."""
        return self.members[:, self.switch]

    def priced(self, problem: AnyProblem, joint: Joint, prices: np.ndarray) -> AnyProblem:
        """Each column costs its price times its switch."""
        return self._appended(problem, joint, self.entry, 0.0, ("p", 0, problem.sign * prices))

    def gated(self, problem: AnyProblem, joint: Joint, price: float) -> AnyProblem:
        """A row must hold where its switch is 0, and is free where it is 1. A shut column costs `price`."""
        cost = problem.sign * price
        return self._appended(
            problem, joint, 0 * self.entry, cost, ("W", self.row, self.entry), ("p", 0, -cost)
        )

    def _appended(
        self,
        problem: AnyProblem,
        joint: Joint,
        entry: np.ndarray,
        cost: float,
        *switched: tuple[str, np.ndarray | int, np.ndarray | float],
    ) -> AnyProblem:
        count, (rows, columns) = len(self.row), problem.W.shape
        W = sparse.csr_array((entry, (self.row, np.arange(count))), shape=(rows, count))
        W.eliminate_zeros()
        names = [f"miss[{problem.second_row_names[i]}]" for i in self.row.tolist()]
        wider = append_recourse_columns(problem, names, W=W, p=np.full(count, cost), lower=0.0, upper=np.inf)
        terms = (
            Placement.build(part, row, columns + np.arange(count), problem.joint.size + self.switch, factor)
            for part, row, factor in switched
        )
        return wider.replace(joint=joint, placement=Placement.join(problem.placement, *terms))


def given_up_in_part(problem: AnyProblem, misses: Misses | None) -> AnyProblem:
    """A relaxation: each outcome may give up a share of a constraint, and the mean of that is limited.

    A share loosens a row in proportion, as far as the least that the bounds let it add up to. Rows that have
    no such least, and without `misses` all, are simply dropped. The limits must be `explicit`.
    """
    limits, stated = chances(problem), problem
    problem = freed(without_chances(problem), limits)
    if misses is None:
        return problem
    sides = sparse.diags_array(np.sign(misses.entry))
    T, W, h = sides @ stated.T[misses.row], sides @ stated.W[misses.row], sides @ stated.h[misses.row]
    least = _least(T, stated.x_lower, stated.x_upper) + _least(W, stated.y_lower, stated.y_upper)
    usable = np.isfinite(least) & np.isfinite(h) & ~np.isin(misses.row, stated.placement.of("T", "W").row)
    terms = stated.placement.of("h")
    of_row = sparse.csr_array((terms.factor, (terms.row, terms.source)), (len(stated.h), stated.joint.size))
    random = sparse.csr_array(sides @ of_row[misses.row])
    for limit, own in zip(limits, misses.owned & usable, strict=True):
        (own,), (rows, share) = own.nonzero(), problem.W.shape
        problem = append_recourse_columns(
            problem, [f"{limit.name}.given_up"], W=np.zeros((rows, 1)), p=[0.0], lower=0.0, upper=1.0
        )
        between = sparse.csr_array((len(own), share - len(stated.p)))
        problem = append_recourse_rows(
            problem,
            [f"{limit.name}[{i}]" for i in range(len(own))],
            W=sparse.hstack([W[own], between, sparse.csr_array((h[own] - least[own])[:, None])]),
            T=T[own],
            senses=np.full(len(own), ">="),
            h=h[own],
        )
        data = random[own].tocoo()
        added = (
            Placement.build(part, rows + data.row, column, data.col, data.data)
            for part, column in (("h", 0), ("W", share))
        )
        mean = replace(limit, rows=(), y=-1.0 * (np.arange(share + 1) == share), constant=1.0)
        problem = problem.replace(
            placement=Placement.join(problem.placement, *added), limits=(*problem.limits, mean)
        )
    return problem


def _least(matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    above, below = matrix.maximum(0), matrix.minimum(0)
    for part in (above, below):
        part.eliminate_zeros()
    return above @ lower + below @ upper
