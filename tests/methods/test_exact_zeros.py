"""In an optimal result, what belongs on a bound is exactly on it, and a slack row's dual is exactly zero."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import planning
from tests.oracle import extensive_form, solve_extensive
from tests.random_problems import random_problem, rescaled
from wbda_sto import Empirical, Exact, Problem, Sobol, solve


def generic(seed):
    """A seeded problem whose costs and limits are jittered, so that ties are rare."""
    problem, rng = random_problem(seed, ("plain", "incomplete")[seed % 2]), np.random.default_rng(seed)
    data = {name: getattr(problem, name) for name in "cbhp"}
    return problem.replace(**{name: v + 0.02 * rng.normal(size=len(v)) for name, v in data.items()})


def vertex(problem):
    """HiGHS's solution, if it is the only one: strictly complementary, with as many basics as rows."""
    if (found := solve_extensive(problem, Exact())).status != "optimal":
        return None
    sample = Exact().generate(problem.joint)
    form, columns = extensive_form(problem, sample), np.append(found.x, found.y)
    duals = np.append(found.first_duals, found.second_duals * sample.weights[:, None])
    values, prices = (
        np.append(columns, form.matrix @ columns),
        np.append(form.cost - duals @ form.matrix, duals),
    )
    lower, upper = np.append(form.lower, form.row_lower), np.append(form.upper, form.row_upper)
    basic = np.minimum(values - lower, upper - values) > 1e-9
    return found if basic.sum() == len(duals) and (basic != (abs(prices) > 1e-9)).all() else None


def zeros(problem, x, reduced_costs, duals, recourse_duals):
    parts = x == problem.x_lower, x == problem.x_upper, reduced_costs == 0, duals == 0, recourse_duals == 0
    return [part.tolist() for part in parts]


def count_vertices(seeds, **options):
    count = 0
    for seed in seeds:
        if (found := vertex(problem := generic(seed))) is None:
            continue
        count += 1
        means = Exact().generate(problem.joint).weights @ found.second_duals
        reduced, duals, means = (np.round(v, 12) for v in (found.reduced_costs, found.first_duals, means))
        expected = zeros(problem, found.x, reduced, duals, means)
        for version in (problem, rescaled(problem, seed)):
            result = solve(version, Exact(), **options)
            assert result.objective == pytest.approx(found.objective, rel=1e-7, abs=1e-8), seed
            assert (
                zeros(version, result.x, result.reduced_costs, result.duals, result.recourse_duals)
                == expected
            ), seed
    return count


def test_the_zeros_are_those_of_highs():
    assert count_vertices(range(120)) >= 60


def test_so_are_those_of_the_long_step_method():
    assert count_vertices(range(12), method="long-step") >= 6


@pytest.mark.slow
def test_many_problems():
    assert count_vertices(range(120, 3000)) >= 1500


@pytest.mark.parametrize("small", [1e-3, 1e-5, 1e-6])
def test_a_small_entry_beside_large_ones_is_not_taken_for_zero(small):
    """Two products share a budget that leaves the second very little. The third is not worth making."""
    problem = Problem(
        c=[1, 2, 9],
        A=[[1, 1, 1]],
        b=[1 + small],
        x_bounds=(0, 1),
        T=[[1, 1, 1]],
        W=[[1]],
        h=[Empirical([2.0, 3.0])],
        second_rows=">=",
        p=[4],
    )
    x = solve(problem, Exact()).x
    assert (x[0], x[2]) == (1, 0)
    assert x[1] == pytest.approx(small, rel=1e-2)


def test_a_portfolio_holds_only_what_highs_holds():
    problem = planning.build("portfolio:60:400").problem()
    result, found = solve(problem, Exact()), solve_extensive(problem, Exact())
    assert np.flatnonzero(result.x).tolist() == np.flatnonzero(found.x).tolist()
    assert result.x[:-1].sum() == pytest.approx(1, abs=1e-12)
    assert result.first_stage_cost == problem.c @ result.x


@pytest.mark.parametrize("method", ["primal-dual", "long-step"])
def test_an_unbuilt_plant_is_exactly_zero(method):
    problem = planning.build("expansion:96:4").problem()
    problem = problem.replace(c=problem.c * [30, 1, 1, 30])
    result, found = solve(problem, Exact(), method=method), solve_extensive(problem, Exact())
    assert (result.x[[0, 3]] == 0).all() and result.duals[0] == 0
    assert result.x == pytest.approx(found.x, rel=1e-6)
    assert result.objective == pytest.approx(found.objective, rel=1e-7)


def test_a_parabola_whose_bottom_is_on_the_bound():
    """There the distance and its multiplier both vanish."""
    problem = Problem(
        c=[0, 1], x_quadratic=[2, 0], T=[[0, 1]], W=[[1]], h=[stats.uniform(0, 4)], second_rows=">=", p=[2]
    )
    result = solve(problem, Sobol(256, seed=0))
    assert result.x[0] == 0 and result.x[1] == pytest.approx(2, abs=0.02)


def test_the_continuous_entries_beside_integers():
    problem = planning.build("switching:6:4").problem()
    result = solve(problem, Exact())
    output, on = np.split(result.x, 2)
    assert 0 < on.sum() < len(on)
    assert (output[on == 0] == 0).all() and (output[on == 1] > 0).all()


def test_a_slack_that_is_never_used_has_a_mean_of_zero():
    problem = Problem(
        c=[1], T=[[1], [1]], W=[[1], [0]], h=[Empirical([2.0, 3.0]), 1], second_rows=">=", p=[4]
    ).with_slacks(50)
    assert [(use.mean, use.probability) for use in solve(problem, Exact()).slack_use] == [(0, 0)] * 2


def test_the_recourse_in_one_outcome():
    problem = Problem(
        c=[1],
        T=[[1], [0]],
        W=[[1, 1, 1], [0, 1, 1]],
        h=[Empirical([2.0, 3.0, 9.0]), 50],
        second_rows=[">=", "<="],
        p=[1.2, 1.5, 1.7],
        y_bounds=[(0, 1), (0, None), (0.25, None)],
    )
    decision = solve(problem, Exact()).recourse([9.0])
    assert (decision.y[0], decision.y[2], decision.duals[1]) == (1, 0.25, 0)
    assert decision.duals[0] == pytest.approx(1.5)
