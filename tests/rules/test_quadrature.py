import itertools
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from distributions import Empirical, Joint, ModelError, ModelWarning, MultivariateNormal, Random
from wbda_sto.rules import Gauss, SparseGrid


def normal_moment(k, mean=0.0, deviation=1.0):
    terms = (
        math.comb(k, j) * math.prod(range(1, j, 2)) * deviation**j * mean ** (k - j)
        for j in range(0, k + 1, 2)
    )
    return sum(terms)


def half_normal_moment(k):
    return 2 ** (k / 2) * special.gamma((k + 1) / 2) / math.sqrt(math.pi)


def beta(a, b):
    return stats.beta(a, b), lambda k: special.poch(a, k) / special.poch(a + b, k)


EDGES = np.array([1, 1.3, 2, 2.01, 5])
RARE_MODE = stats.Mixture([stats.Normal(mu=1.0), stats.Normal(mu=300.0)], weights=[0.9999, 0.0001])
# Each law with its moments in closed form.
LAWS = {
    "normal": (stats.norm(1, 2), lambda k: normal_moment(k, 1, 2)),
    "uniform": (stats.uniform(1, 2), lambda k: (3 ** (k + 1) - 1) / (2 * k + 2)),
    "gamma": (stats.gamma(2.5, scale=2), lambda k: 2**k * special.poch(2.5, k)),
    "gamma with a pole": (stats.gamma(0.2), lambda k: special.poch(0.2, k)),
    "beta": beta(2, 5),
    "beta with poles": beta(0.5, 0.3),
    "lognormal": (stats.lognorm(0.25), lambda k: math.exp(k**2 / 32)),
    "truncated": (stats.truncnorm(0, np.inf), half_normal_moment),
    "truncated, newer": (stats.truncate(stats.Normal(), lb=0), half_normal_moment),
    "truncated on both sides": (
        stats.truncexpon(2),
        lambda k: special.gammainc(k + 1, 2) * math.factorial(k) / -math.expm1(-2),
    ),
    "triangular": (stats.triang(0.3), lambda k: 2 * (1 - 0.3 ** (k + 1)) / (0.7 * (k + 1) * (k + 2))),
    "histogram": (
        stats.rv_histogram(([1, 0, 2, 1], EDGES), density=False),
        lambda k: np.diff(EDGES ** (k + 1)) / np.diff(EDGES) @ [1, 0, 2, 1] / (4 * k + 4),
    ),
    "rare mode": (RARE_MODE, lambda k: 0.9999 * normal_moment(k, 1) + 0.0001 * normal_moment(k, 300)),
    "poisson": (
        stats.poisson(3),
        lambda k: sum(special.stirling2(k, j, exact=True) * 3.0**j for j in range(k + 1)),
    ),
    "empirical": (Empirical(np.arange(30) ** 0.5), lambda k: (np.arange(30) ** (k / 2)).mean()),
}


def assert_exact(sample, moments, degree):
    """All monomials of independent variables, up to a total degree."""
    assert sample.weights.min() > 0
    table = [[moment(k) for k in range(degree + 1)] for moment in moments]
    columns = np.vstack([sample.values.T, np.ones(len(sample.weights))])
    for factors in itertools.combinations_with_replacement(range(len(columns)), degree):
        expected = math.prod(row[factors.count(i)] for i, row in enumerate(table))
        assert columns[list(factors)].prod(axis=0) @ sample.weights == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("rule", [Gauss(1), Gauss(4), Gauss(9), Gauss(2, panels=7)], ids=str)
def test_gauss_integrates_its_polynomials(name, rule):
    law, moment = LAWS[name]
    sample = rule.generate(Joint([Random(law)]))
    assert len(sample.weights) <= rule.points * rule.panels
    assert_exact(sample, [moment], 2 * rule.points - 1)


@pytest.mark.parametrize("points", [5, 60])
def test_gauss_reproduces_the_classical_rules(points):
    sample = Gauss(points).generate(Joint([Random(stats.gamma(2.5))]))
    nodes, weights = special.roots_genlaguerre(points, 1.5)
    assert_allclose(sample.values[:, 0], nodes, rtol=1e-9)
    assert_allclose(sample.weights, weights / weights.sum(), rtol=1e-7)
    sample = Gauss(points).generate(Joint([Random(stats.beta(2, 0.5))]))
    assert_allclose(2 * sample.values[:, 0] - 1, special.roots_jacobi(points, -0.5, 1)[0], atol=1e-9)


def test_a_wide_lognormal_is_exact_but_warns_and_then_is_refused():
    joint = Joint([Random(stats.lognorm(1))])
    with pytest.warns(ModelWarning, match="panels"):
        assert_exact(Gauss(8).generate(joint), [lambda k: math.exp(k**2 / 2)], 15)
    with pytest.raises(ModelError, match=r"lognorm\(1\).*floating point"):
        Gauss(30).count(joint)
    with pytest.raises(ModelError, match="floating point"):
        Gauss(128).count(Joint([Random(stats.lognorm(0.25))]))


@pytest.mark.parametrize("rule", [Gauss, SparseGrid])
@pytest.mark.parametrize("law", [stats.t(5), stats.pareto(4.5), stats.zipf(5.5)])
def test_a_missing_moment_is_refused(rule, law):
    joint = Joint([Random(law, "loss")])
    sample = rule(2).generate(joint)
    assert sample.weights @ sample.values[:, 0] ** 2 == pytest.approx(law.moment(2), rel=1e-8)
    with pytest.raises(ModelError, match=r"loss ~ .*moment of degree 5"):
        rule(3).count(joint)


def test_panels_beat_points_on_a_kink():
    joint = Joint([np.maximum(Random(stats.lognorm(0.5)) - 1.1, 0)])
    d = -math.log(1.1) / 0.5
    exact = math.exp(0.125) * stats.norm.cdf(d + 0.5) - 1.1 * stats.norm.cdf(d)
    plain, composite = (rule.generate(joint) for rule in (Gauss(4), Gauss(2, panels=100)))
    assert abs(plain.weights @ plain.values[:, 0] - exact) > 1e-3
    assert abs(composite.weights @ composite.values[:, 0] - exact) < 1e-5


@pytest.mark.parametrize("rule", [Gauss(3), SparseGrid(3)], ids=str)
def test_correlated_and_discrete_laws_mix(rule):
    z = Random(MultivariateNormal([0, 0], [[2, 0.6], [0.6, 1]]))
    coin, rows = Random(stats.bernoulli(0.25)), Random(Empirical([[1, 2], [3, 1], [0, 0], [2, 3]]))
    joint = Joint([z[0] ** 2 * z[1] ** 2 * coin, rows[0] * rows[1] * z[0] * z[1], coin])
    sample = rule.generate(joint)
    assert_allclose(sample.weights @ sample.values, [(2 + 2 * 0.36) / 4, 11 / 4 * 0.6, 0.25])
    assert set(sample.values[:, 2]) == {0, 1}
    assert Gauss(3).count(joint) == 3 * 3 * 2 * 4


SIX = ["normal", "uniform", "gamma", "beta", "lognormal", "truncated"]


@pytest.mark.parametrize(
    ("names", "level"),
    [
        (SIX, 1),
        (SIX, 3),
        (SIX[2:], 5),
        (SIX + SIX[:4], 2),
        (["normal"] * 7, 3),
        (["uniform"] * 14, 2),
        (["poisson", "empirical", "gamma with a pole", "histogram"], 4),
        pytest.param(SIX + SIX[:4], 3, marks=pytest.mark.slow),
    ],
)
def test_sparse_grid_is_positive_exact_and_smaller_than_the_product(names, level):
    laws, moments = zip(*(LAWS[name] for name in names), strict=True)
    rule, d = SparseGrid(level), len(names)
    sample = rule.generate(Joint([Random(law) for law in laws]))
    assert len(sample.weights) <= min(math.comb(d + rule.degree, d), max(level**d - 1, 1))
    assert_exact(sample, moments, rule.degree)


def test_a_built_grid_travels_with_the_joint_law(monkeypatch):
    joint = Joint([Random(stats.norm(np.zeros(5)))])
    here = SparseGrid(2).generate(joint)
    monkeypatch.delattr(SparseGrid, "_build")
    assert_array_equal(SparseGrid(2).generate(pickle.loads(pickle.dumps(joint))).values, here.values)
