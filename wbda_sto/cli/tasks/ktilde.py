"""`wbda-sto ktilde`."""

from dataclasses import dataclass

from distributions.inputs import positive_number
from wbda_sto.cli.decisions import parse_decision
from wbda_sto.cli.progress import progress
from wbda_sto.cli.request import Inputs, Request, Response
from wbda_sto.cli.rules import RuleOptions
from wbda_sto.estimator import estimate_k_tilde
from wbda_sto.runtime.files import write_csv


@dataclass(frozen=True, kw_only=True)
class EstimateKTilde(Request):
    nodes: RuleOptions
    mu: float | None
    x: str | None
    alpha: float | None
    memory_limit: float | None

    def run(self, inputs: Inputs) -> Response:
        rule = self.nodes.build(inputs)
        if self.alpha is not None:
            positive_number(self.alpha, "--alpha")
        x = None if self.x is None else parse_decision(self.x, inputs.problem)
        options = self.keywords(inputs, memory_limit=self.memory_limit)
        with progress("estimating K̃"):
            estimate = estimate_k_tilde(inputs.problem, rule, x=x, mu=self.mu, **options)
        extras = {} if self.alpha is None else {"check": estimate.check(self.alpha)}
        rows = estimate._rows()
        return Response(
            result=estimate,
            report=estimate.report().about(inputs.model),
            extras=extras,
            extra_reports=[check.report() for check in extras.values()],
            to_csv=lambda path: write_csv(path, list(rows[0]), (row.values() for row in rows)),
        )
