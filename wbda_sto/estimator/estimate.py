"""K̃ of a problem: at one point, or along its central path."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from distributions import ModelError
from distributions.deadline import OutOfTimeError
from distributions.inputs import positive_number
from wbda_sto.adaptive import placed
from wbda_sto.engine.dispatch import keeps_cluster_awake, open_scenarios, parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.backend import Resources, Scenarios
from wbda_sto.estimator import sampling
from wbda_sto.estimator.centres import first_nodes_fail
from wbda_sto.estimator.layers import in_layers
from wbda_sto.estimator.lines import moving_axes
from wbda_sto.estimator.path import Path, Site, follow, summarise
from wbda_sto.estimator.point import point_of
from wbda_sto.estimator.results import KTilde
from wbda_sto.estimator.sampling import Evidence
from wbda_sto.estimator.search import Curvatures, Fit, NoCentreError
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.parsing.integers import refuse_integers
from wbda_sto.model.point import Decision, read_x
from wbda_sto.results.result import Result
from wbda_sto.rules import Exact, Rule
from wbda_sto.runtime.limits import watching
from wbda_sto.runtime.status import Status

_FINE_GAMMA = 0.5  # K̃ can peak between the points of a coarser path
_MOST_LISTED, _MOST_ENTRIES = 1 << 16, 1 << 25  # outcomes, and those times the size of the second stage
_NO_LAYERS = "Every random input has few outcomes or is a table, so the nodes are plain ones."


@keeps_cluster_awake
def estimate_k_tilde(
    problem: Problem,
    rule: Rule | None = None,
    *,
    x: Any = None,
    mu: float | None = None,
    tol: float = 1e-7,
    threads: int | None = None,
    memory_limit: float | None = None,
    client: Any = None,
) -> KTilde:
    """K̃ of Lemma 6.2 at `mu` and `x`, which is an array, a mapping by name or a Result.

    Without `x`, the point is x(μ) on the central path. Without `mu` too, the long-step method follows that
    path to the tolerance `tol`, and the result has the profile along it. Without a `rule`, each point gets
    its own nodes, in the layers around the kinks.
    """
    chooses = rule is None
    resources = Resources(threads=threads, memory_limit=memory_limit, client=client)
    prepared = Prepared(problem, resources, presolve=False)
    rule = _own_rule(prepared) if rule is None else prepared.read_rule(rule)
    refuse_integers(problem, "K̃")
    if x is not None and mu is None:
        raise ModelError(
            "K̃ depends on μ: give mu with x, or give neither for the profile along the central path"
        )
    mu = None if mu is None else positive_number(mu, "mu")
    options = Options(method="long-step", tol=tol, mu0=mu)
    if isinstance(x, Result):  # by name, so that one for another model is refused
        x = dict(zip(x.x_names, x.x, strict=True))
    x = None if x is None else read_x(prepared.reformulated, x)
    decision = None if x is None else Decision.of(problem, x)
    rule = placed(Prepared(problem, resources), rule, Options(tol=tol), decision)
    layered = (
        chooses and not sampling.is_whole(prepared.reformulated, rule) and moving_axes(problem.joint).any()
    )

    with open_scenarios(prepared, rule) as scenarios:
        form = scenarios.layout.form
        if x is not None and mu is not None:
            place = form.scale_x(x), mu / abs(form.unit)
            sites = [Site(*place, repair=first_nodes_fail(scenarios.layout, rule, *place))]
        else:
            path = follow(prepared, scenarios, options, first_only=mu is not None)
            sites = path.sites
            if path.end is not None and not sites:
                raise ModelError(
                    f"found no point of the central path. {path.end.message} solve(problem) tells whether "
                    "the problem is infeasible or unbounded; for K̃ at a point of your own, give x and mu"
                )
        fits = {} if layered else _fits(scenarios, dict(enumerate(sites)))
        worst_case = 1 / scenarios.run(passes.choose_barrier, False).value

    found: dict[int, Evidence] = {}
    notes: dict[int, tuple[str, ...]] = {}
    if layered:
        for i, outcome in enumerate(
            parallel_map(_try_layers, prepared, ((site, mu is not None) for site in sites))
        ):
            if isinstance(outcome, Evidence):
                found[i] = outcome
            else:
                notes[i] = (f"No nodes could be placed in the layers, so these are plain ones: {outcome}.",)
        if notes:
            with open_scenarios(prepared, rule) as scenarios:
                fits = _fits(scenarios, {i: sites[i] for i in notes})
    elif chooses and not sampling.is_whole(prepared.reformulated, rule):
        notes = dict.fromkeys(fits, (_NO_LAYERS,))
    errors = [fit for fit in fits.values() if isinstance(fit, str)]
    for i, outcome in _scored(prepared, rule, sites, fits, worst_case).items():
        if isinstance(outcome, Evidence):
            found[i] = replace(outcome, notes=notes.get(i, ()))
        else:
            errors.append(outcome)
    if not found:
        raise ModelError(errors[0])
    points = [point_of(prepared, sites[i], found[i]) for i in sorted(found)]
    return summarise(path, points, resolved_first=chooses) if mu is None else points[0]


def _own_rule(prepared: Prepared) -> Rule:
    """The nodes of the path. Listing a finite law is exact, and up to a size no slower than a search."""
    problem = prepared.reformulated
    rule, outcomes = prepared.read_rule(None), problem.joint.outcomes
    most = min(_MOST_LISTED, _MOST_ENTRIES // (problem.W.nnz + sum(problem.W.shape)))
    return Exact() if outcomes is not None and outcomes <= most else rule


def _try_layers(prepared: Prepared, site: Site, alone: bool) -> Evidence | str:
    """The evidence, or why there is none: lines reach further into the tails, and hold more nodes."""
    try:
        return in_layers(prepared, site, alone=alone)
    except ModelError as error:
        return str(error)


def _fits(scenarios: Scenarios, sites: dict[int, Site]) -> dict[int, Fit | str]:
    """The fit at each site, or why the nodes have no centre there."""
    fits: dict[int, Fit | str] = {}
    for i, site in sites.items():
        try:
            fits[i] = Curvatures(scenarios, site.x, site.mu, repair=site.repair).fit()
        except NoCentreError as error:
            fits[i] = str(error)
    return fits


def _scored(
    prepared: Prepared,
    rule: Rule,
    sites: Sequence[Site],
    fits: dict[int, Fit | str],
    worst_case: float,
) -> dict[int, Evidence | str]:
    """Each fit with its score on fresh nodes, or why those have no centre."""
    problem = prepared.reformulated
    own = {
        i: Evidence(
            fit=fit,
            fresh=None,
            repaired=fit.repaired,
            worst_case=worst_case,
            rule=rule.describe(),
            scenarios=rule.count(problem.joint, held_here=False),
        )
        for i, fit in fits.items()
        if isinstance(fit, Fit)
    }
    scored: dict[int, Evidence | str] = dict(own)
    if own and (other := sampling.fresh_rule(problem, rule)) is not None:
        with open_scenarios(prepared, other) as scenarios:
            for i, evidence in own.items():
                try:
                    nodes = Curvatures(scenarios, sites[i].x, sites[i].mu, repair=evidence.repaired)
                except NoCentreError as error:
                    scored[i] = str(error)
                else:
                    fresh = nodes.score(evidence.fit.directions)
                    scored[i] = replace(evidence, fresh=fresh, repaired=nodes.repaired)
    return scored


def path_k_tilde(prepared: Prepared, rule: Rule, options: Options) -> float:
    """A safe K̃ for these nodes: the greatest upper bound along their central path, at most 1 / min w."""
    if options.barrier == "standard":
        return 1.0
    prepared = replace(prepared, presolve=False)
    long_step = Options(method="long-step", tol=options.tol, mu0=options.mu0, gamma=_FINE_GAMMA)
    with open_scenarios(prepared, rule) as scenarios:
        greatest = math.inf  # unless the whole path is measured in time
        with contextlib.suppress(OutOfTimeError, NoCentreError), watching(patient=False):
            greatest = _greatest_upper(scenarios, follow(prepared, scenarios, long_step))
        return min(greatest, _worst_case(scenarios))


def _worst_case(scenarios: Scenarios) -> float:
    return 1 / scenarios.run(passes.choose_barrier, False).value


def _greatest_upper(scenarios: Scenarios, path: Path) -> float:
    if not path.sites or path.end is None or path.end.status != Status.OPTIMAL:
        return math.inf
    worst_case, greatest = _worst_case(scenarios), 1.0
    for site in reversed(path.sites):  # K̃ is mostly greatest at the end, where it may reach the cap
        greatest = max(greatest, Curvatures(scenarios, site.x, site.mu, repair=site.repair).fit().upper)
        if greatest >= worst_case:
            break
    return greatest
