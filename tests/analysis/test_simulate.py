"""`simulate` against closed forms: its inputs, its labels, its summary and its picture."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wbda_sto import (
    Cells,
    Empirical,
    Exact,
    Gauss,
    Importance,
    ModelError,
    Nodes,
    Problem,
    Random,
    Sobol,
    builtin,
    evaluate,
    from_cvxpy,
    from_pyomo,
    from_scenarios,
    plot,
    simulate,
    solve,
)
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.studies.simulation.quantiles import Sketch, weighted_quantiles

WEEKS = pd.date_range("2024-01-07", periods=6, freq="W", name="week")
DEMAND = pd.Series([120.0, 80, 100, 120, 160, 90], WEEKS, name="demand")


def shop(law=None, **changes):
    """An order costs 1 a unit, a unit short 3, and a unit left over 0.5."""
    demand = Random(Empirical(DEMAND) if law is None else law, name="demand")
    parts = {"c": [1], "p": [3, 0.5], "W": [[1, -1]], "T": [[1]], "h": [demand]}
    names = {"x_names": ["order"], "y_names": ["short", "left"], "second_row_names": ["balance"]}
    return Problem(**parts | names | changes)


def cost_at(order, demand):
    return order + 3 * np.maximum(demand - order, 0) + 0.5 * np.maximum(order - demand, 0)


def test_a_history_keeps_its_dates_its_order_and_its_repeated_rows():
    found = simulate(shop(offset=7), [110])
    table = found.to_pandas()
    assert list(table) == ["cost", "weight", "status", "short", "left"]
    pd.testing.assert_index_equal(table.index, WEEKS)
    assert table["cost"].to_numpy() == pytest.approx(7 + cost_at(110, DEMAND.to_numpy()))
    assert table["short"].to_numpy() == pytest.approx([10, 0, 0, 10, 50, 0])
    assert (table["short"] > 0).tolist() == (DEMAND > 110).tolist()
    assert found.to_pandas("duals")["balance"].to_numpy() == pytest.approx([3, -0.5, -0.5, 3, 3, -0.5])
    assert found.to_pandas("data")["h[balance]"].tolist() == DEMAND.tolist()
    assert found.to_pandas("summary").loc["short"].to_dict() == pytest.approx(
        {"mean": 70 / 6, "std": np.std([10, 0, 0, 10, 50, 0]), "min": 0, "max": 50, "above_zero": 0.5}
        | {"5%": 0, "25%": 0, "50%": 0, "75%": 10, "95%": 50}
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["dry", "wet", "dry"], name="weather"),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["shop", "day"]),
        pd.period_range("2024-01", periods=3, freq="M"),
        pd.Index([7, 3, 5]),
    ],
)
def test_a_table_keeps_its_index(index):
    frame = pd.DataFrame({"demand": [50, 100, 175]}, index)
    for given_as in (
        frame,
        frame["demand"],
        {"demand": frame["demand"]},
        Nodes(frame),
        Nodes({"demand": frame["demand"]}),
    ):
        table = simulate(shop(), {"order": 100}, given_as).to_pandas()
        pd.testing.assert_index_equal(table.index, index)
        assert table["cost"].tolist() == pytest.approx([125, 100, 325])


def test_rows_of_weight_zero_are_solved_but_have_no_say():
    problem = shop(y_bounds=[(0, 100), (0, None)])
    frame = pd.DataFrame({"demand": [90, 190, 120, 500], "n": [3, 0, 1, 0]}, list("abcd"))
    for found in (
        simulate(problem, [100], frame, weights="n"),
        simulate(problem, [100], frame[["demand"]], weights=frame["n"][::-1]),
        simulate(problem, [100], frame.to_dict("list"), weights="n"),
        simulate(shop(Empirical(frame["demand"], frame["n"]), y_bounds=[(0, 100), (0, None)]), [100]),
    ):
        assert found.weights.tolist() == [0.75, 0, 0.25, 0]
        assert found.cost.tolist() == pytest.approx([105, 370, 160, np.inf])
        assert found.summary.mean_cost == pytest.approx(118.75)
        assert found.summary.y["short"].max == pytest.approx(20)
        assert found.summary.counts["infeasible"] == 1 and found.summary.probabilities["infeasible"] == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_infeasible_and_unbounded_outcomes_leave_the_rest_alone(sign):
    demand, price = Random(stats.uniform(0, 9), name="demand"), Random(stats.uniform(1, 2), name="price")
    problem = Problem(
        c=[sign],
        p=[sign * 3, sign * price],
        W=[[1, 0]],
        T=[[1]],
        h=[demand],
        second_rows=">=",
        y_bounds=[(0, 5), (0, None)],
        maximize=sign < 0,
    )
    frame = pd.DataFrame({"demand": [4, 9, 4, 1], "price": [1, 1, -1, 1]})
    found = simulate(problem, [2], frame)
    assert found.status.tolist() == ["optimal", "infeasible", "unbounded", "optimal"]
    assert (sign * found.cost).tolist() == pytest.approx([8, np.inf, -np.inf, 2])
    assert found.duals[[0, 3], 0].tolist() == pytest.approx([3 * sign, 0])
    assert found.summary.mean_cost == sign * np.inf and found.summary.cost.mean == pytest.approx(5 * sign)
    assert found.summary.y["y[0]"].above_zero == 0.5
    assert "1 infeasible (probability 0.25)" in repr(found) and "the other 2 outcomes" in repr(found)
    assert "1 unbounded" in plot(found).get_suptitle()
    assert simulate(problem, [2], frame.iloc[[0, 2]]).summary.mean_cost == -sign * np.inf
    hopeless = simulate(problem, [2], frame.iloc[[1]])
    assert np.isnan(hopeless.to_pandas("summary")).all(axis=None) and "infeasible" in repr(hopeless)
    with pytest.raises(ModelError, match="nothing to draw"):
        plot(hopeless)


@pytest.mark.parametrize("seed", range(3))
def test_an_outcome_that_the_plan_just_meets_is_neither_short_nor_over(seed):
    """Each optimal order is one of the past demands, which a solve finds only to its tolerance."""
    rng, count = np.random.default_rng(seed), 50
    demand = np.round(10 ** rng.uniform(1, 3, count) * rng.lognormal(0, 0.4, (31, count)))
    unit, prices = np.eye(count), np.r_[rng.uniform(3, 6, count), rng.uniform(0, 1, count)]
    problem = Problem(
        c=rng.uniform(1, 2, count), p=prices, W=np.c_[unit, -unit], T=unit, h=Random(Empirical(demand))
    )
    result = solve(problem, threads=1)
    order = result.x.round()
    for x in (result, order):
        chances = [each.above_zero for each in simulate(problem, x).summary.y.values()]
        assert chances == pytest.approx(np.c_[demand > order, demand < order].mean(axis=0))


def test_a_plant_that_is_not_built_never_runs():
    problem, rule = builtin.capacity(), Sobol(32, seed=1)
    # Without its exact zeros, as in a result that an earlier release saved.
    plans = (run(Prepared(problem), rule, Options(tol=tol)) for tol in (1e-7, 1e-11))
    rough, fine = (simulate(problem, plan, rule) for plan in plans)
    chances = np.array([each.above_zero for each in rough.summary.y.values()])
    assert ((rough.y > 1e-6) & (fine.y < 1e-6)).any()  # the error of x does reach y
    # No such error is counted. Flows are of about 100, and a true one below 0.01 may be missed.
    assert (chances <= (fine.y > 1e-6).mean(axis=0)).all()
    assert (chances >= (fine.y > 1e-2).mean(axis=0)).all()


def test_an_outcome_that_cannot_be_solved_is_not_called_optimal():
    found = simulate(builtin.farmer(), [135, 85, 280], Sobol(8, seed=0), tol=1e-300)
    assert set(found.status) == {"numerical_error"} and found.summary.failed == 8
    assert np.isnan(found.cost).all() and np.isnan(found.y).all() and "mean cost: unknown" in repr(found)


def test_small_amounts_beside_large_ones_are_not_taken_for_zero():
    assert simulate(shop(Empirical([5e6, 1e7, 1e7 + 5, 2e7])), [1e7]).summary.y["short"].above_zero == 0.5
    narrow = simulate(shop(stats.norm(1e6, 1e3)), [1e6 + 1e-3], Sobol(1024, seed=0))
    assert narrow.summary.y["short"].above_zero == pytest.approx(0.5, abs=2e-3)
    sizes, unit = np.array([1e7, 1e7, 1e7, 1e-3]), np.eye(4)
    mixed = Problem(
        c=np.ones(4),
        p=[3] * 4,
        W=unit,
        T=unit,
        second_rows=">=",
        h=Random(Empirical(np.outer([1, 2, 3], sizes))),
    )
    found = simulate(mixed, 2.0000001 * sizes)
    assert found.y[2] == pytest.approx(sizes, rel=1e-4) and not found.y[0].any()
    assert [each.above_zero for each in found.summary.y.values()] == pytest.approx([1 / 3] * 4)


def test_the_user_can_say_what_counts_as_zero():
    assert simulate(shop(), [110], zero=15).summary.y["short"].above_zero == pytest.approx(1 / 6)
    summary = simulate(shop(), [110], zero={"left": 25}).summary
    assert [each.above_zero for each in summary.y.values()] == pytest.approx([1 / 2, 1 / 6])
    threshold = simulate(shop(), [119.9999999]).summary.y["short"].zero
    assert "only the error of x" in simulate(shop(), [120 - 2 * threshold]).summary.message


@pytest.mark.parametrize("weight", [0.5, 1.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_cvar_problem_shows_its_plain_costs_and_its_objective(weight, sign):
    problem = shop(c=[sign], p=[3 * sign, 0.5 * sign], maximize=sign < 0).with_cvar(weight=weight, level=0.75)
    result = solve(problem)
    found, costs = simulate(problem, result), cost_at(result.x[0], DEMAND.to_numpy())
    assert found.y_names == ("short", "left") and found.second_row_names == ("balance",)
    assert found.cost == pytest.approx(sign * costs)
    assert found.summary.cvar == pytest.approx(sign * np.sort(costs)[-2:] @ [1 / 3, 2 / 3])
    assert found.summary.objective == pytest.approx(result.objective)
    assert simulate(problem, result.x[:1]).summary.objective == pytest.approx(result.objective)


def test_slacks_show_where_and_by_how_much_a_row_fails():
    problem = shop(y_bounds=[(0, 5), (0, None)]).with_slacks(50)
    slack = simulate(problem, [110]).summary.y["shortfall[balance]"]
    assert (slack.mean, slack.above_zero) == pytest.approx((55 / 6, 0.5))


@pytest.mark.parametrize(
    "rule", [None, Sobol(1024, seed=1), Gauss(4, panels=64), Cells(64), Importance(2048, seed=1)]
)
def test_any_rule_gives_the_mean(rule):
    found = simulate(builtin.newsvendor(), [0.75], rule)
    assert found.weights.sum() == pytest.approx(1) and found.index is None
    assert found.weights @ found.cost == pytest.approx(found.summary.mean_cost)
    assert found.summary.mean_cost == pytest.approx(0.375, rel=2e-3)
    assert ("quadrature" in found.summary.message) == isinstance(rule, Gauss | Cells)
    assert len(plot(found).axes) == 3


def test_quantiles_are_those_of_evaluate():
    problem, levels = shop(stats.binom(40, 0.3)), (0, 0.1, 0.5, 0.99)
    found = simulate(problem, [12], Exact(), quantiles=levels).summary
    assert found.cost.quantiles == pytest.approx(evaluate(problem, [12], Exact(), quantiles=levels).quantiles)
    assert found.y["short"].above_zero == pytest.approx(stats.binom.sf(12, 40, 0.3))


def test_labels_that_cannot_be_kept_are_mentioned():
    found = simulate(shop(p=[Random(Empirical([3, 4])), 0.5]), [100])
    assert len(found) == 10 and "are numbered" in found.summary.message


def pyomo_shop(demand, mutable=False):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.demand = pyo.Param(initialize=demand, mutable=mutable)
    model.order, model.short = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.meet = pyo.Constraint(expr=model.order + model.short >= model.demand)
    model.total = pyo.Objective(expr=model.order + 3 * model.short)
    return model


def test_scenarios_keep_their_names_and_can_be_picked_by_them():
    models = {name: pyomo_shop(demand) for name, demand in (("wet", 30), ("dry", 10), ("same", 30))}
    problem = from_scenarios(models, ["order"], probabilities=[0.5, 0.3, 0.2])
    table = simulate(problem, [20]).to_pandas()
    assert table["cost"].to_dict() == pytest.approx({"wet": 50, "dry": 20, "same": 50})
    assert table["weight"].tolist() == pytest.approx([0.5, 0.3, 0.2])
    assert simulate(problem, [20], ["dry", "wet"]).to_pandas()["short"].to_dict() == pytest.approx(
        {"dry": 0, "wet": 10}
    )
    with pytest.raises(ModelError, match="no scenario is named 'damp'"):
        simulate(problem, [20], ["damp"])


def test_a_table_may_give_the_params_of_a_model():
    model = pyomo_shop(1.0, mutable=True)
    problem = from_pyomo(model, [model.order], [(model.demand, 10 * Random(stats.uniform(), name="u"))])
    for outcomes in (pd.DataFrame({"demand": [2, 9]}), pd.DataFrame({"u": [0.2, 0.9]}), {"demand": [2, 9]}):
        assert simulate(problem, [5], outcomes).cost == pytest.approx([5, 17])
    with pytest.raises(ModelError, match="'n' is not one of"):
        simulate(problem, [5], pd.DataFrame({"demand": [2, 9], "n": [1, 3]}))


def test_a_cvxpy_model_takes_its_parameters_and_gives_its_variables():
    cp = pytest.importorskip("cvxpy")
    order, short = cp.Variable(2, name="order", nonneg=True), cp.Variable(2, name="short", nonneg=True)
    demand = cp.Parameter(2, name="demand", nonneg=True)
    model = cp.Problem(cp.Minimize(cp.sum(order) + 3 * cp.sum(short)), [order + short >= demand])
    problem = from_cvxpy(model, [order], {demand: 2 * Random(Empirical([[1, 2], [3, 4]]))})
    assert simulate(problem, [4, 4]).value(short) == pytest.approx(np.array([[0, 0], [2, 4]]))
    table = [[5, 1], [2, 9], [0, 0]]
    for outcomes in ({demand: table}, pd.DataFrame(table, columns=["demand[0]", "demand[1]"]).iloc[:, ::-1]):
        assert simulate(problem, [4, 4], outcomes).value(short) == pytest.approx(
            np.array([[1, 0], [0, 5], [0, 0]])
        )
    with pytest.raises(ModelError, match="declared nonnegative"):
        simulate(problem, [4, 4], {demand: [[5, 1], [2, -9]]})


def test_a_variable_named_like_a_column_of_ours_loses_nothing():
    table = simulate(shop(y_names=["cost", "cost_"]), [110]).to_pandas()
    assert table.iloc[1].drop(["weight", "status"]).to_dict() == pytest.approx(
        {"cost": 125, "cost__": 0, "cost_": 30}
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x": Sobol(8)}, "must be a decision"),
        ({"x": [-1]}, "infeasible in the first stage"),
        ({"problem": "farmer"}, "expected a Problem"),
        ({"outcomes": "weeks.csv"}, "read_csv"),
        ({"outcomes": 1000}, "such as Sobol"),
        ({"outcomes": Sobol}, "such as Sobol"),
        ({"outcomes": pd.DataFrame({"demand": []})}, "no rows"),
        ({"outcomes": pd.DataFrame({"demand": [1, np.nan]})}, "finite"),
        ({"outcomes": pd.DataFrame({"demand": [1, 2], "n": [1, 2]})}, "'n' is not a variable"),
        ({"outcomes": [1, 2], "weights": [1, -1]}, "negative"),
        ({"outcomes": [1, 2], "weights": [1]}, "2 outcomes but 1 weights"),
        ({"outcomes": [1, 2], "weights": "n"}, "no column 'n'"),
        ({"outcomes": DEMAND.reset_index()}, "set_index"),
        ({"problem": shop(h=[5]), "outcomes": DEMAND}, "nothing in this model is random"),
        ({"weights": [1, 2]}, "for a table"),
        ({"zero": -1}, "not negative"),
        ({"zero": {"long": 1}}, "'long'"),
        ({"quantiles": [95]}, "from 0 to 1"),
        ({"threads": 0}, "threads"),
        ({"problem": shop(stats.randint(0, 10**11)), "outcomes": Exact()}, "simulate --csv"),
        ({"problem": shop(stats.randint(0, 10**14)), "outcomes": Exact()}, "too many to list"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(ModelError, match=cause):
        simulate(**{"problem": shop(), "x": [100]} | arguments)


def test_it_prints_and_draws_names_as_they_are(tmp_path):
    found = simulate(shop(y_names=["<b>$\\frac$", "_left\x1b"]), [110])
    assert "mean cost: 150" in repr(found) and "\x1b" not in repr(found)
    assert "&lt;b&gt;" in found._repr_html_()
    plan, costs, recourse = plot(found, tmp_path / "picture.png").axes
    assert [bar.get_width() for bar in plan.patches] == [110]
    assert costs.patches[0].get_data().values.sum() == pytest.approx(1)
    assert [label.get_text() for label in recourse.get_yticklabels()] == ["<b>$\\frac$", "_left\\x1b"]
    assert plot(simulate(shop(), [110], [100])).axes[2].get_title() == "No recourse variable varies"


@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(0, 4)), min_size=1), st.integers(1, 16))
def test_a_weight_counts_as_that_many_copies(rows, sixteenths):
    values, copies = np.array([*rows, (0, 1)]).T
    expected = np.quantile(values.repeat(copies), sixteenths / 16, method="inverted_cdf")
    assert weighted_quantiles(values[:, None], copies / copies.sum(), [sixteenths / 16]) == expected


@pytest.mark.parametrize("ordered", [False, True])
def test_a_sketch_keeps_within_the_error_that_it_states(ordered):
    rng, levels = np.random.default_rng(0), np.linspace(0.01, 0.99, 50)
    values, weights = np.maximum(rng.normal(size=(40_000, 1)), 0), rng.exponential(size=40_000)
    values = np.sort(values, axis=0) if ordered else values
    sketch = Sketch(4096)  # as small as for that many columns
    for part in np.split(np.arange(40_000), 400):
        sketch.add(values[part], weights[part])
    found = sketch.quantiles(levels)[:, 0]
    assert 0 < sketch.error < 0.02 and not found[levels < 0.45].any()
    assert (weights @ (values < found) / weights.sum() <= levels + sketch.error).all()
    assert (weights @ (values <= found) / weights.sum() >= levels - sketch.error).all()


def test_quadratic_costs_count_in_both_stages_and_leave_exact_zeros():
    """At a shortage of zero its square has no slope, so an interior point approaches it slowly."""
    curvature = Random(stats.uniform(1, 2), name="curvature")
    problem = shop(
        p=[0, 1e4],
        W=np.eye(2),
        T=[[1], [0]],
        h=[Random(stats.uniform(0, 200), name="demand"), 500],
        second_rows=">=",
        second_row_names=["balance", "large"],
        x_quadratic=[4],
        y_quadratic=[curvature, 0],
    )
    found = simulate(problem, [100], Sobol(64, seed=0))
    data = found.to_pandas("data")
    short, R = np.maximum(data["h[balance]"].to_numpy() - 100, 0), data["R[short, short]"].to_numpy()
    assert found.cost == pytest.approx(100 + 2 * 100**2 + R * short**2 / 2 + 5e6, rel=1e-10)
    assert found.y[:, 0] == pytest.approx(short) and found.duals[:, 0] == pytest.approx(R * short, abs=1e-6)
    assert found.summary.y["short"].above_zero == 0.5
