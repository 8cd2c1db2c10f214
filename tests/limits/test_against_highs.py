"""Seeded problems with limits on means and CVaR, against HiGHS and Clarabel on the extensive form."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchmarks import planning
from tests.agreement import DEFINITE, contradicts
from tests.hard_problems import hard_problem
from tests.integer_problems import integer_problem
from tests.limited_problems import limited_problem, oracle_of
from tests.methods.test_linking import force_linking
from tests.oracle import solve_extensive
from tests.quadratic_problems import quadratic_problem
from wbda_sto import Empirical, Exact, Problem, Random, Solver, simulate, solve


def moved(problem, k, by):
    limit = problem.limits[k]
    limit = replace(limit, lower=limit.lower + by, upper=limit.upper + by)
    return problem.replace(limits=(*problem.limits[:k], limit, *problem.limits[k + 1 :]))


def check_prices(problem, result):
    """Duals need not be unique, but each gives a tangent that no optimum with a moved limit can beat."""
    for k, limit in enumerate(result.limits.values()):
        for by in (-0.05, 0.05):
            if (other := oracle_of(moved(problem, k, by))).status == "optimal":
                tangent = result.objective + limit.price * by
                assert problem.sign * (other.objective - tangent) >= -2e-6 * (1 + abs(tangent))


def check_best_value(problem, message):
    """Just past the value that is named, the limit can be met, and just short of it, not."""
    name, best = re.fullmatch(r"No plan meets the limit '(\w+)'.* is (\S+)\.", message).groups()
    k = [limit.name for limit in problem.limits].index(name)
    limit, best = problem.limits[k], float(best)
    way = np.sign(best - np.clip(best, limit.lower, limit.upper))
    others = problem.limits[:k] if "together" in message else [_lifted(each) for each in problem.limits[:k]]
    for step, feasible in ((1e-3, True), (-1e-3, False)):
        end = best + way * step * (1 + abs(best))
        wider = replace(limit, **{"upper" if way > 0 else "lower": end})
        if wider.lower <= wider.upper:
            status = oracle_of(problem.replace(limits=(*others, wider))).status
            assert (status != "infeasible") == feasible or status not in DEFINITE, message


def _lifted(limit):
    return replace(limit, lower=limit.lower - 1e9, upper=limit.upper + 1e9)


def checked_status(problem):
    oracle, result = oracle_of(problem), solve(problem, Exact())
    assert result.status in DEFINITE and not contradicts(result, oracle)
    if result.status == "optimal":
        check_prices(problem, result)
        assert all(each.at_least <= each.value <= each.at_most for each in result.limits.values())
        followed = simulate(problem, result, Exact()).summary
        assert followed.objective == approx(result.objective, rel=1e-4, abs=1e-4)
        for each in followed.limits.values():
            assert np.clip(each.value, each.at_least, each.at_most) == approx(each.value, rel=1e-4, abs=1e-4)
    elif result.message.startswith("No plan meets"):
        check_best_value(problem, result.message)
    else:
        assert result.status == "unbounded" or oracle_of(problem.replace(limits=())).status == "infeasible"
    return result.status


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_status_optimum_prices_and_policy(seed):
    checked_status(limited_problem(seed))


@pytest.mark.slow
def test_five_hundred_problems():
    statuses = Counter(checked_status(limited_problem(seed)) for seed in range(500))
    assert statuses["optimal"] > 250 and statuses["infeasible"] > 100 and statuses["unbounded"]


@pytest.mark.parametrize("seed", range(12))
def test_with_quadratic_costs(seed):
    checked_status(limited_problem(seed, quadratic_problem))


@pytest.mark.parametrize("seed", range(20))
def test_with_integers(seed):
    problem = limited_problem(seed, integer_problem)
    oracle, result = oracle_of(problem), solve(problem, Exact())
    assert result.status == oracle.status
    if oracle.status == "optimal":
        assert result.objective == approx(oracle.objective, rel=1e-4, abs=1e-6)
        assert problem.sign * (result.bound - oracle.objective) <= 1e-6 * (1 + abs(oracle.objective))


@pytest.mark.parametrize("seed", range(16))
def test_in_the_linked_form_of_the_hessian(monkeypatch, seed):
    problem = limited_problem(seed)
    force_linking(monkeypatch, seed % 3)
    result = solve(problem, Exact())
    assert result.status in DEFINITE and not contradicts(result, oracle_of(problem))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("seed", range(1, 7))
def test_the_units_of_a_limit_do_not_matter(seed, unit):
    problem = limited_problem(seed).reformulated()
    terms = problem.placement
    limits = tuple(
        replace(
            each, **{part: unit * getattr(each, part) for part in ("lower", "upper", "x", "y", "constant")}
        )
        for each in problem.limits
    )
    factor = terms.factor * np.where(np.isin(terms.part, ["X", "Y"]), unit, 1.0)
    result = solve(problem.replace(limits=limits, placement=replace(terms, factor=factor)), Exact())
    assert result.status in DEFINITE and not contradicts(result, oracle_of(problem))


@pytest.mark.parametrize("seed", [1, 2, 7, 20, 31, 32, 38, 40, 43, 53, 56])
def test_many_nodes_with_awkward_data(seed):
    """Some y drift along rays that cost nothing, and some prices are far above the whole cost."""
    (problem, rule), rng = hard_problem(seed), np.random.default_rng(seed)
    y = simulate(problem, solve(problem, rule), rule).y
    for k in range(3):
        columns = rng.choice(len(problem.p), 3, replace=False)
        sums, names = y[:, columns].sum(axis=1), [problem.y_names[j] for j in columns]
        if k:
            problem = problem.with_mean_limit(names, upper=sums.mean() - 0.1 * abs(sums.mean()))
        else:
            problem = problem.with_cvar_limit(np.quantile(sums, 0.93), level=0.9, of=names)
    result = solve(problem, rule)
    assert result.status in DEFINITE and not contradicts(result, solve_extensive(problem, rule))
    if result.status == "optimal":
        followed = simulate(problem, result, rule).summary
        assert followed.objective == approx(result.objective, rel=1e-5)
        assert all(
            each.value <= each.at_most + 1e-5 * (1 + abs(each.at_most)) for each in followed.limits.values()
        )


def test_dozens_of_limits():
    problem = planning.build("products:40:30").problem()
    short = simulate(problem, solve(problem, Exact()), Exact()).y.mean(axis=0)[:40]
    for name, mean in zip(problem.y_names, short * np.linspace(0.9, 1.3, 40), strict=False):
        problem = problem.with_mean_limit(name, upper=mean)
    result, oracle = solve(problem, Exact()), oracle_of(problem)
    assert result.objective == approx(oracle.objective, rel=1e-6)
    prices = [each.price for each in result.limits.values()]
    assert prices == approx(oracle.prices, rel=1e-4, abs=1e-6) and np.count_nonzero(prices) >= 10


def test_an_outcome_of_tiny_probability_counts_with_that_probability():
    demand = Random(Empirical([1.0, 2.0, 1e5], [0.6, 0.4 - 1e-7, 1e-7]))
    problem = Problem(c=[1], W=[[1]], T=[[1]], h=[demand], p=[0.1], second_rows=">=")
    problem = problem.with_mean_limit("y[0]", upper=0.11)
    result = solve(problem, Exact())
    assert result.x[0] == approx(1.75, rel=1e-4)  # 0.4 (2 - x) + 0.01 = 0.11
    assert result.limits["mean_limit"].price == approx(0.1 - 1 / 0.4, rel=1e-4)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 8])
def test_a_solver_follows_a_moving_limit(seed):
    problem, solver = limited_problem(seed), Solver(Exact())
    for by in np.linspace(-1, 1, 6):
        result = solver.solve(moved(problem, 0, by))
        assert result.status in DEFINITE and not contradicts(result, oracle_of(moved(problem, 0, by)))
