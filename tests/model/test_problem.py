"""Every accepted way of stating a problem gives the data that it describes."""

import dataclasses
import pickle
from fractions import Fraction

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse, stats

from distributions import Empirical, ModelError, MultivariateNormal, Random
from tests.model.small import BASE, at_mean, make
from wbda_sto.model import Problem


def test_defaults():
    problem = make()
    assert problem.A.shape == (0, 2)
    assert problem.b.shape == problem.first_rows.shape == (0,)
    assert list(problem.second_rows) == ["==", "=="]
    assert list(problem.y_lower) == [0] * 3
    assert list(problem.y_upper) == [np.inf] * 3
    assert problem.x_names == ("x[0]", "x[1]")
    wide = make(W=np.ones((2, 111)), p=np.ones(111))
    assert (wide.y_names, wide.first_row_names) == (tuple(f"y[{j}]" for j in range(111)), ())
    assert (problem.maximize, problem.offset, problem.risk, problem.slacks) == (False, 0, None, ())
    assert problem.joint.outcomes == 1


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        sparse.csc_matrix,
        sparse.coo_array,
        sparse.lil_array,
        pd.DataFrame,
        lambda W: np.array(W, dtype=object),
        lambda W: tuple(map(np.array, W)),
        lambda W: [[Fraction(entry) for entry in row] for row in W],
        lambda W: (sparse.csr_array(np.array(W)), {}),
    ],
)
def test_fixed_matrix_forms(form):
    W = make(W=form(BASE["W"])).W
    assert isinstance(W, sparse.csr_array)
    assert W.dtype == float
    assert_array_equal(W.toarray(), BASE["W"])


def random_matrix_forms():
    mean = np.array([[1.0, 2, 3], [4, 5, 6]])
    law = stats.norm(2, 1)
    objects = mean.astype(object)
    objects[0, 1] = law
    return [
        [[1, law, 3], [4, 5, 3 * Random(stats.norm(2, 1))]],
        objects,
        pd.DataFrame(objects),
        [MultivariateNormal(mean[0], np.eye(3)), mean[1]],
        [[1, 2, 3], stats.multivariate_normal(mean[1])],
        Empirical(np.stack([mean - 1, mean + 1])),
        Random(law) * mean / 2,
        (
            sparse.csr_array([[1, 99, 3], [0, 0, 6]]),
            {(0, 1): law, (1, 0): 4, (1, 1): Random(stats.norm(5, 1))},
        ),
        ([[1, np.nan, 3], [4, 5, 6]], {("a", 1): law}),
    ]


@pytest.mark.parametrize("W", random_matrix_forms())
def test_random_matrix_forms(W):
    problem = make(W=W, second_row_names=["a", "b"])
    assert_allclose(at_mean(problem).W.toarray(), [[1, 2, 3], [4, 5, 6]], rtol=1e-4)


def test_all_parts_random_at_once():
    problem = make(
        W=(BASE["W"], {(1, 2): stats.uniform(9, 2)}),
        T=[[1, stats.poisson(3)], [0, 1]],
        h=stats.multivariate_normal([20, 30]),
        p=([6, 7, 8], {2: stats.expon(scale=5)}),
    )
    outcome = at_mean(problem)
    assert_allclose(outcome.W.toarray(), [[1, 0, 2], [0, 3, 10]])
    assert_allclose(outcome.T.toarray(), [[1, 3], [0, 1]])
    assert_allclose(outcome.h, [20, 30])
    assert_allclose(outcome.p, [6, 7, 5])
    assert_array_equal(problem.p, [6, 7, 0])


def test_each_random_is_one_variable_wherever_it_stands():
    coin = stats.bernoulli(0.5)
    assert make(h=[Random(coin), Random(coin)], p=[Random(coin), 1, 1]).joint.outcomes == 8
    shared = Random(coin)
    problem = make(h=[shared, shared], p=[1, shared, 1])
    assert (problem.joint.outcomes, problem.joint.size) == (2, 1)
    outcome = problem.realise([7.0])
    assert_array_equal(outcome.h, [7, 7])
    assert_array_equal(outcome.p, [1, 7, 1])


def test_scalars_and_columns_stand_for_vectors():
    problem = Problem(c=2, W=[[1, -1]], T=[[1]], h=stats.uniform(2, 2), p=np.array([[3], [1]]), A=[], b=[])
    assert_array_equal(problem.c, [2])
    assert_array_equal(problem.p, [3, 1])
    assert_allclose(at_mean(problem).h, [3])


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (None, [0, 0], [np.inf, np.inf]),
        ((None, None), [-np.inf, -np.inf], [np.inf, np.inf]),
        ([(1, 2)], [1, 1], [2, 2]),
        ([(1, 1), (None, 4)], [1, -np.inf], [1, 4]),
        (np.array([[1, 2], [3, np.inf]]), [1, 3], [2, np.inf]),
        (optimize.Bounds([1, 2], 5), [1, 2], [5, 5]),
    ],
)
def test_bounds(bounds, lower, upper):
    problem = make(x_bounds=bounds)
    assert_array_equal(problem.x_lower, lower)
    assert_array_equal(problem.x_upper, upper)


def test_pandas_labels_give_names_and_are_matched():
    problem = make(
        c=pd.Series({"wheat": 1, "corn": 2}),
        T=pd.DataFrame([[10, 20], [30, 40]], index=["r", "s"], columns=["corn", "wheat"]),
        h=pd.Series({"s": stats.norm(5, 1), "r": 4}),
        second_rows=pd.Series({"s": ">=", "r": "<="}),
        x_bounds=pd.DataFrame({"lower": [0, 1], "upper": [8, 9]}, index=["corn", "wheat"]),
    )
    assert (problem.x_names, problem.second_row_names) == (("wheat", "corn"), ("r", "s"))
    assert_array_equal(problem.T.toarray(), [[20, 10], [40, 30]])
    assert_allclose(at_mean(problem).h, [4, 5])
    assert list(problem.second_rows) == ["<=", ">="]
    assert_array_equal(problem.x_upper, [9, 8])
    assert_array_equal(make(c=pd.Series({"a": 1, "b": 2}), x_names=["b", "a"]).c, [2, 1])


def test_named_laws_and_rows_are_matched():
    history = Empirical(pd.DataFrame({"south": [1, 3], "north": [10, 30]}))
    assert_allclose(at_mean(make(h=history, second_row_names=["north", "south"])).h, [20, 2])
    with pytest.raises(ModelError, match="by position"):
        make(h=history, second_row_names=["a", "b"])
    with pytest.raises(ModelError, match="no entry named 'east'"):
        make(h=history, second_row_names=["north", "east"])
    assert_array_equal(make(h=pd.DataFrame({"b": [2], "a": [1]}), second_row_names=["a", "b"]).h, [1, 2])
    problem = make(T=[pd.Series({"a": 1, "b": 2}), pd.Series({"b": 4, "a": 3})])
    assert_array_equal(problem.T.toarray(), [[1, 2], [3, 4]])


def test_immutable_and_detached_from_its_arguments():
    h, W = np.array([4.0, 5.0]), sparse.csr_array(np.array(BASE["W"], dtype=float))
    problem = make(h=(h, {0: stats.norm()}), W=(W, {(0, 0): stats.norm()}))
    assert (h[0], W[0, 0]) == (4, 1)
    h[1] = W.data[:] = -1
    assert (problem.h[1], problem.W[1, 1]) == (5, 3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.offset = 1
    with pytest.raises(ValueError, match="read-only"):
        problem.c[0] = 0
    assert (problem.replace(offset=3.0).offset, problem.offset) == (3, 0)
    with pytest.raises(TypeError, match="ofset"):
        problem.replace(ofset=3.0)


def test_pickles():
    problem = make(h=[Random(stats.uniform(0, 2)).map(lambda v: v + 1), 5]).with_cvar(weight=0.5, level=0.9)
    copy = pickle.loads(cloudpickle.dumps(problem))
    assert_allclose(at_mean(copy.reformulated()).h, [2, 5, 0], rtol=1e-4)
    assert copy.joint is copy.risk.neutral.joint


def test_reprs():
    problem = make(h=[stats.binom(3, 0.5), 5], name="<b>")
    assert repr(problem) == (
        "<Problem '<b>': objective min; first stage 0 × 2; recourse 2 × 3; random h; outcomes 4>"
    )
    assert "&lt;b&gt;" in problem._repr_html_()
    assert "<b>" not in problem._repr_html_()


@settings(derandomize=True, max_examples=30, deadline=None)
@given(arrays.arrays(float, (2, 3), elements=st.floats(-9, 9)), arrays.arrays(bool, (2, 3)))
def test_a_mapping_and_a_nested_list_agree(values, chosen):
    entries = {tuple(at): Empirical([values[tuple(at)]]) for at in np.argwhere(chosen)}
    nested = [[entries.get((i, j), values[i, j]) for j in range(3)] for i in range(2)]
    for W in (nested, (sparse.csr_array(values + chosen), entries)):
        assert_array_equal(at_mean(make(W=W)).W.toarray(), values)
