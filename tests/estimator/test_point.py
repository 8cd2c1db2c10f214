"""K̃ at one point, against the newsvendor's quadrature and against Hessians taken node by node."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import linalg, stats

from wbda_sto import (
    Empirical,
    Exact,
    Gauss,
    ModelError,
    MonteCarlo,
    Nodes,
    Problem,
    Random,
    Sobol,
    barrier_recourse,
    estimate_k_tilde,
    read_smps,
    solve,
)
from wbda_sto.builtin import capacity, farmer, newsvendor
from wbda_sto.estimator import passes
from wbda_sto.estimator.settings import DirectionSettings
from wbda_sto.formats.json_values import as_json

TABLE = {1: 1.0249565, 0.1: 2.5218625, 0.01: 19.503468, 0.001: 189.67527}


def vendor(demand, **changes):
    data = {"c": [0], "x_bounds": (0, 1), "W": [[1, -1]], "T": [[1]], "h": [demand], "p": [3, 1]}
    return Problem(**data | changes)


@pytest.mark.parametrize("mu", TABLE)
def test_newsvendor_table(mu):
    found = estimate_k_tilde(newsvendor(), Sobol(1 << 14, seed=0), x=[0.6], mu=mu)
    assert found.k_tilde == pytest.approx(TABLE[mu], rel=0.02)
    assert found.upper == pytest.approx(found.k_tilde)  # on a line the bound is sharp
    assert found.interval[0] <= TABLE[mu] <= found.interval[1]
    assert found.resolved and not found.repaired and found.mu == mu and found.profile == ()


@pytest.mark.parametrize("kind", [Sobol, MonteCarlo])
def test_64_nodes_do_not_resolve_a_small_mu(kind):
    for seed in range(20):
        found = estimate_k_tilde(newsvendor(), kind(64, seed=seed), x=[0.6], mu=0.001)
        assert not found.resolved and found.interval[1] == np.inf and found.upper <= 64
        assert "not resolved" in found.message
        assert found.check(4 / 100).verdict == "undecided"  # these nodes meet it, and the law does not


def test_interval_covers_with_independent_nodes():
    ends = [
        estimate_k_tilde(newsvendor(), MonteCarlo(512, seed=s), x=[0.6], mu=0.1).interval for s in range(50)
    ]
    assert sum(low <= TABLE[0.1] <= high for low, high in ends) >= 45
    assert max(high / low for low, high in ends) < 1.4


def test_quadrature_is_resolved_only_where_fresh_nodes_bear_it_out():
    smooth = estimate_k_tilde(newsvendor(), Gauss(8), x=[0.6], mu=1)
    assert smooth.resolved and smooth.k_tilde == pytest.approx(TABLE[1], rel=1e-5)
    assert not estimate_k_tilde(newsvendor(), Gauss(8), x=[0.6], mu=0.01).resolved


def test_check_has_three_answers():
    found = estimate_k_tilde(newsvendor(), Sobol(4096, seed=0), x=[0.6], mu=0.1)
    holds, close, fails = (found.check(alpha) for alpha in (1.0, 4 / TABLE[0.1], 2.0))
    assert (holds.verdict, close.verdict, fails.verdict) == ("holds", "undecided", "fails")
    assert holds and not close and not fails
    assert holds.direction is None and fails.direction.tolist() == [1.0] and "order = 1" in repr(fails)


def hessians_by_formula(data, x, mu):
    """With rows t·x + a - b = h and costs (3, 1), the centre has μ/(3 - z) - μ/(1 + z) = h - t·x."""
    T, h = data[:, :, :-1], data[:, :, -1]
    low, high = np.full(h.shape, -1.0), np.full(h.shape, 3.0)
    for _ in range(50):
        z = (low + high) / 2
        above = mu / (3 - z) - mu / (1 + z) > h - T @ x
        low, high = np.where(above, low, z), np.where(above, z, high)
    return np.einsum("kia,ki,kib->kab", T, 1 / (mu / (3 - z) ** 2 + mu / (1 + z) ** 2), T)


def ratio(hessians, weights, h):
    q = np.einsum("...a,kab,...b->...k", h, hessians, h)
    return (q**1.5 @ weights) ** 2 / (q @ weights) ** 3


@pytest.fixture(scope="module")
def random_coupling():
    rng = np.random.default_rng(1)
    units = np.array([1.0, 1e3, 1e-2])
    data, weights = rng.normal(size=(37, 2, 4)), rng.dirichlet(np.full(37, 3.0))
    data[:, :, :3] *= units
    entries, x = Random(Empirical(data, weights)), 0.3 / units
    W = np.hstack([np.eye(2), -np.eye(2)])
    problem = Problem(c=np.zeros(3), W=W, T=entries[:, :3], h=entries[:, 3], p=[3, 3, 1, 1])
    return problem, x, hessians_by_formula(data, x, 0.3), weights


def test_random_T_against_dense_formulas(random_coupling):
    problem, x, H, weights = random_coupling
    found = estimate_k_tilde(problem, Exact(), x=x, mu=0.3)
    root = linalg.inv(linalg.cholesky(np.tensordot(weights, H, 1)))
    M = root.T @ H @ root
    bound = np.tensordot(weights * np.sqrt(np.linalg.eigvalsh(M)[:, -1]), M, 1)
    searched = ratio(M, weights, np.random.default_rng(0).normal(size=(100_000, 3))).max()
    assert searched <= found.k_tilde * (1 + 1e-6) <= 1.001 * searched
    assert ratio(H, weights, found.direction) == pytest.approx(found.k_tilde, rel=1e-6)
    assert found.upper == pytest.approx(np.linalg.eigvalsh(bound)[-1] ** 2, rel=1e-6)
    assert found.worst_case == pytest.approx(1 / weights.min()) and found.resolved


def test_the_trace_bounds_wide_problems(random_coupling, monkeypatch):
    problem, x, *_ = random_coupling
    sharp = estimate_k_tilde(problem, Exact(), x=x, mu=0.3)
    monkeypatch.setattr(passes, "DIRECTIONS", DirectionSettings(widest_exact=2))
    wide = estimate_k_tilde(problem, Exact(), x=x, mu=0.3)
    assert sharp.upper < wide.upper <= 2 * sharp.upper  # each Hessian has rank 2
    assert wide.k_tilde == pytest.approx(sharp.k_tilde)


def test_cvar_against_hessians_of_single_nodes():
    demands = np.linspace(0.05, 0.95, 12)
    demand = Random(Empirical(demands))
    problem, x = vendor(demand).with_cvar(weight=0.5, level=0.8), [0.6, 0.7]
    H = np.array([barrier_recourse(problem, x, 0.02, Nodes({demand: [d]})).hessian for d in demands])
    angles = np.linspace(0, np.pi, 20_000)
    best = ratio(H, np.full(12, 1 / 12), np.column_stack([np.cos(angles), np.sin(angles)])).max()
    found = estimate_k_tilde(problem, x=x, mu=0.02)
    assert found.k_tilde == pytest.approx(best, rel=1e-5) and found.x_names[-1] == "value_at_risk"


@pytest.mark.parametrize(
    ("changes", "x", "mu"),
    [
        ({"p": [-3, -1], "maximize": True}, [0.6], 0.1),
        ({"p": [3e4, 1e4], "T": [[1e-3]], "x_bounds": (0, 1e3)}, [600], 1e3),
        ({"c": [0, 0, 0], "T": [[1, 2, 0]]}, [0.2, 0.2, 0.5], 0.1),  # a singular mean Hessian
        ({"c": [0, 0], "T": [[1, stats.expon()]], "x_bounds": [(0, 1), (0, 0)]}, [0.6, 0], 0.1),
    ],
    ids=["maximise", "units", "singular", "pinned"],
)
def test_restatements_of_the_newsvendor(changes, x, mu):
    found = estimate_k_tilde(vendor(stats.uniform(), **changes), Sobol(2048, seed=0), x=x, mu=mu)
    assert (found.k_tilde, found.upper) == pytest.approx((TABLE[0.1],) * 2, rel=1e-3)
    assert found.rank == 1 and found.x == pytest.approx(x)
    assert len(x) == 1 or found.direction[-1] == 0


def test_recourse_that_ignores_x():
    found = estimate_k_tilde(vendor(stats.uniform(), T=[[0]]), Sobol(64, seed=0), x=[0.5], mu=0.1)
    assert (found.k_tilde, found.upper, found.rank, found.resolved) == (1, 1, 0, True)
    assert found.alpha == np.inf and found.check(100).verdict == "holds"


def test_a_direction_hidden_by_rounding_voids_the_bound():
    """Along (1, 1) the curvature is about 1 / μ. Along (1, -1) it is about μ, and all in one rare outcome."""
    W, rare = np.hstack([np.eye(2), -np.eye(2)]), Random(Empirical([0.0, 1.0], [0.99, 0.01]))
    problem = Problem(c=[0, 0], W=W, T=[[1, 1], [rare, -rare]], h=[1, 5], p=[1, 1, 1, 1])
    seen, hidden = (estimate_k_tilde(problem, x=[0.5, 0.5], mu=mu) for mu in (1.0, 1e-6))
    assert seen.rank == 2 and seen.k_tilde == pytest.approx(100)
    assert hidden.rank == 1 and hidden.upper == pytest.approx(100) and "Rounding" in hidden.message
    assert not hidden.resolved and hidden.check(1).verdict == "undecided"


def test_planted_direction_in_20_dimensions():
    """Twenty newsvendors, rotated. One has the table's demand, and the others a tenth of its range."""
    rotation = stats.ortho_group.rvs(20, random_state=0)
    problem = Problem(
        c=np.zeros(20),
        x_bounds=(None, None),
        W=np.hstack([np.eye(20), -np.eye(20)]),
        T=rotation,
        h=[stats.uniform(0, 1) if i == 7 else stats.uniform(0.54, 0.1) for i in range(20)],
        p=np.repeat([3, 1], 20),
    )
    found = estimate_k_tilde(problem, Sobol(4096, seed=0), x=rotation.T @ np.full(20, 0.6), mu=0.01)
    assert abs(found.direction @ rotation[7]) > 0.999 * np.linalg.norm(found.direction)
    assert found.k_tilde == pytest.approx(TABLE[0.01], rel=0.02) and found.resolved


def test_nodes_without_an_interior_are_repaired_and_it_says_so():
    demand = Empirical([0.0, 0.5, 1.0])
    problem = Problem(c=[1], W=[[1], [1]], T=[[0], [-1]], h=[demand, 0], second_rows="<=", p=[-3])
    found = estimate_k_tilde(problem, x=[0.6], mu=0.1)
    assert found.repaired and "strict interior" in found.message and 1 < found.k_tilde <= 3


def test_threads_do_not_change_the_answer():
    problem, rule = capacity(), Sobol(64, seed=0)
    x = solve(problem, rule)
    one, two = (estimate_k_tilde(problem, rule, x=x, mu=10.0, threads=threads) for threads in (1, 2))
    assert (one.k_tilde, one.upper) == (two.k_tilde, two.upper)
    with pytest.raises(ModelError, match="memory_limit"):
        estimate_k_tilde(problem, rule, x=x, mu=10.0, memory_limit=1e3)


def test_without_stored_factors(random_coupling, monkeypatch):
    problem, x, *_ = random_coupling
    stored = estimate_k_tilde(problem, Exact(), x=x, mu=0.3)
    monkeypatch.setattr("wbda_sto.engine.scenarios.partition.what_fits", lambda *_: (3, False))
    assert estimate_k_tilde(problem, Exact(), x=x, mu=0.3).k_tilde == pytest.approx(stored.k_tilde, rel=1e-12)


def test_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    arguments = {"problem": farmer(), "rule": Sobol(512, seed=0), "x": [135, 85, 279], "mu": 1000.0}
    settings = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        remote = estimate_k_tilde(**arguments, client=client)
    local = estimate_k_tilde(**arguments)
    assert (remote.k_tilde, remote.upper) == pytest.approx((local.k_tilde, local.upper), rel=1e-5)


def test_ssn(smps):
    problem, rule = read_smps(smps / "ssn"), Sobol(64, seed=0)
    found = estimate_k_tilde(problem, rule, x=solve(problem, rule), mu=0.01)
    assert found.repaired and not found.resolved and 1 < found.k_tilde <= found.fitted <= found.upper <= 64


def test_plain_fields():
    found = estimate_k_tilde(newsvendor(), Sobol(64, seed=0), x={"order": 0.6}, mu=0.001)
    plain = json.loads(json.dumps(as_json(found), allow_nan=False))
    assert (
        plain["direction"] == {"order": 1.0} and plain["interval"][1] is None and plain["resolved"] is False
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.k_tilde = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [0.6]}, "depends on μ"),
        ({"x": [0.6], "mu": 0}, "mu must be"),
        ({"x": [0.6, 1], "mu": 1}, "shape"),
        ({"x": [np.nan], "mu": 1}, "finite"),
        ({"tol": -1}, "tol must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ModelError, match=message):
        estimate_k_tilde(newsvendor(), **arguments)


def test_a_result_of_another_model_is_refused():
    other = solve(Problem(x_names=["stock"], c=[1], T=[[1]], W=[[1]], h=[1], p=[2]))
    with pytest.raises(ModelError, match="'stock' is not a variable"):
        estimate_k_tilde(newsvendor(), x=other, mu=0.1)
