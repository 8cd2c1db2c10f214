"""What `bootstrap` returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wbda_sto.report import Fact, Report, Reported
from wbda_sto.report.display import counted, first_few, frame, percent, plan_text
from wbda_sto.results.certificate import Estimate, samples_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Bootstrap(Reported):
    """Confidence bounds under the unknown law that the data came from, in the user's units and sign.

    - `lower`, `upper`: with probability about `confidence`, the optimum under that law lies between them.
    - `cost`: an estimate of the objective of x under that law, whose interval is a statement of its own. A
      CVaR term is taken at the best value at risk.
    - `optimum_on_data`, `cost_on_data`: the same two figures under the model's own laws.
    - `optimism`: by how much a plan looks better on the rows that chose it than it is. `cost.mean` includes
      it. It is 0 for a held-out x.
    - `missable`: an outcome this common could be missing from the data, at that `confidence`. No bound
      allows for one that is.
    - `x`, `x_names`, `maximize`: the plan, and whether the figures are profits.
    - `data`, `stated`: the tables that were resampled, and the variables whose laws were taken as true.
    - `message`: why a bound is infinite, which means that it could not be had, and any doubt about the data.
      It says when rows resemble their predecessors, but misses weak dependence.
    - `rule`, `scenarios`: the rule's name and parameters, and its number of nodes on the data.
    - `resamples`, `seed`, `time`: their number, the seed that repeats them, and the seconds that it took.
    """

    lower: float
    upper: float
    cost: Estimate
    optimum_on_data: float
    cost_on_data: float
    optimism: float
    missable: float
    x: np.ndarray
    x_names: tuple[str, ...]
    confidence: float
    maximize: bool
    data: tuple[str, ...]
    stated: tuple[str, ...]
    message: str
    rule: dict[str, Any]
    scenarios: int
    resamples: int
    seed: int
    time: float

    def to_pandas(self) -> Any:
        """A DataFrame of the optimum and the cost of x: on the data, and their bounds."""
        columns = {
            "on_data": [self.optimum_on_data, self.cost_on_data],
            "lower": [self.lower, self.cost.lower],
            "upper": [self.upper, self.cost.upper],
        }
        return frame(columns, ["optimum", "cost"])

    def report(self) -> Report:
        noun = "profit" if self.maximize else "cost"
        expected = f"about {self.cost.mean:z.6g}, " if math.isfinite(self.cost.mean) else ""
        on_data = f"optimum {self.optimum_on_data:z.6g}, {noun} of x {self.cost_on_data:z.6g}"
        optimism = f", optimism {self.optimism:z.3g}" if 0 < self.optimism < math.inf else ""
        resampled = f"{first_few(self.data)}, {counted(self.resamples, 'time')}"
        facts = [
            Fact("true optimum", self._range(self.lower, self.upper)),
            Fact(f"true {noun} of x", expected + self._range(self.cost.lower, self.cost.upper)),
            Fact("holds for", "the law that the data came from, if its rows are independent"),
            Fact(
                "unseen",
                f"an outcome as common as 1 in {1 / self.missable:,.0f} could be missing from the data",
            ),
            Fact("on the data", on_data + optimism if math.isfinite(self.optimum_on_data) else ""),
            Fact("x", "" if np.isnan(self.x).all() else plan_text(self.x_names, self.x)),
            Fact("resampled", resampled if self.resamples else ""),
            Fact("taken as true", first_few(self.stated)),
            Fact("rule", samples_text(self.rule, 1, self.scenarios)),
        ]
        return Report(facts, message=self.message)

    def _range(self, lower: float, upper: float) -> str:
        if lower == upper and math.isinf(lower):
            return str(lower)
        if math.isinf(lower) and math.isinf(upper):
            return "no bounds"
        if math.isinf(lower) or math.isinf(upper):
            limits = f"at most {upper:z.6g}" if math.isinf(lower) else f"at least {lower:z.6g}"
        else:  # enough digits to show the width, beside a large constant
            size = max(abs(lower), abs(upper)) / (upper - lower) if upper > lower else 1.0
            digits = min(max(6, 3 + math.ceil(math.log10(size))), 15)
            limits = f"from {lower:z.{digits}g} to {upper:z.{digits}g}"
        return f"{limits}, with {percent(self.confidence)} confidence"
