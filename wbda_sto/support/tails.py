"""Whether the cost of x has a mean. The answer can lie far beyond any node, so densities must tell."""

import numpy as np

from distributions.axes import Lattice, Parametric, WithoutDensity, places_of
from distributions.inputs import Array
from distributions.silence import ignoring_warnings
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.trials import try_outcomes, where_defined
from wbda_sto.rules.proposal import FARTHEST, unit_points
from wbda_sto.support.settings import SUPPORT
from wbda_sto.support.space import OutcomeSpace

_SCORES = np.array([2.0, 3.5, 5.0, FARTHEST])
_STRETCHES = 2.0 ** np.array([1, 2, 4, 8, 16, 32, 64, 128])  # of the last of those from the centre
_LEAST_LOG_MASS = -600.0  # data that overflow at a greater mass outweigh it
_SLACK = 2e-3  # a tail this near to one without a mean is taken for it
_TRIED = np.array([0.0, 1e2, 1e3, 1e4])  # times the usual size of the data, at which the cost is compared
_FELT = 1e-3  # of the usual cost: a smaller change so far out comes from an entry of x that should be zero


def heavy_tails(space: OutcomeSpace) -> list[tuple[int, Array, float]]:
    """The tails in which the data have no variance: the axis, a step of the data along it, and a degree.

    A cost that grows as that power of the data has no mean.
    """
    found = []
    for axis, places in places_of(space.joint.axes).items() if space.affordable else ():
        if not isinstance(axis, Parametric) or isinstance(axis, WithoutDensity):
            continue
        for side, end in zip((-1, 1), axis.ends, strict=True):
            if np.isinf(end):
                levels, log_masses = _ladder(axis, side, space.centre[places[0]])
                data = space.one_at_a_time(np.repeat(places, len(levels)), np.tile(levels, len(places)))
                changes = (data - space.central_values).reshape(len(places), len(levels), -1)
                for place, change in zip(places, changes, strict=True):
                    found += [(place, *tail) for tail in _tail(change, log_masses, space.central_values)]
    return found


def _ladder(axis: Parametric, side: int, centre: float) -> tuple[Array, Array]:
    """Ever farther values of the axis, and the logarithm of about the mass beyond each."""

    def log_density(at: Array) -> Array:
        return np.reshape(axis.law.log_density(at.ravel()), (-1, 1))

    with ignoring_warnings(), np.errstate(all="ignore"):  # of overflow, far out
        u = unit_points(side * _SCORES)[:, None]
        near = where_defined(lambda at: axis.quantile(at.ravel())[:, None], u, 1).ravel()
        levels = np.append(near, centre + (near[-1] - centre) * _STRETCHES)
        if isinstance(axis, Lattice):
            levels.round(out=levels)
        levels = levels[np.isfinite(levels)]
        log_masses = where_defined(log_density, levels[:, None], 1).ravel() + np.log(abs(levels - centre))
    return levels[log_masses > _LEAST_LOG_MASS], log_masses[log_masses > _LEAST_LOG_MASS]


def _tail(changes: Array, log_masses: Array, central: Array) -> list[tuple[Array, float]]:
    sizes = abs(changes).max(axis=1, initial=0.0)
    count = int(np.logical_and.accumulate(np.isfinite(sizes)).sum())
    if not count or not sizes[count - 1] > 0:
        return []
    last = changes[count - 1] / sizes[count - 1]
    usual = min(sizes[0], 1e3 * abs(central @ last) or np.inf) + abs(central[abs(last).argmax()]) or 1.0
    if (count < len(sizes) and sizes[count - 1] > 1e100) or (
        count == 1 < len(sizes) and sizes[0] > 1e3 * usual
    ):
        return [(usual * last, 0.0)]  # they overflow
    if count < 2 or not sizes[count - 1] > sizes[count - 2] > 0:
        return []
    degree = (log_masses[count - 2] - log_masses[count - 1]) / np.log(sizes[count - 1] / sizes[count - 2])
    return [(usual * last, degree)] if degree <= 2 * (1 + _SLACK) else []


def infinite_mean(
    prepared: Prepared, x: Array, space: OutcomeSpace, tails: list[tuple[int, Array, float]]
) -> tuple[int, float] | None:
    """The axis whose tail leaves the objective without a mean, and the sign of that infinity as a cost."""
    if not tails:
        return None
    values = np.vstack([space.central_values + np.outer(_TRIED, step) for _, step, _ in tails])
    costs = try_outcomes(prepared.neutral, x, values, tol=SUPPORT.tol).costs.reshape(len(tails), -1)
    objective = prepared.problem.risk_measure.disutility(costs, costs[:, :1])
    _, first, second = np.diff(objective).T
    felt = abs(second) > _FELT * np.maximum(abs(costs[:, 0]), prepared.neutral.least_cost)
    with np.errstate(all="ignore"):
        growth = np.minimum(np.round(np.log10(abs(second / first))), 2)  # the power of the data
    degrees = np.array([degree for *_, degree in tails])
    infinite = np.flatnonzero(felt & (growth >= 1) & (degrees <= growth * (1 + _SLACK)))
    if not len(infinite):
        return None
    worst = infinite[second[infinite].argmax()]  # an infinite cost outweighs an infinite gain
    return tails[worst][0], float(np.sign(second[worst]))
