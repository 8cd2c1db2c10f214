"""`wbda-sto solve`."""

import functools
import warnings
from typing import Any

import numpy as np

from distributions import ModelError, ModelWarning
from wbda_sto.api import solve
from wbda_sto.cli.progress import progress
from wbda_sto.cli.report import Part, Report
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.results.result import Iteration, Result
from wbda_sto.rules import Rule
from wbda_sto.runtime.files import write_csv
from wbda_sto.runtime.status import Status

_SHOWN = 50
_UNUSED = 1e-6  # a slack with a lower probability of use is left out of the summary


def run(
    problem: Problem,
    rule: Rule | None = None,
    *,
    no_line_search: bool,
    no_predictor: bool,
    evpi: bool,
    bootstrap: bool,
    verbose: bool,
    **options: Any,
) -> Report:
    settings = {name: value for name, value in options.items() if name not in ("resamples", "seed")}
    wanted = [key for key, flag in {"value_of_information": evpi, "bootstrap": bootstrap}.items() if flag]
    if wanted:
        from wbda_sto.cli import follow_ups

        follow_ups.check(wanted, problem, rule, options)
    if "mip_gap" in options and not problem.integers:
        warnings.warn("--mip-gap has no effect here: x has no integer entries", ModelWarning, stacklevel=1)
    if "resamples" in options and not bootstrap:
        raise ModelError("--resamples has no effect without --bootstrap")
    if not _certifies(options):
        if settings.pop("replications", None) is not None and not evpi:
            raise ModelError("--replications has no effect without --certify, --gap, --width or --evpi")
        if settings.pop("confidence", None) is not None and not wanted:
            raise ModelError(
                "--confidence has no effect without --certify, --gap, --width, --evpi or --bootstrap"
            )
    with progress("solving", verbose=verbose) as step:
        result = solve(
            problem,
            rule,
            line_search=not no_line_search,
            predictor=not no_predictor,
            callback=lambda iterate: step(_step(iterate, settings)),
            **settings,
        )
    report = Report(
        thing=result,
        parts=_parts(result, problem),
        succeeded=result.status == Status.OPTIMAL,
        extras=dict.fromkeys(wanted),
        to_csv=functools.partial(_to_csv, result),
    )
    for key in wanted if report.succeeded else ():
        report = follow_ups.extended(report, key, problem, result, rule, options)
    return report


def _certifies(options: dict[str, Any]) -> bool:
    return options["certify"] or "gap" in options or "width" in options


def _step(iterate: Iteration, settings: dict[str, Any]) -> str:
    if iterate.bound is not None:
        plan = f"{iterate.objective:<z10.7g}" if np.isfinite(iterate.objective) else "none yet  "
        bound = f"bound {iterate.bound:<z10.7g} gap {iterate.gap:.1e}"
        return f"node {iterate.tree_nodes:<6,} best plan {plan} {bound}"
    residual, tol = max(iterate.primal_residual, iterate.dual_residual), settings.get("tol", Options.tol)
    line = (
        f"iteration {iterate.iteration:<2} objective {iterate.objective:<z10.7g} gap {iterate.gap:.0e} "
        f"residual {residual:.0e} μ {iterate.mu:.0e}"
    )
    if iterate.delta is not None:
        line += f" δ {iterate.delta:.1e}"
    # The replications that follow a solve report no iterates, and take most of the time.
    certifying = _certifies(settings) and max(iterate.gap, residual) <= tol
    return f"certifying after {line}" if certifying else line


def _parts(result: Result, problem: Problem) -> list[Part]:
    facts = {"model": problem.name or "unnamed", **result._facts(), "time": f"{result.time:.3g} s"}
    message = facts.pop("message")
    del facts["x"]
    parts: list[Part] = [facts]
    if not np.isnan(result.x).all():
        if risk := problem.risk:
            facts["risk"] = f"weight {risk.weight:g} on CVaR at level {risk.level:g}"
        else:
            facts["by stage"] = f"{result.first_stage_cost:z.9g} first, {result.recourse_cost:z.9g} second"
        parts += _decision(result)
    if result.slack_use:
        used = sorted((use for use in result.slack_use if use.probability > _UNUSED), key=lambda u: -u.mean)
        rows = [[use.row, f"{use.mean:.4g}", f"{use.probability:.4g}"] for use in used[:_SHOWN]]
        parts.append((["violated row", "mean amount", "probability"], rows))
        parts.append(f"Penalised rows in use: {len(used):,} of {len(result.slack_use):,}.")
    return [*parts, message]


def _decision(result: Result) -> list[Part]:
    """All of a short x, and the largest entries of a long one."""
    kept = np.sort(np.argsort(-np.abs(result.x), kind="stable")[:_SHOWN])
    title = (
        "value"
        if result.status == Status.OPTIMAL
        else "last iterate"
        if result.bound is None
        else "best plan"
    )
    table = (["variable", title], [[result.x_names[j], f"{result.x[j]:z.7g}"] for j in kept])
    if len(kept) == len(result.x):
        return [table]
    return [
        table,
        f"These are the {len(kept)} largest of {len(result.x):,} variables. --csv and --json give all.",
    ]


def _to_csv(result: Result, path: str) -> None:
    rows = zip(result.x_names, result.x.tolist(), result.reduced_costs.tolist(), strict=True)
    write_csv(path, ["variable", "value", "reduced_cost"], rows)
