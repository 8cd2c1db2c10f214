"""Whether a Parameter's laws keep to what it is declared to be: its sign, bounds, symmetry and zeros."""

from collections.abc import Iterator

import numpy as np

from distributions import Joint, ModelError, ModelWarning
from distributions.silence import ignoring_warnings
from wbda_sto.formats.cvxpy.assignment import RandomParameter
from wbda_sto.formats.cvxpy.inventory import bounds_of, declared_range

_PROBES = 64
_BATCH_ENTRIES = 1 << 21
_ROUNDING = 1e-10


def check_declarations(parameter: RandomParameter) -> None:
    """Refuse a broken symmetry or zero. A broken limit is noted in the Parameter's `sign` and `breach`."""
    leaf, leader = parameter.leaf, parameter.leader
    lower, upper = declared_range(leaf, bounds_of(leaf))
    structured = (leader != np.arange(leaf.size)).any()
    if not structured and np.isinf([lower, upper]).all():
        return
    least, most = np.full(leaf.size, np.inf), np.full(leaf.size, -np.inf)
    for values in _outcomes(parameter):
        least, most = np.minimum(least, values.min(axis=0)), np.maximum(most, values.max(axis=0))
        if structured:
            _check_structure(parameter, values)
    if min(parameter.sign * least.min(), parameter.sign * most.max()) < -_ROUNDING:
        parameter.sign = 0
    for reached, limit, side, word in ((least, lower, -1, "nonnegative"), (most, upper, 1, "nonpositive")):
        for k in np.flatnonzero(side * (reached - limit) > _ROUNDING * (1 + abs(reached)))[:1]:
            declared = f"at {'most' if side > 0 else 'least'} {limit[k]:g}" if limit[k] else word
            name = parameter.names[k]
            parameter.breach = f"{name} is declared {declared}, but its law reaches {reached[k]:.3g}"
            return


def _check_structure(parameter: RandomParameter, values: np.ndarray) -> None:
    leader = parameter.leader
    kept = np.isclose(values, np.where(leader < 0, 0.0, values[:, leader]), rtol=_ROUNDING, atol=_ROUNDING)
    for k in np.flatnonzero(~kept.all(axis=0))[:1]:
        declared = "zero" if leader[k] < 0 else f"equal to {parameter.names[leader[k]]}"
        raise ModelError(
            f"{parameter.names[k]} is declared to be {declared}, but is not so under its law: change the "
            "law, or drop the Parameter's attribute"
        )


def _outcomes(parameter: RandomParameter) -> Iterator[np.ndarray]:
    """Batches of the Parameter's values, with an outcome a row."""
    # Independent draws of one law have one range, so one draw stands for them all.
    positions = np.concatenate([piece.positions for piece in parameter.pieces])
    variables = [piece.variable for piece in parameter.pieces]
    with ignoring_warnings(ModelWarning):  # the problem's own law warns
        joint = Joint(variables, [parameter.name] * len(variables))
    for points in _probes(joint, max(_BATCH_ENTRIES // max(parameter.leaf.size, joint.dimension), 2)):
        values = np.tile(parameter.fixed, (len(points), 1))
        values[:, positions] = joint.from_unit(points)
        yield values


def _probes(joint: Joint, batch: int) -> Iterator[np.ndarray]:
    """Points of the unit cube: the two far corners, others, and inner points with every finite outcome."""
    rng = np.random.default_rng(0)
    tables = {i: axis.table.weights for i, axis in enumerate(joint.axes) if axis.listable}
    middles = {i: np.cumsum(weights) - weights / 2 for i, weights in tables.items()}
    total = _PROBES + max([_PROBES, *map(len, middles.values())])
    for start in range(0, total, batch):
        rows = np.arange(start, min(start + batch, total))
        points = rng.random((len(rows), joint.dimension))
        for i, middle in middles.items():
            points[rows >= _PROBES, i] = middle[rows[rows >= _PROBES] % len(middle)]
        points[rows < _PROBES] = points[rows < _PROBES].round()
        points[rows < 2] = rows[rows < 2, None]
        yield points
