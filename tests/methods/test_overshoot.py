"""Among many columns, a step goes past the few that block it."""

import numpy as np
import pytest

from benchmarks import planning
from tests.oracle import solve_extensive
from wbda_sto import Exact, Problem, solve
from wbda_sto.engine.kernels.primal_dual import Correction, Step
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.methods.primal_dual import attempts


def test_the_partner_of_a_held_column_rebounds():
    """The rows are y = h, from y = s = 1. With the target y s = 1, dy is h - 1 and ds is 1 - h."""
    n, terms = 300, Regularisation(primal=0.0, free=1.0, dual=0.0, relative=0.0)
    h = np.r_[-1.0, np.ones(n - 1)]
    problem = Problem(c=[1], T=np.ones((n, 1)), W=np.eye(n), h=h, p=np.ones(n))
    layout = Prepared(problem, presolve=False).layout
    assert layout.form.h.fixed.tolist() == h.tolist()
    partition, u = Partition(layout, Exact(), 0, 1), np.zeros(layout.border)
    passes.restart(partition, u, layout.start(1.0, 1.0), terms)
    passes.correct(partition, terms, Correction(u, 1.0, 0.0, 0.0))
    passes.advance(partition, terms, Step(u, u, 1.0, 1.0, 0.99, 0.9, overshoot=1.5))
    y, s = partition.blocks.y[0, :, 0], partition.blocks.s[0, :, 0]
    # The primal step of 1.5 / 2 would take the first y to -0.5, which is 0.62 below where it is held.
    assert (y[0], s[0]) == pytest.approx((0.12, 3 + 1.8 * 0.62))
    assert np.r_[y[1:], s[1:]] == pytest.approx(1)


def test_its_residuals_do_not_pass_for_rounding(monkeypatch):
    problem, changes, original = planning.build("expansion:500:2").problem(), [], attempts.retuned

    def retuned(iterate, *arguments):
        terms = original(iterate, *arguments)
        if iterate.overshot:
            changes.append(terms != iterate.regularisation)
        return terms

    monkeypatch.setattr(attempts, "retuned", retuned)
    assert solve(problem).objective == pytest.approx(solve_extensive(problem, Exact()).objective, rel=1e-6)
    assert len(changes) > 5 and not any(changes)
