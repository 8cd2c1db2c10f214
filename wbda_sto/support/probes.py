"""The first outcomes that x is tried in: those in which its recourse is likeliest to fail."""

import numpy as np
from scipy import sparse, special

from distributions import cube
from distributions.inputs import Array
from wbda_sto.model import Problem
from wbda_sto.rules.proposal import FARTHEST
from wbda_sto.rules.stratified import Events
from wbda_sto.support.edges import Probes
from wbda_sto.support.settings import SUPPORT
from wbda_sto.support.space import OutcomeSpace


def spread_probes(space: OutcomeSpace, effort: float) -> Probes:
    """The centre, and outcomes all over the support, most of them near its corners."""
    count, dimension = (
        int(np.clip(SUPPORT.probe_work / effort, *SUPPORT.spread_probes)),
        space.joint.dimension,
    )
    z = special.ndtri(cube.sobol_points(dimension, count, 1, 0, count))
    z[0] = 0
    z[count // 4 :] = np.clip(SUPPORT.spread * z[count // 4 :], -FARTHEST, FARTHEST)
    return _through(space, space.at_scores(z), z)


def event_probes(space: OutcomeSpace, events: Events, backgrounds: Array) -> Probes:
    points, z = events.imposed(space.at_scores(backgrounds)), backgrounds.copy()
    for i in set(events.axes[events.axes >= 0].tolist()):
        table, rows = space.joint.axes[i].table, (events.axes == i).any(axis=1)
        middles = np.cumsum(table.weights) - table.weights / 2
        z[rows, i] = special.ndtri(
            np.clip(middles[np.searchsorted(table.values, points[rows, i])], 1e-16, 1 - 1e-16)
        )
    return _through(space, points, z)


def _through(space: OutcomeSpace, points: Array, z: Array) -> Probes:
    in_reach = np.linalg.norm(np.where(space.bounded(z), 0, z), axis=1) <= FARTHEST
    return Probes(space.values(points), space.through(points, z), in_reach)


def extreme_probes(
    space: OutcomeSpace, problem: Problem, x: Array, cost_slopes: Array, effort: float
) -> Probes:
    """Where each row is hardest to meet and each column is cheapest, where all are, and where the cost is."""
    raising, cheapening = _row_slopes(problem, x), _column_slopes(problem)
    up, down = (raising[np.flatnonzero(~harmless)] for harmless in _harmless(problem))
    single = sparse.vstack([up, -down, cheapening], format="csr")
    single = single[np.flatnonzero(np.diff(single.indptr))]
    most = int(np.clip(SUPPORT.probe_work / effort, *SUPPORT.row_probes))
    most = max(1, min(most, SUPPORT.most_numbers // 8 // (space.joint.dimension + space.joint.size)))
    single = single[:: 1 + single.shape[0] // most].toarray()

    senses = np.select([problem.second_rows == ">=", problem.second_rows == "<="], [1.0, -1.0])
    tight, equal = senses @ raising, (senses == 0) @ raising
    together = [tight + equal, tight - equal, cheapening.sum(axis=0), cost_slopes, -cost_slopes]
    rays = space.steepest(np.vstack([*together, single]))
    ones = np.ones((1, space.joint.dimension))
    corners = np.vstack([ones, -ones])
    rays += space.through(space.at_scores(FARTHEST * corners), corners)
    return Probes(space.along(rays, 1.0), rays, np.ones(len(rays), dtype=bool))


def _row_slopes(problem: Problem, x: Array) -> sparse.csr_array:
    """Of each row's h − Tx − Wy in the random data, at a y of ones."""
    terms = problem.placement.of("h", "T", "W")
    levels = np.where(terms.part == "h", 1.0, -1.0)
    levels[terms.part == "T"] *= x[terms.column[terms.part == "T"]]
    entries = terms.factor * levels, (terms.row, terms.source)
    return sparse.csr_array(entries, shape=(len(problem.h), problem.joint.size))


def _column_slopes(problem: Problem) -> sparse.csr_array:
    """Of the gain along each column that has no bound on one side, for each such side."""
    terms = problem.placement.of("p")
    entries = -problem.sign * terms.factor, (terms.column, terms.source)
    gains = sparse.csr_array(entries, shape=(len(problem.p), problem.joint.size))
    free_above, free_below = (np.flatnonzero(np.isinf(bound)) for bound in (problem.y_upper, problem.y_lower))
    return sparse.vstack([gains[free_above], -gains[free_below]], format="csr")


def _harmless(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Whether each right-hand side may rise, and fall, without end: by its sense, or its own column."""
    W = problem.W.tocsc()
    alone = np.diff(W.indptr) == 1
    alone[problem.placement.of("W").column] = False
    rows, entries = W.indices[W.indptr[:-1][alone]], W.data[W.indptr[:-1][alone]]
    above, below = np.isinf(problem.y_upper[alone]), np.isinf(problem.y_lower[alone])
    rises, falls = problem.second_rows == "<=", problem.second_rows == ">="
    rises[rows[(entries > 0) & above | (entries < 0) & below]] = True
    falls[rows[(entries < 0) & above | (entries > 0) & below]] = True
    return rises, falls
