"""One Pyomo model a scenario gives the optimum of the extensive form that Pyomo builds and HiGHS solves."""

import gc
import pickle
import re
import weakref

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpisppy.tests.examples import apl1p, farmer
from mpisppy.utils import sputils
from numpy.testing import assert_allclose

from distributions import ModelError, ModelWarning
from tests.formats.scenario_models import DEMAND, extensive_optimum, highs_optimum, stall
from tests.oracle import solve_extensive
from wbda_sto import Exact, from_scenarios, load_into_pyomo, simulate, solve, value_of_information
from wbda_sto.formats.scenario_models.creator import from_creator


def stalls(**changes):
    return {name: stall(demand, **changes) for name, demand in DEMAND.items()}


def optimum(problem):
    return solve_extensive(problem, Exact()).objective


@pytest.mark.parametrize(
    ("module", "count", "arguments"),
    [(farmer, 3, {}), (farmer, 12, {"crops_multiplier": 2, "sense": pyo.maximize}), (apl1p, 40, {})],
)
def test_the_examples_of_mpi_sppy_agree_with_its_extensive_form(module, count, arguments):
    names = module.scenario_names_creator(count)
    whole = sputils.create_EF(names, module.scenario_creator, {"num_scens": count, **arguments})
    expected = highs_optimum(whole)
    result = solve(from_creator(vars(module), count, arguments=arguments), threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-7))
    assert_allclose(result.x, [variable.value for variable in whole.ref_vars.values()], rtol=1e-4, atol=1e-3)
    assert optimum(from_scenarios(getattr(whole, name) for name in names)) == pytest.approx(expected)


def test_the_farmer_has_its_published_values():
    problem = from_scenarios(farmer.scenario_creator(f"scen{k}") for k in range(3))
    assert optimum(problem) == pytest.approx(-108390)
    assert problem.joint.size == 6  # each yield stands in two rows
    worth = value_of_information(problem, threads=1)
    assert (worth.evpi.mean, worth.vss.mean) == (
        pytest.approx(7015.56, abs=0.01),
        pytest.approx(1150, abs=0.01),
    )


def random_scenario(seed, k, maximize):
    """Anything may differ from scenario 0, or be absent. x = y = 1 is feasible, and all is bounded."""
    common, own = np.random.default_rng(seed), np.random.default_rng([seed, k])

    def draw(*options):
        shared, varies = common.choice(len(options)), common.random() < 0.35
        return options[own.choice(len(options)) if varies else shared]

    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(2)), pyo.Var(range(4))
    m.rows, cost, variables = pyo.Constraint(range(20)), draw(0, 3, -7), []
    for j, v in enumerate([*m.x.values(), *m.y.values()]):
        lower, upper = draw((0, None), (0, None), (0, 2), (0, 3), (-1, 4), (None, 2), (None, None), (1, 1))
        v.bounds, price, state = (lower, upper), draw(0, 1, -2, 2.5), draw("free", "free", "absent", "fixed")
        if state == "absent" and j >= 2:
            continue
        if state == "fixed":
            v.fix(1)
        variables.append((j, v))
        m.rows[10 + j], cost = (-5, v, 6), cost + price * v
    for i in range(5):
        factors, reach = [draw(0, 0, 1, -1, 2) for _ in range(6)], draw(2, 6, 6)
        body = sum(factors[j] * (v - 1) for j, v in variables if j < reach)
        sides = draw((None, 1), (None, 2), (-1, None), (-2, 1), (0, 0), None)
        if sides and not isinstance(body, int):
            m.rows[i] = body == 0 if sides == (0, 0) else (sides[0], body, sides[1])
    m.spare = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=cost + m.spare, sense=pyo.maximize if maximize else pyo.minimize)
    return m


@pytest.mark.filterwarnings("ignore:the . scenarios are all the same")
@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4), st.booleans())
def test_any_difference_between_scenarios(seed, count, maximize):
    weights = np.random.default_rng(seed).dirichlet(np.full(count, 5))
    models = [random_scenario(seed, k, maximize) for k in range(count)]
    result = solve(from_scenarios(models, "x", probabilities=weights), threads=1)
    costs = []
    for k, model in enumerate(models):  # the plan and its recourse, priced and checked by Pyomo
        load_into_pyomo(model, result)
        load_into_pyomo(model, result.recourse(k))
        costs.append(pyo.value(model.cost))
        assert min(min(row.lslack(), row.uslack()) for row in model.rows.values()) > -1e-5
    expected = extensive_optimum(models, weights)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, abs=1e-5))
    assert weights @ costs == pytest.approx(expected, abs=1e-4)


def test_names_show_in_simulate_and_choose_a_recourse():
    result = solve(from_scenarios(stalls(), ["x"], probabilities=[0.2, 0.5, 0.3]), threads=1)
    assert (result.x[0], result.objective) == (pytest.approx(100), pytest.approx(5 * 92 - 200))
    table = simulate(result.problem, result.x, threads=1).to_pandas()
    assert list(table.index) == list(DEMAND)
    assert_allclose(table[["sell", "weight"]], [[60, 0.2], [100, 0.5], [100, 0.3]], atol=1e-5)
    assert result.recourse("wet").y == pytest.approx([60])
    assert result.recourse({"demand": 77}).y == pytest.approx([77])
    with pytest.raises(ModelError, match=r"no scenario is named 'snow'.*'wet'"):
        result.recourse("snow")
    with pytest.raises(ModelError, match="by its name"):
        result.recourse(stall(3))
    averse = pickle.loads(pickle.dumps(result.problem)).with_cvar(weight=1, level=0.8)
    assert solve(averse, threads=1).recourse("wet").y[0] == pytest.approx(60, abs=1e-4)


@pytest.mark.parametrize("bounds", [(0, None), (None, 0), (None, None), (2, 9)])
def test_a_variable_that_a_scenario_lacks_is_zero_there(bounds):
    models = stalls()
    sunny = models["sunny"]
    sunny.extra = pyo.Var(bounds=bounds)
    sunny.cap = pyo.Constraint(expr=(-3, sunny.extra, 4))
    sunny.profit.expr += sunny.extra
    result = solve(from_scenarios(models, "x"), threads=1)
    extra = [result.recourse(name).y[1] for name in DEMAND]
    assert extra == pytest.approx([0, 0, 0 if bounds[1] == 0 else 4], abs=1e-5)
    assert result.recourse("wet").duals[2:4] == pytest.approx([0, 0], abs=1e-6)


def test_first_stage_costs_and_constants_keep_their_distribution():
    models = stalls()
    for k, model in enumerate(models.values()):
        model.x.setlb(50)
        model.profit.expr += 10 * k - k * model.x
    table = simulate(from_scenarios(models, "x"), [50], threads=1).to_pandas()
    assert list(table["cost"]) == pytest.approx([150, 110, 70])


def test_a_first_stage_row_that_differs_holds_in_every_scenario():
    models = stalls()
    for model in models.values():
        model.oven = pyo.Constraint(expr=model.x <= 500)
    models["mild"].flour = pyo.Constraint(expr=2 * models["mild"].x <= 140)
    problem = from_scenarios(models, "x")
    assert (problem.first_row_names, problem.second_row_names) == (("oven",), ("stock", "demand", "flour"))
    assert solve(problem, threads=1).x == pytest.approx([70])


def test_one_model_is_held_at_a_time():
    alive = []

    def build(demand):
        gc.collect()
        assert not any(reference() for reference in alive)
        model = stall(demand)
        alive.append(weakref.ref(model))
        return model

    assert from_scenarios(((name, build(d)) for name, d in DEMAND.items()), "x").joint.outcomes == 3


def test_one_model_may_be_changed_between_scenarios():
    def reused():
        model = stall(0)
        for demand in DEMAND.values():
            model.demand.set_value(model.sell <= demand)
            yield model

    assert optimum(from_scenarios(reused(), "x")) == pytest.approx(optimum(from_scenarios(stalls(), "x")))


def sites(demand):
    m = stall(demand)
    m.build, m.builder = pyo.Var(["a", "b"], [1, 2]), pyo.Var()
    m.plan = pyo.Block([1, 2], rule=lambda b: setattr(b, "size", pyo.Var(["1"])))
    return m


@pytest.mark.parametrize(
    ("first_stage", "expected"),
    [
        (["build"], "build[a,1] build[a,2] build[b,1] build[b,2]"),
        (["build[*,2]", "x"], "build[a,2] build[b,2] x"),
        (["build[b, 1]", "build?r"], "build[b,1] builder"),
        (["plan[2]"], "plan[2].size['1']"),
        (["plan[*].size"], "plan[1].size['1'] plan[2].size['1']"),
        (lambda m: [m.x, m.build["a", :], m.plan[1]], "x build[a,1] build[a,2] plan[1].size['1']"),
    ],
)
def test_names_and_patterns(first_stage, expected):
    models = [sites(1), sites(2)]
    first_stage = first_stage(models[0]) if callable(first_stage) else first_stage
    assert from_scenarios(models, first_stage).x_names == tuple(expected.split())


def test_probabilities_by_name_by_mark_and_scaled():
    expected, by_name = 5 * 92 - 200, {"sunny": 0.3, "wet": 0.2, "mild": 0.5}
    for weights in (by_name, pd.Series(by_name), pd.Series([0.2, 0.5, 0.3])):
        assert optimum(from_scenarios(stalls(), "x", probabilities=weights)) == pytest.approx(expected)
    with pytest.warns(ModelWarning, match=r"sum to 0\.98,"):
        rounded = from_scenarios(stalls(), "x", probabilities=[0.196, 0.49, 0.294])
    assert optimum(rounded) == pytest.approx(expected)
    with pytest.warns(ModelWarning, match=r"probability 0 \(wet\)"):
        assert optimum(from_scenarios(stalls(), "x", probabilities=[0, 1 - 1e-9, 1e-9])) == pytest.approx(300)
    models = stalls()
    for name, model in models.items():
        model._mpisppy_probability = by_name[name]
        sputils.attach_root_node(model, 0, [model.x])
    assert optimum(from_scenarios(models)) == pytest.approx(expected)
    models["wet"]._mpisppy_probability = "uniform"
    with pytest.raises(ModelError, match="but not wet"):
        from_scenarios(models)


@pytest.mark.parametrize("chances", [(0.2, 0.05, 0.3), (2, 5, 3), (20, 50, 30), (0.2, 0.5, 0.321), (0, 0, 0)])
def test_probabilities_that_do_not_sum_to_one_are_refused(chances):
    models, message = stalls(), f"sum to {sum(chances):g}, not 1. Is a scenario missing"
    for stated in (chances, dict(zip(models, chances, strict=True))):
        with pytest.raises(ModelError, match=message):
            from_scenarios(models, "x", probabilities=stated)
    for model, chance in zip(models.values(), chances, strict=True):
        model._mpisppy_probability = chance
    with pytest.raises(ModelError, match=message):
        from_scenarios(models, "x")


def test_equal_scenarios_get_a_warning_and_keep_their_names():
    with pytest.warns(ModelWarning, match="all the same"):
        problem = from_scenarios({"a": stall(5), "b": stall(5)}, "x")
    assert list(simulate(problem, [4], threads=1).to_pandas()["cost"].items()) == [
        (name, pytest.approx(12)) for name in "ab"
    ]


def test_a_recourse_that_is_integer_in_one_scenario_is_refused_unless_relaxed():
    models = stalls()
    models["mild"].sell.domain = pyo.NonNegativeIntegers
    with pytest.raises(ModelError, match="sell is an integer in scenario mild, and continuous in"):
        from_scenarios(models, "x")
    assert optimum(from_scenarios(models, "x", relax=True)) == pytest.approx(5 * 260 / 3 - 200)


def changed(change):
    models = stalls()
    change(models["mild"])
    return models


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: ([], "x"), "scenarios is empty"),
        (lambda: (stall(1), "x"), "a single model"),
        (lambda: (3, "x"), "must list Pyomo models or files"),
        (lambda: ([stall(1), None], "x"), "scenario 1 is a NoneType"),
        (lambda: ([pyo.AbstractModel()], "x"), "create_instance"),
        (lambda: ([("a", stall(1)), ("a", stall(2))], "x"), "2 scenarios are named 'a'"),
        (lambda: (stalls(), None), "nothing marks its first stage"),
        (lambda: (stalls(), []), "first_stage is empty"),
        (lambda: (stalls(), [1]), "not a name or a pattern"),
        (lambda: (stalls(), ["x", "sel"]), "'sel', which matches no variable. Did you mean 'sell'?"),
        (lambda: (changed(lambda m: m.profit.set_sense(pyo.minimize)), "x"), "scenario mild: it minimises"),
        (lambda: (changed(lambda m: m.sell.setub(-1)), "x"), "scenario mild: no number meets the bounds of"),
        (
            lambda: (changed(lambda m: m.stock.set_value(m.x * m.sell <= 1)), "x"),
            "mild: constraint stock: x*",
        ),
        (
            lambda: (changed(lambda m: m.stock.set_value(m.x * np.nan <= 1)), "x"),
            "of x in stock is not finite",
        ),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ModelError, match=re.escape(message)):
        from_scenarios(*arguments())


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([0.5, 0.5], "there are 3 scenarios"),
        ([0.5, 0.7, -0.2], "scenario sunny has the negative"),
        ({"wet": 0.2, "mild": 0.5, "dry": 0.3}, "dry"),
        ([0.5, np.nan, 0.5], "finite"),
    ],
)
def test_bad_probabilities(weights, message):
    with pytest.raises(ModelError, match=message):
        from_scenarios(stalls(), "x", probabilities=weights)
