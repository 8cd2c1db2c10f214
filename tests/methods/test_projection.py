"""The few scenarios that a last step leaves behind project y on their own rows."""

from dataclasses import replace

import numpy as np
import pytest

from distributions import Empirical
from tests.oracle import solve_extensive
from wbda_sto import Exact, MonteCarlo, Problem, read_smps, solve
from wbda_sto.engine.kernels import sweep
from wbda_sto.engine.kernels.primal_dual import Correction, Step
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.methods.primal_dual import attempts


def test_only_y_moves_and_only_where_it_can_and_must():
    """The row is y₁ + y₂ = h, from y = s = 1. No y keeps it at h = -9, and at 2.001 it is near enough."""
    h, terms = [-9.0, 0.01, 2.001, 3.0], Regularisation(primal=0.0, free=1.0, dual=0.0, relative=0.0)
    problem = Problem(c=[1], T=[[1]], W=[[1, 1]], h=[Empirical(h)], p=[1, 1])
    layout = Prepared(problem, presolve=False).layout
    scale = layout.form.second.column_scale[0]
    partition, u = Partition(layout, Exact(), 0, 4), np.zeros(layout.border)
    passes.restart(partition, u, layout.start(1 / scale, 1.0), terms)
    passes.correct(partition, terms, Correction(u, 1.0, 0.0, 0.0))
    totals = passes.advance(partition, terms, Step(u, u, factor=False, project_to=1e-3))
    y, s, z = (
        partition.by_node(array) for array in (partition.blocks.y, partition.blocks.s, partition.blocks.z)
    )
    assert scale * y == pytest.approx(np.repeat([[1.0], [0.005], [1.0], [1.5]], 2, axis=1))
    assert (s == 1).all() and not z.any()
    assert totals.peak[sweep.PRIMAL_RESIDUAL] == pytest.approx(11 / (scale + 9))


def test_it_saves_iterations_and_keeps_the_optimum(monkeypatch, smps):
    problem, rules = read_smps(smps / "lands"), [MonteCarlo(600, seed=seed) for seed in range(8)]
    projected = [solve(problem, rule, tol=1e-6) for rule in rules]
    first, *others = attempts.ATTEMPTS
    monkeypatch.setattr(attempts, "ATTEMPTS", (replace(first, projection=False), *others))
    plain = [solve(problem, rule, tol=1e-6) for rule in rules]
    assert sum(result.iterations for result in projected) < sum(result.iterations for result in plain)
    for result, rule in zip(projected, rules, strict=True):
        assert result.objective == pytest.approx(solve_extensive(problem, rule).objective, rel=1e-6)
