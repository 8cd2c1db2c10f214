"""The prices of the limits are part of the decision, so that new outcomes meet the limits too."""

import json
import pickle

import numpy as np
import pytest
from pytest import approx

from tests.limits.models import EMISSIONS, shortage, stock, two_fuels
from wbda_sto import ModelError, MonteCarlo, Sobol, evaluate, load_result, save_result, simulate, solve

CAPPED = two_fuels().with_mean_limit(EMISSIONS, upper=80, name="co2")
OTHERS = Sobol(2048, seed=5)


@pytest.fixture(scope="module")
def result():
    return solve(CAPPED, Sobol(1024, seed=0))


def test_only_the_mix_of_two_tied_fuels_meets_the_limit(result):
    assert (result.objective, result.limits["co2"].price) == approx((180, -4), rel=1e-4)
    found = simulate(CAPPED, result, OTHERS)
    assert found.y_names == ("coal", "gas") and found.y.mean(axis=0) == approx([60, 40], rel=1e-3)
    assert (found.summary.mean_cost, found.summary.limits["co2"].value) == approx((180, 80), rel=1e-3)
    assert found.cost == approx(found.y @ [1, 3])  # the true cost, without the charge


@pytest.mark.parametrize("as_array", [False, True])
def test_evaluate(result, as_array):
    found = evaluate(CAPPED, result.x if as_array else result, MonteCarlo(500, seed=1))
    assert found.cost.lower <= 180 <= found.cost.upper < 190
    assert found.limits["co2"].lower <= 80 <= found.limits["co2"].upper < 83
    assert "co2" in str(found)


def test_evaluate_to_a_width(result):
    found = evaluate(CAPPED, result, MonteCarlo(64, seed=1), width=2)
    assert found.objective.half_width <= 1 and found.limits["co2"].value == approx(80, abs=0.7)


def test_a_plan_that_cannot_meet_a_limit_shows_by_how_much():
    found = evaluate(stock().with_mean_limit("short", upper=2), [110]).limits["mean_limit"]
    assert found.lower <= shortage(110) <= found.upper < found.lower + 0.01


def test_a_plan_without_a_recourse_has_no_figure():
    found = evaluate(stock(y_bounds=(0, 5)).with_mean_limit("short", upper=2), [110], Sobol(64, seed=0))
    assert found.objective.mean == np.inf and np.isnan(found.limits["mean_limit"].value)


def test_recourse_in_one_outcome_is_that_of_a_simulation(result):
    decision, row = result.recourse([120.0]), simulate(CAPPED, result, np.array([[120.0]]))
    assert decision.y == approx(row.y[0]) and decision.y.sum() == approx(120) and decision.y.min() > 1
    assert decision.cost == approx(decision.y @ [1, 3])


def test_the_policy_is_saved_and_pickled(result, tmp_path):
    save_result(result, path := tmp_path / "plan.json")
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    for again in (load_result(path, CAPPED), pickle.loads(pickle.dumps(result))):
        assert again.limits == result.limits
        assert again.recourse([70.0]).y == approx(result.recourse([70.0]).y, rel=1e-9)
    assert simulate(CAPPED, path, OTHERS).y == approx(simulate(CAPPED, result, OTHERS).y, rel=1e-9)
    save_result(load_result(path), tmp_path / "twice.json")
    assert json.loads((tmp_path / "twice.json").read_text()) == json.loads(path.read_text())


def test_a_result_for_other_limits_gets_a_new_policy(result, tmp_path):
    stricter = two_fuels().with_mean_limit("coal", upper=10, name="coal")
    assert simulate(stricter, result, OTHERS).y.mean(axis=0) == approx([10, 90], rel=1e-3)
    save_result(result, tmp_path / "plan.json")
    with pytest.warns(UserWarning, match="limits"), pytest.raises(ModelError, match="same limits"):
        load_result(tmp_path / "plan.json", stricter).recourse([70.0])


def test_a_result_keeps_its_prices_when_the_limit_moves(result):
    moved = two_fuels().with_mean_limit(EMISSIONS, upper=60, name="co2")
    assert simulate(moved, result, OTHERS).summary.limits["co2"].value == approx(80, rel=1e-3)


def test_beside_a_cvar_objective_the_clean_fuel_goes_to_the_cheap_outcomes():
    averse = CAPPED.with_cvar(weight=0.5, level=0.8)
    result = solve(averse, Sobol(1024, seed=0))
    found = simulate(averse, result, OTHERS).summary
    assert (found.objective, found.limits["co2"].value) == approx((result.objective, 80), rel=2e-3)
    assert result.x_names == ("x[0]", "value_at_risk") and found.cvar == approx(180, rel=0.01)
