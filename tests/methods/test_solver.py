"""A `Solver` gives the answers of cold solves, in fewer iterations, and analyses a pattern once."""

import gc
import weakref
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from benchmarks import planning
from tests.integer_problems import integer_problem
from tests.oracle import solve_extensive
from tests.quadratic_problems import quadratic_problem
from tests.random_problems import random_problem, rescaled
from wbda_sto import Empirical, Exact, ModelError, Problem, Random, Sobol, Solver, solve
from wbda_sto.builtin import farmer
from wbda_sto.engine.scenarios import section
from wbda_sto.methods import linear_system
from wbda_sto.methods.integer.search import Search
from wbda_sto.methods.primal_dual import warm_start
from wbda_sto.methods.primal_dual.settings import CARRYING


def changed(problem, rng):
    """A small or a large step in the data, or another pattern, attitude to risk, unit or problem."""
    kind, size = rng.integers(12), 10 ** rng.uniform(-3, 0.5)

    def moved(name):
        old = getattr(problem, name)
        return old + size * (0.1 + abs(old)) * rng.normal(size=len(old)) * (rng.random(len(old)) < 0.5)

    j, k = int(rng.integers(len(problem.c))), int(rng.integers(len(problem.p)))
    bounds = [(0, 0), (-1, 1), (0, None), (None, None), (0.5, 9)][rng.integers(5)]
    if kind < 4:
        return problem.replace(**{"cbhp"[kind]: moved("cbhp"[kind])})
    if kind == 4:
        return problem.with_data(x_bounds={j: bounds})
    if kind == 5:
        return problem.with_data(y_bounds={k: bounds})
    if kind == 6:
        return problem.with_data(h={int(rng.integers(len(problem.h))): Empirical(rng.normal(size=2))})
    if kind == 7:
        W = problem.W.toarray()
        W[rng.integers(len(W)), k] = rng.integers(-1, 2)
        return problem.replace(W=sparse.csr_array(W))
    if kind == 8 and problem.Q is None and problem.R is None:
        neutral = problem.risk.neutral if problem.risk else problem
        return neutral.with_cvar(weight=rng.choice([0, 0.3, 0.9]), level=0.75)
    if kind == 9 and not problem.slacks:
        return problem.with_slacks(30)
    return problem.replace(T=problem.T * (1 + size / 10), A=problem.A * (1 - size / 10))


def count_changes_of_status(seeds, first, length=6):
    count = 0
    for seed in seeds:
        rng, solver, problem, before = np.random.default_rng(seed), Solver(Exact()), first(seed), None
        for step in range(length):
            version = rescaled(problem, seed) if rng.random() < 0.1 else problem
            warm, cold = solver.solve(version), solve(version, Exact())
            assert warm.problem is version
            assert warm.status == cold.status, (seed, step)
            close = 2e-4 if problem.integers else 3e-7
            assert warm.objective == pytest.approx(cold.objective, rel=close, abs=close), (seed, step)
            count, before = count + (before not in (None, cold.status)), cold.status
            # Most chains go on from a problem that has a solution.
            problem = changed(problem if cold.status == "optimal" or rng.random() < 0.3 else first(seed), rng)
    return count


@pytest.mark.parametrize("count", [15, pytest.param(45, marks=pytest.mark.slow)])
def test_chains_of_changes_agree_with_cold_solves(count):
    assert count_changes_of_status(range(count), random_problem) >= count // 3


@pytest.mark.parametrize("first", [quadratic_problem, integer_problem])
def test_so_do_those_with_squares_and_integers(first):
    assert count_changes_of_status(range(5), first) >= 1


@pytest.mark.slow
def test_many_chains():
    assert count_changes_of_status(range(100, 600), random_problem) >= 200


@pytest.mark.parametrize(
    "case", ["expansion:100:4", "peak:100:8", "dispatch:6:16", "averse:200:8", "commitment:5:3"]
)
def test_a_small_change_takes_fewer_iterations(case):
    problem, solver = planning.build(case).problem(), Solver(Exact())
    solver.solve(problem)
    dearer = problem.with_data(c={0: 1.01 * problem.c[0]})
    warm, cold = solver.solve(dearer), solve(dearer, Exact())
    assert warm.objective == pytest.approx(cold.objective, rel=2e-7)
    assert warm.iterations < 0.7 * cold.iterations


def test_a_history_that_has_moved_on_by_a_day_finds_its_nodes_again():
    history = np.random.default_rng(0).gamma(4, 5, (101, 6))

    def plan(days):
        demand = Random(Empirical(history[days]))
        return Problem(
            c=np.ones(6), T=np.eye(6), W=np.eye(6), h=demand, p=np.arange(2, 8) + 0.1, second_rows=">="
        )

    solver = Solver(Exact())
    solver.solve(plan(slice(0, 100)))
    warm, cold = solver.solve(plan(slice(1, 101))), solve(plan(slice(1, 101)), Exact())
    assert warm.x == pytest.approx(cold.x) and warm.iterations < cold.iterations
    assert warm.history[0].gap < cold.history[0].gap / 3


@pytest.fixture
def calls(monkeypatch):
    """How often a scenario and the first stage have been ordered, and a scenario's factor planned."""
    counts = dict.fromkeys(["augment", "Tree", "Analysis"], 0)

    def counted(name, real, *args, **keywords):
        counts[name] += 1
        return real(*args, **keywords)

    for module, name in ((section, "augment"), (linear_system, "Tree"), (section, "Analysis")):
        monkeypatch.setattr(module, name, partial(counted, name, getattr(module, name)))
    return counts


def test_it_notices_what_still_applies(calls):
    problem, solver = planning.build("schedule:12:8").problem(), Solver(Exact())
    fixed = problem.with_data(y_bounds={0: (0, 0)})
    steps = [
        (problem, {"augment", "Tree", "Analysis"}),
        (problem.with_data(c=1.1 * problem.c, b=0.9 * problem.b), set()),
        (problem.replace(W=1.5 * problem.W, A=1.1 * problem.A), {"Analysis"}),
        (fixed, {"augment", "Tree", "Analysis"}),
    ]
    for version, expected in steps:
        calls.update(dict.fromkeys(calls, 0))
        result = solver.solve(version)
        assert {name for name, count in calls.items() if count} - {"Tree"} == expected - {"Tree"}
        assert expected >= {"Tree"} or not calls["Tree"]
        assert result.objective == pytest.approx(solve_extensive(version, Exact()).objective, rel=2e-7)


def test_a_start_that_goes_badly_is_followed_by_a_cold_one(monkeypatch):
    problem, solver = planning.build("schedule:4:8").problem(), Solver(Exact())
    solver.solve(problem.with_data(c=problem.c[::-1]))
    monkeypatch.setattr(warm_start, "CARRYING", replace(CARRYING, most_gap=1e-100, hopeless_gap=np.inf))
    warm, cold = solver.solve(problem), solve(problem, Exact())
    assert warm.status == "optimal" and warm.iterations > cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=2e-7)


def test_the_last_plan_starts_the_search(monkeypatch):
    problem, solver, priced = planning.build("facilities:8:12").problem(), Solver(Exact()), []
    first, price = solver.solve(problem), Search.price
    monkeypatch.setattr(Search, "price", lambda search, x: (priced.append(x), price(search, x)))
    dearer = problem.with_data(c=1.02 * problem.c)
    assert solver.solve(dearer).objective == pytest.approx(
        solve_extensive(dearer, Exact()).objective, rel=1e-4
    )
    assert priced[0].tolist() == first.x.tolist()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gap": 1e-4},
        {"rule": Sobol(64, seed=0), "method": "long-step"},
        {"rule": Sobol(64, seed=0), "certify": True},
    ],
    ids=str,
)
def test_it_takes_the_keywords_of_solve(options):
    solver = Solver(**options)
    for acres in (500, 480, 470):
        problem = farmer().with_data(b={"land": acres})
        warm, cold = solver.solve(problem), solve(problem, **options)
        assert (warm.rule, warm.options, bool(warm.certificate)) == (
            cold.rule,
            cold.options,
            bool(cold.certificate),
        )
        assert warm.objective == pytest.approx(cold.objective, rel=1e-4 if "gap" in options else 2e-7)


def test_bad_input_is_refused_at_once():
    with pytest.raises(TypeError, match="tolerance"):
        Solver(tolerance=1e-6)
    with pytest.raises(ModelError, match="tol"):
        Solver(tol=-1)
    with pytest.raises(ModelError, match="the rule must be"):
        Solver(farmer())
    with pytest.raises(ModelError, match="expected a Problem"):
        Solver().solve("farmer")


def test_it_leaves_no_trace_in_what_solve_gives():
    solver, rule, problem = Solver(Sobol(64, seed=0)), Sobol(64, seed=0), farmer().with_data(b=[1500])
    for each in (farmer(), problem):
        solver.solve(each)
    assert solve(problem, rule).history[-1].gap == solve(farmer().with_data(b=[1500]), rule).history[-1].gap


def test_it_holds_on_to_no_earlier_problem():
    solver, laws = Solver(Sobol(64, seed=0)), []
    for _ in range(4):
        laws.append(weakref.ref(solver.solve(farmer()).problem.joint))
    gc.collect()
    assert [law() is None for law in laws] == [True, True, True, False]


def test_under_a_tight_memory_limit_it_still_solves():
    problem, solver = planning.build("products:200:400").problem(), Solver(Exact(), memory_limit=1e7)
    first, second = solver.solve(problem), solver.solve(problem)
    assert first.status == second.status == "optimal" and first.iterations == second.iterations
