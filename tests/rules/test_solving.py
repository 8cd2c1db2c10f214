"""Each rule through `solve`, against optima known in closed form."""

import numpy as np
import pytest
from scipy import stats

from wbda_sto import (
    Empirical,
    Exact,
    Gauss,
    GaussianCopula,
    LatinHypercube,
    MonteCarlo,
    MultivariateNormal,
    Nodes,
    Problem,
    Random,
    Sobol,
    SparseGrid,
    solve,
)
from wbda_sto.builtin import farmer, newsvendor

MIDPOINTS = Nodes((np.arange(1000)[:, None] + 0.5) / 1000)
# With each, the relative error allowed in one dimension.
RULES = [
    (MonteCarlo(8192, seed=0), 4e-2),
    (LatinHypercube(2048, seed=0), 2e-3),
    (Sobol(2048, seed=0), 2e-3),
    (Gauss(64), 2e-2),
    (Gauss(2, panels=256), 1e-4),
    (SparseGrid(64), 2e-2),
]


def vendor(demand):
    return Problem(c=[0], x_bounds=(None, None), W=[[1, -1]], T=[[1]], h=[demand], p=[7, 3])


def optimum(problem, rule):
    result = solve(problem, rule, threads=1)
    assert result.status == "optimal"
    return result


def normal_cost(deviation):
    return 10 * deviation * stats.norm.pdf(stats.norm.ppf(0.7))


@pytest.mark.parametrize(("rule", "rel"), RULES, ids=str)
@pytest.mark.parametrize(
    ("law", "cost"),
    [
        (stats.uniform(0, 1), 1.05),
        (stats.norm(100, 30), normal_cost(30)),
        (stats.gamma(4, scale=25), 100 * (10 * stats.gamma(5).sf(stats.gamma(4).ppf(0.7)) - 3)),
    ],
    ids=["uniform", "normal", "gamma"],
)
def test_newsvendor(law, cost, rule, rel):
    result = optimum(vendor(law), rule)
    assert result.objective == pytest.approx(cost, rel=rel)
    assert law.cdf(result.x[0]) == pytest.approx(0.7, abs=rel**0.5)
    assert result.is_estimate


@pytest.mark.parametrize(
    ("rule", "rel"),
    [
        (MonteCarlo(8192, seed=0), 1e-2),
        (LatinHypercube(2048, seed=0), 1e-5),
        (Sobol(2048, seed=0), 1e-5),
        (Gauss(12), 1e-3),
        (Gauss(2, panels=6), 1e-3),
        (SparseGrid(8), 2e-3),
    ],
    ids=str,
)
def test_farmer(rule, rel):
    assert optimum(farmer(), rule).objective == pytest.approx(-111237.4406, rel=rel)


@pytest.mark.parametrize("rule", [Sobol(4096, seed=0), Gauss(2, panels=24), SparseGrid(24)], ids=str)
@pytest.mark.parametrize("correlation", [-0.6, 0.6])
@pytest.mark.parametrize("copula", [False, True])
def test_total_of_correlated_demands(rule, correlation, copula):
    matrix = np.array([[1, correlation], [correlation, 1]])
    covariance = matrix * np.outer([10, 20], [10, 20])
    marginals = [stats.norm(50, 10), stats.norm(80, 20)]
    law = GaussianCopula(marginals, matrix) if copula else MultivariateNormal([50, 80], covariance)
    found = optimum(vendor(Random(law).sum()), rule).objective
    assert found == pytest.approx(normal_cost(covariance.sum() ** 0.5), rel=2e-2)


@pytest.mark.parametrize("rule", [Exact(), Gauss(4), SparseGrid(4), LatinHypercube(1000, seed=0)], ids=str)
def test_rules_that_reproduce_a_small_support(rule):
    result = optimum(vendor(Empirical([10, 20, 30, 40], [0.1, 0.4, 0.3, 0.2])), rule)
    assert result.x == pytest.approx([30], rel=1e-5)
    assert result.objective == pytest.approx(3 * (0.1 * 20 + 0.4 * 10) + 7 * 0.2 * 10, rel=1e-6)


def test_own_nodes():
    assert optimum(newsvendor(), MIDPOINTS).objective == pytest.approx(0.375, rel=1e-6)


def test_sparse_grid_solves_ten_dimensions_exactly_where_the_cost_is_cubic():
    # Item i needs d[i] units at the price d[i] d[i + 1]. Stock, capped below any need, costs less.
    d = Random(stats.uniform(np.arange(1, 11), 1))
    mean = np.arange(1, 11) + 0.5
    problem = Problem(
        c=np.full(10, 0.5),
        x_bounds=(0, 1),
        W=np.eye(10),
        T=np.eye(10),
        h=d,
        p=[d[i] * d[(i + 1) % 10] for i in range(10)],
    )
    result = optimum(problem, SparseGrid(2))
    assert problem.joint.dimension == 10
    assert result.scenarios < 2**10 / 4
    assert result.x == pytest.approx(np.ones(10), abs=1e-3)
    assert result.objective == pytest.approx(5 + (mean**2 + 1 / 12 - mean) @ np.roll(mean, -1), rel=2e-7)


def test_sparse_grid_solves_ten_dimensions_with_a_kink():
    total = Random(stats.norm(10, np.linspace(1, 2, 10))).sum()
    cost = normal_cost(np.linalg.norm(np.linspace(1, 2, 10)))
    # Any law of this variance costs at most √21 deviations, against the normal's 3.48 (Scarf).
    assert optimum(vendor(total), SparseGrid(2)).objective == pytest.approx(cost, rel=0.2)


@pytest.mark.parametrize(("rule", "rel"), [*RULES, (MIDPOINTS, 1e-4)], ids=lambda v: str(v)[:24])
@pytest.mark.parametrize("weight", [0.5, 1])
def test_cvar(rule, rel, weight):
    # At x = 3/4 the cost is uniform on (0, 3/4), and no other x lowers its mean or any tail's.
    result = optimum(newsvendor().with_cvar(weight=weight, level=0.8), rule)
    assert result.objective == pytest.approx(0.75 * ((1 - weight) * 0.5 + weight * 0.9), rel=rel)
    assert result.x == pytest.approx([0.75, 0.6], abs=rel**0.5)


def test_cvar_by_enumeration():
    # The worst half of two outcomes is the worse one: 7 (20 − x) = 3 (x − 10).
    result = optimum(vendor(Empirical([10, 20])).with_cvar(weight=1, level=0.5), Exact())
    assert (result.x[0], result.objective) == pytest.approx((17, 21), rel=1e-5)
