"""What a simulation says in brief."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wbda_sto.model.extend import extend_names
from wbda_sto.report import Fact, Report, Reported, TextTable
from wbda_sto.report.display import counted, frame, percent, plan_text
from wbda_sto.results.certificate import samples_text
from wbda_sto.results.limits import LimitValue, limits_table
from wbda_sto.runtime.status import Status

BOX = (0.05, 0.25, 0.5, 0.75, 0.95)  # the quantiles that a picture draws
_SHOWN = 20


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """Weighted figures of one quantity, over the outcomes that have an optimal recourse.

    `quantiles` maps each level to the least value with that share of the weight at or below it. `above_zero`
    is the probability of exceeding the threshold `zero`.
    """

    mean: float
    std: float
    min: float
    max: float
    quantiles: dict[float, float]
    above_zero: float
    zero: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Summary(Reported):
    """A simulation without its rows, in the user's units and sign. Its figures have no error bar.

    - `cost`, `y`: the `mean`, `std`, `min`, `max`, `quantiles` and `above_zero` of the total cost, and of
      each recourse variable by name, over the outcomes that have an optimal recourse.
    - `mean_duals`: by row, over the same outcomes.
    - `limits`: by name, the `value` of each limit on a mean or a CVaR over all outcomes, and its `price`.
    - `mean_cost`: over all outcomes. It is infinite if one of positive weight is infeasible or unbounded, and
      NaN if one is unsolved.
    - `objective`, `cvar`, `value_at_risk`: with a CVaR term, at the best threshold for these outcomes. Beyond
      32,768 of them, neighbouring costs are pooled for this. Without such a term, `objective` is `mean_cost`
      and the others are None.
    - `counts`, `probabilities`: of the outcomes, by status. `outcomes` is their whole number.
    - `x`, `x_names`, `first_stage_cost`: the plan, and its own cost with the offset.
    - `quantile_error`: the most by which the level of a quantile can be off. It is 0 unless the command
      streamed over about two million values, which are outcomes times variables.
    - `rule`, `maximize`: where the outcomes came from, and whether the figures are profits.
    - `message`, `time`: any caveat, and the seconds that it took.
    """

    objective: float
    mean_cost: float
    first_stage_cost: float
    value_at_risk: float | None
    cvar: float | None
    cost: Statistics
    y: dict[str, Statistics]
    mean_duals: dict[str, float]
    limits: dict[str, LimitValue]
    quantile_error: float
    counts: dict[str, int]
    probabilities: dict[str, float]
    x: np.ndarray
    x_names: tuple[str, ...]
    maximize: bool
    rule: dict[str, Any]
    outcomes: int
    message: str
    time: float
    _histogram: tuple[np.ndarray, np.ndarray]  # of the cost: probabilities and edges
    _boxes: np.ndarray  # rows: the low end, the levels of BOX, the high end. Columns: the cost, then each y

    @property
    def failed(self) -> int:
        """The outcomes that could not be solved."""
        return self.counts[Status.NUMERICAL_ERROR]

    def most_varying(self, count: int) -> list[int]:
        """The places in y of the variables of greatest standard deviation, from the greatest down."""
        return np.argsort([-each.std for each in self.y.values()], kind="stable")[:count].tolist()

    def to_pandas(self) -> Any:
        """A DataFrame with a row for the cost and one for each recourse variable."""
        rows = [_figures(each) for each in (self.cost, *self.y.values())]
        return frame(rows, extend_names(["cost"], self.y))

    def report(self) -> Report:
        statuses = [
            f"{count:,} {status} (probability {self.probabilities[status]:.3g})"
            for status, count in self.counts.items()
            if count
        ]
        all_optimal = self.counts[Status.OPTIMAL] == self.outcomes
        listed = {"table": "the rows of a table", "scenarios": "the problem's own"}.get(self.rule["name"])
        outcomes = f"{self.outcomes:,}, {listed}" if listed else samples_text(self.rule, 1, self.outcomes)
        facts = [
            Fact("outcomes", outcomes),
            Fact("status", "all optimal" if all_optimal else ", ".join(statuses), good=all_optimal),
            Fact(f"mean {self._what}", f"{_number(self.mean_cost, 9)}, on these outcomes"),
            Fact("first stage", _number(self.first_stage_cost, 9)),
        ]
        if self.cvar is not None and self.value_at_risk is not None and np.isfinite(self.cvar):
            facts.append(Fact("CVaR", f"{self.cvar:z.9g}, beyond {self.value_at_risk:z.9g}"))
            facts.append(Fact("objective", _number(self.objective, 9)))
        facts.append(Fact("x", plan_text(self.x_names, self.x)))
        return Report(facts, self._table() + limits_table(self.limits), message=self.message)

    def _table(self) -> list[TextTable | str]:
        if np.isnan(self.cost.mean):
            return []
        named = list(self.y.items())
        shown = [(f"total {self._what}", self.cost), *(named[j] for j in sorted(self.most_varying(_SHOWN)))]
        header = ["", "mean", "std", *map(percent, self.cost.quantiles), "P(> 0)"]
        rows = [
            [name, *map(_number, (each.mean, each.std, *each.quantiles.values())), chance(each.above_zero)]
            for name, each in shown
        ]
        hidden = len(self.y) - _SHOWN
        note = f"Not shown: {counted(hidden, 'variable')} of less spread." if hidden > 0 else ""
        return [TextTable(header, rows), note]

    @property
    def _what(self) -> str:
        return "profit" if self.maximize else "cost"


def _figures(each: Statistics) -> dict[str, float]:
    quantiles = {percent(level): value for level, value in each.quantiles.items()}
    ends = {"max": each.max, "above_zero": each.above_zero}
    return {"mean": each.mean, "std": each.std, "min": each.min, **quantiles, **ends}


def _number(value: float, digits: int = 6) -> str:
    return "unknown" if np.isnan(value) else f"{value:z.{digits}g}"


def chance(probability: float) -> str:
    """With enough digits that nothing short of 1 shows as 1."""
    return f"{probability:.4g}" if probability < 0.9999 else f"{probability:.12g}"
