import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from benchmarks.importance import VENDORS
from benchmarks.tail_models import lognormal, normal, stock, vendors
from distributions import Joint
from tests.analysis.known import maximised
from tests.oracle import solve_extensive
from wbda_sto import (
    Importance,
    ModelError,
    Problem,
    Random,
    Sobol,
    load_result,
    save_result,
    solve,
    write_smps,
)
from wbda_sto.adaptive import placed
from wbda_sto.builtin import farmer
from wbda_sto.engine import stream
from wbda_sto.engine.importance import pilot
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.methods.options import Options
from wbda_sto.model.point import Decision
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.proposal import ProposalMixture

HERE = Resources(threads=1)


def place(problem, rule, x=None):
    return placed(Prepared(problem, HERE), rule, Options(), None if x is None else Decision.of(problem, x))


def random_tails(seed, dimension):
    rng = np.random.default_rng(seed)
    directions, shares = rng.normal(size=(3, dimension)), rng.uniform(0.2, 1, 3)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    across, reaches = rng.uniform(1, 1.5, 3), np.array([np.inf, np.inf, 3.5])
    return ProposalMixture(directions, rng.uniform(0, 3.2, 3), across, reaches, shares / shares.sum())


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(1, 4), st.integers(1, 300), st.integers(0, 300))
def test_weights_are_positive_and_bounded_and_slices_agree(seed, dimension, n, cut):
    joint = Joint([Random(stats.norm(np.zeros(dimension)))])
    rule = Weighted(Sobol(n, seed=seed), random_tails(seed, dimension))
    whole, copy = rule.generate(joint), pickle.loads(pickle.dumps(rule))
    assert whole.weights.min() > 0
    assert whole.weights.max() * rule.mass <= 1 / rule.plain + 1e-15 <= 3 / n
    assert whole.weights.sum() == pytest.approx(1, abs=1e-12)
    parts = copy.generate(joint, 0, cut), copy.generate(joint, cut)
    np.testing.assert_allclose(np.vstack([part.values for part in parts]), whole.values, atol=1e-9)
    np.testing.assert_allclose(np.concatenate([part.weights for part in parts]), whole.weights, rtol=1e-8)


@pytest.mark.parametrize("dimension", [1, 2, 5])
def test_the_weights_undo_any_density(dimension):
    proposal = random_tails(0, dimension)
    z, weights = Weighted(Sobol(1 << 15, seed=0), proposal).scores(0, 1 << 15)
    assert weights.sum() == pytest.approx(1, abs=2e-3)
    assert weights @ z**2 == pytest.approx(np.ones(dimension), abs=0.01)
    assert weights @ (z @ proposal.directions[0] > 3) == pytest.approx(special.ndtr(-3), rel=0.1)


@pytest.mark.parametrize("name", [name for name in VENDORS if "sum of" in name or "one" in name])
def test_rare_outcomes_are_found(name):
    model = VENDORS[name]()
    errors = {
        family: [
            solve(model.problem, family(2048, seed=s), threads=1).objective - model.optimum for s in range(3)
        ]
        for family in (Sobol, Importance)
    }
    assert 5 * np.linalg.norm(errors[Importance]) < np.linalg.norm(errors[Sobol])


@pytest.mark.parametrize("sign", [1, -1])
def test_each_of_two_shortages_gets_a_tail_in_its_own_direction(sign):
    mix = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 2)))[0].T
    problem = stock(mix @ Random(stats.norm(np.zeros(30))), price=1000)
    proposal = place(
        problem if sign > 0 else maximised(problem), Importance(4096, seed=0), np.full(2, 3.1)
    ).proposal
    assert (proposal.shares @ (proposal.directions @ mix.T > 0.999) > 0.1).all()


def test_the_pilots_gradients_are_those_of_the_cost():
    h, t, w, p, r = (Random(stats.lognorm(0.2)) for _ in range(5))
    problem = Problem(c=[1], T=[[t]], W=[[w]], h=[9 * h], p=[p], y_quadratic=[r], second_rows=">=")
    tried, z = (
        pilot.ImportancePilot(Prepared(problem, HERE), np.array([2.0])),
        np.array([[0.3, -1, 0.5, 2, 1]]),
    )

    def cost(z):
        h, t, w, p, r = np.exp(0.2 * z).T
        y = (9 * h - 2 * t) / w
        return p * y + r * y**2 / 2

    expected = (cost(z + 1e-5 * np.eye(5)) - cost(z - 1e-5 * np.eye(5))) / 2e-5
    assert tried.gradients(z, tried.costs(z, slopes=True)[1])[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("n", [1, 100, 128, 1000, 4096])
def test_n_counts_the_pilot(monkeypatch, n):
    solved, original = [], stream.solve_recourse
    monkeypatch.setattr(stream, "solve_recourse", lambda *a, **k: solved.append(a[3][1]) or original(*a, **k))
    problem = vendors(lognormal(2), 10).problem
    rule = place(problem, Importance(n, seed=0), np.full(10, 4.0))
    assert sum(solved) == rule.spent == n - rule.count(problem.joint)
    assert rule.describe() == {"name": "importance", "n": n, "seed": 0}


@pytest.mark.parametrize("problem", [farmer(), vendors(normal(), 10).problem])
def test_where_the_pilot_finds_nothing_it_is_sobol(problem):
    ours = place(problem, Importance(4096, seed=3)).generate(problem.joint)
    theirs = Sobol(3584, seed=3).generate(problem.joint)
    ranks = [np.argsort(sample.values, axis=0) for sample in (ours, theirs)]
    np.testing.assert_array_equal(*ranks)
    np.testing.assert_allclose(np.median(ours.values / theirs.values), 1, rtol=1e-4)
    np.testing.assert_array_equal(ours.weights, theirs.weights)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "long-step"},
        {"method": "short-step", "k_tilde": 1},
        {"method": "long-step", "barrier": "standard"},
    ],
)
def test_every_method_agrees_with_highs_on_the_same_nodes(options):
    problem, rule = vendors(lognormal(1), 2).problem, Importance(256, seed=0)
    nodes, result = place(problem, rule), solve(problem, rule, threads=1, tol=1e-6, **options)
    assert nodes.proposal is not None
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve_extensive(problem, nodes).objective, rel=1e-5)


def test_the_short_step_method_does_not_plan_for_the_least_weight():
    problem = stock([stats.lognorm(1)])
    result = solve(problem, Importance(128, seed=0), method="short-step", max_iterations=100)
    assert result.iteration_bound < 50_000


def test_the_nodes_that_the_pilot_leaves_are_stratified_on_every_axis():
    joint = Joint([Random(stats.uniform(np.zeros(5), 1))])
    rule = Weighted(Importance(1024, seed=0), None, 256)
    values = np.vstack([rule.generate(joint, 0, 100).values, rule.generate(joint, 100).values])
    assert (np.arange(768) == np.sort(np.floor(768 * values), axis=0).T).all()


def test_a_saved_result_names_the_rule_that_repeats_it(tmp_path):
    problem = stock([stats.lognorm(1)])
    save_result(solve(problem, Importance(256), certify=True, replications=3), tmp_path / "result.json")
    assert "importance" in json.dumps(json.loads((tmp_path / "result.json").read_text()))
    loaded = load_result(tmp_path / "result.json")
    assert loaded.certificate.rule["name"] == "importance"
    assert (
        solve(problem, Importance(loaded.rule["n"], seed=loaded.rule["seed"])).objective == loaded.objective
    )


def test_a_problem_without_an_optimum_keeps_its_status():
    assert solve(stock([stats.norm()], price=0.5), Importance(256, seed=0)).status == "unbounded"


def test_the_time_limit_covers_the_pilot():
    assert solve(stock([stats.lognorm(1)]), Importance(256, seed=0), time_limit=0).status == "time_limit"


def test_nodes_without_a_pilot_are_refused(tmp_path):
    with pytest.raises(ModelError, match="pilot"):
        Importance(256).generate(farmer().joint)
    with pytest.raises(ModelError, match="has no nodes until"):
        write_smps(farmer(), tmp_path / "farmer", Importance(256))


def test_a_cluster_gives_the_same_answer():
    distributed = pytest.importorskip("distributed")
    problem, rule = vendors(lognormal(2), 2).problem, Importance(256, seed=0)
    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        remote = solve(problem, rule, certify=True, replications=3, client=client)
    here = solve(problem, rule, certify=True, replications=3)
    assert remote.objective == pytest.approx(here.objective, rel=1e-5)
    assert remote.certificate.upper == pytest.approx(here.certificate.upper, rel=1e-5)
