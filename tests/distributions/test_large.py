"""The short cuts that large models take give what the plain ways give."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from distributions import Empirical, Joint, Random
from distributions.empirical import _distinct_rows
from wbda_sto.rules import Exact

QUICK = settings(derandomize=True, max_examples=30, deadline=None)


@QUICK
@given(
    arrays(
        float, (12, 3), elements=st.sampled_from([-2.5, -1e-300, -0.0, 0.0, 1, 256, 1e300]), fill=st.nothing()
    )
)
def test_rows_are_merged_and_sorted_as_numpy_does(rows):
    first, group = _distinct_rows(np.asfortranarray(rows))
    distinct, inverse = np.unique(rows, axis=0, return_inverse=True)
    assert_array_equal(rows[first], distinct)
    assert_array_equal(group, inverse.ravel())


@QUICK
@given(st.lists(st.integers(-5, 4), min_size=1, max_size=12))
def test_picks_in_any_order_take_their_entries_and_no_other_dimensions(picks):
    v = Random(stats.uniform(np.arange(5), 1))
    joint = Joint([v[picks[0]], 2 * v[picks[0]], *(v[k] for k in picks)])
    expected = np.arange(5)[picks] + 0.5
    assert joint.dimension == len({k % 5 for k in picks})
    for values in (joint.mean(), joint.from_unit(np.full((1, joint.dimension), 0.5))[0]):
        assert_allclose(values, [expected[0], 2 * expected[0], *expected])


def test_many_picks_from_one_table_are_one_step():
    table = np.random.default_rng(0).random((3, 2000))
    data, order = Random(Empirical(table)), np.r_[1000:2000, 0:1000]
    joint = Joint([data[k] for k in order.tolist()])
    assert len(joint._tape._steps) == 1
    assert_array_equal(np.unique(Exact().generate(joint).values, axis=0), np.unique(table[:, order], axis=0))


def test_many_quantiles_of_a_finite_law_at_once_equal_those_one_by_one():
    rng = np.random.default_rng(0)
    joint = Joint(
        [Random(Empirical(np.arange(40.0), np.append(np.full(16, 1 / 32), rng.dirichlet(np.ones(24)) / 2)))]
    )
    u = np.concatenate([rng.random(20_000), np.arange(33) / 32])[:, None]
    assert (joint.from_unit(u) == np.vstack([joint.from_unit(part) for part in np.array_split(u, 20)])).all()
