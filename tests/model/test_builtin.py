import numpy as np
import pytest

from tests.oracle import solve_extensive
from wbda_sto.builtin import MODELS
from wbda_sto.model.derived import mean_value
from wbda_sto.rules import Exact, Sobol


def test_farmer():
    solution = solve_extensive(MODELS["farmer"](), Sobol(1024, seed=0))
    assert solution.objective == pytest.approx(-111237.4406, rel=1e-5)
    assert solution.x == pytest.approx([135.835, 85.066, 279.099], abs=0.2)


def test_newsvendor():
    solution = solve_extensive(MODELS["newsvendor"](), Sobol(1024, seed=0))
    assert (solution.objective, *solution.x) == pytest.approx((0.375, 0.75), abs=1e-3)


def test_capacity_has_a_plan_that_depends_on_the_spread():
    problem = MODELS["capacity"]()
    assert (problem.A.shape, problem.W.shape) == ((13, 48), (144, 528))
    assert set(problem.placement.part) == set("WThp")
    x = solve_extensive(problem, Sobol(16, seed=0)).x
    tight = np.isclose(problem.A @ x, problem.b)
    assert 0 < tight.sum() < len(tight)
    assert (x > 1).sum() > len(x) / 2
    assert abs(x - solve_extensive(mean_value(problem), Exact()).x).sum() > 0.05 * x.sum()


def test_capacity_has_recourse_with_nothing_built():
    problem = MODELS["capacity"]()
    assert solve_extensive(problem.replace(x_upper=np.zeros(48)), Sobol(4, seed=0)).status == "optimal"
