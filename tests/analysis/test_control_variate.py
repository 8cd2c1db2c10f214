"""Tangent planes narrow the interval of a cost, and leave it right."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.analysis.depots import depots
from tests.analysis.known import farmer_profit, maximised
from wbda_sto import Importance, LatinHypercube, MonteCarlo, Sobol, evaluate, solve
from wbda_sto.certification.control_variate import ControlVariate
from wbda_sto.certification.settings import CONTROL
from wbda_sto.evaluation.planes import Planes

RULE = MonteCarlo(128, seed=0)


@pytest.fixture
def corrections(monkeypatch):
    """Whether each call for a correction got one."""
    made, correct = [], ControlVariate.corrected

    def corrected(*arguments):
        made.append((costs := correct(*arguments)) is not None)
        return costs

    monkeypatch.setattr(ControlVariate, "corrected", corrected)
    return made


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 12), st.sampled_from([1e-6, 1.0, 1e9]))
def test_planes_restore_a_piecewise_linear_cost(seed, size, pieces, unit):
    rng = np.random.default_rng(seed)
    slopes, heights = rng.normal(size=(pieces, size)), 1e3 * unit + unit * rng.normal(size=pieces)
    pool = unit * rng.normal(size=(400, size))
    active = (pool @ slopes.T + heights).argmax(axis=1)
    planes = Planes.through(pool, (pool @ slopes.T + heights).max(axis=1), slopes[active])
    fresh = unit * rng.normal(size=(100, size))
    expected = (fresh @ slopes.T + heights)[:, active].max(axis=1)
    assert planes.at(fresh) == pytest.approx(expected, abs=0.02 * unit)


@pytest.mark.parametrize(
    ("rule", "width"),
    [
        (RULE, 8),
        (LatinHypercube(128, seed=0), 1.5),
        (Sobol(128, seed=0), 0.5),
        (Importance(128, seed=0), 0.6),
    ],
    ids=str,
)
def test_every_sampled_rule_gains_it(corrections, rule, width):
    model, x = depots()
    found = evaluate(model.problem, x, rule, width=width)
    assert corrections and all(corrections)
    assert 2 * found.objective.half_width <= width
    assert found.objective.mean == pytest.approx(model.optimum, abs=width)  # four standard errors
    assert found.feasible_mean == found.objective.mean


@pytest.mark.slow
def test_it_saves_most_of_the_nodes(monkeypatch):
    model, x = depots()
    found = evaluate(model.problem, x, RULE, width=8)
    monkeypatch.setitem(vars(CONTROL), "most_work", 0.0)
    plain = evaluate(model.problem, x, RULE, width=8)
    assert plain.scenarios * plain.replications > 10 * found.scenarios * found.replications


def test_a_profit_and_the_bounds_of_a_solve(corrections):
    model, _ = depots()
    bounds = solve(maximised(model.problem), width=(10, 0.4)).certificate
    assert corrections and all(corrections)
    assert bounds.lower <= -model.optimum <= bounds.upper <= bounds.lower + 10


def test_a_cliff_that_the_solved_nodes_miss_is_counted(corrections):
    (model, x), (gentle, _) = depots(cliff=200), depots()
    found = evaluate(model.problem, x, width=1).objective
    assert corrections
    assert gentle.optimum < found.lower <= model.objective(x) <= found.upper


@pytest.mark.parametrize("threshold", [[], [4200.0]])
def test_with_cvar_it_agrees_with_plain_nodes(corrections, threshold):
    model, x = depots()
    problem = model.problem.with_cvar(weight=0.5, level=0.8)
    found = evaluate(problem, [*x, *threshold], RULE, width=16)
    plain = evaluate(problem, found.x, Sobol(1024, seed=0)).objective
    assert corrections and all(corrections)
    assert max(found.objective.lower, plain.lower) <= min(found.objective.upper, plain.upper)
    assert found.cost.lower <= model.optimum <= found.cost.upper


def test_the_threads_do_not_change_the_answer(corrections):
    model, x = depots()
    one, two = (evaluate(model.problem, x, RULE, width=8, threads=threads).objective for threads in (1, 2))
    assert corrections and one == two


def test_a_cheap_recourse_is_solved_at_every_node(corrections):
    evaluate(farmer_profit().problem, [120, 80, 300], RULE, width=200)
    assert not corrections
