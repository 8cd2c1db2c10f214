"""Problems with chance constraints: closed forms, and listed laws with HiGHS's big-M form as the oracle."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle

import numpy as np
from scipy import optimize, sparse, special, stats

from tests.oracle import extensive_form, load_highs
from wbda_sto import Empirical, Exact, Problem

_FAMILIES = stats.norm, stats.expon, partial(stats.lognorm, 1), stats.logistic, partial(stats.weibull_min, 3)


@dataclass(frozen=True)
class Stocks:
    """Stock that must cover independent demands, all together, with this probability."""

    laws: list
    costs: np.ndarray
    probability: float

    @classmethod
    def of(cls, rows, probability, kind="normal"):
        rng = np.random.default_rng(rows)
        sizes, spreads = rng.uniform(20, 200, rows), rng.uniform(0.1, 0.5, rows)
        costs, others = rng.uniform(1, 5, rows), cycle(_FAMILIES)
        make = {
            "normal": lambda size, spread: stats.norm(size, size * spread),
            "centred": lambda size, spread: stats.norm(0, size * spread),
            "exponential": lambda size, _: stats.expon(scale=size),
            "correlated": lambda size, spread: stats.norm(0, size * spread),
            "uniform": lambda size, _: stats.uniform(0, size),
            "mixed": lambda size, _: next(others)(scale=size),
        }[kind]
        return (CorrelatedStocks if kind == "correlated" else cls)(
            list(map(make, sizes, spreads)), costs, probability
        )

    def problem(self, sales=False):
        """With `sales`, the rows at stake hold no x: sales cannot exceed the stock, and must meet demand."""
        n = len(self.laws)
        if not sales:
            data = {"T": np.eye(n), "W": np.zeros((n, 1)), "p": [0], "h": self.laws, "second_rows": ">="}
            return Problem(c=self.costs, **data).with_chance(self.probability)
        T, W = np.eye(2 * n, n, -n), np.vstack([np.eye(n), -np.eye(n)])
        plain = Problem(c=self.costs, T=T, W=W, p=np.zeros(n), h=self.laws + [0] * n, second_rows=">=")
        return plain.with_chance(self.probability, range(n))

    def holds(self, x):
        return float(np.prod([law.cdf(level) for law, level in zip(self.laws, x, strict=True)]))

    def optimum(self):
        """The cost and its slope in the probability. Each c equals a multiplier times the slope of log F."""
        tails = np.geomspace(1e-13, 1 - self.probability, 20001)
        levels = np.array([law.isf(tails) for law in self.laws])
        ratios = np.log([law.pdf(at) / (1 - tails) for law, at in zip(self.laws, levels, strict=True)])

        def plan(log_multiplier):
            wanted = np.log(self.costs) - log_multiplier
            return [np.interp(*each) for each in zip(wanted, ratios, levels, strict=True)]

        if len(self.laws) == 1:
            x = self.laws[0].ppf(self.probability)
            return self.costs[0] * x, self.costs[0] / self.laws[0].pdf(x)
        root = optimize.brentq(lambda t: self.holds(plan(t)) - self.probability, -20, 40)
        return self.costs @ plan(root), np.exp(root) / self.probability


class CorrelatedStocks(Stocks):
    """Centred normal demands with one common factor, given which they are independent."""

    correlation = 0.8

    @property
    def spreads(self):
        return np.array([law.std() for law in self.laws])

    def problem(self, sales=False):
        assert not sales
        n = len(self.laws)
        shared = self.correlation + (1 - self.correlation) * np.eye(n)
        demands = stats.multivariate_normal(cov=np.outer(self.spreads, self.spreads) * shared)
        plain = Problem(c=self.costs, T=np.eye(n), W=np.zeros((n, 1)), p=[0], h=demands, second_rows=">=")
        return plain.with_chance(self.probability)

    def holds(self, x):
        factors, weights = special.roots_hermitenorm(200)
        own = (x / self.spreads - np.sqrt(self.correlation) * factors[:, None]) / np.sqrt(
            1 - self.correlation
        )
        return float(np.average(special.ndtr(own).prod(axis=1), weights=weights))

    def optimum(self):
        costs, failing = self.costs * self.spreads, 1 - self.probability
        found = optimize.minimize(
            lambda scores: costs @ scores / costs.sum(),
            np.full(len(costs), 3.0),
            constraints={
                "type": "ineq",
                "fun": lambda z: np.log(failing / (1 - self.holds(z * self.spreads))),
            },
            bounds=optimize.Bounds(0),
            method="SLSQP",
            options={"ftol": 1e-10, "maxiter": 500},
        )
        assert found.success
        return costs @ found.x, costs.sum() * found.multipliers[0] / failing


def transport(suppliers, customers, scenarios, probability, seed=0, spread=0.2):
    """Shipments are chosen first, and must meet all the customers' demands with this probability."""
    rng = np.random.default_rng(seed)
    means = rng.uniform(50, 150, customers)
    shocks = 0.5 * rng.normal(size=(scenarios, 1)) + 0.866 * rng.normal(size=(scenarios, customers))
    demand = np.maximum(means * (1 + spread * shocks), 0)
    supply = rng.uniform(0.5, 1.5, suppliers)
    return Problem(
        c=rng.uniform(10, 100, suppliers * customers),
        A=sparse.kron(sparse.eye_array(suppliers), np.ones((1, customers))),
        b=supply / supply.sum() * 1.05 * demand.max(axis=0).sum(),
        first_rows="<=",
        T=sparse.kron(np.ones((1, suppliers)), sparse.eye_array(customers)),
        W=sparse.csr_array((customers, 1)),
        p=[0],
        h=Empirical(demand),
        second_rows=">=",
    ).with_chance(probability)


def big_m_form(problem, big=None):
    """A binary for each outcome and constraint frees its rows by `big`, or else by their right-hand side."""
    limits, sample = [limit for limit in problem.limits if limit.rows], Exact().generate(problem.joint)
    convex = problem.replace(limits=problem.limits[: len(problem.limits) - len(limits)])
    form, count, rows = extensive_form(convex, sample), len(sample.weights), len(convex.reformulated().h)
    matrix, size, binaries = form.matrix.tocsr(), len(form.cost), count * len(limits)
    lower, upper = form.row_lower.copy(), form.row_upper.copy()
    blocks, ends = [], []
    for k, limit in enumerate(limits):
        at = (len(problem.b) + rows * np.arange(count)[:, None] + limit.rows).ravel()
        own = np.repeat(k * count + np.arange(count), len(limit.rows))
        lower[at], upper[at] = -np.inf, np.inf
        for side, end in ((1, form.row_lower[at]), (-1, form.row_upper[at])):
            (has,) = np.nonzero(np.isfinite(end))
            M = abs(end[has]) if big is None else np.full(len(has), big)
            freeing = sparse.csr_array((M, (np.arange(len(has)), own[has])), shape=(len(has), binaries))
            blocks.append([side * matrix[at[has]], freeing])
            ends.append(side * end[has])
    blocks.append([None, sparse.kron(sparse.eye_array(len(limits)), -sample.weights[None] * count)])
    ends.append([(limit.lower - 1) * count - 1e-9 for limit in limits])
    ends = np.concatenate(ends)
    return replace(
        form,
        cost=np.pad(form.cost, (0, binaries)),
        matrix=sparse.block_array([[matrix, None], *blocks], format="csc"),
        row_lower=np.append(lower, ends),
        row_upper=np.append(upper, np.full(len(ends), np.inf)),
        lower=np.pad(form.lower, (0, binaries)),
        upper=np.append(form.upper, np.ones(binaries)),
        quadratic=sparse.csc_array((size + binaries,) * 2),
        integers=(*form.integers, *range(size, size + binaries)),
    )


def solve_big_m(problem, big=None, **options):
    """HiGHS's status, its best objective and its bound."""
    highs = load_highs(big_m_form(problem, big), **options)
    highs.run()
    info = highs.getInfo()
    return (
        highs.modelStatusToString(highs.getModelStatus()),
        info.objective_function_value,
        info.mip_dual_bound,
    )


def small(seed):
    """Capacities, and a recourse with costs, on a few outcomes. Seeds differ in kind, and in sign."""
    rng = np.random.default_rng(seed)
    plants, markets, count = rng.integers(1, 5), rng.integers(1, 6), rng.integers(5, 40)
    demand = rng.gamma(rng.uniform(2, 10), 10, (count, markets)).round(1)
    weights = rng.uniform(0.2, 1, count) if seed % 2 else None
    W = np.vstack([np.tile(np.eye(markets), plants), -np.kron(np.eye(plants), np.ones(markets))])
    sign, open_ = rng.choice([1, -1]), rng.random(plants * markets) < 0.7
    open_[rng.integers(plants, size=markets) * markets + np.arange(markets)] = True
    problem = Problem(
        c=sign * rng.uniform(1, 5, plants),
        x_bounds=(0, rng.choice([np.inf, np.inf, 1.1 * demand.sum(axis=1).mean()])),
        x_integer=bool(seed % 7 == 6),
        T=np.eye(markets + plants, plants, -markets),
        W=W[:, open_],
        p=sign * rng.choice([0, 0.3, 5]) * rng.uniform(0.5, 2, open_.sum()),
        h=(np.zeros(markets + plants), range(markets), Empirical(demand, weights)),
        second_rows=[rng.choice([">=", "=="])] * markets + [">="] * plants,
        maximize=bool(sign < 0),
    )
    for rows in np.array_split(np.arange(markets), rng.choice([1, 1, min(2, markets), markets])):
        problem = problem.with_chance(rng.choice([0.6, 0.8, 0.9, 0.95]), rows.tolist())
    return problem
