"""Intervals for costs that rare outcomes carry."""

import numpy as np
import pytest
from scipy import special, stats

from benchmarks import coverage
from benchmarks.tail_models import DEMANDS, gamma, lognormal, normal, pareto, stock, vendors
from distributions import Joint
from tests.methods.test_quadratic import tracking
from wbda_sto import (
    GaussianCopula,
    Importance,
    LatinHypercube,
    ModelWarning,
    MonteCarlo,
    Problem,
    Random,
    Sobol,
    certify,
    evaluate,
    solve,
    value_of_information,
)

RULE = Sobol(256, seed=0)


def holds(found, truth, within):
    """Twice the interval holds the truth, so that no seed fails by chance, and it is this narrow."""
    middle, width = (found.lower + found.upper) / 2, found.upper - found.lower
    return abs(middle - truth) <= width <= within * abs(truth)


def test_the_convolution_agrees_with_a_closed_form():
    # With no stock, the cost is 4 times a sum of exponentials.
    total = gamma(3)
    threshold = total.law.ppf(0.99)
    expected = 4 * (3 + threshold + total.excess(threshold) / 0.01) / 2
    assert vendors(gamma(1), 3, level=0.99).objective(np.zeros(3)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("call", coverage.CALLS)
def test_every_call_covers_a_heavy_tail_narrowly(call):
    # Equally weighted nodes give a width of about 0.3.
    held, width = coverage.tail_coverage(DEMANDS["lognorm(2)"], 1, None, call, 256, seeds=4)
    assert held >= 0.75
    assert width < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("level", [None, 0.99])
@pytest.mark.parametrize("count", [1, 10])
def test_coverage(count, level):
    shares = [coverage.tail_coverage(each, count, level, "certify", 256, 50)[0] for each in DEMANDS.values()]
    assert np.mean(shares) >= coverage.REQUIRED


@pytest.mark.parametrize(
    ("family", "within"), [(Sobol, 3e-3), (LatinHypercube, 3e-3), (Importance, 5e-3), (MonteCarlo, 0.3)]
)
def test_every_randomised_rule_is_weighted(family, within):
    model, x = vendors(lognormal(2)), np.array([4.0])
    assert holds(evaluate(model.problem, x, family(256, seed=0)).objective, model.objective(x), within)


def test_the_tails_of_a_copula_lie_along_no_axis():
    demand = lognormal(2)
    problem = stock(Random(GaussianCopula([demand.law] * 5, 0.3 + 0.7 * np.eye(5))))
    assert holds(evaluate(problem, np.full(5, 4.0), RULE).objective, 5 * (4 + 4 * demand.excess(4)), 0.07)


def test_cvar_with_its_threshold_left_out():
    model, x = vendors(lognormal(1), level=0.99), np.array([8.0])
    assert holds(evaluate(model.problem, x, RULE).objective, model.objective(x), 5e-3)
    assert holds(certify(model.problem, x, RULE).upper_estimate, model.objective(x), 5e-3)


def test_a_seeded_rule_keeps_its_nodes_in_the_solve():
    problem = stock([stats.lognorm(1)])
    plain, certified = solve(problem, RULE), solve(problem, RULE, certify=True, replications=2)
    assert (certified.objective, certified.rule) == (plain.objective, plain.rule)
    assert certified.certificate.rule == plain.rule | {"tail_nodes": 128}


@pytest.mark.parametrize("count", [2, 10])
def test_light_tails_in_several_dimensions_keep_plain_nodes(count):
    assert evaluate(vendors(normal(), count).problem, np.full(count, 113), RULE).rule == RULE.describe()


def test_gap_with_no_rule_chooses_x_on_weighted_nodes_too():
    model = vendors(lognormal(2), level=0.99)
    result = solve(model.problem, gap=1e-3, replications=5)
    assert result.status == "optimal"
    assert result.rule["tail_nodes"] >= result.scenarios / 2
    assert model.loss(result.x) <= 1e-3 * model.optimum


def test_foresight_has_a_tail_that_a_fixed_stock_lacks():
    demand = lognormal(2)
    sales = Problem(
        c=[-1], T=[[-1], [0]], W=[[1], [1]], p=[4], second_rows="<=", h=[0, demand.law], maximize=True
    )
    found, best = value_of_information(sales, rule=RULE), demand.law.ppf(0.75)
    assert holds(found.wait_and_see, 3 * demand.law.mean(), 1e-2)
    assert holds(found.optimum, 4 * (demand.law.mean() - demand.excess(best)) - best, 2e-2)


def test_the_distribution_is_that_of_the_law_and_not_of_the_nodes():
    law = stats.lognorm(1)
    found = evaluate(stock([law]), [0], RULE, quantiles=[0.5, 0.9999])
    assert list(found.quantiles.values()) == pytest.approx(4 * law.ppf([0.5, 0.9999]), rel=0.01)
    assert found.std == pytest.approx(4 * law.std(), rel=0.01)
    assert found.bin_edges[-1] < 4 * law.ppf(0.9999)
    assert found.bin_probabilities.sum() == pytest.approx(1)


def test_far_infeasibility_is_told_and_leaves_the_bounds_finite():
    demand = normal()  # negative once in 3.5 million
    sales = Problem(c=[1], T=[[-1], [0]], W=[[1], [1]], p=[-4], second_rows="<=", h=[0, demand.law])
    found = evaluate(sales, [110], RULE)
    assert holds(found.objective, 110 - 4 * (100 - demand.excess(110)), 1e-3)
    assert "probability 2.9e-07" in found.message and "count as impossible" in found.message


def test_data_that_do_not_exist_far_out_are_no_error():
    law = normal().law
    truth = 10 + 4 * law.expect(lambda demand: demand**0.5 - 10, lb=100, ub=400)
    assert holds(evaluate(stock([Random(law).map(np.sqrt)]), [10], RULE).objective, truth, 1e-3)


def test_the_interval_allows_for_what_floating_point_cannot_reach():
    with pytest.warns(ModelWarning, match="no finite variance"):
        model = vendors(pareto(1.2))
    found = evaluate(model.problem, [3], Sobol(2048, seed=0)).objective
    assert found.lower <= model.objective(np.array([3.0])) <= found.upper < 1.05 * found.lower


def test_an_infinite_mean_is_not_certified():
    problem = stock([Random(stats.uniform()).map(lambda u: 1 / u)])
    result = solve(problem, Sobol(64, seed=0), gap=0.01, replications=3)
    assert (result.status, result.certificate.upper) == ("iteration_limit", np.inf)
    assert "infinite" in result.message


@pytest.mark.parametrize("sign", [1, -1])
def test_quadratic_costs(sign):
    problem, x, value = tracking(sign=sign)
    assert holds(certify(problem, [x], RULE), value, 3e-3)
    assert solve(problem, Importance(1024, seed=0)).objective == pytest.approx(value, rel=1e-3)
    # With foresight x follows the demand, and the cost is a quadratic in it with a second derivative of 0.4.
    assert holds(value_of_information(problem, [x], RULE).evpi, (2 - 0.4) * 9 / 2, 0.02)


@pytest.mark.parametrize("law", [stats.exponnorm(2), stats.norminvgauss(1, 0.5), stats.argus(1)])
def test_far_quantiles_of_laws_without_a_formula(law):
    masses = 2.0 ** -np.array([21, 30, 40])
    values = Joint([Random(law)]).from_unit(1 - masses[:, None])[:, 0]
    beyond = [
        law.expect(lambda _: 1, lb=value, ub=min(value + 200, law.support()[1]), epsabs=0) for value in values
    ]
    assert beyond == pytest.approx(masses, rel=1e-4)


@pytest.mark.filterwarnings("ignore:zipf")
def test_far_quantiles_of_a_power_law_on_the_integers():
    masses = 2.0 ** -np.array([35, 45])
    values = Joint([Random(stats.zipf(2.5))]).from_unit(1 - masses[:, None])[:, 0]
    assert special.zeta(2.5, values + 1) / special.zeta(2.5) == pytest.approx(masses, rel=1e-3)
