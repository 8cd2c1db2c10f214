"""The seeded random problems, with some or all of x integer."""

import numpy as np

from tests.random_problems import random_problem
from wbda_sto import Empirical, Problem, Random


def integer_problem(seed, kind=None):
    """The drafted point lies on a grid of 1/8, so with x in units of 1/8 some plan is whole. In coarser units
    there may be none. Half the integer columns that have no bound get one, and a few become binary."""
    problem, rng = random_problem(seed, kind), np.random.default_rng([seed, 15])
    n = len(problem.c)
    integer = rng.random(n) < rng.choice([0.5, 1.0])
    integer[rng.integers(n)] = True
    unit = np.where(integer, rng.choice([0.125, 0.25, 0.5, 1.0]), 1.0)
    lower, upper = problem.x_lower / unit, problem.x_upper / unit
    boxed, binary = integer & (rng.random(n) < 0.5), integer & (rng.random(n) < 0.15)
    lower = np.where(binary, 0.0, np.where(boxed, np.maximum(lower, -40), lower))
    upper = np.where(binary, 1.0, np.where(boxed, np.minimum(upper, 40), upper))
    terms = problem.placement
    factor = terms.factor * np.where(terms.part == "T", unit[np.minimum(terms.column, n - 1)], 1.0)
    return problem.replace(
        c=problem.c * unit,
        A=(problem.A * unit).tocsr(),
        T=(problem.T * unit).tocsr(),
        x_lower=lower,
        x_upper=upper,
        placement=type(terms).build(terms.part, terms.row, terms.column, terms.source, factor),
        integers=tuple(np.flatnonzero(integer).tolist()),
    )


def switched_problem(seed):
    """Binaries that switch rows of columns, and demands that limit those columns, in many guises.

    Rows have any sense and sign, and may share columns. Costs, capacities and some entries of W are random.
    Some costs are negative, some binaries take the values 1 and 2, and the recourse need not be complete.
    """
    rng = np.random.default_rng([seed, 16])
    sites, markets, columns, outcomes = rng.integers(2, 5), rng.integers(1, 5), rng.integers(3, 12), 5

    def some(shape, share, values):
        return rng.choice(values, shape) * (rng.random(shape) < share)

    def rows(count):
        one_each = np.eye(count)[rng.integers(count, size=columns)].T * rng.choice([0.5, 1, 2], columns)
        return one_each + some((count, columns), 0.08, [1.0, 1.0, -1.0, -3.0])

    lost = np.vstack([np.eye(markets), np.zeros((sites, markets))])
    W = np.hstack([np.vstack([rows(markets), rows(sites)]), lost])
    size = rng.choice([4.0, 10, 30, 1e3], sites)
    T = np.vstack([some((markets, sites), 0.05, [-2.0, 2.0]), -np.diag(size)])
    shift = some(sites, 0.2, [1.0])
    h = np.append(rng.uniform(0, 9, markets), some(sites, 0.2, [1.0, 3.0])) + T @ shift
    senses = np.append(rng.choice(["==", ">=", "<="], markets), rng.choice(["<="] * 9 + ["=="], sites))
    sign = rng.choice([1.0, -1.0], markets + sites)
    senses = np.where(sign > 0, senses, [{"<=": ">=", ">=": "<="}.get(sense, sense) for sense in senses])
    p = np.append(rng.uniform(-1, 5, columns), rng.uniform(5, 20, markets))
    upper = np.where(rng.random(len(p)) < 0.2 + 0.6 * (p < 0), rng.choice([2.0, 6, 500], len(p)), np.inf)
    lower = some(len(p), 0.05, [-1.0, 1.0])
    factors = Random(Empirical(rng.uniform(0.6, 1.4, (outcomes, markets + 3))))
    W, T, h = sign[:, None] * W, sign[:, None] * T, sign * h
    flip, i = rng.choice([1, -1]), rng.integers(len(W))
    by_rows = {"A": np.eye(sites), "b": shift + 1, "first_rows": "<=", "x_bounds": [(s, None) for s in shift]}
    return Problem(
        c=flip * rng.uniform(2, 25, sites),
        W=(W, {(i, 0): W[i, 0] * factors[0]} if rng.random() < 0.3 else {}),
        T=(T, {(markets, 0): T[markets, 0] * factors[1]}),
        h=(h, {j: h[j] * factors[3 + j] for j in range(markets)}),
        p=(flip * p, {1: flip * (p[1] + 4 * (factors[2] - 1))}),
        second_rows=list(senses),
        y_bounds=list(zip(lower, upper, strict=True)),
        maximize=flip < 0,
        x_integer=True,
        **(by_rows if rng.random() < 0.3 else {"x_bounds": [(s, s + 1) for s in shift]}),
    )
