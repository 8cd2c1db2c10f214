"""No plan is called optimal unless it holds in the problem as stated. Faults are planted to show it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.oracle import extensive_form, solve_quadratic
from tests.quadratic_problems import quadratic_problem
from wbda_sto import Empirical, Exact, Problem, solve
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.standard import form, noise
from wbda_sto.model.violation import RecourseRows, first_stage_violation


def vendor(**more):
    data = {"c": [1], "A": [[1]], "b": [90], "first_rows": "<=", "first_row_names": ["space"]}
    data |= {"T": [[1]], "W": [[1]], "p": [4], "h": [Empirical([60, 100, 140])], "second_rows": ">="}
    return Problem(**data | more, second_row_names=["demand"])


@pytest.mark.parametrize(
    ("more", "options"), [({}, {}), ({}, {"method": "long-step"}), ({"x_integer": True}, {})]
)
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"b": np.array([91.0])}, "breaks the row space by 1"),
        ({"h": np.array([-0.01])}, "breaks the row demand by 0.01"),
        ({"p": np.array([4.001])}, "is worth 170"),
    ],
)
def test_a_fault_in_the_set_up_is_caught(monkeypatch, more, options, fault, said):
    problem = vendor(**more)
    monkeypatch.setattr(
        form,
        "without_noise",
        lambda p: noise.without_noise(p.replace(**fault) if p is Prepared(problem).reformulated else p),
    )
    result = solve(problem, **options)
    assert result.status == "numerical_error" and said in result.message


def test_a_big_m_excuses_nothing():
    gate = {"c": [0, 0], "x_integer": [True, False], "T": [[0, 0]], "A": [[1e12, 1]], "b": [1e12 + 5]}
    assert first_stage_violation(vendor(**gate), np.array([1.0, 5.0]), 1e-7).severity <= 1
    broken = first_stage_violation(vendor(**gate), np.array([1.0, 6.0]), 1e-7)
    assert broken.severity > 1 and (broken.amount, broken.row) == (1, "space")


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_rows_and_costs_are_those_of_the_extensive_form(seed):
    problem = quadratic_problem(seed, "plain")
    oracle, sample = solve_quadratic(problem, Exact()), Exact().generate(problem.joint)
    rows, whole = RecourseRows(problem, oracle.x), extensive_form(problem, sample)
    assert rows.violation(oracle.y.T, sample.values.T, 1e-7).severity <= 1

    y = oracle.y + np.random.default_rng(seed).normal(size=oracle.y.shape)
    only_y, activity = np.append(0 * oracle.x, y), whole.matrix @ np.append(oracle.x, y)
    cost = whole.cost @ only_y + only_y @ whole.quadratic @ only_y / 2
    assert sample.weights @ rows.cost(y.T, sample.values.T) == pytest.approx(cost)
    missed = np.maximum(activity - whole.row_upper, whole.row_lower - activity)[len(problem.b) :].clip(min=0)
    assert np.isclose(missed, (worst := rows.violation(y.T, sample.values.T, 1e-7)).amount).any()
    assert (worst.severity > 1) == (missed.max() > 1e-4)
