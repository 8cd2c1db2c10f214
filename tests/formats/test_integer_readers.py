"""Integer first stages from Pyomo, scenario models and SMPS files, and the sense in a core's comments."""

import numpy as np
import pytest

from distributions import Empirical
from wbda_sto import (
    Cells,
    Exact,
    Importance,
    ModelError,
    ModelWarning,
    Problem,
    from_pyomo,
    from_scenarios,
    load_into_pyomo,
    read_smps,
    simulate,
    solve,
    write_smps,
)
from wbda_sto.formats.relax import read_relax

pyo = pytest.importorskip("pyomo.environ")
highspy = pytest.importorskip("highspy")
scip = pytest.importorskip("pyscipopt")
pytestmark = pytest.mark.filterwarnings("error::distributions.ModelWarning")

# A machine costs 30 and makes 10, and a unit short costs 7. Three machines leave 4 short on the high day.
DEMANDS = {"low": 13, "high": 34}
WHOLE, RELAXED = 3 * 30 + 7 * 4 / 2, 3.4 * 30

CORE = """NAME shop
ROWS
 N cost
 L room
 G meet
COLUMNS
 M 'MARKER' 'INTORG'
 buy cost 30 room 1
 buy meet 10
 M 'MARKER' 'INTEND'
 short cost 7 meet 1
RHS
 RHS room 9 meet 13
BOUNDS
 PL BND buy
ENDATA
"""
STOCH = """STOCH shop
SCENARIOS
 SC low ROOT 0.5 B
 RHS meet 13
 SC never ROOT 0 B
 RHS meet 99
 SC high ROOT 0.5 B
 RHS meet 34
ENDATA
"""


def save(folder, core=CORE, stoch=STOCH):
    (folder / "shop.cor").write_text(core)
    (folder / "shop.tim").write_text("TIME shop\nPERIODS\n buy room A\n short meet B\nENDATA\n")
    (folder / "shop.sto").write_text(stoch)
    return folder / "shop"


def shop(demand=0, price=30, domain=pyo.NonNegativeIntegers, recourse=pyo.NonNegativeReals, m=None):
    m = pyo.ConcreteModel() if m is None else m
    m.demand, m.price = (pyo.Param(initialize=value, mutable=True) for value in (demand, price))
    m.short = pyo.Var(within=recourse)
    m.buy = pyo.Var(within=domain)
    m.meet = pyo.Constraint(expr=10 * m.buy + m.short >= m.demand)
    m.cost = pyo.Objective(expr=m.price * m.buy + 7 * m.short)
    return m


def read(kind, folder, relax=False, **how):
    if kind == "pyomo":
        return from_pyomo(shop(**how), "buy", {"demand": Empirical([*DEMANDS.values()])}, relax=relax)
    if kind == "blocks":
        m = pyo.ConcreteModel()
        m.day = pyo.Block(list(DEMANDS))
        for name, demand in DEMANDS.items():
            shop(demand, m=m.day[name], **how)
        return from_scenarios(m.day, "buy", relax=relax)
    models = {name: shop(demand, **how) for name, demand in DEMANDS.items()}
    if kind == "models":
        return from_scenarios(models, "buy", relax=relax)
    for name, model in models.items():
        model.write(str(folder / f"{name}.{kind}"), io_options={"symbolic_solver_labels": True})
    return from_scenarios(folder, "buy", relax=relax)


def solved(problem):
    result = solve(problem, Exact(), threads=1)
    assert result.status == "optimal"
    return result


def optimum(problem):
    return pytest.approx(solved(problem).objective, rel=1e-6)


KINDS = ["pyomo", "models", "blocks", "lp", "mps"]


@pytest.mark.parametrize("kind", KINDS)
def test_an_integer_first_stage_is_kept_unless_relaxed(kind, tmp_path):
    assert optimum(read(kind, tmp_path)) == WHOLE
    assert optimum(read(kind, tmp_path, relax=True)) == RELAXED
    assert optimum(read(kind, tmp_path, domain=pyo.Binary)) == 30 + 7 * (3 + 24) / 2


@pytest.mark.parametrize("kind", KINDS)
def test_integer_recourse_is_kept_or_relaxed_alone(kind, tmp_path):
    how = {"recourse": pyo.NonNegativeIntegers}
    problem = read(kind, tmp_path, **how)
    assert ([problem.y_names[j] for j in problem.y_integers], problem.relaxed_recourse) == (["short"], ())
    problem = read(kind, tmp_path, "recourse", **how)
    assert (problem.integers, problem.relaxed_recourse) == ((0,), ("short",))
    problem = read(kind, tmp_path, True, **how)
    assert (problem.integers, problem.relaxed_recourse) == ((), ())
    with pytest.raises(ModelError, match="relax is 'recorse'"):
        read(kind, tmp_path, "recorse", **how)


@pytest.mark.parametrize("kind", ["pyomo", "models"])
def test_integer_recourse_that_its_bounds_fix_needs_no_relaxing(kind):
    problem = read(kind, None, recourse=pyo.RangeSet(4, 4))
    assert (problem.relaxed_recourse, optimum(problem)) == ((), 90 + 28)


def test_an_added_column_does_not_take_the_name_of_a_first_stage_one():
    m = shop()
    m.constant = pyo.Var(bounds=(5, 5))
    m.cost.expr += m.demand
    problem = from_pyomo(m, ["buy", "constant"], {"demand": Empirical([13, 34])})
    assert problem.y_names == ("short", "constant_")


def test_other_values_of_relax_count_by_their_truth():
    assert all(read_relax(value) is True for value in (1, 2.0, np.True_, "True", "yes", [0]))
    assert all(read_relax(value) is False for value in (0, None, np.False_, "", ()))


@pytest.mark.parametrize("kind", ["pyomo", "models"])
def test_domains(kind):
    for domain, bounds in [(pyo.Boolean, (0, 1)), (pyo.RangeSet(2, 7), (2, 7)), ([4, 5, 6], (4, 6))]:
        problem = read(kind, None, domain=domain)
        assert (problem.integers, problem.x_lower[0], problem.x_upper[0]) == ((0,), *bounds)
    assert read(kind, None, domain=pyo.RangeSet(0, 4, 0)).integers == ()
    gaps = pyo.RangeSet(0, 1) | pyo.RangeSet(4, 7)
    for domain in (pyo.RangeSet(0, 10, 2), pyo.RangeSet(0.5, 4.5), [1, 2, 7], gaps):
        with pytest.raises(ModelError, match="the domain of buy is neither"):
            read(kind, None, "recourse", domain=domain)
        assert read(kind, None, True, domain=domain).integers == ()
    assert read(kind, None, "recourse", recourse=[0, 2, 50]).relaxed_recourse == ("short",)


def test_a_fixed_variable_is_a_constant():
    m = shop()
    m.buy.fix(2.5, skip_validation=True)
    assert optimum(from_pyomo(m, "buy", {"demand": Empirical([13, 34])})) == 75 + 7 * 9 / 2


def test_a_random_cost_of_an_integer_and_loading():
    m = shop()
    problem = from_pyomo(m, "buy", {"demand": Empirical([13, 34]), "price": Empirical([20, 40])})
    assert (problem.y_names, problem.relaxed_recourse) == (("short", "copy[buy]"), ())
    result = solved(problem)
    load_into_pyomo(m, result)
    assert (m.buy.value, result.objective) == (3, pytest.approx(WHOLE))


def test_integer_in_one_scenario_with_bounds_that_differ():
    models = [shop(13, domain=pyo.NonNegativeReals), shop(34)]
    models[0].buy.setub(2.5)
    models[1].buy.setub(8)
    problem = from_scenarios(models, "buy")
    assert (problem.x_upper[0], 60 + 7 * 14 / 2) == (8, optimum(problem))


def test_a_misspelt_first_stage_is_not_blamed_on_integers():
    with pytest.raises(ModelError, match="bye"):
        from_scenarios([shop(13), shop(34)], "bye")


def test_smps_integers_and_names(tmp_path):
    problem = read_smps(save(tmp_path))
    assert optimum(problem) == WHOLE
    costs = simulate(problem, [3], threads=1).to_pandas()["cost"]
    assert costs.to_dict() == pytest.approx({"low": 90, "high": 118})
    priced = STOCH.replace("ENDATA", "INDEP DISCRETE\n buy cost 20 0.5\n buy cost 40 0.5\nENDATA")
    assert optimum(read_smps(save(tmp_path, stoch=priced))) == WHOLE


def test_smps_integer_recourse(tmp_path):
    core = CORE.replace("ENDATA", " UI BND short 50\nENDATA")
    assert read_smps(save(tmp_path, core)).y_integers == (0,)
    result = solved(read_smps(tmp_path, relax="recourse"))
    assert result.objective == pytest.approx(WHOLE)
    assert "bound" in result.message
    assert optimum(read_smps(save(tmp_path, core.replace("ENDATA", " FX BND short 4\nENDATA")))) == 90 + 28


@pytest.mark.parametrize(
    "lines", ["", "LO buy 0", "LO buy 2", "UP buy 2", "MI buy", "LI buy 1", "UP short 90"]
)
def test_a_marked_column_has_the_bounds_that_highs_and_scip_give_it(lines, tmp_path):
    core = CORE.replace(" PL BND buy\n", f" {lines.replace(' ', ' BND ', 1)}\n" if lines else "")
    files = [tmp_path / f"{name}.mps" for name in DEMANDS]
    for file, demand in zip(files, DEMANDS.values(), strict=True):
        file.write_text(core.replace("13", str(demand)))
    highs, model = highspy.Highs(), scip.Model()
    highs.silent()
    highs.readModel(str(files[0]))
    model.hideOutput()
    model.readProblem(str(files[0]))
    expected, buy = (highs.getLp().col_lower_[0], highs.getLp().col_upper_[0]), model.getVars()[0]
    assert tuple(np.clip(expected, -1e20, 1e20)) == (buy.getLbOriginal(), buy.getUbOriginal())
    for relax in (False, True):
        for problem in (
            read_smps(save(tmp_path, core), relax=relax),
            from_scenarios(files, "buy", relax=relax),
        ):
            assert (problem.x_lower[0], problem.x_upper[0]) == expected


def test_a_marked_column_without_bounds_is_binary(tmp_path):
    assert optimum(read_smps(save(tmp_path, CORE.replace(" PL BND buy\n", "")))) == 30 + 7 * (3 + 24) / 2


@pytest.mark.parametrize(
    ("other", "bounds"),
    [("UP BND buy 5", (0, 1)), ("FR BND buy", (0, 1)), ("UP BND buy 0", (0, 0)), ("FX BND buy 1", (1, 1))],
)
def test_other_bounds_only_narrow_a_binary_column(other, bounds, tmp_path):
    for lines in (f"BV BND buy\n {other}", f"{other}\n BV BND buy"):
        problem = read_smps(save(tmp_path, CORE.replace("PL BND buy", lines)))
        assert (problem.x_lower[0], problem.x_upper[0]) == bounds


def test_a_bound_with_two_values_is_refused(tmp_path):
    with pytest.raises(ModelError, match="line 16: buy has two UP bounds, 3 and 5"):
        read_smps(save(tmp_path, CORE.replace("PL BND buy", "UP BND buy 3\n UP BND buy 5")))


def test_a_sense_in_a_comment(tmp_path):
    profit = CORE.replace("cost 30", "cost -30").replace("cost 7", "cost -7")
    assert optimum(read_smps(save(tmp_path, "*SENSE:Maximize\n" + profit))) == -WHOLE
    stated = "*SENSE:Maximize\n" + CORE.replace("ENDATA", "OBJSENSE\n MIN\nENDATA")
    assert optimum(read_smps(save(tmp_path, stated))) == WHOLE
    # With a constant of 5, the cost ½ buy², and random costs in both stages.
    core = CORE.replace("BOUNDS", " RHS cost -5\nBOUNDS").replace("ENDATA", "QUADOBJ\n buy buy 1\nENDATA")
    stoch = STOCH.replace(" RHS meet 13", " buy cost 20").replace("34", "34\n buy cost 40\n short cost 8")
    negated = read_smps(save(tmp_path, "* original model was maximizing\n" + core, stoch))
    assert optimum(negated) == 90 + 8 * 4 / 2 + 5 + 4.5


BOUNDS = [(0, None), (0, None), (0, 1), (2, None), (None, None), (None, -2), (0, 3), (-3, 1), (4, 4)]
INTEGER = [True, False, True, True, True, True, False, True, True]


def test_others_read_the_integers_that_we_write(tmp_path):
    n = len(BOUNDS)
    problem = Problem(
        c=[30, 40, 1, 1, 1, -1, 1, 1, 1],
        x_bounds=BOUNDS,
        x_integer=INTEGER,
        A=np.eye(n)[[4]],
        b=[-2.5],
        first_rows=">=",
        T=10 * np.eye(n)[[0]],
        W=[[1]],
        second_rows=">=",
        h=[Empirical([13, 34])],
        p=[7],
    )
    path, expected = write_smps(problem, tmp_path / "all"), WHOLE + 2 - 2 + 2 - 3 + 4
    assert read_smps(path).integers == problem.integers
    assert list(read_smps(path).x_upper) == list(problem.x_upper)
    assert optimum(read_smps(path)) == expected

    highs = highspy.Highs()
    highs.silent()
    (tmp_path / "core.mps").write_text(path.with_suffix(".cor").read_text())
    highs.readModel(str(tmp_path / "core.mps"))
    lp = highs.getLp()
    assert [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_] == [*INTEGER, False]
    assert (lp.col_lower_[:n], lp.col_upper_[:n]) == (list(problem.x_lower), list(problem.x_upper))

    model = scip.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getObjVal() == pytest.approx(expected)


def test_what_cannot_be_written(tmp_path):
    problem = read("pyomo", None, "recourse", recourse=pyo.NonNegativeIntegers)
    for rule in (Cells(8), Importance(64, seed=0)):
        with pytest.raises(ModelError, match=f"write_smps cannot take {type(rule).__name__}"):
            write_smps(problem, tmp_path, rule)
    assert not list(tmp_path.iterdir())
    with pytest.warns(ModelWarning, match=r"\(short\) is written as continuous"):
        write_smps(problem, tmp_path)


@pytest.mark.slow
def test_dcap_with_its_recourse_relaxed(smps):
    result = solved(read_smps(smps / "dcap-integer", relax="recourse"))
    assert result.objective == pytest.approx(882.61518, rel=1e-4)  # HiGHS on the extensive form
