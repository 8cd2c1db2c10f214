"""The generator and the oracle that other tests stand on."""

import numpy as np
import pytest

from tests.oracle import solve_extensive
from tests.random_problems import KINDS, STATUS, random_problem, rescaled
from wbda_sto.rules import Exact


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_its_status(kind):
    for seed in range(15):
        assert solve_extensive(random_problem(seed, kind), Exact()).status == STATUS[kind], seed


@pytest.mark.parametrize("seed", range(10))
def test_rescaling_keeps_the_optimum(seed):
    problem = random_problem(seed, "plain")
    expected = solve_extensive(problem, Exact()).objective
    assert solve_extensive(rescaled(problem, seed), Exact()).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_oracles_duals_price_x(seed):
    problem = random_problem(seed, "plain")
    sample, solution = Exact().generate(problem.joint), solve_extensive(problem, Exact())
    linking = [problem.realise(v).T.T @ z for v, z in zip(sample.values, solution.second_duals, strict=True)]
    priced = problem.A.T @ solution.first_duals + sample.weights @ np.array(linking) + solution.reduced_costs
    assert priced == pytest.approx(problem.c, abs=1e-7)
