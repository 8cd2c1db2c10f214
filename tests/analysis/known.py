"""Models whose optimum, and whose true objective at any x, are known in closed form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from wbda_sto import Empirical, MultivariateNormal, Problem, Random
from wbda_sto.builtin import farmer, newsvendor


@dataclass(frozen=True)
class Known:
    problem: Problem
    optimum: float
    objective: Callable[[np.ndarray], float]

    def loss(self, x):
        return abs(self.objective(x) - self.optimum)


def vendor(demand, short=3, **changes):
    """A unit short costs `short`, and a unit left over costs 1."""
    return Problem(**{"c": [0], "W": [[1, -1]], "T": [[1]], "h": [demand], "p": [short, 1]} | changes)


def maximised(problem):
    """The same model stated as a profit. Its costs must not be random."""
    return problem.replace(c=-problem.c, p=-problem.p, offset=-problem.offset, maximize=True)


def uniform_vendor():
    return Known(newsvendor(), 0.375, lambda x: 1.5 * (1 - x[0]) ** 2 + 0.5 * x[0] ** 2)


def farmer_profit():
    def profit(x):
        mean, need = x * [2.5, 3, 20], np.array([200, 240, 6000])
        low, high = 0.8 * mean, 1.2 * mean
        short = (np.maximum(need - low, 0) ** 2 - np.maximum(need - high, 0) ** 2) / (2 * (high - low))
        sold = (mean - need) @ [170, 150, 10] + 36 * 6000
        return sold - short @ [238 - 170, 210 - 150, 36 - 10] - x @ [150, 230, 260]

    return Known(maximised(farmer()), 111237.4406, profit)


def correlated_depots():
    """Two depots, each serving two of three markets whose demands are correlated and normal."""
    covariance = np.array([[400, 180, -80], [180, 225, 30], [-80, 30, 100]])
    serves, markets, short = np.array([[1, 1, 0], [0, 1, 1]]), np.array([100, 80, 60]), np.array([3, 5])
    demand = Random(MultivariateNormal(markets, covariance))
    mean, deviation = serves @ markets, np.sqrt(np.diag(serves @ covariance @ serves.T))
    problem = Problem(
        c=[0, 0],
        W=np.hstack([np.eye(2), -np.eye(2)]),
        T=np.eye(2),
        h=[demand[0] + demand[1], demand[1] + demand[2]],
        p=[*short, 1, 1],
    )

    def cost(x):
        z = (x - mean) / deviation
        return deviation @ ((short + 1) * (stats.norm.pdf(z) - z * stats.norm.sf(z)) + z)

    return Known(problem, cost(mean + deviation * stats.norm.ppf(short / (short + 1))), cost)


def skewed_vendor():
    """Lognormal demand, whose logarithm is standard normal."""

    def cost(x):
        z, mean = np.log(x[0]), np.exp(0.5)
        return 4 * (mean * stats.norm.cdf(1 - z) - x[0] * stats.norm.sf(z)) + x[0] - mean

    return Known(vendor(stats.lognorm(1)), cost([np.exp(stats.norm.ppf(0.75))]), cost)


def discrete_vendor():
    """Of 64 stratified nodes, the high demand nearly always gets 15, and deserves 15.04."""
    values, weights = np.array([1.0, 2.0, 10.0]), np.array([0.5, 0.265, 0.235])

    def cost(x):
        return weights @ np.maximum(3 * (values - x[0]), x[0] - values)

    return Known(vendor(Empirical(values, weights)), cost([2.0]), cost)


def three_harvests():
    """The farmer with three equally likely harvests. Birge and Louveaux give its EVPI and VSS."""
    crops, harvest = farmer(), Random(Empirical([0.8, 1.0, 1.2]))
    return Problem(
        **{name: getattr(crops, name) for name in ("x_names", "c", "A", "b", "first_rows", "W", "h", "p")},
        T=(np.zeros((3, 3)), {(i, i): mean * harvest for i, mean in enumerate((2.5, 3, 20))}),
        second_rows=">=",
        y_bounds=list(zip(crops.y_lower, crops.y_upper, strict=True)),
    )
