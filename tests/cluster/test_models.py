"""Quadratic costs and integer decisions on a cluster."""

from pytest import approx

from benchmarks import planning
from tests.chance_problems import small
from tests.integer_recourse.test_whole_recourse import seeded
from tests.limits.models import shortage, stock, stock_for
from tests.oracle import solve_extensive, solve_quadratic
from tests.tree_problems import Newsvendor
from wbda_sto import Exact, Sobol, Tree, simulate, solve


def test_quadratic_costs(client):
    problem = planning.build("dispatch:4:20").problem()
    assert solve(problem, client=client).objective == approx(
        solve_quadratic(problem, Exact()).objective, rel=1e-6
    )


def test_linking_pivots_come_back_in_the_order_of_the_nodes(client):
    problem = planning.build("averse:500:20").problem()
    result = solve(problem, Exact(), client=client)
    assert result.objective == approx(solve_extensive(problem, Exact()).objective, rel=1e-6)
    assert result.iterations == approx(solve(problem, Exact()).iterations, abs=2)


def without_lost_sales():
    problem = planning.build("facilities:5:48").problem()
    upper = problem.y_upper.copy()
    upper[-10:] = 0.0
    return problem.replace(y_upper=upper)


def test_optimality_and_feasibility_cuts(client):
    problem = without_lost_sales()
    result, optimum = solve(problem, client=client), solve_extensive(problem, Exact()).objective
    assert (result.status, result.objective) == ("optimal", approx(optimum, rel=1e-4))
    assert result.bound <= optimum * (1 + 1e-7)


def test_a_worker_lost_in_the_tree(client, processes):
    problem = planning.build("facilities:6:48").problem()

    def kill_one(entry):
        if entry.bound is not None and len(processes.workers) == 2:
            processes.workers.pop().kill()

    result = solve(problem, client=client, callback=kill_one)
    assert len(processes.workers) == 1
    assert (result.status, result.objective) == ("optimal", approx(solve(problem).objective, rel=1e-4))


def test_limits_on_a_mean_and_a_cvar(client):
    problem = planning.build("products:6:40").problem()
    short = problem.y_names[:6]
    problem = problem.with_mean_limit(short, upper=100).with_cvar_limit(20, level=0.8, of=short[0])
    result, oracle = solve(problem, client=client), solve_extensive(problem, Exact())
    assert result.objective == approx(oracle.objective, rel=1e-6)
    assert [each.price for each in result.limits.values()] == approx(oracle.prices, rel=1e-4) and any(
        oracle.prices
    )
    assert simulate(problem, result, client=client).summary.objective == approx(oracle.objective, rel=1e-5)


def test_limits_are_made_to_hold_for_the_law(client):
    result = solve(stock().with_mean_limit("short", upper=2), client=client)
    assert shortage(result.x[0]) <= 2 and result.certificate.lower <= stock_for(2) <= result.certificate.upper


def test_a_chance_constraint(client):
    problem = small(3)
    here, there = (solve(problem, client=where) for where in (None, client))
    assert (
        there.objective == approx(here.objective)
        and there.limits["chance"].value == here.limits["chance"].value
    )
    assert there.certificate.lower == approx(here.certificate.lower)


def test_more_than_two_stages(client):
    problem, tree = Newsvendor().problem, Tree(Sobol(16, seed=0), Sobol(8, seed=0))
    here, there = (solve(problem, tree, certify=True, client=where) for where in (None, client))
    for part in ("lower", "upper"):
        assert getattr(there.certificate, part) == approx(getattr(here.certificate, part), rel=1e-5)
    assert there.x == approx(here.x, rel=1e-5)


def test_an_integer_recourse(client):
    problem = seeded(0)
    result = solve(problem, client=client)
    assert result.objective == approx(solve_extensive(problem, Exact()).objective, rel=1e-4)
    assert simulate(problem, result, client=client).summary.objective == approx(result.objective)
