"""Limits and Ctrl-C before the first iterate, inside the first stage, and inside a long pass."""

import signal
import threading

import numpy as np
import pytest
from scipy import sparse

from benchmarks import planning
from distributions.deadline import OutOfTimeError, deadline
from wbda_sto import Empirical, ModelError, Problem, barrier_recourse, estimate_k_tilde, solve
from wbda_sto.engine.kernels.records import RecordTable
from wbda_sto.runtime.limits import interruptibly, watching

ACTIVITIES = [
    "presolving",
    "scaling",
    "analysing the second stage",
    "ordering the first stage",
    "drawing the nodes",
]


def products():
    return planning.build("products:1200:3").problem()


def tangle(n, stage):
    """n rows with a random sparse pattern, which no order keeps from filling."""
    rng = np.random.default_rng(0)
    rows = sparse.coo_array(
        (np.ones(6 * n), (rng.integers(n, size=6 * n), np.arange(2 * n).repeat(3))), (n, 2 * n)
    )
    if stage == 1:
        return Problem(
            c=np.ones(2 * n), A=rows, b=rows.sum(axis=1), T=np.zeros((1, 2 * n)), W=[[1]], h=[1], p=[1]
        )
    return Problem(c=[1], T=np.zeros((n, 1)), W=rows, h=rows.sum(axis=1), p=np.ones(2 * n))


def test_each_activity_is_announced_once():
    seen = []
    with watching(report=seen.append):
        assert solve(products(), certify=True).status == "optimal"
    assert seen == ACTIVITIES


@pytest.mark.parametrize("activity", ACTIVITIES)
def test_ctrl_c_in_the_set_up(activity):
    problem = products()
    with watching(report=lambda now: now == activity and signal.raise_signal(signal.SIGINT)):
        result = solve(problem)
    assert (result.status, result.history) == ("interrupted", ())
    assert np.isnan(result.x).all()
    assert solve(problem).status == "optimal"  # nothing half-made was kept


@pytest.mark.parametrize(
    "options", [{}, {"method": "long-step"}, {"gap": 1e-3}, {"method": "long-step", "k_tilde": "estimate"}]
)
def test_the_time_limit_ends_the_set_up_at_its_first_step(options):
    seen = []
    with watching(report=seen.append):
        result = solve(products(), time_limit=0, **options)
    assert (result.status, result.history) == ("time_limit", ())
    assert len(seen) <= 2


@pytest.fixture
def all_work_is_long(monkeypatch):
    for name in (
        "engine.scenarios.blocks.LONG_WORK",
        "methods.sparse_matrix.LONG_WORK",
        "engine.symbolic.ordering._QUICK",
    ):
        monkeypatch.setattr(f"wbda_sto.{name}", 0)


def test_long_work_gives_the_same_bits_on_its_own_thread(request):
    expected = solve(products())
    request.getfixturevalue("all_work_is_long")
    assert solve(products()).x.tolist() == expected.x.tolist()


def test_a_cancelled_factorisation_stops_short(monkeypatch, all_work_is_long):
    factors, tables = [], []

    def noted(records):
        tables.append(RecordTable(records))
        return tables[-1]

    def both_ways(job, cancel):
        (numeric,) = tables[-1].records
        for step in (job, lambda: (cancel(), job())):
            numeric.work[:] = 0
            step()
            factors.append(np.count_nonzero(numeric.work))
        raise KeyboardInterrupt

    monkeypatch.setattr("wbda_sto.methods.sparse_matrix.RecordTable", noted)
    monkeypatch.setattr("wbda_sto.methods.sparse_matrix.interruptibly", both_ways)
    assert solve(tangle(300, 1)).status == "interrupted"
    assert factors[1] < factors[0] / 2


def test_compiled_work_is_cancelled_and_awaited():
    cancelled, ended = threading.Event(), []

    with deadline(0), pytest.raises(OutOfTimeError):
        interruptibly(lambda: ended.append(cancelled.wait(60)), cancelled.set)
    assert ended == [True]
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, cancelled.set)


@pytest.mark.parametrize(("stage", "cause"), [(1, "first stage's matrix"), (2, "scenario's matrix")])
def test_a_factor_that_cannot_fit_is_refused(stage, cause):
    with pytest.raises(ModelError, match=f"factor of .* {cause} .* memory_limit allows 0.02 GB"):
        solve(tangle(6000, stage), memory_limit=2e7)


def test_a_dense_hessian_that_cannot_fit_is_refused():
    problem = products().with_cvar(weight=0.5, level=0.9)
    with pytest.raises(ModelError, match=r"1,201 first-stage columns meet .* CVaR"):
        solve(problem, memory_limit=2e7, method="long-step")
    assert solve(problem, memory_limit=2e7).status == "optimal"  # which needs none


def test_the_papers_dense_matrices_are_refused_when_they_cannot_fit(monkeypatch):
    monkeypatch.setattr("wbda_sto.runtime.limits.available_memory", lambda: 4e7)
    n = 2000
    problem = Problem(
        c=np.ones(n),
        T=sparse.eye_array(n),
        W=sparse.eye_array(n),
        p=np.ones(n),
        h=Empirical(np.eye(2, n) + 2),
    )
    with pytest.raises(ModelError, match="dense Hessian of 2,000 columns"):
        barrier_recourse(problem, np.ones(n), 1.0)
    with pytest.raises(ModelError, match="Hessians of 2,000 columns"):
        estimate_k_tilde(problem, x=np.ones(n), mu=1.0)
