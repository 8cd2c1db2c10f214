"""A problem's random data at given normal scores, quickly.

A search visits a million outcomes, and a quantile such as the gamma's costs more than centering does. So each
continuous axis is tabulated, which changes its density by far less than the sampling error.
"""

import weakref

import numpy as np
from scipy.special import ndtr

from distributions import Joint
from distributions.axes import Axis, Continuous
from distributions.cube import EDGE
from distributions.silence import ignoring_warnings

_REACH, _CELLS = 7.5, 4096
_CHECKED = 6.5  # further out, the rounding of a probability near 1 shows in the quantile
_BENT = 0.01  # the most by which a cell's middle may miss the chord, as a share of the chord's rise
_MOST_AXES = 512
_TABLES: weakref.WeakKeyDictionary[Joint, list[np.ndarray | None]] = weakref.WeakKeyDictionary()


def at_scores(joint: Joint, scores: np.ndarray) -> np.ndarray:
    """The scalars, (n, size), where the axes have these normal scores, (n, dimension)."""
    if joint.dimension > _MOST_AXES:
        return joint.from_unit(ndtr(scores))
    columns = np.empty(scores.shape[::-1])
    for column, axis, table, score in zip(columns, joint.axes, _tables(joint), scores.T, strict=True):
        if table is None:
            column[:] = _quantile(axis, score)
        else:
            place = (np.clip(score, -_REACH, _REACH) + _REACH) * (_CELLS / (2 * _REACH))
            cell = np.minimum(place.astype(np.intp), _CELLS - 1)
            column[:] = table[cell] + (place - cell) * (table[cell + 1] - table[cell])
    return joint.from_axes(columns.T)


def _quantile(axis: Axis, scores: np.ndarray) -> np.ndarray:
    return axis.quantile(np.clip(ndtr(scores), EDGE, 1 - EDGE))


def _tables(joint: Joint) -> list[np.ndarray | None]:
    if joint not in _TABLES:
        _TABLES[joint] = [_table(axis) if isinstance(axis, Continuous) else None for axis in joint.axes]
    return _TABLES[joint]


def _table(axis: Axis) -> np.ndarray | None:
    """None unless the quantile is smooth. Interpolation would fill a gap in the support."""
    scores = np.linspace(-_REACH, _REACH, 2 * _CELLS + 1)
    with ignoring_warnings():  # of inversions far out
        values = _quantile(axis, scores)
    if not np.isfinite(values).all():
        return None
    knots, middles = values[::2], values[1::2]
    miss = abs(middles - (knots[:-1] + knots[1:]) / 2)
    smooth = miss <= _BENT * np.diff(knots) + 1e-12 * abs(middles)
    return knots.copy() if smooth[abs(scores[1::2]) <= _CHECKED].all() else None
