"""How far a scenario's Lagrangian bound rises when the dual of one row is chosen again.

With reduced costs g and 0 ≤ y ≤ ȳ, adding δ to the dual of the row Σ a y = b changes the bound by
f(δ) - f(0), where f(δ) = δ b + Σ ȳ min(0, g - δ a). That is the dual of a continuous knapsack problem.
"""

from typing import NamedTuple

import numpy as np

from wbda_sto.engine.kernels.centering import REACH
from wbda_sto.engine.kernels.compiler import kernel, routine
from wbda_sto.engine.kernels.lanes import (
    Indices,
    LaneCount,
    Lanes,
    Offsets,
    Values,
    Vector,
    any_lane,
    maximum,
    minimum,
    splat,
    where,
)
from wbda_sto.engine.kernels.records import record

_HALVINGS = 40  # any δ gives a valid bound
_SURE = 1 - 1e-13  # a gain may cancel a big-M, and rounding must not tip the sum


class Knapsacks(NamedTuple):
    """The rows, by their entries."""

    rows: int
    start: Offsets
    value: Values
    place: Indices  # of the column, in Block.g
    column: Indices  # in Items.ceiling
    portion: Values  # of its g: rows that share a column split it


class Items(NamedTuple):
    """What differs between scenarios. `limit` and `gain` have all rows with one b, and then with another."""

    g: Lanes
    ceiling: Lanes
    limit: Lanes
    gain: Lanes


class Kinks(NamedTuple):
    """For each entry of one row: at this δ, the slope of f falls by this much."""

    at: Lanes
    fall: Lanes


@routine
def _gain(kinks: Kinks, count: int, slope: Vector, low: Vector, high: Vector) -> Vector:
    """The greatest f(δ) - f(0) for δ in [low, high], given the slope before all kinks."""
    zero = splat(0.0, kinks.at)
    for _ in range(_HALVINGS):
        if not any_lane(low < high):
            break
        middle, left, below, above = 0.5 * (low + high), slope, low, high
        for k in range(count):
            at = kinks.at[k]
            passed = at <= middle
            left -= where(passed, kinks.fall[k], zero)
            below = where(passed, maximum(at, below), below)
            above = where(passed, above, minimum(at, above))
        low, high = where(left > 0.0, above, low), where(left > 0.0, high, below)
    gain = slope * low
    for k in range(count):
        gain -= kinks.fall[k] * (maximum(low, kinks.at[k]) - maximum(zero, kinks.at[k]))
    return _SURE * maximum(gain, zero)


@kernel
def gains(tables: np.ndarray, state: np.ndarray, scratch: np.ndarray, blocks: int, lanes: LaneCount) -> None:
    """Fill `Items.gain`. The arguments are the rows of `Knapsacks`, `Items` and `Kinks`."""
    rows, kinks = record(Knapsacks, tables, 0, 0, lanes), record(Kinks, scratch, 0, 0, lanes)
    for b in range(blocks):
        items = record(Items, state, 0, b, lanes)
        for i in range(rows.rows):
            first, count = rows.start[i], rows.start[i + 1] - rows.start[i]
            least = most = slope = zero = splat(0.0, items.g)
            floor, roof = zero - np.inf, zero + np.inf
            for k in range(count):
                a, ceiling = rows.value[first + k], items.ceiling[rows.column[first + k]]
                g = items.g[rows.place[first + k]]
                # The bound has paid for a negative g only within its reach. Beyond, g may get no lower.
                bounded = ceiling <= REACH
                at = where(bounded, g, maximum(g, zero)) * (rows.portion[first + k] / a)
                kinks.at[k], kinks.fall[k] = at, where(bounded, abs(a) * ceiling, zero)
                least, most = minimum(at, least), maximum(at, most)
                if a > 0:
                    roof = where(bounded, roof, minimum(at, roof))
                else:
                    floor, slope = where(bounded, floor, maximum(at, floor)), slope + kinks.fall[k]
            low, high = maximum(least, floor), minimum(most, roof)
            for side in (i, rows.rows + i):
                items.gain[side] = _gain(kinks, count, items.limit[side] + slope, low, high)
