"""`simulate` against HiGHS, or Clarabel for a quadratic cost, outcome by outcome."""

import numpy as np
import pytest

from tests.oracle import solve_extensive, solve_quadratic
from tests.quadratic_problems import quadratic_problem
from tests.random_problems import KINDS, random_problem, rescaled
from wbda_sto import Exact, Sobol, builtin, read_smps, solve
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.studies.simulation import simulate


def highs_in(problem, x, values):
    """One outcome with x held fixed."""
    fixed = problem.replace(
        x_lower=x, x_upper=x, A=problem.A[:0], b=problem.b[:0], first_rows=problem.first_rows[:0]
    )
    return solve_extensive(fixed, FixedNodes(values[None]))


def check_optimal(problem, x, values, y, duals, cost, best, blur):
    """y is feasible, and y and the duals each attain HiGHS's optimum. Neither need be unique."""
    data, sign = problem.realise(values), -1 if problem.maximize else 1
    first = problem.offset + problem.c @ x
    size = 1 + abs(first) + abs(best - first)
    assert cost == pytest.approx(best, abs=1e-7 * size)
    assert first + data.p @ y == pytest.approx(best, abs=1e-7 * size)
    assert (problem.y_lower <= y).all() and (y <= problem.y_upper).all()
    right = data.h - data.T @ x
    excess, room = data.W @ y - right, 1e-6 * (1 + abs(data.h) + abs(data.W) @ abs(y))
    assert (excess <= room)[problem.second_rows != ">="].all()
    assert (-excess <= room)[problem.second_rows != "<="].all()
    assert (sign * duals <= 1e-6)[problem.second_rows == "<="].all()
    assert (sign * duals >= -1e-6)[problem.second_rows == ">="].all()
    reduced = sign * (data.p - data.W.T @ duals)
    noise = abs(reduced) <= 1e-6 * (1 + abs(data.p) + abs(data.W.T) @ abs(duals))
    level = np.where(noise, y, np.where(reduced > 0, problem.y_lower, problem.y_upper))
    assert first + duals @ right + sign * reduced @ level == pytest.approx(
        best, abs=1e-6 * size + blur * abs(duals).max()
    )


def compare(problem, x, outcomes=None, blur=0.0):
    found = simulate(problem, x, outcomes, threads=1)
    x, sign = found.summary.x, -1 if problem.maximize else 1
    for i, values in enumerate(found._rule.generate(problem.joint).values):
        highs = highs_in(problem, x, values)
        assert found.status[i] == highs.status, i
        if highs.status == "optimal":
            check_optimal(
                problem, x, values, found.y[i], found.duals[i], found.cost[i], highs.objective, blur
            )
        else:
            assert found.cost[i] == sign * {"infeasible": np.inf, "unbounded": -np.inf}[highs.status]
            assert np.isnan(found.y[i]).all() and np.isnan(found.duals[i]).all()
    return found


def without_first_rows(problem):
    return problem.replace(
        A=problem.A[:0], b=problem.b[:0], first_rows=problem.first_rows[:0], first_row_names=()
    )


def points(problem, seed):
    """HiGHS's optimal vertex, where outcomes are degenerate; and any point, where some are infeasible."""
    best = solve_extensive(problem, Exact()).x
    anywhere = np.random.default_rng(seed).integers(-16, 17, len(problem.c)) / 8
    return [np.clip(x, problem.x_lower, problem.x_upper) for x in (best, anywhere) if x is not None]


def statuses_of(seeds):
    seen = set()
    for seed in seeds:
        problem = random_problem(seed)
        for x in points(problem, seed):
            seen |= set(compare(without_first_rows(problem), x).status)
    return seen


def test_random_problems():
    assert statuses_of(range(2 * len(KINDS))) == {"optimal", "infeasible", "unbounded"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 1000))
def test_many_random_problems(seed):
    assert statuses_of([seed])


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 3)) for seed in range(100)]
)
def test_quadratic_problems_against_clarabel(seed):
    pytest.importorskip("clarabel")
    problem = quadratic_problem(seed, KINDS[seed % 5])
    x, problem = (
        np.clip(solve_quadratic(problem, Exact()).x, problem.x_lower, problem.x_upper),
        without_first_rows(problem),
    )
    found = simulate(problem, x, threads=1)
    assert (found.status == "optimal").all()
    whole = solve_quadratic(problem.replace(x_lower=x, x_upper=x), found._rule)
    assert found.summary.mean_cost == pytest.approx(whole.objective, rel=1e-6, abs=1e-6)
    for values, y, cost in zip(found._rule.generate(problem.joint).values, found.y, found.cost, strict=True):
        data = problem.realise(values)
        square = 0 if data.R is None else y @ data.R @ y / 2
        assert found.summary.first_stage_cost + data.p @ y + square == pytest.approx(cost, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_chance_of_being_above_zero_is_that_of_the_vertices_in_any_units(seed):
    problem = random_problem(seed, "plain")
    # Costs in general position make each outcome's y unique.
    nudge = np.random.default_rng(seed).uniform(0, 1e-2, len(problem.p)) * np.isfinite(problem.y_lower)
    problem = problem.replace(p=problem.p + (-nudge if problem.maximize else nudge))
    x = points(problem, seed)[0]
    found = simulate(problem, x, threads=1)
    y = np.array([highs_in(problem, x, row).y[0] for row in found._rule.generate(problem.joint).values])
    expected = found.weights @ (y > 1e-9)
    assert [each.above_zero for each in found.summary.y.values()] == pytest.approx(expected)
    other = rescaled(problem, seed)
    units = 10 ** np.random.default_rng(seed).uniform(-4, 4, sum(problem.A.shape))[len(problem.b) :]
    scaled = simulate(other, x / units, threads=1)
    assert [each.above_zero for each in scaled.summary.y.values()] == pytest.approx(expected)


def test_the_farmers_y_and_duals_are_those_of_highs():
    problem, x, rule = builtin.farmer(), np.array([135.0, 85.0, 280.0]), Sobol(64, seed=3)
    found = simulate(problem, x, rule)
    highs = solve_extensive(problem.replace(x_lower=x, x_upper=x), rule)
    assert found.y == pytest.approx(highs.y, rel=1e-9)
    assert found.duals == pytest.approx(highs.second_duals, rel=1e-9)
    assert ((found.y == 0) == (highs.y == 0)).all()


@pytest.mark.parametrize(
    "name",
    [
        "lands",
        "pgp2",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("20term", "ssn", "storm", "gbd", "baa99", "4node-16", "chem", "env-15", "phone")
        ),
    ],
)
def test_public_problems(smps, name):
    problem, rule = read_smps(smps / name), Sobol(32, seed=1)
    assert len(compare(problem, solve_extensive(problem, rule).x, rule)) == 32
    # The x of a solve leaves 1e-7 or so of a capacity that should be 0, and the duals may be those at 0.
    assert len(compare(problem, solve(problem, rule, threads=1), rule, blur=1e-6)) == 32
