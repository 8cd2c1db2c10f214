"""`with_data` gives the problem that would have been stated with those numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import wbda_sto as w
from tests.oracle import extensive_form
from tests.random_problems import random_problem
from wbda_sto import Empirical, Exact, ModelError, Problem, Random, Sobol, solve

DEMAND, PRICE = Random(stats.uniform(5, 10), name="demand"), Random(Empirical([3.0, 5.0]), name="price")
RULE = Sobol(16, seed=0)


def bakery(**changes):
    statement = {
        "c": [1, 2],
        "A": [[1, 1]],
        "b": [30],
        "first_rows": "<=",
        "T": [[1, 0], [0, DEMAND / 10]],
        "W": [[1, 0], [0, 1]],
        "h": [DEMAND, 4],
        "p": [PRICE, 6],
        "second_rows": ">=",
        "x_names": ["bread", "cake"],
        "y_names": ["buy bread", "buy cake"],
        "first_row_names": ["oven"],
        "second_row_names": ["bread sales", "cake sales"],
    }
    return Problem(**statement | changes)


def numbers(problem, rule=RULE):
    form = extensive_form(problem, rule.generate(problem.joint))
    return np.concatenate(
        [form.cost, form.matrix.toarray().ravel(), form.row_lower, form.row_upper, form.lower, form.upper]
    )


FORECAST = Random(stats.norm(9, 1))
CHANGES = {
    "a cost by name": ({"c": {"cake": 3}}, {"c": [1, 3]}),
    "by index": ({"c": {0: 7}, "b": {0: 9}}, {"c": [7, 2], "b": [9]}),
    "whole": ({"c": np.array([5, 6]), "b": 12}, {"c": [5, 6], "b": [12]}),
    "a shuffled Series": ({"c": pd.Series({"cake": 8, "bread": 9})}, {"c": [9, 8]}),
    "part of one": ({"c": pd.Series({"cake": 8})}, {"c": [1, 8]}),
    "no limit": ({"b": {"oven": np.inf}}, {"b": [np.inf]}),
    "nothing": ({"c": {}, "x_bounds": {}}, {}),
    "a number beside a law": ({"h": {"cake sales": 6}}, {"h": [DEMAND, 6]}),
    "a number for a law": ({"p": {"buy bread": 4}}, {"p": [4, 6]}),
    "a law for a number": ({"h": {"cake sales": FORECAST}}, {"h": [DEMAND, FORECAST]}),
    "a variable that it has": ({"h": {"bread sales": 1.02 * DEMAND}}, {"h": [1.02 * DEMAND, 4]}),
    "whole laws": ({"h": [FORECAST, PRICE], "p": [2, DEMAND]}, {"h": [FORECAST, PRICE], "p": [2, DEMAND]}),
    "a bound": ({"x_bounds": {"cake": (1, 2)}}, {"x_bounds": [(0, None), (1, 2)]}),
    "two bounds": ({"x_bounds": {"cake": (None, 2), "bread": (1, 3)}}, {"x_bounds": [(1, 3), (None, 2)]}),
    "one pair for all": ({"y_bounds": (0, 50)}, {"y_bounds": (0, 50)}),
    "a row of a frame": (
        {"x_bounds": pd.DataFrame({"max": [4], "min": [1]}, ["cake"])},
        {"x_bounds": [(0, None), (1, 4)]},
    ),
    "a Series on one side": (
        {"x_bounds": (0, pd.Series({"cake": 4, "bread": 5}))},
        {"x_bounds": [(0, 5), (0, 4)]},
    ),
}


@pytest.mark.parametrize("case", CHANGES)
def test_it_equals_the_problem_stated_afresh(case):
    problem, (change, afresh) = bakery(), CHANGES[case]
    before, changed = numbers(problem), problem.with_data(**change)
    assert np.array_equal(numbers(changed), numbers(bakery(**afresh)))
    assert np.array_equal(numbers(pickle.loads(pickle.dumps(changed))), numbers(changed))
    assert np.array_equal(numbers(problem), before)


def test_a_law_that_nothing_uses_is_gone():
    problem = bakery(T=[[1, 0], [0, 1]]).with_data(h={"bread sales": 7})
    result = solve(problem)
    assert (problem.joint.outcomes, result.is_estimate) == (2, False)
    assert result.recourse({"price": 3.0}).status == "optimal"


def test_a_chain_of_forecasts_does_not_grow():
    problem = bakery(T=[[1, 0], [0, 1]])
    for day in range(50):
        problem = problem.with_data(h={"bread sales": stats.norm(day, 1)})
    assert (problem.joint.dimension, len(pickle.dumps(problem)) < 3 * len(pickle.dumps(bakery()))) == (
        2,
        True,
    )


def test_a_labelled_law_is_matched_by_its_labels():
    history = pd.DataFrame({"cake sales": [1.0, 2.0], "bread sales": [10.0, 20.0]})
    problem = bakery(T=[[1, 0], [0, 1]], p=[3, 6]).with_data(h=Empirical(history))
    assert problem.realise(Exact().generate(problem.joint).values[0]).h.tolist() == [10, 1]


def test_risk_slacks_and_integers_stay():
    def dressed(problem):
        return problem.with_slacks(20).with_cvar(weight=0.5, level=0.8)

    changed = dressed(bakery(x_integer=True)).with_data(c={"cake": 3}, p={"shortfall[cake sales]": 20})
    assert np.array_equal(numbers(changed), numbers(dressed(bakery(c=[1, 3]))))
    assert changed.integers == (0, 1) and changed.risk.neutral.c.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": {"pie": 1}}, r"'pie', which is not in x_names. Those are \('bread', 'cake'\)"),
        ({"c": {"buy cake": 1}}, "It belongs in p="),
        ({"b": {"cake sales": 1}}, "It belongs in h="),
        ({"x_bounds": {"buy cake": (0, 1)}}, "It belongs in y_bounds="),
        ({"c": {"cake": 1, 1: 2}}, "gives 'cake' twice"),
        ({"c": pd.Series({"cake": 8, "pie": 1})}, "pie"),
        ({"c": [1, 2, 3]}, "c has length 3, but x_names has 2"),
        ({"c": {"cake": np.nan}}, "must be finite"),
        ({"c": {"cake": "3"}}, "must be a real number"),
        ({"c": {"cake": DEMAND}}, "is random"),
        ({"b": {"oven": -np.inf}}, "nothing can meet the row oven"),
        (
            {"x_bounds": {"bread": 1, "cake": 5}},
            r"x_bounds\['bread'\] is 1, but must be a \(lower, upper\) pair",
        ),
        ({"x_bounds": {"cake": (2, 1)}}, "is crossed"),
        ({"h": 1.02 * bakery().h}, "h is random at 'bread sales', and the new value has only the fixed part"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ModelError, match=message):
        bakery().with_data(**change)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_one_entry_changes_and_no_other(seed):
    problem, rng = random_problem(seed, "plain"), np.random.default_rng(seed)
    i, extra = int(rng.integers(len(problem.h))), Random(Empirical([7.0, 9.0]))
    changed = problem.with_data(h={problem.second_row_names[i]: extra})

    def means(each):
        sample = Exact().generate(each.joint)
        outcomes = [each.realise(values) for values in sample.values]
        return sample.weights @ [
            np.r_[o.h, o.p, o.W.toarray().ravel(), o.T.toarray().ravel()] for o in outcomes
        ]

    expected = means(problem)
    expected[i] = 8
    assert means(changed) == pytest.approx(expected)


def test_on_a_problem_from_smps_files(tmp_path):
    w.write_smps(bakery(), tmp_path / "bakery", RULE)
    read = w.read_smps(tmp_path / "bakery").with_data(c={"cake": 0.5}, b={"oven": 12})
    assert solve(read).objective == pytest.approx(solve(bakery(c=[1, 0.5], b=[12]), RULE).objective)


def pyomo_model(demand, cost=None):
    import pyomo.environ as pyo

    m = pyo.ConcreteModel()
    m.demand, m.cost = (
        pyo.Param(initialize=demand, mutable=True),
        pyo.Param(initialize=cost or 1, mutable=True),
    )
    m.order, m.buy = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.meet = pyo.Constraint(expr=m.order + m.buy >= m.demand)
    m.total = pyo.Objective(expr=m.cost * m.order + 3 * m.buy)
    return m


def test_parameters_and_scenarios_keep_their_names():
    m = pyomo_model(1)
    by_parameter = w.from_pyomo(m, [m.order], [(m.demand, Empirical([2.0, 6.0]))])
    by_scenario = w.from_scenarios({"low": pyomo_model(2), "high": pyomo_model(6)}, ["order"])
    for problem, outcome in ((by_parameter, {"demand": 6}), (by_scenario, "high")):
        result = solve(problem.with_data(c={"order": 2}, p={"buy": 3.5}))
        assert (result.x[0], result.recourse(outcome).cost) == pytest.approx((2, 14))


def test_a_first_stage_cost_that_a_reader_has_moved_is_not_added_to():
    problem = w.from_scenarios([pyomo_model(2, cost=1), pyomo_model(6, cost=2)], ["order"])
    with pytest.raises(ModelError, match=r"stands in p, as that of 'copy\[order\]'"):
        problem.with_data(c={"order": 2})
    assert solve(problem.with_data(p={"copy[order]": 2})).objective == pytest.approx(10)
