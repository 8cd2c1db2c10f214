"""Chance constraints on a listed law, against HiGHS on the big-M form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.chance_problems import small, solve_big_m, transport
from wbda_sto import Empirical, Exact, Problem, load_result, save_result, simulate, solve


def check(problem, path):
    """Returns what the plan loses against the best of HiGHS."""
    (status, best, bound), result = solve_big_m(problem, mip_max_nodes=500), solve(problem)
    if status == "Infeasible":
        assert result.status in ("infeasible", "iteration_limit") and np.isnan(result.x).all()
        return 0.0
    assert result.status == "optimal"
    sign, error = problem.sign, 1e-5 * abs(result.objective)
    optimistic = min(sign * result.certificate.lower, sign * result.certificate.upper)
    assert sign * bound - error <= sign * result.objective and optimistic <= sign * best + error

    save_result(result, path)
    simulation = simulate(problem, load_result(path), Exact())
    assert simulation.summary.objective == approx(result.objective, rel=1e-5)
    outcomes = map(problem.realise, Exact().generate(problem.joint).values)
    excess = np.array(
        [each.T @ result.x + each.W @ y - each.h for each, y in zip(outcomes, simulation.y, strict=True)]
    )
    holds = (excess >= -1e-3) & ((problem.second_rows == ">=") | (excess <= 1e-3))
    for limit in problem.limits:
        probability = simulation.weights @ holds[:, limit.rows].all(axis=1)
        assert limit.lower <= result.limits[limit.name].value == approx(probability, abs=1e-9)
        assert simulation.summary.limits[limit.name].value == approx(probability, abs=1e-9)
    assert np.delete(holds, [row for limit in problem.limits for row in limit.rows], axis=1).all()
    return sign * (result.objective - best) / abs(best)


@pytest.mark.parametrize("seed", range(8))
def test_small_problems(seed, tmp_path):
    assert check(small(seed), tmp_path / "plan.json") <= (0.01 if len(small(seed).limits) == 1 else 0.05)


def test_an_outcome_that_is_hard_to_solve_finely_is_still_kept(tmp_path):
    assert check(small(31), tmp_path / "plan.json") <= 0.01


@pytest.mark.slow
def test_many_small_problems(tmp_path):
    losses = np.array([check(small(seed), tmp_path / "plan.json") for seed in range(8, 68)])
    assert np.mean(losses <= 0.01) >= 0.95


def test_transport(tmp_path):
    assert check(transport(3, 6, 60, 0.9), tmp_path / "plan.json") <= 0.005


@settings(max_examples=10)
@given(
    st.lists(st.tuples(st.integers(0, 20), st.integers(1, 4)), min_size=1, max_size=12), st.integers(1, 19)
)
def test_one_row_gets_its_quantile_exactly(table, twentieths):
    levels, counts = np.transpose(table)
    best = min(level for level in levels if 20 * counts[levels <= level].sum() >= twentieths * counts.sum())
    problem = Problem(c=[1], T=[[1]], W=[[0]], p=[0], h=[Empirical(levels, counts)], second_rows=">=")
    result = solve(problem.with_chance(twentieths / 20))
    assert result.x == approx([best], abs=1e-5) and result.certificate.lower == approx(best, abs=1e-4)
