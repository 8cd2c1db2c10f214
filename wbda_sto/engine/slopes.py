"""The slopes of the recourse cost in the random data."""

import numpy as np

from distributions.inputs import Array
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.model import Problem


def slopes_in_data(problem: Problem, x: Array, found: RecourseSolutions) -> Array:
    """The derivatives of pᵀy + ½yᵀRy + zᵀ(h − Tx − Wy), at the optimal y and z: a row for each node."""
    assert found.y is not None and found.duals is not None
    h, T, W, p, R = map(problem.placement.of, "hTWpR")
    y, duals = np.nan_to_num(found.y.T), np.nan_to_num(found.duals.T)
    slopes = np.zeros((problem.joint.size, len(found.cost)))
    for terms, rates in (
        (h, duals[h.row]),
        (T, -duals[T.row] * x[T.column, None]),
        (W, -duals[W.row] * y[W.column]),
        (p, y[p.column]),
        (R, y[R.column] ** 2 / 2),
    ):
        np.add.at(slopes, terms.source, terms.factor[:, None] * rates)
    return slopes.T
