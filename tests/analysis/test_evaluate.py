import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import wbda_sto
from tests.analysis import known
from tests.analysis.known import maximised, vendor
from wbda_sto import Empirical, Exact, Gauss, ModelError, MonteCarlo, Problem, Random, Sobol, evaluate, solve
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.engine import stream
from wbda_sto.model.distribution import Distribution

SIGNS = pytest.mark.parametrize("sign", [1, -1])


def holds(estimate, value):
    return estimate.lower <= value <= estimate.upper


def stated(problem, sign):
    return problem if sign > 0 else maximised(problem)


def must_meet(demand):
    """x must cover the demand, and the cost is what is left over."""
    return Problem(c=[0], W=[[-1]], T=[[1]], h=[demand], p=[1])


@pytest.mark.parametrize(
    ("model", "x"),
    [
        (known.uniform_vendor, [0.6]),
        (known.farmer_profit, [120, 100, 280]),
        (known.correlated_depots, [200, 150]),
    ],
)
def test_the_interval_holds_the_closed_form(model, x):
    model = model()
    found = evaluate(model.problem, x, Sobol(1024, seed=0))
    assert holds(found.objective, model.objective(np.array(x)))
    assert found.objective.half_width < 2e-3 * found.objective.mean
    assert found.cost == found.objective
    assert found.infeasible.mean == 0
    assert found.infeasible.upper == pytest.approx(1 - 0.025 ** (1 / 10240))


def test_the_distribution_of_a_uniform_cost():
    # At x = 0 the cost is 3 × the demand. These are enough nodes to be pooled.
    found = evaluate(newsvendor(), [0], Sobol(8192, seed=0), quantiles=[0, 0.01, 0.5, 0.999, 1])
    assert list(found.quantiles.values()) == pytest.approx([0, 0.03, 1.5, 2.997, 3], abs=2e-3)
    assert found.std == pytest.approx(3 / 12**0.5, rel=1e-4)
    assert found.bin_probabilities == pytest.approx(1 / 60, rel=0.03)
    assert found.to_pandas("histogram")["probability"].sum() == pytest.approx(1)


@SIGNS
def test_enumeration_is_exact(sign):
    problem = stated(vendor(Empirical([1, 2, 10], [0.5, 0.3, 0.2]), c=[1], offset=5), sign)
    found = evaluate(problem, [2], Exact(), quantiles=[0.1, 0.4, 0.9])
    assert found.exact
    assert holds(found.objective, sign * (7 + 0.5 + 4.8))
    assert found.objective.half_width < 1e-6
    assert list(found.quantiles.values()) == pytest.approx([7, 8, 31] if sign > 0 else [-31, -8, -7])
    assert found.infeasible.upper == 0


def test_quadrature_claims_no_interval():
    found = evaluate(newsvendor(), [0], Gauss(3))
    assert found.objective.mean == pytest.approx(1.5)
    assert (found.objective.lower, found.objective.upper) == (-np.inf, np.inf)
    assert "no interval" in found.message


@SIGNS
def test_infeasible_recourse(sign):
    problem = stated(must_meet(stats.uniform(0, 1)), sign)
    found = evaluate(problem, [0.8], MonteCarlo(200, seed=0), quantiles=[0.05, 0.5, 0.95])
    assert holds(found.infeasible, 0.2)
    assert found.infeasible.half_width < 0.05
    assert found.objective.mean == sign * np.inf
    assert found.quantiles[0.95 if sign > 0 else 0.05] == sign * np.inf
    assert found.quantiles[0.5] == pytest.approx(sign * 0.5, abs=0.05)
    assert found.feasible_mean == pytest.approx(sign * 0.4, abs=0.03)
    assert "infeasible" in found.message


def test_recourse_that_is_never_feasible_or_sometimes_unbounded():
    never = evaluate(must_meet(stats.uniform(1, 1)), [0.5], Sobol(16, seed=0))
    assert never.infeasible.mean == pytest.approx(1)
    assert np.isnan(never.feasible_mean)
    assert "inf" in repr(never)
    found = evaluate(vendor(1.0, short=Empirical([-2, 3], [0.25, 0.75])), [0], quantiles=[0.1, 0.5])
    assert found.objective.mean == -np.inf
    assert list(found.quantiles.values()) == pytest.approx([-np.inf, 3])


def test_a_failed_node_is_not_averaged_away(monkeypatch):
    def failing(*args, solve_recourse=stream.solve_recourse, **options):
        found = solve_recourse(*args, **options)
        found.status[0], found.cost[0] = "numerical_error", np.nan
        return found

    monkeypatch.setattr(stream, "solve_recourse", failing)
    found = evaluate(newsvendor(), [0.5], Sobol(64, seed=0))
    assert found.failed == 10
    assert np.isnan([found.objective.mean, found.feasible_mean, *found.quantiles.values()]).all()
    assert found.objective.upper == np.inf
    assert wbda_sto.certify(newsvendor(), [0.5], Sobol(16, seed=0)).gap == np.inf


@SIGNS
def test_cvar_with_and_without_the_threshold(sign):
    # The cost is uniform on (0, 3): its mean is 1.5, and the worst fifth starts at 2.4 and averages 2.7.
    problem = stated(newsvendor(), sign).with_cvar(weight=0.25, level=0.8)
    rule = Sobol(256, seed=0)
    best = evaluate(problem, {"order": 0}, rule)
    assert holds(best.objective, sign * (0.75 * 1.5 + 0.25 * 2.7))
    assert best.objective.half_width < 1e-3
    assert holds(best.cost, sign * 1.5)
    assert [best.value_at_risk, best.cvar, best.x[1]] == pytest.approx(sign * np.array([2.4, 2.7, 2.4]), 2e-3)
    poor = evaluate(problem, [0, 0], rule)
    assert holds(poor.objective, sign * (0.75 * 1.5 + 0.25 * 1.5 / 0.2))


def test_pure_cvar_still_reports_the_cheapest_recourse():
    problem = vendor(Empirical([1, 2, 10], [0.5, 0.3, 0.2])).with_cvar(weight=1, level=0.7)
    found = evaluate(problem, [2])
    assert found.cost.mean == pytest.approx(5.3)
    assert found.objective.mean == pytest.approx((0.2 * 24 + 0.1 * 1) / 0.3)
    assert found.objective.half_width < 1e-5
    result = solve(problem)
    assert evaluate(problem, result).objective.mean == pytest.approx(result.objective)
    assert evaluate(problem.risk.neutral, result).x == pytest.approx(result.x[:1])


def test_every_form_of_x(tmp_path):
    problem, rule = farmer(), Sobol(32, seed=0)
    result = solve(problem, rule)
    wbda_sto.save_result(result, tmp_path / "x.json")
    by_name = dict(zip(result.x_names[::-1], result.x[::-1], strict=True))
    forms = [result, by_name, result.to_pandas()["value"], tmp_path / "x.json", str(tmp_path / "x.json")]
    expected = evaluate(problem, result.x, rule).objective
    assert [evaluate(problem, x, rule).objective for x in forms] == [expected] * len(forms)
    assert evaluate(newsvendor(), 0.5, rule).x == [0.5]


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        ([200, 200, 101], {}, "row land must be <= 500, but is 501"),
        ([-1, 200, 100], {}, "wheat is -1, outside its bounds"),
        ([1, 2], {}, "3 columns"),
        ([1, 2, np.nan], {}, "finite"),
        (None, {}, "x"),
        ({"wheat": 1, "corn": 2, "rye": 3}, {}, "rye"),
        ([1, 2, 3], {"quantiles": [95]}, "from 0 to 1"),
        ([1, 2, 3], {"confidence": 95}, "confidence"),
        ([1, 2, 3], {"replications": 0}, "replications"),
        (None, {}, "must be a decision"),
        (Sobol(8, seed=0), {}, "The rule comes after it"),
        ({"wheat": 1, "corn": 1}, {}, "'beets' is missing"),
    ],
)
def test_bad_input(x, options, words):
    with pytest.raises(ModelError, match=words):
        evaluate(farmer(), x, **options)


def test_a_result_without_an_x_is_refused():
    problem = vendor(Random(stats.uniform(2, 1)), x_bounds=(0, 1), y_bounds=(0, 0.5))
    with pytest.raises(ModelError, match="status is infeasible"):
        evaluate(problem, solve(problem, Sobol(8, seed=0)))


def test_memory_does_not_grow_with_the_nodes():
    def peak(nodes):
        tracemalloc.start()
        evaluate(problem, [0.5], MonteCarlo(nodes, seed=0), replications=1, threads=1)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    problem = newsvendor()
    evaluate(problem, [0.5], Sobol(8, seed=0))
    assert peak(1 << 19) < 1.3 * peak(1 << 17)


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.integers(1, 12))
def test_merged_summaries_keep_the_mean_and_the_ranks(seed, parts):
    rng = np.random.default_rng(seed)
    values, weights = rng.lognormal(size=120_000), rng.dirichlet(np.ones(120_000))
    summary = Distribution.of(values[:0], weights[:0])
    for part in np.array_split(np.arange(len(values)), parts):
        summary = summary.merge(Distribution.of(values[part], weights[part]))
    assert len(summary.values) <= 1 << 15
    assert summary.values @ summary.weights == pytest.approx(values @ weights)
    for level in (0.001, 0.3, 0.5, 0.99):
        assert weights[values <= summary.quantile(level)].sum() == pytest.approx(level, abs=5e-4)
