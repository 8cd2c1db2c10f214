"""Where samples should go to see the outcomes in which chance constraints fail, however rare those are."""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from distributions.inputs import Array
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.standard.phase_one import without_costs
from wbda_sto.model.limits.chance import chances
from wbda_sto.rules.proposal import FARTHEST, ProposalMixture
from wbda_sto.runtime.status import Status
from wbda_sto.support.edges import likeliest_failures
from wbda_sto.support.findings import tails_at
from wbda_sto.support.phase_one import PhaseOne
from wbda_sto.support.probes import extreme_probes, spread_probes
from wbda_sto.support.search import outcome_space, probe_effort
from wbda_sto.support.settings import SUPPORT

_ALONG = 0.5  # the nodes are wanted near the edge, and not far behind it
_TRUST = 0.25  # in the differences between the radii, which at a rough x are mostly the noise of its nodes


def chance_tails(prepared: Prepared, x: Array, *, rough: bool) -> ProposalMixture | None:
    """For a guided problem: a tail at each edge of the outcomes that x serves.

    A `rough` x was chosen on nodes that did not reach those edges.
    """
    if not (prepared.problem.guide and (limits := chances(prepared.problem.guide.stated))):
        return None
    held, space = prepared.derived(without_costs(prepared.neutral.problem)), outcome_space(prepared)
    effort, no_slopes = probe_effort(held, x), np.zeros(space.joint.size)
    probes = extreme_probes(space, held.problem, x, no_slopes, effort) + spread_probes(space, effort)
    scores = likeliest_failures(space, PhaseOne(held, x, Status.INFEASIBLE), probes)
    if rough:
        scores = _moved_to(scores, min(0.5, sum(1 - limit.lower for limit in limits)))
    tails = tails_at(scores)
    return tails and replace(tails, along=np.full(1, _ALONG))


def _moved_to(scores: Array, failing: float) -> Array:
    """The edges move together, until their probabilities add up to this."""
    radii = np.linalg.norm(scores, axis=1, keepdims=True)
    if not (off_centre := radii[:, 0] > SUPPORT.least_radius).any():
        return scores
    directions, radii = scores[off_centre] / radii[off_centre], _TRUST * radii[off_centre]
    reach = FARTHEST + radii.max()
    shift = optimize.brentq(lambda shift: special.ndtr(-radii - shift).sum() - failing, -reach, 2 * FARTHEST)
    return directions * np.maximum(radii + shift, 0.0)
