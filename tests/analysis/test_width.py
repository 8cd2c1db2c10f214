"""`width=`: the solver chooses the samples that make an interval narrow enough."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

from distributions import ModelError
from tests.analysis import known
from wbda_sto import (
    Cells,
    Exact,
    Gauss,
    Importance,
    LatinHypercube,
    MonteCarlo,
    Problem,
    Sobol,
    evaluate,
    load_result,
    save_result,
    solve,
)
from wbda_sto.certification import fixed_width
from wbda_sto.certification.settings import GROWTH
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import stream_costs
from wbda_sto.evaluation.sampling_plan import Sampling
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.point import Decision

CASES = [
    (known.uniform_vendor, None, 1e-5),
    (known.uniform_vendor, MonteCarlo(64, seed=1), 1e-2),
    (known.farmer_profit, None, 2.0),
    (known.correlated_depots, Sobol(64, seed=2), 1e-2),
    (known.skewed_vendor, Importance(256, seed=3), 1e-4),
]


@pytest.mark.parametrize(("build", "rule", "width"), CASES)
def test_bounds_are_that_near_and_hold_the_optimum(build, rule, width):
    model = build()
    result = solve(model.problem, rule, width=width, confidence=0.999)
    found = result.certificate
    assert (result.status, result.options["width"]) == ("optimal", width)
    assert found.lower <= model.optimum <= found.upper <= found.lower + width
    assert (found.lower, found.upper) == (found.lower_estimate.lower, found.upper_estimate.upper)
    assert model.loss(result.x) <= found.gap


@pytest.mark.parametrize(("build", "rule", "width"), CASES)
def test_the_interval_of_a_cost_is_that_narrow_and_holds_it(build, rule, width):
    model = build()
    x = solve(model.problem, Sobol(32, seed=0)).x
    found = evaluate(model.problem, x, rule, width=width, confidence=0.999).objective
    assert found.lower <= model.objective(x) <= found.upper <= found.lower + width


@pytest.mark.parametrize(
    ("build", "widths"), [(known.uniform_vendor, (1e-2, 1e-5)), (known.farmer_profit, (100, 1))]
)
def test_the_cost_of_x_can_have_a_width_of_its_own(build, widths):
    model = build()
    result = solve(model.problem, width=widths, confidence=0.999)
    found = result.certificate
    cost = found.lower_estimate if found.maximize else found.upper_estimate
    assert found.lower <= model.optimum <= found.upper <= found.lower + widths[0]
    assert cost.lower <= model.objective(result.x) <= cost.upper <= cost.lower + widths[1]


def test_the_sample_is_about_as_large_as_the_variance_demands():
    model, x = known.uniform_vendor(), np.array([0.6])
    found = evaluate(model.problem, x, MonteCarlo(16, seed=0), width=4e-3)
    needed = (2 * 1.96 * found.std / 4e-3) ** 2
    assert 0.5 * needed < found.replications * found.scenarios < 3 * needed
    assert found.bin_probabilities.sum() == pytest.approx(1)


def narrowed(problem, rule, x, width):
    def judge(tried):
        return tried.costs.estimate(tried.plan)

    samples = fixed_width.FixedWidth(
        Prepared(problem), rule, Sampling(), Decision.of(problem, x), width, 1e-8, judge
    )
    assert samples.reach() == ""
    return samples.tried, samples.evaluations


@pytest.mark.parametrize(("rule", "width"), [(Sobol(16, seed=0), 1e-4), (MonteCarlo(16, seed=0), 4e-3)])
@pytest.mark.parametrize("risky", [False, True])
def test_samples_that_grow_keep_their_nodes_and_equal_fresh_ones(rule, width, risky):
    problem, x = known.uniform_vendor().problem, np.array([0.6])
    if risky:
        problem, x = problem.with_cvar(weight=0.2, level=0.5), np.array([0.6, 0.3])
    found, evaluations = narrowed(problem, rule, x, width)
    assert evaluations == found.plan.nodes * len(found.plan.samples) > 16 * 16
    grown, fresh = (
        found.costs,
        stream_costs(Prepared(problem), Decision.of(problem, x), found.plan.samples, 1e-8),
    )
    for name in ("objective", "cost"):
        assert getattr(grown, name) == pytest.approx(getattr(fresh, name), rel=1e-9), name
    assert grown.sums.infeasible == pytest.approx(fresh.sums.infeasible, rel=1e-9)
    # Added replications bring their own range, which is not pooled.
    assert (grown.span, grown.cost_span) == pytest.approx((fresh.span, fresh.cost_span), rel=1e-3)
    assert 0.999 <= grown.error / fresh.error < 1.1  # each part brings that of its own worst sample
    assert grown.distribution.weights.sum() == pytest.approx(len(found.plan.samples))
    cvar = MeanCVaR(weight=1, level=0.9).of
    assert cvar(grown.distribution) == pytest.approx(cvar(fresh.distribution), rel=1e-5)


def test_latin_hypercubes_are_drawn_afresh():
    problem = known.uniform_vendor().problem
    found, evaluations = narrowed(problem, LatinHypercube(16, seed=0), np.array([0.6]), 1e-4)
    assert evaluations > found.plan.nodes * len(found.plan.samples)


def test_most_nodes_only_try_x(tmp_path):
    result = solve(known.uniform_vendor().problem, MonteCarlo(64, seed=0), width=1e-2)
    found = result.certificate
    assert found.evaluations > 2 * found.replications * found.scenarios
    save_result(result, tmp_path / "result.json")
    assert load_result(tmp_path / "result.json").certificate.lower == found.lower


def test_an_optimum_of_zero_has_a_width():
    model = known.uniform_vendor()
    found = solve(model.problem.replace(offset=-model.optimum), width=1e-4).certificate
    assert found.lower <= 0 <= found.upper <= found.lower + 1e-4


def test_the_threshold_of_a_cvar_is_allowed_for():
    problem = known.uniform_vendor().problem.with_cvar(weight=0.5, level=0.9)
    found = evaluate(problem, [0.75], width=1e-3).objective
    # The cost is uniform on (0, 0.75), so its mean is 0.375 and its CVaR 0.7125.
    assert found.lower <= (0.375 + 0.7125) / 2 <= found.upper <= found.lower + 1e-3


def test_every_outcome_leaves_only_the_tolerance():
    model = known.discrete_vendor()
    result = solve(model.problem, Exact(), width=1e-8, tol=1e-4)
    assert result.status == "optimal"
    assert result.certificate.lower <= model.optimum <= result.certificate.lower + 1e-8
    found = evaluate(model.problem, result, Exact(), width=1e-8, tol=1e-4).objective
    assert found.lower <= model.objective(result.x) <= found.lower + 1e-8


def test_integer_decisions():
    # Whole units for a demand of 10 U: 7 and 8 both cost 3.8, and the relaxation 3.75.
    problem = known.vendor(stats.uniform(0, 10), x_integer=True, x_bounds=(0, 10))
    found = solve(problem, Sobol(32, seed=0), width=1e-2).certificate
    assert found.lower <= 3.8 <= found.upper <= found.lower + 1e-2


def test_a_width_out_of_reach_is_not_called_optimal(monkeypatch):
    problem = known.uniform_vendor().problem
    assert "rounding" in evaluate(problem, [0.6], width=1e-15).message
    monkeypatch.setattr(fixed_width, "GROWTH", dataclasses.replace(GROWTH, most_nodes=64))
    result = solve(problem, MonteCarlo(64, seed=0), width=1e-2)
    assert result.status == "iteration_limit"
    assert "Could not reach a width of 0.01:" in result.message
    assert f"are {result.certificate.upper - result.certificate.lower:.3g} apart" in result.message


def test_a_width_below_rounding_is_given_up_at_once():
    result = solve(known.uniform_vendor().problem, width=1e-15, time_limit=60)
    assert (result.status, result.options["width"]) == ("iteration_limit", 1e-15)
    assert "rounding" in result.message


def test_a_width_that_was_reached_is_not_said_to_be_missed(monkeypatch):
    def gives_up_just_in_time(self, reach=fixed_width.FixedWidth.reach):
        return reach(self) or "the nodes ran out"

    monkeypatch.setattr(fixed_width.FixedWidth, "reach", gives_up_just_in_time)
    result = solve(known.uniform_vendor().problem, MonteCarlo(64, seed=0), width=1e-2)
    assert result.status == "optimal"
    assert "Could not" not in result.message


@pytest.mark.parametrize(
    ("problem", "optimum", "width"),
    [
        (known.vendor(stats.randint(0, 4), offset=-1.5), 0.0, 1e-8),
        (
            Problem(c=[-1e6], x_bounds=(1, 1), W=[[1]], T=[[0]], h=[stats.randint(1e6, 1e6 + 2)], p=[1]),
            0.5,
            1e-2,
        ),
        # The best worst case has x = 2.25, where a demand of 0 or 3 costs 2.25.
        (known.vendor(stats.randint(0, 4)).with_cvar(weight=1, level=0.999), 2.25, 1e-5),
    ],
    ids=["offset", "stages", "cvar"],
)
def test_the_tolerance_follows_the_costs_that_are_solved_for(problem, optimum, width):
    result = solve(problem, width=width)
    assert result.status == "optimal"
    assert result.certificate.lower <= optimum <= result.certificate.upper <= result.certificate.lower + width


def test_an_interrupt_keeps_the_wider_bounds(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(fixed_width, "stream_costs", interrupt)
    model = known.uniform_vendor()
    result = solve(model.problem, MonteCarlo(64, seed=0), width=1e-2)
    assert result.status == "interrupted"
    assert result.certificate.lower <= model.optimum <= result.certificate.upper


@pytest.mark.parametrize(
    ("rule", "options", "words"),
    [
        (Gauss(4), {"width": 0.1}, "width= chooses the sample size"),
        (Cells(8), {"width": 0.1}, "width= chooses the sample size"),
        (None, {"width": 0}, "width must be"),
        (None, {"width": 0.1, "replications": 1}, "replications must be"),
    ],
)
def test_refusals(rule, options, words):
    problem = known.uniform_vendor().problem
    with pytest.raises(ModelError, match=words):
        solve(problem, rule, **options)
    with pytest.raises(ModelError, match=words):
        evaluate(problem, [0.6], rule, **options)


def test_one_goal_at_a_time():
    with pytest.raises(ModelError, match="gap and width"):
        solve(known.uniform_vendor().problem, gap=0.1, width=0.1)


def test_a_width_for_the_cost_of_x_alone_may_be_out_of_reach(monkeypatch):
    monkeypatch.setattr(fixed_width, "GROWTH", dataclasses.replace(GROWTH, most_nodes=64))
    result = solve(known.uniform_vendor().problem, MonteCarlo(64, seed=0), width=(0.5, 1e-4))
    assert result.status == "iteration_limit" and result.certificate.upper - result.certificate.lower < 0.5
    assert "Could not reach a width of 0.0001: the replications have reached 64 nodes." in result.message
