"""With no rule, limits hold for the law, and the bounds enclose the true optimum."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.limits.models import EMISSIONS, shortage, shortage_cvar, stock, stock_for, two_fuels
from wbda_sto import Empirical, Exact, MonteCarlo, Problem, Random, Sobol, certify, solve, sweep

FILL = stock().with_mean_limit("short", upper=2, name="fill")


@pytest.mark.parametrize("limit", [2, 0.1, 1e-3])
def test_a_mean_shortage(limit):
    result = solve(stock().with_mean_limit("short", upper=limit, name="fill"))
    found, optimum = result.limits["fill"], stock_for(limit)
    assert result.status == "optimal" and "Each limit holds under the law" in result.message
    assert found.lower <= shortage(result.x[0]) <= found.upper <= limit
    assert result.certificate.lower <= optimum <= result.certificate.upper <= optimum * (1 + 1e-4)
    assert found.price == approx(-1 / stats.norm.sf(optimum, 100, 20), rel=0.01)
    assert result.iterations < 50


def test_a_cvar_of_the_shortage():
    result = solve(stock().with_cvar_limit(10, level=0.95, of="short"))
    found = result.limits["cvar_limit"]
    assert found.lower <= shortage_cvar(result.x[0], 0.95) <= found.upper <= 10
    assert result.x[0] == approx(shortage_cvar(10, 0.95), rel=1e-4) and found.price == approx(-1)


def test_a_floor_under_the_worst_profits():
    """A share x of the money gains N(0.1, 0.2²)."""
    gain = Random(stats.norm(0.1, 0.2))
    problem = Problem(
        c=[0], x_bounds=(0, 1), T=[[gain]], W=[[-1]], h=[0], p=[1], y_bounds=(None, None), maximize=True
    )
    result = solve(problem.with_cvar_limit(-0.1, level=0.9))
    share = 0.1 / (0.2 * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1 - 0.1)
    assert share * (1 - 1e-3) <= result.x[0] <= share
    assert result.certificate.lower <= 0.1 * share <= result.certificate.upper
    assert result.limits["cvar_limit"].price == approx(-share, rel=1e-3)


def test_a_rare_outage_that_only_the_limit_feels():
    """No ordinary sample has it, and it costs nothing."""
    demand = Random(stats.uniform(0, 1)) + Random(Empirical([0.0, 1000.0], [1 - 1e-6, 1e-6]))
    result = solve(stock().with_data(h=[demand]).with_mean_limit("short", upper=5e-4))
    assert result.status == "optimal"
    assert result.x[0] == approx(500.5, rel=1e-4)


def test_a_recourse_that_only_the_limit_keeps_bounded():
    problem = stock(p=[-1], c=[2]).with_mean_limit("short", upper=300)
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", approx(-300, rel=1e-4))
    assert result.certificate.lower <= -300 <= result.certificate.upper


def test_a_limit_that_no_sample_changes_gets_no_margin():
    problem = stock(x_integer=True, x_bounds=(0, 200), c=[-1], p=[1]).with_mean_limit("stock", upper=90)
    problem = problem.with_mean_limit({"short": 1}, upper=50).with_cvar_limit(70, level=0.9, of="short")
    assert solve(problem).x[0] == 90


def test_whole_units_of_stock():
    problem = stock(x_integer=True, x_bounds=(0, 200)).with_mean_limit("short", upper=2)
    assert solve(problem, certify=False).x[0] == np.ceil(stock_for(2))


def test_an_equation_is_met_only_to_within_its_interval():
    result = solve(stock().with_data(p=[0.5]).with_mean_limit("short", lower=5, upper=5))
    found = result.limits["mean_limit"]
    assert result.status == "optimal" and found.lower <= 5 <= found.upper < found.lower + 1e-2
    assert shortage(result.x[0]) == approx(5, rel=1e-3)


def test_a_limit_that_cannot_be_shown_is_not_called_optimal():
    """It is exactly the best that can be reached, so the nodes fall on either side of it."""
    results = [solve(FILL.with_data(x_bounds=(0, stock_for(2))), seed=seed) for seed in range(6)]
    assert {result.status for result in results} == {"infeasible", "iteration_limit"}
    assert any("could not be shown to meet 'fill'" in result.message for result in results)


def test_the_best_value_of_a_cvar_beside_a_node_that_only_binds_x():
    total = sum(Random(stats.expon()) for _ in range(30))
    result = solve(stock(x_bounds=(0, 1)).with_data(h=[total]).with_cvar_limit(0, level=0.99, of="short"))
    cvar = 30 * stats.gamma.sf(stats.gamma.ppf(0.99, 30), 31) / 0.01
    assert result.status == "infeasible"
    assert float(result.message.rsplit(" ", 1)[1][:-1]) == approx(cvar - 1, rel=0.05)


def test_an_infeasible_limit_is_named_with_its_best_value():
    result = solve(FILL.with_data(x_bounds=(0, 110)))
    assert result.status == "infeasible" and "No plan meets the limit 'fill' (mean <= 2)" in result.message
    assert float(result.message.rsplit(" ", 1)[1][:-1]) == approx(shortage(110), rel=1e-3)
    assert np.isnan(result.limits["fill"].value)


@pytest.mark.parametrize("goal", [{"gap": 1e-3}, {"width": 0.05}])
def test_goals(goal):
    result = solve(FILL, **goal)
    assert result.status == "optimal" and shortage(result.x[0]) <= 2
    assert result.certificate.lower <= stock_for(2) <= result.certificate.upper < stock_for(2) + 0.12


def test_the_cost_of_a_plan_that_may_break_its_limit_bounds_nothing():
    short, ample = certify(FILL, [117.0]), certify(FILL, [119.0])
    assert short.upper == np.inf and "not shown to meet 'fill'" in short.message
    assert ample.lower <= stock_for(2) <= ample.upper == approx(119)
    assert ample.gap == approx(119 - stock_for(2), rel=0.01)


def test_with_a_rule_the_value_is_on_the_nodes_unless_it_is_certified():
    plain, checked = (solve(FILL, MonteCarlo(200, seed=1), certify=flag) for flag in (False, True))
    assert (plain.limits["fill"].value, plain.limits["fill"].interval) == (2, (-np.inf, np.inf))
    lower, upper = checked.limits["fill"].interval
    assert lower <= shortage(checked.x[0]) <= upper < lower + 1


def test_a_listed_law_is_certified_exactly():
    problem = two_fuels(Empirical([60.0, 100.0, 140.0])).with_mean_limit(EMISSIONS, upper=80)
    result = solve(problem)
    assert result.limits["mean_limit"].interval == approx((80, 80))
    for found in (result.certificate, certify(problem, result, Exact())):
        assert (found.lower, found.upper) == approx((180, 180), rel=1e-5)


def test_a_sweep_has_each_limit_and_its_price():
    limits = [1, 2, 4]
    table = sweep(
        lambda v: stock().with_mean_limit("short", upper=v, name="fill"), limits, Sobol(2048, seed=0)
    )
    table, optima = table.to_pandas(), np.array([stock_for(v) for v in limits])
    assert list(table["limit[fill]"]) == limits and list(table["stock"]) == approx(optima, rel=1e-3)
    assert list(table["dual[fill]"]) == approx(-1 / stats.norm.sf(optima, 100, 20), rel=0.01)


def test_a_stop_before_the_check_is_not_called_optimal():
    def interrupt_the_tightened_solve(entry):
        starts.append(entry.iteration == 0)
        if sum(starts) == 2:
            raise KeyboardInterrupt

    starts = []
    result = solve(FILL, callback=interrupt_the_tightened_solve, seed=1)
    assert result.status == "interrupted" and np.isnan(result.limits["fill"].value)
