"""Random scalars that are affine in each axis while the others are held, as sums and products are.

Their mean over a box of the axes is their value at the box's mean, and a convex function of them is convex
along every axis.
"""

import numpy as np

from distributions.axes import Finite
from distributions.empirical import Empirical
from distributions.gaussian import MultivariateNormal
from distributions.inputs import Array
from distributions.joint import Joint
from distributions.multivariate import _Dirichlet, _StudentVector
from distributions.scipy_laws.independent import Independent

_MULTIAFFINE = (Independent, MultivariateNormal, Empirical, _Dirichlet, _StudentVector)


def nonlinearity(joint: Joint) -> str:
    """What keeps the scalars from being so, for messages, or nothing. It is read off the expressions."""
    for source, entries in joint._used.items():
        if entries.any() and not isinstance(source.law, _MULTIAFFINE):
            return f"{source.law!r} is not affine in independent variables"
    # The steps that keep a mean are sums, and products of different variables.
    means = joint._tape.means(lambda source: np.linspace(1, 2, source.law.size))
    for scalar in np.flatnonzero(~np.isfinite(means))[:1]:
        return f"{joint._label(int(scalar))} is a map or a nonlinear function of its variables"
    return ""


def tables_of_rows(joint: Joint) -> dict[int, tuple[Array, np.ndarray]]:
    """For each axis that only numbers the rows of an `Empirical`: those rows, and the columns in use."""
    return {
        columns.start: (source.law.from_axes(axis.values[None]).T, joint._used[source])
        for source, (columns, kept) in joint._columns.items()
        if len(kept) and isinstance(source.law, Empirical)
        if isinstance(axis := source.law.axes[0], Finite) and axis.categorical
    }
