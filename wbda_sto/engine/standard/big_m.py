"""The sizes of the rows' limits, and which of them are big-M constants or stand for no limit at all."""

import numpy as np

from wbda_sto.engine.standard.magnitudes import Magnitudes
from wbda_sto.engine.standard.scaling import largest

_NO_LIMIT = 1e16
_GAP = 1e6  # from the other limits to a big-M


class Limits:
    """What the limits of both stages say of the solution's size.

    A limit is `loose` if it allows zero. A big-M is a loose one above a wide gap among the sizes of all, each
    over its row's largest entry. It is left out of `size`, or it would hide the others in the tolerance.
    Bounds from `far_bound` on lie above such a gap too.
    """

    def __init__(self, sizes: Magnitudes) -> None:
        limits, matrix = sizes.limits, sizes.matrix
        entry, self.loose = largest(matrix.row, matrix.data, matrix.shape[0]), sizes.allows_zero
        self.random = random = limits.varies & np.isfinite(limits.fixed)
        finite = random[limits.varies]
        sampled, sampled_loose = abs(sizes.sampled[finite]), sizes.sampled_allows_zero[finite]
        fixed = np.where(random, 0.0, abs(limits.fixed))
        reach, sampled_reach = fixed / entry, sampled / entry[random, None]
        demanded = max(
            reach[~self.loose].max(initial=0.0),
            sampled_reach.max(initial=0.0, where=~sampled_loose),
            (sizes.bounds * [[1], [-1]]).max(),
        )
        # A huge limit is meant where the row's entries, or the limits that demand something, are as large.
        self.unlimited = self.loose & (fixed >= _NO_LIMIT) & (reach > _GAP * max(1.0, demanded))
        self.unlimited[sizes.slacks.rows] = False  # the row gives its slack a value
        reaches = np.append(reach[~self.unlimited], sampled_reach)
        bounds = abs(sizes.bounds[np.isfinite(sizes.bounds)])
        self.far_bound = _least_big_m(np.append(reaches, bounds), demanded)
        big = min(self.far_bound, _least_big_m(reaches, demanded))
        self.big, ordinary = (reach >= big) & ~self.unlimited, sampled_reach < big
        self.size = np.where(self.big | self.unlimited, 0.0, fixed)
        self.size[random] = sampled.sum(axis=1, where=ordinary) / np.maximum(1, ordinary.sum(axis=1))
        self.big[random] = ~ordinary.all(axis=1)

    def big_in_units(self, row_unit: np.ndarray) -> np.ndarray:
        """Fixed limits that are big-Ms only once scaled, as in Σz ≤ 2 beside y ≤ M z."""
        return self.loose & ~self.random & (self.size > _GAP * row_unit)


def _least_big_m(reach: np.ndarray, demanded: float) -> float:
    if reach.max(initial=0.0) <= _GAP * max(1.0, demanded):
        return np.inf
    sizes = np.sort(reach[reach > 0])
    above = sizes[1:] / _GAP > np.maximum(max(1.0, demanded), sizes[:-1])
    return float(sizes[1:].min(initial=np.inf, where=above))
