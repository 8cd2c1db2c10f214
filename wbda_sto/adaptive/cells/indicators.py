"""Error indicators: how far from linear the cost of one x is in each cell, and along which axis."""

from dataclasses import dataclass

import numpy as np

from distributions.inputs import Array
from wbda_sto.adaptive.cells.boxes import Boxes
from wbda_sto.adaptive.cells.recourse import RecourseFunction
from wbda_sto.adaptive.cells.settings import REFINEMENT

_BATCH_NUMBERS = 1 << 22

# What is known of the cost given a cell. `low` is the cost at its mean, and `high` the mean over its corners.
# `error` is the solver's in either, and `spread` the corners' mean distance from `low`.
CELL_ESTIMATES = np.dtype([(name, float) for name in ("low", "high", "gap", "error", "spread")])


@dataclass(eq=False)
class ErrorIndicators:
    """With `bounding`, corners are the cells' true ones. Otherwise they are probes, and bound nothing.

    Without `whole`, a cell is only tried along a few axes, one at a time.
    """

    boxes: Boxes
    recourse: RecourseFunction
    x: Array
    bounding: bool
    whole: bool
    influence: Array | None = None  # of each axis, where there are too many to try

    def __post_init__(self) -> None:
        self.infeasible: list[Array] = []  # the corners without feasible recourse
        self.infeasible_ray = False

    def of(self, cells: np.ndarray, means: Array) -> np.ndarray:
        """The CELL_ESTIMATES of each cell."""
        if self.whole:
            return self._along(cells, means, np.ones(cells.shape, dtype=bool))
        found = self._along(cells, means, np.zeros(cells.shape, dtype=bool))
        found["gap"] += self.bends(cells).sum(axis=1)
        return found

    def axes(self, cells: np.ndarray, estimates: np.ndarray) -> np.ndarray:
        """The axis to cut each cell along."""
        tried = self._tried(cells)
        choice = tried.sum(axis=1) > 1
        bends = self.bends(cells, tried & choice[:, None])
        faint = choice & (bends.max(axis=1) < REFINEMENT.faint_bend * estimates["gap"])
        if self.whole and faint.any():
            # A kink that only clips a corner: see how much each axis adds to the corners' mean.
            cell, axis = np.nonzero(tried & faint[:, None])
            others = np.arange(cells.shape[1]) != axis[:, None]
            high = self._along(cells[cell], self.boxes.centres(cells[cell]), others)["high"]
            with np.errstate(invalid="ignore"):
                bends[cell, axis] += abs(estimates["high"][cell] - high)
        # Of axes that bend alike, or all end in infeasibility, the one that has been cut least.
        bends = np.nan_to_num(bends, nan=1e200, posinf=1e200)
        best = tried & (bends >= 0.9 * bends.max(axis=1, keepdims=True))
        return np.where(best, self.boxes.by_side(cells, "mass"), -1.0 + 0.5 * tried).argmax(axis=1)

    def bends(self, cells: np.ndarray, tried: np.ndarray | None = None) -> Array:
        """The gap of each cell along each axis alone, through its centre."""
        cell, axis = np.nonzero(self._tried(cells) if tried is None else tried)
        bends, alone = np.zeros(cells.shape), np.arange(cells.shape[1]) == axis[:, None]
        if len(cell):
            bends[cell, axis] = self._along(cells[cell], self.boxes.centres(cells)[cell], alone)["gap"]
        return bends

    def _tried(self, cells: np.ndarray) -> np.ndarray:
        tried = self.boxes.by_side(cells, "divisible")
        if cells.shape[1] <= REFINEMENT.tried_axes or self.whole:
            return tried
        if self.influence is None:
            whole = self.boxes.whole()
            bends = self.bends(whole, np.arange(whole.size)[None] < REFINEMENT.ranked_axes)[0]
            finite = bends[np.isfinite(bends)].max(initial=1e-200)
            self.influence = np.fmin(bends, finite) + 1e-3 * finite
        promise = tried * self.influence * self.boxes.by_side(cells, "mass")
        rank = np.argsort(np.argsort(-promise, axis=1, kind="stable"), axis=1)
        return tried & (rank < REFINEMENT.tried_axes)

    def _along(self, cells: np.ndarray, means: Array, along: np.ndarray) -> np.ndarray:
        counts = self.boxes.corner_counts(cells, along, bounding=self.bounding)
        batch = np.cumsum(counts) * (cells.shape[1] + means.shape[1]) // _BATCH_NUMBERS
        parts = np.split(np.arange(len(cells)), np.flatnonzero(np.diff(batch)) + 1)
        with np.errstate(invalid="ignore"):
            return np.concatenate([self._batch(cells[part], means[part], along[part]) for part in parts])

    def _batch(self, cells: np.ndarray, means: Array, along: np.ndarray) -> np.ndarray:
        corners, count = self.boxes.corners(cells, along, bounding=self.bounding), len(cells)
        # Probes do not average to the cell's mean, so their cost is set against that of their own average.
        chords = means if self.bounding else corners.total(corners.values)
        ray = np.append(np.zeros(2 * count, dtype=bool), corners.ray)
        costs, errors = self.recourse.costs(self.x, np.vstack([means, chords, corners.values]), ray)
        low, chord, outer = np.split(costs, [count, 2 * count])
        self.infeasible.append(corners.values[(outer == np.inf) & ~corners.ray])
        self.infeasible_ray |= bool((outer[corners.ray] == np.inf).any())
        found = np.zeros(count, CELL_ESTIMATES)
        found["low"], found["high"] = low, corners.total(outer)
        found["error"] = errors[:count] + corners.total(errors[2 * count :])
        found["spread"] = corners.total(abs(outer - np.where(corners.ray, 0.0, low[corners.cell])))
        curvature = REFINEMENT.curvature_share * abs(chord - low) if self.boxes.inexact else 0.0
        found["gap"] = np.maximum(0.0, abs(found["high"] - chord) + curvature - found["error"])
        return found
