"""Quadratic costs, against closed forms and Clarabel on the extensive form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from benchmarks import planning
from tests.agreement import count_definite
from tests.methods.models import close
from tests.oracle import solve_extensive, solve_quadratic
from tests.quadratic_problems import quadratic_problem
from wbda_sto import Empirical, Exact, Gauss, Problem, Random, barrier_recourse, solve


def reference(problem):
    """Clarabel's answer. Whether the rows can hold is a linear question, on which HiGHS has the last word."""
    oracle = solve_quadratic(problem, Exact())
    if oracle.status != "optimal":
        linear = problem.replace(Q=None, R=None, placement=problem.placement.of("W", "T", "h", "p"))
        if (found := solve_extensive(linear, Exact())).status == "infeasible":
            return found
    return oracle


def definite_answers(seed, **options):
    problem = quadratic_problem(seed)
    return count_definite(problem, reference(problem), seed, **options)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_primal_dual(seed):
    assert definite_answers(seed) == 2


def test_long_step():
    assert sum(definite_answers(seed, method="long-step") for seed in range(18)) == 36


@pytest.mark.slow
def test_a_thousand_problems():
    assert sum(definite_answers(seed) for seed in range(1000)) >= 0.99 * 2000


def tracking(mean=10.0, sd=3.0, c=1.0, q=0.5, r=2.0, sign=1):
    """min cx + ½qx² + E[½r(d - x)²], with its optimal x and value."""
    problem = Problem(
        c=[sign * c],
        x_quadratic=[sign * q],
        y_quadratic=[sign * r],
        p=[0],
        T=[[1]],
        W=[[1]],
        h=[stats.norm(mean, sd)],
        y_bounds=(None, None),
        maximize=sign < 0,
    )
    x = (r * mean - c) / (q + r)
    return problem, x, sign * (c * x + q * x**2 / 2 + r * ((mean - x) ** 2 + sd**2) / 2)


@pytest.mark.parametrize("method", ["primal-dual", "long-step", "short-step"])
@pytest.mark.parametrize("sign", [1, -1])
def test_closed_form(method, sign):
    problem, x, value = tracking(sign=sign)
    result = solve(problem, Gauss(2), method=method, tol=1e-9)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=1e-8)
    assert result.x == pytest.approx([x], rel=1e-6)
    assert result.first_stage_cost == pytest.approx(sign * (x + x**2 / 4), rel=1e-6)
    assert result.recourse_duals == pytest.approx([sign * 2 * (10 - x)], rel=1e-6)
    assert result.recourse([12.0]).cost == pytest.approx(sign * (12 - x) ** 2, rel=1e-6)


@pytest.mark.parametrize("r", [1e-9, 1e-4, 1e4, 1e9])
def test_any_size_of_curvature(r):
    problem, _, value = tracking(c=-1.0, q=0.0, r=r)
    result = solve(problem, Gauss(2))
    assert result.status == "optimal" and close(result.objective, value)


def test_a_rare_outcome_keeps_its_share_of_the_cost():
    problem = Problem(
        c=[0], T=[[1]], W=[[1, 1]], p=[0, 0], y_quadratic=[[2, 1], [1, 2]], second_rows=">=", x_bounds=(0, 0),
        h=[Empirical([1.0, 1e4], [1 - 1e-8, 1e-8])],
    )  # fmt: skip
    assert solve(problem).objective == pytest.approx(0.75 * (1 + 1), rel=1e-6)


@pytest.mark.parametrize(
    ("R", "status"),
    [
        ([[1, -1], [-1, 1]], "unbounded"),
        ([[1, 1], [1, 1]], "optimal"),
        ([1, 0], "unbounded"),
        ([1, 1], "optimal"),
    ],
)
def test_a_ray_counts_only_where_the_cost_is_flat(R, status):
    data = {
        "c": [1],
        "T": [[1]],
        "W": [[1, 1]],
        "p": [-1, -1],
        "second_rows": ">=",
        "h": [Empirical([0.0, 1.0])],
    }
    assert solve(Problem(**data, y_quadratic=R)).status == status
    first = data | {"c": [-1, -1], "T": [[1, 1]], "p": [1, 1]}
    assert solve(Problem(**first, x_quadratic=R)).status == status


def test_an_outcome_without_curvature_is_unbounded():
    data = {"c": [1], "T": [[1]], "W": [[1]], "p": [-1], "second_rows": ">=", "h": [0], "y_names": ["sell"]}
    result = solve(Problem(**data, y_quadratic=[Empirical([1.0, 0.0], [0.999, 0.001])]))
    assert result.status == "unbounded" and "R[sell, sell] = 0" in result.message
    assert solve(Problem(**data, y_quadratic=[Empirical([1.0, 0.25])])).objective == pytest.approx(-1.25)


def test_duals_through_presolve():
    """Singleton rows, a fixed column that R joins to a free one, and a column that only R keeps from zero."""
    d = Random(Empirical([3.0, 8.0]))
    problem = Problem(
        c=[1, 0],
        x_quadratic=[[2, -1], [-1, 2]],
        A=[[1, 0]],
        b=[0.5],
        first_rows="<=",
        T=[[1, 0], [0, 0], [0, 0]],
        W=[[1, 1, 0, 0], [1, 0, 0, 0], [0, 1, 1, 0]],
        h=[d, 2, 20],
        second_rows=[">=", "<=", "<="],
        p=[1, 2, 1, 0],
        y_bounds=[(0, None), (0, None), (3, 3), (0, None)],
        y_quadratic=[[1, 0, 0, -0.5], [0, 2, 1, 0], [0, 1, d, 0], [-0.5, 0, 0, 1]],
    )
    result, oracle = solve(problem, tol=1e-10), solve_quadratic(problem, Exact())
    assert result.objective == pytest.approx(oracle.objective, rel=1e-8)
    assert result.duals == pytest.approx(oracle.first_duals, abs=1e-6)
    assert result.reduced_costs == pytest.approx(oracle.reduced_costs, abs=1e-6)
    assert result.recourse_duals == pytest.approx(oracle.second_duals.mean(axis=0), abs=1e-6)
    assert abs(result.recourse_duals[1]) > 1 and abs(result.duals[0]) > 1


def test_slacks_keep_the_curvature():
    """Past y = 3 the slack is cheaper than ½y², so a demand of 5 costs 4.5 + 2·3."""
    problem = Problem(c=[9], T=[[1]], W=[[1]], p=[0], y_quadratic=[1], h=[Empirical([1.0, 5.0])])
    assert solve(problem.with_slacks(3.0)).objective == pytest.approx((0.5 + 10.5) / 2)


def banded(size, rng):
    step = sparse.diags_array(rng.uniform(0, 0.3, size - 1)) @ (
        sparse.eye_array(size - 1, size) - sparse.eye_array(size - 1, size, k=1)
    )
    return step.T @ step


@pytest.mark.parametrize("case", ["dispatch:12:9", "products:1200:3", "peak:60:5", "schedule:12:3"])
@pytest.mark.parametrize("joined", [False, True])
def test_planning_shapes(case, joined):
    """Sections, a sparse first stage and kept columns."""
    model, rng = planning.build(case), np.random.default_rng(0)
    n, k = len(model.c), len(model.p)
    problem = model.problem(
        x_quadratic=banded(n, rng), y_quadratic=banded(k, rng) if joined else rng.uniform(0, 0.1, k)
    )
    result = solve(problem)
    assert result.status == "optimal"
    assert close(result.objective, solve_quadratic(problem, Exact()).objective)


def test_barrier_recourse_matches_finite_differences():
    a, b = Random(Empirical([[1.0, 4.0], [2.0, 7.0], [3.0, 5.0]]))
    problem = Problem(
        c=[1, 1],
        T=[[1, 0.5], [-0.3, a]],
        W=[[1, 1, -1, 0], [0, 1, 0, 1]],
        h=[b, 9],
        second_rows=["==", "<="],
        p=[2, 1, 1, -1],
        y_bounds=[(0, None), (0, 4), (0, None), (None, None)],
        y_quadratic=[[2, 1, 0, 0], [1, a, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0.5]],
    )
    x, step = np.array([2.0, 1.5]), 1e-4
    at = barrier_recourse(problem, x, 0.3)
    for j, move in enumerate(step * np.eye(2)):
        up, down = (barrier_recourse(problem, x + side * move, 0.3) for side in (1, -1))
        assert (up.value - down.value) / (2 * step) == pytest.approx(at.gradient[j], rel=1e-6)
        assert (up.gradient - down.gradient) / (2 * step) == pytest.approx(at.hessian[j], rel=1e-5)
    tracked = barrier_recourse(tracking()[0], [4.0], 1.0, Gauss(2))
    assert [tracked.value, *tracked.gradient, *tracked.hessian[0]] == pytest.approx([36 + 9, -12, 2])
