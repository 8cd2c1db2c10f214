"""Random lines through the law, in the normal scores of its unit cube.

A standard normal vector is its foot on the plane across any direction, plus an independent standard normal
step t along it. So the mean over lines of an integral over t is unbiased, whatever their directions.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from distributions import Joint
from distributions.axes import Axis, Finite, Lattice
from distributions.cube import EDGE, sobol_points
from wbda_sto.estimator.normal_scores import at_scores
from wbda_sto.estimator.settings import LINES
from wbda_sto.rules import Rule, Sample

_LEVELS = (np.arange(1024) + 0.5) / 1024  # at which an axis shows its outcomes


def moving_axes(joint: Joint) -> np.ndarray:
    """A mask of the axes that lines run along. The others keep one outcome on each line."""
    return np.array([not _is_coarse(axis) for axis in joint.axes], dtype=bool)


def _is_coarse(axis: Axis) -> bool:
    if not isinstance(axis, Finite | Lattice):
        return False
    categorical = isinstance(axis, Finite) and axis.categorical
    return categorical or len(np.unique(axis.quantile(_LEVELS))) <= LINES.coarse_outcomes


@dataclass(frozen=True, eq=False)
class Lines:
    """The points foot + t heading, with a row for each line."""

    foot: np.ndarray
    heading: np.ndarray  # unit vectors
    weight: np.ndarray  # with a mean of about 1
    shift: np.ndarray  # two uniform numbers, which offset the nodes along the line
    cell: np.ndarray  # about the step from one outcome to the next, or 0 if the data moves smoothly

    def __len__(self) -> int:
        return len(self.foot)

    def values(self, joint: Joint, line: np.ndarray, t: np.ndarray) -> np.ndarray:
        return at_scores(joint, self.foot[line] + t[:, None] * self.heading[line])


def draw_lines(
    joint: Joint, count: int, seed: int, normals: np.ndarray, outposts: np.ndarray, aims: np.ndarray
) -> Lines:
    """Lines that tend to run along the rows of `normals`, and so to meet those kinks squarely.

    Some are moved to pass by the `outposts`. With any `aims`, the bundles take them in turn, and each
    keeps close to its own.
    """
    moving, dimension = moving_axes(joint), joint.dimension
    points = sobol_points(2 + 2 * dimension, count, seed, 0, count)
    shift, unit, turn = np.split(points, [2, 2 + dimension], axis=1)
    rng = np.random.default_rng([seed, 4])
    # No entry is near zero, since a kink often depends on one axis alone.
    heading = (2 * turn - 1 + np.copysign(0.5, turn - 0.5)) * moving
    if normals.any():
        _, sizes, basis = np.linalg.svd(normals * moving, full_matrices=False)
        heading = (heading @ basis.T * sizes) @ basis
    heading = unit_rows(
        unit_rows(heading * moving) + LINES.stray_share * unit_rows(rng.standard_normal(turn.shape) * moving)
    )
    if len(aims):
        heading = unit_rows(
            unit_rows(aims * moving)[aim_of(count, len(aims))] + LINES.aimless_share * heading
        )
    unit, weight = _seek_rare_outcomes(joint, ~moving, unit, rng)
    scores = ndtri(np.clip(unit, EDGE, 1 - EDGE))
    if len(outposts):
        moved = np.flatnonzero(_some_of_each_bundle(count, LINES.moved_share, rng))
        scores[moved] += outposts[(rng.integers(len(outposts)) + np.arange(len(moved))) % len(outposts)]
    foot = scores - (scores * heading).sum(axis=1, keepdims=True) * heading
    if len(outposts):  # only the move across a line changes it
        across = (outposts**2).sum(axis=1) - (heading @ outposts.T) ** 2
        weight /= (
            1 - LINES.moved_share + LINES.moved_share * np.exp(foot @ outposts.T - across / 2).mean(axis=1)
        )
    return Lines(foot, heading, weight, shift, _cells(joint, moving, heading))


def _some_of_each_bundle(count: int, share: float, rng: np.random.Generator) -> np.ndarray:
    return rng.random((count // LINES.bundle, LINES.bundle)).argsort(axis=1).ravel() < share * LINES.bundle


def _cells(joint: Joint, moving: np.ndarray, heading: np.ndarray) -> np.ndarray:
    axes = [joint.axes[j] for j in np.flatnonzero(moving)]
    if not all(isinstance(axis, Finite | Lattice) for axis in axes):
        return np.zeros(len(heading))
    middle = ndtr(np.linspace(-0.1, 0.1, 1 << 14))
    steps = [len(np.unique(axis.quantile(middle))) / 0.2 for axis in axes]
    return 1 / (abs(heading[:, moving]) @ steps)


def aim_of(count: int, aims: int) -> np.ndarray:
    return np.arange(count) // LINES.bundle % aims


def _seek_rare_outcomes(
    joint: Joint, still: np.ndarray, unit: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """On some lines, give one still axis a rare outcome. Returns the points, and the ratio of densities."""
    tables = {int(j): joint.axes[j].table.weights for j in np.flatnonzero(still) if joint.axes[j].listable}
    rare = {j: np.flatnonzero(mass < LINES.rare_outcome / len(mass)) for j, mass in tables.items()}
    rare = {j: outcomes for j, outcomes in rare.items() if len(outcomes)}
    if not rare:
        return unit, np.ones(len(unit))
    unit, density = unit.copy(), np.full(len(unit), 1 - LINES.tilted_share)
    sought = np.where(
        _some_of_each_bundle(len(unit), LINES.tilted_share, rng), rng.choice(list(rare), len(unit)), -1
    )
    for j, outcomes in rare.items():
        mass, ends = tables[j], np.cumsum(tables[j])
        unit[sought == j, j] = (ends - mass / 2)[rng.choice(outcomes, np.count_nonzero(sought == j))]
        drawn = np.searchsorted(ends[:-1], unit[:, j])
        density += np.isin(drawn, outcomes) * LINES.tilted_share / (len(rare) * len(outcomes) * mass[drawn])
    return unit, 1 / density


def unit_rows(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


@dataclass(frozen=True, eq=False)
class LineNodes(Rule):
    """Weighted nodes, each at the step t of its line."""

    lines: Lines
    line: np.ndarray
    t: np.ndarray
    weights: np.ndarray
    mass: np.ndarray  # of each line, summing to 1. The weights do so only on average, if kinks were sampled

    name = "layers"

    def __str__(self) -> str:
        return "the rule in the layers"

    def _total(self, joint: Joint) -> int:
        return len(self.t)

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        part = slice(start, stop)
        return Sample(self.lines.values(joint, self.line[part], self.t[part]), self.weights[part])
