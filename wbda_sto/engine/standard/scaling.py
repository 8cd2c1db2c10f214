"""Scale factors that bring a problem's data near one, whatever units it was stated in."""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wbda_sto.engine.standard.magnitudes import Edges

_REACH = 1e6  # in scaled units
_FAINT = 1e-12  # of the greatest curvature
_DRIFT = 4.0  # the factor by which each number may move before a scaling is fitted again


@dataclass(frozen=True)
class Scaling:
    """A scaled row is `row` times the user's, x = `column` x̂, and a cost is `cost` times the scaled one."""

    row: np.ndarray
    column: np.ndarray
    cost: float
    typical: float  # the scaled size of the typical limit: 1, unless some number lies far beyond it
    pattern: int  # a checksum of what it was fitted to, apart from the `sizes`
    sizes: np.ndarray

    def suits(self, pattern: int, sizes: np.ndarray) -> bool:
        if pattern != self.pattern or len(sizes) != len(self.sizes):
            return False
        return bool(((sizes <= _DRIFT * self.sizes) & (self.sizes <= _DRIFT * sizes)).all())


def largest(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """The greatest value at each index, or 1 where there is none."""
    peak = np.zeros(size)
    np.maximum.at(peak, index, values)
    return np.where(peak > 0, peak, 1.0)


def _typical(values: np.ndarray) -> float:
    """The median magnitude, which big-M constants do not move."""
    values = values[values > 0]
    return float(np.exp(np.median(np.log(values)))) if len(values) else 1.0


def find_scaling(
    matrix: sparse.coo_array,
    rhs: np.ndarray,
    cost: np.ndarray,
    bounds: np.ndarray,
    *,
    used: np.ndarray,
    loose: np.ndarray,
    curvature: np.ndarray,
    far: float,
    integers: np.ndarray,
    cost_emphasis: float = 1.0,
    earlier: Scaling | None = None,
) -> Scaling:
    """Scale from typical magnitudes of the entries, right-hand sides and costs, and from the finite bounds.

    `curvature` is the diagonal of the quadratic costs. Bounds from `far` on stand for none.

    Rows that are not `used` have no say. They are scaled by their largest entry. A `loose` limit allows zero.
    An `earlier` scaling is kept if the numbers are near its own, so that the scaled matrices stay the same.
    """
    m, n = matrix.shape
    counted = (matrix.data > 0) & used[matrix.row]
    i, j, entries = matrix.row[counted], matrix.col[counted], matrix.data[counted]
    least = np.maximum(0.0, np.maximum(bounds[0], -bounds[1]))
    rhs, bound = np.where(used, rhs, 0.0), np.where(abs(bounds) < far, abs(bounds), least).max(axis=0)
    # With no bound, a curved column stays near the bottom of its parabola.
    np.divide(cost, curvature, out=bound, where=(bound == 0) & (curvature > cost / far))
    kinds = matrix.row, matrix.col, used, loose, bounds[0] < bounds[1], integers
    pattern = zlib.crc32(b"".join(part.tobytes() for part in kinds))
    sizes = np.concatenate([matrix.data, rhs, cost, bound, least, curvature])
    if earlier and earlier.suits(pattern, sizes):
        return earlier
    (rows,) = rhs.nonzero()
    edges = Edges.of(sparse.coo_array((entries, (i, j)), (m, n)), rhs, cost, bound[None])
    u = edges.fit(edges.size > 0)
    row, column = np.exp(u[:m]), np.exp(-u[m : m + n])
    for _ in range(4):  # Ruiz: the largest entry of each row and column tends to 1
        scaled = entries * row[i] * column[j]
        row /= np.sqrt(largest(i, scaled, m))
        column /= np.sqrt(largest(j, scaled, n))
    size = _typical(rhs * row if len(rows) else bound / column)
    # Limits that allow zero may be mere noise around it. If all do, bounds that exclude it say more.
    if loose[rows].all() and least.any():
        size = max(size, _typical(least / column))
    # What a limit demands, and one unit of an integer, must stay within the methods' reach.
    moving = integers[(bounds[0] < bounds[1])[integers] & np.isin(integers, j)]
    largest_need = np.append((rhs * row)[~loose], 1 / column[moving]).max(initial=0.0)
    typical, size = size, max(size, largest_need / _REACH)

    def exact(factor: np.ndarray) -> np.ndarray:
        return np.exp2(np.round(np.log2(factor)))  # powers of two add no rounding error

    row, column = exact(row / size), exact(column * size)
    if not used.all():
        row[~used] = 1 / largest(matrix.row, matrix.data * column[matrix.col], m)[~used]
    # Faint curvature, as of a regulariser, has no say beside linear costs.
    linear, quadratic = cost * column, curvature * column**2
    heard = (linear > 0) | (quadratic > (_typical(linear) if linear.any() else _FAINT * quadratic.max()))
    cost_unit = float(exact(np.array(cost_emphasis * _typical((linear + quadratic)[heard]))))
    return Scaling(row, column, cost_unit, typical / size, pattern, sizes)
