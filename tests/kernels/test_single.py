"""The first stage's sparse factorisation, against LAPACK."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse

from wbda_sto.engine.symbolic import single_analysis
from wbda_sto.engine.symbolic.tree import Tree
from wbda_sto.methods.sparse_matrix import SparseMatrix
from wbda_sto.runtime.limits import watching


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 300), st.sampled_from([0, 0.01, 0.05, 0.5]), st.integers(0, 60))
@example(0, 700, 0.5, 0)  # the widest supernodes and panels
@example(0, 300, 0.0, 50)  # siblings with one pattern
def test_a_quasi_definite_matrix(seed, size, density, dense_rows):
    check(seed, size, density, dense_rows)


@pytest.mark.parametrize("seed", range(6))
def test_branches_give_the_same_bits_on_any_threads(monkeypatch, seed):
    monkeypatch.setattr(single_analysis, "_BRANCH_WORK", 1)
    monkeypatch.setattr(single_analysis, "available_threads", lambda: 2 + seed)
    found = []
    for threads in (1, 3):
        with watching(threads=threads):
            found.append(check(seed, 400, 0.003, 5 * seed))
    assert len(found[0][0].analysis.branches) > 2 and (found[0][1] == found[1][1]).all()


def check(seed, size, density, dense_rows):
    rng = np.random.default_rng(seed)
    negative = rng.random(size) < 0.4
    present = rng.random((size, size)) < density
    present[size - min(size, dense_rows) :] = True
    lower = sparse.coo_array(np.tril(present * rng.normal(size=(size, size)), -1))
    matrix = lower.toarray() + lower.toarray().T
    added = np.where(negative, -1, 1) * (1 + abs(matrix * (negative == negative[:, None])).sum(axis=1))
    varying = lower.nnz // 2
    pattern = SimpleNamespace(
        row=lower.row,
        column=lower.col,
        used=np.arange(varying),
        numbers=np.append(lower.data[:varying] / 3, lower.data[varying:]),
        stated=size,
        linking=size,
    )
    factored = SparseMatrix(pattern, Tree(lower.row, lower.col, negative, 0, 1e9, mean_fill=False))
    solve, rhs = factored.factor(np.full(varying, 3.0), added, 0.0), rng.normal(size=size)
    expected = np.linalg.solve(matrix + np.diag(added), rhs)
    for residual, accuracy in ((np.inf, 1e-9), (1e-12, 1e-11)):  # the first is not refined
        assert abs(solve(rhs, residual) - expected).max() <= accuracy * abs(rhs).max()
    return factored._plan, solve(rhs, 1e-12)
