"""With many scenarios the long-step method takes whole steps, with a Hessian from lagged duals."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import planning
from tests.agreement import contradicts
from tests.hard_problems import hard_problem
from tests.oracle import solve_extensive
from wbda_sto import Empirical, Exact, Problem, Random, solve
from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.first_stage import first_stage_of
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.paper import newton
from wbda_sto.methods.paper.barrier import AssumptionFailed, Barrier
from wbda_sto.methods.paper.settings import PAPER


@pytest.fixture(scope="module")
def kinked():
    return planning.build("portfolio:12:400").problem()


@pytest.fixture
def points(monkeypatch):
    """Every point at which scenarios were centred."""
    found, original = [], Barrier.at

    def at(barrier, *args, **kwargs):
        found.append(original(barrier, *args, **kwargs))
        return found[-1]

    monkeypatch.setattr(Barrier, "at", at)
    return found


@pytest.mark.parametrize(("lag", "hessian"), [(False, 1e-5 / 0.2**2), (True, 1 / (0.2 / 2 + 1 / 80))])
def test_the_hessian_beyond_a_kink(lag, hessian):
    """|x - 1| with μ = 1e-5, from x = 0.9 to 1.2. The Hessian is 1 / Σ y / s.

    y ends at (μ / 2, 0.2). Newton's model takes s from (10 μ, 2) to (40 μ, 2), and the centre has (2, 5 μ).
    """
    problem = Problem(c=[0], x_bounds=(0, 2), W=[[1, -1]], T=[[1]], h=[Random(Empirical([1.0]))], p=[1, 1])
    prepared = Prepared(problem, presolve=False)
    with open_scenarios(prepared, Exact()) as scenarios:
        accuracy = replace(PAPER.long_accuracy, tolerance=1e-4)
        barrier = Barrier(first_stage_of(prepared), scenarios, (1.0, 1.0), standard=False, accuracy=accuracy)
        layout, start = scenarios.layout, barrier.stage.start(1.0, 1.0)
        (per_x,), unit = layout.form.scale_x(np.ones(1)), layout.form.unit
        for x, lags in ((0.9, False), (1.2, lag)):
            at = barrier.at(replace(start, x=np.array([x * per_x])), 1e-5 / unit, np.zeros(2), lag=lags)
    assert at.lagged == lag
    assert unit * per_x * layout.gradient(at.totals.dual)[0] == pytest.approx(1, rel=1e-3)
    assert unit * per_x**2 * layout.hessian(at.totals.schur)[0, 0] == pytest.approx(hessian, rel=1e-2)


def test_it_saves_evaluations_and_finds_the_optimum_of_highs(kinked, points, monkeypatch):
    result, quick = solve(kinked, method="long-step"), len(points)
    assert any(at.lagged for at in points)
    assert result.objective == pytest.approx(solve_extensive(kinked, Exact()).objective, rel=1e-6)
    points.clear()
    monkeypatch.setattr(newton, "PAPER", replace(PAPER, lag_after=np.inf))
    solve(kinked, method="long-step")
    assert quick < 0.8 * len(points)


def test_only_the_true_hessian_declares_a_centre(kinked, points):
    solve(kinked, method="long-step")
    centres = [
        before
        for before, after in itertools.pairwise(points)
        if after.mu < before.mu and before.delta(1) <= 1 / 6
    ]
    assert len(centres) > 5 and not any(at.lagged for at in centres)


def test_no_run_ends_on_lagged_duals(kinked, points, monkeypatch):
    """The result's duals are read from the scenarios."""
    monkeypatch.setattr(Monitor, "accepts", lambda *_: any(at.lagged for at in points))
    assert solve(kinked, method="long-step").status == "optimal"
    assert points[-2].lagged and not points[-1].lagged


@pytest.mark.parametrize(
    "options", [{"line_search": False}, {"k_tilde": 2}, {"mu0": 1}, {"barrier": "standard"}]
)
def test_the_options_of_the_paper_keep_its_steps(kinked, points, options):
    solve(kinked, method="long-step", max_iterations=60, **options)
    assert len(points) > 30 and not any(at and at.lagged for at in points)


def test_a_given_gamma_is_kept(kinked):
    levels = np.unique([entry.mu for entry in solve(kinked, method="long-step", gamma=0.4).history])
    assert (levels[1:-1] / levels[2:]).min() >= 0.4 * (1 - 1e-9)


def test_if_they_fail_the_path_is_followed_again(kinked, monkeypatch):
    calls = []

    def fail(*arguments):
        calls.append(arguments)
        raise AssumptionFailed("lost")

    monkeypatch.setattr(newton.Newton, "lagged_step", fail)
    result = solve(kinked, method="long-step")
    assert len(calls) == 1 and result.status == "optimal"
    assert result.objective == pytest.approx(solve_extensive(kinked, Exact()).objective, rel=1e-6)


def test_threads_and_memory_do_not_change_the_answer(kinked, monkeypatch):
    one, two = (solve(kinked, method="long-step", threads=threads) for threads in (1, 2))
    monkeypatch.setattr("wbda_sto.engine.scenarios.partition.what_fits", lambda *_: (0, False))
    unstored = solve(kinked, method="long-step")
    assert one.x.tolist() == two.x.tolist() == unstored.x.tolist()


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_hard_problems(seed):
    problem, rule = hard_problem(seed)
    assert not contradicts(solve(problem, rule, method="long-step"), solve_extensive(problem, rule))
