"""The sparse factorisation against dense algebra, and the instructions that it compiles to."""

import platform
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

from wbda_sto import Exact, MonteCarlo, Problem, Random
from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.kernels import cholesky
from wbda_sto.engine.kernels.compiler import kernel
from wbda_sto.engine.kernels.lanes import LANES
from wbda_sto.engine.kernels.records import record
from wbda_sto.engine.kernels.system import Elimination, Regularisation, Scratch
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import passes


def sparse_problem(seed, m, n, density):
    """W has full row rank; a few entries of W and of T are random."""
    rng = np.random.default_rng(seed)
    W, T = (rng.normal(size=(m, k)) * (rng.random((m, k)) < density) for k in (2 * m, n))
    W[:, :m] += 5 * np.eye(m)

    def with_random(base):
        return base, {tuple(rng.integers(base.shape)): Random(stats.uniform(1, 1)) for _ in range(seed % 4)}

    return Problem(c=np.ones(n), W=with_random(W), T=with_random(T), h=np.ones(m), p=np.ones(2 * m))


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(1, 70), st.integers(1, 40), st.sampled_from([0.02, 0.1, 0.9]))
def test_hessian_sum_matches_dense_algebra(seed, m, n, density):
    problem, rule = sparse_problem(seed, m, n, density), MonteCarlo(5, seed=seed)
    with open_scenarios(Prepared(problem, presolve=False), rule) as scenarios:
        layout, form = scenarios.layout, scenarios.layout.form
        totals = scenarios.run(
            passes.restart,
            np.zeros(layout.B.shape[0]),
            layout.start(1.0, 1.0),
            Regularisation(primal=0.0, free=1.0, dual=0.0, relative=0.0),
        )
    # The scenarios stand at y = s = 1 in scaled units, which is this D in the user's.
    D, expected = form.second.column_scale**2, np.zeros((n, n))
    for values in rule.generate(problem.joint).values:
        W, T = (getattr(problem.realise(values), part).toarray() for part in "WT")
        expected += T.T @ np.linalg.solve(W * D @ W.T, T) / 5
    expected *= np.outer(form.first.column_scale, form.first.column_scale)
    assert layout.hessian(totals.schur) == pytest.approx(expected, abs=1e-7 * abs(expected).max() + 1e-300)


@pytest.mark.parametrize("m", [cholesky.WINDOW, cholesky.WINDOW + 1, 2 * cholesky.WINDOW + 77])
def test_a_factor_of_several_windows_solves_like_scipy(m):
    """From y = s = 1 and z = 0, the step has W Wᵀ dz = h - Wy + Wp. Only the first rows reach the border."""
    rng = np.random.default_rng(m)
    bands = sparse.diags_array([rng.uniform(-1, 1, m - k) for k in (1, 9)], offsets=[1, 9])
    W, T = sparse.hstack([bands + 3 * sparse.eye_array(m), sparse.eye_array(m)]), sparse.eye_array(m, 40)
    problem = Problem(c=np.ones(40), W=W, T=T, h=rng.normal(size=m), p=rng.random(2 * m))
    with open_scenarios(Prepared(problem, presolve=False), Exact()) as scenarios:
        layout, form = scenarios.layout, scenarios.layout.form
        terms = Regularisation(primal=0.0, free=1.0, dual=0.0, relative=0.0)
        totals = scenarios.run(passes.restart, np.zeros(layout.border), layout.start(1.0, 1.0), terms)
    W, T = (sparse.csr_array((each.value.fixed, (each.row, each.column))) for each in (form.W, form.T))
    dz = spsolve(W @ W.T, form.h.fixed + W @ (form.p.fixed - 1))
    assert layout.gradient(totals.dual_step) == pytest.approx(-T.T @ dz[:40], rel=1e-9)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
def test_the_factorisation_runs_on_vector_registers():
    lanes = (0,) * LANES  # a closure is never loaded from the cache, so its code can be read

    @kernel
    def factor(rows):
        plan, work = record(Elimination, rows, 0, 0, lanes), record(Scratch, rows, 0, 0, lanes).work
        cholesky.factor(plan.supernodes, plan.triangle, work, work, 0.0, work, work)

    factor.compile("(int64[:, ::1],)")
    assembly = factor.inspect_asm(factor.signatures[0])
    assert len(re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|mul)pd\b", assembly)) >= 12
    assert not re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|mul)sd\b", assembly)
