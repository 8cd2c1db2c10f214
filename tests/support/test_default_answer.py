"""What a solve with no rule gives, and the nodes that it chooses."""

import numpy as np
import pytest
from scipy import stats

from tests.analysis.known import farmer_profit, skewed_vendor
from tests.support import models
from tests.support.models import shop, vendor
from wbda_sto import Empirical, ModelError, Random, Sobol, bootstrap, solve
from wbda_sto.builtin import capacity, farmer
from wbda_sto.certification.default_answer import DefaultBounds
from wbda_sto.certification.sizing import SIZING, sized_rule
from wbda_sto.engine.prepared import Prepared


def test_it_has_a_certificate_and_repeats():
    model = farmer_profit()
    first, second = solve(model.problem), solve(farmer_profit().problem, threads=1)
    assert first.certificate.lower <= model.optimum <= first.certificate.upper
    assert (first.objective, first.certificate.gap) == (second.objective, second.certificate.gap)
    assert solve(model.problem, seed=1).objective != first.objective


def test_the_certificate_can_be_left_out():
    result = solve(models.disaster().problem, certify=False)
    assert result.certificate is None
    assert result.objective == pytest.approx(537.5, rel=0.01)


def test_a_rule_has_its_own_seed():
    with pytest.raises(ModelError, match="A rule has its own"):
        solve(farmer(), Sobol(64), seed=1)


@pytest.mark.parametrize("goal", [{}, {"gap": 1e-2}, {"width": 3.0}, {"width": 0.3}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_the_objective_lies_within_its_own_interval(goal, seed):
    result = solve(farmer(), seed=seed, **goal)
    assert result.certificate.lower <= result.objective <= result.certificate.upper
    assert result.objective == pytest.approx(result.first_stage_cost + result.recourse_cost)


def test_a_large_recourse_gets_fewer_nodes(monkeypatch):
    prepared = Prepared(capacity())
    assert sized_rule(prepared).n == 4096
    monkeypatch.setitem(vars(SIZING), "sample_work", 300 * prepared.layout.effort)
    result = solve(prepared.problem)
    assert (result.status, result.scenarios) == ("optimal", 256)
    assert result.certificate.scenarios < 256


def test_the_nodes_fit_the_memory():
    result = solve(capacity(), memory_limit=2e7, certify=False)
    assert result.status == "optimal" and result.scenarios < 4096


def test_a_plan_that_the_check_contradicts_is_made_again(monkeypatch):
    monkeypatch.setattr(DefaultBounds, "_fitted", lambda self: self.rule)  # as if the pilot had seen nothing
    model = models.hedged()
    assert model.loss(solve(model.problem, certify=False).x) > 0.1 * model.optimum
    assert model.loss(solve(model.problem).x) < 0.01 * model.optimum


def test_a_skewed_law_is_solved_more_finely_than_on_plain_nodes():
    model = skewed_vendor()
    error = abs(solve(model.problem).objective - model.optimum)
    assert error < abs(solve(model.problem, Sobol(4096, seed=0)).objective - model.optimum)


@pytest.mark.parametrize(
    ("probability", "status"), [(1e-12, "optimal"), (1e-8, "optimal"), (1e-5, "infeasible")]
)
def test_a_listed_outcome_that_no_plan_serves(probability, status):
    result = solve(shop(Random(Empirical([5.0, -1.0], [1 - probability, probability]))))
    assert result.status == status
    assert f"{probability:.2g}" in result.message


def test_an_impossible_outcome_beyond_the_one_that_binds_x():
    problem = models.cover(Random(Empirical([5.0, 1001.0], [1 - 1e-8, 1e-8])), x_bounds=(0, 1000))
    result = solve(problem)
    assert result.status == "optimal" and result.x == pytest.approx([5])


def test_the_bootstrap_says_how_common_a_missing_outcome_could_be():
    history = stats.norm(100, 10).rvs(60, random_state=np.random.default_rng(0))
    found = bootstrap(vendor(Random(Empirical(history))), resamples=40, seed=0)
    assert (1 - found.missable) ** 60 == pytest.approx(0.05)
    assert "1 in 21" in str(found)
