"""Cuts that use the binaries, against HiGHS at every integral x."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import planning
from tests.integer_problems import switched_problem
from tests.oracle import solve_extensive
from wbda_sto import Empirical, Exact, Problem, solve
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import cuts
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.standard.integer_bounds import x_bounds


def cut_values(problem, x, points, tol=1e-9):
    """The plain cut from x and the lifted one, at each of the points, as costs to be minimised."""
    layout = Prepared(problem).layout
    form, partition = layout.form, Partition(layout, Exact(), 0, problem.joint.outcomes)
    u, *places = (layout.B @ form.scale_x(np.array(point, dtype=float)) for point in (x, *points))
    with np.errstate(all="ignore"):
        sums = cuts.cuts_at(partition, u, tol, 0, np.arange(2))
    plain, lift = sums.bound.sum() - (np.array(places) - u) @ sums.dual.sum(axis=0), sums.lift.sum(axis=0)
    return abs(form.unit) * plain, abs(form.unit) * (plain + np.array(points) @ lift[:-1] + lift[-1])


def recourse_cost(problem, x):
    found = solve_extensive(problem.relaxed().replace(c=0 * problem.c, x_lower=x, x_upper=x), Exact())
    if found.status == "optimal":
        return -found.objective if problem.maximize else found.objective
    return {"infeasible": np.inf, "unbounded": -np.inf}[found.status]


@pytest.mark.parametrize("capacity", [25, 40, 1e6])
@pytest.mark.parametrize("demand", ["==", ">="])
def test_a_closed_site_can_save_no_more_than_the_demand(capacity, demand):
    """It would save 4 on each unit that it serves, of 10 or 30."""
    data = {"W": [[1, 1], [1, 0]], "p": [1, 5], "h": [Empirical([10.0, 30.0]), 0], "x_bounds": (0, 1)}
    problem = Problem(c=[50], T=[[0], [-capacity]], second_rows=[demand, "<="], x_integer=True, **data)
    _, lifted = cut_values(problem, [1 / capacity], [[0], [1]])
    assert lifted == pytest.approx([100, 100 - 4 * (10 + min(30, capacity)) / 2], rel=1e-6)


def test_surplus_that_pays_is_not_limited_by_the_demand():
    data = {"W": [[1, 1], [1, 0]], "p": [-1, 5], "h": [Empirical([10.0, 30.0]), 0], "x_bounds": (0, 1)}
    problem = Problem(c=[50], T=[[0], [-200]], second_rows=[">=", "<="], x_integer=True, **data)
    assert cut_values(problem, [0.01], [[1]])[1] <= -200


def lifted_by(seed):
    """How far lifting raised a cut. It may not rise above the cost at any integral x."""
    problem, rng = switched_problem(seed), np.random.default_rng(seed)
    low, high = x_bounds(Prepared(problem).layout.form)
    points = np.array(list(itertools.product(*zip(low, high, strict=True))))
    costs = np.array([recourse_cost(problem, point) for point in points])
    if (costs == -np.inf).any():
        return 0.0
    rise = 0.0
    for x in low + rng.choice([1e-3, 1e-3, 0.05, 0.3, 1.0], (4, len(low))):
        if recourse_cost(problem, x) < np.inf:
            plain, lifted = cut_values(problem, x, points, rng.choice([1e-2, 1e-9]))
            assert (plain - 1e-9 <= lifted).all() and (lifted <= costs + 1e-6 * (1 + abs(costs))).all(), seed
            rise = max(rise, (lifted - plain).max())
    return rise


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_lifted_cuts_hold_at_every_integral_x(seed):
    assert np.isfinite(lifted_by(seed))


def test_the_random_models_do_get_lifted():
    assert sum(lifted_by(seed) > 1 for seed in range(12)) >= 4


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_switched_problems(seed):
    problem = switched_problem(seed)
    result, oracle = solve(problem), solve_extensive(problem, Exact())
    assert result.status == oracle.status
    assert result.status != "optimal" or result.objective == pytest.approx(oracle.objective, 1e-4, 1e-5)


def test_lifting_shrinks_the_tree(monkeypatch):
    problem = planning.build("facilities:12:16").problem()
    lifted = solve(problem)
    monkeypatch.setattr("wbda_sto.engine.scenarios.lifting.find_variable_bounds", lambda form: None)
    plain = solve(problem)
    assert lifted.objective == pytest.approx(plain.objective, rel=1e-4)
    assert 2 * lifted.history[-1].tree_nodes < plain.history[-1].tree_nodes
