"""Analyses of a decision that follow a command's own work, which must survive their failure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import wbda_sto  # which loads each analysis on first use
from distributions import ModelError
from distributions.inputs import positive_number, whole_number
from wbda_sto.cli.progress import progress
from wbda_sto.cli.request import Inputs, Request, Response, given
from wbda_sto.cli.terminal import say
from wbda_sto.model.data import refuse_limits, refuse_stages
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import STOPS, Stop

_INFORMATION = "value_of_information"


@dataclass(frozen=True)
class FollowUp:
    key: str  # in JSON
    title: str
    analyse: Callable[[Any], Any]  # takes the decision

    def extend(self, response: Response, x: Any) -> Response:
        """The response with one more result, or with None in its place and a word on why."""
        try:
            with progress(f"finding {self.title}"):
                found = self.analyse(x)
        except (ModelError, *STOPS) as error:
            cause = error if isinstance(error, ModelError) else Stop.of(error).cause
            say(f"Could not find {self.title}: {cause}")
            return replace(response, extras={**response.extras, self.key: None}, succeeded=False)
        report = found.report()
        certificate = response.extras.get("certificate") or getattr(response.result, "certificate", None)
        if certificate and self.key == _INFORMATION:  # the optimum has one interval
            found = replace(found, optimum=found.optimum.within(certificate.lower, certificate.upper))
            report = replace(report, facts=[fact for fact in report.facts if fact.label != "optimum"])
        reports = [*response.extra_reports, report]
        return replace(response, extras={**response.extras, self.key: found}, extra_reports=reports)


@dataclass(frozen=True, kw_only=True)
class RequestWithBounds(Request):
    """The options for error bars, which `solve` and `evaluate` share."""

    certify: bool | None
    width: float | None
    evpi: bool
    bootstrap: bool
    confidence: float | None
    replications: int | None
    resamples: int | None
    seed: int | None
    held_out: bool = False

    def follow_ups(self, inputs: Inputs, rule: Rule | None, *, certificate: bool) -> list[FollowUp]:
        """Those that are asked for. What they would refuse after the work is refused here, before it."""
        problem, wanted = inputs.problem, []
        confidence = 0.95 if self.confidence is None else self.confidence
        shared = self.keywords(inputs, rule=rule, confidence=confidence)
        if certificate or self.evpi or self.bootstrap:
            positive_number(confidence, "--confidence", 1.0)
        if certificate:
            analyse = partial(wbda_sto.certify, problem, replications=self.replications, **shared)
            wanted.append(FollowUp("certificate", "the certificate", analyse))
        if self.evpi:
            refuse_stages(problem, "--evpi")
            refuse_limits(problem, "--evpi", "Leave out one of the two")
            if problem.risk is not None:
                raise ModelError(
                    "EVPI and VSS are differences of expected costs: ask for them without a CVaR term"
                )
            if self.replications is not None:
                whole_number(self.replications, "--replications", 2)
            value = partial(wbda_sto.value_of_information, problem, replications=self.replications, **shared)
            wanted.append(FollowUp(_INFORMATION, "EVPI and VSS", value))
        if self.bootstrap:
            from wbda_sto.studies.bootstrap.procedure import bootstrap, check_data, count_resamples

            check_data(problem, rule)
            count_resamples(self.resamples, confidence)
            own = given(resamples=self.resamples, held_out=self.held_out, seed=self.seed)
            resample = partial(bootstrap, problem, **own, **shared)
            wanted.append(FollowUp("bootstrap", "the bootstrap's bounds", resample))
        elif self.resamples or self.held_out:
            option = "--resamples" if self.resamples else "--held-out"
            raise ModelError(f"{option} has no effect without --bootstrap")
        return wanted
