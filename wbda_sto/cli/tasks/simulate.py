"""`wbda-sto simulate`."""

from dataclasses import dataclass

from distributions import ModelError
from wbda_sto.cli.decisions import parse_decision
from wbda_sto.cli.progress import progress
from wbda_sto.cli.request import Inputs, Request, Response
from wbda_sto.cli.rules import RuleOptions
from wbda_sto.studies.simulation import Listing, summarise


@dataclass(frozen=True, kw_only=True)
class Simulate(Request):
    streams_csv = True  # since the rows are not kept

    x: str
    nodes: RuleOptions
    quantiles: list[float] | None
    zero: float | None
    duals: bool
    data: bool

    def run(self, inputs: Inputs) -> Response:
        rule = self.nodes.build(inputs)
        if (self.duals or self.data) and inputs.csv is None:
            raise ModelError(f"{'--duals' if self.duals else '--data'} has no effect without --csv")
        if (table := inputs.table) is not None and rule is not None and not rule.exact:
            raise ModelError("simulate runs through every row of --outcomes: leave out --rule and -n")
        outcomes = rule if table is None else Listing.of_table(table.scalars, table.weights, table.labels)
        decision = parse_decision(self.x, inputs.problem)
        options = self.keywords(inputs, csv=inputs.csv, quantiles=self.quantiles, zero=self.zero)
        with progress("simulating"):
            summary = summarise(
                inputs.problem, decision, outcomes, duals=self.duals, data=self.data, **options
            )
        return Response(
            result=summary, report=summary.report().about(inputs.model), succeeded=not summary.failed
        )
