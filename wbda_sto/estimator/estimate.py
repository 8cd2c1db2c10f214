"""K̃ of a problem: at one point, or along its central path."""

import contextlib
import math
from collections.abc import Iterable, Sequence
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
from wbda_sto.estimator.search import Curvatures, NoCentreError
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import refuse_integers, refuse_limits, refuse_stages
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
    """Estimate the constant K̃ of the paper's Lemma 6.2, along the central path or at one point.

    K̃ measures how unevenly the outcomes share the curvature of the barrier recourse, and it depends on the
    barrier parameter μ. `help` on the result explains its fields. A problem with integers is refused: ask
    about `problem.relaxed()`.

    rule
        The nodes, for every point. n equal nodes cannot show a K̃ above n. So by default each point gets
        nodes of its own, in the thin layers around the kinks of the recourse cost, and the path is followed
        on `Sobol(4096, seed=0)`. A finite law is listed instead if it has up to 65,536 outcomes, or 20,000
        for a large second stage. Where all random inputs are tables or have few outcomes, or the layers
        cannot be searched, the path's nodes serve, and `message` says so.
    mu
        The one μ to estimate at, in the objective's units. By default the long-step method follows the
        central path, and the result has an estimate for each centre that it passes.
    x
        With `mu`, the decision to estimate at: an array, a mapping by name or a `Result`. The default is the
        centre x(μ).
    tol
        The tolerance to which the path is followed, by default 1e-7.
    threads, memory_limit, client
        As for `solve`. On a cluster, each point with nodes of its own is a job for one worker.
    """
    chooses = rule is None
    resources = Resources(threads=threads, memory_limit=memory_limit, client=client)
    prepared = Prepared(problem, resources, presolve=False)
    rule = _own_rule(prepared) if rule is None else prepared.read_rule(rule)
    refuse_integers(problem, "K̃")
    refuse_stages(problem, "K̃")
    refuse_limits(problem, "K̃", "The paper has no rows that join the outcomes, so leave the limit out")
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
    seeks_layers = chooses and not sampling.is_whole(prepared.reformulated, rule)
    layered = seeks_layers and moving_axes(problem.joint).any()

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
        plain = _PlainNodes(prepared, rule, sites)
        if not layered:
            plain.fit(scenarios, range(len(sites)))

    found: dict[int, Evidence] = {}
    notes: dict[int, tuple[str, ...]] = {}
    if layered:
        jobs = ((site, mu is not None) for site in sites)
        for i, outcome in enumerate(parallel_map(_try_layers, prepared, jobs)):
            if isinstance(outcome, str):
                notes[i] = (outcome,)
            else:
                found[i] = outcome
        if notes:
            with open_scenarios(prepared, rule) as scenarios:
                plain.fit(scenarios, notes)
    elif seeks_layers:
        notes = dict.fromkeys(plain.fitted, (_NO_LAYERS,))
    found |= {i: replace(each, notes=notes.get(i, ())) for i, each in plain.evidence().items()}
    if not found:
        raise plain.failures[0]
    points = [point_of(prepared, sites[i], found[i]) for i in sorted(found)]
    return summarise(path, points, options.tol, resolved_first=chooses) if mu is None else points[0]


def _own_rule(prepared: Prepared) -> Rule:
    """The nodes of the path. Listing a finite law is exact, and up to a size no slower than a search."""
    problem = prepared.reformulated
    rule, outcomes = prepared.read_rule(None), problem.joint.outcomes
    most = min(_MOST_LISTED, _MOST_ENTRIES // (problem.W.nnz + sum(problem.W.shape)))
    return Exact() if outcomes is not None and outcomes <= most else rule


def _try_layers(prepared: Prepared, site: Site, alone: bool) -> Evidence | str:
    """Or why not. Lines can fail where plain nodes do not: they reach further out, and hold more nodes."""
    try:
        return in_layers(prepared, site, alone=alone)
    except ModelError as error:
        return f"No nodes could be placed in the layers, so these are plain ones: {error}."


class _PlainNodes:
    """Evidence from a rule's nodes, by the index of a site. One where some have no centre is left out."""

    def __init__(self, prepared: Prepared, rule: Rule, sites: Sequence[Site]) -> None:
        self.prepared, self.rule, self.sites = prepared, rule, sites
        self.fitted: dict[int, Evidence] = {}
        self.failures: list[NoCentreError] = []

    def fit(self, scenarios: Scenarios, indices: Iterable[int]) -> None:
        for i in indices:
            if nodes := self._centred(scenarios, self.sites[i]):
                fit = nodes.fit()
                self.fitted[i] = Evidence(
                    fit=fit,
                    directions=fit.directions,
                    repaired=nodes.repaired,
                    worst_case=_worst_case(scenarios),
                    rule=self.rule.describe(),
                    scenarios=scenarios.count,
                )

    def evidence(self) -> dict[int, Evidence]:
        """Each fit with its score on fresh nodes, if those could tell more."""
        if not self.fitted or (other := sampling.fresh_rule(self.prepared.reformulated, self.rule)) is None:
            return self.fitted
        scored = {}
        with open_scenarios(self.prepared, other) as scenarios:
            for i, own in self.fitted.items():
                if nodes := self._centred(scenarios, replace(self.sites[i], repair=own.repaired)):
                    scored[i] = replace(own, fresh=nodes.score(own.directions), repaired=nodes.repaired)
        return scored

    def _centred(self, scenarios: Scenarios, site: Site) -> Curvatures | None:
        try:
            return Curvatures(scenarios, site.x, site.mu, repair=site.repair)
        except NoCentreError as error:
            self.failures.append(error.with_traceback(None))  # its frames would keep the scenarios alive
            return None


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
