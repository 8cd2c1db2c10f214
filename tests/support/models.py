"""Models in which what matters is too rare for a sample. Their answers have closed forms."""

import itertools

import numpy as np
from scipy import optimize, stats

from tests.analysis.known import Known
from wbda_sto import Empirical, Problem, Random


def vendor(demand, price=4, **more):
    """A unit costs 1 in advance, and `price` once the demand is known."""
    return Problem(c=[1], T=[[1]], W=[[1]], p=[price], second_rows=">=", h=[demand], **more)


def cover(need, **more):
    """x must be at least `need` in every outcome."""
    names = {"second_row_names": ["need"]}
    return Problem(c=[1], T=[[1]], W=[[-1]], p=[0], h=[need], **names, **more)


def shop(demand, **more):
    """An order costs 4, and sales earn 10. They cannot be negative, so neither can the demand."""
    rows = {"second_rows": "<=", "second_row_names": ["stock", "demand"]}
    return Problem(c=[4], p=[-10], T=[[-1], [0]], W=[[1], [1]], h=[0, demand], **rows, **more)


def _uniform_excess(x):
    """E[max(u − x, 0)] for u uniform from 50 to 150."""
    return np.clip(150 - x, 0, 100) ** 2 / 200 + np.maximum(50 - x, 0)


def _with_shocks(problem, sizes, probabilities, costs=0.0, price=4):
    def objective(x):
        return float(x[0] + probabilities @ (price * _uniform_excess(x[0] - sizes) + costs))

    best = optimize.minimize_scalar(lambda x: objective([x]), bounds=(0, 1000), options={"xatol": 1e-9})
    return Known(problem, best.fun, objective)


def disaster(probability=1e-4, size=1e6):
    demand = Random(stats.uniform(50, 100)) + size * Random(stats.bernoulli(probability))
    return _with_shocks(vendor(demand), np.array([0, size]), np.array([1 - probability, probability]))


def joint_failure(count=3, probability=0.02, size=1e6):
    """Only the failure of all suppliers at once adds to the demand."""
    failed = Random(stats.bernoulli(np.full(count, probability)))
    demand = Random(stats.uniform(50, 100)) + size * np.maximum(failed.sum() - (count - 1), 0)
    rare = probability**count
    return _with_shocks(vendor(demand), np.array([0, size]), np.array([1 - rare, rare]))


def outages(count=8, probability=0.002, size=100.0, price=1e5):
    """Spare capacity covers one outage. From the second on, each costs `price` a unit, in the recourse."""
    lost = size * Random(stats.bernoulli(np.full(count, probability))).sum()
    problem = Problem(
        c=[1],
        T=[[1], [0]],
        W=np.eye(2),
        p=[4, price],
        second_rows=">=",
        h=[stats.uniform(50, 100), lost - size],
    )
    k = np.arange(count + 1)
    return _with_shocks(
        problem, 0.0 * k, stats.binom.pmf(k, count, probability), price * size * np.maximum(k - 1, 0)
    )


def hedged(probability=1e-5, size=100.0, price=1e6):
    """A shortage is so dear that the best x covers the rare atom, which then costs little."""
    demand = Random(stats.uniform(50, 100)) + size * Random(stats.bernoulli(probability))
    sizes, weights = np.array([0, size]), np.array([1 - probability, probability])
    return _with_shocks(vendor(demand, price), sizes, weights, price=price)


def many_atoms(count=12, size=1e7):
    """Each of many variables has its own disaster, the first with probability 1e-4 and the last with 1e-7."""
    probabilities = np.geomspace(1e-4, 1e-7, count)
    demand = Random(stats.uniform(50, 100)) + size * Random(stats.bernoulli(probabilities)).sum()
    states = np.array(list(itertools.product([0, 1], repeat=count)))
    weights = np.where(states, probabilities, 1 - probabilities).prod(axis=1)
    return _with_shocks(vendor(demand), size * states.sum(axis=1), weights)


def history_with_disaster(rows=30_000, noise=False):
    """With `noise`, a continuous variable of no effect keeps the table from being listed."""
    demands = np.linspace(50, 150, rows)
    demands[rows // 3] = 1e6
    extra = 1e-9 * Random(stats.uniform()) if noise else 0

    def objective(x):
        return float(x[0] + 4 * np.maximum(demands - x[0], 0).mean())

    best = np.quantile(demands, 0.75, method="inverted_cdf")
    return Known(vendor(Random(Empirical(demands)) + extra), objective([best]), objective)
