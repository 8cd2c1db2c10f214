"""Tries x in each rare atom of the discrete variables, and in a few of them at once, as in an N − k study."""

from typing import NamedTuple

import numpy as np
from scipy import special

from distributions import cube
from distributions.inputs import Array
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.trials import try_outcomes
from wbda_sto.rules.stratified import Events
from wbda_sto.support.settings import SUPPORT
from wbda_sto.support.space import OutcomeSpace

_BATCH_NUMBERS = 1 << 22
_BACKGROUND_SPREAD = 2.0  # in normal scores, since an outage may matter only under a high demand


class Screening(NamedTuple):
    costly: Events  # whose cost is far outside the ordinary range
    stakes: Array  # for each of those, its probability times that distance
    failing: Events  # in which x has no optimal recourse, with some background
    backgrounds: Array  # for each of those, the scores of the continuous axes in which it failed
    untried: int  # rare atoms that were too many


def screen(
    prepared: Prepared, x: Array, space: OutcomeSpace, effort: float, *, whole: bool = False
) -> Screening | None:
    """None if the law has no rare event that could be tried. `effort` is that of one outcome.

    An integer recourse is relaxed, unless it is to be `whole`.
    """
    joint = space.joint
    events, untried = _rare_events(space, effort, SUPPORT.whole_atoms if whole else SUPPORT.most_atoms)
    if not len(events):
        return (
            Screening(events, np.zeros(0), events, np.zeros((0, joint.dimension)), untried)
            if untried
            else None
        )

    def tried(points: Array) -> tuple[Array, np.ndarray]:
        found = try_outcomes(prepared, x, space.values(points), tol=SUPPORT.tol, whole=whole)
        return found.costs, found.failing

    continuous = np.array([not axis.listable for axis in joint.axes])
    count = (
        int(np.clip(_most_joint_events(effort) // len(events), 1, SUPPORT.backgrounds))
        if continuous.any()
        else 1
    )
    z = special.ndtri(
        cube.sobol_points(joint.dimension, SUPPORT.ordinary_nodes, 0, 0, SUPPORT.ordinary_nodes)
    )
    backgrounds = np.vstack([0 * z[0], _BACKGROUND_SPREAD * z[: count - 1] * continuous])
    points = space.at_scores(np.vstack([backgrounds, z]))
    usual, ordinary = np.split(tried(points)[0], [count])

    costs, failed = np.empty((count, len(events))), np.empty((count, len(events)), dtype=bool)
    batches = 1 + costs.size * (joint.dimension + joint.size) // _BATCH_NUMBERS
    for batch in np.array_split(np.arange(costs.size), batches):
        background, event = np.divmod(batch, len(events))
        costs.flat[batch], failed.flat[batch] = tried(events[event].imposed(points[background]))

    distances = np.nan_to_num(abs(costs - usual[:, None])).max(axis=0)
    costly = np.zeros(len(events), dtype=bool)
    if np.isfinite(ordinary).any():
        low, middle, high = np.nanquantile(ordinary, [0.03, 0.5, 0.97])
        size = max(abs(middle) + high - low, prepared.least_cost)
        costly = distances > max(SUPPORT.outlying * (high - low), 100 * SUPPORT.tol * size)
        costly &= events.probabilities * distances > SUPPORT.negligible_share * size
    failed[1:] &= np.isfinite(usual[1:, None])
    failing = failed.sum(axis=0) > 0
    stakes = (events.probabilities * distances)[costly]
    return Screening(
        events[costly], stakes, events[failing], backgrounds[failed.argmax(axis=0)[failing]], untried
    )


def _most_joint_events(effort: float) -> int:
    return int(min(SUPPORT.most_joint_events, SUPPORT.joint_work / effort))


def _rare_events(space: OutcomeSpace, effort: float, most_atoms: int) -> tuple[Events, int]:
    """All of one axis, and then all of two axes, of three and so on, as long as that can be afforded."""
    tables = {i: axis.table for i, axis in enumerate(space.joint.axes) if axis.listable}
    atoms = Events(
        np.repeat(np.array(list(tables), dtype=np.intp), [table.outcomes for table in tables.values()])[
            :, None
        ],
        np.concatenate([[], *(table.values for table in tables.values())])[:, None],
        np.concatenate([[], *(table.weights for table in tables.values())]),
    )
    single = atoms[atoms.probabilities < SUPPORT.rare]
    most = int(min(most_atoms, SUPPORT.atom_work / effort))
    untried = max(0, len(single) - most)
    orders = [single[np.sort(np.argsort(single.probabilities, kind="stable")[:most])] if untried else single]

    joined = unusual = atoms[(atoms.atoms != space.centre[atoms.axes]).ravel()]
    room = _most_joint_events(effort)
    while len(joined):
        # Each event goes on with every atom of a later axis.
        first = np.searchsorted(unusual.axes.ravel(), joined.axes[:, -1], side="right")
        counts = len(unusual) - first
        if (room := room - counts.sum()) < 0:
            break
        old = joined[np.repeat(np.arange(len(joined)), counts)]
        new = unusual[np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts - first, counts)]
        probabilities = np.maximum(old.probabilities * new.probabilities, 1e-300)
        joined = Events(np.hstack([old.axes, new.axes]), np.hstack([old.atoms, new.atoms]), probabilities)
        orders.append(joined[joined.probabilities < SUPPORT.rare])
    return sum(orders[1:], orders[0]), untried
