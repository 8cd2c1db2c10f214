"""With no rule, the answer allows for outcomes that no plain sample would meet."""

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.tail_models import lognormal, normal, pareto, vendors
from tests.analysis.known import maximised
from tests.support import models
from tests.support.models import vendor
from wbda_sto import Empirical, Random, Sobol, certify, evaluate, solve, value_of_information

RARE = {
    "an atom": models.disaster,
    "a very rare atom": lambda: models.disaster(1e-9, 1e11),
    "three failures at once": models.joint_failure,
    "two outages": models.outages,
    "an atom that is hedged": models.hedged,
    "many atoms": models.many_atoms,
    "a row of a table": models.history_with_disaster,
    "a row of a table that is sampled": lambda: models.history_with_disaster(noise=True),
    "a lognormal tail": lambda: vendors(lognormal(3)),
    "a very dear shortage": lambda: vendors(normal(), price=1e7),
    "ten dear shortages": lambda: vendors(normal(), 10, price=1e4),
    "a Pareto tail": lambda: vendors(pareto(1.5)),
}


@pytest.mark.parametrize("goal", [{}, {"gap": 1e-3}, {"width": 0.01}], ids=str)
@pytest.mark.parametrize("name", RARE)
def test_a_solve_finds_the_optimum_of_the_law(name, goal):
    model = RARE[name]()
    goal = {key: value * model.optimum if key == "width" else value for key, value in goal.items()}
    result = solve(model.problem, **goal)
    bounds = result.certificate
    assert result.status == "optimal", result.message
    assert bounds.lower <= model.optimum <= bounds.upper
    assert bounds.lower <= result.objective <= bounds.upper
    assert result.objective == pytest.approx(model.optimum, rel=0.01)
    assert model.loss(result.x) <= bounds.gap


def test_the_closed_forms_are_the_expected_figures():
    assert models.disaster().optimum == pytest.approx(537.5, abs=0.05)
    assert vendors(lognormal(3)).optimum == pytest.approx(356, abs=0.5)


def test_a_profit_gets_the_same_care():
    model = models.disaster()
    result = solve(maximised(model.problem))
    assert result.certificate.lower <= -model.optimum <= result.certificate.upper
    assert result.objective == pytest.approx(-model.optimum, rel=0.01)


def test_a_cvar_far_in_the_tail_gets_its_plan():
    law = stats.lognorm(0.5, scale=100)
    result = solve(vendor(law).with_cvar(weight=1, level=0.9999))
    assert result.x[0] == pytest.approx(law.isf(1e-4 / 4), rel=0.01)


def test_an_atom_with_cvar_carries_the_tail():
    def objective(x):  # the disaster is a tenth of the tail, and the highest ordinary demands are the rest
        ordinary = np.linspace(150 - 100 * 9e-4 / (1 - 1e-4), 150, 1001)
        return x + 4 * (0.1 * (1e6 + 100 - x) + 0.9 * np.maximum(ordinary - x, 0).mean())

    best = optimize.minimize_scalar(objective, bounds=(100, 200)).fun
    result = solve(models.disaster().problem.with_cvar(weight=1, level=0.999))
    assert result.objective == pytest.approx(best, rel=0.01)
    assert result.certificate.lower <= best <= result.certificate.upper


@pytest.mark.parametrize("name", ["an atom", "three failures at once", "a row of a table that is sampled"])
def test_the_analyses_of_a_plan_meet_the_atoms_too(name):
    model, x, rule = RARE[name](), [120.0], Sobol(256, seed=0)
    cost, bounds = evaluate(model.problem, x, rule).objective, certify(model.problem, x, rule)
    assert cost.lower <= model.objective(x) <= cost.upper < 1.02 * model.objective(x)
    assert bounds.lower <= model.optimum <= bounds.upper
    optimum = value_of_information(model.problem, rule=rule).optimum
    assert optimum.lower <= model.optimum <= optimum.upper


def test_a_given_rule_is_solved_as_it_is_but_its_certificate_is_for_the_law():
    model = models.disaster()
    result = solve(model.problem, Sobol(1024, seed=0), certify=True)
    assert result.objective == pytest.approx(137.5, rel=1e-3)
    assert result.certificate.lower <= model.optimum <= result.certificate.upper


def test_a_large_finite_law_is_listed():
    demand = Random(Empirical(np.arange(300.0))) + Random(Empirical(np.arange(200.0)))
    result = solve(vendor(demand))
    assert (result.scenarios, result.is_estimate, result.certificate.exact) == (60_000, False, True)


NO_MEAN = {
    "the exponential of t(4)": lambda: 100 * np.exp(0.1 * Random(stats.t(4))),
    "pareto(0.9)": lambda: stats.pareto(0.9),
    "pareto(1)": lambda: stats.pareto(1),
    "cauchy": lambda: stats.cauchy(100, 5),
    "the square of t(2)": lambda: Random(stats.t(2)) ** 2,
}


@pytest.mark.filterwarnings("ignore::wbda_sto.ModelWarning")
@pytest.mark.parametrize("goal", [{}, {"gap": 1e-2}], ids=str)
@pytest.mark.parametrize("name", NO_MEAN)
def test_a_cost_without_a_mean_has_no_optimum(name, goal):
    result = solve(vendor(NO_MEAN[name]()), **goal)
    assert (result.status, result.objective, result.certificate) == ("infinite_mean", np.inf, None)
    assert "no finite mean" in result.message


@pytest.mark.filterwarnings("ignore::wbda_sto.ModelWarning")
def test_no_analysis_bounds_a_cost_without_a_mean():
    problem, rule = vendor(NO_MEAN["the exponential of t(4)"]()), Sobol(256, seed=0)
    assert evaluate(problem, [110], rule).objective.upper == np.inf
    assert certify(problem, [110], rule).upper == np.inf
    assert solve(problem, rule, certify=True).certificate.upper == np.inf


@pytest.mark.filterwarnings("ignore::wbda_sto.ModelWarning")
def test_a_heavy_tail_that_the_cost_does_not_feel_is_harmless():
    law = stats.pareto(0.9, scale=10)
    result, x = solve(models.shop(law)), law.isf(0.4)
    optimum = 4 * x - 10 * (law.expect(ub=x) + 0.4 * x)
    assert result.status == "optimal"
    assert result.certificate.lower <= optimum <= result.certificate.upper
