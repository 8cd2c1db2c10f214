"""A wide first stage with few scenarios, whose linking pivots go into the first stage's sparse factor."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

from benchmarks import planning
from tests.methods.test_shapes import agrees, force
from tests.oracle import solve_extensive, solve_quadratic
from tests.quadratic_problems import quadratic_problem
from tests.random_problems import random_problem
from tests.shaped_problems import shaped_problem
from wbda_sto import Exact, MonteCarlo, certify, evaluate, simulate, solve
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import passes
from wbda_sto.methods.hessian_form import hessian_forms


def force_linking(patch, reach=0):
    """Without the summed form to fall back on."""
    patch.setattr("wbda_sto.engine.scenarios.section._WIDE", 0)
    patch.setattr("wbda_sto.engine.scenarios.section._REACH", reach)
    patch.setattr("wbda_sto.methods.hessian_form._GAIN", 1e-9)
    patch.setattr("wbda_sto.methods.hessian_form._SECOND_TRY", 0)


@pytest.mark.parametrize("seed", range(60))
def test_small_problems_against_highs(monkeypatch, seed):
    force_linking(monkeypatch, seed % 3)
    if seed % 2:
        force(monkeypatch)
    assert agrees(shaped_problem(seed)) and agrees(random_problem(seed))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([shaped_problem, random_problem]), st.integers(0, 2))
@example(277, shaped_problem, 1)  # linking stalls on these two
@example(953, shaped_problem, 2)
def test_with_the_sum_to_fall_back_on(seed, make, reach):
    with pytest.MonkeyPatch.context() as patch:
        force_linking(patch, reach)
        force(patch)
        patch.setattr("wbda_sto.methods.hessian_form._SECOND_TRY", np.inf)
        assert agrees(make(seed))


@pytest.mark.slow
def test_many_problems(monkeypatch):
    force_linking(monkeypatch)
    assert (
        np.mean([agrees(make(seed)) for seed in range(1000) for make in (shaped_problem, random_problem)])
        >= 0.99
    )


@pytest.mark.parametrize("seed", range(15))
def test_quadratic_costs_against_clarabel(monkeypatch, seed):
    force_linking(monkeypatch, seed % 2)
    problem = quadratic_problem(seed, "plain")
    result, oracle = solve(problem, Exact()), solve_quadratic(problem, Exact())
    assert (result.status, result.objective) == (oracle.status, approx(oracle.objective, rel=1e-5, abs=1e-5))


@pytest.mark.parametrize(
    ("case", "summed"),
    [
        ("averse:600:5", False),
        ("portfolio:800:30", False),
        ("commitment:5:3", False),
        ("portfolio:150:1000", True),
        ("products:600:5", True),
    ],
)
def test_the_form_suits_the_shape(case, summed):
    problem = planning.build(case, seed=2).problem()
    assert hessian_forms(Prepared(problem), problem.joint.outcomes)[0].summed == summed
    expected, (one, two) = solve_extensive(problem, Exact()), (solve(problem, threads=n) for n in (1, 2))
    assert (one.status, one.objective) == ("optimal", approx(expected.objective, rel=1e-6))
    assert (one.objective, one.x.tolist()) == (two.objective, two.x.tolist())


def test_no_analysis_makes_the_dense_hessian(monkeypatch):
    """It would take 1.8 GB."""
    monkeypatch.setattr("wbda_sto.runtime.limits.available_memory", lambda: 3e8)
    problem = planning.build("products:6000:3").problem().with_cvar(weight=0.5, level=0.5)
    result = solve(problem)
    assert result.status == "optimal"
    assert evaluate(problem, result).objective.mean == approx(result.objective, rel=1e-6)
    assert simulate(problem, result).summary.objective == approx(result.objective, rel=1e-6)
    assert certify(problem, result, MonteCarlo(4, seed=0), replications=3).upper < np.inf
    assert "summed" not in vars(Prepared(problem).layout)


def test_a_long_border_needs_no_room():
    """The last pivots meet all 2,880 columns, and the factor with that border would not fit."""
    problem = planning.build("commitment:30:2").problem()
    result = solve(problem, Exact(), memory_limit=4e7)
    assert result.objective == approx(solve_extensive(problem, Exact()).objective, rel=1e-6)


def test_with_integers():
    problem = planning.build("averse:300:4").problem(x_integer=np.arange(301) < 6)
    assert not hessian_forms(Prepared(problem), 4)[0].summed
    result = solve(problem, mip_gap=1e-6)
    assert (result.status, result.objective) == (
        "optimal",
        approx(solve_extensive(problem, Exact()).objective, rel=2e-6),
    )


def test_an_infeasible_one_is_proved():
    model = planning.build("averse:400:3")
    problem = model.problem(y_bounds=(0, 1))
    assert solve(problem, Exact()).status == solve_extensive(problem, Exact()).status == "infeasible"


def test_the_sum_is_tried_if_linking_fails(monkeypatch):
    def spoilt(partition, regularisation):
        terms = linked_terms(partition, regularisation)
        return passes.LinkedTerms(terms.summed, np.nan * terms.own)

    linked_terms, problem = passes.linked_terms, planning.build("averse:300:3").problem()
    expected = solve(problem, Exact()).objective
    monkeypatch.setattr(passes, "linked_terms", spoilt)
    result = solve(problem, Exact())
    assert (result.status, result.objective) == ("optimal", approx(expected, rel=1e-6))
