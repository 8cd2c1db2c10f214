"""Rows that can go and bounds that can tighten, whatever the outcome and whatever x.

No reduction leans on a law's support or on the first stage, since `Nodes` and `Result.recourse` may go
outside both. Columns keep their places: one that is settled gets equal bounds.
"""

import numpy as np

from wbda_sto.engine.standard.duplicates import parallel_rows
from wbda_sto.engine.standard.postsolve import Bounding, Merge
from wbda_sto.model.violation import ROUNDING
from wbda_sto.runtime.limits import checkpoint

NO_BOUND = 1e30
_ROUNDS = 25  # a long chain of singletons would otherwise take quadratic time


class PresolvedRows:
    """One stage's rows, low ≤ Σ value y[column] ≤ high, as presolve leaves them.

    Entries come by rows, and their value is NaN where it is random, like a cost. Columns from len(cost) on
    are not this stage's to choose: x, and the random scalars in h. `steps` is the way back for the duals.
    No row becomes a bound of the `spared` columns: those whose cost varies with y, and integer ones.
    """

    def __init__(
        self,
        entries: tuple[np.ndarray, np.ndarray, np.ndarray],
        senses: np.ndarray,
        limit: np.ndarray,
        unlimited: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        cost: np.ndarray,
        spared: np.ndarray | None = None,
    ) -> None:
        self.row, self.column, self.value = entries
        self._may_bound = np.ones(len(senses), dtype=bool)
        if spared is not None and len(spared):
            self._may_bound[self.row[np.isin(self.column, spared)]] = False
        self.senses, self.alive, self.cost = senses.copy(), ~unlimited, cost
        self._low, self._high = (
            np.where(senses == "<=", -np.inf, limit),
            np.where(senses == ">=", np.inf, limit),
        )
        self._size = np.where(unlimited, 0.0, abs(limit))
        foreign = np.full(max(0, self.column.max(initial=-1) + 1 - len(cost)), np.inf)
        self._lower, self._upper = np.append(bounds[0], -foreign), np.append(bounds[1], foreign)
        self.steps: list[Bounding | Merge] = []

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self._lower[: len(self.cost)], self._upper[: len(self.cost)]

    def reduce(self, locked: np.ndarray | bool = False) -> None:
        """Apply the reductions until none is left. `locked` is as `locks` gives it, for rows elsewhere."""
        compared = False
        self._lower[self._lower <= -NO_BOUND], self._upper[self._upper >= NO_BOUND] = -np.inf, np.inf
        for _ in range(_ROUNDS):
            checkpoint()
            self._forget()
            if self._settle_rows() | self._fix_dominated(self.locks()[:, : len(self.cost)] | locked):
                continue
            if compared or not self._drop_duplicates():
                break
            compared = True

    def locks(self) -> np.ndarray:
        """For each column, whether lowering it (row 0) and raising it (row 1) could break a row."""
        locks, alive = np.zeros((2, len(self._lower)), dtype=bool), self.alive[self.row]
        has_low, has_high = (
            alive & np.isfinite(self._low)[self.row],
            alive & np.isfinite(self._high)[self.row],
        )
        positive, negative = ~(self.value < 0), ~(self.value > 0)  # a random entry may be either
        locks[0, self.column[(has_low & positive) | (has_high & negative)]] = True
        locks[1, self.column[(has_low & negative) | (has_high & positive)]] = True
        return locks

    def _by_row(self, terms: np.ndarray) -> np.ndarray:
        return np.bincount(self.row, terms, len(self.alive))

    def _forget(self) -> None:
        """Leave out the entries of dead rows, and move those of fixed columns into the limits."""
        fixed, alive = (self._lower == self._upper)[self.column], self.alive[self.row]
        if fixed.any():
            level = np.where(fixed, self._lower[self.column], 0.0)
            fixed &= (level == 0) | ~np.isnan(self.value)
            terms = np.where(fixed & (level != 0), self.value * level, 0.0)
            shift = self._by_row(terms)
            self._low, self._high = self._low - shift, self._high - shift
            self._size = self._size + self._by_row(abs(terms))
        if not (kept := alive & ~fixed).all():
            self.row, self.column, self.value = self.row[kept], self.column[kept], self.value[kept]

    def _settle_rows(self) -> bool:
        """Drop the rows that the bounds imply, those that force their columns to bounds, and singletons.

        A row that cannot hold stays, so that the solve proves it.
        """
        lower, upper, rising = self._lower[self.column], self._upper[self.column], self.value > 0
        at_least, at_most = np.where(rising, lower, upper), np.where(rising, upper, lower)
        ranges = []
        for level in (at_least, at_most):
            terms = self.value * level
            slack = ROUNDING * (self._size + self._by_row(abs(terms)))
            ranges.append((self._by_row(terms), np.where(np.isfinite(slack), slack, 0.0)))
        (least, below), (most, above) = ranges
        low, high, before = self._low, self._high, np.count_nonzero(self.alive)
        self.alive &= ~((least >= low - below) & (most <= high + above))
        with np.errstate(invalid="ignore"):
            pressed_down, pressed_up = abs(least - high) <= below, abs(most - low) <= above
        side = (self.alive & self._may_bound) * np.where(pressed_down, -1.0, 1.0 * pressed_up)
        if side.any():
            self._force(side[self.row], np.where(side[self.row] < 0, at_least, at_most))
        single = self.alive & (np.bincount(self.row, minlength=len(low)) == 1) & (least < high) & (most > low)
        single &= self._may_bound
        if single.any():
            self._bound(np.flatnonzero(single[self.row] & (self.column < len(self.cost))))
        return bool(np.count_nonzero(self.alive) < before)

    def _force(self, side: np.ndarray, level: np.ndarray) -> None:
        """Fix the columns of the entries whose row can only just hold."""
        (forced,) = np.nonzero(side)
        wanted = np.zeros(len(self._lower))
        wanted[self.column[forced]] = level[forced]
        # Rows that disagree on a column cannot both hold.
        forced = forced[
            ~np.isin(self.row[forced], self.row[forced[wanted[self.column[forced]] != level[forced]]])
        ]
        self._lower[self.column[forced]] = self._upper[self.column[forced]] = level[forced]
        self._retire(forced, side[forced])

    def _bound(self, entries: np.ndarray) -> None:
        """Turn singleton rows into bounds: for each column one a round, the tightest on its side."""
        entries = entries[(self._lower < self._upper)[self.column[entries]]]
        row, column, value = self.row[entries], self.column[entries], self.value[entries]
        lower, upper = np.sort([self._low[row] / value, self._high[row] / value], axis=0)
        order = np.lexsort((-lower, upper, lower < upper, column))
        best = order[np.diff(column[order], prepend=-1) > 0]
        row, column = row[best], column[best]
        old = self._lower[column], self._upper[column]
        self._lower[column], self._upper[column] = np.clip(lower[best], *old), np.clip(upper[best], *old)
        self._retire(entries[best], 1.0 * np.isfinite(self._low[row]) - np.isfinite(self._high[row]))

    def _retire(self, entries: np.ndarray, side: np.ndarray) -> None:
        if len(entries):
            self.alive[self.row[entries]] = False
            self.steps.append(Bounding(self.row[entries], self.column[entries], self.value[entries], side))

    def _fix_dominated(self, locks: np.ndarray) -> bool:
        """Put a column at its bound if neither its cost nor any row would have it elsewhere.

        One that costs nothing moves only towards zero: at a far bound it would cost its rows their digits.
        """
        lower, upper = self.bounds
        idle = (self.cost == 0) & ~locks.any(axis=0)
        lower[idle] = upper[idle] = np.clip(0.0, lower, upper)[idle]
        falls = (lower < upper) & ~locks[0] & np.isfinite(lower)
        falls &= (self.cost > 0) | ((self.cost == 0) & (lower >= 0))
        upper[falls] = lower[falls]
        rises = (lower < upper) & ~locks[1] & np.isfinite(upper)
        rises &= (self.cost < 0) | ((self.cost == 0) & (upper <= 0))
        lower[rises] = upper[rises]
        return bool(falls.any() or rises.any())

    def _drop_duplicates(self) -> bool:
        """Of parallel rows keep the tightest on each side, as one equation if the sides meet."""
        rows, group, scale = parallel_rows(self.row, self.column, self.value)
        if not len(rows):
            return False
        low, high = np.sort([self._low[rows] / scale, self._high[rows] / scale], axis=0)
        first = np.flatnonzero(np.diff(group, prepend=-1))
        top, bottom = (np.lexsort((low < high, limit, group))[first] for limit in (high, -low))
        self.alive[rows] = False
        self.alive[rows[top]] |= np.isfinite(high[top])
        self.alive[rows[bottom]] |= np.isfinite(low[bottom])
        meet = (top != bottom) & (
            abs(high[top] - low[bottom]) <= ROUNDING * (self._size[rows] / abs(scale))[top]
        )
        top, bottom = top[meet], bottom[meet]
        if meet.any():
            kept = rows[top]
            self.alive[rows[bottom]], self.senses[kept] = False, "=="
            self._low[kept] = self._high[kept] = np.where(scale[top] > 0, self._high[kept], self._low[kept])
            self.steps.append(Merge(kept, scale[top], rows[bottom], scale[bottom]))
        return not self.alive[rows].all()
