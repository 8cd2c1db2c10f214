"""A limit on risk, and the policy by which the recourse meets it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit:
    """The mean of a linear function of x and y, or with a `level` its CVaR, lies from `lower` to `upper`.

    The function is `constant` + `x`ᵀx + `y`ᵀy, plus the random terms in the placement's parts X and Y.
    Columns that came later have no coefficient. If it is `of_cost`, it is the total cost instead.
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    level: float | None = None
    of_cost: bool = False
    x: np.ndarray
    y: np.ndarray
    constant: float = 0.0

    @property
    def kind(self) -> str:
        return "mean" if self.level is None else "CVaR"

    @property
    def side(self) -> float:
        """1 if high values are the bad ones, and else -1."""
        return 1.0 if self.lower == -np.inf else -1.0

    @property
    def bound(self) -> float:
        """The end on that side."""
        return self.upper if self.side > 0 else self.lower

    @property
    def text(self) -> str:
        return limit_text(self.level, self.lower, self.upper)

    def averaged(self, values: np.ndarray, value_at_risk: float) -> np.ndarray:
        """What has the limited figure as its mean. Another threshold than the best overstates a CVaR."""
        if self.level is None:
            return values
        beyond = np.maximum(self.side * (values - value_at_risk), 0.0)
        return value_at_risk + self.side * beyond / (1 - self.level)


def limit_text(level: float | None, lower: float, upper: float) -> str:
    """As in "mean <= 120"."""
    what = "mean" if level is None else f"CVaR at {level:g}"
    if lower == upper:
        return f"{what} == {lower:z.7g}"
    if lower == -np.inf:
        return f"{what} <= {upper:z.7g}"
    return f"{what} >= {lower:z.7g}" if upper == np.inf else f"{lower:z.7g} <= {what} <= {upper:z.7g}"


@dataclass(frozen=True, kw_only=True)
class PricedLimit:
    """The `price` at which the recourse meets a limit, and what it then gives on the nodes of the fit."""

    price: float
    value: float
    value_at_risk: float  # 0 for a mean
    unit: float  # a typical size of the function


@dataclass(frozen=True, eq=False, kw_only=True)
class Policy:
    """With x, this tells the recourse in any outcome: the cheapest once the `limits` are charged for.

    At the right price two actions often tie, and only their mix meets the limit. A slight square of each y in
    `tie_breaks` picks that mix. `thresholds` has the columns that risk adds to x. All go by name.
    """

    limits: dict[str, PricedLimit]
    thresholds: dict[str, float]
    tie_breaks: dict[str, float]
    cost_size: float
