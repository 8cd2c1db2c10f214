import dataclasses
import itertools
import time

import numpy as np
import pytest
from scipy import stats

import wbda_sto
from benchmarks import coverage
from distributions.deadline import OutOfTimeError
from tests.analysis import known
from tests.analysis.known import maximised, vendor
from tests.oracle import solve_extensive
from tests.random_problems import random_problem
from wbda_sto import Empirical, Exact, Gauss, ModelError, MonteCarlo, Problem, Sobol, certify, solve
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.certification import replications, sampled_bounds
from wbda_sto.certification.settings import GROWTH
from wbda_sto.evaluation.costs import Costs
from wbda_sto.evaluation.intervals import half_width

SMALL = Sobol(32, seed=0)


def must_meet(demand):
    return Problem(c=[1], W=[[-1]], T=[[1]], h=[demand], p=[1])


def on_call(monkeypatch, module, name, number, change):
    """Pass what the `number`-th call of a function returns through `change`."""
    original, calls = getattr(module, name), itertools.count(1)

    def patched(*args, **options):
        value = original(*args, **options)
        return change(value) if next(calls) == number else value

    monkeypatch.setattr(module, name, patched)


def test_coverage():
    # At a true 95%, more than 6 misses in 48 has probability 0.01.
    found = [
        coverage.coverage(study.model(), family, {"gap": gap} if gap else {}, seeds=8)
        for study in list(coverage.STUDIES.values())[:3]
        for family, gap in ((MonteCarlo, None), (Sobol, study.gaps[1]))
    ]
    assert sum(8 * (1 - each.optimum) for each in found) <= 6
    assert sum(8 * (1 - each.gap) for each in found) <= 6


def test_the_interval_is_students_when_nothing_is_skewed():
    values = np.array([1.0, 2, 4, 6, 7])
    assert half_width(values, 0.9) == pytest.approx(stats.t.interval(0.9, 4, 0, stats.sem(values))[1])
    values[-1] = 30
    assert half_width(values, 0.9) > 1.1 * stats.t.interval(0.9, 4, 0, stats.sem(values))[1]


def test_the_gap_of_a_poor_x_is_bounded_closely():
    model, x = known.farmer_profit(), np.array([120.0, 80, 300])
    found = certify(model.problem, x, Sobol(256, seed=0))
    assert model.loss(x) <= found.gap <= 1.02 * model.loss(x)
    assert found.lower <= model.objective(x) < model.optimum <= found.upper
    assert found.relative_gap == pytest.approx(found.gap / found.lower)


def test_maximising_mirrors_minimising():
    low, high = (certify(problem, [120, 80, 300], SMALL) for problem in (farmer(), maximised(farmer())))
    assert [high.lower, high.upper, high.gap] == pytest.approx([-low.upper, -low.lower, low.gap])
    assert high.lower_estimate.mean == pytest.approx(-low.upper_estimate.mean)


@pytest.mark.parametrize("tol", [1e-7, 1e-3])
def test_exact_bounds_count_the_tolerance(tol):
    problem = known.three_harvests()
    found = solve(problem, certify=True, tol=tol).certificate
    assert found.exact
    assert found.lower <= -108390 <= found.upper
    assert found.upper - found.lower < 10 * tol * 108390
    poor = certify(problem, [120, 80, 300], tol=tol)
    assert 1150 <= poor.gap < 1150 + 10 * tol * 108390


@pytest.mark.parametrize("seed", range(12))
def test_exact_bounds_hold_the_optimum_of_highs(seed):
    problem = random_problem(seed)
    expected, result = solve_extensive(problem, Exact()), solve(problem, Exact(), certify=True, threads=1)
    assert result.status == expected.status
    if result.status == "optimal":
        slack = 1e-9 * max(1, abs(expected.objective))
        assert result.certificate.lower - slack <= expected.objective <= result.certificate.upper + slack
    else:
        assert result.certificate is None


def test_an_x_just_outside_the_first_stage_cannot_undercut_the_optimum():
    assert certify(known.three_harvests(), [170.0009, 80, 250], tol=1e-9).upper >= -108390


def test_replications_are_independent_of_the_rule_that_chose_x(monkeypatch):
    seeds, run = [], replications.run
    monkeypatch.setattr(replications, "run", lambda *args: seeds.append(args[1].seed) or run(*args))
    result = solve(newsvendor(), SMALL, gap=3e-4)
    certify(newsvendor(), result, SMALL)
    others = {SMALL.seed, result.rule["seed"], *(SMALL.replicate(i).seed for i in range(100))}
    assert len(set(seeds) - others) == len(seeds) >= 30


def test_replications_that_all_agree_still_cover():
    model = known.discrete_vendor()
    found = certify(model.problem, [2.0], Sobol(64, seed=1))
    assert found.lower_estimate.mean == pytest.approx((32 + 15 * 24) / 64)  # every one gave 15 nodes
    assert found.lower <= model.optimum <= found.upper


def test_an_x_that_every_sample_finds_optimal_still_has_its_loss_covered():
    found = certify(newsvendor(), [0.7502], Sobol(64, seed=0))
    assert found.gap_estimate < 1e-7
    assert found.gap > 10 * known.uniform_vendor().loss([0.7502])


def test_quadrature_is_certified_by_sobol():
    result = solve(newsvendor(), Gauss(5), certify=True)
    assert (result.rule["name"], result.certificate.rule["name"]) == ("gauss", "sobol")
    assert result.certificate.gap == pytest.approx(known.uniform_vendor().loss(result.x), rel=0.1)
    assert "gap of x" in repr(result)
    assert list(result.certificate.to_pandas().index) == ["lower", "upper"]


@pytest.mark.parametrize("problem", [newsvendor(), maximised(newsvendor())])
def test_a_separate_sample_narrows_the_bound_from_x(problem):
    rule = MonteCarlo(32, seed=0)
    plain = certify(problem, [0.75], rule)
    more = certify(problem, [0.75], rule, evaluation_rule=Sobol(512, seed=0), evaluation_replications=5)
    narrowed, same = ["upper_estimate", "lower_estimate"][:: -1 if problem.maximize else 1]
    assert getattr(more, narrowed).half_width < getattr(plain, narrowed).half_width / 50
    assert getattr(more, same) == getattr(plain, same)
    assert more.evaluations == 10 * 32 + 5 * 512


@pytest.mark.parametrize("sign", [1, -1])
def test_cvar(sign):
    # At x = 3/4 the cost is uniform on (0, 3/4), and no x has a better mean or a better tail.
    problem = (newsvendor() if sign > 0 else maximised(newsvendor())).with_cvar(weight=0.5, level=0.8)
    optimum = sign * (0.375 + 0.675) / 2
    for found in (solve(problem, gap=1e-3).certificate, certify(problem, [0.75], Sobol(256, seed=0))):
        assert found.lower <= optimum <= found.upper
        assert found.relative_gap < 1e-3


def test_infeasible_recourse_leaves_only_the_lower_bound():
    found = certify(must_meet(stats.uniform(0, 1)), [0.8], SMALL)
    assert (found.upper, found.gap, found.relative_gap) == (np.inf,) * 3
    assert 1.4 < found.lower < 1.5
    assert "infeasible" in found.message


@pytest.mark.parametrize("status", ["numerical_error", "iteration_limit", "infeasible", "unbounded"])
def test_a_replication_that_is_not_optimal_gives_no_bound(monkeypatch, status):
    on_call(monkeypatch, replications, "run", 7, lambda result: dataclasses.replace(result, status=status))
    result = solve(newsvendor(), SMALL, gap=0.1)
    assert result.status != "optimal"
    assert (result.certificate.lower, result.certificate.gap) == (-np.inf, np.inf)
    assert status in result.message


def test_gap_grows_the_sample_and_spends_the_confidence(monkeypatch):
    levels, bound = [], sampled_bounds.solve_samples
    monkeypatch.setattr(
        sampled_bounds, "solve_samples", lambda *a, **k: levels.append(a[0].confidence) or bound(*a, **k)
    )
    model = known.farmer_profit()
    result = solve(model.problem, Sobol(8, seed=0), gap=1e-4, confidence=0.9)
    assert result.status == "optimal"
    assert model.loss(result.x) <= result.certificate.gap <= 1e-4 * model.optimum
    assert len(levels) > 1
    assert sum(1 - level for level in levels) < 0.1
    assert result.certificate.confidence == 0.9


def test_gap_enumerates_a_small_support():
    result = solve(known.three_harvests(), gap=1e-8)
    assert (result.status, result.certificate.exact) == ("optimal", True)
    assert result.certificate.relative_gap <= 1e-8


@pytest.mark.parametrize(
    ("problem", "status", "words"),
    [
        (must_meet(stats.norm(10, 1)), "infeasible", "no finite x"),
        (vendor(stats.uniform(0, 1), offset=-0.375), "iteration_limit", "optimum may be zero"),
        (vendor(Empirical([0, 1]), offset=-0.5), "iteration_limit", "optimum may be zero"),
    ],
)
def test_a_gap_that_cannot_be_certified_is_not_optimal(monkeypatch, problem, status, words):
    monkeypatch.setitem(vars(GROWTH), "most_nodes", 256)
    result = solve(problem, gap=1e-4)
    assert result.status == status
    assert words in result.message


def test_gap_stops_when_the_next_sample_does_not_fit():
    result = solve(farmer(), MonteCarlo(64, seed=0), gap=1e-7, memory_limit=1e6)
    assert (result.status, result.certificate.scenarios) == ("iteration_limit", 64)
    assert "memory_limit" in result.message


def time_out(_):
    raise OutOfTimeError


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("module", "name", "change", "status"),
    [
        (Costs, "of", interrupt, "interrupted"),
        (replications, "run", interrupt, "interrupted"),
        (replications, "run", time_out, "time_limit"),
    ],
)
@pytest.mark.parametrize("call", [3, 13])
def test_a_run_cut_short_keeps_its_last_complete_look(monkeypatch, module, name, change, status, call):
    on_call(monkeypatch, module, name, call, change)
    result = solve(newsvendor(), SMALL, gap=1e-7)
    assert result.status == status
    assert result.x == pytest.approx(0.75, abs=0.02)
    assert (result.certificate is not None) == (call > 10)


def test_the_time_limit_covers_the_certificate(monkeypatch):
    def an_hour_passes(result):
        monkeypatch.setattr(time, "perf_counter", lambda now=time.perf_counter: now() + 3600)
        return result

    on_call(monkeypatch, replications, "run", 3, an_hour_passes)
    result = solve(newsvendor(), SMALL, certify=True, time_limit=1000)
    assert (result.status, result.certificate) == ("time_limit", None)
    assert "before the certificate" in result.message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gap": 0}, "gap"),
        ({"gap": 1e-3, "rule": Gauss(3)}, "certify=True"),
        ({"certify": True, "replications": 1}, "at least 2"),
        ({"gap": 1e-3, "confidence": 1}, "confidence"),
        ({"replications": 5, "certify": False}, "no effect"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ModelError, match=words):
        solve(newsvendor(), **options)


def test_a_cluster_gives_the_same_certificate():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        remote = certify(farmer(), [120, 80, 300], SMALL, replications=3, client=client)
    here = certify(farmer(), [120, 80, 300], SMALL, replications=3)
    assert [remote.lower, remote.upper, remote.gap] == pytest.approx([here.lower, here.upper, here.gap])


def test_a_certificate_repeats_that_a_law_has_no_variance():
    with pytest.warns(wbda_sto.ModelWarning, match="no finite variance"):
        problem = wbda_sto.Problem(c=[1], T=[[1]], W=[[1]], p=[4], second_rows=">=", h=[stats.pareto(1.2)])
    result = wbda_sto.solve(problem, wbda_sto.Sobol(64, seed=0), certify=True)
    assert "pareto(1.2) has no finite variance" in result.certificate.message
