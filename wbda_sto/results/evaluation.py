"""What `evaluate` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.report import Fact, Report, Reported
from wbda_sto.report.display import frame, percent, plan_text
from wbda_sto.results.certificate import SCOPE, Estimate, assurance, samples_text
from wbda_sto.results.limits import LimitValue, limits_table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Reported):
    """The objective at one x, and the distribution of its total cost (or profit), in the user's sign.

    - `objective`, `cost`: estimates of the objective and of the expected cost, with intervals at
      `confidence`. They differ only by a CVaR term, which `cost` and the figures below leave out. Both are
      infinitely bad if any node has no feasible recourse.
    - `infeasible`: an estimate of the probability of that. Its `upper` says how rare it must be if none was
      seen.
    - `quantiles`: by level, with an infeasible outcome counted as infinitely bad. They are those of the
      weighted nodes, exactly up to 32,768 nodes in all. Beyond that, neighbouring costs are pooled.
    - `feasible_mean`, `std`, `bin_edges`, `bin_probabilities`: the mean, standard deviation and histogram of
      the feasible outcomes. The end bins take in the outcomes that only weighted nodes reach.
    - `value_at_risk`, `cvar`: the tail of the cost on the nodes, at the problem's level. They are None
      without a CVaR term.
    - `limits`: by name, the `value` and `interval` of each limit on a mean or a CVaR, and the `price` that
      the recourse pays for it.
    - `failed`: the nodes that could not be solved. With any, the figures are NaN, and not an average of the
      rest.
    - `x`, `x_names`: the decision, with any value at risk that was estimated for it.
    - `exact`, `maximize`: whether every outcome was enumerated, and whether the figures are profits.
    - `rule`, `replications`, `scenarios`: the rule's name and parameters, the number of samples, and the
      nodes in each.
    - `message`, `time`: any caveat, and the seconds that it took.
    """

    objective: Estimate
    cost: Estimate
    infeasible: Estimate
    limits: dict[str, LimitValue]
    failed: int
    feasible_mean: float
    std: float
    quantiles: dict[float, float]
    value_at_risk: float | None
    cvar: float | None
    bin_edges: np.ndarray
    bin_probabilities: np.ndarray
    x: np.ndarray
    x_names: tuple[str, ...]
    confidence: float
    exact: bool
    maximize: bool
    message: str
    rule: dict[str, Any]
    replications: int
    scenarios: int
    time: float

    def to_pandas(self, table: str = "estimates") -> Any:
        """A DataFrame: "estimates", "quantiles" or "histogram"."""
        if table == "estimates":
            names = ["objective", "cost", "infeasible"]
            return frame([vars(getattr(self, name)) for name in names], names)
        if table == "quantiles":
            return frame({"cost": list(self.quantiles.values())}, list(self.quantiles))
        if table == "histogram":
            edges = self.bin_edges
            return frame({"left": edges[:-1], "right": edges[1:], "probability": self.bin_probabilities})
        raise ModelError(f'table must be "estimates", "quantiles" or "histogram", not {table!r}')

    def report(self) -> Report:
        if not np.isfinite(self.objective.mean):
            level = ""
        elif np.isfinite(self.objective.half_width):
            level = f", {assurance(self.exact, self.confidence)}"
        else:
            level = ", on these nodes only"
        risk = self.infeasible
        quantiles = (
            f"{percent(q)}: {value:z.6g}" for q, value in self.quantiles.items() if not np.isnan(value)
        )
        interval = f" in [{risk.lower:.3g}, {risk.upper:.3g}]" if 0 < risk.half_width < 0.5 else ""
        facts = [
            Fact("objective", f"{self.objective}{level}"),
            Fact("mean", "" if self.cvar is None else str(self.cost)),
            Fact("CVaR", self._tail_text()),
            Fact("std", "" if np.isnan(self.std) else f"{self.std:.6g}"),
            Fact("quantiles", ", ".join(quantiles)),
            Fact("infeasible", f"probability {risk.mean:.3g}{interval}"),
            *([SCOPE] if np.isfinite(self.objective.half_width) else []),
            Fact("x", plan_text(self.x_names, self.x)),
            Fact("rule", samples_text(self.rule, self.replications, self.scenarios)),
        ]
        return Report(facts, limits_table(self.limits), message=self.message)

    def _tail_text(self) -> str:
        if self.cvar is None or self.value_at_risk is None or np.isnan(self.cvar):
            return ""
        beyond = f", beyond {self.value_at_risk:z.9g}" if np.isfinite(self.value_at_risk) else ""
        return f"{self.cvar:z.9g}{beyond}"
