"""Seeded problems with many nodes and awkward data: rare outcomes, heavy tails and big-M bounds."""

import numpy as np
from scipy import stats

from wbda_sto import Empirical, MonteCarlo, Problem, Random


def hard_problem(seed):
    """A problem and its rule. It has an optimum: x₀ is feasible, and z is feasible for the dual."""
    rng = np.random.default_rng([7, seed])
    m, n, k = rng.integers(3, 14), rng.integers(2, 10), rng.integers(10, 30)
    spread = rng.choice([0, 1, 2])

    def matrix(rows, columns):
        sizes = 10 ** rng.uniform(-spread, spread, (rows, columns))
        return sizes * rng.choice([-1, 1], sizes.shape) * (rng.random(sizes.shape) < 0.35)

    laws = [stats.uniform(0, 2), stats.lognorm(1.2), stats.expon(), Empirical([1.0, 300.0], [0.99, 0.01])]
    drivers = [Random(laws[i]) for i in rng.integers(len(laws), size=3)]
    W, T, x0 = matrix(m, k), matrix(m, n), rng.uniform(0, 3, n) * (rng.random(n) < 0.7)
    # Some y are zero in every outcome, which leaves rows without an interior.
    uses = rng.random((k, 3)) * (rng.random((k, 3)) < 0.3)
    h = [
        T[i] @ x0 + sum(w * driver for w, driver in zip(W[i] @ uses, drivers, strict=True)) for i in range(m)
    ]
    free = rng.random(k) < 0.1
    senses = rng.choice(["==", "<=", ">="], m)
    z = rng.random(m) * np.select([senses == "<=", senses == ">="], [-1, 1], rng.choice([-1, 1], m))
    margin = rng.random(k) * rng.choice([0, 1, 1e4], k, p=[0.2, 0.7, 0.1]) * ~free
    big = rng.choice([np.inf, 1e9])
    problem = Problem(
        c=T.T @ z + rng.normal(size=n),
        x_bounds=(0, rng.choice([4.0, 1e3])),
        W=W,
        T=T,
        h=h,
        p=W.T @ z + margin,
        second_rows=senses,
        y_bounds=[(-big if is_free else 0, big) for is_free in free],
    )
    if seed % 5 == 0:
        problem = problem.with_cvar(weight=rng.choice([0.5, 1.0]), level=0.95)
    return problem, MonteCarlo(int(rng.choice([70, 400])), seed=seed)
