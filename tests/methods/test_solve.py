"""What `solve` returns, against closed forms and HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from benchmarks import planning
from tests.methods.models import close, newsvendor, two_plants
from tests.oracle import solve_extensive
from wbda_sto import Empirical, Exact, ModelError, MonteCarlo, Problem, Random, Sobol, solve
from wbda_sto.builtin import MODELS
from wbda_sto.engine.fixed_x import solve_recourse
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.pilot import recourse_start

METHODS = ["primal-dual", "long-step"]


@pytest.mark.parametrize("method", METHODS)
def test_newsvendor(method):
    result = solve(newsvendor(), Sobol(4096, seed=0), method=method)
    assert (result.status, result.scenarios, result.method) == ("optimal", 4096, method)
    assert result.x == pytest.approx([0.75], abs=1e-3)
    assert result.objective == pytest.approx(0.375, abs=1e-5)
    assert result.is_estimate
    assert "estimate" in result.message


def test_farmer_with_the_default_rule():
    result = solve(MODELS["farmer"]())
    assert result.objective == pytest.approx(-111237.4406, rel=1e-5)
    assert result.x == pytest.approx([135.835, 85.066, 279.099], abs=0.1)
    assert result.first_stage_cost == pytest.approx(result.x @ [150, 230, 260])
    assert result.first_stage_cost + result.recourse_cost == result.objective
    assert (result.rule["name"], result.method) == ("sobol", "primal-dual")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("maximize", [False, True])
def test_duals_are_those_of_the_extensive_form(method, maximize):
    problem, rule = MODELS["farmer"](), MonteCarlo(50, seed=1)
    if maximize:
        problem = problem.replace(c=-problem.c, p=-problem.p, maximize=True, offset=1000.0)
    result, oracle = solve(problem, rule, method=method, tol=1e-9), solve_extensive(problem, rule)
    assert close(result.objective, oracle.objective)
    assert close(result.x, oracle.x, 1e-4)
    assert close(result.duals, oracle.first_duals, 1e-4)
    assert close(result.reduced_costs, oracle.reduced_costs, 1e-3)
    assert close(result.recourse_duals, oracle.second_duals.mean(axis=0), 1e-4)


def test_random_w_t_h_and_p_at_a_realistic_size():
    problem, rule = MODELS["capacity"](), Sobol(16, seed=0)
    assert close(solve(problem, rule).objective, solve_extensive(problem, rule).objective)


def test_recourse_in_one_outcome():
    demand = Random(stats.uniform(0, 1))
    result = solve(newsvendor(h=[demand]), Sobol(256, seed=0))
    short, over = result.recourse({demand: 0.9}), result.recourse([0.25])
    assert close(short.y, [0.9 - result.x[0], 0]) and close(short.duals, [3])
    assert close(over.cost, result.x[0] - 0.25) and over.status == "optimal"
    with pytest.raises(ModelError, match="one outcome"):
        result.recourse({demand: [0.1, 0.2]})


def test_recourse_that_does_not_exist_says_why():
    price, demand = Random(Empirical([1.0, 2.0])), Random(Empirical([1.0, 2.0]))
    problem = Problem(c=[1], W=[[-1, 0]], T=[[1]], h=[demand], p=[0, price])
    result = solve(problem)
    assert close(result.x, [2])
    assert (result.recourse([1, 3]).status, result.recourse([1, 3]).cost) == ("infeasible", np.inf)
    assert (result.recourse([-1, 1]).status, result.recourse([-1, 1]).cost) == ("unbounded", -np.inf)


def test_slack_use_is_reported():
    demand = Random(Empirical([1.0, 2.0, 10.0], [0.5, 0.4, 0.1]))
    hard = Problem(c=[1], W=[[-1]], T=[[1]], h=[demand], p=[0], second_row_names=["demand"])
    (use,) = solve(hard.with_slacks(5)).slack_use
    assert use.row == "demand"
    assert close([use.mean, use.probability], [0.8, 0.1])


@pytest.mark.parametrize("method", METHODS)
def test_cvar(method):
    # With x = 0 the cost is uniform on (0, 3): its mean is 1.5, and that of its worst fifth 2.7.
    fixed = newsvendor(x_bounds=(0, 0)).with_cvar(weight=0.25, level=0.8)
    assert close(solve(fixed, Sobol(4096, seed=0), method=method).objective, 0.75 * 1.5 + 0.25 * 2.7, 1e-5)
    problem = two_plants().with_cvar(weight=0.6, level=0.7)
    assert close(solve(problem, method=method).objective, solve_extensive(problem, Exact()).objective)


UNUSUAL = {
    "nothing random": {"h": [0.4]},
    "x enters no row": {"T": [[0]], "c": [-1]},
    "x is fixed": {"x_bounds": (0.5, 0.5)},
    "x is free": {"x_bounds": (None, None)},
    "no bound at all": {"x_bounds": (None, None), "y_bounds": (None, None), "p": [1, -1], "c": [1]},
    "every y is fixed": {"y_bounds": [(2, 2), (1, 1)], "second_rows": ">=", "c": [1]},
    "big-M bounds": {"x_bounds": (-1e9, 1e9), "y_bounds": (0, 1e12)},
    "big-M row": {"A": [[1]], "b": [1e10], "first_rows": "<="},
    "big-M cost": {"p": [1e8, 1]},
    "narrow bounds": {"x_bounds": (0.3, 0.3 + 1e-9)},
    "no costs": {"p": [0, 0]},
    "tiny costs": {"p": [3e-9, 1e-9]},
    "huge offset": {"offset": 1e12},
    "empty row": {"A": [[0]], "b": [0]},
}


@pytest.mark.parametrize("case", UNUSUAL)
def test_unusual_models(case):
    problem = newsvendor(Empirical([0.1, 0.4, 0.5, 0.9, 1.0]), **UNUSUAL[case])
    result = solve(problem)
    # HiGHS has absolute tolerances, so it is given the tiny costs scaled up.
    scale = 1e9 if case == "tiny costs" else 1.0
    oracle = solve_extensive(problem.replace(p=problem.p * scale), Exact())
    assert result.status == "optimal"
    assert close(result.objective * scale, oracle.objective)


def test_a_large_sparse_first_stage():
    n, rng = 1500, np.random.default_rng(0)
    chain = sparse.diags_array([1.0, 0.5], offsets=[0, 1], shape=(n - 1, n))
    T = sparse.csr_array(([1.0], ([0], [0])), shape=(1, n))
    problem = newsvendor(c=rng.uniform(0, 1, n), A=chain, b=rng.uniform(0, 1, n - 1), first_rows=">=", T=T)
    rule = Sobol(16, seed=0)
    assert close(solve(problem, rule).objective, solve_extensive(problem, rule).objective)


def alike_years():
    model = planning.build("expansion:100:64")
    return replace(model, H=model.H[0] + 1e-6 * model.H, random_T=((), (), None)).problem()


@pytest.mark.parametrize(
    ("state", "far"),
    [(MODELS["capacity"], True), (planning.build("expansion:100:64").problem, True), (alike_years, False)],
    ids=["capacity", "expansion", "alike years"],
)
def test_many_nodes_of_a_large_recourse_start_from_a_pilot(state, far):
    problem, rule = state(), MonteCarlo(2000, seed=0)
    x, layout = solve(problem, Sobol(64, seed=0)).x, Prepared(problem).layout
    assert recourse_start(layout, layout.B @ layout.form.scale_x(x)).far == far
    found = solve_recourse(Prepared(problem), x, rule, (0, 40))
    fixed = problem.replace(x_lower=x, x_upper=x, b=problem.A @ x)
    expected = solve_extensive(fixed, MonteCarlo(40, seed=0)).objective
    assert problem.c @ x + found.cost.mean() == pytest.approx(expected, rel=1e-7)


def test_equal_nodes_are_solved_once():
    problem = Problem(c=[1], W=[[1]], T=[[1]], h=[Empirical([1, 2, 4, 8])], p=[3], second_rows=">=")
    rule = MonteCarlo(100_000, seed=0)
    result = solve(problem, rule, memory_limit=1e6)  # too little for them all
    demand = rule.generate(problem.joint).values[:, 0]
    assert (result.status, result.scenarios) == ("optimal", 100_000)
    assert result.objective == pytest.approx(4 + 3 * np.maximum(demand - 4, 0).mean(), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_threads_and_memory_limit_leave_the_answer_as_it_is(method):
    problem, rule = MODELS["capacity"](), Sobol(250, seed=0)
    one = solve(problem, rule, threads=1, method=method)
    # The limit leaves room for the factors of about a third of the scenarios.
    for options in ({"threads": 3}, {"memory_limit": 8.2e6, "threads": 2}):
        other = solve(problem, rule, method=method, **options)
        assert (other.objective, other.x.tolist()) == (one.objective, one.x.tolist())


def test_a_job_that_cannot_fit_is_refused():
    with pytest.raises(ModelError, match=r"100,000 scenarios need at least .* memory_limit allows 0\.01 GB"):
        solve(MODELS["capacity"](), Sobol(100_000, seed=0), memory_limit=1e7)


def test_history_and_callback():
    seen = []
    result = solve(two_plants(), callback=seen.append)
    assert tuple(seen) == result.history
    assert [entry.iteration for entry in seen] == list(range(result.iterations + 1))
    assert seen[-1].objective == pytest.approx(result.objective)
    assert max(seen[-1].gap, seen[-1].primal_residual, seen[-1].dual_residual) <= 1.001e-7 < seen[0].gap


def test_a_tolerance_out_of_reach_is_not_called_optimal():
    result = solve(MODELS["capacity"](), Sobol(8, seed=0), tol=1e-19)
    assert result.status == "numerical_error"
    assert close(result.objective, solve(MODELS["capacity"](), Sobol(8, seed=0)).objective)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "simplex"}, "method must be one of"),
        ({"tol": 0}, "tol must be"),
        ({"tol": float("nan")}, "tol must be"),
        ({"threads": 0}, "threads must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"max_iterations": 2.5}, "max_iterations must be"),
        ({"gamma": 0.5}, "gamma has no effect on the primal-dual method"),
        ({"method": "long-step", "gamma": 1.5}, "gamma must be"),
        ({"method": "short-step", "k_tilde": 0.5}, "k_tilde is at least 1"),
        ({"rule": 4096}, "the rule must be"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ModelError, match=cause):
        solve(newsvendor(), **options)
