"""Which rows `bootstrap` draws, and how. Nothing here solves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from distributions import Joint
from tests.analysis.known import vendor
from wbda_sto import Empirical, GaussianCopula, ModelError, Nodes, Random, Sobol, bootstrap, read_smps
from wbda_sto.studies.bootstrap import check_data
from wbda_sto.studies.bootstrap.histories import histories_of, resample, weights_of, without_folds
from wbda_sto.studies.bootstrap.limits import high_quantile, low_quantile, standard_error
from wbda_sto.studies.bootstrap.tables import find_tables

PLAIN = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["a", "b"])
DATED = PLAIN.set_index(pd.date_range("2020-01-01", periods=40))


def tables_of(*laws):
    return find_tables(Joint([Random(law) for law in laws]), None)


def drawn(*laws):
    histories = histories_of(tables := tables_of(*laws))
    return weights_of(tables, histories, resample(histories, np.random.default_rng(0)))


@pytest.mark.parametrize("frame", [PLAIN, DATED], ids=["numbered", "dated"])
def test_one_table_behind_several_laws_is_drawn_once(frame):
    first, *same = drawn(Empirical(frame["a"]), Empirical(frame["b"].to_numpy()), GaussianCopula.fit(frame))
    assert first.sum() == 40 and first.max() > 1
    assert_array_equal(same, [first, first])
    whole, turned, part = drawn(*map(Empirical, (frame["a"], frame["b"][::-1], frame["b"][10:])))
    assert_array_equal(turned, whole[::-1])
    assert_array_equal(part, whole[10:])


def test_unrelated_tables_are_drawn_apart():
    for a, b in [(DATED[:20], DATED[20:]), (PLAIN["a"], PLAIN["b"][:25]), np.sort(PLAIN.to_numpy().T)]:
        one, other = drawn(Empirical(a), Empirical(b))
        assert (one.sum(), other.sum()) == (len(a), len(b))
        assert not np.array_equal(one[:20], other[:20])


def test_whole_weights_count_and_others_stay_with_their_rows():
    (counts,) = drawn(Empirical([1, 2, 3, 4], [700, 0, 200, 100]))
    assert counts.sum() == 1000 and counts[1] == 0 and 0 < abs(counts[0] - 700) < 60
    worth = 0.9 ** np.arange(40)
    times = drawn(Empirical(PLAIN, worth))[0] / worth
    assert_allclose(times, drawn(Empirical(PLAIN))[0])


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.sampled_from([1, 2, 7, 10**10]), min_size=2, max_size=30))
def test_each_observation_is_left_out_of_one_fold(counts):
    histories = histories_of(tables_of(Empirical(np.arange(len(counts)), counts)))
    kept = [draw[0] for draw in without_folds(histories, 10, np.random.default_rng(0))]
    assert_array_equal(np.sum(kept, axis=0), 9 * np.array(counts))


def test_the_standard_error_of_a_sum_knows_which_rows_are_shared():
    a, b = PLAIN.to_numpy().T
    for other, expected in [(b, (a + b).var() / 40), (b[:25], a.var() / 40 + b[:25].var() / 25)]:
        histories = histories_of(tables := tables_of(Empirical(a), Empirical(other)))
        found = standard_error(tables, histories, [a, other], [history.counts for history in histories])
        assert found**2 == pytest.approx(expected)


def test_limits_are_order_statistics_and_an_unknown_value_is_extreme():
    values = np.arange(1.0, 100)
    assert low_quantile(values, 0.025) == pytest.approx(2.5) and high_quantile(values, 0.05) == 95
    values[50] = np.nan
    assert (low_quantile(values, 0.02), high_quantile(values, 0.02)) == (1, 99)
    values[51] = np.nan
    assert (low_quantile(values, 0.025), high_quantile(values, 0.025)) == (-np.inf, np.inf)


def test_doubts_about_the_rows_are_told():
    def said(*arguments):
        return " ".join(tables_of(Empirical(*arguments))[0].remarks())

    assert said(PLAIN) == ""
    assert "not independent" in said(
        np.sin(np.arange(100) / 8) + np.random.default_rng(0).normal(0, 0.5, 100)
    )
    assert "only 8 observations" in said(PLAIN[:8])
    assert "in effect, 3 observations" in said(PLAIN, 0.5 ** np.arange(40))
    assert "taken as counts" in said([1, 2], [30, 50])


@pytest.mark.parametrize(
    "demand", [stats.norm(), 3.0, Empirical([3.0]), Random(stats.multinomial(9, [0.5, 0.5]))[0]]
)
def test_a_model_without_data_is_refused(demand):
    for call in (bootstrap, check_data):
        with pytest.raises(ModelError, match="needs data, and this model has none"):
            call(vendor(demand))


def test_the_tables_of_an_smps_file_are_no_data(request):
    with pytest.raises(ModelError, match="has none"):
        bootstrap(read_smps(request.config.rootpath / "examples" / "smps" / "bakery.cor"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"resamples": 38}, "at least 39"),
        ({"confidence": 95}, "confidence"),
        ({"seed": -1}, "seed"),
        ({"held_out": True}, "no x is given"),
        ({"x": Sobol(8)}, "Write rule="),
        ({"x": [-1]}, "infeasible in the first stage"),
        ({"data": "noise"}, "no table of several rows"),
        ({"data": ["dmand"]}, "not among the model's variables: demand, noise"),
        ({"data": []}, "empty"),
        ({"data": PLAIN}, "Nodes"),
        ({"data": "demand", "rule": Nodes(PLAIN.to_numpy())}, "give one"),
        ({"rule": Nodes([[1, 2]])}, "several rows"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    problem = vendor(Random(Empirical(PLAIN["a"]), "demand") + Random(stats.norm(), "noise"))
    with pytest.raises(ModelError, match=cause):
        bootstrap(problem, **arguments)
