import math
import pickle

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from distributions import Empirical, Joint, ModelError, MultivariateNormal, Random

A = np.arange(6.0).reshape(2, 3)
EXPRESSIONS = [
    lambda s, v, m: 2 - s / 3 + s**2,
    lambda s, v, m: s * v + m,
    lambda s, v, m: A * v - np.float64(2) * s,
    lambda s, v, m: np.maximum(np.exp(-v), abs(s) / 4),
    lambda s, v, m: A @ v,
    lambda s, v, m: v @ A.T,
    lambda s, v, m: m @ v,
    lambda s, v, m: v @ v,
    lambda s, v, m: m.T @ m,
    lambda s, v, m: [1, 2] @ m,
    lambda s, v, m: v @ sparse.csr_array(A.T),
    lambda s, v, m: np.dot(A, v),
    lambda s, v, m: sum(v) + np.sum(m) + v.max() - np.min(v),
    lambda s, v, m: m.sum(axis=-1),
    lambda s, v, m: np.prod(v),
    lambda s, v, m: np.add.reduce(m),
    lambda s, v, m: m[::-1, [0, 2]],
    lambda s, v, m: m[..., None][1].reshape(-1),
    lambda s, v, m: v[np.array(1)] + v[np.int64(-1)] + m[1, 2],
    lambda s, v, m: v[np.array([True, False, True])],
    lambda s, v, m: v + [s, 1, v[0]],  # noqa: RUF005
    lambda s, v, m: np.array([s, v[1]]) * m[0, :2],
    lambda s, v, m: np.clip(v, 1.2, 1.7),
    lambda s, v, m: ((v > 1.5) & ~(s < 1.3)) * v + (np.floor(2 * s) == 2),
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
@pytest.mark.parametrize("n", [1, 3])
def test_expressions_agree_with_numpy_in_each_outcome(expression, n):
    rng = np.random.default_rng(1)
    given = {Random(stats.uniform(np.ones(s))): 1 + rng.random((n, *s)) for s in [(), (3,), (2, 3)]}
    values = Joint([expression(*given), *given]).at(given)
    for row, outcome in zip(values, zip(*given.values(), strict=True), strict=True):
        expected = np.ravel(expression(*outcome))
        assert_allclose(row[:-10], expected)


def test_one_variable_is_shared_and_two_of_one_law_are_independent():
    law = stats.uniform()
    a, b = Random(law), Random(law)
    assert_allclose(Joint([b, a - a, 2 * a]).from_unit([[0.1, 0.7]]), [[0.7, 0, 0.2]])
    assert a == a and a != b and len({a, b, a}) == 2


def test_in_place_arithmetic_leaves_the_variable_alone():
    a = total = Random(stats.uniform())
    total += 1
    assert_allclose(Joint([a, total]).from_unit([[0.25]]), [[0.25, 1.25]])
    array = np.ones(2)
    with pytest.raises(ModelError, match=r"a = a \+ r"):
        array += a


def test_map_sees_one_outcome_a_row_and_may_change_its_argument():
    def spread(v):
        v[:, 0] -= v[:, 1]
        return v[:, 0]

    v = Random(stats.uniform([0, 0], 1))
    joint = cloudpickle.loads(cloudpickle.dumps(Joint([v.map(spread), v])))
    assert_allclose(joint.from_unit([[0.5, 0.2]]), [[0.3, 0.5, 0.2]])
    assert v[0].map(lambda s: np.stack([s, s, s], axis=1)).shape == (3,)


@pytest.mark.parametrize(
    "function", [math.exp, lambda v: max(v, 0), np.sum, lambda v: v - v.mean(), np.cumsum, lambda v: v * 1j]
)
def test_map_refuses_a_function_that_is_not_row_by_row(function):
    with pytest.raises(ModelError, match="one outcome a row"):
        Random(stats.norm()).map(function)


@pytest.mark.parametrize(
    "use", [bool, lambda r: max(r, 0), lambda r: 1 if r > 0 else 2, lambda r: np.where(r > 0, 1, 2)]
)
def test_truth_tests_are_refused(use):
    with pytest.raises(ModelError, match=r"np\.maximum"):
        use(Random(stats.norm()))


def test_shapes_and_labels_that_disagree_are_refused():
    v = Random(Empirical(pd.DataFrame({"a": [1, 2], "b": [3, 4]})))
    assert_allclose(Joint([pd.Series({"a": 2, "b": 1}) * v]).mean(), [3, 3.5])
    with pytest.raises(ModelError, match="order"):
        v * pd.Series({"b": 1, "a": 2})
    with pytest.raises(ModelError, match="shapes"):
        v + np.ones(3)
    with pytest.raises(ModelError, match="shapes"):
        A @ v


def test_a_long_sum_evaluates_and_pickles():
    v = Random(stats.uniform(np.zeros(3000), 1))
    joint = pickle.loads(pickle.dumps(Joint([sum(v)])))
    u = np.random.default_rng(0).random((4, 3000))
    assert_allclose(joint.from_unit(u)[:, 0], u.sum(axis=1))
    assert joint.mean() == pytest.approx([1500])


def test_a_shared_part_is_computed_once():
    calls = []
    shared = Random(stats.norm()).map(lambda v: calls.append(len(v)) or v)
    doubled = shared
    for _ in range(60):
        doubled = doubled + doubled
    calls.clear()
    Joint([doubled, shared + 1]).from_unit([[0.3]])
    assert calls == [1]


def test_unused_entries_take_no_dimension():
    coins = Random(stats.bernoulli(np.full(50, 0.5)))
    joint = Joint([coins[3], (2 * coins)[7]])
    assert (joint.dimension, joint.outcomes) == (2, 4)


def test_means_are_exact_where_they_can_be():
    a, b = Random(stats.lognorm(1)), Random(stats.norm(3, 2))
    v = Random(MultivariateNormal([1, 2], [[1, 0.5], [0.5, 1]]))
    mean = Joint([a * b / 2 + 1, [1, 1] @ v, b * b, v[0] * v[1], np.maximum(b, 3)]).mean()
    assert_allclose(mean[:2], [1.5 * math.exp(0.5) + 1, 3], rtol=1e-14)
    assert_allclose(mean[2:], [13, 2.5, 3 + 2 / math.sqrt(2 * math.pi)], rtol=3e-4)
    assert Joint([Random(Empirical([1, 2, 4])) ** 2]).mean() == pytest.approx([7], rel=1e-14)


def test_a_value_that_is_not_finite_names_its_entry_and_cause():
    demand = Random(stats.norm([5, 0], 1), "demand")
    with pytest.raises(ModelError, match=r"h\[1\] is nan where demand takes \[-1.28"):
        Joint([np.log(demand)], ["h"]).from_unit([[0.5, 0.1]])


def test_unbounded_laws_are_those_behind_the_entries():
    v, share = Random(stats.norm([100, 5], [30, 1])), Random(stats.uniform())
    joint = Joint([share * v, share])
    assert joint.unbounded_laws([0]) == ["norm(100, 30)"]
    assert joint.unbounded_laws([2]) == joint.unbounded_laws([]) == []


def test_given_outcomes_are_matched_after_pickling_and_by_name():
    a, v = Random(stats.norm(), "a"), Random(Empirical(pd.DataFrame({"x": [1, 2], "y": [3, 4]})))
    joint = pickle.loads(pickle.dumps(Joint([a + v])))
    assert_array_equal(joint.at({a: [1, 2], v: pd.Series({"y": 20, "x": 10})}), [[11, 21], [12, 22]])
    assert_array_equal(joint.at(pd.DataFrame({"y": [20], "a": [1], "x": [10]})), [[11, 21]])
    for values, message in [
        ({v: [1, 2]}, "no values are given for a"),
        ({a: 1, v[0]: 1}, "not an underlying"),
        ({a: 1, v: [1, 2, 3]}, "shape"),
        ({a: [1, 2], v: np.ones((3, 2))}, "different numbers"),
        ({a: 1, v: [1, 2], Random(stats.norm()): 0}, "does not use"),
        (np.ones((2, 2)), "each of the 3"),
    ]:
        with pytest.raises(ModelError, match=message):
            joint.at(values)


def test_no_variables_make_one_outcome():
    joint = Joint([])
    assert (joint.size, joint.dimension, joint.outcomes) == (0, 0, 1)
    assert joint.at({}).shape == (1, 0)
