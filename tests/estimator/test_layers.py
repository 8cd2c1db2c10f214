"""K̃ with no rule given, against integrals and sums that do not search for any kink."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import wbda_sto
from tests.estimator.vendors import integrated, normal, summed, thin_layer, vendors
from wbda_sto import Empirical, GaussianCopula, MultivariateNormal, Problem, Random, Sobol, estimate_k_tilde
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.formats.json_values import as_json


def assert_resolves(found, truth, rel=0.1):
    assert found.resolved, found.message
    assert found.k_tilde == pytest.approx(truth, rel=rel)
    assert 1 <= found.interval[0] <= found.k_tilde <= found.fitted <= found.upper


@pytest.fixture(scope="module")
def path():
    return estimate_k_tilde(vendors(sum(normal(20, 2 + i) for i in range(5)), x_names=["order"]), threads=1)


def test_a_sum_of_normals_along_the_whole_path(path):
    density = stats.norm(100, np.sqrt(90)).pdf
    for point in path.profile:
        assert_resolves(point, integrated(density, point.x[0], point.mu), rel=0.05)
    assert path.resolved and path.k_tilde > 1e5 and path.growth == pytest.approx(1, abs=0.05)


def test_the_summary_says_what_it_means(path):
    assert (path.k_tilde, path.mu) == (path.headline().k_tilde, path.profile[-1].mu)
    assert "along order comes from rare outcomes" in path.meaning and path.meaning in repr(path)
    assert "about alike" in path.profile[0].meaning and "worst case" not in repr(path)
    plain = json.loads(json.dumps(as_json(path), allow_nan=False))
    assert plain["nodes_needed"] == path.nodes_needed and plain["rule"].keys() >= {"name", "n", "seed"}


def test_the_nodes_needed_are_about_what_a_plain_sample_takes():
    at = {"x": [0.6], "mu": 1e-3, "threads": 1}
    needed = estimate_k_tilde(newsvendor(), **at).nodes_needed
    assert estimate_k_tilde(newsvendor(), Sobol(2 * needed, seed=0), **at).resolved
    few = estimate_k_tilde(newsvendor(), Sobol(needed // 2, seed=0), **at)
    assert not few.resolved and "at least" in few.meaning


def test_the_summary_leads_with_the_law_and_the_mu_that_tol_needs():
    """The newsvendor's K̃ tends to 0.189 / μ, and its path ends where the gap, 4 μ, is within tol of 0.375."""
    path = estimate_k_tilde(newsvendor(), tol=1e-4, threads=1)
    constant, mu = map(float, re.match(r"K̃ ≈ (\S+)/μ .* needs μ ≈ (\S+)\. ", repr(path)).groups())
    assert constant == pytest.approx(0.189, rel=0.1)
    assert 0.1 < 4 * mu / (1e-4 * 0.375) <= 1
    assert "the optimum needs far fewer" in path.meaning


def test_a_given_rule_leads_with_its_greatest_resolved_value():
    found = estimate_k_tilde(newsvendor(), Sobol(256, seed=0), threads=1)
    top = found.headline()
    assert top.k_tilde == max(p.k_tilde for p in found.profile if p.resolved) < found.k_tilde
    assert f"{top.k_tilde:.5g} at μ = {top.mu:.4g}, resolved" in repr(found).splitlines()[2]
    assert found.meaning.endswith(top.meaning) and repr(found).startswith(found.meaning)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(2, 12), st.integers(0, 1000), st.floats(-3, 3), st.floats(-5, 0))
def test_kinks_in_any_direction(dimension, seed, score, exponent):
    rng = np.random.default_rng(seed)
    root, mix = rng.normal(size=(dimension, dimension)), rng.normal(size=dimension)
    law = stats.norm(0, np.linalg.norm(mix @ root))
    demand = (Random(MultivariateNormal(np.zeros(dimension), root @ root.T)) * mix).sum()
    x, mu = score * law.std(), 10**exponent
    assert_resolves(estimate_k_tilde(vendors(demand), x=[x], mu=mu, threads=1), integrated(law.pdf, x, mu))


def mixture(means, mass, deviation):
    return lambda d: stats.norm.pdf(d[:, None], means, deviation) @ mass


def copula():
    pair = Random(GaussianCopula([stats.lognorm(1), stats.lognorm(0.5)], [[1, 0.6], [0.6, 1]]))
    return pair[0] * pair[1]


LAWS = {
    "uniforms": (
        lambda: sum(Random(stats.uniform()) for _ in range(2)),
        stats.triang(0.5, 0, 2).pdf,
        0.7,
    ),
    "heavy tail": (lambda: stats.pareto(2.5), stats.pareto(2.5).pdf, 3),
    "far tail": (lambda: normal() + normal(), stats.norm(0, np.sqrt(2)).pdf, 6.5),
    "copula": (copula, stats.lognorm(np.sqrt(1.85)).pdf, 2),
    "mixed": (
        lambda: Random(stats.poisson(8)) + normal(0, 0.2),
        mixture(np.arange(30), stats.poisson(8).pmf(np.arange(30)), 0.2),
        8.3,
    ),
    "rare outage": (
        lambda: normal() + 20 * Random(stats.bernoulli(1e-4)),
        mixture([0, 20], [1 - 1e-4, 1e-4], 1),
        20,
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_other_laws(name):
    demand, density, x = LAWS[name]
    found = estimate_k_tilde(vendors(demand()), x=[x], mu=1e-4, threads=1)
    assert_resolves(found, integrated(density, x, 1e-4))


def test_a_gap_in_the_support_holds_no_layer():
    law = stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3]), density=True)()
    found = estimate_k_tilde(vendors(law), x=[1.5], mu=1e-4, threads=1)
    assert_resolves(found, integrated(law.pdf, 1.5, 1e-4))


def test_a_curved_kink_that_lines_cross_twice():
    found = estimate_k_tilde(vendors(normal() ** 2 + normal() ** 2), x=[0.05], mu=1e-5, threads=1)
    assert_resolves(found, integrated(stats.chi2(2).pdf, 0.05, 1e-5), rel=0.2)


def test_a_fine_lattice_levels_off():
    demand, outcomes = Random(stats.poisson(5e3)) + Random(stats.poisson(5e3)), np.arange(9000, 11000)
    found = estimate_k_tilde(vendors(demand), x=[10020], mu=1e-5, threads=1)
    assert_resolves(found, summed(outcomes, stats.poisson(1e4).pmf(outcomes), 10020, 1e-5))


def test_a_long_table_is_listed():
    data = np.random.default_rng(0).normal(size=30_000)
    found = estimate_k_tilde(vendors(Empirical(data)), x=[data[0]], mu=1e-5, threads=1)
    assert_resolves(found, summed(data, np.ones(len(data)), data[0], 1e-5), rel=1e-4)


def test_coarse_laws_keep_plain_nodes_and_say_so():
    found = estimate_k_tilde(vendors(*(stats.binom(9, 0.5) for _ in range(6))), x=[4] * 6, mu=1e-4, threads=1)
    assert_resolves(found, 1 / stats.binom(9, 0.5).pmf(4))
    assert found.rule["name"] == "sobol" and "plain" in found.message


def test_one_rare_kink_among_common_ones_is_the_worst():
    law, x = stats.norm(100, 20), [108] * 5 + [180]
    found = estimate_k_tilde(vendors(*(normal(100, 20) for _ in x)), x=x, mu=1e-3, threads=1)
    assert_resolves(found, integrated(law.pdf, 180, 1e-3), rel=0.15)
    assert "along x[5] comes" in found.meaning


def test_kinks_too_many_to_find_are_not_called_resolved():
    demand = (400 * Random(stats.uniform())).map(np.sin)
    found = estimate_k_tilde(vendors(demand), x=[0.3], mu=1e-5, threads=1)
    assert not found.resolved and "could not find" in found.message and found.interval[1] == np.inf


def test_rounding_does_not_cut_off_the_peaks():
    """A shipment pools two depots. In their layer, a pivot of about μ is left from entries of 1 / μ."""

    def pooled(T):
        demands, W = (normal(100, 20), normal(100, 20)), [[1, 0, -1, 0, 1], [0, 1, 0, -1, -1]]
        bounds = [(0, None)] * 4 + [(-1e3, 1e3)]
        return vendors(*demands, c=np.ones(len(T[0])), T=T, W=W, p=[4, 5, 1, 0.5, 0], y_bounds=bounds)

    truth = thin_layer(stats.norm(200, np.sqrt(800)).pdf(210), 1e-6, (-0.5, 4), [4, 5, -1, -0.5])
    assert_resolves(estimate_k_tilde(pooled([[1], [1]]), x=[105], mu=1e-6, threads=1), truth)
    # Moving stock between the depots has next to no curvature, which the remedy would drown.
    flat = estimate_k_tilde(pooled(np.eye(2)), x=[105, 105], mu=1e-6, threads=1)
    assert not flat.resolved and "rounding" in flat.message


def test_random_T_in_the_farmer():
    """The worst kink is the beet quota, where the price falls from 36 to 10."""
    found = estimate_k_tilde(farmer(), x=[135, 85, 280], mu=0.01, threads=1)
    assert_resolves(found, thin_layer(1 / (8 * 280), 0.01, (10, 36), [0, 10, 36]))
    assert "beets" in found.meaning and "wheat" not in found.meaning


def test_a_quadratic_cost_has_a_step_and_no_layer():
    """A shortage costs its square, so the curvature is 1 where there is one, and 0 elsewhere."""
    problem = Problem(c=[1], T=[[1]], W=[[1, -1]], h=[normal() + normal()], p=[0, 0], y_quadratic=[1, 0])
    found = estimate_k_tilde(problem, x=[2], mu=1e-6, threads=1)
    assert_resolves(found, 1 / stats.norm(0, np.sqrt(2)).sf(2))


def test_a_law_that_breaks_in_its_far_tail_falls_back_and_says_so():
    with np.errstate(invalid="ignore"):
        found = estimate_k_tilde(vendors(normal(100, 20).map(np.sqrt)), x=[10], mu=1, threads=1)
    assert found.rule["name"] == "sobol" and "No nodes could be placed" in found.message


@pytest.mark.parametrize("name", ["Cells", "Importance"])
def test_adaptive_rules_are_placed_first(name):
    rule = wbda_sto.Cells(256) if name == "Cells" else wbda_sto.Importance(4096, seed=0)
    found = estimate_k_tilde(newsvendor(), rule, x=[0.6], mu=0.1, threads=1)
    assert found.rule["name"] == name.lower()
    assert not found.resolved or found.k_tilde == pytest.approx(2.5218625, rel=0.1)
    assert found.interval[0] <= 2.5218625 <= found.interval[1]
    assert estimate_k_tilde(newsvendor(), rule, tol=1e-2, threads=1).profile


def test_integers_are_refused():
    with pytest.raises(wbda_sto.ModelError, match=r"K̃.*integer"):
        estimate_k_tilde(vendors(normal(5), x_integer=True))


def test_a_cluster_gives_the_same_path():
    distributed = pytest.importorskip("distributed")
    problem = vendors(normal(5) + normal(5))
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        remote = estimate_k_tilde(problem, tol=0.1, client=client)
    local = estimate_k_tilde(problem, tol=0.1, threads=1)
    assert remote.resolved and remote.rule["name"] == "layers"
    assert [p.k_tilde for p in remote.profile] == pytest.approx([p.k_tilde for p in local.profile], rel=1e-2)


def test_the_plot_marks_the_headline(path):
    pytest.importorskip("matplotlib")
    figure = wbda_sto.plot(path)
    labels = " ".join(text.get_text() for text in figure.legends[0].get_texts())
    assert f"greatest resolved: {path.k_tilde:.3g}" in labels and "worst case" not in labels


@pytest.mark.slow
@pytest.mark.parametrize("ships", [False, True])
def test_ten_depots(ships):
    law, own = stats.gamma(4, scale=25), np.eye(10)
    onward = np.roll(own, 1, axis=0) - own
    shipping = {"W": np.hstack([own, -own, onward, -onward]), "p": np.repeat([4, 0.5, 0.4, 0.4], 10)}
    found = estimate_k_tilde(vendors(*(Random(law) for _ in own), **shipping if ships else {}), threads=1)
    assert np.mean([point.resolved for point in found.profile]) >= 0.9
    assert found.growth == pytest.approx(1, abs=0.1)
    for point in found.profile[-8:] if not ships else ():
        assert_resolves(point, max(integrated(law.pdf, x, point.mu) for x in point.x))
