"""The directions, in normal scores, along which the cost strays furthest from its central value.

They are the design points of reliability analysis: on a sphere, the cost is locally greatest where its
gradient points outwards. The search starts from the axes, and from the gradients at widely spread nodes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from distributions import cube
from distributions.inputs import Array
from wbda_sto.engine.importance.pilot import ImportancePilot
from wbda_sto.engine.importance.settings import PILOT
from wbda_sto.rules.proposal import FARTHEST, ProposalMixture

_LAST_STRETCH = 0.25  # of a ray, in normal scores


@dataclass(frozen=True, eq=False)
class _Rays:
    directions: Array
    deviations: Array  # of the objective, from its value at the centre
    radii: Array  # at which the recourse was solved, or NaN if it was only predicted


def find_proposal(pilot: ImportancePilot, budget: int, seed: int) -> ProposalMixture | None:
    """A tail for each direction that matters, from at most `budget` recourse problems."""
    dimension, limit = pilot.joint.dimension, pilot.spent + budget
    if dimension * (dimension + pilot.joint.size) > PILOT.most_axis_numbers:
        return None
    points = cube.sobol_points(dimension, budget // 3, seed, 0, 0 if dimension == 1 else budget // 3)
    z = np.clip(PILOT.spread * special.ndtri(points), -PILOT.widest_score, PILOT.widest_score)
    z = np.vstack([np.zeros(dimension), z])
    costs, slopes = pilot.costs(z, slopes=True)
    if np.isnan(centre := costs[0]):
        return None
    deviations = np.nan_to_num(pilot.deviations(costs, centre))
    worst = np.argsort(-abs(deviations))[: min(_affordable(pilot), np.count_nonzero(deviations))]
    found = _unit(np.sign(deviations[worst, None]) * pilot.gradients(z[worst], slopes[worst]))
    found = found[distinct(found, budget // 6)]

    axes, predicted = _axes(pilot, slopes[np.isfinite(costs)])
    tried = min(len(axes), budget // 2 - len(found))
    rays = _climb(pilot, np.vstack([axes[:tried], found]), centre, limit)
    if tried < len(axes):  # the others are taken to be predicted as well as the last ones tried
        last = slice(tried // 2, tried)
        rest = predicted[tried:] * rays.deviations[last].sum() / max(predicted[last].sum(), 1e-300)
        rays = _Rays(
            np.vstack([rays.directions, axes[tried:]]),
            np.append(rays.deviations, rest),
            np.append(rays.radii, np.full(len(rest), np.nan)),
        )
    order = np.argsort(-rays.deviations)
    negligible = max(PILOT.negligible_deviation * rays.deviations.max(), 1e-5 * abs(centre))
    order = order[rays.deviations[order] > negligible]
    order = order[distinct(rays.directions[order], PILOT.most_tails)]
    rays = _Rays(*(part[order] for part in vars(rays).values()))
    return _mixture(pilot, rays, centre, limit, bool(np.isnan(costs).any()))


def _affordable(pilot: ImportancePilot) -> int:
    """The number of gradients that one step may take."""
    dimension = pilot.joint.dimension
    return PILOT.most_gradient_numbers // (2 * dimension * (dimension + pilot.joint.size))


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def distinct(directions: Array, most: int) -> list[int]:
    """The first directions that differ from all those kept before them."""
    kept: list[int] = []
    for i, direction in enumerate(directions):
        if len(kept) == most:
            break
        if direction.any() and not (directions[kept] @ direction > PILOT.same_cosine).any():
            kept.append(i)
    return kept


def _axes(pilot: ImportancePilot, slopes: Array) -> tuple[Array, Array]:
    """The two ends of each axis, in order of the change that the slopes seen so far predict for them."""
    dimension = pilot.joint.dimension

    def ends(numbers: np.ndarray) -> Array:
        vectors = np.zeros((len(numbers), dimension))
        vectors[np.arange(len(numbers)), numbers // 2] = 1 - 2 * (numbers % 2)
        return vectors

    centre = pilot.values(np.zeros((1, dimension)))
    batches = np.array_split(np.arange(2 * dimension), 1 + dimension // 128)
    # A convex cost ends on its greatest slope, whether it rises or falls.
    changes = [
        ((pilot.values(PILOT.radius * ends(batch)) - centre) @ slopes.T).max(axis=1) for batch in batches
    ]
    predicted = np.nan_to_num(abs(np.concatenate(changes)))
    order = np.argsort(-predicted, kind="stable")[: PILOT.most_tails]
    return ends(order), predicted[order]


def _climb(pilot: ImportancePilot, directions: Array, centre: float, limit: int) -> _Rays:
    """Try each direction, and turn it to the gradient that is found there."""
    radii = np.full(len(directions), PILOT.radius)
    costs, slopes = pilot.costs(PILOT.radius * directions, slopes=True)
    again = np.flatnonzero(np.isnan(costs))[: limit - pilot.spent]
    radii[again] = PILOT.fallback_radius
    costs[again] = pilot.costs(PILOT.fallback_radius * directions[again])[0]
    deviations = np.nan_to_num(pilot.deviations(costs, centre))
    if pilot.joint.dimension > 1:
        worst = np.argsort(-abs(deviations))[: _affordable(pilot)]
        gradients = pilot.gradients(PILOT.radius * directions[worst], slopes[worst])
        turned, directions = _unit(np.sign(deviations[worst, None]) * gradients), directions.copy()
        outwards = np.einsum("ij,ij->i", turned, directions[worst]) > 0
        directions[worst[outwards]] = turned[outwards]
    return _Rays(directions, abs(deviations), radii)


def _mixture(
    pilot: ImportancePilot, rays: _Rays, centre: float, limit: int, holes: bool
) -> ProposalMixture | None:
    """Each tail stops where the recourse is last known to exist. `holes` says that it does not everywhere."""
    reaches = np.where(rays.radii < PILOT.radius, rays.radii, np.inf)
    pending = asked = np.flatnonzero(rays.radii == PILOT.radius)[: limit - pilot.spent]
    reaches[asked], ends = PILOT.radius, rays.deviations.copy()
    for reach in PILOT.reaches:
        pending = pending[: max(0, limit - pilot.spent)]
        far = abs(pilot.deviations(pilot.shared_costs(reach * rays.directions[pending]), centre))
        solved, pending, far = pending[~np.isnan(far)], pending[np.isnan(far)], far[~np.isnan(far)]
        # A cost can bend sharply on the way, but in the end it grows no faster than the square of the data.
        most = 2 * _powers_of_data(pilot, rays.directions[solved], reach)
        pilot.truncation_error += _truncation_error(rays.deviations[solved], far, reach, most)
        reaches[solved], ends[solved] = reach if reach < FARTHEST else np.inf, 0
    # A guess, where there is no second point.
    pilot.truncation_error += 2 * float(special.ndtr(-reaches) @ ends)
    kept = np.ones(len(reaches), dtype=bool)
    if holes or np.isfinite(reaches).any():
        unasked = np.setdiff1d(np.arange(len(reaches)), asked)
        reaches[unasked] = np.minimum(reaches[unasked], reaches.min(initial=PILOT.radius))
        # Only a tail on one axis leaves the others as they are, and so no nearer to a hole.
        kept = abs(rays.directions).max(axis=1) > PILOT.same_cosine
    if not kept.any():
        return None
    ones, deviations = np.ones(kept.sum()), rays.deviations[kept]
    proposal = ProposalMixture(
        rays.directions[kept], PILOT.shift * ones, ones, reaches[kept], deviations / deviations.sum()
    )
    if holes or np.isfinite(reaches).any() or pilot.joint.dimension == 1:
        return proposal
    return ProposalMixture.join([proposal, _broad(proposal)], [3, 2])


def _truncation_error(near: Array, far: Array, reach: float, most: Array) -> float:
    """What lies past `reach`, if each cost goes on growing as a power of its rarity, up to the `most`."""
    powers = np.fmin(_powers(near, far, PILOT.radius, reach), most)
    finite = (powers < PILOT.infinite_mean_power).all()
    return float(special.ndtr(-reach) * np.sum(far / (1 - powers))) if finite else np.inf


def _powers_of_data(pilot: ImportancePilot, directions: Array, reach: float) -> Array:
    """For each direction, the greatest power of its rarity by which any datum grows just before `reach`."""
    centre, before = pilot.values(np.zeros((1, pilot.joint.dimension))), reach - _LAST_STRETCH
    near, far = (abs(pilot.values(score * directions) - centre) for score in (before, reach))
    with np.errstate(all="ignore"):
        return np.where(far == 0, 0.0, _powers(near, far, before, reach)).max(axis=1, initial=0.0)


def _powers(near: Array, far: Array, start: float, end: float) -> Array:
    return np.log(np.maximum(far / near, 1)) / (special.log_ndtr(-start) - special.log_ndtr(-end))


def _broad(proposal: ProposalMixture) -> ProposalMixture:
    """Wider laws about the mean direction, for costly outcomes in which many things go a little wrong."""
    mean = proposal.shares @ proposal.directions
    direction = _unit(mean[None])[0] if mean.any() else proposal.directions[0]
    shifts, widths = (grid.ravel() for grid in np.meshgrid([0.0, 2.0, 3.0], [0.7, 1.5]))
    across, count = 1 + widths / np.sqrt(len(direction)), len(shifts)
    return ProposalMixture(
        np.tile(direction, (count, 1)), shifts, across, np.full(count, np.inf), np.full(count, 1 / count)
    )
