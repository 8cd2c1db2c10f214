"""Models with limits whose optima have closed forms."""

import numpy as np
from scipy import optimize, stats

from wbda_sto import Problem, Random


def stock(law=None, **changes):
    """The stock costs 1 a unit, and a shortage nothing."""
    demand = Random(stats.norm(100, 20) if law is None else law)
    statement = {"c": [1], "W": [[1]], "T": [[1]], "h": [demand], "p": [0], "second_rows": ">="}
    return Problem(x_names=["stock"], y_names=["short"], **statement | changes)


def shortage(x):
    """The mean shortage of `stock`."""
    z = (x - 100) / 20
    return 20 * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def stock_for(mean_shortage):
    return optimize.brentq(lambda x: shortage(x) - mean_shortage, 0, 300)


def shortage_cvar(x, level):
    """For an x below the quantile at that level."""
    return 100 + 20 * stats.norm.pdf(stats.norm.ppf(level)) / (1 - level) - x


def two_fuels(law=None):
    """Coal is cheaper than gas in every outcome, so at the price of a limit on it the two tie in all."""
    demand = Random(stats.uniform(50, 100) if law is None else law)
    return Problem(
        c=[0], x_bounds=(0, 0), W=[[1, 1]], T=np.zeros((1, 1)), h=[demand], p=[1, 3], y_names=["coal", "gas"]
    )


EMISSIONS = {"coal": 1.0, "gas": 0.5}  # at most 80 takes 40 of gas, costs 180, and has the price -4
