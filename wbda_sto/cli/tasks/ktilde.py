"""`wbda-sto ktilde`."""

import functools
from typing import Any

from distributions.inputs import positive_number
from wbda_sto.cli.decisions import read_decision
from wbda_sto.cli.progress import progress
from wbda_sto.cli.report import Report
from wbda_sto.estimator import KTilde, estimate_k_tilde
from wbda_sto.files import write_csv
from wbda_sto.methods.result import Result
from wbda_sto.model import Problem
from wbda_sto.rules import Rule

_COLUMNS = ("mu", "k_tilde", "fitted", "upper", "effective_nodes", "resolved", "newton_steps")


def run(
    problem: Problem,
    rule: Rule | None = None,
    *,
    x: str | None = None,
    alpha: float | None = None,
    **options: Any,
) -> Report:
    if alpha is not None:
        positive_number(alpha, "--alpha")
    point = None if x is None else read_decision(x, problem)
    if isinstance(point, Result):  # by name, so that one for another model is refused
        point = dict(zip(point.x_names, point.x, strict=True))
    with progress("estimating K̃"):
        estimate = estimate_k_tilde(problem, rule, x=point, **options)
    facts = {"model": problem.name or "unnamed", **estimate._facts()}
    message = facts.pop("message")
    extras = {} if alpha is None else {"check": estimate.check(alpha)}
    return Report(
        thing=estimate,
        extras=extras,
        parts=[facts, *estimate._tables(), message, *(check._facts() for check in extras.values())],
        to_csv=functools.partial(_to_csv, estimate),
    )


def _to_csv(estimate: KTilde, path: str) -> None:
    points = estimate.profile or (estimate,)
    rows = ([*(getattr(point, name) for name in _COLUMNS), *point.interval] for point in points)
    write_csv(path, [*_COLUMNS, "low", "high"], rows)
