"""Integer recourse, against HiGHS on the extensive form, closed forms and published optima."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import wbda_sto
from tests.conftest import SMPS
from tests.oracle import solve_extensive
from wbda_sto import (
    Cells,
    Empirical,
    Exact,
    ModelError,
    Problem,
    Random,
    Sobol,
    certify,
    evaluate,
    from_scenarios,
    read_smps,
    simulate,
    solve,
    value_of_information,
    write_smps,
)
from wbda_sto.methods.integer import extensive, whole_recourse
from wbda_sto.methods.integer.settings import INTEGER

PUBLIC = SMPS.with_name("integer")


def seeded(seed):
    """Binary, whole, mixed or continuous x. Without slacks the recourse is often incomplete."""
    rng, kind = np.random.default_rng(seed), seed % 6
    n, m, k, count = rng.integers(2, 7), rng.integers(1, 5), rng.integers(2, 7), rng.integers(1, 9)
    T = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < 0.7)
    T[:, -1] *= kind != 2  # a continuous column that does not link
    data = Random(Empirical(rng.integers(-12, 13, (count, m + 2)) / 2, rng.uniform(0.2, 1, count)))
    sign = rng.choice([1, -1])
    problem = Problem(
        c=rng.normal(size=n),
        A=[rng.integers(1, 4, n)],
        b=[rng.integers(2, 3 * n)],
        first_rows="<=",
        x_bounds=(0, 1 if kind < 3 else 3),
        x_integer=[kind != 5] * (n - 1) + [kind in (0, 1, 3)],
        T=T,
        W=(
            rng.integers(-5, 6, (m, k)) * (rng.random((m, k)) < 0.7),
            {(0, 0): data[m]} if seed % 4 == 0 else {},
        ),
        h=data[:m],
        second_rows=rng.choice(["<=", ">=", "=="], m, p=[0.45, 0.45, 0.1]),
        p=[data[m + 1], *(3 * rng.normal(size=k - 1))],
        y_bounds=(0, rng.choice([1, 4])),
        y_integer=[True, *(rng.random(k - 1) < 0.7)],
        maximize=bool(sign < 0),
        offset=rng.choice([0, 7]),
    )
    problem = problem.with_slacks(6.0) if seed % 5 < 2 else problem
    return problem.with_cvar(weight=0.5, level=0.6) if seed % 11 == 10 else problem


def check(problem):
    result, oracle = solve(problem, mip_gap=1e-6), solve_extensive(problem, Exact())
    assert result.status == oracle.status
    if result.status != "optimal":
        return result.status
    best = approx(oracle.objective, rel=1e-5, abs=1e-5)
    assert result.objective == best and result.bound == best and np.isnan(result.recourse_duals).all()
    for entry in (entry for entry in result.history if entry.bound is not None):
        low, high = problem.sign * (np.array([entry.bound, entry.objective]) - oracle.objective)
        assert low <= 1e-4 and high >= -1e-4
    simulation = simulate(problem, result, Exact())
    whole = simulation.y[:, problem.y_integer]
    assert simulation.summary.objective == best and (whole == np.round(whole)).all()
    for use in result.slack_use if not problem.risk else ():
        own = [slack.column for slack in problem.slacks if slack.row == use.row]
        assert use.mean == approx(simulation.weights @ simulation.y[:, own].sum(axis=1), abs=1e-5)
    return result.status


@pytest.mark.parametrize("seed", range(48))
def test_seeded_problems(seed):
    check(seeded(seed))


@pytest.mark.slow
def test_many_seeded_problems():
    assert {check(seeded(seed)) for seed in range(48, 300)} == {"optimal", "infeasible"}


@pytest.fixture
def no_extensive_form(monkeypatch):
    for module in (whole_recourse, extensive):
        monkeypatch.setattr(module, "INTEGER", replace(INTEGER, most_extensive_entries=0))


@pytest.mark.parametrize("seed", [seed for seed in range(300, 340) if seed % 6 < 3 and seed % 11 != 10])
def test_binary_links_need_only_the_cuts(seed, no_extensive_form):
    check(seeded(seed))


def crates(**more):
    """Stock costs 1, and what is short of a demand from 0 to 100 is bought in crates of 10, at 30 each."""
    demand = Random(stats.uniform(0, 100), name="demand")
    data = {"T": [[1]], "W": [[10]], "p": [30], "h": [demand], "second_rows": ">=", "y_names": ["crates"]}
    return Problem(c=[1], y_integer=True, **data, **more)


def cost_of(x):
    return x + 30 * sum(max(0, 100 - x - 10 * k) for k in range(10)) / 100


def test_a_continuous_law_gets_a_certificate():
    result = solve(crates())
    assert result.certificate.lower <= cost_of(70) <= result.certificate.upper <= 1.04 * cost_of(70)
    assert cost_of(result.x[0]) <= 1.005 * cost_of(70)
    assert solve(crates().relaxed()).certificate.upper < result.certificate.lower
    found = result.recourse({"demand": result.x[0] + 11})
    assert (found.status, found.y.tolist(), found.cost) == ("optimal", [2], 60) and np.isnan(
        found.duals
    ).all()


def test_a_plan_is_judged_by_its_whole_recourse():
    found = evaluate(crates(), [45], Sobol(64, seed=0)).objective
    assert found.lower <= cost_of(45) <= found.upper <= found.lower + 1
    bounds = certify(crates(), [45], Sobol(16, seed=0))
    assert bounds.lower <= cost_of(70) and bounds.gap >= cost_of(45) - cost_of(70)
    vss = value_of_information(crates(), [70], Sobol(32, seed=0)).vss
    assert vss.lower <= cost_of(50) - cost_of(70) <= vss.upper


def test_where_the_extensive_form_is_too_large_the_plan_has_its_gap(no_extensive_form):
    result, best = solve(crates(), rule := Sobol(32, seed=0)), solve_extensive(crates(), rule).objective
    assert result.status == "iteration_limit" and "too large" in result.message
    assert result.bound < best <= result.objective and 0 < result.mip_gap < 0.1
    assert simulate(crates(), result, rule).summary.objective == approx(result.objective)


def test_no_bound_on_the_way_is_that_of_the_first_plan_alone():
    problem, rule = crates().with_data(p=[18]), Sobol(64, seed=0)
    result = solve(problem, rule)
    entries = [entry for entry in result.history if entry.bound is not None and np.isfinite(entry.objective)]
    assert entries[0].objective > result.objective + 0.1
    assert max(entry.bound for entry in entries) <= solve_extensive(problem, rule).objective + 1e-5


def test_ctrl_c_keeps_the_best_plan_and_both_bounds():
    def stop(iterate):
        if iterate.bound is not None and np.isfinite(iterate.objective):
            raise KeyboardInterrupt

    result = solve(crates(), rule := Sobol(32, seed=0), callback=stop)
    assert result.status == "interrupted" and result.bound < result.objective
    assert simulate(crates(), result, rule).summary.objective == approx(result.objective)


@pytest.mark.filterwarnings("error")
def test_a_sweep_has_no_prices():
    found = wbda_sto.sweep(lambda cost: crates().with_data(c=[cost]), [1, 1.5], Sobol(8, seed=0))
    assert found.prices() == {} and "2 optimal" in str(found)


def test_a_relaxation_that_is_feasible_where_the_recourse_is_not():
    problem = Problem(
        c=[1], x_bounds=(0, 1), x_integer=True, T=[[1]], W=[[2]], p=[1], h=[Empirical([3, 4])], y_integer=True
    )
    assert solve(problem).status == "infeasible" and solve(problem.relaxed()).status == "optimal"
    assert simulate(problem, [1]).status.tolist() == ["optimal", "infeasible"]


def test_an_unbounded_recourse():
    problem = Problem(
        c=[1], T=[[1]], W=[[2, -2]], p=[-1, 0], h=[Empirical([3, 4])], x_bounds=(0, 1), y_integer=True
    )
    assert simulate(problem, [1]).status.tolist() == ["unbounded", "infeasible"]
    assert solve(problem).status == "infeasible"
    assert solve(problem.with_data(h=[Empirical([2, 4])])).status == "unbounded"


@pytest.mark.parametrize("big", [1e4, 1e7, 1e9])
def test_a_big_m_lets_nothing_through_for_free(big):
    data = {"T": [[0], [0]], "W": [[1, 0], [-1, big]], "h": [Empirical([1, 2]), 0], "second_rows": ">="}
    problem = Problem(
        c=[0], x_bounds=(0, 0), p=[1, 50], y_bounds=[(0, None), (0, 1)], y_integer=[False, True], **data
    )
    assert evaluate(problem, [0]).objective.mean == approx(51.5) == solve(problem).objective


def test_smps_keeps_the_integers(tmp_path):
    for seed in (0, 5, 16):
        problem = seeded(seed)
        again = read_smps(write_smps(problem, tmp_path / f"p{seed}"))
        assert (again.integers, again.y_integers) == (problem.integers, problem.y_integers)
        assert solve(again).objective == approx(solve(problem).objective)
    assert not read_smps(tmp_path / "p0", relax="recourse").y_integers


def test_scenario_models():
    pyo = pytest.importorskip("pyomo.environ")

    def model(demand, domain=pyo.NonNegativeIntegers):
        m = pyo.ConcreteModel()
        m.stock, m.crates = pyo.Var(bounds=(0, None)), pyo.Var(domain=domain, bounds=(0, 9))
        m.cover = pyo.Constraint(expr=m.stock + 10 * m.crates >= demand)
        m.cost = pyo.Objective(expr=m.stock + 15 * m.crates)
        return m

    assert solve(from_scenarios([model(12), model(27)], ["stock"])).objective == approx(24.5)
    with pytest.raises(ModelError, match="crates is an integer in scenario 0, and continuous in scenario 1"):
        from_scenarios([model(12), model(27, pyo.Reals)], ["stock"])
    with pytest.raises(ModelError, match="the domain of crates"):
        from_scenarios([model(demand, pyo.RangeSet(0, 8, 2)) for demand in (12, 27)], ["stock"])


@pytest.mark.parametrize(
    "call",
    [
        lambda: solve(crates(), Cells(16)),
        lambda: evaluate(crates(), [1], Cells(16)),
        lambda: simulate(crates(), [1], Cells(16)),
        lambda: solve(crates(), Sobol(8), method="long-step"),
        lambda: wbda_sto.compare(crates()),
        lambda: wbda_sto.estimate_k_tilde(crates()),
        lambda: wbda_sto.barrier_recourse(crates(), [1], 0.1),
        lambda: crates(x_quadratic=[1]),
        lambda: crates().with_chance(0.9),
        lambda: crates().with_mean_limit("crates", upper=1),
        lambda: crates().with_stages([("demand", []), (None, "crates")]),
    ],
)
def test_refusals(call):
    with pytest.raises(ModelError, match="is for a continuous recourse, and crates is an integer"):
        call()


def test_y_integer_is_read_as_x_integer_is():
    data = {"c": [1], "T": [[1]], "W": [[1, 1]], "p": [1, 1], "h": [1], "y_names": ["a", "b"]}
    assert [Problem(**data, y_integer=each).y_integers for each in (["b"], [0, 1], {"b": True})] == [(1,)] * 3
    with pytest.raises(ModelError, match="y_integer has 'c', which names no entry of y"):
        Problem(**data, y_integer=["c"])


@pytest.mark.parametrize(
    "name",
    [
        *("sslp_5_25-50", "sslp_15_45-10"),
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("sslp_10_50-100", "sslp_10_50-1000", "sizes-3")
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rescaled")
def test_public_problems(name):
    if not PUBLIC.is_dir():
        pytest.skip("the public problems with integer recourse are not in ../shared/integer")
    result, reference = (
        solve(read_smps(PUBLIC / name)),
        json.loads((PUBLIC / "references.json").read_text())[name],
    )
    assert result.status == "optimal" and result.objective == approx(reference, rel=1e-4)
    assert result.bound <= reference + 1e-6 * abs(reference)


@pytest.mark.parametrize(("most", "nodes"), [(1, 256), (2, 128)])
def test_the_default_nodes_see_a_binary_that_a_row_makes(most, nodes):
    problem = Problem(
        c=[1],
        A=[[1]],
        b=[most],
        first_rows="<=",
        x_integer=True,
        p=[3],
        y_integer=True,
        T=[[1]],
        W=[[1]],
        h=[stats.uniform(0, 1)],
        second_rows=">=",
    )
    result = solve(problem, certify=False)
    assert result.scenarios == nodes and result.objective == approx(1)
