"""Columns that need more than y ≥ 0 come first, wherever the user put them."""

import numpy as np
import pytest

from benchmarks import planning
from tests.oracle import solve_extensive, solve_quadratic
from wbda_sto import Exact, solve
from wbda_sto.engine.prepared import Prepared


def test_a_dense_column_in_the_middle_leaves_the_others_simple():
    problem = planning.build("peak:200:3").problem()
    (section,) = Prepared(problem).layout.sections
    assert (section.pattern.kept, section.pattern.simple) == (1, 1)
    assert solve(problem).objective == pytest.approx(solve_extensive(problem, Exact()).objective, rel=1e-6)


def test_so_do_a_late_bound_and_a_late_quadratic_cost():
    model = planning.build("peak:8:3")
    upper, curvature = np.full(len(model.p), np.inf), np.zeros(len(model.p))
    upper[-2], curvature[-1] = 5.0, 1e-3
    problem = model.problem(y_bounds=np.c_[0 * curvature, upper], y_quadratic=curvature)
    assert Prepared(problem).layout.sections[0].pattern.simple == 2
    assert solve(problem).objective == pytest.approx(solve_quadratic(problem, Exact()).objective, rel=1e-6)
