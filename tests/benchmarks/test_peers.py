"""The L-shaped peer against HiGHS on the extensive form, and the benchmark's own bookkeeping."""

import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks import speed
from benchmarks.cases import PUBLIC
from benchmarks.harness import Measurement, measure
from benchmarks.peers import Answer
from benchmarks.peers.bunching import bunching
from benchmarks.peers.lshaped import lshaped
from tests.oracle import solve_extensive
from wbda_sto import Empirical, Exact, MonteCarlo, Problem


def random_problem(seed, *, complete):
    """Random W, T, h and p, with every kind of row. Without `complete`, only some x have a recourse."""
    rng = np.random.default_rng(seed)
    n, m, k = 4, 4, 7
    W, T = rng.normal(size=(m, k)), rng.normal(size=(m, n))
    h = W @ rng.uniform(0.5, 1.5, k) + T @ np.ones(n)
    p, y_bounds = rng.normal(size=k), [(0, 2)] * k
    if complete:
        W, p = np.hstack([W, np.eye(m), -np.eye(m)]), np.append(p, np.full(2 * m, 10.0))
        y_bounds += [(0, None)] * (2 * m)
    direction = -1 if seed % 2 else 1

    def near(value):
        return stats.uniform(value - 0.2, 0.4)

    return Problem(
        c=direction * rng.normal(size=n) * 3,
        A=np.ones((1, n)),
        b=[20],
        first_rows="<=",
        x_bounds=[(0, None), (-10, 10), (0, 5), (-5, None)],
        W=(W, {(0, 0): near(W[0, 0]), (2, 3): near(W[2, 3])}),
        T=(T, {(1, 1): near(T[1, 1])}),
        h=[near(value) for value in h],
        p=(direction * p, {1: near(direction * p[1])}),
        second_rows=["==", "<=", ">=", "=="],
        y_bounds=y_bounds,
        maximize=direction < 0,
        offset=2.5,
    )


@pytest.mark.parametrize("complete", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_lshaped_agrees_with_the_extensive_form(seed, complete):
    problem, rule = random_problem(seed, complete=complete), MonteCarlo([1, 7, 30, 333][seed // 2], seed=seed)
    expected = solve_extensive(problem, rule)
    assert expected.status == "optimal"
    answer = lshaped(problem, rule, tol=1e-7, threads=1 + seed % 2)
    assert answer.objective == pytest.approx(expected.objective, rel=2e-7, abs=2e-7)


@pytest.mark.parametrize("complete", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_bunching_agrees_with_the_extensive_form(seed, complete):
    problem, rule = random_problem(seed, complete=complete), MonteCarlo([1, 7, 30, 333][seed], seed=seed)
    with pytest.raises(RuntimeError, match="fixed W, T and p"):
        bunching(problem, rule, tol=1e-7, threads=1)
    mean = problem.realise(problem.joint.mean())
    problem = problem.replace(W=mean.W, T=mean.T, p=mean.p, placement=problem.placement.of("h"))
    expected = solve_extensive(problem, rule).objective
    assert bunching(problem, rule, tol=1e-7, threads=1).objective == pytest.approx(
        expected, rel=2e-7, abs=2e-7
    )


def test_bunching_cuts_off_a_start_without_recourse():
    problem = Problem(
        c=[1], W=[[1]], T=[[1]], h=[Empirical([0, 10, 50])], p=[0.3], second_rows=">=", y_bounds=(0, 2)
    )
    assert bunching(problem, Exact(), tol=1e-9, threads=1).objective == pytest.approx(48 + 0.3 * 2 / 3)


def test_lshaped_goes_far_from_its_start_with_unequal_weights():
    # The mean demand is 10.99, but a shortage costs so much that the rare 1,000 is worth stocking.
    demand = Empirical([1, 1000], [0.99, 0.01])
    problem = Problem(c=[1], W=[[1]], T=[[1]], h=[demand], p=[101], second_rows=">=")
    assert lshaped(problem, Exact(), tol=1e-9, threads=1).objective == pytest.approx(1000)


def test_lshaped_cuts_off_a_start_without_recourse():
    problem = Problem(
        c=[1], W=[[1]], T=[[1]], h=[Empirical([0, 10, 50])], p=[0.3], second_rows=">=", y_bounds=(0, 2)
    )
    assert lshaped(problem, Exact(), tol=1e-9, threads=1).objective == pytest.approx(48 + 0.3 * 2 / 3)


def test_lshaped_gives_no_answer_to_an_infeasible_problem():
    problem = Problem(c=[1], W=[[1]], T=[[1]], h=[Empirical([1, 9])], p=[1], y_bounds=(0, 2))
    with pytest.raises(RuntimeError, match="infeasible"):
        lshaped(problem, Exact(), tol=1e-6, threads=1)


def test_measure_tells_finished_capped_and_failed_runs_apart():
    assert measure(lambda a: lambda: a + 1, 2).value == 3
    assert measure(lambda: lambda: time.sleep(600), cap=0.01).capped
    assert "ZeroDivisionError" in measure(lambda: lambda: 1 / 0).error


def run(name, seconds, objective=1.0):
    solver = next(solver for solver in speed.SOLVERS if solver.name == name)
    value = None if objective is None else Answer(objective, 1)
    return speed.Run(PUBLIC[0], solver, 1, Measurement(value=value, seconds=seconds, capped=value is None))


def test_a_ratio_is_a_bound_where_a_capped_peer_might_be_best():
    runs = [run("wbda-sto", 2), run("lshaped", 10), run("piqp", 12, None), run("clarabel", 20)]
    assert speed.ratio(runs, 1, extensive=False) == speed.Ratio(5, False, "lshaped")
    assert speed.ratio(runs, 1, extensive=True) == speed.Ratio(6, True)
    # A peer that runs once also stands for two threads; the L-shaped one's one-thread run does not.
    runs.append(replace(run("wbda-sto", 1), threads=2))
    assert speed.ratio(runs, 2, extensive=False) == speed.Ratio(12, True)
    mean = speed.geometric_mean([speed.Ratio(2, False), speed.Ratio(8, True)])
    assert mean == speed.Ratio(pytest.approx(4), True)


@pytest.mark.parametrize(
    ("objective", "fault"), [(1.000001, None), (1.0001, "but"), (np.nan, "but"), (None, "unchecked")]
)
def test_objectives_are_checked(objective, fault):
    faults = list(speed.faults([run("wbda-sto", 1), run("piqp", 9, objective)]))
    assert [fault in message for message in faults] == ([True] if fault else [])
