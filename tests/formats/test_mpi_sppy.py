"""Modules in mpi-sppy's style, with and without mpi-sppy, and the folders that it writes."""

import json
import sys
from types import SimpleNamespace

import pytest
from mpisppy.generic.scenario_io import write_scenario_lp_mps_files_only
from mpisppy.utils import sputils
from mpisppy.utils.config import Config
from pyomo import environ as pyo

from distributions import ModelError
from tests.formats.scenario_models import highs_optimum, stall
from tests.oracle import solve_extensive
from wbda_sto import Exact, from_scenarios
from wbda_sto.formats.scenario_models.creator import from_creator
from wbda_sto.formats.scenario_models.files import scenario_files

PROFIT = 5 * 260 / 3 - 200  # with demands of 60, 100 and 140


def optimum(problem):
    return pytest.approx(solve_extensive(problem, Exact()).objective)


@pytest.fixture(params=["installed", "absent"])
def config(request, monkeypatch):
    if request.param == "absent":
        monkeypatch.setitem(sys.modules, "mpisppy.utils.config", None)
    return request.param


def inparser_adder(cfg):
    cfg.mip_options()
    cfg.add_to_config("step", description="between demands", domain=int, default=40)
    cfg.add_to_config("dozens", description="count in dozens", domain=bool, default=False)
    cfg.add_to_config("instance", description="ends in the number of days", domain=str, default="days_3")
    cfg.add_and_assign("least", "the lowest demand", float, None, 60)


def day(name, cfg, scale=1):
    return stall(scale * (cfg.least + cfg.step * int(name[-1])))


def module(**changes):
    functions = {"inparser_adder": inparser_adder, "kw_creator": lambda cfg: {"cfg": cfg}}
    return functions | {"scenario_creator": day} | changes


@pytest.mark.usefixtures("config")
@pytest.mark.parametrize(
    ("arguments", "factor"), [({}, 1), ({"step": 20, "least": 30}, 0.5), ({"scale": 2, "instance": 7}, 2)]
)
def test_options_and_keywords(arguments, factor):
    assert optimum(from_creator(module(), 3, ["x"], arguments=arguments)) == factor * PROFIT


def test_the_config_is_that_of_mpi_sppy_where_it_is_installed(config):
    seen = []
    from_creator(module(kw_creator=lambda cfg: seen.append(cfg) or {"cfg": cfg}), 3, ["x"])
    assert isinstance(seen[0], Config) == (config == "installed")
    assert seen[0].get("seed") == (1134 if config == "installed" else None)


@pytest.mark.usefixtures("config")
@pytest.mark.parametrize("count", [3, None])
def test_kw_creator_prepares_the_names_and_their_number(count):
    names = []

    def kw_creator(cfg):
        days = int(cfg.instance[-1])
        if not hasattr(cfg, "num_scens"):
            cfg.add_and_assign("num_scens", "how many", int, None, days)
        names.extend(f"day{k}" for k in range(days))
        return {"cfg": cfg}

    problem = from_creator(
        module(kw_creator=kw_creator, scenario_names_creator=lambda n: names), count, ["x"]
    )
    assert (problem.joint.law.index, optimum(problem)) == (("day0", "day1", "day2"), PROFIT)


@pytest.mark.usefixtures("config")
def test_kw_creator_has_the_last_word_on_an_option():
    functions = module(
        kw_creator=lambda cfg: {"step": cfg.step * (12 if cfg.dozens else 1)},
        scenario_creator=lambda name, step: stall(step * (1.5 + int(name[-1]))),
    )
    assert optimum(from_creator(functions, 3, ["x"], arguments={"step": 10, "dozens": True})) == 3 * PROFIT


@pytest.mark.usefixtures("config")
def test_a_helper_object_stands_for_the_module():
    def helper(cfg):
        return SimpleNamespace(kw_creator=lambda cfg: {}, scenario_creator=lambda name: day(name, cfg))

    functions = {"inparser_adder": inparser_adder, "get_mpisppy_helper_object": helper}
    assert optimum(from_creator(functions, 3, ["x"])) == PROFIT


@pytest.mark.usefixtures("config")
@pytest.mark.parametrize(
    ("changes", "count", "arguments", "message"),
    [
        ({}, None, {}, "give the number of scenarios"),
        ({"inparser_adder": lambda cfg: cfg.num_scens_required()}, None, {}, "give the number of scenarios"),
        ({}, 2, {"num_scens": 3}, "--scenarios is 2, but num_scens is set to 3"),
        ({}, 2, {"stepp": 3}, "stepp is neither an option"),
        ({}, 2, {"step": 2.5}, "step cannot be 2.5"),
        ({}, 2, {"step": "wide"}, "step cannot be 'wide'"),
        ({}, 2, {"dozens": "no"}, "dozens cannot be 'no'"),
        ({"scenario_creator": 3}, 2, {}, "must be a function"),
        ({"scenario_creator": lambda name, cfg, path: None}, 2, {}, "missing a required argument: 'path'"),
        ({"scenario_names_creator": lambda n: ["a"]}, 2, {}, "1 names for 2 scenarios"),
    ],
)
def test_bad_modules_and_options(changes, count, arguments, message):
    with pytest.raises(ModelError, match=message):
        from_creator(module(**changes), count, ["x"], arguments=arguments)


NAMES = ["scen0", "scen1", "scen2"]


def bakery(name, fixed_in=()):
    """Of the three ovens, the dearer one may be fixed, and the last is unused."""
    k, m = NAMES.index(name), pyo.ConcreteModel()
    m.bake = pyo.Var(["gas", "wood fire", "spare"], bounds=(0, 90))
    m.sell = pyo.Var(bounds=(0, 60 + 40 * k))
    m.stock = pyo.Constraint(expr=m.sell <= m.bake["gas"] + m.bake["wood fire"])
    cost = 2 * m.bake["gas"] + 4 * m.bake["wood fire"]
    m.profit = pyo.Objective(expr=5 * m.sell - cost, sense=pyo.maximize)
    if name in fixed_in:
        m.bake["wood fire"].fix(25)
    sputils.attach_root_node(m, cost, [m.bake])
    m._mpisppy_probability = [0.2, 0.5, 0.3][k]
    return m


def by_mpi_sppy(fixed_in):
    return highs_optimum(sputils.create_EF(NAMES, bakery, scenario_creator_kwargs={"fixed_in": fixed_in}))


def written(folder, fixed_in):
    cfg = Config()
    cfg.popular_args()
    cfg.proper_bundle_config()
    cfg.quick_assign("write_scenario_lp_mps_files_dir", str, str(folder / "bakery"))
    cfg.default_rho = 1
    functions = SimpleNamespace(scenario_names_creator=lambda count: NAMES)
    write_scenario_lp_mps_files_only(functions, cfg, bakery, {"fixed_in": fixed_in}, None)
    return folder / "bakery"


@pytest.mark.parametrize("fixed_in", [(), NAMES, NAMES[:1], NAMES[2:]])
def test_models_with_a_fixed_first_stage_variable(fixed_in):
    assert optimum(from_scenarios(bakery(name, fixed_in) for name in NAMES)) == by_mpi_sppy(fixed_in)


@pytest.mark.parametrize("fixed_in", [(), NAMES])
def test_the_folder_that_mpi_sppy_writes(fixed_in, tmp_path):
    folder, expected = written(tmp_path, fixed_in), by_mpi_sppy(fixed_in)
    assert [path.name for path in scenario_files(folder)] == [f"{name}.lp" for name in NAMES]
    assert optimum(from_scenarios(folder)) == expected
    assert optimum(from_scenarios(sorted(folder.glob("*.mps")))) == expected


@pytest.mark.parametrize("first_stage", [None, "bake"])
def test_files_lose_a_value_that_only_some_scenarios_fix(first_stage, tmp_path):
    with pytest.raises(ModelError, match=r"only some of the files have .*bake\(wood_fire\)"):
        from_scenarios(written(tmp_path, NAMES[1:]), first_stage)


def test_a_folder_that_has_lost_a_scenario_or_has_one_twice(tmp_path):
    folder = written(tmp_path, ())
    with pytest.raises(ModelError, match="sum to 2, not 1"):
        from_scenarios([*folder.glob("*.lp"), *folder.glob("*.mps")])
    for path in list(folder.glob("scen1*")):
        path.unlink()
    with pytest.raises(ModelError, match=r"sum to 0\.5, not 1"):
        from_scenarios(folder)


def test_only_pyomo_may_leave_out_a_first_stage_variable(tmp_path):
    (tmp_path / "s.lp").write_text("Minimize\n x + y + z\nSubject To\n x + y + z >= 1\nEnd\n")
    marks = {"scenarioData": {"scenProb": 1}, "treeData": {"nodes": {"ROOT": {"nonAnts": ["x", "Y"]}}}}
    (tmp_path / "s_nonants.json").write_text(json.dumps(marks))
    with pytest.raises(ModelError, match="lists Y, which the model lacks"):
        from_scenarios(tmp_path)
