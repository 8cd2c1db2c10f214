"""With no rule, x must serve the whole support of the law."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.support.models import cover, shop, vendor
from wbda_sto import Empirical, MultivariateNormal, Problem, Random, Sobol, certify, evaluate, solve

each_call = pytest.mark.parametrize("goal", [{}, {"gap": 1e-3}, {"certify": False}], ids=str)


def uniforms(count):
    return Random(stats.uniform(np.zeros(count), 10))


BOUNDED = {
    "a sum of ten": (lambda: uniforms(10).sum(), 100),
    "a sum of sixty": (lambda: uniforms(60).sum(), 600),
    "mixed signs": (lambda: uniforms(10) @ np.array([1, -1] * 5), 50),
    "a product": (lambda: (u := uniforms(3))[0] * u[1] * u[2], 1000),
    "a thin end": (lambda: stats.beta(2, 30, scale=100), 100),
    "a truncated normal": (lambda: stats.truncnorm(-6, 6, 100, 20), 220),
    "a rare atom": (lambda: Random(stats.uniform(50, 100)) + 500 * Random(stats.bernoulli(1e-8)), 650),
    "many failures": (lambda: Random(stats.bernoulli(np.full(40, 0.05))).sum(), 40),
    "a binomial": (lambda: Random(stats.binom(200, 0.1)) + Random(stats.uniform()), 201),
    "a capped normal": (lambda: np.minimum(Random(stats.norm(100, 20)), 230), 230),
}


@each_call
@pytest.mark.parametrize("name", BOUNDED)
def test_x_covers_the_far_end_of_the_support(name, goal):
    need, most = BOUNDED[name]
    result = solve(cover(need()), **goal)
    assert result.status == "optimal", result.message
    assert result.x[0] == pytest.approx(most, rel=1e-4)
    if result.certificate:
        assert result.certificate.lower - 1e-4 * most <= most <= result.certificate.upper + 1e-4 * most


def test_a_whole_x_covers_it_too():
    assert solve(cover(uniforms(10).sum() + 0.5, x_integer=True)).x[0] == 101


def test_a_random_yield_binds_at_its_lowest():
    problem = Problem(c=[1], T=[[stats.triang(0.9, 0.5, 1)]], W=[[-1]], p=[0], h=[uniforms(4).sum()])
    assert solve(problem).x[0] == pytest.approx(80, rel=1e-4)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_plan_is_that_of_the_robust_counterpart(seed):
    """Each row of T x ≥ B u must hold in the corner of the box that is worst for it."""
    rng = np.random.default_rng(seed)
    T, B, c = rng.uniform(0, 1, (5, 3)), rng.normal(size=(5, 8)), rng.uniform(1, 2, 3)
    problem = Problem(c=c, T=T, W=-np.eye(5), p=np.zeros(5), h=B @ uniforms(8))
    best = optimize.linprog(c, A_ub=-T, b_ub=-10 * np.maximum(B, 0).sum(axis=1)).fun
    assert solve(problem, certify=False).objective == pytest.approx(best, rel=1e-4)


UNBOUNDED = {
    "normal": lambda: stats.norm(100, 20),
    "exponential": lambda: stats.expon(scale=10),
    "lognormal": lambda: stats.lognorm(0.3, scale=100),
    "poisson": lambda: stats.poisson(20),
    "a sum": lambda: Random(MultivariateNormal([50, 50], [[100, 30], [30, 100]])).sum(),
}


@each_call
@pytest.mark.parametrize("name", UNBOUNDED)
def test_no_finite_x_covers_an_unbounded_need(name, goal):
    result = solve(cover(UNBOUNDED[name]()), **goal)
    assert (result.status, result.objective, result.certificate) == ("infeasible", np.inf, None)
    assert np.isnan(result.x).all()
    assert all(words in result.message for words in ("need", "probability", "with_slacks"))


def test_a_given_rule_is_solved_as_it_is():
    assert solve(cover(stats.norm(100, 20)), Sobol(4096, seed=0)).status == "optimal"


@each_call
def test_outcomes_that_no_x_serves_count_as_impossible_if_they_are_rare(goal):
    law = stats.norm(100, 15)
    result, x = solve(shop(law), **goal), law.ppf(0.6)
    assert result.status == "optimal", result.message
    assert result.objective == pytest.approx(4 * x - 10 * (law.expect(ub=x) + 0.4 * x), rel=1e-3)


@pytest.mark.parametrize(("deviation", "status"), [(20, "optimal"), (22, "infeasible"), (40, "infeasible")])
def test_the_line_is_at_one_in_a_million(deviation, status):
    result = solve(shop(stats.norm(100, deviation)))
    stated = float(result.message.rpartition("probability ")[2].removeprefix("of ").split()[0].rstrip(".,"))
    assert result.status == status
    assert stated == pytest.approx(stats.norm.cdf(-100 / deviation), rel=0.1)
    assert "demand" in result.message


def test_the_probabilities_of_hopeless_outcomes_add_up():
    def shops(count):
        eye, demands = np.eye(count), stats.norm(np.full(count, 100), 20)
        W, T, h = np.vstack([eye, eye]), np.vstack([-eye, 0 * eye]), [*[0] * count, *Random(demands)]
        return Problem(c=[4] * count, p=[-10] * count, T=T, W=W, second_rows="<=", h=h)

    assert [solve(shops(count)).status for count in (3, 5)] == ["optimal", "infeasible"]


@pytest.mark.parametrize(("probability", "status"), [(1e-8, "optimal"), (1e-5, "infeasible")])
def test_a_hopeless_atom_is_treated_alike(probability, status):
    demand = Empirical([-5, 80, 120], [probability, 0.5, 0.5 - probability])
    assert solve(shop(demand)).status == status
    assert solve(shop(Random(demand) + Random(stats.uniform()))).status == status


def test_a_limit_on_x_makes_the_tail_hopeless():
    law = stats.norm(100, 20)
    assert solve(cover(law, x_bounds=(0, 180))).status == "infeasible"
    assert solve(cover(law, x_bounds=(0, 210))).x[0] == pytest.approx(210, rel=1e-4)


@each_call
def test_a_price_that_can_be_negative_is_unbounded(goal):
    result = solve(vendor(stats.uniform(50, 100), stats.norm(4, 1), y_names=["buy"]), **goal)
    assert (result.status, result.objective, result.certificate) == ("unbounded", -np.inf, None)
    assert "buy" in result.message and "3.2e-05" in result.message


def test_a_price_that_is_hardly_ever_negative_is_harmless():
    result = solve(vendor(stats.uniform(50, 100), stats.norm(4, 0.6)))
    assert result.certificate.lower <= 137.5 <= result.certificate.upper


def test_no_analysis_bounds_the_cost_of_a_plan_that_can_fail():
    problem, rule = cover(uniforms(10).sum()), Sobol(256, seed=0)
    found = evaluate(problem, [90], rule)
    assert found.objective.lower == np.inf
    assert found.infeasible.mean == pytest.approx(1 / 3_628_800, rel=0.5)  # a simplex of volume 1 / 10!
    assert certify(problem, [90], rule).upper == np.inf
    assert solve(problem, rule, certify=True).certificate.upper == np.inf
    assert evaluate(problem, [100], rule).objective.mean == pytest.approx(100)
    bounds = certify(problem, [101], rule)
    assert (bounds.lower, bounds.upper) == pytest.approx((100, 101), rel=1e-4)


def test_no_analysis_bounds_an_unbounded_recourse():
    problem, rule = vendor(stats.uniform(50, 100), stats.norm(4, 1)), Sobol(256, seed=0)
    assert evaluate(problem, [120], rule).objective.lower == -np.inf
    assert certify(problem, [120], rule).lower == -np.inf
