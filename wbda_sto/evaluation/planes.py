"""A cheap stand-in for the cost of one x: the greatest of its tangent planes in a pool of outcomes.

With random h and T alone the cost is convex in the data, so each plane lies below it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from distributions import cube
from distributions.inputs import Array
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.engine.trials import try_outcomes, where_defined
from wbda_sto.rules.proposal import unit_points

_BATCH_NUMBERS = 1 << 22
_CACHED_NUMBERS = 1 << 19
# The last part of the pool is spread wider, in normal scores, to find kinks that are too rare for a sample.
_WIDE_SHARE, _WIDE_SPREAD = 0.2, 2.0
_NEGLIGIBLE_SLOPE = 1e-3  # of the greatest singular value


@dataclass(frozen=True, eq=False)
class Planes:
    """Their slopes differ in few directions, so each is the `common` plane plus a row of `own`.

    Such a row has a slope along each of the `directions`, and last a height, in single precision.
    """

    centre: Array
    height: float
    common: Array
    directions: Array
    own: np.ndarray

    @classmethod
    def through(cls, values: Array, costs: Array, slopes: Array) -> "Planes":
        """From a row for each outcome of the pool."""
        centre, spread, common = values.mean(axis=0), values.std(axis=0), slopes.mean(axis=0)
        spread[spread == 0] = 1.0
        left, sizes, right = np.linalg.svd((slopes - common) * spread, full_matrices=False)
        kept = sizes > _NEGLIGIBLE_SLOPE * sizes[0]
        directions, own = (right[kept] / spread).T, left[:, kept] * sizes[kept]
        moves, height = values - centre, float(costs.mean())
        heights = costs - height - moves @ common - np.einsum("ij,ij->i", own, moves @ directions)
        return cls(centre, height, common, directions, np.column_stack([own, heights]).astype(np.float32))

    def at(self, values: Array) -> Array:
        """The recourse cost that they predict in each outcome, a row."""
        moves = values - self.centre
        points = np.column_stack([moves @ self.directions, np.ones(len(moves))]).astype(np.float32)
        pieces = np.array_split(points, 1 + len(points) * len(self.own) // _CACHED_NUMBERS)
        greatest = np.concatenate([(self.own @ piece.T).max(axis=0) for piece in pieces])
        return self.height + moves @ self.common + greatest


@single_threaded_blas()
def tangent_planes(prepared: Prepared, x: Array, count: int, seed: int, tol: float) -> Planes | None:
    """From `count` recourse problems. None if none of them has an optimum."""
    problem, joint = prepared.problem, prepared.problem.joint
    z = special.ndtri(cube.sobol_points(joint.dimension, count, seed, 0, count))
    z[count - int(_WIDE_SHARE * count) :] *= _WIDE_SPREAD
    values = where_defined(joint.from_unit, unit_points(z), joint.size)
    pieces = np.array_split(values, 1 + count * sum(problem.W.shape) // _BATCH_NUMBERS)
    trials = (try_outcomes(prepared, x, piece, tol=tol, solutions=True) for piece in pieces)
    costs, slopes = map(np.concatenate, zip(*((found.costs, found.slopes) for found in trials), strict=True))
    solved = np.isfinite(costs)
    return Planes.through(values[solved], costs[solved], slopes[solved]) if solved.any() else None
