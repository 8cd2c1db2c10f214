"""Reading linopy models. The optimum is checked against linopy's own solve."""

import pickle

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.linopy_models import CHANCES, DAYS, GOODS, bakery, by_highs, random_model, violation
from wbda_sto import (
    Exact,
    ModelError,
    ModelWarning,
    Sobol,
    from_linopy,
    load_into_linopy,
    simulate,
    solve,
)

pytestmark = pytest.mark.filterwarnings("error::wbda_sto.ModelWarning")


def read(model, **options):
    return from_linopy(model, **{"probabilities": CHANCES} | options)


def assert_agrees(model, problem=None):
    """With linopy's optimum, and the solution that is written back attains it."""
    result = solve(problem or read(model), Exact(), **({"mip_gap": 1e-7} if "MI" in model.type else {}))
    load_into_linopy(model, result)
    assert violation(model) < 1e-5
    assert [result.objective, model.objective.value] == pytest.approx([by_highs(model)] * 2, 1e-5, 1e-5)
    return result


def needs(owner, feature):
    return pytest.mark.skipif(not hasattr(owner, feature), reason=f"this linopy has no {feature}")


def test_the_coordinates_become_names():
    problem = read(bakery())
    assert problem.x_names == ("bake[bread]", "bake[cake]")
    assert problem.y_names == ("sell[bread]", "sell[cake]")
    assert problem.first_row_names == ("oven",)
    assert problem.second_row_names == (
        "stock[bread]",
        "stock[cake]",
        "sell[bread].upper",
        "sell[cake].upper",
    )
    assert assert_agrees(bakery(), problem).x == pytest.approx([100, 45], abs=1e-4)


def test_scenarios_go_by_name_and_have_their_own_costs():
    problem = pickle.loads(pickle.dumps(read(bakery())))
    result = solve(problem)
    assert problem.p == pytest.approx([5, 5]) and set(problem.placement.part) == {"h"}
    assert result.recourse("wet").cost == pytest.approx(5 * 80, rel=1e-5)
    table = simulate(problem, result).to_pandas()
    assert list(table.index) == list(DAYS)
    assert solve(problem, Sobol(1024, seed=0)).objective == pytest.approx(result.objective, rel=1e-2)


def check_random_model(seed):
    model, chances = random_model(seed)
    result = assert_agrees(model, from_linopy(model, probabilities=chances))
    load_into_linopy(model, result)  # although linopy's solve has rewritten the arrays


@pytest.mark.filterwarnings("ignore:.*all the same")
@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_random_models_have_the_optimum_of_linopy(seed):
    check_random_model(seed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*all the same")
@pytest.mark.parametrize("seed", range(100))
def test_many_random_models_have_the_optimum_of_linopy(seed):
    check_random_model(seed)


def test_terms_in_another_order_or_in_parts_make_nothing_random():
    m = bakery()
    sell, wet = m["sell"], xr.DataArray(DAYS == "wet", [DAYS])
    bread, cake = (sell.sel(good=good, drop=True) for good in GOODS)
    terms = [
        bread.where(wet),
        cake.where(wet),
        (0.5 * cake).where(~wet),
        bread.where(~wet),
        (0.5 * cake).where(~wet),
    ]
    m.add_constraints(linopy.merge([1 * term for term in terms]) <= 120, name="till")
    problem = read(m)
    assert set(problem.placement.part) == {"h"}
    assert problem.W.toarray()[problem.second_row_names.index("till")] == pytest.approx([1, 1])
    assert_agrees(m, problem)


def test_a_constraint_on_the_first_stage_alone_stays_there_unless_it_differs():
    m = bakery()
    m.add_constraints(m["bake"] >= xr.DataArray([1, 1, 1], [DAYS]), name="same")
    m.add_constraints(m["bake"].sum() <= xr.DataArray([np.inf, 110, 150], [DAYS]), name="flour")
    problem = read(m)
    assert problem.first_row_names == ("oven", "same[bread]", "same[cake]")
    assert "flour" in problem.second_row_names
    assert assert_agrees(m, problem).x.sum() == pytest.approx(110)


def test_an_array_may_have_some_scenarios_in_its_own_order():
    m, some = bakery(), DAYS[[2, 1]]
    extra = m.add_variables(0, xr.DataArray([7.0, 3.0], [some]), name="extra")
    m.add_constraints(extra + m["sell"].sel(scenario=some).sum("good") <= 125, name="staff")
    m.add_constraints(m["sell"].sel(scenario=["wet"]) <= 15, name="rain")
    m.objective += 4 * extra.sum()
    result = assert_agrees(m)
    load_into_linopy(m, result)
    assert extra.solution.to_series().to_dict() == pytest.approx({"sunny": 7, "mild": 3})


def test_masked_and_unused_entries_are_left_out():
    m = bakery()
    m.add_variables(1, 2, [GOODS], name="some", mask=xr.DataArray([False, True], [GOODS]))
    m.add_variables(coords=[DAYS], name="unused")
    m.add_variables(2, 2, [DAYS], name="pinned", integer=True)
    m.add_variables(coords=[DAYS, GOODS[:0]], name="empty")
    problem = read(m)
    assert problem.x_names[2:] == ("some[cake]",) and problem.y_names[2:] == ("pinned",)
    load_into_linopy(m, solve(problem, Exact()))
    assert m["some"].solution.isnull().values.tolist() == [True, False]
    assert m["empty"].solution.shape == (3, 0)
    assert m["unused"].solution.values.tolist() == [0, 0, 0]
    assert m["pinned"].solution.values.tolist() == [2, 2, 2]


def test_a_row_that_changes_its_sense_is_a_row_for_each():
    m = bakery()
    m.add_constraints(m["sell"].sum("good"), xr.DataArray(["<=", "=", ">="], [DAYS]), 70, name="deal")
    assert {"deal.upper", "deal.equal", "deal.lower"} < set(read(m).second_row_names)
    assert_agrees(m)


def test_only_constraints_need_have_the_dimension():
    m = linopy.Model()
    x = m.add_variables(name="x")
    m.add_constraints(x >= xr.DataArray([1, 4, 2], [DAYS]))
    m.add_objective(3 * x)
    assert assert_agrees(m).objective == pytest.approx(12)


def test_a_model_with_no_objective_has_a_feasible_plan():
    (m := bakery()).remove_objective()
    load_into_linopy(m, solve(read(m), Exact()))
    assert violation(m) < 1e-6 and m.objective.value == pytest.approx(0, abs=1e-9)


def test_dates_levels_and_lookalikes_give_readable_and_distinct_names():
    m, hours = bakery(), pd.date_range("2030-01-01", periods=2, freq="12h", name="hour")
    pairs = pd.MultiIndex.from_product([[2030], pd.to_datetime(["2030-05-01"])], names=["year", "day"])
    by_pair = xr.DataArray([1.0], xr.Coordinates.from_pandas_multiindex(pairs, "when"))
    m.add_variables(0, 1, [hours, GOODS[:1]], name="a")
    m.add_variables(0 * by_pair, by_pair, name="b")
    m.add_variables(0, 1, [pd.Index([1, "1"], name="twin")], name="c")
    m.add_variables(0, xr.DataArray([1.0, 1.0], dims="bare"), name="d")
    assert read(m).x_names[2:] == (
        *("a[2030-01-01 00:00:00,bread]", "a[2030-01-01 12:00:00,bread]"),
        *("b[2030,2030-05-01]", "c[1]", "c[1]_", "d[0]", "d[1]"),
    )
    assert_agrees(m)


@pytest.mark.parametrize("labels", [[2021, 2019, 2020], pd.date_range("2030-01-01", periods=3)])
def test_the_dimension_may_have_any_name_and_labels(labels):
    years = pd.Index(labels, name="year")
    m = bakery(days=years)
    result = assert_agrees(
        m, from_linopy(m, dim="year", probabilities=pd.Series(CHANCES.values, years)[::-1])
    )
    assert result.recourse(years[0]).y == pytest.approx([60, 20], rel=1e-5)


def test_scenarios_with_several_levels_are_named_by_tuples():
    days = pd.MultiIndex.from_tuples([("wet", 1), ("dry", 1), ("dry", 2)], names=["sky", "week"])
    m, demand = (
        linopy.Model(),
        xr.DataArray([6, 10, 14], xr.Coordinates.from_pandas_multiindex(days, "scenario")),
    )
    bake, sell = m.add_variables(0, name="bake"), m.add_variables(0 * demand, demand, name="sell")
    m.add_constraints(sell - bake <= 0)
    m.add_objective(2 * bake - (5 * demand.copy(data=CHANCES.values) * sell).sum())
    result = assert_agrees(m, from_linopy(m, probabilities=pd.Series(CHANCES.values, days)[::-1]))
    assert result.recourse(("wet", 1)).y == pytest.approx([6], rel=1e-5)


@pytest.mark.parametrize(
    "form",
    [
        list,
        lambda p: p[::-1].to_dict(),
        lambda p: p[::-1],
        lambda p: p[::-1].to_frame("weight"),
        lambda p: xr.DataArray(p[::-1]),
        lambda p: xr.DataArray(p.values),
    ],
)
def test_probabilities_go_by_label_if_they_have_any(form):
    assert read(bakery(), probabilities=form(CHANCES)).joint.law.weights == pytest.approx(CHANCES.values)


def test_the_default_index_of_a_series_is_matched_with_numbered_scenarios():
    m = bakery(days=pd.Index([2, 0, 1], name="scenario"))
    problem = read(m, probabilities=pd.Series([0.5, 0.3, 0.2]))
    assert problem.joint.law.weights == pytest.approx(CHANCES.values)


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        ([0.5, 0.5, 0], "sunny has the probability 0"),
        ([2, 5, 3], "sum to 10"),
        ([0.6, 0.6, -0.2], "negative"),
        ([0.5, 0.5], "3 scenarios"),
        ({"wet": 0.2, "mild": 0.5, "dry": 0.3}, "'sunny' is missing"),
        (pd.DataFrame({"a": CHANCES, "b": CHANCES}), "2 columns"),
    ],
)
def test_bad_probabilities_are_refused(probabilities, message):
    with pytest.raises(ModelError, match=message):
        read(bakery(), probabilities=probabilities)


def test_rounded_probabilities_leave_the_optimum_as_it_is():
    m = bakery(chances=[0.33] * 3)
    with pytest.warns(ModelWarning, match="sum to 0.99") as caught:
        problem = from_linopy(m, probabilities=[0.33] * 3)
    assert caught[0].filename == __file__
    assert_agrees(m, problem)


def test_equal_costs_show_equal_probabilities():
    assert from_linopy(bakery(chances=[1 / 3] * 3)).joint.law.weights == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    ("cake", "tip", "guess"),
    [
        ([1, 1, 1], [1, 1, 1], CHANCES.values),
        ([1, 1, 1], [1, 2, 3], CHANCES.values),
        ([3, 1, 2], [1, 2, 3], 1 / 3),
    ],
)
def test_other_costs_give_a_guess_with_a_warning_and_the_same_optimum(cake, tip, guess):
    m = bakery()
    for variable, prices in ((m["sell"].sel(good="cake"), cake), (m.add_variables(0, 1, [DAYS]), tip)):
        m.objective += (xr.DataArray(CHANCES * prices) * variable).sum()
    with pytest.warns(ModelWarning, match="taken to be wet = 0.[23].*pass probabilities") as caught:
        problem = from_linopy(m)
    assert caught[0].filename == __file__
    assert problem.joint.law.weights == pytest.approx(guess)
    assert_agrees(m, problem)


def test_scenarios_that_are_all_the_same_get_a_warning():
    with pytest.warns(ModelWarning, match="all the same"):
        m = bakery([[60, 20]] * 3)
        problem = read(m)
    assert_agrees(m, problem)


def test_the_constant_of_pypsa_is_its_mean():
    m, sunk = bakery(), xr.DataArray([10.0, 20.0, 40.0], [DAYS])
    m.objective += (xr.DataArray(-CHANCES) * m.add_variables(sunk, sunk, name="objective_constant")).sum()
    assert read(m).offset == pytest.approx(-24)
    assert assert_agrees(m).recourse("wet").cost == pytest.approx(400, rel=1e-5)


def test_the_first_stage_may_be_integer_or_binary():
    m = bakery([[60.5, 20], [100.7, 45], [140, 30.2]], integer=True)
    hire = m.add_variables(binary=True, name="hire")
    m.add_constraints(m["bake"].sum() - 500 * hire <= 90)
    m.objective -= 10 * hire
    assert assert_agrees(m).x.tolist() == [101, 45, 1]
    assert read(m, relax=True).integers == ()


def test_integer_recourse_is_kept_unless_relaxed():
    m = bakery(integer=True)
    m.add_constraints(m["sell"].sum("good") <= 500 * m.add_variables(coords=[DAYS], binary=True, name="open"))
    assert [read(m).y_names[j] for j in read(m).y_integers] == ["open"]
    problem = read(m, relax="recourse")
    assert (problem.integers, problem.relaxed_recourse) == ((0, 1), ("open",))


def test_a_quadratic_objective_may_have_random_squares_and_join_the_stages():
    m, chances = bakery(), xr.DataArray(CHANCES)
    bake, sell = m["bake"], m["sell"]
    squares = (sell * sell * chances * xr.DataArray([0.02, 0.03, 0.04], [DAYS])).sum()
    mixed = (sell * bake * chances).sum()
    m.objective = squares + 0.01 * (bake * bake).sum() - 0.01 * mixed - m.objective.expression
    m.objective.sense = "min"
    assert_agrees(m)


@needs(linopy.Model, "freeze_constraints")
@pytest.mark.filterwarnings("ignore:.*freeze_constraints")
def test_frozen_constraints_are_read():
    assert assert_agrees(bakery(freeze_constraints=True)).x == pytest.approx([100, 45], abs=1e-4)


def test_chunked_arrays_are_read():
    assert solve(read(bakery(chunk=1)), Exact()).x == pytest.approx([100, 45], abs=1e-4)


@needs(linopy.Variable, "scaling")
def test_scaling_is_only_for_solvers():
    m = bakery()
    tip = m.add_variables(0, coords=[DAYS], name="tip", scaling=100)
    m.add_constraints(tip - 0.1 * m["sell"].sum("good") <= 0, scaling=0.01)
    m.objective += tip.sum()
    assert_agrees(m)


def cost(m, term):
    m.objective = term.sum() + m.objective.expression


def day(m, name):
    return m["sell"].sel(scenario=name, drop=True)


def by_day(*values):
    return xr.DataArray(list(values), [DAYS])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda m: m.add_constraints(m["sell"].sum() <= 9, name="mean"),
            r"mean joins scenarios through sell\[",
        ),
        (
            lambda m: m.add_constraints(m["sell"] - m["sell"].roll(scenario=1) <= 9, name="ramp"),
            r"ramp\[bread\] in scenario wet joins scenarios",
        ),
        (
            lambda m: m.add_constraints(day(m, "wet") <= 9, name="rain"),
            r"rain\[bread\] uses the recourse variable sell\[bread\], but lacks",
        ),
        (
            lambda m: m.add_constraints(day(m, "wet").sum() <= 9, name="CVaR-excess-wet"),
            r"CVaR-excess-wet .* problem.with_cvar\(weight=omega, level=alpha\)",
        ),
        (lambda m: cost(m, day(m, "wet") * day(m, "mild")), r"sell\[bread\]\*sell\[bread\] of two scenarios"),
        (lambda m: cost(m, m["sell"] * m["bake"]), r"bake\[bread\]\*sell\[bread\] differs between outcomes"),
        (lambda m: cost(m, np.inf * m["bake"]), r"cost of bake\[bread\] is not finite"),
        (
            lambda m: m.add_constraints(by_day(1, np.inf, 1) * m["sell"] <= 1, name="c"),
            r"c\[bread\] in scenario mild is not finite",
        ),
        (
            lambda m: m.add_variables(by_day(0, 0, 2), 1, name="v"),
            r"bounds of v in scenario sunny: \(2, 1\)",
        ),
        (lambda m: m.add_variables(by_day(0, np.nan, 0), name="v"), "bounds of v in scenario mild"),
        (lambda m: m.add_variables(coords=[DAYS[[0, 0]]]), "2 scenarios are named 'wet'"),
        (
            lambda m: m.add_sos_constraints(m.add_variables(0, 1, [pd.RangeIndex(2, name="k")], "v"), 1, "k"),
            "v is in an SOS constraint",
        ),
        pytest.param(
            lambda m: m.add_variables(1, 2, name="v", semi_continuous=True),
            "v is semi-continuous",
            marks=needs(linopy.Model, "semi_continuous"),
        ),
        pytest.param(
            lambda m: m.add_indicator_constraints(
                m.add_variables(binary=True), 1, m["bake"] <= 1, name="off"
            ),
            "off is an indicator constraint",
            marks=needs(linopy.Model, "add_indicator_constraints"),
        ),
    ],
)
def test_what_two_stages_cannot_hold_is_refused_by_name(change, message):
    change(m := bakery())
    with pytest.raises(ModelError, match=message):
        read(m)


def test_a_removed_variable_is_not_taken_for_a_constant():
    m = bakery()
    row = m.add_variables(name="gone") + m["bake"].sum() <= 1
    m.add_variables(0, 1, name="later")
    m.add_constraints(row, name="stale")
    m.variables.remove("gone")
    with pytest.raises(ModelError, match="stale uses a variable that was removed"):
        read(m)


def test_the_model_must_have_both_stages():
    with pytest.raises(ModelError, match=r"dimension 'year', and the model has 'good', 'scenario'"):
        from_linopy(bakery(), dim="year")
    with pytest.raises(ModelError, match="every variable has the dimension 'good'"):
        from_linopy(bakery(), dim="good")
    with pytest.raises(ModelError, match="is a dict, but must be a linopy Model"):
        from_linopy({})
