"""What a result says and shows of its plan: the largest entries, the zeros and the limits that bind."""

import numpy as np
import pytest

import wbda_sto as w
from wbda_sto import Empirical, Exact, ModelError, Problem


@pytest.fixture(scope="module")
def result():
    """Of 30 goods only the last three are worth stocking, and the dearest has a bound of its own."""
    count = 30
    problem = Problem(
        c=np.r_[np.full(count - 3, 9.0), 3, 2, 1],
        A=np.ones((2, count)),
        b=[60, 500],
        first_rows="<=",
        x_bounds=[(0, None)] * (count - 1) + [(0, 25)],
        T=np.eye(count),
        W=np.eye(count),
        h=np.full(count, 30.0) + w.Random(Empirical([0.0, 1.0])),
        second_rows=">=",
        p=np.full(count, 5.0),
        x_names=[f"good {k}" for k in range(count)],
        first_row_names=["shelf", "budget"],
    )
    return w.solve(problem)


def test_the_summary(result):
    lines = dict(line.strip().split(": ", 1) for line in str(result).splitlines())
    assert lines["x"] == "good 28 = 30, good 29 = 25, good 27 = 5; 27 of 30 are zero"
    first, second = lines["binding"].split("; ")
    assert first == "shelf (price -2), good 29 <= 25 (price -2)"
    assert second.startswith("in the recourse, second[0] (price 5), ")


def test_the_tables_of_the_command(result):
    x, zeros, prices, note = result.long_report().body
    assert [list(row) for row in x.rows] == [["good 28", "30"], ["good 29", "25"], ["good 27", "5"]]
    assert zeros.startswith("27 of 30 are zero.")
    assert [row[:2] for row in prices.rows[:3]] == [
        ["shelf", "first"],
        ["good 29 <= 25", "first"],
        ["second[0]", "second"],
    ]
    assert "32 limits that bind" in note


def test_a_saved_result_says_the_same_of_its_rows(result, tmp_path):
    w.save_result(result, tmp_path / "result.json")
    assert "binding: shelf (price -2); " in str(w.load_result(tmp_path / "result.json"))


def test_the_plot_shows_the_plan_the_bounds_and_the_prices(result):
    plan, bounds, prices = w.plot(result).axes
    assert [bar.get_width() for bar in plan.patches] == pytest.approx([30, 25, 5])
    assert [label.get_text() for label in plan.get_yticklabels()] == ["good 28", "good 29", "good 27"]
    assert plan.lines[0].get_xydata().tolist() == [[25, 1]]
    assert list(bounds.lines[0].get_xdata()) == [result.certificate.lower, result.certificate.upper]
    assert prices.get_yticklabels()[0].get_text() == "shelf"


def test_the_path_of_the_residuals_is_an_option_and_all_that_there_is_without_a_plan(result):
    infeasible = w.solve(result.problem.with_data(b={"shelf": -1}), Exact())
    for figure in (w.plot(result, convergence=True), w.plot(infeasible)):
        assert figure.axes[0].get_title() == "Relative errors"
    with pytest.raises(ModelError, match="convergence is for what solve returns"):
        w.plot(w.evaluate(result.problem, result), convergence=True)
