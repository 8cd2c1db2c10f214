"""Small models that several test files use."""

import numpy as np
from scipy import stats

from wbda_sto import Empirical, Problem, Random


def newsvendor(law=None, **changes):
    demand = Random(stats.uniform(0, 1) if law is None else law)
    statement = {"c": [0], "x_bounds": (0, 1), "W": [[1, -1]], "T": [[1]], "h": [demand], "p": [3, 1]}
    return Problem(**statement | changes)


def two_plants():
    """Standard form with a strict interior, four outcomes of unequal weight, and W, T, h and p all random."""
    data = [[3, 0.9, 1.0, 5], [5, 1.0, 0.8, 6], [4, 0.7, 1.2, 7], [7, 0.8, 0.9, 4]]
    demand, uptime, efficiency, price = Random(Empirical(data, [0.1, 0.2, 0.3, 0.4]))
    return Problem(
        c=[1, 1.5, 0],
        A=[[1, 1, 1]],
        b=[9],
        W=[[1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 0, 0], [efficiency, 1, 0, 0, 1, -1]],
        T=[[-uptime, 0, 0], [0, -1, 0], [0, 0, 0]],
        h=[0, 0, demand],
        p=[1, 0.5, 0, 0, price, 0.2],
    )


def close(value, reference, rtol=1e-6):
    return np.allclose(value, reference, rtol=rtol, atol=rtol)
