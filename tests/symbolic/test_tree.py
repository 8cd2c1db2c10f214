"""The ordering and the pattern of the factor, against dense elimination and known orders."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

from wbda_sto.engine.symbolic.tree import Tree


def tree_of(pattern, border=0, most=1e9):
    entries = sparse.coo_array(pattern)
    return Tree(entries.row, entries.col, np.zeros(entries.shape[0] - border, dtype=bool), border, most)


@given(st.integers(0, 999), st.integers(0, 60), st.integers(0, 8), st.sampled_from([0.02, 0.1, 0.6]))
def test_the_pattern_is_that_of_dense_elimination(seed, pivots, border, density):
    size = pivots + border
    pattern = np.random.default_rng(seed).random((size, size)) < density
    tree = tree_of(pattern, border)
    assert sorted(tree.order[:pivots]) == list(range(pivots))
    filled = (pattern | pattern.T)[np.ix_(tree.order, tree.order)]
    start, rows = tree.below()
    for j in range(pivots):
        below = j + 1 + np.flatnonzero(filled[j + 1 :, j])
        assert rows[start[j] : start[j + 1]].tolist() == below.tolist()
        filled[np.ix_(below, below)] = True


def test_a_tree_and_an_arrow_get_no_fill():
    rng, n = np.random.default_rng(0), 3000
    names = rng.permutation(n)
    for parent in (rng.integers(np.arange(1, n)), np.zeros(n - 1, dtype=int)):
        assert (
            tree_of(sparse.coo_array((np.ones(n - 1), (names[1:], names[parent])), (n, n))).entries
            == 2 * n - 1
        )


def test_a_grid_fills_no_more_than_under_superlus_minimum_degree():
    line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(60, 60))
    grid = sparse.csc_array(sparse.kronsum(line, line))
    theirs = splu(
        grid, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    ).L.nnz
    assert tree_of(grid).entries <= 1.05 * theirs


def test_the_count_stops_once_it_is_too_large():
    band = sparse.diags_array([1.0] * 10, offsets=range(1, 11), shape=(3000, 3000))
    assert 1000 < tree_of(band, most=1000).entries - 3000 < 2000
    assert tree_of(np.ones((300, 300)), most=1000).entries > 40_000  # the first clique settles it
