"""Looks at single outcomes: their centres, and from a pilot sample, which way the kinks lie."""

import contextlib
import functools

import numpy as np
from scipy.special import ndtri

from distributions.cube import sobol_points
from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.estimator.centres import centre_capped
from wbda_sto.estimator.lines import moving_axes, unit_rows
from wbda_sto.estimator.normal_scores import at_scores
from wbda_sto.estimator.path import Site
from wbda_sto.estimator.settings import LINES
from wbda_sto.rules.fixed import FixedNodes

_BATCH = 4096


class Probe:
    """Centres outcomes at one x and μ. The rows are relaxed from the first outcome that needs it."""

    def __init__(self, prepared: Prepared, site: Site) -> None:
        self.prepared, self.layout, self.site = prepared, prepared.layout, site
        self.joint, self.repair = prepared.problem.joint, site.repair

    def __call__(self, values: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each outcome: the entries of y that have a barrier, and the slope of ρ along each direction."""
        parts = []
        for first in range(0, len(values), _BATCH):
            y, z = self.centres(batch := values[first : first + _BATCH])
            parts.append((y, self.gradients(batch, z, directions)))
        ys, slopes = zip(*parts, strict=True)
        return np.vstack(ys), np.vstack(slopes)

    def gradients(self, values: np.ndarray, z: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """hᵀ∇ρ = -hᵀTᵀz for each direction h. It jumps at the kinks where the cost bends along h."""
        if not len(directions):
            return np.zeros((len(values), 0))
        T = self.layout.form.T
        terms = T.value.at(values).T * z[:, self.layout.row_place[T.row]]
        return np.nan_to_num(-terms @ directions.T[T.column], posinf=0.0, neginf=0.0)

    def centres(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those entries of y, and z in the kernels' order."""
        x, mu, (section,) = self.site.x, self.site.mu, self.layout.sections
        nodes, threads = FixedNodes(values), self.prepared.resources.threads
        partition = Partition(self.layout, nodes, 0, len(values), threads=threads, keep_factors=False)
        with contextlib.closing(partition):
            centre = functools.partial(centre_capped, partition, x, mu, tolerance=LINES.probe_tolerance)
            if centre(repair=self.repair)[0].total[sweep.FAILED] and not self.repair:
                self.repair = True
                centre(repair=True)
        y = partition.by_node(partition.blocks.y)[:, section.pattern.free :]
        y = np.fmin(np.fmax(y, 1e-18), 1e18).astype(np.float32)  # so that any ratio is finite
        return y, partition.by_node(partition.blocks.z)


class Pilot:
    """Mean slopes in the normal scores ζ, by Stein's lemma: E[∇f] = E[f ζ], even where f jumps.

    ln y jumps at every kink, so its slopes, the rows of `normals`, point across the common ones.
    `outposts` are points on the rare ones.
    """

    def __init__(self, probe: Probe) -> None:
        unit = sobol_points(probe.joint.dimension, LINES.pilot_nodes, 0, 0, LINES.pilot_nodes)
        self._probe, self._scores, self._values = probe, ndtri(unit), at_scores(probe.joint, ndtri(unit))
        y, self._z = probe.centres(self._values)
        self.normals = np.zeros((0, probe.joint.dimension))
        if min(y.shape[1], probe.joint.dimension) <= LINES.most_normals:
            slopes = self._slopes(np.log(y))
            self.normals = slopes / (1 + np.linalg.norm(slopes, axis=1, keepdims=True))
        self.outposts = self._outposts(y)

    def _outposts(self, y: np.ndarray) -> np.ndarray:
        """Take the entries of y that seldom or never collapse, and go down each one's slope until it does."""
        joint, (low, usual) = self._probe.joint, np.quantile(y, [LINES.seldom, 0.5], axis=0)
        (columns,) = np.nonzero((low > LINES.collapsed_share * usual) & (low < 0.99 * usual))
        columns = columns[np.argsort((low / usual)[columns])[: LINES.most_rays]]
        rays = -unit_rows(self._slopes(y[:, columns].astype(float)) * moving_axes(joint))
        if not len(rays):
            return rays
        steps = np.array(LINES.ray_points)
        scores = (rays[:, None] * steps[:, None]).reshape(-1, joint.dimension)
        along = self._probe.centres(at_scores(joint, scores))[0].reshape(len(rays), len(steps), -1)
        collapsed = along[np.arange(len(rays)), :, columns] < LINES.collapsed_share * usual[columns, None]
        rays, radii = rays[collapsed.any(axis=1)], steps[collapsed.argmax(axis=1)][collapsed.any(axis=1)]
        repeated = np.tril((rays @ rays.T > 0.95) & (abs(radii - radii[:, None]) < 1), -1).any(axis=1)
        return (rays * radii[:, None])[~repeated]

    def aims(self, directions: np.ndarray) -> np.ndarray:
        """For each direction h, the heading on which hᵀ∇ρ changes fastest."""
        return self._slopes(self._probe.gradients(self._values, self._z, directions))

    def _slopes(self, table: np.ndarray) -> np.ndarray:
        return (table - table.mean(axis=0)).T @ self._scores / len(table)
