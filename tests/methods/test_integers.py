"""Integer first stages, against enumeration and HiGHS on the extensive form."""

import functools
import itertools
import os
import signal
import time

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse

from benchmarks import planning
from tests.agreement import DEFINITE, definite_results
from tests.integer_problems import integer_problem
from tests.oracle import solve_extensive, solve_quadratic
from wbda_sto import Empirical, Exact, ModelError, Problem, Random, evaluate, load_result, save_result, solve
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import cuts
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.methods.integer.settings import IntegerSettings


def check(problem, result, optimum, gap=1e-4):
    """The plan is whole and costs what is said, and the optimum lies between it and the bound."""
    sign, size, whole = -1 if problem.maximize else 1, max(0.1, abs(optimum)), list(problem.integers)
    assert result.status == "optimal" and result.mip_gap <= gap
    assert (result.x[whole] == np.round(result.x[whole])).all()
    assert sign * (result.bound - optimum) <= 1e-6 * max(1, size)
    assert -1e-6 * max(1, size) <= sign * (result.objective - optimum) <= (gap + 1e-6) * size


def fixed_at(problem, x):
    whole = problem.x_integer
    return problem.relaxed().replace(
        x_lower=np.where(whole, x, problem.x_lower), x_upper=np.where(whole, x, problem.x_upper)
    )


def definite_answers(seed):
    """How many of the problem's two scalings got a definite answer. None may contradict HiGHS."""
    problem = integer_problem(seed)
    oracle = solve_extensive(problem, Exact(), time_limit=20.0)
    answers = definite_results(problem, seed, time_limit=20)
    for result in answers if oracle.status in DEFINITE else ():
        assert result.status == oracle.status, seed
        if result.status == "optimal":
            check(problem, result, oracle.objective)
            priced = solve_extensive(fixed_at(problem, result.x), Exact())
            assert result.objective == pytest.approx(priced.objective, rel=2e-6, abs=2e-6), seed
    return len(answers)


@settings(max_examples=40)
@given(st.integers(0, 2**32))
@example(80)  # equations of integers, in rows of odd scale
@example(83866)  # the optimum lies on the edge of the recourse's domain
def test_random_problems(seed):
    assert definite_answers(seed) == 2


@pytest.mark.slow
def test_three_hundred_problems():
    assert sum(definite_answers(seed) for seed in range(300)) >= 0.99 * 600


def machines(**more):
    """Each machine costs 30 and makes 10; a unit short costs 7. Three cost 90 + 7·(0 + 0 + 13)/3."""
    data = {"c": [30], "T": [[10]], "W": [[1]], "p": [7], "second_rows": ">=", "x_integer": True}
    return Problem(**data | {"h": [Empirical([12.0, 27.0, 43.0])]} | more)


def test_general_integers():
    result = solve(machines())
    check(machines(), result, 90 + 91 / 3)
    assert result.x.tolist() == [3.0] and solve(machines().relaxed()).x == pytest.approx([2.7])
    assert (result.first_stage_cost, result.recourse_cost) == pytest.approx((90, 91 / 3))
    # With x fixed, only the third outcome is short.
    assert result.recourse_duals == pytest.approx([7 / 3]) and result.reduced_costs == pytest.approx(
        [30 - 70 / 3]
    )
    assert "bound" in str(result) and result.options["mip_gap"] == 1e-4


def test_a_row_that_only_rounding_makes_slack_has_no_dual():
    result = solve(machines(A=[[2]], b=[5], first_rows="<="))
    assert result.x.tolist() == [2.0]
    assert result.duals == pytest.approx([0], abs=1e-5)
    assert result.reduced_costs == pytest.approx([30 - 140 / 3], rel=1e-5)


@pytest.mark.parametrize(("bounds", "x"), [((0, 2.5), 2), ((3.5, None), 4), ((3.2, 3.8), None), ((1, 1), 1)])
def test_bounds_need_not_be_whole(bounds, x):
    result = solve(machines(x_bounds=bounds))
    assert result.status == ("optimal" if x else "infeasible")
    assert result.x.tolist() == [x] if x else np.isnan(result.x).all()


def test_recourse_need_not_be_complete():
    result = solve(machines(y_bounds=(0, 2)))
    assert result.x.tolist() == [5.0] and result.objective == pytest.approx(150)
    between = Problem(
        c=[1], T=[[10]], W=[[1]], p=[0], h=[Empirical([27.0, 28.0])], y_bounds=(0, 5), x_integer=True
    )
    assert solve(between.relaxed()).status == "optimal"
    assert "its relaxation has a solution" in solve(between).message


def test_a_ray_needs_a_whole_point():
    data = {"c": [-1, 0], "T": [[0, 2]], "W": [[1]], "p": [0], "y_bounds": (0, 0.5), "x_integer": True}
    assert solve(Problem(**data, h=[4])).status == "unbounded"
    assert solve(Problem(**data, h=[3])).status == "infeasible"


@pytest.mark.parametrize("seed", [6, 7, 30, 41, 60, 63])
def test_free_columns_do_not_leave_the_master_unbounded(seed):
    """min E‖x - d‖₁, with a budget on the 1-norm of the first k. The first cuts are flat."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 8))
    k, eye = int(rng.integers(0, n)), np.eye(n)
    problem = Problem(
        c=np.zeros(n + k),
        A=np.block([[eye[:k], -np.eye(k)], [-eye[:k], -np.eye(k)], [np.zeros((1, n)), np.ones((1, k))]]),
        b=np.r_[np.zeros(2 * k), 4.5],
        first_rows="<=",
        x_bounds=(-np.inf, np.inf),
        x_integer=np.r_[np.arange(n) % 2 == seed % 2, np.zeros(k, bool)],
        T=np.c_[eye, np.zeros((n, k))],
        W=np.c_[eye, -eye],
        p=np.ones(2 * n),
        h=Random(Empirical(3 * rng.normal(size=(3, n)), rng.dirichlet([3, 3, 3]))),
    )
    check(problem, solve(problem), solve_extensive(problem, Exact()).objective)


@pytest.mark.parametrize("big", [1e3, 1e6, 1e9])
@pytest.mark.parametrize("stage", ["first", "second"])
def test_a_big_m_lets_nothing_trickle(big, stage):
    """Opening costs 50 or 500, and saves 4 on each of 20 units on average."""
    demand = Random(Empirical([10.0, 30.0]))
    for charge, expected in ((50, 70), (500, 100)):
        if stage == "second":
            data = {"c": [charge], "T": [[0], [-big]], "x_bounds": (0, 1)}
        else:
            data = {"c": [charge, 0], "T": [[0, 0], [0, -1]], "A": [[-big, 1]], "b": [0], "first_rows": "<="}
            data["x_bounds"] = [(0, 1), (0, None)]
        problem = Problem(
            **data, W=[[1, 1], [1, 0]], p=[1, 5], h=[demand, 0], second_rows=["==", "<="], x_integer=["x[0]"]
        )
        check(problem, solve(problem), expected)


@pytest.mark.parametrize("case", ["facilities:6:20", "links:10:12", "switching:3:6"])
def test_planning_models(case):
    problem = planning.build(case, seed=1).problem()
    one, two = (solve(problem, threads=threads) for threads in (1, 2))
    check(problem, one, solve_extensive(problem, Exact()).objective)
    assert (one.objective, one.x.tolist()) == (two.objective, two.x.tolist())
    bounds = [entry.bound for entry in one.history if entry.bound is not None]
    assert bounds == sorted(bounds) and bounds[-1] == one.bound


def test_cvar_and_maximising():
    problem = planning.build("facilities:5:16").problem().with_cvar(weight=0.6, level=0.8)
    assert problem.reformulated().x_integer.tolist() == [True] * 5 + [False]
    check(problem, solve(problem), solve_extensive(problem, Exact()).objective)
    assert not problem.relaxed().risk.neutral.integers
    profit = machines(c=[-30], p=[-7], maximize=True, offset=500)
    check(profit, solve(profit), 410 - 91 / 3)


def test_quadratic_costs():
    model = planning.build("facilities:4:6")
    Q = 40 * (sparse.eye_array(4) + sparse.eye_array(4, k=2) / 2 + sparse.eye_array(4, k=-2) / 2)
    problem = model.problem(x_quadratic=Q, y_quadratic=np.full(len(model.p), 0.3))
    plans = itertools.product([0, 1], repeat=4)
    check(
        problem, solve(problem), min(solve_quadratic(fixed_at(problem, x), Exact()).objective for x in plans)
    )


@pytest.mark.parametrize("tol", [0.5, 1e-2, 1e-8])
def test_cuts_hold_at_any_tolerance(tol):
    problem, rng = planning.build("facilities:5:6").problem().relaxed(), np.random.default_rng(0)
    layout, points = Prepared(problem).layout, rng.choice([0, 0.3, 1.0], (6, 5))
    partition, form = Partition(layout, Exact(), 0, 6), layout.form
    free = problem.replace(c=0 * problem.c)
    costs = [solve_extensive(free.replace(x_lower=x, x_upper=x), Exact()).objective for x in points]
    places = np.array([layout.B @ form.scale_x(x) for x in points])
    for u, cost in zip(places, costs, strict=True):
        sums = cuts.cuts_at(partition, u, tol, 0, np.arange(2))
        assert (
            form.unit * (sums.bound.sum() - (places - u) @ sums.dual.sum(axis=0)) <= np.add(costs, 1e-7)
        ).all()
        assert tol > 0.1 or form.unit * sums.bound.sum() == pytest.approx(cost, rel=10 * tol)


@pytest.mark.parametrize("gap", [0.05, 1e-7])
def test_the_gap_is_an_option(gap):
    problem = planning.build("facilities:7:8").problem()
    check(problem, solve(problem, mip_gap=gap), solve_extensive(problem, Exact()).objective, gap)


def stop_at_first_plan(monkeypatch, stop, **options):
    # The search may be over in a moment.
    monkeypatch.setattr("wbda_sto.methods.integer.search.INTEGER", IntegerSettings(report_seconds=0.0))
    problem = planning.build("facilities:10:8").problem()
    result = solve(
        problem,
        callback=lambda entry: entry.tree_nodes and np.isfinite(entry.objective) and stop(),
        **options,
    )
    assert result.bound < solve_extensive(problem, Exact()).objective <= result.objective * (1 + 1e-6)
    assert result.objective == pytest.approx(solve_extensive(fixed_at(problem, result.x), Exact()).objective)
    assert set(result.x) <= {0.0, 1.0} and np.isnan(result.duals).all()
    return result


def test_ctrl_c_gives_the_best_plan(monkeypatch):
    assert (
        stop_at_first_plan(monkeypatch, lambda: os.kill(os.getpid(), signal.SIGINT)).status == "interrupted"
    )
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_time_limit_gives_the_best_plan(monkeypatch):
    expire = functools.partial(monkeypatch.setattr, time, "perf_counter", lambda: 1e18)
    assert stop_at_first_plan(monkeypatch, expire, time_limit=1e6).status == "time_limit"


def test_a_limit_before_any_plan_gives_none():
    result = solve(machines(), max_iterations=2)
    assert result.status == "iteration_limit" and np.isnan(result.x).all() and result.bound == -np.inf


def test_an_error_in_a_callback_comes_through():
    with pytest.raises(ZeroDivisionError):
        solve(machines(), callback=lambda entry: entry.bound and 1 / 0)


@pytest.mark.parametrize("method", ["long-step", "short-step"])
def test_the_papers_methods_refuse(method):
    with pytest.raises(
        ModelError, match=rf"the {method} method is for continuous .* x\[0\] .* problem.relaxed"
    ):
        solve(machines(), method=method)


def test_saved_with_its_bound(tmp_path):
    result = solve(machines())
    save_result(result, tmp_path / "plan.json")
    again = load_result(tmp_path / "plan.json", machines())
    assert (again.bound, again.mip_gap, again.history) == (result.bound, result.mip_gap, result.history)


def test_an_open_big_m_is_evaluated():
    data = {"c": [50], "T": [[0], [-1e9]], "W": [[1, 1], [1, 0]], "p": [1, 5], "second_rows": ["==", "<="]}
    problem = Problem(**data, h=[Empirical([10.0, 30.0]), 0], x_bounds=(0, 1), x_integer=True)
    assert evaluate(problem, [1]).objective.mean == pytest.approx(70)


@pytest.mark.parametrize(("charge", "x", "slopes"), [(500, 0, (0, 500 - 4 * 40)), (50, 1, (49.99, 50.01))])
def test_duals_of_rows_without_room_are_modest(charge, x, slopes):
    """The first share of a closed site would save 4 on each of its 40 units. Any larger saving fits too."""
    data = {"T": [[0], [-40]], "W": [[1, 1], [1, 0]], "p": [1, 5], "second_rows": ["==", "<="]}
    rows = {"A": [[1]], "b": [1], "first_rows": "<="}
    result = solve(Problem(c=[charge], **data, **rows, h=[Empirical([10.0, 30.0]), 0], x_integer=True))
    assert result.x.tolist() == [x]
    assert result.duals == pytest.approx([0], abs=0.5)
    assert slopes[0] <= result.reduced_costs[0] <= slopes[1]
