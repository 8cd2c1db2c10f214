"""Coefficient tightening: a big-M on an integer column is lowered to what its row could use.

In y ≤ M z the row says y ≤ 0 at z = 0, and nothing at z = 1 for any M beyond the reach of y. So all such M
give one problem, but a huge one hides the other numbers from every tolerance.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from wbda_sto.engine.standard.affine import Affine, AffineEntries, vector_of
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.engine.standard.integer_bounds import integral_bounds
from wbda_sto.engine.standard.noise import without_noise
from wbda_sto.engine.standard.scaling import largest
from wbda_sto.model import Problem

_SPREAD = 1e3  # from one size to the next, that sets a big-M apart
_USUAL_WEAKNESS = 10.0  # of a row's largest scaled entry over its least, which the caller's margin covers
_MOST_GAIN = 1e4  # more would leave M too large to search with


class BigMRows:
    """The entries that may be big-M constants: each loosens its row as an integer leaves one of its bounds.

    Rows are those of both stages. A `size` is in the scaled units of the problem without these entries.
    """

    def __init__(self, problem: Problem) -> None:
        sizes = without_noise(problem)
        self._problem = problem = sizes.slacks.as_inequalities(sizes.problem)
        self.pilot, self.slacks, self._outward = sizes.nodes, sizes.slacks, sizes.outward
        nodes, limits, A, T, m = sizes.nodes, sizes.limits, sizes.A, sizes.T, len(problem.b)
        entries = AffineEntries(
            np.append(A.row, m + T.row), np.append(A.column, T.column), Affine.join(A.value, T.value)
        )
        standing_out = _standing_out(sizes.matrix, problem)[: len(entries.row)]
        ordinary = ~np.isin(np.arange(m), entries.row[standing_out])
        lower, upper = integral_bounds(problem, ordinary, problem.x_lower, problem.x_upper)
        sign = np.sign(entries.value.at(nodes).mean(axis=1))
        tightest = np.where(
            self._outward[entries.row] * sign > 0, upper[entries.column], lower[entries.column]
        )
        chosen = standing_out & np.isfinite(tightest) & np.isfinite(limits.fixed)[entries.row]
        chosen &= (self._outward[entries.row] != 0) & ((tightest == 0) | ~entries.value.varies)
        self._entries, self._sign, self._tightest = entries[chosen], sign[chosen], tightest[chosen]
        self._least = np.full(np.count_nonzero(chosen), np.inf)
        owed, rows = self._owed(nodes), self._entries.row
        self._tightest = self._tightest - self._outward[rows] * self._sign * owed
        self._owing = rows[owed > 0]

        without = self._with(np.zeros(len(self._sign)))
        n, self._sizes = len(problem.c), without_noise(without)
        rest = StandardForm(without, presolve=False, sizes=self._sizes)
        self._scale = np.append(rest.first.column_scale[:n], rest.second.column_scale[: len(problem.p)])
        matrix, self._unit = self._sizes.matrix, np.zeros(len(self._outward))
        np.maximum.at(self._unit, matrix.row, scaled := matrix.data * self._scale[matrix.col])
        # A column may have to fill a row through its weakest entry, as with a low yield.
        weakness = (self._unit[matrix.row[scaled > 0]] / scaled[scaled > 0]).max(initial=1.0)
        self._gain = float(np.clip(weakness / _USUAL_WEAKNESS, 1.0, _MOST_GAIN))

    def _owed(self, nodes: np.ndarray) -> np.ndarray:
        """For the first entry of each row: how many M its limit falls short by, at its tightest.

        In y ≤ M (z₁ - z₂) that is one. If the row's other terms are never negative, it cannot hold there with
        any large M, and the entry's tightest value is in effect one step further in.
        """
        problem, entries, outward = self._problem, self._entries, self._outward
        rest, M = self._with(np.zeros(len(self._sign))), abs(entries.value.fixed)
        lower, upper = np.hstack([[problem.x_lower, problem.x_upper], [problem.y_lower, problem.y_upper]])
        others = sparse.block_array([[rest.A, None], [rest.T, rest.W]], format="coo")
        push = outward[others.row] * others.data
        unfit = np.concatenate(
            [
                others.row[(push > 0) & (lower[others.col] < 0) | (push < 0) & (upper[others.col] > 0)],
                len(problem.b) + problem.placement.of("W", "T").row,
                entries.row[largest(entries.row, M, len(outward))[entries.row] > M],
            ]
        )
        limits = np.append(rest.b, vector_of(rest, "h").at(nodes).mean(axis=1))
        short = -(outward * limits)[entries.row]
        fits = (np.diff(entries.row, prepend=-1) > 0) & ~np.isin(entries.row, unfit)
        return np.round(np.divide(short, M, np.zeros(len(M)), where=fits)).clip(min=0)

    def measure(self, batches: Iterable[np.ndarray]) -> float:
        """Look at these nodes, and return the size that the limits and bounds can force on a column.

        A vertex of a network is no larger than the sum of the limits that meet there. Limits that allow zero
        are counted up to the first wide gap, and one step of each integer column is counted too.
        """
        limits, low, high = self._sizes.limits, np.inf, -np.inf
        for values in batches:
            found = limits.at(values)
            low, high = np.minimum(low, found.min(axis=1)), np.maximum(high, found.max(axis=1))
            found = self._sign[:, None] * self._entries.value.at(values)
            self._least = np.minimum(self._least, found.min(axis=1, initial=np.inf, where=found != 0))
        (rows,), outward = self._unit.nonzero(), self._outward
        demanded = np.where(outward <= 0, high, 0.0).clip(min=0)
        demanded = np.maximum(demanded, np.where(outward >= 0, -low, 0.0))
        allowed = np.where(outward > 0, high, np.where(outward < 0, -low, 0.0))
        demanded[self._owing] += allowed[self._owing].clip(min=0)  # a lowered M must still outweigh it
        used = np.isin(np.arange(len(self._scale)), self._sizes.matrix.col)
        lower, upper = (self._sizes.bounds / self._scale)[:, used]
        steps = 1 / self._scale[[j for j in self._problem.integers if used[j]]]
        size = (demanded[rows] / self._unit[rows]).sum() + np.maximum(lower, -upper).clip(min=0).sum()
        size += steps.sum()
        caps = np.concatenate([allowed[rows] / self._unit[rows], upper, -lower])
        caps = np.sort(caps[(caps > 0) & (caps < np.inf)])
        sums = size + np.append(0.0, np.cumsum(caps))
        gaps = (caps > _SPREAD * sums[:-1]) & (sums[:-1] > 0)
        return self._gain * (float(sums[np.append(gaps, True).argmax()]) or 1.0)

    def exceed(self, size: float) -> bool:
        """Whether tightening to this size would change anything."""
        return bool(np.isfinite(self._lowered(size)).any())

    def tightened(self, size: float) -> Problem:
        return self._with(self._lowered(size))

    def opened(self, size: float, room: float) -> Problem:
        """The relaxation in which each row that would be tightened has `room` times that size to spare."""
        far = np.isfinite(self._lowered(size))
        rows, spare, m = self._entries.row[far], np.zeros(len(self._unit)), len(self._problem.b)
        spare[rows] = self._outward[rows] * self._unit[rows] * size * room
        problem = self._with(np.where(far, 0.0, np.nan)).relaxed()
        return problem.replace(b=problem.b + spare[:m], h=problem.h + spare[m:])

    def lost_slopes(self, size: float, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """What the reduced costs of the tightened problem lack, from the rows that x holds shut."""
        row, column, cut = self._entries.row, self._entries.column, self._least - self._lowered(size)
        steps = np.where(cut > 0, self._sign * (x[column] - self._tightest), 0.0)
        shut = (cut > 0) & (np.bincount(row, steps)[row] == 0)
        return -np.bincount(column[shut], (cut * self._sign * duals[row])[shut], len(x))

    def _lowered(self, size: float) -> np.ndarray:
        """The new size of each entry, or NaN. It is a power of two, so that limits move by it exactly."""
        least = np.nan_to_num(self._least, posinf=0.0)  # an entry may be zero at every node
        enough = size * self._unit[self._entries.row]
        far = (least >= 4 * enough) & (enough > 0)
        enough = np.maximum(enough, np.spacing(least) * (self._tightest != 0))
        return np.exp2(np.ceil(np.log2(np.where(far, enough, np.nan))))

    def _with(self, sizes: np.ndarray) -> Problem:
        """With entries of these sizes, unless NaN. A row stays the same where its integers are tightest."""
        problem, changed, (m, n) = self._problem, ~np.isnan(sizes), self._problem.A.shape
        entries, factors = self._entries[changed], (sizes / self._least)[changed]
        stated, tightest = entries.value.fixed, self._tightest[changed]
        lowered = np.where(entries.value.varies, stated * factors, (self._sign * sizes)[changed])
        places, shape = (entries.row, entries.column), (len(self._outward), n)
        old, new = (sparse.csr_array((values, places), shape) for values in (stated, lowered))
        before, after = (
            np.bincount(entries.row, values * tightest, shape[0]) for values in (stated, lowered)
        )
        terms = problem.placement
        factor = terms.factor.copy()
        if (in_T := terms.part == "T").any():
            number = sparse.csr_array((1 + np.arange(len(factors)), places), shape)
            factor[in_T] *= np.append(1.0, factors)[number[m + terms.row[in_T], terms.column[in_T]]]
        return problem.replace(
            A=problem.A - old[:m] + new[:m],
            T=problem.T - old[m:] + new[m:],
            b=problem.b - before[:m] + after[:m],
            h=problem.h - before[m:] + after[m:],
            placement=replace(terms, factor=factor),
        )


def _standing_out(matrix: sparse.coo_array, problem: Problem) -> np.ndarray:
    """Integer columns' entries beside a far smaller one, or a continuous column, whose unit may be any."""
    integer = np.isin(matrix.col, problem.integers)
    least = np.full(matrix.shape[0], np.inf)
    np.minimum.at(least, matrix.row, matrix.data * integer)
    return integer & (matrix.data > _SPREAD * least[matrix.row])
