"""Problems whose stages learn from laws: their trees, their policy and their bounds."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import wbda_sto
from tests.tree_problems import Newsvendor, solve_tree
from wbda_sto import (
    Empirical,
    Exact,
    Gauss,
    LatinHypercube,
    ModelError,
    MonteCarlo,
    MultivariateNormal,
    Nodes,
    Problem,
    Random,
    Sobol,
    SparseGrid,
    Tree,
    certify,
    evaluate,
    load_result,
    save_result,
    simulate,
    solve,
    sweep,
)
from wbda_sto.engine.multistage.branching import branching
from wbda_sto.engine.prepared import Prepared

SMALL = Tree(Sobol(16, seed=0), Sobol(8, seed=0))
VENDOR = Newsvendor()
X, OPTIMUM = Newsvendor.optimum()


@pytest.fixture(scope="module")
def result():
    return solve(VENDOR.problem)


def inventory(demands, learnt=None, **more):
    """Stock bought now at 1, or in each later stage but the last at 2, must last until a shortage costs 5."""
    count = len(demands)
    names = [f"{kind}[{t}]" for kind in ("buy", "left") for t in range(count)]
    data = {"T": np.eye(count, 1), "W": np.hstack([np.eye(count), np.eye(count, k=-1) - np.eye(count)])}
    costs = [2] * (count - 1) + [5] + [0.1] * count
    path = Problem(c=[1], p=costs, h=demands, y_names=names, **data, **more)
    return path.with_stages([((learnt or demands)[t], names[t::count]) for t in range(count)])


def test_the_default_answer_matches_the_integral(result):
    found = result.certificate
    assert result.status == "optimal" and result.is_estimate and "path" in result.message
    assert found.lower <= OPTIMUM <= found.upper <= found.lower + 0.01 * OPTIMUM
    assert found.lower <= result.objective <= found.upper and result.x == approx([X], rel=0.02)
    assert solve(VENDOR.path).certificate.upper < found.lower  # foresight is worth something


def test_a_quadrature_matches_the_integral():
    result = solve(VENDOR.problem, Tree(Gauss(2, panels=64), Gauss(1, panels=256)))
    assert result.objective == approx(OPTIMUM, rel=2e-5) and result.certificate is None
    assert result.scenarios == 128 * 256 and result.rule["rules"][1]["panels"] == 256


@pytest.mark.parametrize(
    "rule", [MonteCarlo(6, seed=1), LatinHypercube(6, seed=1), Sobol(8, seed=1), Gauss(3), SparseGrid(2)]
)
def test_any_plain_rule_agrees_with_highs(rule):
    tree = Tree(rule, rule)
    assert solve(VENDOR.problem, tree).objective == approx(solve_tree(VENDOR.problem, tree)[1], rel=1e-6)


def test_nodes_of_ones_own():
    tree = Tree(Nodes({"early": [40]}), Nodes({VENDOR.noise: [0, 10]}, weights=[0.9, 0.1]))
    assert solve(VENDOR.problem, tree).objective == approx(60 + 0.1 * 4 * 10)


@pytest.mark.parametrize("kind", [MonteCarlo, LatinHypercube, Sobol])
def test_each_node_gets_fresh_points(kind):
    first, second = Random(stats.uniform()), Random(stats.uniform())
    values = (
        branching(Prepared(problem := inventory([first, second]))).tree(Tree(*[kind(32, seed=0)] * 2)).values
    )
    later = np.array([problem.realise(each).h[1] for each in values]).reshape(32, 32)
    assert len(np.unique(later)) == later.size and stats.kstest(later.ravel(), "uniform").pvalue > 0.01
    assert (np.sort(32 * later).astype(int) == np.arange(32)).all() == (kind is not MonteCarlo)


def test_no_decision_depends_on_what_is_learnt_later(result):
    paths = {"early": [80, 80, 80, 20], "noise": [-15, 0, 15, 0]}
    found = simulate(VENDOR.problem, result, paths)
    reorder, short = found.y.T
    assert reorder[0] == reorder[1] == reorder[2]
    assert reorder == approx(Newsvendor.reorder(result.x[0], np.array(paths["early"])), abs=0.3)
    assert short == approx([0, 0, 135 - result.x[0] - reorder[0], 0], abs=1e-6)
    assert found.cost == approx(result.x[0] + 1.5 * reorder + 4 * short)
    assert found.duals[:, 0] == approx([0, 0, 4, 0], abs=1e-6)


@pytest.mark.parametrize("history", [{"early": 80}, {VENDOR.early: 80}, [80], 80])
def test_the_next_decision(result, history):
    found = result.recourse(history)
    assert found.y_names == ("reorder",) and found.cost == approx(1.5 * found.y[0])
    assert found.y[0] == approx(result.recourse([80, 15]).y[0])
    assert found.y[0] == approx(Newsvendor.reorder(result.x[0], 80), abs=0.3)


@pytest.mark.parametrize(
    ("history", "words"),
    [
        ({"noise": 1}, "lacks early, which stage 2 learns"),
        ({}, "lacks early"),
        ({"late": 1}, "not a Random or the name of one"),
        ([1, 2, 3], "only 2"),
        ({"early": [1, 2]}, "takes 1"),
        ({VENDOR.early + 1: 2}, "an expression"),
    ],
)
def test_a_bad_history(result, history, words):
    with pytest.raises(ModelError, match=words):
        result.recourse(history)


def test_a_plan_is_judged_by_its_policy(tmp_path, result):
    found = evaluate(VENDOR.problem, [30]).objective
    assert found.lower - 0.01 <= Newsvendor.cost(30) <= found.upper
    bounds = certify(VENDOR.problem, [30], SMALL)
    assert bounds.lower <= OPTIMUM and bounds.gap >= Newsvendor.cost(30) - OPTIMUM
    save_result(result, tmp_path / "plan.json")
    loaded = load_result(tmp_path / "plan.json", VENDOR.problem)
    assert loaded.rule == result.rule and loaded.recourse([80]).y == approx(result.recourse([80]).y)


def test_a_tree_as_the_paths_to_simulate(result):
    assert len(simulate(VENDOR.problem, result, SMALL)) == 128
    assert evaluate(VENDOR.problem, result, SMALL).objective.mean == approx(OPTIMUM, rel=0.01)


def test_a_node_of_tiny_probability_is_decided_as_accurately_as_any():
    rare = [Random(Empirical([10, 50], [1, 1e-6])) for _ in range(2)]
    result = solve(inventory([*rare, Random(Empirical([7, 13]))]))
    found = result.recourse([50, 50])
    assert dict(zip(found.y_names, found.y, strict=True))["left[1]"] == approx(13, abs=1e-6)


def test_the_entries_of_one_vector_are_learnt_in_turn():
    demand = Random(stats.randint(np.array([5, 10, 0]), np.array([8, 14, 3])), name="demand")
    problem = inventory([demand[0], demand[1], demand[2]])
    result = solve(problem)
    assert result.scenarios == 36 and result.objective == approx(solve_tree(problem)[1])
    names = [result.recourse(each).y_names for each in ({"demand": [6, 11]}, {demand[0]: 6, "demand[1]": 11})]
    assert names == [("buy[0]", "buy[1]", "left[0]", "left[1]")] * 2


def test_expressions_may_be_what_is_learnt():
    shocks = [Random(stats.randint(0, 3)) for _ in range(3)]
    demands = [5 + shocks[0]]
    demands += [0.5 * demands[0] + shocks[1]]
    demands += [np.exp(0.1 * demands[1] + shocks[2])]
    assert solve(inventory(demands)).objective == approx(solve_tree(inventory(demands, shocks))[1])


@pytest.mark.parametrize(
    "more",
    [
        {"x_integer": True},
        {"x_quadratic": [0.01]},
        {"y_quadratic": np.full(4, 0.02)},
        pytest.param({"y_quadratic": 0.01 * (np.eye(4) + 1)}, marks=pytest.mark.slow),
    ],
)
def test_integers_and_quadratic_costs(more):
    problem = inventory([Random(stats.uniform(5, 20)), Random(stats.expon(scale=9))], **more)
    assert solve(problem, SMALL).objective == approx(solve_tree(problem, SMALL)[1], rel=1e-5)
    found = solve(problem, SMALL, certify=True).certificate
    assert 0 < found.upper - found.lower < 0.2 * found.upper


def test_a_quadratic_cost_may_join_the_stages():
    demands = [Random(stats.uniform(5, 20)), Random(stats.expon(scale=9))]
    problem = inventory(demands, y_quadratic=0.01 * (np.eye(4) + 1))
    assert solve(problem, SMALL).objective == approx(solve_tree(problem, SMALL)[1], rel=1e-5)


def test_cvar_is_that_of_the_whole_path():
    averse = VENDOR.problem.with_cvar(weight=0.5, level=0.8)
    assert solve(averse, SMALL).objective == approx(solve_tree(averse, SMALL)[1], rel=1e-6)
    result, fine = solve(averse), solve(averse, Tree(Gauss(1, panels=128), Gauss(1, panels=128))).objective
    assert result.certificate.lower <= fine <= result.certificate.upper <= 1.01 * fine
    assert evaluate(averse, result.x[:1]).objective.mean == approx(fine, rel=2e-3)


def test_sweeps():
    found = sweep(lambda cost: VENDOR.problem.with_data(c=[cost]), [0.8, 1, 1.2], SMALL)
    assert found.results[1].objective == approx(solve(VENDOR.problem, SMALL).objective)
    frontier = sweep(lambda weight: VENDOR.problem.with_cvar(weight=weight, level=0.8), [0, 0.9], SMALL)
    assert frontier.mean[0] < frontier.mean[1] and frontier.cvar[0] > frontier.cvar[1]


def served_from_stock(law):
    """What is bought in the second stage must cover the demand of the third."""
    price, demand = Random(stats.uniform(1, 1)), Random(law)
    path = Problem(c=[3], T=[[1]], W=[[1]], p=[price], h=[demand], second_rows=">=", y_names=["buy"])
    return path.with_stages([(price, "buy"), (demand, [])])


def test_the_plan_serves_the_ends_of_a_bounded_law():
    result = solve(served_from_stock(stats.triang(0, 0, 10)))
    assert result.status == "optimal" and result.objective == approx(15, rel=1e-3)
    assert result.recourse([1.2]).y == approx([10], rel=1e-5)


def test_no_plan_serves_an_unbounded_law():
    result = solve(problem := served_from_stock(stats.expon()))
    assert result.status == "iteration_limit" and "serves every path" in result.message
    assert evaluate(problem, [0]).objective.mean == np.inf
    softened = solve(problem.with_slacks(10))
    assert softened.status == "optimal" and softened.slack_use[0].probability == approx(0.15, abs=0.01)


def test_a_policy_that_is_too_dear_gives_one_side(monkeypatch):
    monkeypatch.setattr("wbda_sto.engine.stage_plans.path_size", lambda _: 1e9)
    found = solve(Newsvendor().problem, SMALL, certify=True).certificate
    assert found.lower < OPTIMUM and found.upper == np.inf and "too dear" in found.message


def test_a_huge_tree_is_refused_with_its_size():
    with pytest.raises(ModelError, match=r"1\.10e\+12 paths.*SDDP"):
        solve(inventory([Random(stats.uniform()) for _ in range(40)]))
    with pytest.raises(ModelError, match="paths, which need"):
        solve(VENDOR.problem, Tree(Sobol(1 << 20), Sobol(1 << 20)))


def test_a_stop():
    result = solve(VENDOR.problem, time_limit=0)
    assert result.status == "time_limit" and result.x_names == ("x[0]",) and result.problem is VENDOR.problem


def test_one_pair_is_two_stages():
    both = VENDOR.path.with_stages([([VENDOR.early, VENDOR.noise], ["reorder", "short"])])
    assert both is VENDOR.path and solve(both, Tree(Sobol(8, seed=0))).scenarios == 8


def correlated():
    demand = Random(MultivariateNormal([5, 5], [[1, 0.5], [0.5, 1]]))
    return inventory([demand[0], demand[1]])


def hidden():
    a, b = Random(stats.uniform()), Random(stats.uniform())
    return inventory([a + b, a + Random(stats.uniform())])


EARLY, NOISE, PATH, STAGED = VENDOR.early, VENDOR.noise, VENDOR.path, VENDOR.problem


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: PATH.with_stages([EARLY, NOISE]), "must list a pair"),
        (lambda: PATH.with_stages([(EARLY, "reorder"), (NOISE, [])]), "no stage decides short"),
        (lambda: PATH.with_stages([(EARLY, "reorder"), (None, "short")]), "no stage learns noise"),
        (lambda: PATH.with_stages([(EARLY, "short"), (NOISE, ["reorder", "short"])]), "both decide 'short'"),
        (lambda: PATH.with_stages([(EARLY, "x[0]"), (NOISE, "short")]), "is in the first stage"),
        (lambda: PATH.with_stages([(EARLY, "reorder"), ([EARLY, NOISE], "short")]), "known before"),
        (lambda: PATH.with_stages([(stats.norm(), "reorder"), (NOISE, "short")]), "Wrap a bare law"),
        (correlated, "depend on each other"),
        (hidden, "learns only a function of"),
        (lambda: STAGED.with_stages([]), "already"),
        (lambda: STAGED.with_data(p={"short": stats.uniform(3, 1)}), "no stage learns"),
        (lambda: STAGED.with_mean_limit("short", upper=1), "for two stages"),
        (lambda: STAGED.with_chance(0.9), "for two stages"),
        (lambda: PATH.with_chance(0.9).with_stages([]), "with_stages does not take a limit"),
        (lambda: solve(STAGED, Sobol(64)), "Give a Tree of 2 rules"),
        (lambda: solve(STAGED, Exact()), "needs a finite support"),
        (lambda: solve(STAGED, Tree(Sobol(4))), "a rule for each of the 2"),
        (lambda: solve(PATH, SMALL), "is for solving a problem with 3 stages"),
        (lambda: Tree(wbda_sto.Cells(8), Sobol(4)), "plain rule"),
        (lambda: Tree(8, 4), "plain rule"),
        (lambda: solve(STAGED, gap=0.01), "gap= is for two stages"),
        (lambda: solve(STAGED, SMALL, method="long-step", k_tilde="estimate"), "for two stages"),
        (lambda: evaluate(STAGED, [1], width=1), "width= is for two stages"),
        (lambda: evaluate(STAGED, [1], wbda_sto.Cells(8)), "for two stages"),
        (lambda: simulate(STAGED, [1], wbda_sto.Importance(256)), "for two stages"),
        (lambda: wbda_sto.estimate_k_tilde(STAGED), "for two stages"),
        (lambda: wbda_sto.compare(STAGED), "for two stages"),
        (lambda: wbda_sto.value_of_information(STAGED, [1]), "for two stages"),
        (lambda: wbda_sto.bootstrap(STAGED, [1]), "for two stages"),
        (lambda: wbda_sto.barrier_recourse(STAGED, [1], 0.1), "for two stages"),
        (lambda: wbda_sto.write_smps(STAGED, "nowhere"), "for two stages"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ModelError, match=words):
        call()
