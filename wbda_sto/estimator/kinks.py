"""Finds the kinks of the recourse along lines, from the centres y alone.

Towards a kink some entry of y falls linearly to about μ, and beyond it another rises. So over a segment that
holds one, the greatest factors by which an entry falls and rises are the kink's distances from the two ends,
in widths of its layer. That places it, whichever of W, T and h is random.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from wbda_sto.estimator.lines import Lines, aim_of
from wbda_sto.estimator.probe import Probe
from wbda_sto.estimator.settings import LINES, Effort


@dataclass(frozen=True)
class Segments:
    """Pieces of the lines, in order. Each has a layer at one end at most, or a `weight` of zero."""

    line: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    fall: np.ndarray  # the greatest factor by which an entry of y falls from start to stop
    rise: np.ndarray
    weight: np.ndarray  # 1 over the chance that it was kept
    rarer: np.ndarray  # the part of that which comes from lying in a tail
    hidden: float  # the share of the probability that was found to lie between kinks that were missed
    unfinished: float  # the share of the kinks that were given up

    @property
    def mass(self) -> np.ndarray:
        """The probability that each stands for, on its line."""
        return self.weight * _mass(self.start, self.stop)


class _Points:
    """All the points that were centred."""

    def __init__(self, probe: Probe, lines: Lines, directions: np.ndarray, effort: Effort) -> None:
        self.probe, self.lines, self.directions = probe, lines, directions
        self.line, self.t = _grid(effort)
        self.values = lines.values(probe.joint, self.line, self.t)
        self.y, self.gradient = probe(self.values, directions)
        usual = np.quantile(self.values, [0.05, 0.95], axis=0)
        self.range = np.where(np.ptp(usual, axis=0) > 0, np.ptp(usual, axis=0), np.inf)

    def add(self, line: np.ndarray, t: np.ndarray) -> np.ndarray:
        values, first = self.lines.values(self.probe.joint, line, t), len(self.t)
        self.line, self.t = np.append(self.line, line), np.append(self.t, t)
        y, gradient = self.probe(values, self.directions)
        self.y, self.values = _grown(self.y, first, y), _grown(self.values, first, values)
        self.gradient = np.vstack([self.gradient, gradient])
        return np.arange(first, len(self.t))

    def factors(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratio = self.y[a] / self.y[b]
        return ratio.max(axis=1, initial=1.0).astype(float), 1 / ratio.min(axis=1, initial=1.0).astype(float)

    def dips(self, before: np.ndarray, a: np.ndarray, b: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Whether some entry of y heads for zero from both sides, as where a line grazes a curved kink."""

        def reach(outer: np.ndarray, end: np.ndarray) -> np.ndarray:
            run = (abs(self.t[outer] - self.t[end]) / (self.t[b] - self.t[a])).astype(np.float32)
            return run[:, None] / np.maximum(self.y[outer] / self.y[end] - 1, 0)

        return (reach(before, a) + reach(after, b) < 1).any(axis=1)

    def merit(self, a: np.ndarray, b: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """How much each segment is worth following. Rare kinks can be the worst, so they are favoured."""
        density = weight * _mass(self.t[a], self.t[b]) / (self.t[b] - self.t[a])
        merit = np.sqrt(density) / np.sqrt(density).sum()
        if len(self.directions):
            aim = aim_of(len(self.lines), len(self.directions))[self.line[a]]
            bend = density * abs(self.gradient[b, aim] - self.gradient[a, aim])
            total = np.maximum(np.bincount(aim, bend), 1e-300)
            merit += LINES.aimed_merit * bend / total[aim] / len(self.directions)
        return merit

    def jumps(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Whether the data leaps over the kink, so that no outcome lies in its layer."""
        change = abs(self.values[b] - self.values[a])
        size = np.maximum(self.range, abs(self.values[a]) * np.isfinite(self.range))
        return (change / size).max(axis=1, initial=0.0) > LINES.jump_slope * (self.t[b] - self.t[a])


def _grown(table: np.ndarray, used: int, rows: np.ndarray) -> np.ndarray:
    if used + len(rows) > len(table):
        table = np.concatenate([table[:used], np.empty((used + len(rows), table.shape[1]), table.dtype)])
    table[used : used + len(rows)] = rows
    return table


def _grid(effort: Effort) -> tuple[np.ndarray, np.ndarray]:
    """The line and the step of each first point."""
    count, fineness = effort.lines, effort.fineness
    core, tail = LINES.core_reach, np.array(LINES.tail_points)
    knots = np.concatenate([-tail[::-1], np.linspace(-core, core, LINES.core_segments + 1), tail])
    t = np.interp(np.arange((len(knots) - 1) * fineness + 1) / fineness, np.arange(len(knots)), knots)
    # A run of Sobol points is evenly spread, and every fourth point is not.
    reaches_tails = np.arange(count) % LINES.bundle < LINES.bundle // effort.tails
    line, place = np.nonzero(reaches_tails[:, None] | (abs(t) <= core))
    return line, t[place]


def find_kinks(probe: Probe, lines: Lines, directions: np.ndarray, effort: Effort) -> Segments:
    """Cut the lines until every kink has a point in its layer. Of too many, a sample is followed.

    If the lines are aimed for some `directions` of x, the sample favours the kinks that matter to those.
    """
    rng = np.random.default_rng([effort.seed, 5])
    points = _Points(probe, lines, directions, effort)
    joined = np.append(np.diff(points.line) == 0, False)
    a = np.flatnonzero(joined)
    # Each segment's ends, between their outer neighbours. An end with none is its own.
    ends = np.array([a - joined[a - 1], a, a + 1, a + 1 + joined[a + 1]])

    def rarer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.where(abs(points.t[a] + points.t[b]) > 2 * LINES.core_reach, float(effort.tails), 1.0)

    weight = rarer(a, a + 1)
    done, peak, left = [], 1, 0
    for round_ in range(LINES.most_rounds + 1):
        _, a, b, _ = ends
        start, stop, (fall, rise) = points.t[a], points.t[b], points.factors(a, b)
        crossed = np.minimum(fall, rise) > LINES.layer_widths
        with np.errstate(all="ignore"):
            cut = (crossed | points.dips(*ends)) & ~points.jumps(a, b)
        cut &= stop - start > 2 * lines.cell[points.line[a]]
        peak, left = max(peak, cut.sum()), cut.sum()
        cut &= (round_ < LINES.most_rounds) & (stop - start > 1e-13)
        if cut.sum() > effort.kinks:
            chance = _chances(points.merit(a[cut], b[cut], weight[cut]), effort.kinks)
            kept = rng.random(len(chance)) < chance
            weight[cut] *= kept / np.maximum(chance, 1e-300)
            cut[cut.copy()] = kept
        done.append((a[~cut], b[~cut], fall[~cut], rise[~cut], weight[~cut]))
        if not cut.any():
            break
        share = np.where(crossed, 1 / (1 + (rise / fall) ** LINES.overshoot), 0.5)
        if round_ > 8 and round_ % 2:  # the estimate is not to be trusted here
            share[:] = 0.5
        middle = points.add(points.line[a[cut]], (start + share * (stop - start))[cut])
        before, a, b, after = ends[:, cut]
        ends = np.hstack([[before, a, middle, b], [a, middle, b, after]])
        weight = np.tile(weight[cut], 2)
    a, b, fall, rise, weight = map(np.concatenate, zip(*done, strict=True))
    order = np.lexsort((points.t[b], points.t[a], points.line[a]))
    a, b, weight = a[order], b[order], weight[order]
    return Segments(
        line=points.line[a],
        start=points.t[a],
        stop=points.t[b],
        fall=fall[order],
        rise=rise[order],
        weight=weight,
        rarer=rarer(a, b),
        # On a lattice no layer is thinner than a cell, so the even nodes meet those that hide.
        hidden=0.0 if lines.cell.any() else _audit(points, a, b, weight, rng),
        unfinished=left / peak,
    )


def _mass(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    return abs(ndtr(-abs(start)) - ndtr(-stop * np.copysign(1, start)))


def _chances(merit: np.ndarray, total: int) -> np.ndarray:
    """Probabilities in proportion to merit, as far as 1 allows, with about this sum."""
    chance = merit * total / merit.sum()
    for _ in range(4):
        chance = np.minimum(1.0, chance * total / chance.sum())
    return chance


def _audit(
    points: _Points, a: np.ndarray, b: np.ndarray, weight: np.ndarray, rng: np.random.Generator
) -> float:
    """The share of random outcomes at which y is far below what the ends of their segment foretold."""
    mass = weight * _mass(points.t[a], points.t[b])
    chosen = rng.choice(len(a), LINES.audited_points, p=mass / mass.sum())
    a, b = a[chosen], b[chosen]
    new = points.add(points.line[a], points.t[a] + rng.random(len(a)) * (points.t[b] - points.t[a]))
    return float((LINES.hidden_dip * points.y[new] < np.minimum(points.y[a], points.y[b])).any(axis=1).mean())
