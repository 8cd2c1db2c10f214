"""Inequalities in x that must hold in any outcome in which the rows of a chance constraint do."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wbda_sto.engine.elastic import Elastic
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.standard.phase_one import without_costs
from wbda_sto.engine.stream import stream_recourse
from wbda_sto.methods.chance.nodes import ChanceNodes
from wbda_sto.methods.chance.settings import CHANCE
from wbda_sto.model import Problem
from wbda_sto.model.limits.rows import without_limits
from wbda_sto.rules.fixed import FixedNodes

_DIGITS = 5  # to which two cuts agree if they are the same


@dataclass(frozen=True, eq=False)
class FeasibilityCuts:
    """A row each: `directions` @ x ≥ `slopes` @ scalars + `offsets`."""

    directions: sparse.csr_array
    slopes: sparse.csr_array
    offsets: np.ndarray

    def levels(self, values: np.ndarray) -> np.ndarray:
        """With a column for each node."""
        return self.slopes @ values.T + self.offsets[:, None]


def feasibility_cuts(nodes: ChanceNodes, x: np.ndarray) -> list[FeasibilityCuts]:
    """For each constraint: from its rows alone, and from the duals of the nodes that x cannot serve."""
    problem, misses, form = nodes.prepared.problem, nodes.misses, nodes.prepared.layout.form
    unit, shape = form.second.row_unit[: len(problem.h)], (len(misses.row), len(problem.h))
    alone = sparse.csr_array((np.sign(misses.entry), (np.arange(shape[0]), misses.row)), shape)
    scaled = _distinct(sparse.vstack([alone, _farkas_rays(nodes, x, unit)], format="csr"))
    rays = scaled @ sparse.diags_array(1 / unit)

    pull = sparse.coo_array(rays @ problem.W)
    sizes = (abs(rays) @ abs(problem.W))[pull.row, pull.col] if pull.nnz else pull.data
    bounds = np.where(pull.data > 0, problem.y_upper[pull.col], problem.y_lower[pull.col])
    bounds[np.isinf(bounds) & (abs(pull.data) <= CHANCE.least_dual * sizes)] = 0.0
    with np.errstate(invalid="ignore"):
        offsets = rays @ problem.h - np.bincount(pull.row, pull.data * bounds, rays.shape[0])
    h = problem.placement.of("h")
    slopes = rays @ sparse.csr_array((h.factor, (h.row, h.source)), (len(problem.h), problem.joint.size))

    def use(rows: np.ndarray) -> np.ndarray:
        return abs(scaled) @ np.isin(np.arange(len(problem.h)), rows) > 0

    linear, cuts = np.isfinite(offsets) & ~use(problem.placement.of("T", "W").row), []
    for limit in nodes.limits:
        others = np.setdiff1d(misses.row, limit.rows)
        own = np.flatnonzero(linear & use(np.array(limit.rows)) & ~use(others))[: CHANCE.most_cuts]
        cuts.append(FeasibilityCuts(rays[own] @ problem.T, slopes[own], offsets[own]))
    return cuts


def _farkas_rays(nodes: ChanceNodes, x: np.ndarray, unit: np.ndarray) -> sparse.csr_array:
    """In typical sizes of the rows. Those of each connected part of the recourse are a ray of their own."""
    base: Problem = without_costs(without_limits(nodes.prepared.neutral.problem))
    elastic = Elastic(base, nodes.misses, nodes.joint, np.ones(len(nodes.limits)))
    rule = FixedNodes(elastic.scalars(nodes.values, nodes.all_kept()))
    batches = stream_recourse(
        nodes.prepared.derived(elastic.problem), x, [rule], _failing, tol=CHANCE.recourse_tol, solutions=True
    )
    duals = sparse.vstack([batch.found for batch in batches], format="csr")
    duals = sparse.coo_array(duals[:: 1 + duals.shape[0] // CHANCE.most_cut_nodes] * unit)
    duals.data[abs(duals.data) <= CHANCE.least_dual] = 0.0
    duals.eliminate_zeros()
    part = elastic.components[len(elastic.problem.p) :][duals.col]
    _, ray = np.unique(duals.row.astype(np.int64) * len(elastic.components) + part, return_inverse=True)
    return sparse.csr_array((duals.data, (ray, duals.col)), (ray.max(initial=-1) + 1, len(unit)))


def _failing(_: Prepared, found: RecourseSolutions) -> sparse.csr_array:
    assert found.duals is not None
    return sparse.csr_array(found.duals[np.isfinite(found.cost) & (found.cost > CHANCE.least_dual)])


def _distinct(rays: sparse.csr_array) -> sparse.csr_array:
    """Each with a greatest entry of 1, and the commonest first."""
    rays = sparse.csr_array(sparse.diags_array(1 / abs(rays).max(axis=1).toarray().ravel()) @ rays)
    rounded = rays.copy()
    rounded.data = rounded.data.round(_DIGITS)
    _, first, count = np.unique(rounded @ np.cos(np.arange(rays.shape[1])), True, return_counts=True)
    return rays[first[np.argsort(-count, kind="stable")]]
