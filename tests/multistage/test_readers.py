"""More than two stages from SMPS files, from mpi-sppy's marks, and from the command."""

import json
import math
import sys

import pytest
from click.testing import CliRunner
from pytest import approx
from scipy import stats

from tests.tree_problems import Newsvendor
from wbda_sto import Gauss, ModelError, Random, Tree, from_cvxpy, from_scenarios, read_smps, simulate, solve
from wbda_sto.cli import main

# Buy now at 1, or at 1.5 once the first demand is known. What is short of both demands costs 4.
CORE = """NAME t
ROWS
 N cost
 G early
 G late
COLUMNS
    now cost 1 early 1
    now late 1
    again cost 1.5 early 1
    again late 1
    short cost 4 late 1
RHS
    rhs early 10 late 20
ENDATA
"""
IMPLICIT = "TIME t\nPERIODS\n    now cost one\n    again early two\n    short late three\nENDATA\n"
EXPLICIT = """TIME t
PERIODS EXPLICIT
    one
    two
    three
ROWS
    early two
    late three
COLUMNS
    now one
    again two
    short three
ENDATA
"""
INDEP = "INDEP DISCRETE\n    rhs late 20 {0} 0.8\n    rhs late 30 {0} 0.2\n"
BLOCKS = "BLOCKS DISCRETE\n BL b three 0.8\n    rhs late 20\n BL b three 0.2\n    rhs late 30\n"
SCENARIOS = "SCENARIOS\n SC a ROOT 0.8 {0}\n    rhs late 20\n SC b {1} 0.2 {2}\n    rhs late 30\n"


def smps(folder, stoch, time=IMPLICIT):
    for ending, text in (("cor", CORE), ("tim", time), ("sto", f"STOCH t\n{stoch}ENDATA\n")):
        (folder / f"t.{ending}").write_text(text)
    return folder


@pytest.mark.parametrize("time", [IMPLICIT, EXPLICIT])
@pytest.mark.parametrize(
    ("stoch", "optimum"),
    [
        (INDEP.format(""), 28),
        (INDEP.format("three"), 28),
        (INDEP.format("two"), 23),  # learnt in time to buy again
        (BLOCKS, 28),
        (SCENARIOS.format("one", "a", "three"), 28),
        (SCENARIOS.format("three", "ROOT", "three"), 28),
        (SCENARIOS.format("one", "a", "two"), 23),
        (SCENARIOS.format("one", "ROOT", "one"), 23),
        (BLOCKS + "INDEP DISCRETE\n    UP b short 4 0.5\n    UP b short 50 0.5\n", 29.2),
        (SCENARIOS.format("one", "a", "three") + "    UP b short 4\n SC c a 0 three\n", None),
    ],
)
def test_smps(tmp_path, time, stoch, optimum):
    if optimum is None:
        stoch, optimum = stoch.replace("20\n", "20\n    UP b short 50\n"), 29.2
    assert solve(read_smps(smps(tmp_path, stoch, time))).objective == approx(optimum)


def test_scenarios_with_the_same_data_keep_their_own_nodes(tmp_path):
    stoch = "SCENARIOS\n SC a ROOT 0.4 two\n SC b a 0.1 three\n    rhs late 30\n SC c ROOT 0.5 two\n"
    result = solve(read_smps(smps(tmp_path, stoch)))
    assert result.scenarios == 3 and result.objective == approx(24)


def test_continuous_laws(tmp_path):
    problem = read_smps(smps(tmp_path, "INDEP UNIFORM\n    rhs early 0 10\n    rhs late 20 30\n"))
    assert solve(problem, Tree(Gauss(2), Gauss(1, panels=100))).objective == approx(28.75, abs=1e-3)


@pytest.mark.parametrize(
    ("stoch", "time", "words"),
    [
        (SCENARIOS.format("one", "a", ""), IMPLICIT, "must name the period"),
        (
            SCENARIOS.format("one", "a", "two") + "INDEP NORMAL\n    rhs early 1 1\n",
            IMPLICIT,
            "cannot stand beside",
        ),
        (BLOCKS, IMPLICIT.replace("short late", "now late"), "must start after the one before"),
    ],
)
def test_bad_smps(tmp_path, stoch, time, words):
    with pytest.raises(ModelError, match=words):
        read_smps(smps(tmp_path, stoch, time))


def run(*words):
    ended = CliRunner().invoke(main, [*map(str, words), "--json"], catch_exceptions=False)
    assert ended.exit_code == 0, ended.output
    return json.loads(ended.stdout)


def test_the_command(tmp_path):
    folder = smps(tmp_path, "INDEP UNIFORM\n    rhs early 0 10\n    rhs late 20 30\n")
    found = run("solve", folder, "--branches", "2,64", "--out", tmp_path / "plan.json")
    assert found["scenarios"] == 128 and found["objective"] == approx(28.75, abs=0.05)
    assert run("simulate", folder, tmp_path / "plan.json", "-n", 256)["mean_cost"] == approx(28.75, abs=0.05)
    assert run("info", folder)["stages"] == 3


def test_cvxpy_leaves_its_atoms_to_the_last_stage():
    cp = pytest.importorskip("cvxpy")
    x, again, demand = cp.Variable(nonneg=True), cp.Variable(nonneg=True), cp.Parameter()
    model = cp.Problem(cp.Minimize(x + 1.5 * again + 4 * cp.pos(demand - x - again)))
    early, noise = Random(stats.uniform(0, 100)), Random(stats.norm(0, 10))
    problem = from_cvxpy(model, [x], {demand: 1.5 * early + noise}).with_stages([(early, again), (noise, [])])
    found = solve(problem, Tree(Gauss(1, panels=64), Gauss(1, panels=64)))
    assert found.objective == approx(Newsvendor.optimum()[1], rel=1e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("branches", [[3, 2], [2, 3, 2], [4, 3, 3]])
def test_aircond_agrees_with_its_extensive_form(branches, monkeypatch):
    aircond = pytest.importorskip("mpisppy.tests.examples.aircond")
    from mpisppy.utils import sputils
    from pyomo import environ as pyo

    names = aircond.scenario_names_creator(math.prod(branches))
    options = {"branching_factors": branches, "start_seed": 3, "mu_dev": 0, "sigma_dev": 80}
    form = sputils.create_EF(names, aircond.scenario_creator, scenario_creator_kwargs=options)
    pyo.SolverFactory("appsi_highs").solve(form)
    problem = from_scenarios({name: aircond.scenario_creator(name, **options) for name in names})
    result = solve(problem)
    assert problem.stages.count == len(branches) and result.objective == approx(
        pyo.value(form.EF_Obj), rel=1e-6
    )
    assert list(simulate(problem, result).index) == names
    monkeypatch.setattr(sys, "path", list(sys.path))
    settings = [word for name, value in options.items() for word in ("--set", f"{name}={value}")]
    assert run("solve", aircond.__file__, *settings)["objective"] == approx(result.objective)


def scenario_files(folder, nodes):
    """Each scenario has a total demand, a probability, and its nodes after the root."""
    for k, (demand, probability, later) in enumerate(nodes):
        (folder / f"s{k}.mps").write_text(CORE.replace("late 20", f"late {demand}"))
        marks = {name: {"nonAnts": own} for name, own in {"ROOT": ["now"], **later}.items()}
        content = {"scenarioData": {"scenProb": probability}, "treeData": {"nodes": marks}}
        (folder / f"s{k}_nonants.json").write_text(json.dumps(content))
    return folder


def test_files_whose_branches_differ_in_depth(tmp_path):
    shared = {"ROOT_0": ["again"]}
    problem = from_scenarios(scenario_files(tmp_path, [(20, 0.4, shared), (30, 0.1, shared), (26, 0.5, {})]))
    result = solve(problem)
    assert result.objective == approx(26 + 0.1 * 4 * 4) and result.recourse(("s1", 2)).y_names == ("again",)


def test_nodes_of_one_stage_that_list_different_variables(tmp_path):
    files = scenario_files(tmp_path, [(20, 0.5, {"ROOT_0": ["again"]}), (30, 0.5, {"ROOT_1": ["short"]})])
    with pytest.raises(ModelError, match="list different variables"):
        from_scenarios(files)
