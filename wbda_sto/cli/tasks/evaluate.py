"""`wbda-sto evaluate`."""

import functools
import warnings
from dataclasses import dataclass

from distributions import ModelWarning
from wbda_sto.certification.evaluate import evaluate
from wbda_sto.cli.decisions import parse_decision
from wbda_sto.cli.follow_ups import RequestWithBounds
from wbda_sto.cli.progress import progress
from wbda_sto.cli.request import Inputs, Response
from wbda_sto.cli.rules import RuleOptions
from wbda_sto.runtime.files import write_csv


@dataclass(frozen=True, kw_only=True)
class Evaluate(RequestWithBounds):
    x: str
    nodes: RuleOptions
    quantiles: list[float] | None

    def run(self, inputs: Inputs) -> Response:
        problem, rule = inputs.problem, self.nodes.build(inputs)
        follow_ups = self.follow_ups(inputs, rule, certificate=bool(self.certify))
        decision = parse_decision(self.x, problem)
        options = self.keywords(inputs, confidence=self.confidence, quantiles=self.quantiles)
        with progress("evaluating"):
            evaluation = evaluate(
                problem, decision, rule, width=self.width, replications=self.replications, **options
            )
        if (self.replications or 1) > evaluation.replications and not (self.certify or self.evpi):
            warnings.warn(
                "--replications has no effect: this rule is not randomised", ModelWarning, stacklevel=1
            )
        too_wide = self.width is not None and 2 * evaluation.objective.half_width > self.width
        header = ["level", "profit" if problem.maximize else "cost"]
        response = Response(
            result=evaluation,
            report=evaluation.report().about(inputs.model),
            succeeded=not evaluation.failed and not too_wide,
            to_csv=functools.partial(write_csv, header=header, rows=evaluation.quantiles.items()),
        )
        for follow_up in follow_ups:
            response = follow_up.extend(response, decision)
        return response
