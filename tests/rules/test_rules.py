import json
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from scipy.stats import qmc

from distributions import Empirical, Joint, ModelError, Random
from wbda_sto.rules import Exact, Gauss, LatinHypercube, MonteCarlo, Nodes, Sobol, SparseGrid, default_rule

RANDOMISED = [MonteCarlo, LatinHypercube, Sobol]
FINITE = Joint([Random(stats.binom([9, 4], 0.3)), Random(Empirical([[1, 2], [0, 5], [4, 4]]))])
OWN = Nodes(np.random.default_rng(0).random((40, 4)), np.arange(40))
RULES = [
    *(kind(77, seed=1) for kind in RANDOMISED),
    Exact(),
    Gauss(3),
    Gauss(2, panels=2),
    SparseGrid(2),
    OWN,
]


def cube(dimension):
    return Joint([Random(stats.uniform(np.zeros(dimension), 1))])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", RULES, ids=str)
@settings(derandomize=True, max_examples=15, deadline=None)
@given(start=st.integers(0, 160), length=st.integers(0, 90))
def test_a_slice_on_another_worker_is_that_slice_of_the_whole(rule, start, length):
    whole = rule.generate(FINITE)
    assert len(whole.weights) == rule.count(FINITE)
    assert whole.weights.min() > 0 and whole.weights.sum() == pytest.approx(1, abs=1e-13)
    part = pickle.loads(pickle.dumps(rule)).generate(FINITE, start, start + length)
    assert_array_equal(part.values, whole.values[start : start + length])
    assert_allclose(part.weights, whole.weights[start : start + length], rtol=1e-15)
    assert json.loads(json.dumps(rule.describe()))["name"] == rule.name


@pytest.mark.parametrize("rule", RULES[:-1], ids=str)
def test_rules_accept_a_problem_without_randomness(rule):
    sample = rule.generate(Joint([]))
    assert sample.values.shape == (rule.count(Joint([])), 0)
    assert sample.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("kind", RANDOMISED)
def test_seeds_reproduce_and_replications_differ(kind):
    rule, joint = kind(16), cube(2)
    assert_array_equal(rule.generate(joint).values, kind(16, seed=rule.seed).generate(joint).values)
    family = [rule, rule.replicate(0), rule.replicate(1), rule.replicate(0).replicate(0)]
    assert len({member.generate(joint).values.tobytes() for member in family}) == 4
    assert rule.replicate(1, n=8) == kind(8, seed=family[2].seed)


@pytest.mark.parametrize("kind", RANDOMISED)
def test_replications_are_unbiased_and_uncorrelated(kind):
    joint = cube(3)
    points = np.array([kind(5, seed=0).replicate(i).generate(joint).values for i in range(400)])
    assert stats.kstest(points[:, 2, 1], "uniform").pvalue > 0.001
    estimates = points.prod(axis=2).mean(axis=1)
    assert stats.ttest_1samp(estimates, 1 / 8).pvalue > 0.001
    assert stats.pearsonr(estimates[1:], estimates[:-1]).pvalue > 0.001


@pytest.mark.parametrize("n", [1, 2, 7, 100, 1025])
def test_latin_hypercube_has_one_point_in_each_stratum(n):
    points = LatinHypercube(n, seed=n).generate(cube(5)).values
    assert_array_equal(np.sort(np.floor(n * points), axis=0).T, [np.arange(n)] * 5)


def test_latin_columns_are_as_uncorrelated_as_random_permutations():
    correlations = np.corrcoef(LatinHypercube(200, seed=0).generate(cube(100)).values.T)
    assert (correlations[np.triu_indices(100, 1)] ** 2).mean() == pytest.approx(1 / 199, rel=0.07)


def test_sobol_points_are_scipys_moved_off_the_boundary():
    expected = qmc.Sobol(7, rng=np.random.default_rng([5, 3])).random(256) + 2.0**-31
    assert_array_equal(Sobol(200, seed=5).generate(cube(7)).values, expected[:200])


@pytest.mark.parametrize("kind", RANDOMISED)
def test_a_rule_is_called_nested_only_if_it_begins_a_larger_one(kind):
    small, large = (kind(n, seed=3).generate(cube(5)).values for n in (12, 96))
    assert kind(12, seed=3)._nested(cube(5)) == np.array_equal(small, large[:12])


def test_sobol_is_padded_beyond_its_dimensions(monkeypatch):
    monkeypatch.setattr("distributions.cube.SOBOL_AXES", 3)
    assert [Sobol(8, seed=0)._nested(cube(axes)) for axes in (3, 4)] == [True, False]
    points = Sobol(8, seed=0).generate(cube(6)).values
    assert_array_equal(np.sort(np.floor(8 * points), axis=0).T, [np.arange(8)] * 6)


@pytest.mark.parametrize("kind", RANDOMISED)
def test_a_slice_needs_no_memory_for_the_rest(kind):
    joint = cube(10)
    tracemalloc.start()
    sample = kind(10**7, seed=0).generate(joint, 10**7 - 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sample.values.shape == (100, 10) and peak < 10**7


def test_exact_merges_equal_outcomes_and_drops_impossible_ones():
    scalar = Random(Empirical([3, 1, 3, 9], [1, 2, 5, 0]))
    vector = Random(Empirical([[1, 2], [1, 2], [0, 0]], [1, 1, 0]))
    sample = Exact().generate(Joint([scalar, vector, Random(stats.bernoulli(1))]))
    assert_array_equal(sample.values, [[1, 1, 2, 1], [3, 1, 2, 1]])
    assert_allclose(sample.weights, [0.25, 0.75])


def test_exact_names_the_law_that_is_not_finite():
    with pytest.raises(ModelError, match=r"calls ~ poisson\(3\).*Sobol"):
        Exact().count(Joint([Random(stats.poisson(3), "calls")]))


@pytest.mark.parametrize(
    ("rule", "count"),
    [(Exact(), r"1.00e\+400"), (Gauss(2), r"2.58e\+120"), (SparseGrid(2), "10,667,001")],
)
def test_oversized_rules_are_refused_with_their_count(rule, count):
    joint = Joint([Random(stats.randint(np.zeros(400), 10))])
    for attempt in (rule.count, rule.generate):
        with pytest.raises(ModelError, match=f"{count} nodes.*Sobol"):
            attempt(joint)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Sobol(0),
        lambda: Sobol(2**31),
        lambda: MonteCarlo(2.5),
        lambda: MonteCarlo(True),
        lambda: MonteCarlo(5, seed=-1),
        lambda: MonteCarlo(10**15).count(FINITE),
        lambda: Gauss("3"),
        lambda: Gauss(2, panels=0),
        lambda: SparseGrid(0),
        lambda: SparseGrid(10**5).count(cube(2)),
        lambda: Gauss(10**6).count(cube(1)),
        lambda: Exact().replicate(0),
        lambda: Exact().generate(FINITE, -1),
        lambda: Nodes([]),
        lambda: Nodes([1, np.nan]),
        lambda: Nodes([1, 2]).count(FINITE),
    ],
)
def test_bad_arguments_are_refused(make):
    with pytest.raises(ModelError):
        make()


def test_own_nodes_drive_the_expressions():
    a, b = Random(stats.norm()), Random(stats.norm([0, 0]))
    joint = Joint([b * a])
    for values in ({b: [[1, 2], [0, 0], [3, 4]], a: [10, 0, 100]}, [[10, 1, 2], [0, 0, 0], [100, 3, 4]]):
        sample = pickle.loads(pickle.dumps(Nodes(values, [1, 0, 3]))).generate(joint)
        assert_array_equal(sample.values, [[10, 20], [300, 400]])
        assert_allclose(sample.weights, [0.25, 0.75])
    with pytest.raises(ModelError, match=r"weights\[1\] is negative.*non-convex"):
        Nodes([1, 2, 3], [1, -1, 1])


def test_default_rule_enumerates_only_a_small_support():
    assert default_rule(Joint([Random(stats.randint(0, np.array([200, 100])))])) == Exact()
    assert default_rule(Joint([Random(stats.randint(0, np.array([200, 101])))])) == Sobol(4096, seed=0)


def test_default_rule_gives_the_farmers_optimum():
    joint = Joint([Random(stats.uniform(0.8 * mean, 0.4 * mean)) for mean in (2.5, 3, 20)])
    yields = default_rule(joint).generate(joint).values

    def cost(two):
        acres = np.append(two, 500 - sum(two))
        excess = yields * acres - [200, 240, 6000]
        income = np.minimum(excess * [238, 210, 36], excess * [170, 150, 10]).sum(axis=1) + 36 * 6000
        return acres @ [150, 230, 260] - income.mean()

    optimum = optimize.minimize(cost, [130, 90], method="Nelder-Mead").fun
    assert optimum == pytest.approx(-111237.4406, rel=1e-6)
