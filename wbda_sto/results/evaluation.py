"""What `evaluate` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.report import Fact, Report, Reported
from wbda_sto.report.display import frame, named_values, percent
from wbda_sto.results.certificate import SCOPE, Estimate, assurance, samples_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation(Reported):
    """The objective at one x, and the distribution of its total cost (or profit), in the user's sign.

    `objective` and `cost` differ only if the problem has a CVaR term, which `cost` leaves out, as do the
    quantiles and the histogram. An outcome without feasible recourse counts as infinitely bad, except in
    `feasible_mean`, `std` and the histogram, which leave it out.
    """

    objective: Estimate
    cost: Estimate
    infeasible: Estimate  # the probability that the recourse is infeasible
    failed: int  # nodes that could not be solved; with any, the distribution is unknown
    feasible_mean: float
    std: float
    quantiles: dict[float, float]
    value_at_risk: float | None  # of the nodes, at the problem's level; None without a CVaR term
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
    scenarios: int  # in each replication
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
            Fact("x", named_values(self.x_names, self.x)),
            Fact("rule", samples_text(self.rule, self.replications, self.scenarios)),
        ]
        return Report(facts, message=self.message)

    def _tail_text(self) -> str:
        if self.cvar is None or self.value_at_risk is None or np.isnan(self.cvar):
            return ""
        beyond = f", beyond {self.value_at_risk:z.9g}" if np.isfinite(self.value_at_risk) else ""
        return f"{self.cvar:z.9g}{beyond}"
