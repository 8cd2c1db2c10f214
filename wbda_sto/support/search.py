"""The search of the support for what samples would miss at one x."""

from dataclasses import replace

import numpy as np

from distributions.inputs import Array
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.stage_plans import path_size
from wbda_sto.engine.trials import try_outcomes
from wbda_sto.report.display import first_few
from wbda_sto.rules.restricted import Impossible
from wbda_sto.rules.stratified import Events
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status
from wbda_sto.support.atoms import Screening, screen
from wbda_sto.support.edges import Edges, Probes, find_edges
from wbda_sto.support.findings import Failure, Findings, nodes_near
from wbda_sto.support.phase_one import PhaseOne
from wbda_sto.support.probes import event_probes, extreme_probes, spread_probes
from wbda_sto.support.settings import SUPPORT
from wbda_sto.support.space import OutcomeSpace
from wbda_sto.support.tails import heavy_tails, infinite_mean
from wbda_sto.support.whole_numbers import with_whole_numbers

_BLAMED = 1e-2  # of the greatest


def search_support(prepared: Prepared, x: Array) -> Findings:
    """x is the user's own first stage. The same x always gives the same findings."""
    return _search(prepared, np.asarray(x, dtype=float).tobytes())


def rare_paths(prepared: Prepared, x: Array) -> Findings:
    """The events in which the policy of a problem with more than two stages is costly, or fails."""
    effort = TREES.path_effort * path_size(prepared)
    if not (screening := screen(prepared.neutral, x, outcome_space(prepared), effort)):
        return Findings()
    failing = screening.failing[screening.failing.probabilities >= SUPPORT.impossible]
    stakes = np.full(len(failing), screening.stakes.max(initial=1.0))
    return _screened(screening).with_events_of(Findings(events=failing, stakes=stakes))


def _screened(screening: Screening) -> Findings:
    remark = f"{screening.untried:,} rare outcomes of the discrete variables were too many to try."
    remarks = (remark,) if screening.untried else ()
    return Findings(events=screening.costly or None, stakes=screening.stakes, remarks=remarks)


@kept
def outcome_space(prepared: Prepared) -> OutcomeSpace:
    return OutcomeSpace(prepared.problem.joint)


@kept
def _heavy_tails(prepared: Prepared) -> list[tuple[int, Array, float]]:
    return heavy_tails(outcome_space(prepared))


@kept
def _search(stated: Prepared, key: bytes) -> Findings:
    checkpoint("searching the law for outcomes that x cannot serve")
    prepared, x, space = stated.neutral, np.frombuffer(key).copy(), outcome_space(stated)
    problem, joint, effort = prepared.problem, space.joint, probe_effort(prepared, x)

    centre = try_outcomes(prepared, x, space.central_values[None], tol=SUPPORT.tol, solutions=True)
    probes = extreme_probes(space, problem, x, centre.slopes[0], effort) + spread_probes(space, effort)
    found, failing_events = Findings(), None
    if screening := screen(prepared, x, space, effort):
        every = slice(None, None, 1 + len(screening.failing) // SUPPORT.most_rays)
        probes += event_probes(space, screening.failing[every], screening.backgrounds[every])
        failing_events = screening.failing if len(screening.failing) else None
        found = _screened(screening)

    tried = try_outcomes(prepared, x, probes.values, tol=SUPPORT.tol)
    for status, failing in ((Status.INFEASIBLE, tried.infeasible), (Status.UNBOUNDED, tried.unbounded)):
        if failing.any() and not found.failure:
            found = _with_failures(
                found, space, PhaseOne(prepared, x, status), probes[failing], failing_events
            )
    if problem.y_integers and not found.failure:
        found = with_whole_numbers(found, prepared, x, space, probes, effort)
    if not found.failure and (heavy := infinite_mean(stated, x, space, _heavy_tails(stated))):
        remark = (
            f"The objective has no finite mean, because of the tail of {joint.describe_axis(heavy[0])}. "
            "Truncate the law, or choose a lighter tail."
        )
        found = replace(found, infinite_mean=heavy[1], remarks=(remark, *found.remarks))
    return found


def probe_effort(prepared: Prepared, x: Array) -> float:
    """To make one outcome and solve it."""
    joint = prepared.problem.joint
    return prepared.at(x).layout.effort + 10 * (joint.dimension + joint.size)


def _with_failures(
    found: Findings, space: OutcomeSpace, phase: PhaseOne, failing: Probes, events: Events | None
) -> Findings:
    """As a `failure`, unless no x could serve these outcomes, and they are rare enough to be impossible."""
    if (edges := find_edges(space, phase, failing[:: 1 + len(failing.values) // SUPPORT.most_rays])) is None:
        return found
    probability = _probability(space, phase, edges, events)
    order = np.argsort(-edges.blame, kind="stable")[
        : np.count_nonzero(edges.blame > _BLAMED * edges.blame.max())
    ]
    names, before = first_few(phase.names[i] for i in order), found.impossible
    total = probability + (before.probability if before else 0.0)
    if len(edges.binding) or total >= SUPPORT.impossible:
        slopes = abs(edges.cuts.slopes).max(axis=0)
        laws = first_few(
            space.joint.unbounded_laws(np.flatnonzero(slopes > SUPPORT.negligible_effect * slopes.max()))
        )
        failure = Failure(
            phase.status, probability, edges.witnesses[0], edges.binding, edges.endless, names, laws
        )
        return replace(found, failure=failure)
    what = f"the rows {names} cannot hold" if phase.status == Status.INFEASIBLE else f"{names} is unbounded"
    remark = f"Outcomes of probability {probability:.2g}, in which {what} whatever x is, count as impossible."
    impossible = Impossible(before.cuts + edges.cuts if before else edges.cuts, total, space.central_values)
    return replace(found, impossible=impossible, remarks=(*found.remarks, remark))


def _probability(space: OutcomeSpace, phase: PhaseOne, edges: Edges, events: Events | None) -> float:
    """Of the outcomes behind the cuts, by importance sampling around their edges. It needs the law alone."""
    joint = space.joint
    nodes = np.clip(SUPPORT.most_numbers // 16 // (joint.dimension + joint.size), *SUPPORT.probability_nodes)
    points, weights = nodes_near(space, edges.scores, events, 1 << int(np.log2(nodes)))
    values = space.values(points)
    behind = np.flatnonzero(edges.cuts.exclude(values))
    if len(phase.prepared.problem.placement.of("W")):  # the cuts are then only tangents, and may go too far
        behind = behind[phase.defects(values[behind]).sizes > 0]
    return float(min(1.0, weights[behind].sum()))
