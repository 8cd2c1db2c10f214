"""Rare outcomes that matter only because of whole numbers, so that the relaxation shows nothing."""

import numpy as np
from pytest import approx
from scipy import optimize, stats

from wbda_sto import Problem, Random, Sobol, evaluate, solve

CHARGE = 1e6


def with_emergency(need, price, most):
    """Cover is bought at this price. Any need beyond it brings a fixed charge, behind a loose big-M."""
    return Problem(
        c=[price],
        x_bounds=(0, most),
        p=[0, CHARGE],
        y_integer=[False, True],
        y_bounds=[(0, None), (0, 1)],
        T=[[1], [0]],
        W=[[1, 0], [-1, 1e6]],
        second_rows=">=",
        h=[need, 0],
    )


def depots(most_demand):
    """Two depots hold 5.5 trucks of 10 each, so a demand above 100 needs the third, which costs 50."""
    return Problem(
        c=[50],
        x_bounds=(0, 1),
        x_integer=True,
        p=[0, 0, 0],
        y_integer=True,
        T=[[0], [0], [0], [5]],
        W=[[10, 10, 10], [-2, 0, 0], [0, -2, 0], [0, 0, -1]],
        second_rows=">=",
        h=[stats.triang(0, 0, most_demand), -11, -11, 0],
    )


def test_x_hedges_the_charge_of_a_rare_outage():
    need = Random(stats.bernoulli(1e-4)) * Random(stats.uniform(1, 1e-3))
    result = solve(with_emergency(need, price=5, most=2))
    assert result.status == "optimal" and result.x[0] == approx(1, abs=2e-3)


def test_x_hedges_the_charge_of_a_far_tail():
    best = optimize.minimize_scalar(lambda x: x + CHARGE * stats.norm.sf(x / 10), bounds=(0, 100))
    result = solve(with_emergency(stats.norm(0, 10), price=1, most=100))
    assert result.x[0] == approx(best.x, rel=0.03)
    assert result.certificate.lower <= best.fun <= result.certificate.upper <= 1.1 * best.fun


def test_x_serves_an_edge_that_only_whole_trucks_cannot():
    result = solve(depots(100.5))
    assert result.status == "optimal" and result.x[0] == 1 and result.objective == approx(50)


def test_a_plan_that_fails_there_has_no_finite_cost():
    found = evaluate(depots(100.5), [0], Sobol(16, seed=0), replications=2)
    assert found.objective.mean == np.inf and found.infeasible.mean == approx((0.5 / 100.5) ** 2, rel=0.2)


def test_a_rare_odd_order_that_no_plan_can_pack_is_infeasible():
    order = 2 + Random(stats.bernoulli(1e-4))
    spare = Random(stats.uniform(0, 1))
    pairs = Problem(
        c=[1],
        x_bounds=(0, 1),
        p=[1, 1],
        y_integer=[True, False],
        T=[[0], [0]],
        W=[[2, 0], [0, 1]],
        h=[order, spare],
    )
    result = solve(pairs)
    assert result.status == "infeasible" and "whole" in result.message
