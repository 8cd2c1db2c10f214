"""The central path, as points to estimate at, and what K̃ implies for following it."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.estimator.results import IterationBound, KTilde, greatest_resolved
from wbda_sto.estimator.settings import EVIDENCE
from wbda_sto.methods.first_stage import first_stage_of
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.options import Options
from wbda_sto.methods.paper.path_following import centres, short_step_count
from wbda_sto.report.display import roughly
from wbda_sto.runtime.status import Finished, Status

_MOST_ITERATIONS = 2000
_CLOSE = 1e-2  # δ at which a point counts as x(μ)
REPAIRED = (
    "Not every node could be shown to have a centre (some may be infeasible, unbounded or without a strict "
    "interior), so this is K̃ with the rows relaxed by the long-step method's penalty."
)


@dataclass(frozen=True)
class Site:
    """Where to estimate, in the standard form's units."""

    x: np.ndarray
    mu: float
    repair: bool = False
    newton_steps: int | None = None


@dataclass(frozen=True)
class Path:
    """The centres that the long-step method passed, and how it ended: None if it was stopped at the first."""

    sites: list[Site]
    end: Finished | None
    parameter: int = 0  # n + n̂
    newton_steps: int = 0
    last_mu: float = math.nan
    unit: float = 1.0  # the user's μ for a μ of 1 here


def follow(prepared: Prepared, scenarios: Scenarios, options: Options, *, first_only: bool = False) -> Path:
    """Run the long-step method. Newton steps are counted from the first centre, as in the theorems."""
    form = scenarios.layout.form
    monitor = Monitor(form, tol=0.0 if first_only else options.tol, max_iterations=_MOST_ITERATIONS)
    sites: list[Site] = []
    try:
        with np.errstate(all="ignore"):
            for newton, at in centres(first_stage_of(prepared), scenarios, options, monitor):
                if first_only:
                    at = newton.recentre(at, _CLOSE)
                    return Path([Site(at.point.x, at.mu, bool(at.penalty.any()))], None)
                if not sites:
                    before = newton.steps
                sites.append(Site(at.point.x, at.mu, bool(at.penalty.any()), newton.steps - before))
    except Finished as finished:
        end = finished.with_traceback(None)
    if not sites:
        return Path(sites, end)
    last_mu = monitor.history[-1].mu / abs(form.unit)
    return Path(sites, end, newton.barrier.parameter, newton.steps - before, last_mu, abs(form.unit))


def summarise(path: Path, profile: Sequence[KTilde], tol: float, *, resolved_first: bool) -> KTilde:
    """The point of greatest K̃, or the greatest resolved one, with ranges that cover the whole profile."""
    headline = greatest_resolved(profile)
    top = headline if resolved_first else max(profile, key=lambda point: point.k_tilde)
    worst_case = max(point.worst_case for point in profile)
    upper, ratio = max(point.upper for point in profile), path.sites[0].mu / path.last_mu
    bounds = tuple(
        IterationBound(
            basis=basis,
            k_tilde=k_tilde,
            short_step=short_step_count(path.parameter, k_tilde, ratio),
            long_step=path.parameter * k_tilde * math.log(ratio),
        )
        for basis, k_tilde in (("estimate", top.k_tilde), ("upper bound", upper), ("worst case", worst_case))
    )
    resolved = [point for point in profile if point.resolved]
    notes = [f"The nodes resolve K̃ at {len(resolved)} of {len(profile)} points of the central path."]
    if len(resolved) < len(profile):
        notes.append("At the others it may be far greater than they show; each has a message that says why.")
    if path.end is not None and path.end.status != Status.OPTIMAL:
        notes.append(f"The path ends early. {path.end.message}")
    if lost := len(path.sites) - len(profile):
        notes.append(f"Left out, because some nodes could not be centred precisely there: {lost} more.")
    if repaired := any(point.repaired for point in profile):
        notes.append(REPAIRED)
    growth = _growth(last := resolved[-EVIDENCE.growth_points :])
    return replace(
        top,
        interval=(max(p.interval[0] for p in profile), max(p.interval[1] for p in profile)),
        resolved=len(resolved) == len(profile),
        fitted=max(point.fitted for point in profile),
        upper=upper,
        worst_case=worst_case,
        nodes_needed=headline.nodes_needed,
        meaning=" ".join(
            filter(None, [_law(last, growth, profile[-1]), _needed(path, tol), headline.meaning])
        ),
        repaired=repaired,
        message=" ".join(notes),
        profile=tuple(profile),
        growth=growth,
        bounds=bounds,
        newton_steps=path.newton_steps,
    )


def _law(points: Sequence[KTilde], growth: float | None, last: KTilde) -> str:
    """How K̃ depends on μ, if the last resolved `points` show one of its two laws, and not a transition."""
    if growth is not None and abs(growth - 1) < EVIDENCE.plain_growth:
        constant = statistics.geometric_mean(point.k_tilde * (point.mu or 0.0) for point in points)
        figure = roughly(constant) if constant >= 10 else f"{constant:.2g}"
        return f"K̃ ≈ {figure}/μ as the barrier parameter μ falls."
    if growth is not None and abs(growth) < EVIDENCE.plain_growth and last.resolved:
        return f"K̃ levels off at about {last.k_tilde:.3g} as the barrier parameter μ falls."
    return ""


def _needed(path: Path, tol: float) -> str:
    if path.end is None or path.end.status != Status.OPTIMAL:
        return ""
    return f"The accuracy tol = {tol:g} needs μ ≈ {path.last_mu * path.unit:.2g}."


def _growth(points: Sequence[KTilde]) -> float | None:
    if len(points) < 2:
        return None
    log_mu, log_k = np.log(np.array([(point.mu, point.k_tilde) for point in points], dtype=float)).T
    return float(-np.polyfit(log_mu, log_k, 1)[0])
