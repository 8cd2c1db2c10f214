"""Sweeps, against closed forms and against HiGHS on the same nodes."""

import csv

import numpy as np
import pytest
from scipy import stats

import wbda_sto as w
from tests.oracle import solve_extensive
from wbda_sto import Exact, ModelError, Problem, Sobol, sweep
from wbda_sto.builtin import farmer

RULE = Sobol(64, seed=0)


def vendor(demand=None, **changes):
    """Order at 1, or buy later at 4. Demand is uniform from 0 to 100."""
    names = {
        "x_names": ["order"],
        "y_names": ["buy"],
        "first_row_names": ["shelf"],
        "second_row_names": ["demand"],
    }
    data = {
        "c": [1],
        "A": [[1]],
        "b": [500],
        "T": [[1]],
        "W": [[1]],
        "p": [4],
        "h": [stats.uniform(0, 100) if demand is None else demand],
    }
    return Problem(first_rows="<=", second_rows=">=", **names | data | changes)


def test_with_no_rule_the_curve_is_that_of_the_law_and_is_concave_in_a_cost():
    costs = np.linspace(0.5, 3.5, 13)
    found = sweep(lambda cost: vendor(c=[cost]), costs)
    table, exact = found.to_pandas(), 100 * costs - 12.5 * costs**2
    assert list(table.columns) == [
        "status",
        "objective",
        "lower",
        "upper",
        "order",
        "dual[shelf]",
        "dual[demand]",
    ]
    assert (table.index.name, table.index.tolist(), found.status) == ("value", costs.tolist(), "complete")
    assert table.objective.to_numpy() == pytest.approx(exact, rel=1e-4)
    assert table.order.to_numpy() == pytest.approx(100 - 25 * costs, abs=0.1)
    assert table["dual[demand]"].to_numpy() == pytest.approx(costs) and not table["dual[shelf]"].any()
    assert (np.diff(table.objective, 2) < 0).all()
    assert all(result.rule == found.results[0].rule for result in found.results)


def test_nodes_that_a_later_value_finds_wanting_are_replaced_for_all():
    """One outcome in 100,000 matters only once buying late is dear."""
    demand = w.Random(stats.uniform(0, 100)) + 1000 * w.Random(stats.bernoulli(1e-5))
    problem = vendor(demand, b=[5000])
    found = sweep(lambda price: problem.with_data(p={"buy": price}), [1.5, 2, 1e7])
    assert found.results[0].x[0] == pytest.approx(100 / 3, abs=0.1) and found.results[-1].x[0] > 1090
    assert len({str(result.rule) for result in found.results}) == 1


def test_importance_sampling_is_fitted_once():
    problem = vendor(stats.lognorm(1.5), b=[1e6])
    found = sweep(
        lambda price: problem.with_data(p=[price]), np.linspace(50, 60, 6), w.Importance(512, seed=0)
    )
    assert (np.diff([result.objective for result in found.results], 2) < 1e-5).all()


def test_an_infeasible_value_is_a_row():
    problem = vendor(x_bounds=(10, None))
    found = sweep(lambda room: problem.with_data(b={"shelf": room}), [50, 5, 20], RULE)
    table = found.to_pandas()
    assert table.status.tolist() == ["optimal", "infeasible", "optimal"]
    assert table.objective[5] == np.inf and np.isnan(table.order[5])
    assert table.order[[50, 20]].tolist() == pytest.approx([50, 20])
    assert "3, of which 2 optimal" in str(found) and "price of shelf" in str(found)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("rule", [RULE, None, w.Cells(64)], ids=str)
def test_a_frontier_has_the_mean_and_the_cvar_of_each_plan(maximize, rule):
    sign, weights = -1 if maximize else 1, [0, 0.001, 0.3, 0.6, 1]
    problem = vendor(c=[sign], p=[4 * sign], maximize=maximize, offset=7)
    found = sweep(lambda weight: problem.with_cvar(weight=weight, level=0.875), weights, rule)
    for weight, result, mean, cvar in zip(weights, found.results, found.mean, found.cvar, strict=True):
        demand = np.sort((rule if rule is RULE else Sobol(4096, seed=0)).generate(problem.joint).values[:, 0])
        costs = 7 + sign * (result.x[0] + 4 * np.maximum(demand - result.x[0], 0))
        close = 1e-6 if rule is RULE else 2e-2
        assert (mean, cvar) == pytest.approx((costs.mean(), costs[-len(costs) // 8 :].mean()), rel=close)
        assert (1 - weight) * mean + weight * cvar == pytest.approx(result.objective, rel=close)
    assert list(found.moving()) == ["order"] and "dual[cvar]" not in found.to_pandas()


def test_every_row_is_the_optimum_of_highs():
    problem = farmer()
    found = sweep(lambda acres: problem.with_data(b={"land": acres}), range(300, 801, 100), RULE)
    for result in found.results:
        reference = solve_extensive(result.problem, RULE)
        assert result.objective == pytest.approx(reference.objective, rel=1e-7)
        assert (*result.x, *result.duals) == pytest.approx((*reference.x, *reference.first_duals), rel=1e-5)


def test_ctrl_c_keeps_the_rows_so_far():
    starts = []

    def watch(iterate):
        starts.extend([0] * (iterate.iteration == 0))
        if len(starts) == 3:
            raise KeyboardInterrupt

    found = sweep(lambda cost: vendor(c=[cost]), [1, 2, 3, 3.5], RULE, callback=watch)
    assert (found.status, found.values, len(found.results)) == ("interrupted", [1, 2], 2)
    assert "Interrupted after 2 of 4 values" in str(found)


def test_users_names_stay_text_and_never_hide_a_column(tmp_path):
    problem = vendor(x_names=["status"], first_row_names=["<b>=1+1"], b=[30])
    found = sweep(lambda name: problem.with_data(b=[30 + len(name)]), ["=low", "<higher>"], RULE)
    assert found.to_pandas()["status_"].tolist() == pytest.approx([34, 38])
    assert "<b>" not in found._repr_html_() and "<higher>" not in found._repr_html_()
    found.to_csv(tmp_path / "sweep.csv")
    with open(tmp_path / "sweep.csv", encoding="utf-8-sig") as file:
        assert [row[:2] for row in csv.reader(file)][:2] == [["value", "status"], ["'=low", "optimal"]]


def test_pairs_of_values():
    found = sweep(lambda pair: vendor(c=[pair[0]], p=[pair[1]]), [(1, 4), (1, 2)], RULE)
    assert found.to_pandas().order[(1, 2)] == pytest.approx(50, abs=2)


def test_the_plot_has_the_objective_and_the_decisions_that_move():
    problem = farmer().with_data(x_bounds={"corn": (90, 90)})
    found = sweep(lambda acres: problem.with_data(b={"land": acres}), [500, 50, 300, 400], RULE)
    objective, plan = w.plot(found).axes
    assert objective.lines[0].get_xdata().tolist() == [50, 300, 400, 500]
    assert objective.lines[0].get_ydata()[-1] == found.results[0].objective
    assert [text.get_text() for text in objective.get_legend().texts] == ["objective", "infeasible"]
    assert {text.get_text() for text in plan.get_legend().texts} == {"wheat", "beets"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((vendor(), [1]), "make must be a function"),
        ((lambda _: None, [1]), r"make\(1\) is NoneType"),
        ((vendor, []), "values is empty"),
        ((vendor, 5), "must list the values"),
        ((lambda top: vendor().with_data(x_bounds=(3, top)), [4, 2]), "for the value 2: .* is crossed"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ModelError, match=message):
        sweep(*arguments, Exact())
