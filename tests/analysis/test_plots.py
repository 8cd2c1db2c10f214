import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from wbda_sto import Empirical, ModelError, Problem, Sobol, compare, evaluate, plot, solve
from wbda_sto.builtin import newsvendor
from wbda_sto.estimator import estimate_k_tilde

RULE = Sobol(64, seed=0)
NASTY = r"_$\frac{1$ & $^"


@pytest.fixture(scope="module")
def result():
    return solve(newsvendor(), RULE, threads=1)


def labels(figure):
    boxes = [*figure.legends, *filter(None, (panel.get_legend() for panel in figure.axes))]
    return [text.get_text() for box in boxes for text in box.get_texts()]


def drawn(panel, values):
    """The lines of a panel that have these heights."""
    return [line for line in panel.lines if np.array_equal(line.get_ydata(), values, equal_nan=True)]


@pytest.mark.parametrize(
    "options",
    [{"method": "primal-dual"}, {"method": "long-step"}, {"method": "short-step", "k_tilde": 1, "tol": 0.3}],
    ids=lambda options: options["method"],
)
def test_convergence(options):
    result = solve(newsvendor(), RULE, threads=1, **options)
    figure = plot(result, convergence=True)
    assert drawn(figure.axes[0], [entry.gap for entry in result.history])
    assert drawn(figure.axes[1], [entry.mu for entry in result.history])
    assert ("Newton decrement δ" in labels(figure)) == (result.method != "primal-dual")


def test_comparison_with_names_that_look_like_mathematics(tmp_path):
    rules = {NASTY: "mc", "exact here": "composite"}
    found = compare(newsvendor().replace(name=NASTY), rules, [8, 32], replications=3, exact=0.375, threads=1)
    figure = plot(found, tmp_path / "rules.png")
    errors = figure.axes[0]
    assert (errors.get_xscale(), errors.get_yscale()) == ("log", "log")
    assert drawn(errors, [row.error for row in found.scores[:2]])
    hollow = [line.get_markerfacecolor() for line in drawn(errors, [found.reference.error] * 2)]
    assert "white" in hollow
    assert figure.get_suptitle().startswith(NASTY)
    assert {f"{NASTY}, rate {found.rates[0].error:.1f}", "95% band"} <= set(labels(figure))


def test_infeasible_decisions_are_marked(tmp_path):
    problem = Problem(c=[1], W=[[-1]], T=[[1]], h=[Empirical([1, 2], [0.999, 0.001])], p=[0.1])
    found = compare(problem, "mc", 4, replications=2, threads=1)
    assert "a failed solve or an infeasible decision" in labels(plot(found, tmp_path / "a.svg"))
    assert "with probability 0.001" in plot(evaluate(problem, [1.5])).get_suptitle()
    with pytest.raises(ModelError, match=r"no distribution.*infeasible"):
        plot(evaluate(problem, [0.5]))


@pytest.mark.parametrize("sign", [1, -1])
def test_distribution_of_cost(sign, tmp_path):
    # At x = 3/4 the cost is uniform on (0, 3/4).
    problem = Problem(c=[0], W=[[1, -1]], T=[[1]], h=[stats.uniform()], p=[3 * sign, sign], maximize=sign < 0)
    risky = problem.with_cvar(weight=0.5, level=0.8)
    figure = plot(evaluate(risky, [0.75, 0.6 * sign], RULE, quantiles=[0.5]), tmp_path / "cost.png")
    (panel,) = figure.axes
    marks = [line.get_xdata()[0] for line in panel.lines]
    assert marks == pytest.approx(sign * np.array([0.375, 0.6, 0.675, 0.375]), abs=0.02)
    assert [text.split()[0] for text in labels(figure)] == ["mean", "±", "VaR", "CVaR", "50%"]
    assert panel.get_xlabel() == ("total cost" if sign > 0 else "total profit")
    assert not any("VaR" in text for text in labels(plot(evaluate(problem, [0.75], RULE))))


@pytest.mark.parametrize("levels", [(0.05, 0.25, 0.5, 0.75, 0.95), np.linspace(0, 1, 41)])
@pytest.mark.filterwarnings("error:constrained_layout")
def test_the_labels_of_a_skewed_cost_stay_apart(levels):
    problem = Problem(c=[1], W=[[1]], T=[[1]], h=[stats.lognorm(2)], p=[4], second_rows=">=")
    figure = plot(evaluate(problem, [1], Sobol(512, seed=0), quantiles=levels, threads=1))
    figure.draw_without_rendering()
    (panel,) = figure.axes
    boxes = [text.get_window_extent() for text in panel.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert panel.texts[0].get_text().startswith(f"{100 * levels[0]:g}% to ")
    assert panel.get_legend().get_window_extent().y0 > 0
    assert panel.get_yscale() == "log"


def test_k_tilde_marks_what_is_not_resolved(tmp_path):
    found = estimate_k_tilde(newsvendor(), Sobol(256, seed=0), threads=1)
    (panel,) = plot(found, tmp_path / "k.png").axes
    unresolved = [point.k_tilde for point in found.profile if not point.resolved]
    assert 0 < len(unresolved) < len(found.profile)
    assert [line.get_markerfacecolor() for line in drawn(panel, unresolved)] == ["white"]
    assert drawn(panel, [point.upper for point in found.profile])
    assert "at one point" in plot(found.profile[0]).get_suptitle()


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")])
def test_formats(result, tmp_path, name, start):
    plot(result, tmp_path / name)
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]


@pytest.mark.parametrize(("name", "why"), [("a.doc", "format"), ("a", "format"), ("no/a.png", "folder")])
def test_bad_paths(result, tmp_path, name, why):
    with pytest.raises(ModelError, match=why):
        plot(result, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_other_things_are_refused():
    with pytest.raises(ModelError, match="not a Problem"):
        plot(newsvendor())


def test_matplotlib_loads_late_and_pyplot_never():
    script = (
        "import sys; from wbda_sto import plot; from wbda_sto.plots import canvas;"
        "assert 'matplotlib' not in sys.modules; canvas.panels(1, '');"
        "assert 'matplotlib.figure' in sys.modules and 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
