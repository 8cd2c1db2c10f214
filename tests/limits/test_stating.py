"""The arguments of `with_mean_limit` and `with_cvar_limit`, and what refuses them."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy import stats

import wbda_sto as w
from tests.formats.linopy_models import CHANCES, bakery, by_highs
from tests.limits.models import EMISSIONS, stock, two_fuels
from wbda_sto import Empirical, Exact, ModelError, Problem, Random, Sobol, solve

FUELS = two_fuels(Empirical([60.0, 100.0, 140.0]))
FILL = stock().with_mean_limit("short", upper=2, name="fill")


@pytest.mark.parametrize(
    "of", ["coal", ["coal"], ("coal",), {"coal": 1}, pd.Series({"coal": 1.0}), {" Coal": 1}]
)
def test_forms_of_a_function(of):
    assert solve(FUELS.with_mean_limit(of, upper=60)).objective == approx(180)


def test_a_random_coefficient_is_the_variable_that_the_problem_has():
    demand = Random(Empirical([60.0, 140.0]))
    problem = FUELS.with_data(h=[demand]).with_mean_limit({"coal": demand / 100}, upper=32)
    assert problem.joint.outcomes == 2
    assert solve(problem).objective == approx(300 - 2 * (30 + 10))  # all coal at 0.6, and the rest at 1.4


def test_a_limit_on_the_cost_follows_later_changes():
    problem = stock(Empirical([80.0, 120.0]), p=[1.5]).with_cvar_limit(130, level=0.5)
    assert solve(problem).x == approx([100])
    assert solve(problem.with_data(p=[1.25])).x == approx([80])
    assert solve(problem.with_slacks(1.25)).x == approx([80])


def test_names_and_results_are_the_users_own():
    problem = FUELS.with_mean_limit("coal", lower=1, upper=60).with_mean_limit("gas", upper=99)
    result = solve(problem.with_cvar_limit(500, level=0.5))
    assert list(result.limits) == list(result.to_pandas("limits").index)
    assert list(result.limits) == ["mean_limit", "mean_limit_2", "cvar_limit"]
    assert [each.price for each in result.limits.values()] == [approx(-2), 0, 0]
    assert (result.x_names, result.first_row_names, len(result.recourse_duals)) == (("x[0]",), (), 1)
    assert "1 <= mean <= 60" in str(result) and "CVaR at 0.5 <= 500" in str(result)


def test_two_limits_that_conflict_are_both_named():
    problem = FUELS.with_mean_limit("gas", upper=10, name="supply").with_mean_limit(
        EMISSIONS, upper=80, name="co2"
    )
    named, best = solve(problem).message.split(" The best that can be reached is ")
    assert named == "No plan meets the limit 'co2' (mean <= 80) together with 'supply'."
    assert float(best[:-1]) == approx(95)


def test_variables_of_cvxpy_as_keys():
    x, fuel, demand = cp.Variable(name="x"), cp.Variable(2, nonneg=True, name="fuel"), cp.Parameter(name="d")
    model = cp.Problem(cp.Minimize(x + fuel @ np.array([1, 3])), [x >= 0, cp.sum(fuel) == demand])
    problem = w.from_cvxpy(model, first_stage=[x], random={demand: Empirical([60.0, 140.0])})
    result = solve(problem.with_mean_limit({fuel: [1, 0.5]}, upper=80))
    assert result.objective == approx(180)
    both = [result.recourse({demand: d}).value(fuel) for d in (60.0, 140.0)]
    assert np.mean(both, axis=0) == approx([60, 40], rel=1e-5)


def test_pyomo_models_of_named_scenarios():
    def model(demand):
        m = pyo.ConcreteModel()
        m.x, m.fuel = pyo.Var(bounds=(0, 0)), pyo.Var(["coal", "gas"], bounds=(0, None))
        m.cost = pyo.Objective(expr=m.x + m.fuel["coal"] + 3 * m.fuel["gas"])
        m.demand = pyo.Constraint(expr=m.x + m.fuel["coal"] + m.fuel["gas"] == demand)
        return m

    problem = w.from_scenarios(
        {"low": model(60), "high": model(140)}, first_stage=["x"], probabilities=[0.5, 0.5]
    )
    result = solve(problem.with_mean_limit({"fuel[coal]": 1, "fuel[gas]": 0.5}, upper=80))
    assert result.objective == approx(180)
    assert np.mean([result.recourse(name).y for name in ("low", "high")], axis=0) == approx(
        [60, 40], rel=1e-5
    )


def test_a_problem_from_smps(tmp_path):
    w.write_smps(FUELS, tmp_path / "fuels")
    assert solve(w.read_smps(tmp_path / "fuels").with_mean_limit(EMISSIONS, upper=80)).objective == approx(
        180
    )


def test_a_linopy_model_gets_the_recourse_that_meets_the_limit():
    model, same = bakery(), bakery()
    problem = w.from_linopy(model, probabilities=CHANCES)
    sales = [name for name in problem.y_names if name.startswith("sell")]
    w.load_into_linopy(model, result := solve(problem.with_mean_limit(sales, upper=70)))
    same.add_constraints((same["sell"] * CHANCES.to_xarray()).sum() <= 70)
    assert result.objective == approx(by_highs(same))
    assert float((model["sell"].solution * CHANCES.to_xarray()).sum()) == approx(70, rel=1e-5)


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda p: p.with_mean_limit("coal"), "needs a finite lower= or upper="),
        (lambda p: p.with_mean_limit("coal", lower=2, upper=1), "no mean lies between"),
        (lambda p: p.with_mean_limit("coal", lower=np.nan, upper=1), "no mean lies between"),
        (lambda p: p.with_mean_limit("coal", upper=stats.norm()), "upper is random"),
        (lambda p: p.with_mean_limit("oil", upper=1), "'oil', which is not a variable.*coal"),
        (lambda p: p.with_mean_limit({0: 1}, upper=1), "'0', which is not a variable"),
        (lambda p: p.with_mean_limit([1, 2], upper=1), "must map names to coefficients"),
        (lambda p: p.with_mean_limit(["coal", "coal"], upper=1), "'coal' twice"),
        (lambda p: p.with_mean_limit({}, upper=1), "of is empty"),
        (lambda p: p.with_mean_limit({"coal": 0}, upper=1), "only zeros"),
        (lambda p: p.with_mean_limit({"coal": np.inf}, upper=1), "must be finite"),
        (lambda p: p.with_mean_limit("coal", upper=1, name=3), "must be some text"),
        (
            lambda p: p.with_mean_limit("coal", upper=1).with_cvar_limit(1, level=0.5, name="mean_limit"),
            "already",
        ),
        (lambda p: p.with_cvar_limit(np.inf, level=0.5), "must be finite"),
        (lambda p: p.with_cvar_limit(1, level=95), "0.95 means the worst 5%"),
        (lambda p: stock(x_quadratic=[1]).with_cvar_limit(1, level=0.5), "quadratic row"),
        (
            lambda p: Problem(
                c=[1], W=[[1]], T=[[1]], h=[1], p=[1], x_names=["a"], y_names=["a"]
            ).with_mean_limit("a", upper=1),
            "both stages have",
        ),
    ],
)
def test_bad_statements(state, cause):
    with pytest.raises(ModelError, match=cause):
        state(FUELS)


@pytest.mark.parametrize(
    "call",
    [
        lambda: solve(FILL, Sobol(16, seed=0), method="long-step"),
        lambda: solve(FILL, method="short-step"),
        lambda: solve(FILL, w.Cells(64)),
        lambda: solve(FILL, w.Importance(256, seed=0)),
        lambda: solve(stock(x_integer=True, y_quadratic=[1]).with_mean_limit("short", upper=2, name="fill")),
        lambda: w.evaluate(FILL, [120], w.Cells(64)),
        lambda: w.simulate(FILL, [120], w.Cells(64)),
        lambda: w.certify(FILL, [120], w.Cells(64)),
        lambda: w.estimate_k_tilde(FILL),
        lambda: w.barrier_recourse(FILL, [120], 1.0),
        lambda: w.compare(FILL),
        lambda: w.value_of_information(FILL),
        lambda: w.bootstrap(FUELS.with_mean_limit("coal", upper=9, name="fill")),
        lambda: w.write_smps(FILL, "never written"),
        lambda: w.write_smps(FILL.reformulated(), "never written"),
    ],
)
def test_what_cannot_take_a_limit_names_it(call):
    with pytest.raises(ModelError, match="does not take a limit on a mean, such as 'fill'"):
        call()


def test_a_big_m_beside_a_limit_is_refused_by_name():
    problem = stock(Empirical([1.0, 2.0]), T=[[1e9]], x_integer=True, x_bounds=(0, 1))
    with pytest.raises(ModelError, match="one unit of stock"):
        solve(problem.with_mean_limit("short", upper=0.1), Exact())
