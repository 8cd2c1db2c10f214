"""Rare outcomes in which an integer recourse fails, or is costly, though its relaxation shows nothing.

An integer program has no cuts that lead to an edge, and is dear, so this search only tries a few outcomes.
"""

from dataclasses import replace

import numpy as np

from distributions.inputs import Array
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.trials import try_outcomes
from wbda_sto.rules.proposal import FARTHEST
from wbda_sto.runtime.status import Status
from wbda_sto.support.atoms import screen
from wbda_sto.support.edges import Probes
from wbda_sto.support.findings import Failure, Findings, nodes_near
from wbda_sto.support.settings import SUPPORT
from wbda_sto.support.space import OutcomeSpace


def with_whole_numbers(
    found: Findings, prepared: Prepared, x: Array, space: OutcomeSpace, probes: Probes, effort: float
) -> Findings:
    """Adds to what was `found` for the relaxation, whose `probes` come with the likeliest to fail first."""

    def failing(values: Array) -> np.ndarray:
        """Outcomes that count as impossible are those in which the relaxation fails."""
        whole, relaxed = (
            try_outcomes(prepared, x, values, tol=SUPPORT.tol, whole=whole) for whole in (True, False)
        )
        return whole.infeasible & ~relaxed.infeasible

    rays = probes.rays[np.repeat(np.arange(len(probes.rays))[: SUPPORT.whole_rays], len(SUPPORT.whole_radii))]
    radii = np.resize(SUPPORT.whole_radii, len(rays))
    scores = space.scores(rays, radii / (FARTHEST + radii))
    points, events = space.at_scores(scores, rays.origins), None
    if screening := screen(prepared, x, space, effort + SUPPORT.whole_effort, whole=True):
        found = found.with_events_of(Findings(events=screening.costly or None, stakes=screening.stakes))
        events = screening.failing or None
        points = np.vstack([points, screening.failing.imposed(space.at_scores(screening.backgrounds))])
    values = space.values(points)
    if not (failed := failing(values)).any():
        return found

    points, weights = nodes_near(space, scores[failed[: len(scores)]], events, SUPPORT.whole_nodes)
    if (probability := float(weights[failing(space.values(points))].sum())) < SUPPORT.impossible:
        return found
    binding = np.unique(values[failed], axis=0)
    binding = binding[np.linspace(0, len(binding) - 1, min(len(binding), SUPPORT.whole_binding), dtype=int)]
    names = "of the integer recourse"
    return replace(
        found, failure=Failure(Status.INFEASIBLE, probability, binding[0], binding, False, names, "")
    )
