"""Scenarios that block a step take several of their own."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import planning
from tests.agreement import contradicts
from tests.hard_problems import hard_problem
from tests.oracle import solve_extensive, solve_quadratic
from wbda_sto import Exact, solve
from wbda_sto.engine.kernels.primal_dual import Correction, Step
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import blocking, memory, passes
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.methods.primal_dual import attempts, inner
from wbda_sto.methods.primal_dual.settings import ATTEMPTS, QUICK


def vary(patch, **changes):
    patch.setattr(attempts, "ATTEMPTS", (replace(QUICK, **changes), *ATTEMPTS[1:]))


def at_any_size(patch):
    vary(patch, inner_cost=np.inf, slow_fall=0.0)


@pytest.fixture
def singled_out(monkeypatch):
    """Counts the iterations that had inner ones."""
    at_any_size(monkeypatch)
    calls, original = [], inner.BlockingScenarios.__init__
    monkeypatch.setattr(inner.BlockingScenarios, "__init__", lambda *args: calls.append(original(*args)))
    return calls


@pytest.mark.parametrize("case", ["peak:12:203", "portfolio:20:503", "products:12:150"])
def test_the_optimum_is_that_of_highs(case, singled_out, monkeypatch):
    """The last block is not full, and products has several sections."""
    monkeypatch.setattr("wbda_sto.engine.scenarios.components._SIZE", 10)
    problem = planning.build(case).problem()
    result = solve(problem)
    assert singled_out and result.status == "optimal"
    assert result.objective == pytest.approx(solve_extensive(problem, Exact()).objective, rel=1e-6)


def test_quadratic_costs(singled_out):
    model = planning.build("peak:12:100")
    problem = model.problem(y_quadratic=np.full(len(model.p), 1e-5))
    assert solve(problem).objective == pytest.approx(solve_quadratic(problem, Exact()).objective, rel=1e-6)
    assert singled_out


def test_many_scenarios_need_far_fewer_iterations(monkeypatch):
    problem = planning.build("peak:100:2400").problem()
    quick = solve(problem)
    vary(monkeypatch, inner_steps=0)
    plain = solve(problem)
    assert quick.objective == pytest.approx(plain.objective, rel=2e-7)
    assert quick.iterations < 0.75 * plain.iterations


def test_threads_do_not_change_the_answer(singled_out):
    problem = planning.build("peak:100:400").problem()
    one, two = (solve(problem, threads=threads) for threads in (1, 2))
    assert singled_out and (one.objective, one.x.tolist()) == (two.objective, two.x.tolist())


def test_no_copy_is_made_beyond_the_memory_limit(singled_out, monkeypatch):
    problem = planning.build("peak:24:301").problem()
    roomy = solve(problem)
    singled_out.clear()
    monkeypatch.setattr(memory, "MOST_BLOCKING", 1e4)
    assert solve(problem, memory_limit=1e8).objective == pytest.approx(roomy.objective, rel=2e-7)
    assert not singled_out


def test_a_partition_may_have_no_blocking_scenarios():
    """As on a cluster, where the others have them all."""
    layout = Prepared(planning.build("peak:12:20").problem()).layout
    partition, u, terms = (
        Partition(layout, Exact(), 0, 20),
        np.zeros(layout.border),
        QUICK.regularisation,
    )
    passes.restart(partition, u, layout.start(1.0, 1.0), terms)
    passes.correct(partition, terms, correction := Correction(u, 0.1, 1.5, 0.0))
    own = blocking.single_out(partition, 0, u, terms, correction)
    assert not (own.total.any() or own.dual.any() or own.schur.any())
    before = partition.blocks.y.copy()
    blocking.rejoin(partition, terms, Step(u, u, 1.0, 1.0, 0.9, 0.9))
    assert (partition.blocks.y != before).any(axis=1).all()


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_hard_problems(seed):
    problem, rule = hard_problem(seed)
    with pytest.MonkeyPatch.context() as patch:
        at_any_size(patch)
        assert not contradicts(solve(problem, rule), solve_extensive(problem, rule))
