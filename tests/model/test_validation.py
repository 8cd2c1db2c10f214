"""Bad input gets a ModelError that names the entry."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from distributions import ModelError, ModelWarning, Random
from tests.model.small import BASE, make

NORMAL = stats.norm()
LABELLED = pd.DataFrame(BASE["T"], columns=["a", "b"])

CASES = [
    ({"h": [1, 2, 3]}, "h has length 3 but W has 2 rows"),
    ({"p": [1]}, "p has length 1 but W has 3 columns"),
    ({"T": [[1], [2]]}, "T has 1 column but c has length 2"),
    ({"T": [[1, 2]]}, "T has 1 row but W has 2 rows"),
    ({"A": [[1, 2, 3]], "b": [1]}, "A has 3 columns but c has length 2"),
    ({"A": [[1, 2]], "b": [1, 2]}, "b has length 2 but A has 1 row"),
    ({"A": [[1, 2]]}, "A is given without b"),
    ({"b": [1]}, "b is given without A"),
    ({"W": [[1, 2, 3], [1, 2]]}, "W[1] has length 2 but W[0] has length 3"),
    ({"W": [1, 2, 3]}, "W has shape (3,), but must be a matrix"),
    ({"W": NORMAL}, "W has shape (), but must be a matrix"),
    ({"h": [[1, 2], [3, 4]]}, "h has shape (2, 2), but must be a vector"),
    ({"h": [1, stats.multivariate_normal([0, 0])]}, "h[1] has length 2 but h[0] is a scalar"),
    ({"h": stats.multivariate_normal([0, 0, 0])}, "h has length 3"),
    ({"c": []}, "c is empty"),
    ({"W": np.zeros((2, 0)), "p": []}, "W has shape (2, 0)"),
    ({"c": [1, np.nan]}, "c[1] is nan"),
    ({"h": [NORMAL, np.inf]}, "h[1] is inf"),
    ({"W": sparse.csr_array([[0, 0, 0], [1, 0, -np.inf]])}, "W[1, 2] is -inf"),
    ({"T": (BASE["T"], {(1, 0): np.nan})}, "T[1, 0] is nan"),
    ({"h": np.ma.array([1, 2], mask=[0, 1])}, "h[1] is masked"),
    ({"h": pd.Series([1, pd.NA], dtype=object)}, "h[1] is <NA>"),
    ({"h": [1, None]}, "h[1] is None"),
    ({"h": [1, "2"]}, "h[1] is '2'"),
    ({"h": [1, 10**400]}, "h[1] is not a floating-point number"),
    ({"h": np.array([1, 2j])}, "h[0] is"),
    ({"h": {1, 2}}, "h is {1, 2}"),
    ({"h": {0: NORMAL}}, "h is a mapping with no base"),
    ({"W": sparse.csr_array(np.array(BASE["W"]) * 1j)}, "W has entries of type complex128"),
    ({"offset": np.nan}, "offset is nan"),
    ({"maximize": "no"}, "maximize is 'no'"),
    ({"c": [1, NORMAL]}, "c[1] is random"),
    ({"A": [[1, 1]], "b": [Random(NORMAL)]}, "b[0] is random"),
    ({"h": ([1, 2], {2: NORMAL})}, "h has an entry at 2, outside"),
    ({"h": ([1, 2], {-1: NORMAL})}, "h has an entry at -1, outside"),
    ({"h": ([1, 2], {"demand": NORMAL})}, "'demand' is not an index or a given name"),
    ({"h": ([1, 2], {"a": 1, 0: 2}), "second_row_names": ["a", "b"]}, "h[0] is given twice"),
    ({"h": ([NORMAL, 2], {1: NORMAL})}, "h[0] is random, but the base"),
    ({"h": ([1, 2], {1: stats.multivariate_normal([0, 0])})}, "h[1] has length 2"),
    ({"W": (BASE["W"], {1: NORMAL})}, "a position in W is a pair"),
    ({"h": [1, stats.norm(0, -1)]}, "h[1]"),
    ({"W": [[1, 0, stats.poisson(np.nan)], [0, 1, 0]]}, "W[0, 2]"),
    ({"p": [1, stats.gamma, 1]}, "p[1]"),
    ({"second_rows": "<"}, "second_rows is '<'"),
    ({"second_rows": ["<=", None]}, "second_rows[1] is None"),
    ({"second_rows": ["<="]}, "second_rows has length 1"),
    ({"x_bounds": [(0, 1), (3, 2)], "x_names": ["a", "b"]}, "x_bounds[1] (b) is crossed"),
    ({"y_bounds": (1, 0)}, "y_bounds is crossed"),
    ({"y_bounds": (0, np.nan)}, "y_bounds is (0.0, nan)"),
    ({"y_bounds": (np.inf, None)}, "which no number meets"),
    ({"y_bounds": (0, NORMAL)}, "y_bounds is random"),
    ({"y_bounds": [(0, 1)] * 2}, "y_bounds has 2 pairs"),
    ({"y_bounds": (0, 1, 2)}, "must be a (lower, upper) pair"),
    ({"y_bounds": 5}, "y_bounds is 5"),
    ({"y_names": ["a", "b", "a"]}, "y_names[0] and y_names[2] are both 'a'"),
    ({"x_names": ["a"]}, "x_names has length 1 but c has length 2"),
    ({"x_names": "ab"}, "x_names is 'ab'"),
    ({"c": pd.Series({"a": 1, "z": 2}), "T": LABELLED}, "T has the label 'b' but c does not"),
    ({"c": pd.Series([1, 2], index=["a", "a"])}, "c.index[0] and c.index[1] are both 'a'"),
    ({"c": pd.Series({"b": 1, "a": 2}), "T": (LABELLED, {(0, 0): NORMAL})}, "give positions by name"),
]


@pytest.mark.parametrize(("changes", "message"), CASES, ids=[message for _, message in CASES])
def test_the_error_names_the_entry(changes, message):
    with pytest.raises(ModelError, match=re.escape(message)):
        make(**changes)


def test_a_law_without_a_mean_gets_a_warning():
    with pytest.warns(ModelWarning, match="mean"):
        make(h=[1, stats.cauchy()])


def test_an_outcome_of_the_wrong_length():
    with pytest.raises(ModelError, match=r"shape \(1,\)"):
        make(h=[1, NORMAL]).realise([1, 2])
