"""Infeasible and unbounded models get a proof, and a message that names the cause."""

import numpy as np
import pytest
from scipy import stats

from wbda_sto import Empirical, Exact, Problem, Random, Sobol, solve


def shop(demand, **changes):
    """Order x, sell exactly the demand, and keep what is left."""
    statement = {
        "c": [1],
        "x_bounds": (0, 1000),
        "W": [[1, 1], [1, 0]],
        "T": [[-1], [0]],
        "h": [0, demand],
        "p": [-2, 0],
        "x_names": ["order"],
        "y_names": ["sell", "keep"],
        "second_row_names": ["stock", "demand"],
    }
    return Problem(**statement | changes)


def test_first_stage_names_only_the_rows_in_conflict():
    rows = {"A": [[1], [1], [1]], "b": [5, 100, 3], "first_rows": [">=", "<=", "<="]}
    result = solve(shop(1.0, **rows, first_row_names=["contract", "harmless", "budget"]))
    assert (result.status, result.objective) == ("infeasible", np.inf)
    assert all(word in result.message for word in ("first stage", "contract", "budget"))
    assert "harmless" not in result.message
    assert np.isnan(result.x).all()


def test_a_normal_tail_that_makes_demand_negative():
    problem = shop(Random(stats.norm(100, 40)))
    result = solve(problem, Sobol(1024, seed=0))
    assert result.status == "infeasible"
    assert result.iterations < 40
    words = ("second stage", "h[demand] = -", "norm(100, 40)", "Truncate", "with_slacks")
    assert all(word in result.message for word in words)
    assert solve(problem.with_slacks(10), Sobol(1024, seed=0)).status == "optimal"
    assert solve(shop(Random(stats.truncnorm(-2.5, 2.5, 100, 40))), Sobol(1024, seed=0)).status == "optimal"


def test_a_normal_tail_that_makes_demand_too_large():
    result = solve(shop(Random(stats.norm(900, 50))), Sobol(1024, seed=0))
    assert result.status == "infeasible"
    assert all(word in result.message for word in ("stock", "h[demand] = 10", "norm(900, 50)"))


@pytest.mark.parametrize("probability", [0.1, 1e-12])
def test_one_node_however_unlikely_breaks_a_model(probability):
    odds = [1 - probability, probability]
    assert "h[demand] = 1001" in solve(shop(Random(Empirical([5.0, 1001.0], odds))), Exact()).message
    price = Random(Empirical([1.0, -1.0], odds))
    result = solve(shop(5.0, W=[[1, 0], [1, 0]], p=[-2, price]), Exact())
    assert result.status == "unbounded"
    assert all(word in result.message for word in ("second stage", "keep", "p[keep] = -1"))


@pytest.mark.parametrize("maximize", [False, True])
def test_unbounded_first_stage(maximize):
    sign = -1 if maximize else 1
    demand = Random(Empirical([1.0, 2.0]))
    result = solve(shop(demand, c=[sign], p=[0, -2 * sign], x_bounds=(0, None), maximize=maximize))
    assert (result.status, result.objective) == ("unbounded", -sign * np.inf)
    assert "first stage" in result.message and "order" in result.message


def test_a_ray_does_not_make_an_infeasible_problem_unbounded():
    assert solve(shop(-1.0, p=[0, -2], x_bounds=(0, None))).status == "infeasible"


def test_feasible_at_a_single_point():
    result = solve(shop(Random(Empirical([0.0, 1000.0]))))
    assert result.status == "optimal"
    assert result.x == pytest.approx([1000])


@pytest.mark.parametrize("method", ["long-step", "short-step"])
def test_barrier_methods_name_the_assumption_that_fails(method):
    result = solve(shop(Random(Empirical([5.0, -1.0]))), method=method)
    assert (result.status, result.method) == ("infeasible", method)
    assert "Assumption A3" in result.message and "primal-dual" in result.message


@pytest.mark.parametrize("method", ["primal-dual", "long-step"])
def test_an_outcome_of_tiny_probability_can_make_the_recourse_unbounded(method):
    price = Empirical([1.0, -1e-3], [1 - 1e-13, 1e-13])
    problem = Problem(c=[1], T=[[1]], W=[[1]], h=[1], p=[price], second_rows=">=")
    assert solve(problem, Exact(), method=method).status == "unbounded"
