"""From the solution of one problem to a centred point of a similar one.

Arrays are [block][entry][lane]. g has the reduced cost of each column under the new data. A column's value v
and that cost cannot both be large at a solution, so v - ratio g tells which side of its bound it belongs on.
"""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels.compiler import compiled


class Columns(NamedTuple):
    """For each column, where in y its value and its distances from its bounds stand. -1 is no bound.

    `ratio` turns its cost into the units of its value.
    """

    value: np.ndarray
    below: np.ndarray
    above: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    ratio: np.ndarray


@compiled
def misfit(
    columns: Columns,
    y: np.ndarray,
    g: np.ndarray,
    z: np.ndarray,
    residual: np.ndarray,
    weight: np.ndarray,
    row_ratio: float,
    reach: float,
    total: np.ndarray,
) -> None:
    """Add to `total` what the error of each column, and then of each row, is worth in the objective.

    A column that must move, as an unused one must that has become cheap, is taken to go as far as `reach`. A
    row pays for its residual's square too, since a slack one may now bind.
    """
    n = len(columns.value)
    for b in range(len(y)):
        for j in range(n):
            at, lower, upper = columns.value[j], columns.lower[j], columns.upper[j]
            ratio = columns.ratio[j]
            free = columns.below[j] < 0 and columns.above[j] < 0
            for i in range(y.shape[2]):
                v, cost = y[b, at, i], g[b, j, i]
                room = v if free else min(v - lower, upper - v)
                move = min(max(v - ratio * cost, lower), upper) - v
                total[j] += weight[b, i] * (abs(cost * room) + abs(move) * reach / ratio)
        for k in range(z.shape[1]):
            for i in range(y.shape[2]):
                miss = abs(residual[b, k, i])
                total[n + k] += weight[b, i] * miss * (abs(z[b, k, i]) + miss / row_ratio)


@compiled
def recentre(columns: Columns, y: np.ndarray, s: np.ndarray, g: np.ndarray, mu: float) -> None:
    """Make every product y s equal to μ, and keep the nearer bound's distance less `ratio` times its s."""
    for b in range(len(y)):
        for j in range(len(columns.value)):
            at, lower, upper = columns.value[j], columns.lower[j], columns.upper[j]
            below, above, ratio = columns.below[j], columns.above[j], columns.ratio[j]
            for i in range(y.shape[2]):
                s[b, at, i] = 0.0
                if below < 0 and above < 0:
                    continue
                aim, width = y[b, at, i] - ratio * g[b, j, i], upper - lower
                low = aim - lower <= upper - aim
                inside = aim - lower if low else upper - aim
                larger = (abs(inside) + np.sqrt(inside * inside + 4 * ratio * mu)) / 2
                near = min(larger if inside > 0 else ratio * mu / larger, width / 2)
                y[b, at, i] = lower + near if low else upper - near
                if below >= 0:
                    y[b, below, i] = near if low else width - near
                    s[b, below, i] = mu / y[b, below, i]
                if above >= 0:
                    y[b, above, i] = width - near if low else near
                    s[b, above, i] = mu / y[b, above, i]
