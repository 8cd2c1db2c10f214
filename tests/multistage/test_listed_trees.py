"""Trees that list their paths: seeded ones against HiGHS, and public ones against their references."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.conftest import SMPS
from tests.tree_problems import random_tree, solve_tree
from wbda_sto import Exact, ModelError, Sobol, Tree, evaluate, read_smps, simulate, solve
from wbda_sto.engine.multistage import cutting
from wbda_sto.engine.multistage.settings import TREES

PUBLIC = SMPS.with_name("stages")


def check(problem):
    (status, optimum), result = solve_tree(problem), solve(problem)
    assert result.status == status
    if status != "optimal":
        return
    assert result.objective == approx(optimum, rel=2e-4 if problem.integers else 1e-6, abs=1e-6)
    assert len(result.x) == len(result.reduced_costs) == len(problem.reformulated().c)
    simulation = simulate(problem, result)
    assert simulation.summary.objective == approx(result.objective, rel=1e-5, abs=1e-5)
    nodes = problem.joint.law.data[:, -problem.stages.count :]
    for j, stage in enumerate(problem.stages.decided):
        _, first, node = np.unique(nodes[:, stage - 1], return_index=True, return_inverse=True)
        assert (simulation.y[:, j] == simulation.y[first[node], j]).all()
    if not problem.risk and problem.R is not None:  # the recourse is then nearly always unique
        for use in result.slack_use:
            own = [slack.column for slack in problem.slacks if slack.row == use.row]
            assert use.mean == approx(simulation.weights @ simulation.y[:, own].sum(axis=1), abs=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_seeded_trees(seed):
    check(random_tree(seed))


@pytest.mark.slow
def test_many_seeded_trees():
    for seed in range(40, 300):
        check(random_tree(seed))


@pytest.mark.parametrize("seed", [3, 5, 9, 10, 13, 15, 18, 19])
@pytest.mark.parametrize(
    "changes", [{"large_subtree": 0, "moved_up": 1, "fewest_scenarios": 1}, {"padding": 0}]
)
def test_the_cut_changes_nothing(monkeypatch, seed, changes):
    problem = random_tree(seed)
    usual = solve(problem, Exact())
    monkeypatch.setattr(cutting, "TREES", replace(TREES, **changes))
    other = solve(problem.replace(), Exact())
    assert (other.x_names, other.second_row_names) == (usual.x_names, usual.second_row_names)
    for part in ("objective", "first_stage_cost", "x", "recourse_duals"):
        assert getattr(other, part) == approx(getattr(usual, part), rel=1e-4, abs=1e-4)
    assert [use.mean for use in other.slack_use] == approx([use.mean for use in usual.slack_use], abs=1e-4)


def test_a_dual_is_the_slope_in_a_shift_of_its_row():
    problem = random_tree(5)
    result = solve(problem, Exact())
    shifts = [problem.replace(h=problem.h + 1e-4 * row) for row in np.eye(len(problem.h))]
    slopes = [(solve_tree(each)[1] - solve_tree(problem)[1]) / 1e-4 for each in shifts]
    assert result.recourse_duals == approx(slopes, abs=0.02) and np.any(slopes)


@pytest.fixture
def public():
    if not PUBLIC.is_dir():
        pytest.skip("the public multistage problems are not in ../shared/stages")
    return json.loads((PUBLIC / "references.json").read_text())


@pytest.mark.filterwarnings("ignore:.*rescaled")
@pytest.mark.parametrize(
    "name",
    [
        *(
            "lands-dep",
            "pltexpa-3-6",
            "pltexpa-4-6",
            "fxm-3-16",
            "sgpf5y-3",
            "sgpf5y-5",
            "wati-10-16",
            "wati-10-128",
        ),
        pytest.param("pltexpa-5-6", marks=pytest.mark.slow),
    ],
)
def test_public_trees(public, name):
    problem = read_smps(PUBLIC / name)
    result = solve(problem)
    assert result.objective == approx(public[name], rel=1e-6) and result.certificate.exact
    assert evaluate(problem, result).objective.mean == approx(public[name], rel=1e-6)


def test_a_history_is_a_scenario_and_a_stage():
    problem = random_tree(5)
    result = solve(problem)
    whole, begun = result.recourse(1), result.recourse((1, 2))
    assert whole.y == approx(simulate(problem, result).y[1], abs=1e-6) and whole.y_names == problem.y_names
    assert begun.y == approx(whole.y[problem.stages.decided == 1], abs=1e-6)
    for history, words in (
        ("nowhere", "name of a scenario"),
        ({"a": 1}, "name of a scenario"),
        ((1, 1), "from 2"),
    ):
        with pytest.raises(ModelError, match=words):
            result.recourse(history)


@pytest.mark.parametrize("rule", [Sobol(8), Tree(Sobol(2), Sobol(2))])
def test_it_takes_no_other_tree(rule):
    with pytest.raises(ModelError, match="lists its own tree"):
        solve(random_tree(5), rule)
