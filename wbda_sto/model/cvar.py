"""The mean-CVaR objective, and its linear form after Rockafellar and Uryasev."""

from dataclasses import dataclass, replace

import numpy as np

from distributions import ModelError
from wbda_sto.model.data import AnyProblem
from wbda_sto.model.extend import append_first_columns, append_recourse_columns, append_recourse_rows
from wbda_sto.model.parsing.items import read_number
from wbda_sto.model.placement import Placement
from wbda_sto.model.risk import CostSample, RiskMeasure


@dataclass(frozen=True)
class MeanCVaR(RiskMeasure):
    """(1 − weight) E[cost] + weight CVaR[cost]. The threshold is the value at risk."""

    weight: float
    level: float

    @classmethod
    def read(cls, weight: float, level: float) -> "MeanCVaR":
        """From the user's arguments."""
        weight, level = read_number("the CVaR weight", weight), read_number("the CVaR level", level)
        if not 0 <= weight <= 1:
            raise ModelError(f"the CVaR weight is {weight}, but must lie from 0 (mean only) to 1 (CVaR only)")
        if not 0 < level < 1:
            raise ModelError(
                f"the CVaR level is {level}, but must lie strictly between 0 and 1: 0.95 means the worst 5%"
            )
        return cls(weight, level)

    @property
    def slope(self) -> float:
        return 1 - self.weight + self.weight / (1 - self.level)

    def disutility(self, costs: np.ndarray, threshold: np.ndarray) -> np.ndarray:
        tail = threshold + np.maximum(costs - threshold, 0) / (1 - self.level)
        return (1 - self.weight) * costs + self.weight * tail

    def best_threshold(self, sample: CostSample) -> np.ndarray:
        return np.array([sample.quantile(self.level * sample.weights.sum())])

    def tail(self, sample: CostSample) -> tuple[float, float]:
        """The value at risk and the CVaR of these costs."""
        return float(self.best_threshold(sample)[0]), replace(self, weight=1.0).of(sample)

    def reformulate(self, problem: AnyProblem) -> AnyProblem:
        """With Z the total cost: min (1 − weight) E[Z] + weight (t + E[u] / (1 − level)), u ≥ Z − t, u ≥ 0.

        t is the last first-stage column, u the last recourse column and u ≥ Z − t the last row.
        """
        sign, kept, rows = problem.sign, 1 - self.weight, len(problem.h)
        mixed = problem.replace(
            c=kept * problem.c,
            p=kept * problem.p,
            offset=kept * problem.offset,
            placement=_placement(problem.placement, rows, sign, kept),
        )
        mixed = append_first_columns(mixed, ["value_at_risk"], c=self.weight)
        tail_cost = sign * self.weight / (1 - self.level)
        mixed = append_recourse_columns(
            mixed, ["tail"], W=np.zeros((rows, 1)), p=[tail_cost], lower=0.0, upper=np.inf
        )
        return append_recourse_rows(
            mixed,
            ["cvar"],
            W=[np.append(sign * problem.p, -1.0)],
            T=[sign * np.append(problem.c, -1.0)],
            senses=["<="],
            h=[-sign * problem.offset],
        )


def _placement(placement: Placement, row: int, sign: float, kept: float) -> Placement:
    """Random costs enter the new row of W, and stay in p with the weight of the mean."""
    costs = placement.of("p")
    in_row = Placement.build("W", row, costs.column, costs.source, sign * costs.factor)
    in_mean = [replace(costs, factor=kept * costs.factor)] if kept else []
    return Placement.join(placement.without("p"), in_row, *in_mean)
