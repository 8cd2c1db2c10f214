import json
import re
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from distributions.deadline import OutOfTimeError
from tests.analysis import known
from tests.analysis.known import maximised, vendor
from wbda_sto import (
    Cells,
    Empirical,
    Exact,
    GaussianCopula,
    Importance,
    ModelError,
    ModelWarning,
    MonteCarlo,
    Problem,
    Random,
    Sobol,
    barrier_recourse,
    certify,
    compare,
    evaluate,
    load_result,
    save_result,
    solve,
)
from wbda_sto.adaptive.cells import recourse, sides
from wbda_sto.builtin import farmer, newsvendor


def certified(problem, n=512, **options):
    result = solve(problem, Cells(n), certify=True, threads=1, **options)
    assert result.status == "optimal", result.message
    assert result.scenarios <= n
    return result


def assert_brackets(found, value, width):
    assert (found.certain, found.confidence) == (True, 1)
    assert found.lower <= value <= found.upper
    assert found.upper - found.lower <= width * abs(value)


def assert_sampled(result, words):
    found = result.certificate
    assert (found.certain, found.confidence, found.rule["name"]) == (False, 0.95, "sobol")
    for message in (result.message, found.message):
        assert re.search(f"from sampling and are not certain, because .*{words}", message)
    assert "for certain" not in repr(result)


def vendor_optimum(law):
    """4 E[d; d above its upper quartile] - E[d]."""
    return 4 * integrate.quad(law.isf, 0, 0.25, epsabs=0, epsrel=1e-12, limit=200)[0] - law.mean()


def must_meet(demand):
    return Problem(c=[1], W=[[-1]], T=[[1]], h=[demand], p=[0.5])


def test_the_farmer_is_bracketed():
    found = certified(farmer(), tol=1e-9).certificate
    assert_brackets(found, -111237.44057, 1e-8)
    printed = re.search(r"from (\S+) to (\S+), for certain", repr(found)).groups()
    assert found.lower - 1e-4 < float(printed[0]) <= found.lower
    assert found.upper <= float(printed[1]) < found.upper + 1e-4


@pytest.mark.parametrize(
    "law",
    [stats.norm(100, 30), stats.gamma(4, scale=25), stats.lognorm(1), stats.t(2.75), stats.beta(0.5, 0.5)],
    ids=lambda law: law.dist.name,
)
def test_newsvendors_are_bracketed(law):
    result = certified(vendor(law), tol=1e-9)
    assert_brackets(result.certificate, vendor_optimum(law), 1e-8)
    assert result.x[0] == approx(law.ppf(0.75), rel=1e-3)
    assert result.scenarios < 40


def test_an_error_in_the_means_widens_the_bounds(monkeypatch):
    exact, law = sides.atoms, stats.gamma(4, scale=25)

    def distorted(axis, degree, cuts):
        x, mass = exact(axis, degree, cuts)
        mass = mass * (1 + 1e-4 * x)
        return x, mass / mass.sum()

    monkeypatch.setattr(sides, "atoms", distorted)
    result = certified(vendor(law), 12)
    assert result.objective > (1 + 1e-5) * vendor_optimum(law)
    assert_brackets(result.certificate, vendor_optimum(law), 0.02)


@pytest.mark.parametrize(("method", "n", "width"), [("long-step", 16, 1e-5), ("short-step", 3, 0.25)])
def test_other_methods(method, n, width):
    result = certified(newsvendor(), n, method=method, tol=width / 25)
    assert result.method == method
    assert_brackets(result.certificate, 0.375, width)


@pytest.mark.parametrize("sign", [pytest.param(1, marks=pytest.mark.slow), -1])
def test_cvar_with_and_without_the_value_at_risk(sign):
    # At x = 3/4 the cost is uniform on (0, 3/4), and no x has a better mean or a better tail.
    problem = (newsvendor() if sign > 0 else maximised(newsvendor())).with_cvar(weight=0.5, level=0.8)
    optimum = sign * (0.375 + 0.675) / 2
    assert_brackets(certified(problem).certificate, optimum, 1e-6)
    assert_brackets(certify(problem, [0.75], Cells(64), threads=1), optimum, 1e-6)
    best, other = (evaluate(problem, x, Cells(64), replications=2) for x in ([0.75], [0.75, 0.0]))
    for found, value in (
        (best.objective, optimum),
        (best.cost, sign * 0.375),
        (other.objective, sign * 0.375 * (0.5 + 0.5 / 0.2)),
    ):
        assert found.lower <= value <= found.upper < found.lower + 1e-6


def test_a_given_decision():
    model, x = known.farmer_profit(), np.array([120.0, 80.0, 300.0])
    found = certify(model.problem, x, Cells(256), threads=1)
    assert found.certain
    assert found.lower <= model.objective(x) < model.optimum <= found.upper
    assert model.loss(x) <= found.gap < model.loss(x) + 0.1
    priced = evaluate(model.problem, x, Cells(256), replications=2, threads=1)
    assert priced.objective.lower <= model.objective(x) <= priced.objective.upper
    assert priced.objective.half_width < 1e-2
    assert "for certain" in repr(priced)


def test_the_spread_of_a_cost_is_not_that_of_the_cells():
    found = evaluate(newsvendor(), [0.75], Cells(64), replications=2)
    assert (found.std, found.quantiles[0.95]) == approx((0.75 / 12**0.5, 0.7125), rel=1e-2)


def test_products_of_independent_variables_are_certain():
    a, b = Random(stats.lognorm(0.3)), Random(stats.lognorm(0.4))
    assert_brackets(certified(vendor(a * b), 400).certificate, vendor_optimum(stats.lognorm(0.5)), 1e-3)


def test_a_table_is_reduced():
    rows = np.random.default_rng(0).gamma(3, size=(500, 2))
    problem = vendor(Random(Empirical(rows)) @ np.array([1, 2]))
    optimum = solve(problem, Exact(), tol=1e-10).objective
    assert_brackets(certified(problem, 100).certificate, optimum, 1e-4)
    listed = certified(problem, 500)
    assert (listed.scenarios, listed.is_estimate, listed.rule["name"]) == (500, False, "cells")
    assert_brackets(listed.certificate, optimum, 1e-6)


def test_a_hard_row_is_met_at_the_edge_of_the_support():
    result = certified(must_meet(Random(stats.uniform([0, 0], [1, 2])).sum()))
    assert result.x[0] == approx(3)
    assert_brackets(result.certificate, 3 + 0.5 * 1.5, 1e-6)
    short = certify(must_meet(stats.uniform()), [0.9], Cells(16), replications=2)
    assert (short.certain, short.upper) == (False, np.inf)
    assert "infeasible at a corner" in short.message
    assert (
        solve(must_meet(stats.uniform()).replace(x_upper=np.array([0.99])), Cells(16)).status == "infeasible"
    )


def test_a_hard_row_with_a_stated_k_tilde():
    result = certified(must_meet(stats.uniform(1, 1)), 12, method="long-step", k_tilde=4, replications=2)
    assert 1.99 < result.x[0] < 2
    assert_sampled(result, "infeasible at a corner")


def test_a_narrow_law_is_still_unbounded():
    assert_sampled(certified(sales(stats.norm(1e8, 1)), 8, replications=2), "infeasible far enough out")


def test_means_alone_may_leave_a_bounded_problem_unbounded():
    # At the mean yield, planting pays without limit. A bad year makes it cost.
    crop = Random(stats.uniform(-1, 3))
    problem = Problem(c=[0], T=[[crop]], W=[[1, -1]], h=[1], p=[20, -1])
    assert solve(problem, Cells(1)).status == "unbounded"
    found = certified(problem, 64).certificate
    x = (19 / 16) ** 0.5  # where the expected cost, below, is least
    assert_brackets(found, 1 - x / 2 + 19 * (1 + x) ** 2 / (6 * x), 1e-6)


def sales(demand):
    """Buy at 1, and sell at 4 no more than was bought or is wanted."""
    return Problem(c=[1], T=[[-1], [0]], W=[[1], [1]], second_rows="<=", h=[0, demand], p=[-4])


def uncertain_models():
    normal, uniform = Random(stats.norm()), Random(stats.uniform())
    pair = Random(GaussianCopula([stats.gamma(4), stats.norm()], [[1, 0.6], [0.6, 1]]))
    skewed = vendor_optimum(stats.lognorm(1))
    return {
        "map": (vendor(normal.map(np.exp)), skewed, 1e-4),
        "nonlinear": (vendor(uniform * uniform), vendor_optimum(stats.beta(0.5, 1)), 1e-4),
        "GaussianCopula": (vendor(pair[0]), vendor_optimum(stats.gamma(4)), 2e-3),
        "p is random": (vendor(stats.uniform(), short=stats.uniform(2, 2)), 0.375, 1e-4),
        "W is random": (
            vendor(stats.uniform(), W=[[stats.uniform(1, 1), -1]]),
            1.5 / (3 + 1 / np.log(2)),
            1e-3,
        ),
        "infeasible far enough out in norm": (
            sales(stats.norm(100, 10)),
            -300 + 40 * stats.norm.pdf(stats.norm.ppf(0.75)),
            1e-6,
        ),
    }


@pytest.mark.parametrize("words", uncertain_models())
def test_other_models_are_solved_well_and_certified_by_sampling(words):
    problem, optimum, error = uncertain_models()[words]
    result = certified(problem, 200, replications=3)
    assert_sampled(result, words)
    assert result.objective == approx(optimum, rel=error)


def test_too_many_corners():
    problem = vendor(Random(stats.uniform(np.zeros(30), 1)).sum())
    assert_sampled(certified(problem, 8, replications=2), "too many corners in 30 dimensions")
    assert_sampled(solve(problem, Cells(8), gap=0.1), "too many corners")
    assert "far off" in solve(problem, Cells(8)).message
    assert "far off" not in solve(newsvendor(), Cells(8)).message
    assert "not certain" in evaluate(problem, [15], Cells(8), replications=2).message


def test_a_law_without_a_mean():
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        problem = sales(stats.pareto(0.5))
    result = certified(problem, 64, replications=2)
    assert_sampled(result, "no finite mean")
    assert result.objective == approx(16 - 4 * (2 * 16**0.5 - 1), rel=1e-3)


def test_quadratic_costs():
    def tracking(law, **more):
        parts = {"W": [[1]], "p": [0], "y_quadratic": [2], "y_bounds": (None, None)} | more
        return Problem(c=[0], x_quadratic=[2], x_bounds=(None, None), T=[[1]], h=[law], **parts)

    # x² + E[(d - x)²] is least at half the mean.
    assert_brackets(certified(tracking(stats.uniform(0, 6)), 200).certificate, 4.5 + 3, 1e-4)
    unbounded = certified(tracking(stats.norm(3, 1)), 200, replications=2)
    assert_sampled(unbounded, "no finite slope")
    assert unbounded.objective == approx(4.5 + 1, rel=1e-4)
    # Huber's loss is linear far out.
    bounds = [(None, None), (0, None), (0, None)]
    huber = tracking(stats.norm(), W=[[1, 1, -1]], p=[0, 2, 2], y_quadratic=[2, 0, 0], y_bounds=bounds)
    excess = 2 * stats.norm.sf(1) - stats.norm.pdf(1)  # E[(d - 1)²; d > 1]
    assert_brackets(certified(huber, 200).certificate, 1 - 2 * excess, 1e-4)
    random = tracking(stats.uniform(), y_quadratic=[stats.uniform(1, 2)])
    assert_sampled(certified(random, 8, replications=2), "R is random")


def test_integer_orders():
    pytest.importorskip("pyscipopt")
    problem = vendor(stats.uniform(0, 10), x_integer=True, c=[0.1])
    optimum = 0.7 + (3 * 3**2 + 7**2) / 20  # at 7, where the best fraction is 7.25
    for result in (certified(problem, mip_gap=1e-6), solve(problem, gap=1e-5)):
        assert result.x[0] == 7
        assert_brackets(result.certificate, optimum, 1e-5)
    assert_brackets(certified(problem, mip_gap=0.3).certificate, optimum, 0.5)
    assert certify(problem, [8], Cells(64)).gap == approx(0.1, abs=2e-4)
    with pytest.raises(ModelError, match="long-step"):
        solve(problem, Cells(8), method="long-step", k_tilde="estimate")
    reference = compare(
        problem, ["mc", "cells"], 8, replications=2, reference=MonteCarlo(8, seed=0)
    ).reference
    assert reference.x[0] == round(reference.x[0])


def test_a_gap_is_met_past_the_size_of_the_rule():
    result = solve(farmer(), Cells(4), gap=1e-6, threads=1)
    assert (result.status, result.options["gap"], result.scenarios > 4) == ("optimal", 1e-6, True)
    assert_brackets(result.certificate, -111237.44057, 1e-6)


def test_a_gap_with_no_rule_takes_cells_where_they_are_quick():
    assert_brackets(solve(newsvendor(), gap=1e-6).certificate, 0.375, 1e-6)
    slanted = vendor(Random(stats.norm(np.full(3, 10), 1)).sum())
    for result in (solve(slanted, gap=3e-3), solve(newsvendor(), gap=1e-2, replications=3)):
        assert (result.status, result.certificate.certain) == ("optimal", False)
        assert "certain" not in result.message


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (OutOfTimeError, "time_limit")]
)
def test_a_run_that_is_cut_short_keeps_its_bounds(monkeypatch, error, status):
    def costs(self, *arguments, solve=recourse.RecourseFunction.costs):
        if self.solved > 100:
            raise error
        return solve(self, *arguments)

    monkeypatch.setattr(recourse.RecourseFunction, "costs", costs)
    for options in ({"certify": True}, {"gap": 1e-9}):
        result = solve(newsvendor(), Cells(64), **options)
        assert result.status == status
        assert_brackets(result.certificate, 0.375, 0.1)
        assert 0 < 2 * (result.x[0] - 0.75) ** 2 <= result.certificate.gap


@pytest.mark.parametrize("n", [1, 16])
@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (OutOfTimeError, "time_limit")]
)
def test_a_stop_while_sampling_stands_in_keeps_the_finished_solve(monkeypatch, error, status, n):
    def stop(*_):
        raise error

    problem = vendor(Random(stats.norm()).map(np.exp))
    finished = solve(problem, Cells(n))
    monkeypatch.setattr("wbda_sto.certification.sampled_bounds.solve_samples", stop)
    result = solve(problem, Cells(n), certify=True)
    assert (result.status, result.certificate, result.scenarios) == (status, None, n)
    assert (result.x, result.objective) == (approx(finished.x), approx(finished.objective))
    assert "x is optimal for" in result.message


def test_a_gap_beyond_the_memory_keeps_its_bounds():
    slanted = vendor(Random(stats.norm([10, 10], 1)).sum())
    result = solve(slanted, Cells(4), gap=1e-7, memory_limit=1e5, threads=1)
    assert (result.status, "memory_limit" in result.message) == ("iteration_limit", True)
    assert_brackets(result.certificate, vendor_optimum(stats.norm(20, 2**0.5)), 0.1)


def test_no_time_at_all():
    result = solve(farmer(), Cells(64), certify=True, time_limit=0)
    assert (result.status, result.certificate, result.options["time_limit"]) == ("time_limit", None, 0)


def test_an_interrupted_pilot_gives_a_result(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("wbda_sto.api.task.placed", interrupt)
    result = solve(farmer(), Importance(256, seed=0))
    assert (result.status, result.rule["name"]) == ("interrupted", "importance")
    assert "placed" in repr(result)


def test_importance_does_not_take_the_worst_k_tilde():
    problem, rule = vendor(stats.lognorm(1)), Importance(128, seed=0)
    result = solve(problem, rule, method="long-step", line_search=False, tol=1e-2, threads=1)
    assert (result.status, 1 < result.options["k_tilde"] < 1e4) == ("optimal", True)
    assert result.objective == approx(solve(problem, rule).objective, rel=2e-2)


def test_a_saved_result_stays_certain(tmp_path):
    result = certified(newsvendor(), 8)
    save_result(result, tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text())["rule"] == {"name": "cells", "n": 8}
    again = load_result(tmp_path / "result.json")
    assert (again.certificate.certain, repr(again)) == (True, repr(result))


def test_refusals():
    for n in (0, 2.5, "many"):
        with pytest.raises(ModelError, match="Cells: n"):
            Cells(n)
    for rule in (Cells(8), Importance(8)):
        with pytest.raises(ModelError, match=f"barrier_recourse does not take {type(rule).__name__}"):
            barrier_recourse(newsvendor(), [0.5], 0.1, rule)
    with pytest.raises(ModelError, match="replications"):
        solve(newsvendor(), Cells(8), certify=True, replications=1)
    found = certify(newsvendor(), [0.5], Cells(8), evaluation_rule=Sobol(64, seed=0), replications=2)
    assert (found.certain, "evaluation_rule" in found.message) == (False, True)


@pytest.mark.parametrize("asked", [{"certify": True}, {"gap": 1e-2}])
def test_both_messages_begin_with_why_the_bounds_are_sampled(asked):
    result = solve(vendor(np.exp(Random(stats.uniform()))), Cells(16), **asked)
    for message in (result.message, result.certificate.message):
        assert message.startswith("The bounds come from sampling and are not certain, because")
