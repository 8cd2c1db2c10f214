"""`wbda-sto compare`."""

from collections.abc import Sequence
from dataclasses import dataclass

from wbda_sto.cli.progress import progress
from wbda_sto.cli.request import Inputs, Request, Response
from wbda_sto.runtime.status import Status
from wbda_sto.studies.comparison import compare


@dataclass(frozen=True, kw_only=True)
class Compare(Request):
    rules: Sequence[list[str]]  # a list for each time that the option was given, as in `budgets`
    budgets: Sequence[list[int]]
    replications: int | None
    exact: float | None
    seed: int | None

    def run(self, inputs: Inputs) -> Response:
        names = list(dict.fromkeys(name for listed in self.rules for name in listed))
        sizes = [size for listed in self.budgets for size in listed]
        with progress("comparing") as step:
            comparison = compare(
                inputs.problem,
                names or None,
                sizes or None,
                callback=lambda done, total: step(f"{done} of {total} solves"),
                **self.keywords(inputs, replications=self.replications, exact=self.exact, seed=self.seed),
            )
        return Response(
            result=comparison,
            report=comparison.report(),
            succeeded=comparison.status == Status.COMPLETE,
            to_csv=comparison.to_csv,
        )
