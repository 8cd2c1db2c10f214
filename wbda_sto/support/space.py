"""The outcomes of a law as points: one value for each of its independent axes. Nothing here solves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from distributions import Joint
from distributions.axes import Finite, Parametric
from distributions.inputs import Array
from wbda_sto.engine.trials import where_defined
from wbda_sto.rules.proposal import FARTHEST, unit_points
from wbda_sto.support.settings import SUPPORT

_BATCH_NUMBERS = 1 << 20


@dataclass(frozen=True, eq=False)
class Rays:
    """Paths through the support, a row each. They leave a point along a direction in normal scores.

    At the place 0 a ray is at its origin. At 1 it has reached the end of each bounded axis that it moves on,
    and has gone `FARTHEST` standard deviations on the others together.
    """

    origins: Array
    directions: Array

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, rows: np.ndarray | slice) -> "Rays":
        return Rays(self.origins[rows], self.directions[rows])

    def __add__(self, other: "Rays") -> "Rays":
        return Rays(np.vstack([self.origins, other.origins]), np.vstack([self.directions, other.directions]))


class OutcomeSpace:
    """`centre` has the median of each axis, or the likeliest row of a table, whose rows have no order."""

    def __init__(self, joint: Joint) -> None:
        self.joint, axes = joint, joint.axes
        self.tables = np.array([isinstance(axis, Finite) and axis.categorical for axis in axes], dtype=bool)
        self.centre = joint.quantiles(np.full((1, joint.dimension), 0.5))[0]
        for i in np.flatnonzero(self.tables):
            self.centre[i] = axes[i].table.values[axes[i].table.weights.argmax()]
        self._ends = np.array([axis.ends for axis in axes]).reshape(-1, 2).T

    def values(self, points: Array) -> Array:
        """The random data at each point, or NaN where they do not exist."""
        return where_defined(self._from_axes, points, self.joint.size)

    @cached_property
    def central_values(self) -> Array:
        return self.values(self.centre[None])[0]

    def at_scores(self, z: Array, origins: Array | None = None) -> Array:
        """The points with these normal scores. A score of 0 leaves an axis at the origin."""
        points = where_defined(self.joint.quantiles, unit_points(z), self.joint.dimension)
        ends = np.where(z > 0, self._ends[1], self._ends[0])
        points = np.where((abs(z) >= FARTHEST) & self.bounded(z), ends, points)
        return np.where(z == 0, self.centre if origins is None else origins, points)

    def bounded(self, z: Array) -> np.ndarray:
        """Whether each axis has an end on the side of its score, at which the data exist."""
        return np.where(z > 0, self._closed[1], self._closed[0])

    def scores(self, rays: Rays, places: Array | float) -> Array:
        places = np.broadcast_to(places, len(rays))
        z = rays.directions * (FARTHEST * places / np.maximum(1 - places, 1e-100))[:, None]
        bounded = self.bounded(z)
        radii = np.linalg.norm(np.where(bounded, 0, z), axis=1, keepdims=True)
        return np.where(bounded, np.clip(z, -FARTHEST, FARTHEST), z * FARTHEST / np.maximum(radii, FARTHEST))

    def along(self, rays: Rays, places: Array | float) -> Array:
        """The random data at one place on each ray."""
        return self.values(self.at_scores(self.scores(rays, places), rays.origins))

    def beyond(self, rays: Rays, stretch: float) -> Array:
        """The data past the end of each ray, `stretch` times as far out on the unbounded axes."""
        z = self.scores(rays, 1.0)
        ends = self.at_scores(z, rays.origins)
        moved = self.centre + stretch * (ends - self.centre)
        return self.values(np.where(self.bounded(z) | (z == 0), ends, moved))

    def through(self, points: Array, z: Array) -> Rays:
        """Rays through these points, whose scores are given. They keep the points' rows of any table."""
        return Rays(np.where(self.tables, points, self.centre), _unit(np.where(self.tables, 0, z)))

    def steepest(self, slopes: Array) -> Rays:
        """For each row of `slopes` in the data, the ray on which that linear function rises the most.

        It goes by the effect of each axis alone, which is right if the effects add up or keep their signs.
        """
        down, up = (np.asarray(effects @ slopes.T).T for effects in self._effects)
        # Where one side gains nothing, as for the least of two variables, it is still the better one.
        z = np.sign(up - down) * np.where(np.maximum(up, down) > 0, np.maximum(up, down), abs(up - down))
        z[
            (abs(z) < SUPPORT.negligible_effect * abs(z).max(axis=1, keepdims=True, initial=0)) | self.tables
        ] = 0
        origins = np.tile(self.centre, (len(slopes), 1))
        for axis, (rows, effects) in self._row_effects.items():
            for batch in np.array_split(
                np.arange(len(slopes)), 1 + len(slopes) * len(rows) // _BATCH_NUMBERS
            ):
                gains = effects @ slopes[batch].T
                origins[batch, axis] = np.where(
                    gains.max(axis=0) > 0, rows[gains.argmax(axis=0)], self.centre[axis]
                )
        return Rays(origins, _unit(z))

    def one_at_a_time(self, axes: np.ndarray, levels: Array) -> Array:
        """The data with one axis at one level, and the others at the centre, for each such pair."""
        points = np.tile(self.centre, (len(axes), 1))
        points[np.arange(len(axes)), axes] = levels
        return self.values(points)

    def _from_axes(self, points: Array) -> Array:
        if np.isnan(points).any():
            raise ValueError("a quantile is missing")
        return self.joint.from_axes(points)

    @cached_property
    def affordable(self) -> bool:
        """Whether each axis can be looked at alone."""
        return self.joint.dimension * (self.joint.dimension + self.joint.size) <= SUPPORT.most_numbers

    @cached_property
    def _closed(self) -> np.ndarray:
        """An end at which the data do not exist, as 1 / u does not at 0, counts as unbounded."""
        closed = np.isfinite(self._ends)
        doubtful = [isinstance(axis, Parametric) and self.affordable for axis in self.joint.axes]
        for side, ends in zip(closed, self._ends, strict=True):
            for axes in self._batches(np.flatnonzero(side & doubtful)):
                side[axes] = np.isfinite(self.one_at_a_time(axes, ends[axes])).all(axis=1)
        return closed

    @cached_property
    def _effects(self) -> list[sparse.csr_array]:
        """On the data, of each axis going to its low and to its high end: (axes, data) for each."""
        dimension = self.joint.dimension
        if not self.affordable:
            return [sparse.csr_array((dimension, self.joint.size))] * 2
        return [
            self._changes(np.arange(dimension), ends)
            for ends in self.at_scores(np.outer([-FARTHEST, FARTHEST], np.ones(dimension)))
        ]

    @cached_property
    def _row_effects(self) -> dict[int, tuple[Array, sparse.csr_array]]:
        """For each table, its rows, or evenly many of them, and their effects."""
        tables, effects = np.flatnonzero(self.tables).tolist(), {}
        for axis in tables:
            rows = self.joint.axes[axis].table.values
            numbers = len(tables) * len(rows) * (self.joint.dimension + self.joint.size)
            rows = rows[:: 1 + numbers // SUPPORT.most_numbers]
            effects[axis] = rows, self._changes(np.full(len(rows), axis), rows)
        return effects

    def _changes(self, axes: np.ndarray, levels: Array) -> sparse.csr_array:
        parts = (
            np.nan_to_num(self.one_at_a_time(axes[batch], levels[batch]) - self.central_values)
            for batch in self._batches(np.arange(len(axes)))
        )
        return sparse.vstack([*map(sparse.csr_array, parts)], format="csr")

    def _batches(self, numbers: np.ndarray) -> list[np.ndarray]:
        return np.array_split(
            numbers, 1 + len(numbers) * (self.joint.dimension + self.joint.size) // _BATCH_NUMBERS
        )


def _unit(vectors: Array) -> Array:
    vectors = vectors / np.maximum(abs(vectors).max(axis=1, keepdims=True, initial=0), 1e-300)  # no overflow
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1)
