"""Rare outcomes that carry the cost of a multistage problem. Each optimum has a closed form."""

import pytest
from pytest import approx
from scipy import stats

from tests.tree_problems import BaseStock
from wbda_sto import Empirical, Problem, Random, Sobol, Tree, evaluate, solve

RARE = 1e-5
STOCK = 200 / 3  # the least cost of meeting a uniform demand on [0, 100], at 1 now or at 1.5 once it is known


def covered(shock, risk, *, now, later, loss, early_shock=False):
    """Beside that stock, cover against the `risk` is bought at one of two prices, or a `loss` is paid."""
    demand, noise = Random(stats.uniform(0, 100)), Random(stats.uniform(0, 1))
    path = Problem(
        x_names=["order", "cover"],
        c=[1, now],
        y_names=["reorder", "more_cover", "loss", "fee"],
        p=[1.5, later, loss, 1],
        T=[[1, 0], [0, 1], [0, 0]],
        W=[[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]],
        second_rows=">=",
        h=[demand, risk, noise],
        y_bounds=(0, 1000),
    )
    learnt = ([demand, shock], noise) if early_shock else (demand, [noise, shock])
    problem = path.with_stages([(learnt[0], ["reorder", "more_cover"]), (learnt[1], ["loss", "fee"])])
    return problem, STOCK + 0.5


def outage():
    return (shock := Random(stats.bernoulli(RARE))), 1000 * shock


def table():
    shock = Random(Empirical([0.0, 1000.0, 0.0], weights=[0.5, RARE, 0.5 - RARE]))
    return shock, shock


def assert_brackets(result, optimum, width):
    assert result.status == "optimal"
    assert (
        optimum - width <= result.certificate.lower <= optimum <= result.certificate.upper <= optimum + width
    )


@pytest.mark.parametrize(("law", "early_shock"), [(outage, True), (outage, False), (table, False)])
def test_x_hedges_a_rare_loss(law, early_shock):
    problem, ordinary = covered(*law(), now=0.02, later=1e4, loss=1e4, early_shock=early_shock)
    result = solve(problem)
    assert result.x[1] == approx(1000, rel=1e-4)
    assert_brackets(result, ordinary + 20, width=0.5)


def test_a_later_decision_hedges_it():
    problem, ordinary = covered(*outage(), now=0.03, later=0.01, loss=1e4)
    result = solve(problem)
    assert result.x[1] == approx(0, abs=0.1)
    assert_brackets(result, ordinary + 10, width=0.5)


def test_the_cost_of_a_plan_without_cover_includes_it():
    problem, ordinary = covered(*outage(), now=1, later=1, loss=1e4)
    found = evaluate(problem, [100 / 3, 0], Sobol(64, seed=0)).objective
    assert found.mean == approx(ordinary + 100, rel=0.01)


def test_the_bound_from_a_given_tree_includes_a_rare_gain():
    shock = Random(stats.bernoulli(RARE))
    problem, ordinary = covered(shock, 0, now=1, later=1, loss=1 - 1e4 * shock)
    result = solve(problem, Tree(Sobol(32, seed=0), Sobol(8, seed=0)), certify=True)
    assert_brackets(result, ordinary - RARE * 9999 * 1000, width=2)


def test_x_hedges_a_costly_tail():
    shock, z = Random(stats.norm()), stats.norm.isf(RARE)
    problem, ordinary = covered(shock, 10 * shock, now=1, later=2, loss=1 / RARE)
    result = solve(problem)
    assert result.x[1] == approx(10 * z, rel=0.01)
    assert_brackets(result, ordinary + 10 * stats.norm.pdf(z) / RARE, width=1)


def test_every_stage_keeps_a_high_service_level():
    """Plain branches gave a first stock that cost over twice the least."""
    stocks = BaseStock(periods=3, products=1, shortage=999, law=stats.lognorm(0.5, scale=100))
    result = solve(stocks.problem)
    assert stocks.cost(result.x[0]) <= 1.005 * stocks.cost(stocks.level)
    assert_brackets(result, stocks.optimum, width=0.05 * stocks.optimum)
    later = result.recourse([150])
    held = later.y[later.y_names.index("held[0,0]")] + later.y[later.y_names.index("bought[0,0]")]
    assert stocks.cost(held) <= 1.05 * stocks.cost(stocks.level)


def test_the_lookaheads_of_several_tails_are_solved():
    """Their costs span twelve orders of magnitude, and most of them are tiny."""
    stocks = BaseStock(periods=3, products=3, shortage=999, law=stats.norm(100, 10))
    found = evaluate(stocks.problem, [stocks.level] * 3, Sobol(16, seed=0), replications=2)
    assert found.objective.mean == approx(stocks.optimum, rel=0.1)


def test_a_long_horizon_still_has_branches_for_the_next_stage():
    """With two in each stage, the policy cost 26% more than the best."""
    stocks = BaseStock(periods=10, products=1, shortage=9, law=stats.norm(100, 10))
    found = evaluate(stocks.problem, [stocks.level], Sobol(64, seed=0), replications=2)
    assert stocks.optimum < found.objective.mean < 1.2 * stocks.optimum
