"""A limit on risk, and the policy by which the recourse meets it."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False, kw_only=True)
class Limit:
    """The mean of a linear function of x and y, or with a `level` its CVaR, lies from `lower` to `upper`.

    The function is `constant` + `x`ᵀx + `y`ᵀy, plus the random terms in the placement's parts X and Y.
    Columns that came later have no coefficient. If it is `of_cost`, it is the total cost instead. For a
    chance constraint it is 1 where these second-stage `rows` all hold, and else 0.
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    level: float | None = None
    of_cost: bool = False
    x: np.ndarray
    y: np.ndarray
    constant: float = 0.0
    rows: tuple[int, ...] = ()

    @property
    def kind(self) -> str:
        return "probability" if self.rows else "mean" if self.level is None else "CVaR"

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
        return limit_text(self.kind, self.level, self.lower, self.upper)

    def averaged(self, values: np.ndarray, value_at_risk: float) -> np.ndarray:
        """What has the limited figure as its mean. Another threshold than the best overstates a CVaR."""
        if self.level is None:
            return values
        beyond = np.maximum(self.side * (values - value_at_risk), 0.0)
        return value_at_risk + self.side * beyond / (1 - self.level)


def limit_text(kind: str, level: float | None, lower: float, upper: float) -> str:
    """As in "mean <= 120"."""
    what = kind if level is None else f"{kind} at {level:g}"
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


@dataclass(frozen=True, kw_only=True)
class GivingUp:
    """When the recourse gives up the rows of a chance constraint though they could hold.

    It does where that saves more than `saving`, and in the listed `outcomes`, which go by their signatures.
    A row that costs more than `price` for each typical size of it counts as one that cannot hold.
    """

    price: float
    saving: float
    outcomes: tuple[tuple[float, float], ...] = ()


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
    chances: dict[str, GivingUp] = field(default_factory=dict)

    def columns(self, x: np.ndarray, names: tuple[str, ...]) -> np.ndarray:
        """x, and then the thresholds that follow it among these names."""
        return np.append(x, [self.thresholds[name] for name in names[len(x) :]])
