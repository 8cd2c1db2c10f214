"""Laws and outcomes find their Params by label, however the Params are indexed."""

import pickle
import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from distributions import Empirical, ModelError, Random
from tests.model.small import at_mean, make
from wbda_sto import solve
from wbda_sto.engine.fixed_x import decide
from wbda_sto.formats.pyomo import from_pyomo

pytestmark = pytest.mark.filterwarnings("error::distributions.ModelWarning")
REGIONS = ["North", "South", "East"]
DIE = stats.randint(1, 7)


def covering(m, demands):
    """Add x, and a row y[k] + x >= demands[k] for each k, so that h lists the demands."""
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(range(len(demands)), bounds=(0, None))
    m.meet = pyo.Constraint(range(len(demands)), rule=lambda m, k: m.y[k] + m.x >= demands[k])
    m.cost = pyo.Objective(expr=m.x + 2 * sum(m.y.values()))
    return m


def indexed(*sets, order=REGIONS):
    m = pyo.ConcreteModel()
    m.d = pyo.Param(*sets, mutable=True, initialize=0)
    return covering(m, [m.d[index] for index in order])


def sites():
    m = pyo.ConcreteModel()
    m.site = pyo.Block(REGIONS, rule=lambda b, _: b.add_component("d", pyo.Param(mutable=True)))
    return covering(m, [m.site[region].d for region in REGIONS])


def table(values):
    return Empirical(pd.Series(values).to_frame().T)


def demands(m, random):
    return list(at_mean(from_pyomo(m, [m.x], random)).h)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.sampled_from([list, pd.Index, np.array, set, dict.fromkeys, lambda a: dict.fromkeys(a).keys()]),
    st.sampled_from([str, str.lower, " {} ".format]),
    st.permutations(range(3)),
)
def test_any_index_set_spelling_and_order(index_set, spelling, order):
    m = indexed(index_set(REGIONS))
    values = {spelling(REGIONS[k]): k + 1.0 for k in order}
    laws = {label: Empirical([value]) for label, value in values.items()}
    for law in (table(values), laws, pd.Series(laws)):
        assert demands(m, {m.d: law}) == [1, 2, 3]


def test_a_param_over_a_list_and_a_range():
    order = [(region, hour) for region in REGIONS[:2] for hour in range(3)]
    m = indexed(REGIONS[:2], range(3), order=order)
    values = pd.Series(np.arange(6.0), pd.MultiIndex.from_tuples(order))[::-1]
    for law in (table(values), table(values.swaplevel()), Empirical([np.arange(6).reshape(2, 3)])):
        assert demands(m, {m.d: law}) == list(range(6))
    mean = values.unstack()[::-1]
    for frame in (mean, mean.T, mean[[2, 0, 1]]):
        assert demands(m, {m.d: stats.norm(frame, 1)}) == list(range(6))
    assert demands(m, [(m.d[:, 1], table({"south": 8, "north": 7}))]) == [0, 7, 0, 0, 8, 0]


def test_several_params_by_their_names_or_indices():
    m = pyo.ConcreteModel()
    m.d, m.e = pyo.Param(["1", "2"], mutable=True), pyo.Param(mutable=True)
    covering(m, [m.d["1"], m.d["2"], m.e])
    for labels in (["E", "d[2]", "d[1]"], ["e", "d['2']", "d['1']"], ["e", 2, 1]):
        values = pd.Series([3, 2, 1], labels)
        for law in (table(values), values.map(lambda value: Empirical([value]))):
            assert demands(m, [((m.d, m.e), law)]) == [1, 2, 3]


def test_references_and_slices():
    m = sites()
    m.sliced = pyo.Reference(m.site[:].d)
    m.listed = pyo.Reference([m.site[region].d for region in REGIONS])
    m.keyed = pyo.Reference({region: m.site[region].d for region in REGIONS})
    for key in (m.sliced, "sliced", m.listed, m.keyed, pyo.Reference(m.site[:].d), m.site[:].d, "site[*].d"):
        for law in (table({"east": 3, "north": 1, "south": 2}), Empirical([[1, 2, 3]])):
            assert demands(m, [(key, law)]) == [1, 2, 3]
    assert from_pyomo(m, [m.x], {m.sliced: DIE}).joint.outcomes == 6**3


def test_a_reference_to_params_that_are_not_mutable():
    m = sites()
    m.other = pyo.Block([1, 2], rule=lambda b, _: b.add_component("d", pyo.Param(initialize=1)))
    with pytest.raises(ModelError, match=re.escape("other[1].d has been replaced by its value")):
        demands(m, [(pyo.Reference(m.other[:].d), DIE)])


def test_labels_that_match_nothing_are_refused():
    m = indexed(REGIONS)
    with pytest.raises(ModelError, match=r"the law of d.*by position"):
        demands(m, {m.d: table({"c": 1, "b": 2, "a": 3})})
    assert demands(m, {m.d: table([1, 2, 3])}) == [1, 2, 3]


@pytest.mark.parametrize(
    ("index_set", "law", "message"),
    [
        (REGIONS, table({"North": 1, "South": 2, "West": 3}), "no entry named 'East'"),
        (REGIONS, table({"North": 1, "South": 2, "East": 3, "year": 4}), "the unknown label 'year'"),
        (REGIONS, {"West": DIE}, "'West', which is not one of its indices"),
        (pd.Index(REGIONS), Empirical([[1, 2, 3]]), "unordered index set, and its law has no labels"),
        (pd.Index(REGIONS), [DIE] * 3, "unordered index set"),
        (pd.Index(REGIONS), table({"a": 1, "b": 2, "c": 3}), "unordered index set, and the labels"),
    ],
)
def test_laws_that_cannot_be_placed(index_set, law, message):
    with pytest.raises(ModelError, match=re.escape(message)):
        demands(indexed(index_set), {"d": law})


def priced():
    """At x = 1 the recourse costs price² times the demand beyond 1."""
    m = indexed(REGIONS)
    m.price = pyo.Param(mutable=True)
    m.cost.set_value(m.x + m.price**2 * sum(m.y.values()))
    return m


HISTORY = pd.DataFrame({"east": [1.0, 2], "north": [3, 4], "south": [5, 6]})


@pytest.mark.parametrize(
    "laws",
    [
        lambda: {"d": DIE, "price": stats.randint(1, 7)},
        lambda: {"price": Random(DIE), "d": Empirical(HISTORY)},
        lambda: {"d": Random(Empirical(HISTORY)).clip(0) * 2, "price": 1 + Random(DIE, name="markup")},
    ],
)
def test_the_recourse_at_values_of_params(laws):
    m = priced()
    problem = pickle.loads(pickle.dumps(from_pyomo(m, [m.x], laws()).with_slacks(100)))
    by_region = {"south": 3, "East": 5, "North": 2}
    for outcome in (
        pyo.ComponentMap([(m.d, [2, 3, 5]), (m.price, 3)]),
        [(m.price, 3), *((m.d[region], v) for region, v in zip(REGIONS, [2, 3, 5], strict=True))],
        {m.d: by_region, "price": 3},
        {"d": pd.Series(by_region), "Price": 3},
        {"price": 3, "d[East]": 5, "d[South]": 3, "d[North]": 2},
        pd.Series({"price": 3} | by_region),
    ):
        decision = decide(problem, [1], outcome)
        assert (decision.status, decision.cost) == ("optimal", pytest.approx(9 * 7))
        assert_allclose(decision.y[:3], [1, 2, 4], atol=1e-6)


def test_a_result_takes_params_and_their_names():
    m = priced()
    result = solve(from_pyomo(m, [m.x], {m.d: Empirical(HISTORY), "price": Empirical([0.4, 0.5])}))
    assert result.x == pytest.approx([0], abs=1e-6)
    for outcome in ([(m.d, [1, 2, 3]), (m.price, 2)], {"d": HISTORY.iloc[0] - 1, "price": 2}):
        assert result.recourse(outcome).cost == pytest.approx(4 * 6, rel=1e-5)


def test_a_reference_is_a_key_of_an_outcome():
    m = sites()
    m.all = pyo.Reference(m.site[:].d)
    problem = from_pyomo(m, [m.x], {m.all: DIE})
    assert_allclose(
        decide(problem, [1], {m.all: {"East": 5, "North": 2, "South": 3}}).y, [1, 2, 4], atol=1e-6
    )


def test_underlying_variables_remain_keys():
    m = priced()
    history, price = Random(Empirical(HISTORY)), Random(DIE, name="price")
    problem = from_pyomo(m, [m.x], {m.d: 2 * history, "price": price + 1})
    row = HISTORY.assign(price=2).iloc[0]
    for outcome in ({history: [1, 3, 5], price: 2}, [1, 3, 5, 2], row):
        assert decide(problem, [1], outcome).cost == pytest.approx(9 * (1 + 5 + 9))


def test_a_name_with_two_meanings_is_refused():
    m = indexed(REGIONS)
    m.e = pyo.Param(mutable=True)
    m.meet[0].set_value(m.y[0] >= m.e)
    problem = from_pyomo(m, [m.x], {"e": 2 * Random(DIE, name="e")})
    assert decide(problem, [0], [(m.e, 3)]).cost == pytest.approx(6)
    with pytest.raises(ModelError, match="use the Params or the Randoms themselves"):
        decide(problem, [0], {"e": 3})


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (lambda m: {m.d: [1, 2, 3]}, "no value is given for price"),
        (lambda m: {m.d: [1, 2], "price": 1}, "have shape (3,), but got (2,)"),
        (lambda m: {m.d: {"North": 1}, "price": 1}, "'South' is missing"),
        (lambda m: {m.d: 1, "price": [1, 2]}, "price is one number"),
        (lambda m: {m.d: 1, "price": np.nan}, "price is nan"),
        (lambda m: {m.d: 1, "price": 1, "d[East]": 2}, "d[East] is given two values"),
        (lambda m: {m.d: 1, "price": 1, m.y: 2}, "y is given a value, but is not one of"),
    ],
)
def test_bad_outcomes(outcome, message):
    m = priced()
    with pytest.raises(ModelError, match=re.escape(message)):
        decide(from_pyomo(m, [m.x], {m.d: DIE, "price": stats.randint(1, 7)}), [1], outcome(m))


def test_a_param_is_no_key_for_a_problem_in_matrices():
    m = priced()
    with pytest.raises(ModelError, match="not from from_pyomo"):
        decide(make(), [1, 1], {m.d: 1})
