"""Cells as boxes, with a side on each axis: their probabilities, conditional means and corners."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from distributions import Joint, ModelError
from distributions.cube import sobol_points
from distributions.inputs import Array
from distributions.multiaffine import nonlinearity, tables_of_rows
from wbda_sto.adaptive.cells.settings import REFINEMENT
from wbda_sto.adaptive.cells.sides import Intervals, Quantiles, RowSets, Sides
from wbda_sto.runtime.limits import checkpoint

_STRIDE = 2.0**20  # a direction is a difference over this long a step, which leaves no rounding to speak of
_BATCH_NUMBERS = 1 << 21


@dataclass(frozen=True, eq=False)
class Corners:
    """The corners of some cells, in the cells' order. `values` are the random scalars at each.

    Where `ray` is set they are a direction, in which the cell has no end.
    """

    cell: np.ndarray
    values: Array
    weight: Array
    ray: np.ndarray

    def total(self, amounts: Array) -> Array:
        """For each cell, the weighted sum of a number, or of a row, for each corner."""
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(
                (self.weight * amounts.T).T, np.flatnonzero(np.diff(self.cell, prepend=-1))
            )


class Boxes:
    """The geometry of one law. A cell is a row of numbers: that of its side on each axis.

    If the scalars are affine in each axis, sides are intervals of the axes' values, and conditional means
    are exact. Otherwise `inexact` says why, sides lie in the unit cube, and means are sampled there.
    """

    def __init__(self, joint: Joint) -> None:
        self.joint, self.inexact = joint, nonlinearity(joint)
        self._rows: dict[int, RowSets] = {}
        self.sides: list[Sides] = [] if self.inexact else self._by_value()
        if self.inexact:
            self.sides = list(map(cache(Quantiles), joint.axes))

    def _by_value(self) -> list[Sides]:
        joint, intervals, sides = self.joint, cache(Intervals), list[Sides]()
        for i, table in tables_of_rows(joint).items():
            self._rows[i] = RowSets(joint.axes[i].table, *table)
        for i, axis in enumerate(joint.axes):
            checkpoint()
            try:
                if not axis.finite_moments:
                    raise ModelError("has no finite mean")
                sides.append(self._rows.get(i) or intervals(axis))
            except ModelError as error:
                self.inexact = f"{joint.describe_axis(i)} {error}"
                break
        return sides

    def whole(self) -> np.ndarray:
        return np.zeros((1, len(self.sides)), dtype=np.intp)

    def by_side(self, cells: np.ndarray, name: str) -> np.ndarray:
        """The "mass", "centre", "error" or "divisible" of each side of each cell."""
        return np.column_stack([getattr(sides, name)[cells[:, i]] for i, sides in enumerate(self.sides)])

    def mass(self, cells: np.ndarray) -> Array:
        return np.maximum(self.by_side(cells, "mass").prod(axis=1), 1e-300)

    def halves(self, cells: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """The two parts of each cell, cut along its entry of `axes`."""
        first, second = cells.copy(), cells.copy()
        for i in np.unique(axes):
            first[axes == i, i] = self.sides[i].halve(cells[axes == i, i])
            second[axes == i, i] = first[axes == i, i] + 1
        return np.vstack([first, second])

    def centres(self, cells: np.ndarray) -> Array:
        """The scalars at the centre of every side."""
        return self._at(self.by_side(cells, "centre"))

    def means(self, cells: np.ndarray) -> Array:
        """The conditional mean of the scalars on each cell."""
        if not self.inexact:
            return self.centres(cells)
        joint, points = self.joint, REFINEMENT.mean_points
        centre, width = self.by_side(cells, "centre"), self.by_side(cells, "mass")
        strata = (sobol_points(joint.dimension, points, 0, 0, points) * points).astype(np.intp)
        # Each cell shifts the net's digits in its own way, so that their errors do not add up.
        shifts = np.random.default_rng(len(cells)).integers(points, size=cells.shape)
        means, step = [], max(1, _BATCH_NUMBERS // (points * (joint.dimension + joint.size)))
        for part in (slice(at, at + step) for at in range(0, len(cells), step)):
            offsets = ((strata ^ shifts[part, None]) + 0.5) / points - 0.5
            u = centre[part, None] + width[part, None] * offsets
            means.append(self._at(u.reshape(-1, joint.dimension)).reshape(len(u), points, -1).mean(axis=1))
        return np.vstack(means)

    def corner_counts(self, cells: np.ndarray, along: np.ndarray | bool = True, *, bounding: bool) -> Array:
        starts = [(sides.ends if bounding else sides.probes)[0] for sides in self.sides]
        counts = np.column_stack([np.diff(start)[cells[:, i]] for i, start in enumerate(starts)])
        with np.errstate(over="ignore"):
            return np.where(along, counts, 1.0).prod(axis=1)

    def corners(self, cells: np.ndarray, along: np.ndarray | bool, *, bounding: bool) -> Corners:
        """All combinations of the ends, or else the probes, of the sides that `along` flags in each cell.

        The other axes stay at their centres.
        """
        cell, z, weight = np.arange(len(cells)), self.by_side(cells, "centre"), np.ones(len(cells))
        flags, ray = np.broadcast_to(along, cells.shape), np.zeros(cells.shape, dtype=bool)
        for i in np.flatnonzero(flags.any(axis=0)):
            start, table = self.sides[i].ends if bounding else self.sides[i].probes
            side, spread = cells[cell, i], flags[cell, i]
            count = np.where(spread, np.diff(start)[side], 1)
            old = np.repeat(np.arange(len(cell)), count)
            row = (start[side] - np.cumsum(count) + count)[old] + np.arange(len(old))
            cell, z, weight, ray, spread = cell[old], z[old], weight[old], ray[old], spread[old]
            ends = table[row[spread]]
            z[spread, i], ray[spread, i] = ends[:, 0], ends[:, 2] > 0
            weight[spread] *= ends[:, 1]
        values, infinite = np.empty((len(cell), self.joint.size)), ray.sum(axis=1) > 0
        values[~infinite] = self._at(z[~infinite])
        if infinite.any():
            values[infinite] = self._directions(z[infinite], ray[infinite])
        return Corners(cell, values, weight, infinite)

    def _directions(self, z: Array, ray: np.ndarray) -> Array:
        """The mixed differences of the scalars along the flagged axes, where z holds a sign."""
        owner, sign, z = np.arange(len(z)), np.ones(len(z)), np.where(ray, _STRIDE * z, z)
        for i in np.flatnonzero(ray.any(axis=0)):
            moved = ray[owner, i]
            origin = z[moved]
            origin[:, i] = 0.0
            owner, sign = np.append(owner, owner[moved]), np.append(sign, -sign[moved])
            z = np.vstack([z, origin])
        values = sign[:, None] * self._at(z)
        change, size = np.zeros((2, len(ray), values.shape[1]))
        np.add.at(change, owner, values)
        np.add.at(size, owner, abs(values))
        # Rounding would make one direction look like many, and make one where there is none.
        mantissa, exponent = np.frexp(np.where(abs(change) > 1e-14 * size, change, 0.0))
        return np.ldexp(np.round(mantissa * 2.0**40), exponent - 40) / _STRIDE ** ray.sum(axis=1)[:, None]

    def _at(self, z: Array) -> Array:
        if self.inexact:
            return self.joint.from_unit(z)
        return self.joint.from_axes(z, {i: rows.table for i, rows in self._rows.items()})
