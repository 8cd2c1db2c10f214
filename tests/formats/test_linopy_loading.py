"""Writing a result back into a linopy model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.formats.linopy_models import CHANCES, DAYS, DEMAND, bakery, by_highs, violation
from wbda_sto import (
    Exact,
    ModelError,
    MonteCarlo,
    Status,
    builtin,
    from_linopy,
    load_into_linopy,
    load_result,
    save_result,
    solve,
)

OTHER_DEMAND = [[60, 20], [90, 45], [140, 30]]


def read(model):
    return from_linopy(model, probabilities=CHANCES)


@pytest.fixture(scope="module")
def result():
    return solve(read(bakery()))


def contracted():
    """A sunny day must sell 120 loaves."""
    m = bakery()
    m.add_constraints(m["sell"].sel(good="bread") >= xr.DataArray([0, 0, 120], [DAYS]), name="contract")
    return m


def test_both_stages_replace_an_earlier_solution_and_its_duals(result):
    m = bakery()
    optimum, expected = by_highs(m), m.solution
    assert len(m.dual)
    load_into_linopy(m, result)
    xr.testing.assert_allclose(m.solution, expected, atol=1e-4)
    assert (m.status, m.termination_condition) == ("ok", "optimal")
    assert m.objective.value == pytest.approx(optimum)
    assert not any("dual" in constraint for _, constraint in m.constraints.items())


def test_the_duals_of_the_result_are_those_of_linopy_summed_over_the_scenarios(result):
    by_highs(m := bakery())
    duals = result.to_pandas("duals")["dual"][["stock[bread]", "stock[cake]"]]
    assert duals.values == pytest.approx(m.constraints["stock"].dual.sum("scenario").values, rel=1e-5)


def test_many_scenarios_are_solved_in_batches(monkeypatch):
    demand = np.random.default_rng(0).uniform(10, 90, (40, 2)).round()
    demand[7] = demand[30]  # the law merges these
    m = bakery(demand, days=pd.RangeIndex(40, name="scenario"), chances=np.full(40, 1 / 40))
    result = solve(from_linopy(m), Exact())
    monkeypatch.setattr("wbda_sto.engine.stream._BATCH_NODES", 16)
    load_into_linopy(m, result)
    assert m["sell"].solution.values == pytest.approx(np.minimum(demand, result.x), abs=1e-5)


@pytest.mark.parametrize("weight", [0.4, 1.0])
def test_with_cvar_every_scenario_gets_its_best_recourse(weight):
    result = solve(read(m := bakery()).with_cvar(weight=weight, level=0.6), Exact())
    load_into_linopy(m, result)
    assert m["sell"].solution.values == pytest.approx(np.minimum(DEMAND, result.x[:2]), abs=1e-5)

    averse, chances = bakery(), xr.DataArray(CHANCES)
    threshold, tail = averse.add_variables(name="threshold"), averse.add_variables(0, coords=[DAYS])
    averse.add_constraints(5 * averse["sell"].sum("good") - 2 * averse["bake"].sum() + tail - threshold >= 0)
    cvar = threshold - (chances * tail).sum() / 0.4
    averse.add_objective((1 - weight) * averse.objective.expression + weight * cvar, True, "max")
    assert m.objective.value == pytest.approx(by_highs(averse), rel=1e-6)


def test_with_slacks_the_objective_has_the_penalties():
    load_into_linopy(m := contracted(), solve(read(m).with_slacks(1.0, ["contract"]), Exact()))
    assert m["bake"].solution.values == pytest.approx([100, 45], abs=1e-4)
    assert m.objective.value == pytest.approx(by_highs(bakery()) - 0.3 * 20, rel=1e-6)


def test_the_plan_of_a_sample_is_priced_on_all_scenarios():
    result = solve(read(m := bakery()), MonteCarlo(1, seed=0))
    load_into_linopy(m, result)
    assert m.termination_condition == "suboptimal"
    assert violation(m) < 1e-6 and m.objective.value < result.objective - 1


def test_an_unfinished_solve_is_loaded_only_if_its_x_is_feasible(result):
    stopped = replace(result, status=Status.TIME_LIMIT, x=np.array([50.0, 10.0]))
    load_into_linopy(m := bakery(), stopped)
    assert (m.termination_condition, m.objective.value) == ("time_limit", pytest.approx(180))
    with pytest.raises(ModelError, match="its x breaks oven"):
        load_into_linopy(m, replace(stopped, x=np.array([500.0, 10.0])))


def test_a_plan_that_fails_a_scenario_leaves_the_model_as_it_was():
    result = replace(solve(read(m := contracted()), Exact()), x=np.array([100.0, 30.0]))
    with pytest.raises(ModelError, match=r"no recourse in scenario sunny \(infeasible\)"):
        load_into_linopy(m, result)
    assert m.status == "initialized"


def test_a_saved_result_needs_its_own_problem(result, tmp_path):
    save_result(result, path := tmp_path / "result.json")
    load_into_linopy(m := bakery(), load_result(path, read(m)))
    assert m["bake"].solution.values == pytest.approx(result.x)
    with pytest.raises(ModelError, match=r"load_result\(path, problem\)"):
        load_into_linopy(m, load_result(path))
    with pytest.raises(ModelError, match="another model: its objective is"):
        load_into_linopy(other := bakery(OTHER_DEMAND), load_result(path, read(other)))


@pytest.mark.parametrize(
    "other", [lambda: bakery(OTHER_DEMAND), lambda: bakery(price=6), lambda: bakery(integer=True), contracted]
)
def test_a_result_of_another_model_is_refused(result, other):
    with pytest.raises(ModelError, match="from another model"):
        load_into_linopy(other(), result)


def test_a_result_must_be_from_linopy_and_hold_a_plan(result):
    with pytest.raises(ModelError, match="not read by from_linopy"):
        load_into_linopy(bakery(), solve(builtin.newsvendor(), MonteCarlo(8, seed=0)))
    with pytest.raises(ModelError, match="not RecourseDecision"):
        load_into_linopy(bakery(), result.recourse("wet"))
    (m := contracted()).add_constraints(m["bake"] <= 50)
    with pytest.raises(ModelError, match="no plan to load, because its status is infeasible"):
        load_into_linopy(m, solve(read(m), Exact()))
