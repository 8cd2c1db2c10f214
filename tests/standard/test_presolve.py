"""Presolve: what it takes away, and that the answers are still those of the user's rows and columns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.optimize import linprog

from tests.oracle import solve_extensive
from tests.shaped_problems import shaped_problem
from wbda_sto import Empirical, Exact, Gauss, Nodes, Problem, barrier_recourse, estimate_k_tilde, solve
from wbda_sto.engine.fixed_x import solve_recourse
from wbda_sto.engine.prepared import Prepared


def dual_value(sign, duals, senses, limits, reduced, lower, upper):
    """The dual objective, once the duals and reduced costs are seen to have the right signs."""
    duals, reduced = sign * duals, sign * reduced
    assert (duals[senses == "<="] < 1e-5).all() and (duals[senses == ">="] > -1e-5).all()
    at = np.where(reduced > 0, lower, upper)
    assert (abs(reduced[np.isinf(at)]) < 1e-4).all()
    return sign * (duals @ limits + reduced @ np.where(np.isinf(at), 0, at))


def check_duals(seed):
    problem, sign = (problem := shaped_problem(seed)), -1 if problem.maximize else 1
    result, oracle = solve(problem, Exact(), tol=1e-9), solve_extensive(problem, Exact())
    assert result.status == oracle.status
    if oracle.status != "optimal":
        return
    assert result.objective == approx(oracle.objective, rel=1e-6, abs=1e-6)

    # In each outcome, y is feasible and the duals prove it optimal.
    sample = Exact().generate(problem.joint)
    found = solve_recourse(Prepared(problem), result.x, Exact(), (0, len(sample.weights)), solutions=True)
    for values, y, z, cost in zip(sample.values, found.y, found.duals, found.cost, strict=True):
        data, senses = problem.realise(values), problem.second_rows
        limits = data.h - data.T @ result.x
        excess = data.W @ y - limits
        assert (excess[senses != ">="] < 1e-4).all() and (excess[senses != "<="] > -1e-4).all()
        proved = dual_value(sign, z, senses, limits, data.p - z @ data.W, problem.y_lower, problem.y_upper)
        assert [data.p @ y, proved] == approx([cost, cost], rel=1e-4, abs=1e-3)

    # The optimum is convex in b and h, so it lies above the plane that the duals give.
    rng = np.random.default_rng(seed)
    loosen = [{"<=": 1, ">=": -1, "==": 0}[sense] for sense in (*problem.first_rows, *problem.second_rows)]
    for shift in (
        rng.random((4, len(loosen)))
        * (rng.random((4, len(loosen))) < 0.3)
        * loosen
        * [[1], [1], [-0.1], [0.1]]
    ):
        db, dh = np.split(shift, [len(problem.b)])
        moved = solve_extensive(problem.replace(b=problem.b + db, h=problem.h + dh), Exact())
        plane = result.objective + result.duals @ db + result.recourse_duals @ dh
        assert moved.status != "optimal" or sign * (moved.objective - plane) > -1e-4
    inside = (result.x > problem.x_lower + 1e-3) & (result.x < problem.x_upper - 1e-3)
    assert result.reduced_costs[inside] == approx(0, abs=1e-4)
    assert result.duals * (problem.A @ result.x - problem.b) == approx(0, abs=1e-4)
    if not len(problem.placement.of("T")):
        expected = problem.c - result.duals @ problem.A - result.recourse_duals @ problem.T
        assert result.reduced_costs == approx(expected, abs=1e-6 * (1 + abs(result.recourse_duals).max()))


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_duals_and_recourse_come_back_for_the_users_rows(seed):
    check_duals(seed)


def shop(**changes):
    """Order at 1, and buy what is short at 4, from a supplier y[0] or a dearer one."""
    demand = Empirical([10.0, 20.0, 30.0])
    stated = {
        "c": [1],
        "x_bounds": (0, 12),
        "T": [[1]],
        "W": [[1, 1]],
        "p": [4, 6],
        "h": [demand],
        "second_rows": ">=",
    }
    return Problem(**stated | changes)


def with_row(T, W, sense, limit, **changes):
    return shop(
        T=[[1], T],
        W=[[1, 1], W],
        h=[Empirical([10.0, 20.0, 30.0]), limit],
        second_rows=[">=", sense],
        **changes,
    )


@pytest.mark.parametrize(
    ("problem", "rows", "columns"),
    [
        (with_row([0], [2, 0], "<=", 10), 1, 2),  # singleton
        (with_row([0], [2, 0], "==", 10), 1, 1),
        (with_row([0], [0, 0], "<=", 1), 1, 2),  # empty
        (with_row([0], [-1, -2], "<=", 0), 1, 2),  # redundant
        (with_row([0], [1, 3], "<=", 0, x_bounds=(0, 40)), 1, 0),  # forcing
        (shop(W=[[1, -1]]), 1, 1),  # dominated
        (with_row([0], [2, 0], "<=", Empirical([10.0, 12.0])), 2, 2),  # a bound, but a random one
        (shop(W=[[1, Empirical([-1.0, 3.0])]]), 1, 2),  # dominated in one outcome only
        (shop(W=[[1, -1]], p=[4, Empirical([-1.0, 6.0])]), 1, 2),
    ],
)
def test_each_reduction(problem, rows, columns):
    second = Prepared(problem).layout.form.second
    assert (len(second.rows), np.count_nonzero(~second.fixed[:2])) == (rows, columns)
    result, oracle = solve(problem), solve_extensive(problem, Exact())
    assert (result.status, result.objective) == ("optimal", approx(oracle.objective, rel=1e-6))


def test_a_singleton_row_keeps_its_dual():
    # The cheap supplier's 5 units are used up in two outcomes of three, and each saves 2, or 1 a unit of h.
    result = solve(with_row([0], [2, 0], "<=", 10))
    assert result.recourse_duals == approx([4, -2 / 3], abs=1e-5)
    assert result.recourse([30.0]).duals == approx([6, -1], abs=1e-5)
    assert result.recourse([15.0]).duals == approx([4, 0], abs=1e-5)


def test_parallel_rows_become_one_equation_and_the_right_one_gets_the_dual():
    for cost, duals in (([1, 2], [0, -0.5, 0]), ([-1, 2], [-1, 0, 0])):
        A, b = [[1, 1], [-2, -2], [3, 3]], [5, -10, 20]
        problem = shop(c=cost, A=A, b=b, first_rows="<=", T=[[0, 0]])
        assert len(Prepared(problem).layout.form.first.rows) == 1
        assert solve(problem).duals == approx(duals, abs=1e-6)
        assert linprog(cost, A, b).fun == approx(np.dot(duals, b))


def test_outcomes_beyond_the_law_still_meet_every_row():
    problem = with_row([0], [1, 1], "<=", stats.uniform(1000, 1), y_bounds=(0, 50))
    assert solve(problem, Nodes([[30.0, 1000.0]])).status == "optimal"
    assert solve(problem, Nodes([[30.0, 5.0]])).status == "infeasible"


def test_a_second_stage_that_presolve_empties():
    result = solve(
        Problem(c=[1], x_bounds=(1, 2), T=[[0]], W=[[2]], h=[6], p=[stats.uniform(1, 2)]), Gauss(2)
    )
    assert (result.objective, result.recourse_duals[0]) == approx((7, 1))


def test_the_barrier_and_k_tilde_are_those_of_the_rows_as_stated():
    # y = 2 x and the slack of y <= 10, which presolve would make a bound, or drop as y <= 4 implies it.
    problem = Problem(
        c=[0], T=[[-2], [0]], W=[[1], [1]], h=[0, 10], p=[1], second_rows=["==", "<="], y_bounds=(0, 4)
    )
    assert len(Prepared(problem).layout.form.second.rows) == 1
    found = barrier_recourse(problem, [1.0], 0.5)
    assert found.value == approx(2 - 0.5 * np.log(2 * 2 * 8))
    assert found.hessian[0, 0] == approx(0.5 * 4 * (1 / 4 + 1 / 4 + 1 / 64))
    random = estimate_k_tilde(with_row([0], [-1, -2], "<=", 0.1), x=[11.0], mu=1.0)
    assert random.k_tilde != approx(estimate_k_tilde(shop(), x=[11.0], mu=1.0).k_tilde, rel=1e-3)


@pytest.mark.slow
def test_many_problems():
    for seed in range(1500):
        check_duals(seed)
