"""A risk measure that the package does not know works in every analysis, through its interface alone."""

from dataclasses import dataclass

import numpy as np
import pytest

from wbda_sto import (
    Empirical,
    Exact,
    ModelError,
    Problem,
    certify,
    evaluate,
    simulate,
    solve,
    value_of_information,
)
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.risk import RiskMeasure

HALF = MeanCVaR(weight=1.0, level=0.5)


@dataclass(frozen=True)
class WorseHalf(RiskMeasure):
    """The mean of the worse half of the costs."""

    slope = 2.0

    def reformulate(self, problem):
        return HALF.reformulate(problem)

    def disutility(self, costs, threshold):
        return threshold + 2 * np.maximum(costs - threshold, 0)

    def best_threshold(self, sample):
        return np.array([sample.quantile(sample.weights.sum() / 2)])


def test_another_measure():
    """Demand is 1, 2, 3 or 4. At x = 2 the costs are 2, 2, 5 and 8, and at x = 4 they are all 4."""
    neutral = Problem(c=[1], T=[[1]], W=[[1]], p=[3], second_rows=">=", h=[Empirical([1, 2, 3, 4])])
    problem = neutral._with_risk_measure(WorseHalf())
    assert solve(problem).objective == pytest.approx(4)
    found = evaluate(problem, [2])
    assert (found.objective.mean, found.cost.mean) == pytest.approx((6.5, 4.25))
    assert simulate(problem, [2]).summary.objective == pytest.approx(6.5)
    assert certify(problem, [2], Exact()).gap == pytest.approx(2.5, abs=1e-5)
    with pytest.raises(ModelError, match="expected costs"):
        value_of_information(problem)
