"""Seeded models of 1 to 3 dimensions whose optimum, and whose cost at any x, are known without cells."""

import numpy as np
from scipy import optimize, stats

from tests.analysis.known import Known, maximised
from tests.oracle import solve_extensive
from wbda_sto import Empirical, Exact, MultivariateNormal, Problem, Random


def _normal(mean, deviation):
    law = stats.norm(mean, deviation)
    return law, lambda t: deviation**2 * law.pdf(t) + (mean - t) * law.sf(t)


def _biased(law, biased):
    """`biased` has the density z f(z) / E[z]."""
    return law, lambda t: law.mean() * biased.sf(t) - t * law.sf(t)


def _gamma(shape, scale):
    return _biased(stats.gamma(shape, scale=scale), stats.gamma(shape + 1, scale=scale))


def _scalar(rng):
    """A law, and its E[(z - t)⁺] in closed form."""
    a, b, scale = rng.uniform(0.5, 4), rng.uniform(0.5, 4), rng.uniform(1, 5)
    student = stats.t(2 + a)
    return [
        _normal(3 * a, b),
        _gamma(a, scale),
        _biased(stats.lognorm(a / 3, scale=scale), stats.lognorm(a / 3, scale=scale * np.exp((a / 3) ** 2))),
        _biased(stats.beta(a, b, scale=4 * scale), stats.beta(a + 1, b, scale=4 * scale)),
        _biased(stats.uniform(0, 4 * scale), stats.beta(2, 1, scale=4 * scale)),
        _biased(stats.pareto(2 + a, scale=scale), stats.pareto(1 + a, scale=scale)),
        _biased(stats.poisson(3 * a), stats.poisson(3 * a, loc=1)),
        (student, lambda t: (2 + a + t * t) / (1 + a) * student.pdf(t) - t * student.sf(t)),
    ][rng.integers(8)]


def _demands(rng, dimension):
    """Random scalars, each with its mean and its E[(z - t)⁺]. Sums put kinks at a slant."""
    kind = rng.integers(3)
    if kind == 0:
        return [(Random(law), law.mean(), excess) for law, excess in (_scalar(rng) for _ in range(dimension))]
    if kind == 1:
        mean, root = rng.uniform(2, 9, dimension), rng.normal(size=(dimension, dimension))
        vector, rows = Random(MultivariateNormal(mean, root @ root.T)), rng.uniform(-1, 2, (3, dimension))
        return [(a @ vector, a @ mean, _normal(a @ mean, np.linalg.norm(a @ root))[1]) for a in rows]
    shapes, scale = rng.uniform(0.6, 4, dimension), rng.uniform(0.5, 3)
    vector, rows = Random(stats.gamma(shapes, scale=scale)), np.tri(dimension)
    return [(a @ vector, a @ shapes * scale, _gamma(a @ shapes, scale)[1]) for a in rows]


def continuous(seed):
    """Each row prices its shortage and its surplus, and a random matrix then mixes the rows."""
    rng = np.random.default_rng([seed, 0])
    scalars, means, excesses = zip(*_demands(rng, 1 + seed % 3), strict=True)
    m, n = len(scalars), int(rng.integers(1, 4))
    T, c = rng.uniform(0.2, 1.5, (m, n)), rng.uniform(0.1, 1, n)
    short, over, offset = 10 ** rng.uniform(0, 2, m), rng.uniform(0, 2, m), rng.uniform(0, 20)
    # Where a row's supply is its scalar times x[0], against a fixed need, T is random instead of h.
    yields, need = rng.random(m) < 0.3, rng.uniform(5, 20, m)
    mix = np.linalg.qr(rng.normal(size=(m, m)))[0] * 10 ** rng.uniform(-1, 1, (m, 1))
    rows = [
        [z if j == 0 else 0.0 for j in range(n)] if y else list(t)
        for z, y, t in zip(scalars, yields, T, strict=True)
    ]
    h = [b if y else z for z, y, b in zip(scalars, yields, need, strict=True)]
    problem = Problem(
        c=c,
        x_bounds=(0.1, 50),
        T=[[sum(k * row[j] for k, row in zip(line, rows, strict=True)) for j in range(n)] for line in mix],
        W=np.hstack([mix, -mix]),
        h=[sum(k * entry for k, entry in zip(line, h, strict=True)) for line in mix],
        p=[*short, *over],
        offset=offset,
    )

    def cost(x):
        total = offset + c @ x
        for i, (mean, excess) in enumerate(zip(means, excesses, strict=True)):
            if yields[i]:
                surplus = x[0] * excess(need[i] / x[0])
                shortage = surplus + need[i] - mean * x[0]
            else:
                shortage = excess(T[i] @ x)
                surplus = shortage + T[i] @ x - mean
            total += short[i] * shortage + over[i] * surplus
        return total

    def optimum(start):
        options = {"ftol": 1e-14, "maxiter": 60}
        return optimize.minimize(cost, start, method="SLSQP", bounds=[(0.1, 50)] * n, options=options).fun

    return problem, cost, optimum


def finite(seed):
    """A general recourse on hundreds of outcomes, which HiGHS enumerates. Some have CVaR, or hard rows."""
    rng = np.random.default_rng([seed, 1])
    dimension = 1 + seed % 3
    count, scalars = (150, 14, 6)[dimension - 1], []
    for kind in rng.integers(3, size=dimension):
        weights = rng.uniform(0.1, 1, count) ** 3
        if kind == 0:
            scalars.append(Random(stats.binom(count - 1, rng.uniform(0.3, 0.7))) / count)
        else:
            table = Random(Empirical(rng.gamma(3, 0.2, size=(count, kind)), weights))
            scalars += list(table)
    m, n, k = int(rng.integers(2, 5)), int(rng.integers(1, 4)), int(rng.integers(2, 5))

    def drawn():
        return scalars[rng.integers(len(scalars))]

    h = [3 + sum(rng.uniform(-2, 6) * z for z in scalars) for _ in range(m)]
    if dimension > 1 and rng.random() < 0.3:
        h[0] = h[0] + 4 * scalars[0] * scalars[-1]
    T = [[0.5 + drawn() if rng.random() < 0.3 else rng.uniform(0.2, 1) for _ in range(n)] for _ in range(m)]
    soft = np.eye(m)[:, int(rng.random() < 0.4) :]
    problem = Problem(
        c=rng.uniform(0.5, 2, n),
        A=[rng.uniform(0.5, 1, n)],
        first_rows=">=",
        b=[rng.uniform(0, 3)],
        T=T,
        W=np.hstack([rng.normal(size=(m, k)), soft]),
        second_rows=">=",
        h=h,
        p=[*rng.uniform(-0.5, 2, k), *rng.uniform(2, 10, soft.shape[1])],
        y_bounds=[(0, rng.uniform(0.5, 3))] * k + [(0, None)] * soft.shape[1],
        offset=10.0,
    )
    if rng.random() < 0.4:
        problem = maximised(problem)
    if rng.random() < 0.4:
        problem = problem.with_cvar(weight=rng.choice([0.3, 1.0]), level=rng.uniform(0.5, 0.98))

    def objective(x):
        # A hard row is met only to the solver's tolerance.
        near = problem.reformulated().replace(
            x_lower=x - 1e-9 * (1 + abs(x)), x_upper=x + 1e-9 * (1 + abs(x))
        )
        return solve_extensive(near, Exact(), primal_feasibility_tolerance=1e-8).objective

    return Known(problem, solve_extensive(problem, Exact()).objective, objective)
