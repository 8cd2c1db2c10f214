"""The ways to give `from_cvxpy` laws and outcomes, and what it refuses."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import stats

from tests.formats.cvxpy_models import optimum
from wbda_sto import Empirical, Exact, ModelError, ModelWarning, Random, evaluate, from_cvxpy

COIN = Empirical([1, 3])


def following(*parameters):
    """A model whose h is the Parameters' entries, in C order."""
    x = cp.Variable(name="x", nonneg=True)
    ys = [cp.Variable(each.shape, name=f"y{k}") for k, each in enumerate(parameters)]
    rows = [y == each for y, each in zip(ys, parameters, strict=True)]
    return cp.Problem(cp.Minimize(x + sum(map(cp.sum, ys))), rows)


def means(parameters, random):
    problem = from_cvxpy(following(*parameters), "x", random)
    return problem.realise(problem.joint.mean()).h.tolist(), problem.joint.dimension


@pytest.mark.parametrize(
    ("law", "expected", "dimension"),
    [
        (COIN, [2] * 6, 6),
        (Random(COIN), [2] * 6, 1),
        (Random(COIN) * np.arange(6).reshape(2, 3), [0, 2, 4, 6, 8, 10], 1),
        (stats.norm(np.arange(6).reshape(2, 3)), [0, 1, 2, 3, 4, 5], 6),
        ([[COIN, 5, stats.norm(7)], Empirical([[1, 2, 3], [3, 4, 5]])], [2, 5, 7, 2, 3, 4], 3),
        ({(0, 1): COIN, (-1, 0): stats.norm(4)}, [9, 2, 9, 4, 9, 9], 2),
        ({1: COIN}, [9, 9, 9, 2, 2, 2], 3),
    ],
)
def test_laws_for_a_matrix(law, expected, dimension):
    D = cp.Parameter((2, 3), name="D", value=np.full((2, 3), 9))
    assert means([D], {D: law}) == (pytest.approx(expected), dimension)


def test_laws_for_several_parameters_go_by_name_or_in_order():
    d, price = cp.Parameter(2, name="d"), cp.Parameter(name="price")
    table = pd.DataFrame({"price": [1, 3], "d[1]": [4, 6], "d[0]": [7, 9]})
    assert means([d, price], {(d, price): Empirical(table)}) == ([8, 5, 2], 1)
    assert means([d, price], [(["d", "price"], Empirical(table.to_numpy()))]) == ([2, 5, 8], 1)
    assert means([d, price], {(d, price): [COIN, stats.norm(4)]}) == ([2, 2, 4], 3)
    assert means([d], {"d": Empirical(table[["d[1]", "d[0]"]])}) == ([8, 5], 1)
    with pytest.raises(ModelError, match=r"do not match.*by position"):
        means([d, price], {(d, price): Empirical(table.set_axis(list("abc"), axis=1))})


def test_laws_with_two_meanings_are_refused():
    d, e = cp.Parameter(2, name="d"), cp.Parameter(2, name="e")
    table = pd.DataFrame({"north": [1, 3], "south": [4, 6]})
    row = Random(Empirical(table))
    assert means([d, e], {(d, e): COIN}) == ([2] * 4, 4)
    assert means([d, e], {d: row, e: 2 * row}) == ([2, 5, 4, 10], 1)
    assert means([d], {d: pd.Series({"d[1]": COIN, "d[0]": stats.norm(4)})}) == ([4, 2], 2)
    for random, cause in [
        ({d: COIN, e: COIN}, "one variable or two"),
        ({d: [COIN, COIN], e: row}, "one variable or two"),
        ({d: Empirical(table.north), e: Empirical(table.south)}, "columns of one table"),
        ({d: row, e: row[["south", "north"]]}, "by label or by position"),
        ({d: row, e: Empirical(pd.DataFrame({1: [4], 0: [5]}))}, "by label or by position"),
        ({d: row, e: Empirical(pd.DataFrame({"e[1]": [4], "e[2]": [5]}))}, "no entry named"),
    ]:
        with pytest.raises(ModelError, match=cause):
            means([d, e], random)


@pytest.mark.parametrize(
    ("declared", "expected", "dimension"),
    [
        ({"symmetric": True}, [2, 2, 2, 2], 3),
        ({"diag": True}, [2, 0, 0, 2], 2),
        ({"sparsity": ([0], [1])}, [0, 2, 0, 0], 1),
    ],
)
def test_a_scalar_law_keeps_a_parameters_structure_and_a_matrix_law_must(declared, expected, dimension):
    D = cp.Parameter((2, 2), name="D", **declared)
    assert means([D], {D: COIN}) == (expected, dimension)
    assert means([D], {D: Random(COIN)}) == (expected, 1)
    assert means([D], {D: Random(COIN) * np.reshape(expected, (2, 2)) / 2}) == (expected, 1)
    with pytest.raises(ModelError, match=r"D\[.,.\] is declared to be (zero|equal to D\[0,1\])"):
        means([D], {D: Empirical([[[1, 2], [3, 4]]])})


def test_entries_that_nothing_uses_add_no_dimension():
    x, d = cp.Variable(name="x"), cp.Parameter(50, name="d")
    problem = from_cvxpy(cp.Problem(cp.Minimize(cp.abs(x - d[7]))), [x], {d: Empirical([1, 2, 6])})
    assert problem.joint.outcomes == 3
    assert optimum(problem).recourse({d: np.arange(50)}).cost == pytest.approx(5, abs=1e-5)


def test_outcomes_by_parameter_name_label_or_random():
    d, price, level = cp.Parameter(2, name="d"), cp.Parameter(name="price", nonneg=True), Random(COIN)
    history = pd.DataFrame({"bread": [1, 2], "cake": [3, 5]})
    result = optimum(from_cvxpy(following(d, price), "x", {d: Empirical(history), price: 10 * level}))
    for outcome in (
        {d: [4, 7], price: 20},
        [(price, 20), (d, np.array([4, 7]))],
        {"d": [4, 7], "price": 20},
        {d: pd.Series({"cake": 7, "bread": 4}), "price": 20},
        {d: {"cake": 7, "bread": 4}, price: 20},
        {d: [4, 7], level: 2},
    ):
        assert result.recourse(outcome).y == pytest.approx([4, 7, 20])
    for outcome, message in (
        ({d: [4, 7]}, "no value is given for price"),
        ({d: [4, 7, 1], price: 1}, r"have shape \(2,\)"),
        ({d: [4, 7], price: -1}, "price is declared nonnegative, but is given -1"),
        ({d: [4, 7], cp.Parameter(name="Price"): 1}, "Price is given a value, but is not one of"),
    ):
        with pytest.raises(ModelError, match=message):
            result.recourse(outcome)


def test_the_outcome_of_a_partly_random_parameter():
    d = cp.Parameter(3, name="d", value=[5, 6, 7])
    result = optimum(from_cvxpy(following(d), "x", {d: {2: Random(COIN), 0: Random(COIN)}}))
    for given in ([1, 6, 2], [1, 2], {2: 2, 0: 1}):
        assert result.recourse({d: given}).y == pytest.approx([1, 6, 2])


RARE = np.r_[np.arange(1.0, 5000), -1]


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(5, 1),
        stats.uniform(-0.001, 5),
        Empirical(RARE),
        Random(stats.uniform()) - Random(stats.uniform()) + 0.999,
        Random(Empirical(np.column_stack([RARE, np.roll(RARE, 2500) * 9])))[0],
    ],
)
def test_a_law_that_breaks_a_sign(law):
    x, price = cp.Variable(name="x"), cp.Parameter(name="price", nonneg=True)
    with pytest.raises(
        ModelError, match=r"price is declared nonnegative, but its law reaches -.*convex only"
    ):
        from_cvxpy(cp.Problem(cp.Minimize(price * cp.abs(x))), [x], {price: law})
    with pytest.warns(ModelWarning, match="price is declared nonnegative, but its law reaches -"):
        from_cvxpy(cp.Problem(cp.Minimize(cp.abs(x - price))), [x], {price: law})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("law", [stats.expon(), stats.poisson(2), Random(stats.norm()).clip(0), COIN])
def test_a_law_that_keeps_a_sign(law):
    x, gain = cp.Variable(name="x"), cp.Parameter(name="gain", nonpos=True)
    law = -(law if isinstance(law, Random) else Random(law))
    assert from_cvxpy(cp.Problem(cp.Maximize(gain * cp.abs(x))), [x], {gain: law}).joint.size == 1


def test_doubts():
    x, d = cp.Variable(name="x"), cp.Parameter(name="d", bounds=[0, 2])
    d.value = 1.5
    model = cp.Problem(cp.Minimize(cp.abs(x - d)))
    with pytest.warns(ModelWarning, match="nothing in the problem is random"):
        assert optimum(from_cvxpy(model, [x], {})).value(x) == pytest.approx(1.5)
    with pytest.warns(ModelWarning, match="d is declared at most 2, but its law reaches 3"):
        from_cvxpy(model, [x], {d: COIN})
    twice = cp.CallbackParam(lambda: 2 * d.value, name="twice")
    with pytest.warns(ModelWarning, match="CallbackParam twice keeps its present value"):
        from_cvxpy(cp.Problem(model.objective, [x <= twice]), [x], {d: Empirical([1, 2])})


x, y, z = (cp.Variable(2, name=name) for name in "xyz")
switch = cp.Variable(name="switch", boolean=True)
d, e = cp.Parameter(2, name="d"), cp.Parameter(name="e")


@pytest.mark.parametrize(
    ("cost", "constraint", "message"),
    [
        (cp.norm(y - d), True, r"norm.*\(y.*d.* in the objective needs a second-order cone"),
        (0, cp.sum(cp.exp(y)) <= 1, r"exp\(y\) in constraints\[1\] needs an exponential cone"),
        (0, cp.SOC(x[0], y), r"constraints\[1\] needs a second-order cone"),
        (
            partial_optimize(cp.Problem(cp.Minimize(z[0]), [z >= e * e]), [z]),
            True,
            "not DPP.*because of e . e",
        ),
        (cp.huber(y[0], t=0), True, "divides by 0"),
        (y[0] / cp.Parameter(name="q", value=0), True, "/ q divides by zero"),
        (cp.suppfunc(z, [z <= 1])(e * e * y), True, "SuppFuncAtom.* in the objective is not DPP"),
        (cp.dotsort(y - e, d), True, "dotsort.* in the objective is not DPP"),
        (cp.perspective(cp.abs(switch), cp.Variable(nonneg=True)), True, "switch is bounded or boolean"),
        (0, (switch & cp.Variable(2, name="b", boolean=[(0,)])) <= 1, "needs every entry of b to be boolean"),
        (cp.sum(cp.Variable(3, name="n", integer=[0, 2])), True, "of n must be a list of coordinates"),
        (cp.sum(cp.Variable(3, name="n", boolean=[(0, 2)])), True, "of n must be a list of coordinates"),
        (0, cp.diag(y) >> 0, r"constraints\[1\] needs a semidefinite cone"),
        (0, cp.FiniteSet(y, [1, 2]), "needs integer Variables"),
        (0, cp.sum_squares(y) <= 1, r"the quadratic quad_over_lin\(y.* in constraints\[1\], .* second-order"),
        (cp.max(cp.square(x)), True, r"the quadratic .* stands in max#1"),
        (cp.square(cp.sum_squares(x)), True, "stands in another quadratic"),
        (0, cp.huber(y) <= 1, r"the quadratic HuberAtom\(y.* in constraints\[1\]"),
        (cp.quad_over_lin(x, y[0]), True, "needs a second-order cone"),
        (cp.quad_over_lin(x, -1), True, "divides by -1"),
        (cp.sum(y**4), True, "needs a (second-order|power) cone"),
        (cp.quad_form(y, cp.psd_wrap(cp.diag(d))), True, "is random, but only the weight of a square may be"),
        (cp.quad_form(y, np.diag([1, -1]), assume_PSD=True), True, r"convex.*y\[1\]|y\[1\].*convex"),
        (e * (d @ y), True, "the objective is not DPP in the random Parameters, because of e"),
        (0, y / e <= 1, r"constraints\[1\] is not DPP.*y / "),
        (
            cp.exp(e),
            True,
            r"exp\(e\) in the objective is not piecewise linear or quadratic in the random Parameters",
        ),
        (cp.power(x[0], e), True, "not linear in the random Parameter e"),
        (-cp.norm1(y), True, r"the objective is not convex by CVXPY's rules \(DCP\)"),
        (e * cp.norm1(y), True, r"not convex.*because of e . norm1\(y\)"),
        (cp.trace(cp.Variable((2, 2), name="S", PSD=True)), True, "S is PSD, which needs a semidefinite"),
        (cp.abs(cp.Variable(name="z", complex=True)), True, "z is complex"),
        (cp.abs(x[0] + 1j), True, "is complex"),
        (cp.Parameter(name="q") * x[0], True, "the Parameter q has neither a value nor a law"),
        (0, y >= np.array([0, np.inf]), r"the constant term in constraints\[1\]\[1\] is not finite"),
        (cp.log(cp.Parameter(value=-1)) * x[1], True, "in the objective is not finite"),
    ],
)
def test_models_that_are_refused(cost, constraint, message):
    model = cp.Problem(cp.Minimize(cp.sum(x) + cost), [x + y >= d + e, constraint])
    with pytest.raises(ModelError, match=message):
        from_cvxpy(model, [x], {(d, e): COIN})


@pytest.mark.parametrize(
    ("first", "random", "message"),
    [
        ([], {d: COIN}, "first_stage is empty"),
        ([x[0]], {d: COIN}, r"x\[0\], which is not a whole Variable"),
        ([d], {d: COIN}, "d, which is not a whole Variable"),
        (["z"], {d: COIN}, r"'z', but the Variables are \['x', 'y'\]"),
        (None, {d: COIN}, "None, which is not a Variable"),
        ([cp.Variable(name="x")], {d: COIN}, "in neither the objective nor a constraint"),
        ([x], {d: COIN, e: COIN}, "Parameter e, which is in neither"),
        ([x], {y: COIN}, "y, which is not a whole Parameter"),
        ([x], COIN, "random must be a mapping"),
        ([x], [d, COIN], "not a .Parameters, law. pair"),
        ([x], {d: "normal"}, "not a law"),
        ([x], {d: [1, 2]}, "d is given no law"),
        ([x], {d: [COIN] * 3}, "is given a list of 3"),
        ([x], {d: {2: COIN}}, "at 2, which is not an index"),
        ([x], {d: {0: COIN}}, "d has neither a value nor a law"),
        ([x], {d: Empirical(np.eye(3))}, r"d has shape \(2,\), but its law has shape \(3,\)"),
        ([x], {d: COIN, "d": COIN}, r"d\[0\] is given two laws"),
    ],
)
def test_arguments_that_are_refused(first, random, message):
    with pytest.raises(ModelError, match=message):
        from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), [x + y >= d]), first, random)


def test_a_random_parameter_in_a_logic_atom_is_refused():
    up = cp.Parameter(name="up", boolean=True)
    with pytest.raises(ModelError, match="logic atom switch & up holds the random Parameter up"):
        from_cvxpy(cp.Problem(cp.Maximize(switch & up)), [switch], {up: stats.bernoulli(0.9)})


def test_a_flat_or_transposed_law_for_a_matrix_is_refused():
    D = cp.Parameter((2, 3), name="D")
    for shape in ((6,), (3, 2)):
        with pytest.raises(ModelError, match=r"D has shape \(2, 3\), but its law has shape"):
            means([D], {D: stats.norm(np.zeros(shape))})


def test_values_by_variable_that_are_refused():
    S = cp.Variable((2, 2), name="S", symmetric=True)
    problem = from_cvxpy(cp.Problem(cp.Minimize(cp.sum(S) + cp.sum(y)), [S >= 0, y >= d]), [S], {d: COIN})
    with pytest.raises(ModelError, match="y is not a first-stage Variable"):
        optimum(problem).value(y)
    with pytest.raises(ModelError, match="lacks the symmetry"):
        evaluate(problem, {S: [[1, 2], [3, 4]]}, Exact())
    with pytest.raises(ModelError, match=r"has shape \(3,\)"):
        evaluate(problem, {S: [1, 2, 3]}, Exact())


def test_the_recourse_keeps_its_integers():
    cost = cp.sum(x) + cp.Variable(name="n", integer=True) + cp.sum(cp.Variable(2, name="b", boolean=[(0,)]))
    problem = from_cvxpy(cp.Problem(cp.Minimize(cost), [x >= e]), [x], {e: stats.uniform()})
    assert sorted(problem.y_names[j] for j in problem.y_integers) == ["b[0]", "n"]
