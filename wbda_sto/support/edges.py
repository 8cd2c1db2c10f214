"""From outcomes in which x fails to the edges of those that it serves, and to what lies behind each edge.

An edge is *hopeless* if no x serves the outcomes just beyond it. Otherwise the hardest outcome behind it
that any x can serve binds x, or shows that no finite x is enough.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distributions.inputs import Array
from wbda_sto.rules.restricted import Cuts
from wbda_sto.support.phase_one import Defects, PhaseOne
from wbda_sto.support.settings import SUPPORT
from wbda_sto.support.space import OutcomeSpace, Rays

# Takes the numbers of some paths, and a place on each.
Path = Callable[[np.ndarray, Array], np.ndarray]

_DIGITS = 4  # to which two cuts agree if they are the same
_CONTINUOUS = 0.01  # a smaller step in the data, against their distance from the centre, is no jump
_MARGIN = 1e-5  # of the way, by which an outcome is taken back from the last that any x can serve


@dataclass(frozen=True, eq=False)
class Probes:
    """Outcomes, each on one of the `rays`. Those not `in_reach` lie too far out, and only point the way."""

    values: Array
    rays: Rays
    in_reach: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "Probes":
        return Probes(self.values[rows], self.rays[rows], self.in_reach[rows])

    def __add__(self, other: "Probes") -> "Probes":
        values = np.vstack([self.values, other.values])
        return Probes(values, self.rays + other.rays, np.append(self.in_reach, other.in_reach))


class Edges(NamedTuple):
    cuts: Cuts  # x fails behind these
    scores: Array  # of points on them, which are near the likeliest outcomes that fail
    witnesses: Array  # outcomes in which x fails
    blame: Array  # as in `Defects`, for all together
    binding: Array  # outcomes that another x could serve
    endless: bool  # whether some of those need an x beyond all bounds


def find_edges(space: OutcomeSpace, phase: PhaseOne, failing: Probes) -> Edges | None:
    """None if no outcome within reach fails after all."""
    seen = phase.defects(failing.values)
    rays, near, far = _to_edges(space, phase, failing, seen)
    values = space.along(rays, near)
    met = phase.defects(values)
    kept = _distinct(met.cuts, met.sizes > 0)
    rays, near, far, values, cuts = rays[kept], near[kept], far[kept], values[kept], met.cuts[kept]

    own = phase.servable(values)
    binding, endless = _hardest(space, phase, rays[own], near[own], far[own], cuts[own])
    # A ray can pass by the rare atom or the odd outcome that it was drawn through.
    direct = failing.in_reach & (seen.sizes > 0)
    if not len(binding):
        binding = failing.values[direct][phase.servable(failing.values[direct])]
    direct &= ~cuts.exclude(failing.values)
    if not len(kept) and not direct.any():
        return None
    return Edges(
        cuts=cuts + seen.cuts[_distinct(seen.cuts, direct)],
        scores=space.scores(rays, near),
        witnesses=np.vstack([values, failing.values[direct]]),
        blame=np.vstack([met.blame[kept][own if own.any() else ~own], seen.blame[direct]]).max(axis=0),
        binding=binding,
        endless=endless,
    )


def likeliest_failures(space: OutcomeSpace, phase: PhaseOne, probes: Probes) -> Array:
    """The scores of the likeliest outcome behind each edge that the probes lead to."""
    rays, near, _ = _to_edges(space, phase, probes, phase.defects(probes.values))
    met = phase.defects(space.along(rays, near))
    cuts = met.cuts[_distinct(met.cuts, met.sizes > 0)]
    rays = space.steepest(cuts.slopes)
    return space.scores(rays, _crossing(space, rays, cuts, np.ones(len(rays))))


def _to_edges(
    space: OutcomeSpace, phase: PhaseOne, probes: Probes, seen: Defects
) -> tuple[Rays, Array, Array]:
    """Rays on which x fails, the places just beyond their edges, and those of their ends."""
    slopes = seen.cuts.slopes[_distinct(seen.cuts, seen.sizes > 0)]
    rays, far = _failing_ends(space, phase, (space.steepest(slopes) + probes.rays)[: SUPPORT.most_rays])
    return rays, _just_beyond_edge(space, phase, rays, far), far


def _distinct(cuts: Cuts, among: np.ndarray) -> np.ndarray:
    """The numbers of the first cuts that differ."""
    rows = np.flatnonzero(among)
    size = np.maximum(abs(cuts.slopes[rows]).max(axis=1, keepdims=True, initial=0), 1e-300)
    offsets = np.arcsinh(cuts.offsets[rows, None] / size)  # so that large ones count by their leading digits
    keys = np.round(np.hstack([cuts.slopes[rows] / size, offsets]), _DIGITS) + 0.0
    return rows[np.sort(np.unique(keys, axis=0, return_index=True)[1])]


def _failing_ends(space: OutcomeSpace, phase: PhaseOne, rays: Rays) -> tuple[Rays, Array]:
    """The rays at whose end x fails, and the places of those ends."""
    places, sizes = np.ones(len(rays)), np.full(len(rays), np.nan)
    for place in (1.0, *SUPPORT.retreats):
        if (unknown := np.isnan(sizes)).any():
            places[unknown] = place
            sizes[unknown] = phase.defects(space.along(rays[unknown], place)).sizes
    return rays[sizes > 0], places[sizes > 0]


def _just_beyond_edge(space: OutcomeSpace, phase: PhaseOne, rays: Rays, places: Array) -> Array:
    """Newton's method on each ray, from a place at which x fails: go back to where its cut is nearly met."""
    places, moving = places.copy(), np.arange(len(rays))
    for _ in range(SUPPORT.newton_steps):
        found = phase.defects(space.along(rays[moving], places[moving]))
        outside = found.sizes > 2 * SUPPORT.outside
        moving, cuts, before = moving[outside], found.cuts[outside], places.copy()
        places[moving] = _crossing(space, rays[moving], cuts, places[moving])
        moving = moving[places[moving] < before[moving]]
    return places


def _crossing(space: OutcomeSpace, rays: Rays, cuts: Cuts, places: Array) -> Array:
    def inside(paths: np.ndarray, at: Array) -> np.ndarray:
        return cuts[paths].at(space.along(rays[paths], at)) <= SUPPORT.outside

    return _bracket(inside, np.zeros(len(rays)), places)[1]


def _bracket(holds: Path, low: Array, high: Array) -> tuple[Array, Array]:
    """Close in on the place on each path at which something ceases to hold."""
    paths, inner = np.arange(len(low)), SUPPORT.sections - 1
    for _ in range(SUPPORT.rounds if len(low) else 0):
        grid = np.linspace(low, high, SUPPORT.sections + 1, axis=1)
        held = holds(np.repeat(paths, inner), grid[:, 1:-1].ravel()).reshape(-1, inner)
        last = np.logical_and.accumulate(held, axis=1).sum(axis=1)
        low, high = grid[paths, last], grid[paths, last + 1]
    return low, high


def _hardest(
    space: OutcomeSpace, phase: PhaseOne, rays: Rays, near: Array, far: Array, cuts: Cuts
) -> tuple[Array, bool]:
    """The hardest outcomes behind these cuts that some x can serve, and whether x must be endless."""
    steepest = space.steepest(cuts.slopes)
    better = cuts.at(space.along(steepest, 1.0)) >= cuts.at(space.along(rays, far))
    rays = rays[~better] + steepest[better]
    near, far = (
        np.append(near[~better], np.zeros(better.sum())),
        np.append(far[~better], np.ones(better.sum())),
    )
    cuts, ends = cuts[~better] + cuts[better], space.along(rays, far)

    served = phase.servable(ends)
    short = rays[~served]
    limits = [
        _last_servable(space, phase, lambda i, at: space.along(short[i], at), near[~served], far[~served])
    ]
    ends, tails = _followed_out(space, rays[served], cuts[served], ends[served])
    growing = (ends != tails).any(axis=1)
    start, step = ends[growing], (tails - ends)[growing]
    ones = np.ones(len(start))
    limits.append(
        _last_servable(space, phase, lambda i, at: start[i] + at[:, None] * step[i], 0 * ones, ones)
    )
    outcomes, approached = np.vstack([found for found, _ in limits]), np.hstack([each for _, each in limits])
    # An x that is too large to be found counts as endless too.
    endless = approached.any() and not (phase.least_move(outcomes[approached]) <= SUPPORT.far_move).all()
    return np.vstack([ends[~growing], outcomes]), bool(endless)


def _last_servable(
    space: OutcomeSpace, phase: PhaseOne, path: Path, start: Array, end: Array
) -> tuple[Array, np.ndarray]:
    """The last outcome on each path that some x can serve, and whether harder ones come right after it."""
    paths = np.arange(len(start))
    low, high = _bracket(lambda i, at: phase.servable(path(i, at)), start, end)
    last, after = path(paths, low - _MARGIN * (low - start)), path(paths, high)
    jump = abs(after - last) > _CONTINUOUS * abs(after - space.central_values)
    return last, jump.sum(axis=1) == 0


def _followed_out(space: OutcomeSpace, rays: Rays, cuts: Cuts, ends: Array) -> tuple[Array, Array]:
    """Where the data level off past a ray's end, their limit twice. Else the end, and a far outcome."""
    twice, four_times = space.beyond(rays, 2.0), space.beyond(rays, 4.0)
    first, second = cuts.at(twice) - cuts.at(ends), cuts.at(four_times) - cuts.at(twice)
    level = (second <= first / 2) | (first <= SUPPORT.outside)
    ends = np.where((level & (first + second > 0))[:, None], four_times, ends)
    step = np.where(np.isnan(twice), ends - space.central_values, twice - ends)
    rise = np.einsum("ij,ij->i", cuts.slopes, step)
    length = np.maximum(SUPPORT.far_violation - cuts.at(ends), 1.0) / np.where(rise > 0, rise, np.inf)
    return ends, ends + np.where(level, 0.0, length)[:, None] * step
