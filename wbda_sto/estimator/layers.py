"""K̃ at one point, on nodes that are placed in the layers around the kinks."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.estimator import sampling
from wbda_sto.estimator.kinks import Segments, find_kinks
from wbda_sto.estimator.lines import LineNodes, Lines, aim_of, draw_lines
from wbda_sto.estimator.path import Site
from wbda_sto.estimator.probe import Pilot, Probe
from wbda_sto.estimator.sampling import Evidence
from wbda_sto.estimator.search import Curvatures
from wbda_sto.estimator.settings import LINES, Effort
from wbda_sto.runtime.limits import watching

_ASK_ALONE = "A point that is asked for alone, by its x and μ, gets more lines."


def in_layers(prepared: Prepared, site: Site, *, alone: bool) -> Evidence:
    """Fit on one set of lines and score on another. Either is done again, on more lines, if it is rough.

    That can take four times as long, which a large model gets only for a point that was asked for `alone`.
    """
    with single_threaded_blas(), watching(memory_limit=prepared.resources.memory_limit):
        search = _Search(Probe(prepared, site))
        found = search.score(search.fit(LINES.fit), LINES.score)
        if sampling.score_is_rough(found, LINES.second_score_error):
            found = search.score(found, LINES.second_score)
        if not alone and prepared.layout.effort > LINES.large_model:
            return found if sampling.read(found).resolved else replace(found, notes=(_ASK_ALONE,))
        if sampling.fit_is_rough(found):
            found = search.score(search.fit(LINES.second_fit), replace(LINES.second_score, seed=4))
        if sampling.score_is_rough(found, LINES.last_score_error):
            found = search.score(found, LINES.last_score)
    return found


class _Search:
    """Draws sets of lines at one point, and remembers what the earlier ones showed."""

    def __init__(self, probe: Probe) -> None:
        self.probe, self.pilot = probe, Pilot(probe)
        self.fineness, self.doubt = 1, ""

    def fit(self, effort: Effort) -> Evidence:
        rule = self._nodes(effort, np.zeros((0, 0)))
        with self._curvatures(rule) as nodes:
            fit = nodes.fit()
        return Evidence(
            fit=fit,
            directions=fit.directions,
            repaired=nodes.repaired,
            worst_case=1 / float(rule.weights.min()),
            rule={"name": rule.name, "n": len(rule.t), "seed": effort.seed, "lines": len(rule.lines)},
            scenarios=len(rule.t),
            on_lines=True,
        )

    def score(self, found: Evidence, effort: Effort) -> Evidence:
        """Each of the best directions gets lines of its own, aimed across the kinks at which it bends."""
        known = found.fresh or found.fit.scores
        count = LINES.rescored_directions if found.fresh else LINES.scored_directions
        best = np.argsort(-known.value)[:count]
        directions = found.directions[best[LINES.outclassed * known.value[best] >= known.value.max()]]
        rule = self._nodes(effort, directions)
        counted = aim_of(len(rule.lines), len(directions)) == np.arange(len(directions))[:, None]
        with self._curvatures(rule) as nodes:
            fresh = nodes.score(directions, counted)
        return replace(found, fresh=fresh, directions=directions, repaired=nodes.repaired, doubt=self.doubt)

    def _nodes(self, effort: Effort, directions: np.ndarray) -> LineNodes:
        pilot, aims = self.pilot, self.pilot.aims(directions)
        while True:
            count = max(LINES.scored_directions * LINES.bundle, effort.lines // math.isqrt(self.fineness))
            lines = draw_lines(self.probe.joint, count, effort.seed, pilot.normals, pilot.outposts, aims)
            finer = replace(effort, lines=count, fineness=self.fineness)
            segments = find_kinks(self.probe, lines, directions, finer)
            if segments.hidden <= LINES.most_hidden or self.fineness == LINES.most_fineness:
                break
            self.fineness *= 4
        if segments.hidden > LINES.most_hidden or segments.unfinished > LINES.most_unfinished:
            self.doubt = "the search along the lines could not find all their kinks."
        return graded_nodes(lines, segments, effort.graded)

    @contextlib.contextmanager
    def _curvatures(self, rule: LineNodes) -> Iterator[Curvatures]:
        probe, site = self.probe, self.probe.site
        with open_scenarios(probe.prepared, rule) as scenarios:
            nodes = Curvatures(scenarios, site.x, site.mu, repair=probe.repair, lines=rule)
            probe.repair = nodes.repaired
            if not nodes.sound:
                self.doubt = "at this μ, rounding cuts off the peaks of the curvature."
            yield nodes


def graded_nodes(lines: Lines, segments: Segments, each_side: float) -> LineNodes:
    """Evenly spaced nodes on each line, and others that crowd towards each layer.

    A node's weight is the normal density over the sum of both kinds' densities, so the rule is unbiased.
    The curvature falls off like 1 / distance², and the graded nodes more slowly, to the power 1.5.
    """
    line, length = segments.line, segments.stop - segments.start
    falling = segments.fall >= segments.rise
    steep, other = np.maximum(segments.fall, segments.rise), np.minimum(segments.fall, segments.rise)
    # Where y goes on falling in the next segment, the layer is still far off.
    onward = segments.fall / segments.rise
    joined = np.diff(line) == 0
    following = np.append(np.where(joined, onward[1:], 1.0), 1.0)
    preceding = np.append(1.0, np.where(joined, 1 / onward[:-1], 1.0))
    remote = np.maximum(1.0, np.where(falling, following, preceding))
    graded = each_side * (1 - steep**-0.5) / np.sqrt(remote) * (segments.weight > 0)
    widths = np.maximum((steep - 1) / other, 1e-3)  # the segment's length, in widths of the layer
    if lines.cell.any():  # on a lattice, no layer is thinner than a cell
        widths = np.minimum(widths, length / (3 * lines.cell[line]))
    span = 1 - (1 + widths) ** -0.5

    # A segment that stands for others takes their even nodes too, so that no node is heavy.
    spaced = length / LINES.node_spacing * segments.weight / segments.rarer
    even, along = _systematic(spaced, line, lines.shift[:, 0])
    crowded, share = _systematic(graded, line, lines.shift[:, 1])
    at = np.append(even, crowded)
    # From the end with the layer, as a share of the segment.
    distance = np.append(
        np.where(falling[even], 1 - along, along), ((1 - share * span[crowded]) ** -2 - 1) / widths[crowded]
    )
    t = np.where(
        falling[at], segments.stop[at] - distance * length[at], segments.start[at] + distance * length[at]
    )
    crowding = (graded * widths / (2 * span))[at] * (1 + distance * widths[at]) ** -1.5
    weights = (
        (segments.weight * lines.weight[line] * length)[at]
        * np.exp(-(t**2) / 2)
        / math.sqrt(2 * math.pi)
        / (spaced[at] + crowding)
    )
    # Sampling the kinks adds noise to a line's total weight, which is known and can be taken out.
    noise = lines.weight * (np.bincount(line, segments.mass) - 1)
    mass, kept = np.bincount(line[at], weights, len(lines)) - noise, weights > 0
    return LineNodes(lines, line[at][kept], t[kept], weights[kept] / mass.sum(), mass / mass.sum())


def _systematic(expected: np.ndarray, line: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced draws along each line, so many in each segment on average: the segment, and a share."""
    before = np.cumsum(expected) - expected
    before += shift[line] - before[np.searchsorted(line, line)]
    counts = (np.ceil(before + expected) - np.ceil(before)).astype(int)
    segment = np.repeat(np.arange(len(line)), counts)
    number = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    return segment, np.clip(((np.ceil(before) - before)[segment] + number) / expected[segment], 0.0, 1.0)
