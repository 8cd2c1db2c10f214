"""Each path through the linear algebra, against HiGHS: forced on small problems, and chosen on large ones."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

from benchmarks import planning
from tests.methods.models import close
from tests.oracle import solve_extensive
from tests.random_problems import random_problem
from tests.shaped_problems import shaped_problem
from wbda_sto import Empirical, Exact, Problem, barrier_recourse, estimate_k_tilde, evaluate, solve
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.first_stage import first_stage_of
from wbda_sto.methods.primal_dual.settings import ATTEMPTS, QUICK
from wbda_sto.methods.sparse_matrix import SparseMatrix

# Thresholds so low that a small problem takes the paths of a large one.
FORCED = {
    "wbda_sto.methods.linear_system._ALWAYS_DENSE": 0,
    "wbda_sto.methods.linear_system._EVER_DENSE": 0,
    "wbda_sto.methods.primal_dual.attempts.ATTEMPTS": (
        replace(QUICK, inner_cost=np.inf, most_blocking=0.5, slow_fall=0.0),
        *ATTEMPTS[1:],
    ),
    "wbda_sto.engine.scenarios.augmented._LONGEST": (2,),
    "wbda_sto.engine.scenarios.components._SIZE": 6,
    "wbda_sto.engine.symbolic.cliques._LONG": 2,
    "wbda_sto.engine.symbolic.cliques._DEPTH": 3,
}


def force(patch):
    for name, value in FORCED.items():
        patch.setattr(name, value)


def agrees(problem, **options):
    """Whether the answer is definite. If it is, it must be HiGHS's."""
    result, oracle = solve(problem, Exact(), **options), solve_extensive(problem, Exact())
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return False
    assert result.status == oracle.status
    assert result.status != "optimal" or close(result.objective, oracle.objective)
    return True


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6), make=st.sampled_from([shaped_problem, random_problem]))
def test_forced_paths(monkeypatch, seed, make):
    force(monkeypatch)
    assert agrees(make(seed))


def test_forced_paths_under_the_long_step_method(monkeypatch):
    force(monkeypatch)
    assert all(agrees(shaped_problem(seed), method="long-step") for seed in range(12))


def test_no_term_reads_outside_its_section(monkeypatch):
    """Kernels check no index, and a NaN beyond an array would survive a coefficient of zero."""
    force(monkeypatch)
    patterns = [
        section.pattern for seed in range(20) for section in Prepared(shaped_problem(seed)).layout.sections
    ]
    assert any(pattern.m == 0 < pattern.n for pattern in patterns)
    for pattern in patterns:
        products, (m, n, border) = pattern.products, (pattern.m, pattern.n, pattern.border)
        ends = products.group_start[products.run_start[::2]]
        for start, stop, length in zip(ends, ends[1:], (n, m, border, m, n), strict=False):
            assert (products.index[start:stop] < length).all()


@pytest.mark.slow
@pytest.mark.parametrize("forced", [False, True])
def test_many_problems(monkeypatch, forced):
    if forced:
        force(monkeypatch)
    answers = [agrees(make(seed)) for seed in range(1500) for make in (shaped_problem, random_problem)]
    assert np.mean(answers) >= 0.99


@pytest.mark.parametrize("case", ["peak:30:5", "portfolio:40:30", "network:12:3", "schedule:3:6"])
def test_the_papers_quantities_do_not_depend_on_the_path(monkeypatch, case):
    def quantities():
        problem = planning.build(case).problem().with_slacks(100)
        x = np.full(len(problem.c), 0.5)
        found = barrier_recourse(problem, x, 0.5)
        return found.value, found.gradient, found.hessian, estimate_k_tilde(problem, x=x, mu=0.5).upper

    monkeypatch.setattr("wbda_sto.engine.scenarios.augmented._LONGEST", (np.inf,))
    monkeypatch.setattr("wbda_sto.engine.symbolic.cliques._LONG", 10**6)
    eliminated = quantities()
    force(monkeypatch)
    for kept, expected in zip(quantities(), eliminated, strict=True):
        assert kept == approx(expected, rel=1e-4, abs=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("case", "kept", "several_sections", "sparse_first_stage"),
    [
        ("products:1500:4", 0, True, True),
        ("schedule:24:3", 0, True, True),
        ("expansion:300:2", 0, False, False),
        ("peak:200:3", 1, False, False),
        ("network:30:2", 30, False, False),
        ("portfolio:60:200", 0, False, False),
        ("facilities:6:20", 0, False, False),
    ],
)
def test_planning_models(case, kept, several_sections, sparse_first_stage):
    problem = planning.build(case, seed=1).problem().relaxed()
    layout, expected = Prepared(problem).layout, solve_extensive(problem, Exact()).objective
    assert sum(section.pattern.kept for section in layout.sections) == kept
    assert (len(layout.sections) > 1) == several_sections
    assert isinstance(first_stage_of(Prepared(problem)).matrix, SparseMatrix) == sparse_first_stage
    one, two = (solve(problem, threads=threads) for threads in (1, 2))
    assert (one.status, one.objective) == ("optimal", approx(expected, rel=1e-6))
    assert (one.objective, one.x.tolist()) == (two.objective, two.x.tolist())
    assert solve(problem, method="long-step", tol=1e-6).objective == approx(expected, rel=1e-5)
    assert evaluate(problem, one).objective.mean == approx(expected, rel=1e-6)


def test_the_hessian_is_summed_by_its_pattern():
    assert len(Prepared(planning.build("products:1500:2").problem()).layout.summed.row) == 1500


def test_a_row_of_t_that_sums_many_columns_makes_nothing_dense():
    # A newsvendor on the total of n suppliers, of which the 100 cheapest are needed.
    n = 20_000
    cost = np.linspace(1, 2, n)
    problem = Problem(
        c=cost, x_bounds=(0, 1), T=np.ones((1, n)), W=[[1]], p=[9], h=[Empirical([50, 100])], second_rows=">="
    )
    assert first_stage_of(Prepared(problem)).matrix.bytes < 1000 * n
    assert solve(problem).objective == approx(cost[:100].sum(), rel=1e-6)


def test_few_large_scenarios_take_few_lanes(monkeypatch):
    from wbda_sto.engine.scenarios import memory

    monkeypatch.setattr(memory, "available_threads", lambda: 2)
    problem = planning.build("expansion:2200:3").problem()
    assert [memory.lane_count(Prepared(problem).layout, nodes) for nodes in (3, 64)] == [2, memory.LANES]
    few = solve(problem)
    monkeypatch.setattr(memory, "_LARGE", np.inf)
    assert (few.status, few.objective) == ("optimal", approx(solve(problem).objective, rel=1e-6))


def test_sections_whose_costs_cancel_are_evaluated_to_the_tolerance():
    n, demand = 3000, Empirical([1.0, 2.0])
    prices = np.append(np.full(n // 2, 1e3), np.full(n // 2, -1e3))
    problem = Problem(
        c=[1],
        T=np.zeros((n, 1)),
        W=sparse.hstack([sparse.eye_array(n)] * 2),
        p=np.append(prices, prices + 1),
        h=(np.ones(n), {0: demand}),
    )
    assert len(Prepared(problem).layout.sections) > 1
    assert evaluate(problem, [0.0], tol=1e-7).objective.mean == approx(500, abs=2e-7 * 1000)
