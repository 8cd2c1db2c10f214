"""What `compare` returns, and its tables."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from distributions import ModelError
from wbda_sto.report import Fact, Report, Reported, TextTable
from wbda_sto.report.display import counted, frame
from wbda_sto.runtime.files import AnyPath, write_csv
from wbda_sto.studies.comparison.families import Skipped
from wbda_sto.studies.comparison.reference import Reference
from wbda_sto.studies.comparison.scores import Rate, Score, Trial
from wbda_sto.studies.comparison.verdict import Verdict

_SCORES = ("rule", "nodes", "work", "objective error", "bias", "decision loss", "seconds")
_RATES = ("rule", "rate of the error", "rate of the loss")
_KEY = (
    "The error is the distance of the objective from the true optimum, and the bias is its mean with its "
    "sign. The loss is how much worse the decision truly is than the best. Work counts the nodes, and the "
    "recourse problems solved to place them. Errors and losses fall like work^-rate. '<' marks an upper "
    "bound on a figure that noise hides; no rate uses it."
)
_COMPOSITE = (
    "composite is Gauss(2, panels=k): it cuts each dimension into k equally likely intervals, with two nodes "
    "in each. That suits a cost with kinks better than the one rule of high degree that gauss is."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Reported):
    """The outcome of `compare`. Errors and losses are absolute, in the units of the objective.

    `help` on an item of `scores`, `rates` or `trials` explains its fields.

    - `verdict`: the best rule for its work, or None if no rule has a finite loss.
    - `scores`: a row for each rule and size, with its `error`, `loss` and `time`.
    - `rates`: for each rule, how fast its error and its loss fall with the work.
    - `trials`: each solve, with its seed and its decision, in the order of `x_names`.
    - `reference`: the optimum that errors are measured from, with its own error.
    - `skipped`, `notes`: the rules that did not apply or did not fit a budget, with the reasons, and any
      caveats.
    - `status`: "complete", or "interrupted" after Ctrl-C, when it holds the scores that were finished. Ctrl-C
      before the reference is solved leaves no result.
    - `name`, `dimension`, `maximize`: those of the problem.
    - `budgets`, `replications`, `seed`, `tol`, `time`: the arguments that were used, and the seconds that it
      took.
    """

    name: str
    status: str
    dimension: int
    maximize: bool
    budgets: tuple[int, ...]
    replications: int
    seed: int
    tol: float
    verdict: Verdict | None
    reference: Reference
    scores: tuple[Score, ...]
    rates: tuple[Rate, ...]
    skipped: tuple[Skipped, ...]
    notes: tuple[str, ...]
    trials: tuple[Trial, ...]
    x_names: tuple[str, ...]
    time: float

    def to_csv(self, path: AnyPath) -> None:
        """Write a row for each score, with its rule's rates, and one for each rule that was skipped."""
        rates = {rate.rule: {"error_rate": rate.error, "loss_rate": rate.loss} for rate in self.rates}
        common = {"model": self.name, "reference": self.reference.value}
        rows = [common | dataclasses.asdict(row) | rates[row.rule] for row in self.scores]
        rows += [common | {"rule": skip.rule, "skipped": self._why(skip)} for skip in self.skipped]
        header = ["model", *Score.__annotations__, "error_rate", "loss_rate", "reference", "skipped"]
        write_csv(path, header, ([row.get(column) for column in header] for row in rows))

    def to_pandas(self, table: str = "scores") -> Any:
        """A DataFrame: "scores", "rates", "trials" or "skipped"."""
        if table not in ("scores", "rates", "trials", "skipped"):
            raise ModelError(f'table must be "scores", "rates", "trials" or "skipped", not {table!r}')
        return frame([dataclasses.asdict(row) for row in getattr(self, table)])

    def report(self) -> Report:
        reference = self.reference
        nodes = f"{reference.replications} × {reference.rule}"
        outcomes = f"all {reference.nodes:,} outcomes" if reference.nodes > 1 else "the one outcome"
        origin = {"given": "as given", "enumerated": f"from {outcomes}", "certain": "from certain bounds"}
        source = origin.get(reference.source, f"from {nodes}")
        model = Fact("model", f"{self.name or 'unnamed'}, {counted(self.dimension, 'random dimension')}")
        facts = [
            Fact("optimum", f"{reference.value:z.10g} ± {reference.error:.2g}, {source}"),
            Fact("runs", f"{self.replications} of each randomised rule, from seed {self.seed}"),
        ]
        skipped = [f"Skipped {skip.rule} {self._why(skip)}." for skip in self.skipped]
        composite = [_COMPOSITE] if any(row.rule == "composite" for row in self.scores) else []
        body: list[TextTable | str] = [*self._tables(), _KEY, *composite, *skipped, *self.notes]
        return Report(facts, body, meaning=self.verdict.text if self.verdict else "").about(model)

    def _tables(self) -> list[TextTable]:
        scores = [
            [
                row.rule,
                f"{row.nodes:,}",
                f"{row.work:,}",
                measured(row, "error"),
                f"{row.bias:+.2g}" if row.error_resolved else "",
                measured(row, "loss"),
                f"{row.time:.2g}",
            ]
            for row in self.scores
        ]
        rates = [[r.rule, fitted(r.error, r.error_se), fitted(r.loss, r.loss_se)] for r in self.rates]
        return [TextTable(_SCORES, scores), TextTable(_RATES, rates)]

    def _why(self, skip: Skipped) -> str:
        budgets = "every budget" if skip.budgets == self.budgets else ", ".join(map(str, skip.budgets))
        return f"at {budgets}: {skip.reason}"


def measured(row: Score, measure: str, unit: float = 1.0, spec: str = ".3g") -> str:
    """A score's "error" or "loss" for a table, in multiples of `unit`."""
    value = getattr(row, measure)
    if math.isnan(value):
        return f"{row.failed} of {row.runs} failed"
    if math.isinf(value):
        return f"{row.infeasible} of {row.runs} infeasible"
    text = f"{row.bound(measure) / unit:{spec}}"
    return text if getattr(row, f"{measure}_resolved") else f"< {text}"


def fitted(rate: float | None, error: float | None) -> str:
    """A rate for a table."""
    return "-" if rate is None else f"{rate:z.2f} ± {error:.2f}"
