"""`wbda-sto evaluate`."""

import functools
import math
import warnings
from typing import Any

from distributions import ModelError, ModelWarning
from wbda_sto.certification.evaluate import evaluate
from wbda_sto.cli import follow_ups
from wbda_sto.cli.decisions import parse_decision
from wbda_sto.cli.progress import progress
from wbda_sto.cli.report import Report
from wbda_sto.model import Problem
from wbda_sto.rules import Rule
from wbda_sto.runtime.files import write_csv


def run(
    problem: Problem,
    rule: Rule | None = None,
    *,
    x: str,
    certify: bool,
    evpi: bool,
    bootstrap: bool,
    **options: Any,
) -> Report:
    flags = {"certificate": certify, "value_of_information": evpi, "bootstrap": bootstrap}
    wanted = [key for key, flag in flags.items() if flag]
    if wanted:
        follow_ups.check(wanted, problem, rule, options)
    settings = dict(options)
    for name in follow_ups.RESAMPLING:
        if settings.pop(name, None) and not bootstrap:
            raise ModelError(f"--{name.replace('_', '-')} has no effect without --bootstrap")
    decision = parse_decision(x, problem)
    with progress("evaluating"):
        evaluation = evaluate(problem, decision, rule, **settings)
    if options.get("replications", 1) > evaluation.replications and not (certify or evpi):
        warnings.warn("--replications has no effect: this rule is not randomised", ModelWarning, stacklevel=1)
    facts = {"model": problem.name or "unnamed", **evaluation._facts()}
    message = facts.pop("message", "")
    header = ["level", "profit" if problem.maximize else "cost"]
    report = Report(
        thing=evaluation,
        parts=[facts, message],
        succeeded=not evaluation.failed
        and not 2 * evaluation.objective.half_width > options.get("width", math.inf),
        to_csv=functools.partial(write_csv, header=header, rows=evaluation.quantiles.items()),
    )
    for key in wanted:
        report = follow_ups.extended(report, key, problem, decision, rule, options)
    return report
