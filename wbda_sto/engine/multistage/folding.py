"""Folds a tree into two stages: each subtree, with all that follows its root, is one recourse problem."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distributions import Joint, Random
from distributions.empirical import Listed
from wbda_sto.engine.multistage.paths import Paths, Slots, common_shape
from wbda_sto.model.extend import extend_names, widened
from wbda_sto.model.multistage.levels import Levels
from wbda_sto.model.placement import Placement
from wbda_sto.model.problem import Problem

_ONE = -1  # in the place of a random scalar
_ROUNDING = 1e-14  # by which numbers differ that are the same in all subtrees
_TYPICAL = 32  # subtrees, by which the folded problem is scaled


@dataclass(frozen=True, eq=False)
class Copies:
    """The rows or the columns of the folded problem: for each level, those of a path once for each slot."""

    level: np.ndarray  # of each of the path's, with 0 for one that is left out
    place: np.ndarray  # its number among those of its level
    starts: np.ndarray  # of each level
    counts: np.ndarray
    original: np.ndarray  # for each copy
    slot: np.ndarray

    @classmethod
    def of(cls, level: np.ndarray, shape: list[Slots]) -> "Copies":
        own = [np.flatnonzero(level == number) for number in range(1, len(shape) + 1)]
        counts, slots = np.array([*map(len, own)]), np.array([len(each.ancestors) for each in shape])
        place = np.zeros(len(level), dtype=np.intp)
        place[np.concatenate(own)] = np.concatenate([*map(np.arange, counts)])
        original = np.concatenate([*map(np.tile, own, slots)])
        slot = np.concatenate([*map(np.repeat, map(np.arange, slots), counts)])
        return cls(level, place, np.cumsum(counts * slots) - counts * slots, counts, original, slot)

    def seen_from(self, slots: Slots, chosen: np.ndarray) -> np.ndarray:
        """The copies of the chosen ones on the way to each of these slots: a row for each slot."""
        level = self.level[chosen] - 1
        return self.starts[level] + slots.ancestors[:, level] * self.counts[level] + self.place[chosen]

    def names(self, own: tuple[str, ...]) -> tuple[str, ...]:
        pairs = zip(self.original.tolist(), self.slot.tolist(), strict=True)
        return tuple(f"{own[k]} (branch {slot + 1})" if slot else own[k] for k, slot in pairs)


@dataclass(frozen=True, eq=False)
class Folded:
    """The two-stage `problem` has a node for each scenario, with these `values` and `weights`."""

    problem: Problem
    values: np.ndarray
    weights: np.ndarray
    rows: Copies
    columns: Copies
    shape: list[Slots]

    def shares(self, copies: np.ndarray) -> np.ndarray:
        """The probability of each of these columns' nodes, in each scenario."""
        starts = np.cumsum([0, *(each.share.shape[1] for each in self.shape)])
        level = self.columns.level[self.columns.original[copies]] - 1
        return np.hstack([each.share for each in self.shape])[:, starts[level] + self.columns.slot[copies]]


def fold(problem: Problem, levels: Levels, paths: Paths, cut: int = 1) -> Folded:
    """Its risk measure must be written out. Each cost counts with the probability of its node.

    The nodes before the level `cut` join the first stage, after its own rows and columns.
    """
    shape, weights = common_shape(paths, cut)
    rows, columns = Copies.of(levels.row, shape), Copies.of(levels.column, shape)
    data, parts = _NodeData(shape, paths.values, levels.scalar), {}
    for part in problem._parts:
        terms, is_cost = _all_terms(problem, part), part in ("p", "R")
        by_row = None if part == "p" else columns if part == "R" else rows
        by_column = columns if part in ("W", "p", "R") else None
        owners = [each.level[at] for each, at in ((by_row, terms.row), (by_column, terms.column)) if each]
        level = np.maximum.reduce([*owners, np.append(levels.scalar, 1)[terms.source]])
        level[np.minimum.reduce(owners) == 0] = 0
        copies = []
        for number, slots in enumerate(shape, 1):
            own = terms.where(level == number)
            row = by_row.seen_from(slots, own.row) if by_row else own.row
            column = by_column.seen_from(slots, own.column) if by_column else own.column
            source = data.numbers(number, own.source, weighted=is_cost)
            copies.append([each.ravel() for each in np.broadcast_arrays(row, column, source, own.factor)])
        parts[part] = [np.concatenate(each) for each in zip(*copies, strict=True)]

    table, constants, scalar = data.table()
    m, k = len(rows.original), len(columns.original)
    sizes = {"W": (m, k), "T": (m, len(problem.c)), "h": (m,), "p": (k,), "R": (k, k)}
    fixed, random = {}, []
    for part, (row, column, source, factor) in parts.items():
        varies = scalar[source] != _ONE
        random.append(
            Placement.build(part, row[varies], column[varies], scalar[source[varies]], factor[varies])
        )
        fixed[part] = _summed(
            row[~varies], column[~varies], (factor * constants[source])[~varies], sizes[part]
        )
    typical = table[:: -(-len(table) // _TYPICAL)]
    folded = problem.replace(
        **fixed,
        second_rows=problem.second_rows[rows.original],
        second_row_names=rows.names(problem.second_row_names),
        y_lower=problem.y_lower[columns.original],
        y_upper=problem.y_upper[columns.original],
        y_names=columns.names(problem.y_names),
        joint=Joint.unchecked([Random(Listed(typical))] if table.size else []),
        placement=Placement.join(*random),
        stages=None,
        slacks=(),
        cost_emphasis=_cost_emphasis(shape, columns),
    )
    if cut > 1:
        folded = _moved_up(folded, rows.starts[cut - 1], columns.starts[cut - 1], weights @ table)
    return Folded(folded, table, weights, rows, columns, shape)


def _cost_emphasis(shape: list[Slots], columns: Copies) -> float:
    """The geometric mean of the columns' probabilities, weighted by those, over their median."""
    shares = np.concatenate([*map(np.repeat, (each.share.mean(axis=0) for each in shape), columns.counts)])
    if not len(shares):
        return 1.0
    return float(np.exp(np.average(np.log(shares), weights=shares)) / np.median(shares))


def _moved_up(problem: Problem, m: int, k: int, mean: np.ndarray) -> Problem:
    """m rows and k columns of a linear recourse go to the first stage. Only their costs can be random."""
    n, terms, W = len(problem.c), problem.placement, problem.W
    early = np.isin(terms.part, ("W", "p")) & (terms.column < k)
    costs, links, rest = (
        terms.where(early & (terms.part == "p")),
        terms.where(early & (terms.part == "W")),
        terms.where(~early),
    )
    return problem.replace(
        c=np.append(
            problem.c, problem.p[:k] + np.bincount(costs.column, costs.factor * mean[costs.source], k)
        ),
        A=sparse.block_array([[problem.A, None], [problem.T[:m], W[:m, :k]]], format="csr"),
        b=np.append(problem.b, problem.h[:m]),
        Q=None if problem.Q is None else widened(problem.Q, k, k),
        first_rows=np.append(problem.first_rows, problem.second_rows[:m]),
        first_row_names=extend_names(problem.first_row_names, problem.second_row_names[:m]),
        x_lower=np.append(problem.x_lower, problem.y_lower[:k]),
        x_upper=np.append(problem.x_upper, problem.y_upper[:k]),
        x_names=extend_names(problem.x_names, problem.y_names[:k]),
        T=sparse.hstack([problem.T[m:], W[m:, :k]], format="csr"),
        W=W[m:, k:],
        **{name: getattr(problem, name)[m:] for name in ("h", "second_rows", "second_row_names")},
        **{name: getattr(problem, name)[k:] for name in ("p", "y_lower", "y_upper", "y_names")},
        placement=Placement.join(
            Placement.build("T", links.row - m, n + links.column, links.source, links.factor),
            replace(
                rest,
                row=rest.row - m * (rest.part != "p"),
                column=rest.column - k * np.isin(rest.part, ("W", "p")),
            ),
        ),
    )


def joins_later_columns(problem: Problem, levels: Levels) -> bool:
    """Whether R does. That cannot be random, so such subtrees fold together only if they branch alike."""
    if problem.R is None:
        return False
    i, j = problem.R.nonzero()
    return bool(((i != j) & (levels.column[i] > 1)).any())


def _all_terms(problem: Problem, part: str) -> Placement:
    fixed = getattr(problem, part)
    entries = sparse.coo_array(fixed if fixed.ndim == 2 else fixed[:, None] if part == "h" else fixed[None])
    own = Placement.build(part, entries.row, entries.col, np.full(entries.nnz, _ONE), entries.data)
    return Placement.join(own.where(own.factor != 0), problem.placement.of(part))


def _summed(row: np.ndarray, column: np.ndarray, values: np.ndarray, size: tuple[int, ...]) -> object:
    if len(size) == 1:
        return np.bincount(row + column, values, size[0]).astype(float)
    matrix = sparse.csr_array((values, (row, column)), shape=size)
    matrix.eliminate_zeros()
    return matrix


class _NodeData:
    """Numbers the columns of a table with a row for each scenario: a scalar in a slot, or a share of it."""

    def __init__(self, shape: list[Slots], values: np.ndarray, level: np.ndarray) -> None:
        self._shape, self._level = shape, np.append(level, 1)
        self._values = np.column_stack([values, np.ones(len(values))])
        self._blocks: list[np.ndarray] = []
        self._count = 0

    def numbers(self, number: int, sources: np.ndarray, *, weighted: bool) -> np.ndarray:
        """For each slot of this level and each of the `sources`. An ancestor's scalar is stored once."""
        ancestors = self._shape[number - 1].ancestors
        found = np.full((len(ancestors), len(sources)), _ONE)
        level = (
            np.full(len(sources), number) if weighted else np.where(sources == _ONE, 0, self._level[sources])
        )
        for own in np.unique(level[level > 0]).tolist():
            slots, (distinct, which) = (
                self._shape[own - 1],
                np.unique(sources[level == own], return_inverse=True),
            )
            block = self._values[slots.path[:, :, None], distinct]
            self._blocks.append(
                (block * slots.share[:, :, None] if weighted else block).reshape(len(block), -1)
            )
            found[:, level == own] = self._count + ancestors[:, own - 1, None] * len(distinct) + which
            self._count += self._blocks[-1].shape[1]
        return found

    def table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The columns that vary. For each number, and `_ONE`: its first value, and its column there."""
        table = np.hstack([*self._blocks, np.ones((len(self._shape[0].path), 1))])
        varies = np.ptp(table, axis=0) > _ROUNDING * abs(table[0])
        return table[:, varies], table[0], np.where(varies, np.cumsum(varies) - 1, _ONE)
