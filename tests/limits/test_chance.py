"""Chance constraints under the law, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from tests.chance_problems import Stocks
from wbda_sto import (
    Cells,
    ModelError,
    Problem,
    Random,
    Sobol,
    certify,
    estimate_k_tilde,
    evaluate,
    from_cvxpy,
    from_pyomo,
    load_result,
    save_result,
    simulate,
    solve,
    sweep,
    write_smps,
)
from wbda_sto.builtin import farmer
from wbda_sto.certification.limit_check import LimitCheck

RULE = Sobol(1024, seed=0)
NORMAL = stats.norm(100, 20)


def stock(law=NORMAL, **more):
    return Problem(c=[1], T=[[1]], W=[[0]], p=[0], h=[law], second_rows=">=", **more)


def hiring():
    """Sales cost 0.5, and must meet a demand from 0 to 100. They take capacity, of which 20 can be hired."""
    return Problem(
        c=[1],
        T=[[0], [1]],
        W=[[1, 0], [-1, 1]],
        p=[0.5, 0],
        h=[Random(stats.uniform(0, 100), name="demand"), 0],
        second_rows=">=",
        y_names=["sell", "hire"],
        y_bounds=[(0, None), (0, 20)],
    ).with_chance(0.9, [0])


@pytest.mark.parametrize(
    ("rows", "probability", "kind", "sales"),
    [
        (1, 0.8, "centred", False),
        (1, 0.999, "exponential", False),
        (5, 0.9, "uniform", False),
        (6, 0.95, "normal", True),
    ],
)
def test_the_default_answer_holds_and_is_nearly_optimal(rows, probability, kind, sales):
    case = Stocks.of(rows, probability, kind)
    result, (optimum, slope) = solve(case.problem(sales)), case.optimum()
    found = result.limits["chance"]
    assert result.status == "optimal" and "not convex" in result.message
    assert probability <= found.lower <= case.holds(result.x) <= found.upper
    assert 0.96 * optimum <= result.certificate.lower <= optimum <= result.objective <= 1.01 * optimum
    assert found.kind == "probability" and found.price == approx(slope, rel=0.25)
    assert f"probability >= {probability}" in str(result)


@pytest.mark.parametrize(
    ("rows", "probability", "kind", "most"),
    [
        (3, 0.5, "correlated", 1.02),  # its cost is small: a wide last band loses 30%, and 4,096 nodes 4%
        pytest.param(50, 0.8, "correlated", 1.01, marks=pytest.mark.slow),
        pytest.param(50, 0.999, "mixed", 1.01, marks=pytest.mark.slow),
    ],
)
def test_a_plan_whose_errors_are_dear_is_still_nearly_optimal(rows, probability, kind, most):
    case = Stocks.of(rows, probability, kind)
    result, (optimum, slope) = solve(case.problem()), case.optimum()
    assert result.status == "optimal" and case.holds(result.x) >= probability
    assert result.certificate.lower <= optimum <= case.costs @ result.x <= most * optimum
    assert result.limits["chance"].price == approx(slope, rel=0.25)


def test_a_plan_is_found_though_each_search_lands_elsewhere():
    """With 50 assets, the true probability moves by more than a margin from one solve to the next."""
    gains, factors = np.random.default_rng(0).uniform(size=140)[40:].reshape(2, 50)
    means, spreads = 1.02 + 0.1 * gains, (0.02 + 0.1 * gains) * (1.5 + factors)
    covariance = np.outer(spreads, spreads) * (0.3 + 0.7 * np.eye(50))
    returns = Random(stats.multivariate_normal(means, covariance))
    floor = {
        "T": [[*(returns[i] for i in range(50)), -1]],
        "W": [[0]],
        "p": [0],
        "h": [0],
        "second_rows": ">=",
    }
    problem = Problem(c=[0] * 50 + [1], A=[[1] * 50 + [0]], b=[1], maximize=True, **floor)
    result = solve(problem.with_chance(0.99))
    shares, least = result.x[:-1], result.x[-1]
    assert result.status == "optimal"
    assert 0.99 <= stats.norm.sf(least, means @ shares, np.sqrt(shares @ covariance @ shares)) <= 0.992


def test_the_nodes_stay_few_where_their_errors_are_cheap():
    assert solve(stock().with_chance(0.9)).scenarios == 4096


def test_a_stop_keeps_a_plan_that_has_passed_its_check(monkeypatch):
    def stop_once_passed(check):
        if check.result.limits["chance"].lower >= 0.9:
            raise KeyboardInterrupt

    monkeypatch.setattr(LimitCheck, "too_cautious", property(stop_once_passed))
    result = solve(stock().with_chance(0.9))
    assert result.status == "interrupted"
    assert 0.9 <= result.limits["chance"].lower <= NORMAL.cdf(result.x[0]) <= 0.91


def test_value_at_risk_of_a_portfolio():
    mean, spread = np.array([1.05, 1.1, 1.15]), np.array([0.02, 0.1, 0.2])
    problem = Problem(
        c=[0, 0, 0, 1],
        A=[[1, 1, 1, 0]],
        b=[1],
        x_bounds=[(0, None)] * 3 + [(None, None)],
        T=[[*map(stats.norm, mean, spread), -1]],
        W=[[0]],
        p=[0],
        h=[0],
        second_rows=">=",
        maximize=True,
    )

    def loss(shares):
        return stats.norm.ppf(0.95) * np.linalg.norm(spread * shares) - mean @ shares

    whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1}
    best, result = (
        -optimize.minimize(loss, [0.3, 0.3, 0.4], constraints=whole).fun,
        solve(problem.with_chance(0.95)),
    )
    assert best - 1e-3 <= result.objective <= -loss(result.x[:3]) <= best <= result.certificate.upper < 1.1
    assert result.limits["chance"].price < 0


def test_the_dearest_outcomes_are_given_up_though_they_could_be_served():
    demand = Random(stats.uniform(0, 100), name="demand")
    problem = Problem(c=[0], x_bounds=(0, 0), T=[[0]], W=[[1]], p=[2], h=[demand], second_rows=">=")
    result = solve(problem.with_chance(0.9))
    assert result.certificate.lower <= 81 <= result.certificate.upper <= result.certificate.lower + 0.3
    assert result.limits["chance"].price == approx(180, rel=0.01)
    assert [result.recourse({"demand": level}).cost for level in (89, 91)] == approx([178, 0], abs=1e-6)


def test_outcomes_that_save_the_same_are_given_up_in_part():
    data = {"T": [[0], [0]], "W": np.eye(2), "p": [2, 1], "h": [1, stats.uniform()], "second_rows": ">="}
    problem = Problem(c=[0], x_bounds=(0, 0), **data).with_chance(0.7, [0])
    summary = simulate(problem, solve(problem, RULE), Sobol(4096, seed=1)).summary
    assert summary.limits["chance"].value == approx(0.7, abs=0.04)
    assert summary.mean_cost == approx(1.9, abs=0.08)


def test_a_failing_outcome_takes_the_cheapest_recourse_that_is_left(tmp_path):
    save_result(solve(problem := hiring(), RULE), tmp_path / "plan.json")
    result = load_result(tmp_path / "plan.json", problem)
    assert result.x == approx([70], abs=0.1) and result.objective == approx(70 + 81 / 4, abs=0.2)
    served, failed = (result.recourse({"demand": level}) for level in (85, 95))
    assert served.y[0] == approx(85) and (failed.status, failed.y[0]) == ("optimal", 0)
    assert failed.cost == approx(0)


def test_a_bare_plan_is_judged_by_the_law():
    assert evaluate(hiring(), [50], RULE).limits["chance"].value == approx(0.7, abs=1e-3)
    ample = evaluate(hiring(), [100], RULE)
    assert ample.limits["chance"].value == approx(0.9, abs=1e-3)
    assert ample.objective.mean == approx(100 + 81 / 4, abs=0.05)
    short = certify(hiring(), [50], RULE)
    assert (
        89 < short.lower <= 90.25 and short.upper == np.inf and "not shown to meet 'chance'" in short.message
    )


def test_with_a_limit_on_a_mean_in_either_order():
    # The mean hire is (90 - x)² / 200 if the outcomes above 90 are given up.
    problem = hiring().with_mean_limit("hire", upper=1)
    result = solve(problem, RULE)
    assert result.x == approx([90 - np.sqrt(200)], abs=0.1) and list(result.limits) == [
        "mean_limit",
        "chance",
    ]
    for plan in (result, result.x):
        limits = simulate(problem, plan, Sobol(2048, seed=1)).summary.limits
        assert [each.value for each in limits.values()] == approx([1, 0.9], abs=0.02)


def test_with_a_cvar_term():
    result = solve(hiring().with_cvar(weight=0.5, level=0.8), RULE)
    assert result.objective == approx(70 + (81 / 4 + 40) / 2, abs=0.2)


def test_with_a_quadratic_cost():
    assert solve(stock(x_quadratic=[1]).with_chance(0.9), RULE).x == approx([NORMAL.ppf(0.9)], abs=0.2)


def test_each_row_with_a_probability_of_its_own():
    case, levels = Stocks.of(4, 0.8), [0.85, 0.9, 0.95, 0.99]
    problem = case.problem(sales=True).replace(limits=())
    for row, level in enumerate(levels):
        problem = problem.with_chance(level, row)
    result = solve(problem, Sobol(4096, seed=0))
    assert [law.cdf(x) for law, x in zip(case.laws, result.x, strict=True)] == approx(levels, abs=1e-3)
    assert list(result.limits) == ["chance", "chance_2", "chance_3", "chance_4"]


def test_a_row_in_two_constraints():
    case = Stocks.of(3, 0.8)
    result = solve(case.problem().with_chance(0.99, [0], name="first"), Sobol(4096, seed=0))
    assert [case.holds(result.x), case.laws[0].cdf(result.x[0])] == approx([0.8, 0.99], abs=3e-3)


@pytest.mark.parametrize(
    ("problem", "best"),
    [(stock(stats.poisson(20)), stats.poisson(20).ppf(0.95)), (stock(x_integer=True), 133)],
)
def test_whole_numbers(problem, best):
    assert solve(problem.with_chance(0.95)).x == approx([best])


def test_a_probability_out_of_reach_names_the_best():
    result = solve(stock(x_bounds=(0, 110)).with_chance(0.95, name="service"), RULE)
    assert result.status == "infeasible" and "No plan meets the limit 'service'" in result.message
    assert float(result.message.split()[-1][:-1]) == approx(NORMAL.cdf(110), abs=2e-3)


def test_rows_that_could_each_hold_but_not_together():
    data = {"T": np.eye(2), "W": [[0], [0]], "p": [0], "h": [stats.norm(100, 20), stats.norm(100, 20)]}
    problem = Problem(c=[1, 1], A=[[1, 1]], b=[270], first_rows="<=", second_rows=">=", **data)
    result = solve(problem.with_chance(0.95), RULE)
    assert result.status == "infeasible"
    assert float(result.message.split()[-1][:-1]) == approx(NORMAL.cdf(135) ** 2, abs=0.01)


def test_the_other_rows_must_hold_in_the_whole_support():
    data = {"T": np.eye(2), "W": [[0], [0]], "p": [0], "h": [NORMAL, stats.triang(0, 0, 10)]}
    result = solve(Problem(c=[1, 1], second_rows=">=", **data).with_chance(0.9, [0]))
    assert result.x == approx([NORMAL.ppf(0.9), 10], rel=1e-3)


def test_dropping_the_rows_that_bound_a_profit():
    result = solve(farmer().with_chance(0.9), Sobol(64, seed=0))
    assert result.status == "unbounded" and "are dropped" in result.message and "miss" not in result.message


def test_a_sweep_of_the_level():
    levels = [0.8, 0.9, 0.99]
    found = sweep(lambda level: stock().with_chance(level), levels, Sobol(4096, seed=0))
    assert [result.x[0] for result in found.results] == approx(NORMAL.ppf(levels), abs=0.2)


def test_a_stop_keeps_the_problem_and_its_names():
    def stop(_):
        raise KeyboardInterrupt

    for how in ({"callback": stop}, {"time_limit": 0}):
        result = solve(problem := hiring(), RULE, **how)
        assert result.status in ("interrupted", "time_limit") and result.problem is problem
        assert len(result.x) == 1 and np.isnan(result.limits["chance"].value)


def test_all_rows_leaves_out_the_definition_of_a_random_cost():
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.price, model.demand = (pyo.Param(mutable=True, initialize=1) for _ in range(2))
    model.stock = pyo.Var(bounds=(0, None))
    model.cover = pyo.Constraint(expr=model.stock >= model.demand)
    model.cost = pyo.Objective(expr=model.price * model.stock)
    laws = {"price": stats.uniform(1, 2), "demand": stats.uniform(0, 100)}
    result = solve(from_pyomo(model, first_stage=["stock"], random=laws).with_chance(0.9), RULE)
    assert result.objective == approx(180, abs=0.5)


def test_all_rows_leaves_out_the_definition_of_an_atom():
    cp = pytest.importorskip("cvxpy")
    x, demand = cp.Variable(name="x"), cp.Parameter(name="demand")
    model = cp.Problem(cp.Minimize(x + 2 * cp.pos(demand - x)), [x >= demand])
    result = solve(
        from_cvxpy(model, first_stage=[x], random={demand: stats.uniform(0, 100)}).with_chance(0.9), RULE
    )
    assert result.objective == approx(91, abs=0.2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: stock().with_chance(95), "0.95 is 95%"),
        (lambda: stock().with_chance(0), "above 0"),
        (lambda: stock().with_chance(float("nan")), "probability"),
        (lambda: stock().with_chance(0.9, ["nowhere"]), "not a second-stage row"),
        (lambda: stock().with_chance(0.9, []), "rows is empty"),
        (lambda: hiring().with_chance(0.9, name="chance"), "another name"),
        (lambda: solve(stock().with_chance(0.999999)), "samples can show at most"),
        (lambda: solve(hiring(), gap=0.01), "gap= does not take a chance constraint"),
        (lambda: solve(hiring(), width=1), "width= does not take a chance constraint"),
        (
            lambda: solve(hiring(), RULE, method="long-step"),
            "long-step method does not take a limit on a prob",
        ),
        (lambda: solve(hiring(), Cells(16)), "does not take a limit on a probability"),
        (lambda: estimate_k_tilde(hiring()), "does not take a limit on a probability"),
        (lambda: write_smps(hiring(), "nowhere"), "does not take a limit on a probability"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ModelError, match=words):
        call()


def test_a_probability_of_one_is_the_problem_itself():
    assert (problem := stock()).with_chance(1) is problem
