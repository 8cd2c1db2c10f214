"""What a result, an evaluation or a simulation says of each limit on risk."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from wbda_sto.model.limit import Limit, limit_text
from wbda_sto.report import TextTable

_SHOWN = 50


@dataclass(frozen=True, kw_only=True)
class LimitValue:
    """How a plan stands to one limit.

    - `kind`, `level`, `at_least`, `at_most`: the limit as it was stated, on a "mean", a "CVaR" or a
      "probability".
    - `value`: that mean, CVaR or probability. It is NaN if there is no plan.
    - `lower`, `upper`: an interval for it under the law, also given as the pair `interval`. The ends are
      infinite if `value` is known only on some nodes.
    - `price`: the slope of the objective in the limit. It is zero if the limit does not bind. For a
      probability it is an estimate, since on any nodes the objective moves in steps.
    """

    kind: str
    level: float | None
    at_least: float
    at_most: float
    value: float
    lower: float
    upper: float
    price: float

    @classmethod
    def of(
        cls, limit: Limit, value: float, price: float, lower: float = -math.inf, upper: float = math.inf
    ) -> "LimitValue":
        figures: dict[str, Any] = {"value": value, "lower": lower, "upper": upper, "price": price}
        figures = {name: float(figure) + 0.0 for name, figure in figures.items()}
        return cls(kind=limit.kind, level=limit.level, at_least=limit.lower, at_most=limit.upper, **figures)

    def without_plan(self) -> "LimitValue":
        return replace(self, value=math.nan, lower=-math.inf, upper=math.inf, price=math.nan)

    @property
    def interval(self) -> tuple[float, float]:
        """`lower` and `upper`."""
        return self.lower, self.upper


def limits_table(limits: Mapping[str, LimitValue]) -> list[TextTable | str]:
    rows = [
        [
            name,
            limit_text(each.kind, each.level, each.at_least, each.at_most),
            f"{each.value:z.7g}",
            _interval_text(each),
            f"{each.price:z.7g}",
        ]
        for name, each in limits.items()
        if not math.isnan(each.value)
    ]
    if not rows:
        return []
    note = f"These are the first {_SHOWN} of {len(rows):,} limits." if len(rows) > _SHOWN else ""
    return [TextTable(["limit", "stated", "value", "under the law", "price"], rows[:_SHOWN]), note]


def _interval_text(limit: LimitValue) -> str:
    if math.isinf(limit.lower) and math.isinf(limit.upper):
        return "not known"
    return f"{limit.lower:z.7g} to {limit.upper:z.7g}"
