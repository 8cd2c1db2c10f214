"""Pyomo models give the same problems as their matrix forms, and as Pyomo's own values of their rows."""

import io
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo import dae
from pyomo.core.expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction
from scipy import stats

from distributions import Empirical, ModelError, ModelWarning, MultivariateNormal, Random
from tests.model.small import at_mean
from tests.oracle import solve_extensive
from wbda_sto.builtin import farmer
from wbda_sto.formats.pyomo import from_pyomo, load_into_pyomo
from wbda_sto.model import Problem
from wbda_sto.rules import Exact, Sobol

CROPS = ["wheat", "corn", "beets"]
YIELDS = {"wheat": 2.5, "corn": 3.0, "beets": 20.0}
UNIFORM_YIELDS = {crop: stats.uniform(0.8 * mean, 0.4 * mean) for crop, mean in YIELDS.items()}
DIE = stats.randint(1, 7)


def pyomo_farmer():
    m = pyo.ConcreteModel(name="farm")
    m.crop_yield = pyo.Param(CROPS, initialize=YIELDS, mutable=True)
    m.acres = pyo.Var(CROPS, within=pyo.NonNegativeReals)
    m.buy = pyo.Var(CROPS[:2], within=pyo.NonNegativeReals)
    m.sell = pyo.Var(CROPS, bounds=lambda m, crop: (0, 6000 if crop == "beets" else None))
    m.dump = pyo.Var(within=pyo.NonNegativeReals)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    m.harvest = pyo.Expression(CROPS, rule=lambda m, crop: m.crop_yield[crop] * m.acres[crop])
    need = {"wheat": 200, "corn": 240}
    m.feed = pyo.Constraint(CROPS[:2], rule=lambda m, c: m.harvest[c] + m.buy[c] - m.sell[c] >= need[c])
    m.beets = pyo.Constraint(expr=m.sell["beets"] + m.dump <= m.harvest["beets"])

    def dot(prices, variable):
        return sum(price * entry for price, entry in zip(prices, variable.values(), strict=True))

    income = dot([170, 150, 36], m.sell) + 10 * m.dump
    m.profit = pyo.Objective(
        expr=income - dot([150, 230, 260], m.acres) - dot([238, 210], m.buy), sense=pyo.maximize
    )
    return m


def small():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Param(mutable=True, initialize=0), pyo.Param(mutable=True, initialize=1)
    m.x, m.y = pyo.Var(bounds=(0, 10)), pyo.Var(within=pyo.NonNegativeReals)
    m.row = pyo.Constraint(expr=m.x + m.y >= m.a)
    m.cost = pyo.Objective(expr=m.x + 2.5 * m.y)
    return m


def optimum(problem):
    return solve_extensive(problem, Exact()).objective


def test_farmer():
    m = pyomo_farmer()
    problem = from_pyomo(m, first_stage=[m.acres], random={m.crop_yield: UNIFORM_YIELDS})
    ours, theirs = (solve_extensive(p, Sobol(64, seed=1)) for p in (problem, farmer()))
    assert ours.objective == pytest.approx(-theirs.objective, rel=1e-9)
    assert_allclose(ours.x, theirs.x)
    assert problem.x_names == ("acres[wheat]", "acres[corn]", "acres[beets]")
    assert problem.y_names[0] == "buy[wheat]"
    assert (problem.name, problem.first_row_names) == ("farm", ("land",))
    assert problem.second_row_names == ("feed[wheat]", "feed[corn]", "beets")


def test_correlated_yields_by_column_name_give_the_published_value():
    m = pyomo_farmer()
    history = pd.DataFrame({crop: np.array([0.8, 1, 1.2]) * YIELDS[crop] for crop in reversed(CROPS)})
    assert optimum(from_pyomo(m, m.acres, {m.crop_yield: Empirical(history)})) == pytest.approx(108390)


def test_random_w_t_h_and_p_with_one_law_for_a_tuple():
    m = small()
    m.row.set_value(m.b * m.x + m.a * m.b * m.y >= 3 * m.a + 1)
    m.cost.set_value(m.x + m.y / m.b + 4)
    law = Empirical([[1, 0.5], [2, 0.75], [3, 0.6]], weights=[0.2, 0.5, 0.3])
    a, b = Random(law)
    matrices = Problem(
        c=[1], x_bounds=(0, 10), T=[[b]], W=[[a * b]], h=[3 * a + 1], p=[1 / b], second_rows=">=", offset=4
    )
    for random in ([((m.a, m.b), law)], {("a", "b"): law}, pyo.ComponentMap([(m.a, a), (m.b, b)])):
        assert optimum(from_pyomo(m, [m.x], random)) == pytest.approx(optimum(matrices))


EXPRESSIONS = [
    lambda m: m.a * m.x - m.y * m.b,
    lambda m: (m.a + 2) * (m.b - m.a) * (m.x + 3 * m.y + m.a),
    lambda m: (m.x + m.a) / (m.b + m.a) - m.y / 4,
    lambda m: m.a**2 * m.x + 2**m.b * m.y + m.a**m.b,
    lambda m: pyo.exp(m.a) * m.x + pyo.log10(m.b) * m.y + pyo.atan(m.a) + abs(m.a - 9) + pyo.ceil(m.b),
    lambda m: MaxExpression((m.a, m.b, 1)) * m.x + MinExpression((2, m.a)) * m.y,
    lambda m: pyo.Expr_if(m.a >= 1, m.x, m.b * m.y) + pyo.Expr_if(m.a < m.b, 1, 2),
    lambda m: pyo.Expr_if(pyo.inequality(1, m.a, 3), m.x, 0) + pyo.Expr_if(m.a == 0.5, m.y, 7),
    lambda m: pyo.Expr_if(m.zero == 0, m.y, m.y * m.x) + m.x ** (m.zero + 1) + pyo.cos(m.zero),
    lambda m: m.fixed * m.y * m.a + pyo.sqrt(m.fixed) * m.x,
    lambda m: -(m.a * m.y + m.x),
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
@pytest.mark.parametrize("values", [(0.5, 1.25), (2.5, 0.75)])
def test_a_row_has_the_value_that_pyomo_gives_it(expression, values):
    m = small()
    m.zero, m.fixed = pyo.Param(mutable=True, initialize=0), pyo.Var(within=pyo.Integers)
    m.fixed.fix(4)
    m.row.set_value(expression(m) == 0)
    m.other = pyo.Constraint(expr=m.y <= m.a + m.b)
    problem = from_pyomo(m, [m.x], {("a", "b"): Empirical([values])})
    outcome = at_mean(problem)
    (m.a, m.b), m.x, m.y = values, 1.7, 2.3
    assert (outcome.T @ [1.7] + outcome.W @ [2.3] - outcome.h)[0] == pytest.approx(pyo.value(expression(m)))


def test_ways_to_give_an_indexed_param_its_laws():
    m = small()
    m.d = pyo.Param([1, 2], ["p", "q", "r"], mutable=True, default=9)
    m.rows = pyo.Constraint(m.d.index_set(), rule=lambda m, i, j: m.y >= m.d[i, j])
    table = np.arange(6.0).reshape(2, 3)

    def read(random):
        problem = from_pyomo(m, ["x"], random)
        return problem.joint.outcomes, list(at_mean(problem).h[1:])

    assert read({m.d: DIE}) == (6**6, [3.5] * 6)
    assert read({m.d: Random(DIE)}) == (6, [3.5] * 6)
    assert read({m.d: Empirical([table])}) == (1, list(range(6)))
    assert read({m.d: [Empirical([v]) for v in range(6)]}) == (1, list(range(6)))
    assert read({m.d: {(2, "p"): Random(DIE)}, "d[1,q]": Random(DIE)}) == (36, [9, 3.5, 9, 3.5, 9, 9])
    for twice in ({m.d: [DIE] * 6}, {"d[2,p]": DIE, "d[1,q]": DIE}, [(m.d[1, :], DIE), (m.d[2, :], DIE)]):
        with pytest.raises(ModelError, match="one variable or two"):
            read(twice)
    assert read([(m.d[2, :], Empirical([[1, 2, 3]]))]) == (1, [9, 9, 9, 1, 2, 3])
    with pytest.raises(ModelError, match=re.escape("d has shape (2, 3), but its law has shape (3, 2)")):
        read({m.d: Empirical([table.T])})


def test_a_sparse_param_takes_a_law_for_its_defined_entries():
    m = small()
    m.d = pyo.Param([1, 2, 3], initialize={1: 0, 3: 0}, mutable=True)
    m.rows = pyo.Constraint([1, 3], rule=lambda m, i: m.y >= m.d[i])
    for law in (Empirical([[5, 6]]), [Empirical([5]), Empirical([6])]):
        assert list(at_mean(from_pyomo(m, [m.x], {m.d: law})).h) == [0, 5, 6]


def test_ranges_random_bounds_and_infinite_sides():
    m = small()
    m.y.setlb(m.a - 3)
    m.x.setub(m.a + 1)
    m.far = pyo.Param(mutable=True, initialize=np.inf)
    m.band = pyo.Constraint(expr=(m.a - 9, m.y - m.x, m.a))
    m.half = pyo.Constraint(expr=(1, m.x, m.far))
    problem = from_pyomo(m, [m.x], {"a": DIE})
    assert problem.first_row_names == ("half",)
    assert problem.second_row_names == ("row", "band.lower", "band.upper", "x.upper", "y.lower")
    assert (problem.y_lower[0], problem.x_upper[0]) == (0, np.inf)
    assert optimum(problem) == pytest.approx(2 + 2.5 * (1 + 2 + 3 + 4) / 6)


def test_random_first_stage_cost_and_constant_keep_their_distribution():
    m = small()
    m.row.set_value(m.x >= 2)
    m.cost.set_value((m.a + 1) * m.x + m.a + 5)
    problem = from_pyomo(m, [m.x], {"a": DIE})
    assert problem.x_names == ("x",)
    assert optimum(problem) == pytest.approx(3 * 3.5 + 7)
    assert optimum(problem.with_cvar(weight=1, level=0.5)) == pytest.approx(3 * 5 + 7)


def test_a_random_row_without_recourse_holds_in_every_outcome():
    m = small()
    m.y.fix(1)
    assert optimum(from_pyomo(m, [m.x], {"a": DIE})) == pytest.approx(5 + 2.5)


def test_rows_of_fixed_variables():
    m = small()
    m.z = pyo.Var()
    m.z.fix(0.1)
    m.rounded = pyo.Constraint(expr=3 * m.z == 0.3)
    m.always = pyo.Constraint(rule=lambda m: pyo.Constraint.Feasible)
    assert not from_pyomo(m, [m.x], {"a": DIE}).b.any()
    m.z.fix(0.2)
    assert solve_extensive(from_pyomo(m, [m.x], {"a": DIE}), Exact()).status == "infeasible"


def test_blocks_slices_and_inactive_parts():
    m = pyo.ConcreteModel()

    def site(block, i):
        block.demand = pyo.Param(mutable=True)
        block.plan = pyo.Block()
        block.plan.x, block.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        block.meet = pyo.Constraint(expr=block.plan.x + block.y >= i * block.demand)

    m.site = pyo.Block([1, 2, 3], rule=site)
    m.site[3].deactivate()
    m.cost = pyo.Objective(expr=sum(m.site[i].plan.x + 2.5 * m.site[i].y for i in (1, 2)))
    random = [([m.site[1].demand, m.site[2].demand], DIE)]
    for first_stage in (m.site[:].plan.x, [m.site[i].plan for i in m.site], "site[*].plan.x"):
        problem = from_pyomo(m, first_stage, random)
        assert problem.x_names == ("site[1].plan.x", "site[2].plan.x", "site[3].plan.x")
        assert optimum(problem) == pytest.approx(3 * (4 + 2.5 * 3 / 6))


def test_a_deep_chain_of_expressions():
    m = small()
    m.stock = pyo.Expression(range(3000), rule=lambda m, t: m.stock[t - 1] + m.a if t else m.y)
    m.row.set_value(m.stock[2999] == 0)
    assert at_mean(from_pyomo(m, [m.x], {"a": DIE})).h == pytest.approx([-2999 * 3.5])


def test_integer_recourse_is_kept_unless_relaxed():
    m = small()
    m.open = pyo.Var(["north"], within=pyo.Binary)
    m.gate = pyo.Constraint(expr=m.x <= 3 * m.open["north"])
    problem = from_pyomo(m, [m.x], {"a": DIE})
    assert [problem.y_names[j] for j in problem.y_integers] == ["open[north]"]
    assert optimum(from_pyomo(m, [m.x, m.open], {"a": DIE}, relax=True)) == pytest.approx(3 + 2.5)


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.x + 2 * m.x * m.y <= 1), "constraint bad: 2*x*y is not linear"),
        (lambda m: pyo.Constraint(expr=pyo.log(m.y) <= 1), "log(y) is not linear"),
        (lambda m: pyo.Constraint(expr=m.a / m.y <= 1), "a/y is not linear"),
        (lambda m: pyo.Constraint(expr=m.y**m.a <= 1), "y**a is not linear"),
        (lambda m: pyo.Constraint(expr=pyo.Expr_if(m.x >= 1, 1, m.y) <= 1), "is not linear"),
        (lambda m: pyo.Constraint(expr=m.y <= m.a / (m.b - 1)), "divides by zero"),
        (lambda m: pyo.Constraint(expr=m.y <= pyo.log(m.b - 2)), "log(b - 2) cannot be evaluated"),
        (lambda m: pyo.Constraint(expr=m.y * (m.b * np.inf) <= 1), "coefficient of y in bad"),
        (lambda m: pyo.Constraint(expr=m.y >= m.b * np.inf), "constant term in bad"),
        (lambda m: pyo.Constraint(expr=m.y <= m.unset), "unset has no numerical value"),
        (lambda m: pyo.Objective(expr=m.x), "one active objective, but has cost, bad"),
        (lambda m: pyo.SOSConstraint(var=m.v, sos=1), "bad is a SOSConstraint"),
        (lambda m: Disjunction(expr=[[m.x <= 1], [m.y <= 1]]), "is a Disjunct"),
    ],
)
def test_what_a_linear_program_cannot_hold_is_named(component, message):
    m = small()
    m.v, m.unset = pyo.Var([1, 2]), pyo.Param(mutable=True)
    m.bad = component(m)
    with pytest.raises(ModelError, match=re.escape(message)):
        from_pyomo(m, [m.x], {"a": DIE})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda m: (m, [], {"a": DIE}), "first_stage is empty"),
        (lambda m: (m, ["z"], {"a": DIE}), "no component of that name"),
        (lambda m: (m, ["x[["], {"a": DIE}), "no component of that name"),
        (lambda m: (m, [m.a], {"a": DIE}), "a, which is not a Var"),
        (lambda m: (m, [(other := small()).x, other], {"a": DIE}), "another model"),
        (lambda m: (m, [m.x, m.y], {}), "no constraint holds a recourse variable"),
        (lambda m: (m, [m.x], {"y": DIE}), "y, which is not a Param"),
        (lambda m: (m, [m.x], {m.frozen: DIE}), "mutable=True"),
        (lambda m: (m, [m.x], [(m.frozen[1], DIE)]), "mutable=True"),
        (lambda m: (m, [m.x], {"a": 3}), "not a law"),
        (lambda m: (m, [m.x], DIE), "must be a mapping"),
        (lambda m: (m, [m.x], {"a": stats.norm(0, -1)}), "a: "),
        (lambda m: (m, [m.x], [(m.a, DIE), ("a", DIE)]), "a is given two laws"),
        (lambda m: (m, [m.x], {("a", "b"): MultivariateNormal([0] * 3, np.eye(3))}), "a, b has 2 entries"),
        (lambda m: (pyo.AbstractModel(), ["x"], {}), "create_instance"),
        (lambda m: ("model.py", ["x"], {}), "ConcreteModel"),
    ],
)
def test_bad_arguments(arguments, message):
    m = small()
    m.frozen = pyo.Param([1], initialize=2)
    with pytest.raises(ModelError, match=re.escape(message)):
        from_pyomo(*arguments(m))


def test_a_law_that_nothing_uses_gets_a_warning():
    m = small()
    m.more = pyo.Constraint(expr=m.y <= 9 * pyo.value(m.b))
    with pytest.warns(ModelWarning, match="^b is given a law"):
        from_pyomo(m, [m.x], {"a": DIE, "b": DIE})


def test_a_model_in_which_nothing_is_random_gets_a_warning():
    m = small()
    m.a = 3
    with pytest.warns(ModelWarning, match="nothing in the model is random"):
        assert optimum(from_pyomo(m, [m.x])) == pytest.approx(3)


@pytest.mark.parametrize(
    "relation",
    [
        lambda m: m.y <= m.far + m.a,
        lambda m: m.y - m.far <= m.x,
        lambda m: m.a * m.y + m.far >= 0,
        lambda m: m.y + m.far <= m.far,
        lambda m: (-m.far, m.x - m.far, 1),
    ],
)
def test_a_row_with_no_limit_is_left_out(relation):
    m = small()
    m.far = pyo.Param(mutable=True, initialize=np.inf)
    m.free = pyo.Constraint(expr=relation(m))
    m.y.setub(m.far + m.a)
    problem = from_pyomo(m, [m.x], {"a": DIE})
    assert (problem.first_row_names, problem.second_row_names) == ((), ("row",))
    assert optimum(problem) == pytest.approx(4 + 2.5 * 3 / 6)


def test_the_only_recourse_row_may_have_no_limit():
    m = small()
    m.far = pyo.Param(mutable=True, initialize=np.inf)
    m.row.set_value(m.x + m.y <= m.far)
    m.y.setub(2)
    m.cost.set_value(m.x - m.a * m.y)
    problem = from_pyomo(m, [m.x], {"a": DIE})
    assert (list(problem.h), optimum(problem)) == ([np.inf], pytest.approx(-7))


def tank():
    """A tank is filled with x, drains at the rate a for one unit of time, and pays for the level it holds."""
    m = pyo.ConcreteModel()
    m.t, m.a, m.x = dae.ContinuousSet(bounds=(0, 1)), pyo.Param(mutable=True), pyo.Var()
    m.level = pyo.Var(m.t, bounds=(0, None))
    m.rate = dae.DerivativeVar(m.level)
    m.start = pyo.Constraint(expr=m.level[0] == m.x)
    m.drain = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == -m.a)
    m.held = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.level[t])
    m.cost = pyo.Objective(rule=lambda m: m.held)
    return m


@pytest.mark.parametrize("scheme", ["dae.finite_difference", "dae.collocation"])
def test_a_discretised_model(scheme):
    m = tank()
    with pytest.raises(ModelError, match="the ContinuousSet t is not discretised"):
        from_pyomo(m, [m.x], {"a": DIE})
    pyo.TransformationFactory(scheme).apply_to(m, nfe=4)
    assert optimum(from_pyomo(m, [m.x], {"a": DIE})) == pytest.approx(6 - 3.5 / 2, rel=1e-5)
    m.late = dae.DerivativeVar(m.level, wrt=(m.t, m.t))
    with pytest.raises(ModelError, match="the DerivativeVar late is not discretised"):
        from_pyomo(m, [m.x], {"a": DIE})


def test_ordered_sets_declared_by_suffixes():
    m = small()
    m.dual, m.part = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Block()
    m.part.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    plain = optimum(from_pyomo(m, [m.x], {"a": DIE}))
    m.part.sosno[m.x] = m.part.sosno[m.y] = 1
    with pytest.raises(ModelError, match=r"part\.sosno declares special ordered sets"):
        from_pyomo(m, [m.x], {"a": DIE})
    m.part.sosno.direction = pyo.Suffix.LOCAL
    with pytest.warns(ModelWarning, match="SOS"):
        from_pyomo(m, [m.x], {"a": DIE})
    m.part.sosno.deactivate()
    assert optimum(from_pyomo(m, [m.x], {"a": DIE})) == plain == pytest.approx(4 + 2.5 * 3 / 6)


def test_the_model_is_left_unchanged():
    m = pyomo_farmer()
    before, after = io.StringIO(), io.StringIO()
    m.pprint(before)
    from_pyomo(m, [m.acres], {m.crop_yield: UNIFORM_YIELDS})
    m.pprint(after)
    assert before.getvalue() == after.getvalue()


def test_loading_a_solution():
    m = pyomo_farmer()
    m.acres["corn"].fix(100)
    problem = from_pyomo(m, [m.acres], {m.crop_yield: UNIFORM_YIELDS}).with_cvar(weight=0.5, level=0.8)
    problem = problem.reformulated()  # whose x, like that of a result, ends in value_at_risk
    x = solve_extensive(problem, Sobol(16, seed=0)).x
    load_into_pyomo(m, SimpleNamespace(x=x, x_names=problem.x_names))
    assert [m.acres[crop].value for crop in CROPS] == [x[0], 100, x[2]]
    assert x[:3].sum() == pytest.approx(500)
    with pytest.raises(ModelError, match="another model"):
        load_into_pyomo(small(), SimpleNamespace(x=x, x_names=problem.x_names))
    with pytest.raises(ModelError, match="no decision"):
        load_into_pyomo(m, SimpleNamespace(x=x * np.nan, x_names=problem.x_names))
