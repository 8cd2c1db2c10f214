"""`wbda-sto ktilde`."""

import functools
from typing import Any

from distributions.inputs import positive_number
from wbda_sto.cli.decisions import parse_decision
from wbda_sto.cli.progress import progress
from wbda_sto.cli.report import Report
from wbda_sto.estimator import KTilde, estimate_k_tilde
from wbda_sto.model import Problem
from wbda_sto.rules import Rule
from wbda_sto.runtime.files import write_csv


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
    point = None if x is None else parse_decision(x, problem)
    with progress("estimating K̃"):
        estimate = estimate_k_tilde(problem, rule, x=point, **options)
    facts = {"model": problem.name or "unnamed", **estimate._facts()}
    meaning, message = facts.pop("meaning"), facts.pop("message")
    extras = {} if alpha is None else {"check": estimate.check(alpha)}
    return Report(
        thing=estimate,
        extras=extras,
        parts=[facts, meaning, *estimate._tables(), message, *(check._facts() for check in extras.values())],
        to_csv=functools.partial(_to_csv, estimate),
    )


def _to_csv(estimate: KTilde, path: str) -> None:
    rows = estimate._rows()
    write_csv(path, list(rows[0]), (row.values() for row in rows))
