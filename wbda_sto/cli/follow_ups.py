"""Analyses of a decision that follow a command's own work, which must survive their failure."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

from distributions import ModelError
from distributions.inputs import positive_number, whole_number
from wbda_sto.certification.certify import certify
from wbda_sto.cli.progress import progress
from wbda_sto.cli.report import Report
from wbda_sto.cli.terminal import say
from wbda_sto.model import Problem
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import ScenariosLostError
from wbda_sto.studies.bootstrap import bootstrap, check_data
from wbda_sto.studies.bootstrap.procedure import count_resamples
from wbda_sto.studies.information import value_of_information

_FOLLOW_UPS: dict[str, tuple[Any, str]] = {
    "certificate": (certify, "the certificate"),
    "value_of_information": (value_of_information, "EVPI and VSS"),
    "bootstrap": (bootstrap, "the bootstrap's bounds"),
}
_SHARED = ("confidence", "tol", "threads", "client")
RESAMPLING = ("resamples", "held_out", "seed")


def check(wanted: Collection[str], problem: Problem, rule: Rule | None, options: Mapping[str, Any]) -> None:
    """Refuse before the work what the `wanted` analyses would refuse after it."""
    confidence = positive_number(options.get("confidence", 0.95), "--confidence", 1.0)
    if "value_of_information" in wanted:
        if problem.risk is not None:
            raise ModelError(
                "EVPI and VSS are differences of expected costs: ask for them without a CVaR term"
            )
        if "replications" in options:
            whole_number(options["replications"], "--replications", 2)
    if "bootstrap" in wanted:
        check_data(problem, rule)
        count_resamples(options.get("resamples"), confidence)


def extended(
    report: Report, key: str, problem: Problem, x: Any, rule: Rule | None, options: Mapping[str, Any]
) -> Report:
    """The report with one more result under `key`, or with None there and a word on why."""
    function, title = _FOLLOW_UPS[key]
    own = RESAMPLING if key == "bootstrap" else ("replications",)
    try:
        with progress(f"finding {title}"):
            found = function(
                problem, x, rule, **{name: options[name] for name in _SHARED + own if name in options}
            )
    except (KeyboardInterrupt, ModelError, ScenariosLostError) as error:
        say(f"Could not find {title}: {str(error) or 'interrupted'}")
        return dataclasses.replace(report, extras={**report.extras, key: None}, succeeded=False)
    return dataclasses.replace(
        report, extras={**report.extras, key: found}, parts=[*report.parts, found._facts()]
    )
