"""Stating quadratic costs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from tests.oracle import solve_quadratic
from wbda_sto import Empirical, Exact, ModelError, Nodes, Problem, Random, solve
from wbda_sto.model.parsing.quadratic import with_quadratic
from wbda_sto.model.placement import Placement


def model(**more):
    data = {"c": [1, 1], "T": [[1, 1]], "W": [[1, 1, 1]], "p": [2, 3, 4], "h": [Empirical([4.0, 9.0])]}
    return Problem(**data | {"x_names": ["coal", "gas"], "y_names": ["oil", "hydro", "shed"]} | more)


@pytest.mark.parametrize(
    "given",
    [
        [1, 0, 3],
        (1, 0, 3),
        np.diag([1, 0, 3]),
        ([1, 0, 0], [0, 0, 0], [0, 0, 3]),
        [[1], [0], [3]],
        sparse.diags([1.0, 0, 3]),
        sparse.coo_array(np.array([1.0, 0, 3])),
        pd.Series({"shed": 3, "oil": 1, "hydro": 0}),
        pd.DataFrame({"cost": {"shed": 3, "oil": 1, "hydro": 0}}),
        pd.DataFrame(
            [[0, 3, 0], [1, 0, 0], [0, 0, 0]],
            index=["shed", "oil", "hydro"],
            columns=["oil", "shed", "hydro"],
        ),
        ([1, 0, 0], {"shed": 3}),
        (np.zeros((3, 3)), {("oil", "oil"): 1, (2, 2): 3}),
    ],
)
def test_every_form_of_a_diagonal(given):
    assert (model(y_quadratic=given).R.toarray() == np.diag([1, 0, 3])).all()


def test_every_form_of_a_random_diagonal():
    a, b = pair = Random(Empirical([[1.0, 2.0], [3.0, 4.0]]))
    forms = (
        [a, 5, b],
        ([0, 5, 0], {"oil": a, "shed": b}),
        ([0, 5, 0], [0, 2], pair),
        [[a, 0, 0], [0, 5, 0], [0, 0, b]],
        (np.diag([0, 5, 0]), ([0, 2], [0, 2]), pair),
    )
    for form in forms:
        problem = model(y_quadratic=form, h=[4])
        outcomes = [problem.realise(values).R.diagonal() for values in Exact().generate(problem.joint).values]
        assert np.array_equal(outcomes, [[1, 5, 2], [3, 5, 4]])
    assert "random R" in repr(problem) and "quadratic" in repr(problem)


def test_zeros_leave_a_linear_problem():
    problem = model(x_quadratic=[0, 0], y_quadratic=sparse.csr_array((3, 3)))
    assert problem.Q is None and problem.R is None
    assert problem.with_cvar(weight=0.5, level=0.9).risk


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x_quadratic": [1, -1]}, "not convex in gas: when minimising"),
        ({"x_quadratic": [[1, 2], [2, 1]]}, "not convex in (coal, gas|gas, coal)"),
        ({"x_quadratic": [[0, 1e-6], [1e-6, 1]]}, "not convex in coal, gas"),
        (
            {"y_quadratic": [[1e8, 0, 1.01], [0, 1, 0], [1.01, 0, 1e-8]]},
            "not convex in (oil, shed|shed, oil):",
        ),
        ({"y_quadratic": [1, 0, 0], "maximize": True}, "not concave in oil: when maximising"),
        (
            {"x_quadratic": [[2, 1], [0, 2]]},
            r"not symmetric: it has 1 at \(coal, gas\), but 0 at \(gas, coal\)",
        ),
        (
            {"y_quadratic": [1, stats.norm(1, 2), 1]},
            "not convex in hydro in an outcome where the diagonal has -",
        ),
        ({"x_quadratic": [1, stats.uniform()]}, r"x_quadratic\[1\] is random"),
        (
            {"y_quadratic": (np.eye(3), {(0, 1): stats.uniform()})},
            r"random at \(oil, hydro\), but only its diag",
        ),
        ({"y_quadratic": [1, 1]}, r"y_quadratic has shape \(2,\), but y has length 3"),
        ({"x_quadratic": np.eye(3)}, r"x_quadratic has shape \(3, 3\), but x has length 2"),
        ({"x_quadratic": [1, np.nan]}, r"x_quadratic\[1\] is nan"),
    ],
)
def test_bad_costs_are_named(arguments, message):
    with pytest.raises(ModelError, match=message):
        model(**arguments)


def test_a_rare_outcome_that_is_not_convex_is_refused_at_its_node():
    bend = Random(stats.norm(10, 1))
    problem = model(y_quadratic=[[bend, 2, 0], [2, 1, 0], [0, 0, 0]], h=[4])
    assert solve(problem, Nodes({bend: [4.0, 9.0]})).status == "optimal"
    with pytest.raises(ModelError, match=r"not convex in .* where the diagonal has 3\.9 for oil"):
        solve(problem, Nodes({bend: [3.9, 9.0]}))


def test_each_outcome_is_judged_on_its_own_diagonal():
    a, b = Random(Empirical([[4.0, 0.25], [0.25, 4.0]]))
    problem = model(y_quadratic=[[a, 1, 0], [1, b, 0], [0, 0, 0]])
    assert solve(problem).objective == pytest.approx(solve_quadratic(problem, Exact()).objective, rel=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([5, 60, 500]), st.sampled_from([-1e-4, 1e-4]))
def test_convexity_agrees_with_the_least_eigenvalue(seed, size, least):
    rng = np.random.default_rng(seed)
    factor = sparse.diags_array(rng.normal(size=(3, size)), offsets=[0, 1, 2], shape=(size, size + 2))
    matrix = factor @ factor.T
    matrix += (least - np.linalg.eigvalsh(matrix.toarray())[0]) * sparse.eye_array(size)
    units = sparse.diags_array(10 ** rng.uniform(-3, 3, size))
    data = {
        "c": np.ones(size),
        "T": np.ones((1, size)),
        "x_names": None,
        "x_quadratic": units @ matrix @ units,
    }
    if least > 0:
        assert model(**data).Q.nnz == matrix.nnz
    else:
        with pytest.raises(ModelError, match=r"not convex in x\["):
            model(**data)


def test_cvar_is_refused_by_name():
    with pytest.raises(ModelError, match="CVaR of a quadratic cost"):
        model(x_quadratic=[1, 1]).with_cvar(weight=0.5, level=0.9)


def test_a_term_that_joins_the_stages_goes_through_a_copy():
    """min ½a² - a + ½b² + E[½(y - b)²] with y = d is E[d²]/2 - E[d]²/4 - ½, at a = 1, b = E[d] / 2."""
    linear = Problem(c=[-1, 0], T=[[0, 0]], W=[[1]], p=[0], h=[Empirical([2.0, 6.0])], x_names=["a", "b"])
    problem = with_quadratic(linear, [[1, 0, 0], [0, 2, -1], [0, -1, 1]])
    assert problem.y_names == ("y[0]", "b_copy")
    result = solve(problem, tol=1e-9)
    assert result.x == pytest.approx([1, 2], abs=1e-6)
    assert result.objective == pytest.approx(10 - 4 - 0.5)
    # With E[d] = 4 more on its diagonal, a costs ½·5a² - a.
    random = with_quadratic(linear, [[1, 0, 0], [0, 2, -1], [0, -1, 1]], Placement.build("R", 0, 0, [0]))
    assert solve(random, tol=1e-9).x == pytest.approx([0.2, 2], abs=1e-6)
    with pytest.raises(ModelError, match=r"not convex in (b, y\[0\]|y\[0\], b)"):
        with_quadratic(linear, [[1, 0, 0], [0, 1, -2], [0, -2, 1]])
