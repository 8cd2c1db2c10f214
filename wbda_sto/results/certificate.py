"""Bounds on the true optimum. They stand below `certification` so that a `Result` can hold them."""

import decimal
import math
from dataclasses import dataclass
from typing import Any

from wbda_sto.report import Fact, Report, Reported
from wbda_sto.report.display import counted, frame, percent
from wbda_sto.runtime.text import encodable

# A table of observations, or a law fitted to one, is itself a sample, whose error no interval here covers.
SCOPE = Fact("holds for", "the stated law, not the world that any data behind it came from")


def assurance(exact: bool, confidence: float) -> str:
    if confidence == 1:
        return "for certain"
    return "exact for the stated law" if exact else f"with {percent(confidence)} confidence"


def samples_text(rule: dict[str, Any], replications: int, nodes: int) -> str:
    size = counted(nodes, "path" if "rules" in rule else "node")
    text = f"{rule['name']}, {f'{replications:,} × ' if replications > 1 else ''}{size}"
    moved = rule.get("tail_nodes")
    whose = "each" if replications > 1 else "them"
    return f"{text}, {moved:,} of {whose} in the tails" if isinstance(moved, int) else text


def _limits(lower: float, upper: float) -> str:
    """In words, with nothing for an end that is not known."""
    if lower > -math.inf and upper < math.inf:
        return f"from {lower:z.9g} to {upper:z.9g}"
    if lower > -math.inf:
        return f"at least {lower:z.9g}"
    return f"at most {upper:z.9g}" if upper < math.inf else ""


def _outer_limits(lower: float, upper: float) -> str:
    """Rounded outwards, so that they stay certain, and to enough digits to tell them apart."""
    size = max(abs(lower), abs(upper))
    digits = max(9, 3 + int(math.log10(size / (upper - lower)))) if upper > lower else 17
    low, high = (
        decimal.Context(min(digits, 17), rounding).create_decimal(float(value))
        for value, rounding in ((lower, decimal.ROUND_FLOOR), (upper, decimal.ROUND_CEILING))
    )
    return f"from {low:zg} to {high:zg}"


@dataclass(frozen=True, repr=False, kw_only=True)
class Estimate:
    """An estimate, `mean`, and a confidence interval from `lower` to `upper`.

    The interval includes the solver's tolerance. An end that is not known is infinite.
    """

    mean: float
    lower: float
    upper: float

    @property
    def half_width(self) -> float:
        """Half the distance from `lower` to `upper`."""
        return 0.0 if self.lower == self.upper else (self.upper - self.lower) / 2

    def within(self, lower: float, upper: float) -> "Estimate":
        """With this interval in place of its own."""
        return Estimate(mean=min(max(self.mean, lower), upper), lower=lower, upper=upper)

    def __repr__(self) -> str:
        mean = "unknown" if math.isnan(self.mean) else f"{self.mean:z.9g}"
        if not math.isfinite(self.lower) or not math.isfinite(self.upper):
            limits = "" if self.lower == self.upper else _limits(self.lower, self.upper)
            return f"{mean}, {limits}" if limits else mean
        if math.isclose(self.upper - self.mean, self.half_width):
            return encodable(f"{mean} ± {self.half_width:.3g}")
        return f"{mean} in [{self.lower:z.9g}, {self.upper:z.9g}]"


@dataclass(frozen=True, repr=False, kw_only=True)
class Certificate(Reported):
    """Bounds on the true optimum, and on what one x loses against it, in the user's units and sign.

    They hold for the stated law, also where that is a table of data.

    - `lower`, `upper`: with probability `confidence`, the optimum lies between them.
    - `gap`: with that probability, as a statement of its own, x loses at most this. It comes from differences
      on common nodes, so it can be far less than `upper - lower`.
    - `relative_gap`: `gap` over the least magnitude that the optimum can have. It is infinite if the bounds
      enclose zero.
    - `gap_estimate`: the mean of those differences, which overstates the loss on average.
    - `lower_estimate`, `upper_estimate`: the estimates whose outer ends are the bounds. They are the mean
      sampled optimum and the expected cost of x, or the other way round if `maximize` is true.
    - `exact`: whether every outcome was enumerated, so that there is no sampling error.
    - `message`: why a bound is infinite, which means that it could not be had, and any other caveat.
    - `rule`, `replications`, `scenarios`: the rule's name and parameters, the number of samples, and the
      nodes in each. If some nodes were moved to rare outcomes, `rule["tail_nodes"]` counts them.
    - `evaluations`, `time`: the nodes at which x was tried, and the seconds of the whole call.

    Bounds from `Cells` can be `certain`. Then `confidence` is 1, `gap` is `upper - lower`, and the estimates
    are the optimum on the cells' means and the cost of x at their corners.
    """

    lower: float
    upper: float
    gap: float
    relative_gap: float
    confidence: float
    lower_estimate: Estimate
    upper_estimate: Estimate
    gap_estimate: float
    exact: bool
    maximize: bool
    message: str
    rule: dict[str, Any]
    replications: int
    scenarios: int
    evaluations: int
    time: float

    @property
    def certain(self) -> bool:
        """Whether the bounds come from convexity, and not from samples."""
        return self.confidence == 1

    def to_pandas(self) -> Any:
        """A DataFrame of the two estimates, with their intervals."""
        return frame([vars(self.lower_estimate), vars(self.upper_estimate)], ["lower", "upper"])

    def claims(self) -> list[Fact]:
        """What is certified, which a result that holds the certificate says too."""
        level, limits = assurance(self.exact, self.confidence), _limits(self.lower, self.upper)
        if self.certain and math.isfinite(self.upper - self.lower):
            limits = _outer_limits(self.lower, self.upper)
        relative = f" ({self.relative_gap:.3g} relative)" if math.isfinite(self.relative_gap) else ""
        gap = f"at most {self.gap:z.3g}{relative}, {level}" if math.isfinite(self.gap) else "no bound"
        return [
            Fact("optimum", f"{limits}, {level}" if limits else "no bounds"),
            Fact("gap of x", gap),
            SCOPE,
        ]

    def report(self) -> Report:
        facts = [
            *self.claims(),
            Fact("lower estimate", repr(self.lower_estimate)),
            Fact("upper estimate", repr(self.upper_estimate)),
            Fact("rule", samples_text(self.rule, self.replications, self.scenarios)),
        ]
        return Report(facts, message=self.message)
