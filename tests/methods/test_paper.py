"""The algorithm of Section 2.4 does what the paper states."""

import itertools
import logging

import numpy as np
import pytest
from scipy import linalg

from tests.methods.models import close, two_plants
from tests.oracle import solve_extensive
from wbda_sto import Empirical, Exact, Problem, Random, solve
from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.first_stage import first_stage_of
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.options import Options
from wbda_sto.methods.paper.path_following import centres

OPTIMUM = solve_extensive(two_plants(), Exact()).objective
PARAMETER, WORST_K = 3 + 6, 10


def extensive_centre(problem, mu, standard):
    """The minimiser of (2.32), or of its unweighted form, by dense Newton steps on all variables at once."""
    sample, n = Exact().generate(problem.joint), len(problem.c)
    outcomes = [problem.realise(values) for values in sample.values]
    recourse = linalg.block_diag(*(outcome.W.toarray() for outcome in outcomes))
    first = np.hstack([problem.A.toarray(), np.zeros((len(problem.b), recourse.shape[1]))])
    M = np.vstack([first, np.hstack([np.vstack([outcome.T.toarray() for outcome in outcomes]), recourse])])
    rhs = np.concatenate([problem.b, *(outcome.h for outcome in outcomes)])
    weights = np.concatenate([np.ones(n), np.repeat(sample.weights, len(problem.p))])
    cost = weights * np.concatenate([problem.c, *(outcome.p for outcome in outcomes)])
    barrier, v = mu * (np.ones_like(weights) if standard else weights), np.ones(len(cost))
    for _ in range(300):
        kkt = np.block([[np.diag(barrier / v**2), M.T], [M, np.zeros((len(M), len(M)))]])
        step = np.linalg.solve(kkt, np.concatenate([barrier / v - cost, rhs - M @ v]))[: len(v)]
        v += step / max(1, 2 * np.max(-step / v))
    assert abs(step).max() < 1e-12
    return v[:n]


@pytest.mark.parametrize("barrier", ["weighted", "standard"])
@pytest.mark.parametrize("mu", [2.0, 0.05])
def test_proposition_2_1(mu, barrier):
    problem, options = two_plants(), Options(method="long-step", mu0=mu, beta=1e-7, barrier=barrier)
    with open_scenarios(Prepared(problem), Exact()) as scenarios:
        form = scenarios.layout.form
        monitor = Monitor(form, tol=1e-7, max_iterations=200)
        _, centre = next(centres(first_stage_of(Prepared(problem)), scenarios, options, monitor))
    assert close(form.user_x(centre.point.x), extensive_centre(problem, mu, barrier == "standard"))


@pytest.mark.parametrize("barrier", ["weighted", "standard"])
@pytest.mark.parametrize(("line_search", "predictor"), list(itertools.product([True, False], repeat=2)))
def test_every_form_of_the_long_step(line_search, predictor, barrier):
    options = {"line_search": line_search, "predictor": predictor, "barrier": barrier}
    result = solve(two_plants(), method="long-step", **options)
    assert result.status == "optimal" and close(result.objective, OPTIMUM)
    assert "Assumption" not in result.message


def test_lemma_8_1_step_and_the_options_of_section_2_4():
    options = {"line_search": False, "predictor": False, "mu0": 3.0, "gamma": 0.5, "beta": 0.1}
    history = solve(two_plants(), method="long-step", **options).history
    path = [entry for entry in history if entry.mu < 3][:40]
    assert path[0].mu == 1.5
    for before, after in itertools.pairwise(path):
        if before.delta <= 0.1:
            assert (after.mu, after.step) == (0.5 * before.mu, 0)
        else:
            assert (after.mu, after.step) == (before.mu, pytest.approx(1 / (1 + before.delta)))
            assert after.newton_steps == before.newton_steps + 1
    assert path[-1].centering_steps > path[0].centering_steps > 0


def test_short_step_has_the_parameters_of_theorem_8_1(caplog):
    with caplog.at_level(logging.WARNING, "wbda_sto"):
        result = solve(two_plants(), method="short-step", mu0=1.0, tol=1e-3)
    path = [entry for entry in result.history if entry.mu < 1]
    gamma = 1 - 0.1 / np.sqrt(PARAMETER * WORST_K)
    assert [entry.mu for entry in path] == pytest.approx(gamma ** np.arange(1, len(path) + 1))
    assert all(entry.step == 1 and entry.delta <= (2 - np.sqrt(3)) / 2 for entry in path)
    assert result.status == "optimal" and close(result.objective, OPTIMUM, 1e-3)
    count = result.iteration_bound - (result.iterations - len(path))
    assert len(path) <= count and f"at most {count:,} more iterations" in caplog.text


def test_an_estimated_k_tilde_shortens_the_short_step():
    # Ten equal outcomes behave as one, so K̃ is 1 where the worst case is 10.
    demand = Random(Empirical(np.arange(10.0)))
    problem = Problem(c=[0], x_bounds=(0, 1), W=[[1, -1]], T=[[1]], h=[0.5 + 0 * demand], p=[3, 1])
    worst, estimated = (solve(problem, method="short-step", k_tilde=k, tol=1e-3) for k in (None, "estimate"))
    assert estimated.options["k_tilde"] == pytest.approx(1, abs=0.01)
    assert estimated.iterations == pytest.approx(worst.iterations / np.sqrt(10), rel=0.05)
    assert estimated.status == "optimal" and "did not restore" not in estimated.message


def test_short_step_says_when_its_guarantee_fails():
    result = solve(two_plants(), method="short-step", k_tilde=1, sigma=0.99, beta=1e-3)
    assert "did not restore" in result.message
    assert result.status == "optimal" and close(result.objective, OPTIMUM)


def test_incomplete_recourse_and_no_interior():
    # x must cover every demand, and a demand of zero leaves the sales no interior.
    demand = Random(Empirical([0.0, 4.0, 9.0]))
    problem = Problem(c=[1], W=[[1, 1], [1, 0]], T=[[-1], [0]], h=[0, demand], p=[-3, 0])
    result = solve(problem, method="long-step")
    assert result.status == "optimal" and close(result.objective, 9 - 13)
    assert "A3 could not be confirmed" in result.message
