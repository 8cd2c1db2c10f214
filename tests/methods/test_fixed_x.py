"""Batches of recourse problems at one x: no node may feel its neighbours."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from wbda_sto import Problem, Sobol
from wbda_sto.engine import fixed_x
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.rules.fixed import FixedNodes


def shortage():
    """Up to 2 units can be bought. A third column is unbounded where its price is negative."""
    return Problem(
        c=[0],
        W=[[1, -1, 0], [0, 0, 1]],
        T=[[1], [0]],
        h=[stats.uniform(0, 4), 0],
        p=[3, 1, stats.uniform(-0.1, 1)],
        y_bounds=[(0, 2), (0, None), (0, None)],
        second_rows=["=", ">="],
    )


def expected(demand, price):
    cost = np.where(price < 0, -np.inf, np.maximum(3 * (demand - 1), 1 - demand))
    return np.where(demand > 3, np.inf, cost)


@pytest.mark.parametrize("threads", [1, 2])
def test_costs_alone_are_those_that_come_with_solutions(threads):
    problem, rule, resources = shortage(), Sobol(20_000, seed=0), Resources(threads=threads)
    alone, full = (
        fixed_x.solve_recourse(
            Prepared(problem, resources), np.ones(1), rule, (3, 19_000), solutions=solutions
        )
        for solutions in (False, True)
    )
    assert_array_equal(alone.cost, full.cost)
    assert set(alone.status) == {"optimal", "infeasible", "unbounded"}
    assert_allclose(alone.cost, expected(*rule.generate(problem.joint, 3, 19_000).values.T), atol=1e-5)
    assert_array_equal(alone.weights, 1 / 20_000)


def test_only_the_nodes_that_failed_are_tried_again(monkeypatch):
    solve_nodes, sizes = fixed_x._solve_nodes, []

    def failing_at_first(layout, x, rule, span, *rest):
        partition = solve_nodes(layout, x, rule, span, *rest)
        if not sizes:
            partition.blocks.report[1, 1, 0] = 1.0
        sizes.append(partition.count)
        return partition

    monkeypatch.setattr(fixed_x, "_solve_nodes", failing_at_first)
    demand, weights = np.linspace(0.1, 3.1, 24), np.arange(1, 25) / 300
    nodes = FixedNodes(np.column_stack([demand, np.ones(24)]), weights)
    found = fixed_x.solve_recourse(Prepared(shortage()), np.ones(1), nodes, (0, 24), solutions=True)
    assert sizes == [24, 2, 1, 1]  # all; the violation of two; the rays of one; that one again
    assert_allclose(found.cost, expected(demand, 1), atol=1e-6)
    assert_allclose(found.y[:-1, 0], np.maximum(demand[:-1] - 1, 0), atol=1e-5)
    assert_allclose(found.duals[:-1, 0], np.where(demand[:-1] > 1, 3, -1), atol=1e-5)
    assert_array_equal(found.weights, weights)
