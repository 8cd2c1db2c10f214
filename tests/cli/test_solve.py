import csv
import dataclasses
import json
import shutil
from pathlib import Path

import pytest

from wbda_sto import Result, load_result
from wbda_sto.cli import values

BAKERY = Path(__file__).parents[2] / "examples" / "smps"
FARMER = -111237.4406


def test_farmer_with_no_options(cli, as_json):
    found = as_json("solve farmer")
    assert list(found) == [field.name for field in dataclasses.fields(Result)]
    assert found["status"] == "optimal"
    assert found["certificate"]["lower"] <= FARMER <= found["certificate"]["upper"]
    assert found["objective"] == pytest.approx(FARMER, rel=1e-5)
    assert found["x"] == pytest.approx({"wheat": 135.83, "corn": 85.07, "beets": 279.10}, abs=0.1)
    run = cli("solve farmer")
    assert all(word in run.stdout for word in ("optimal", "-111237.4", "estimate", "beets"))
    assert run.stderr == ""


def test_with_no_rule_the_summary_leads_with_the_interval(cli, as_json):
    labels = [line.split()[0] for line in cli("solve farmer").stdout.splitlines()[:4]]
    assert labels == ["model", "optimum", "status", "objective"]
    assert as_json("solve farmer --no-certify")["certificate"] is None
    assert as_json("solve farmer -n 4096")["certificate"] is None
    seeded = as_json("solve farmer --seed 3")
    assert seeded["rule"]["seed"] == 3 and seeded["certificate"]


def test_the_optimum_has_one_interval(cli, as_json):
    assert cli("solve farmer --gap 1e-4 --evpi").stdout.count("\noptimum ") == 1
    found = as_json("solve farmer --gap 1e-4 --evpi")
    bounds, optimum = found["certificate"], found["value_of_information"]["optimum"]
    assert (optimum["lower"], optimum["upper"]) == (bounds["lower"], bounds["upper"])


@pytest.mark.parametrize(
    ("options", "rule", "nodes"),
    [
        ("-n 1e2", {"name": "sobol", "n": 100, "seed": 0}, 100),
        ("--seed 5", {"name": "sobol", "n": 4096, "seed": 5}, 4096),
        ("--rule MC -n 30 --seed 2", {"name": "mc", "n": 30, "seed": 2}, 30),
        ("--rule lhs", {"name": "lhs", "n": 4096, "seed": 0}, 4096),
        ("--rule gauss -n 5", {"name": "gauss", "points": 5, "panels": 1}, 125),
        ("--rule gauss -n 1 --panels 4", {"name": "gauss", "points": 1, "panels": 4}, 64),
        ("--rule gauss", {"name": "gauss", "points": 2, "panels": 8}, 4096),
        ("--rule sparse -n 2", {"name": "sparse", "level": 2}, None),
        ("--rule sparse", {"name": "sparse", "level": 3}, None),
    ],
)
def test_rules(as_json, options, rule, nodes):
    found = as_json(f"solve farmer {options}")
    assert (found["rule"], found["scenarios"]) == (rule, nodes or found["scenarios"])
    assert found["objective"] == pytest.approx(FARMER, rel=0.1)


def test_exact_rule_and_options_without_effect(cli, model):
    run = cli("solve --rule exact -n 5 --seed 1 --relax --json", model(h="[Empirical([0, 4], [1, 1])]"))
    found = json.loads(run.stdout)
    assert (found["objective"], found["scenarios"], found["is_estimate"]) == (pytest.approx(2), 2, False)
    assert all(f"Warning: {option} has no effect" in run.stderr for option in ("-n", "--seed", "--relax"))


def test_method_options_reach_the_solver(cli, as_json):
    found = as_json(
        "solve newsvendor -n 16 --method long-step --beta 0.2 --gamma 0.5 --mu0 2 --k-tilde 2 --tol 1e-3 "
        "--barrier standard --no-line-search --no-predictor --time-limit 99 --max-iterations 900"
    )
    assert found["options"] | {"sigma": None} == {
        "mip_gap": None,
        "method": "long-step",
        "beta": 0.2,
        "gamma": 0.5,
        "mu0": 2,
        "k_tilde": 2,
        "tol": 1e-3,
        "sigma": None,
        "barrier": "standard",
        "line_search": False,
        "predictor": False,
        "time_limit": 99,
        "max_iterations": 900,
    }
    run = cli("solve newsvendor -n 8 --method short-step --sigma 0.05 --max-iterations 60 -v", code=1)
    assert "The short-step method needs at most" in run.stderr
    assert "iteration 60" in run.stderr
    found = as_json("solve newsvendor -n 64 --method short-step --k-tilde estimate --tol 0.01")
    assert 1 < found["options"]["k_tilde"] <= 64


@pytest.mark.parametrize(
    ("keywords", "options", "status"),
    [
        ({}, "--max-iterations 1", "iteration_limit"),
        ({}, "--time-limit 0", "time_limit"),
        ({"W": "[[1, 1]]", "h": "[stats.uniform(-2, 1)]"}, "--evpi", "infeasible"),
        ({"c": "[-2]"}, "--certify", "unbounded"),
    ],
)
def test_other_statuses_exit_with_1(cli, as_json, model, keywords, options, status):
    line, path = f"solve -n 16 {options} --out r.json --csv x.csv", model(**keywords)
    assert as_json(line, path, code=1)["status"] == load_result("r.json").status == status
    assert status in cli(line, path, code=1).stdout


def test_cvar_and_penalties(cli, as_json, model):
    # The cost 3 (d - x)⁺ + (x - d)⁺ is uniform on (0, 0.75) at x = 0.75.
    found = as_json("solve newsvendor -n 1024 --cvar-weight 0.5 --cvar-level 0.8")
    assert found["objective"] == pytest.approx((0.375 + 0.675) / 2, abs=1e-3)
    path = model(W="[[-1]]", p="[1]", x_bounds="(0, 0.9)", second_row_names="['a=b']")
    assert "infeasible" in cli("solve -n 256", path, code=1).stdout
    for options in ("--penalty 3", "--penalty a=b=3", "--penalty 50 --penalty a=b=3"):
        found = as_json(f"solve -n 256 {options}", path)
        assert found["objective"] == pytest.approx(0.375, abs=1e-3)
        assert found["slack_use"][0]["probability"] == pytest.approx(0.25, abs=0.01)
    assert "violated row" in cli("solve -n 256 --penalty 3", path).stdout


def test_certificates_and_the_value_of_information(cli, as_json):
    found = as_json("solve newsvendor -n 128 --certify --vss --confidence 0.99 --replications 6 --out r.json")
    bounds, value = found["certificate"], found["value_of_information"]
    assert bounds["lower"] < 0.375 < bounds["upper"]
    assert (bounds["confidence"], bounds["replications"], value["replications"]) == (0.99, 6, 6)
    assert (value["evpi"]["mean"], value["vss"]["mean"]) == pytest.approx((0.375, 0.125), abs=0.01)
    assert load_result("r.json").certificate.gap == bounds["gap"]
    assert json.loads(Path("r.json").read_text())["value_of_information"] == value
    assert as_json("solve newsvendor --gap 0.01")["certificate"]["relative_gap"] <= 0.01
    bounds = as_json("solve newsvendor --width 1e-4")["certificate"]
    assert bounds["lower"] <= 0.375 <= bounds["upper"] <= bounds["lower"] + 1e-4
    cost = as_json("evaluate newsvendor 0.75 --width 1e-5")["objective"]
    assert cost["lower"] <= 0.375 <= cost["upper"] <= cost["lower"] + 1e-5
    assert "rounding" in as_json("evaluate newsvendor 0.75 --width 1e-15", code=1)["message"]
    assert "EVPI" in cli("solve newsvendor -n 16 --evpi --replications 2").stdout


def test_the_solution_survives_an_interrupted_sequel(as_json, monkeypatch):
    def interrupted(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr("wbda_sto.value_of_information", interrupted)
    found = as_json("solve newsvendor -n 16 --evpi", code=1)
    assert (found["status"], found["value_of_information"]) == ("optimal", None)


def test_names_stay_plain_text(cli, as_json, model):
    name = "=[bold]größe:smile:\x1b[2J"
    path = model(x_names=ascii([name]), name=ascii(name))
    for line in ("solve -n 8 --csv x.csv", "info", "evaluate --x 1 -n 8", "ktilde --mu 1 -n 8"):
        assert r"=[bold]größe:smile:\x1b[2J" in cli(line, path).stdout
        assert r"=[bold]gr\xf6\xdfe:smile:\x1b[2J" in cli(line, path, charset="ascii").stdout
    found = as_json("solve -n 8", path)
    with open("x.csv", encoding="utf-8") as stream:
        (row,) = csv.DictReader(stream)
    assert (row["variable"], float(row["value"])) == (r"'=[bold]größe:smile:\x1b[2J", found["x"][name])


def test_info(cli, as_json):
    found = as_json("info farmer --rule gauss -n 3")
    assert (found["first_stage"], found["second_stage"]) == (
        {"rows": 1, "columns": 3},
        {"rows": 3, "columns": 6},
    )
    assert (found["nonzeros"], found["random_entries"]["T"]) == ({"A": 3, "T": 3, "W": 6}, 3)
    assert (found["dimension"], found["outcomes"], found["scenarios"]) == (3, None, 27)
    assert "maximise" in cli("info", BAKERY).stdout


def test_more_outcomes_than_a_float_holds(cli, as_json, model):
    path = model("n = 1100", h="[sum(Random(Empirical([0, 1])) for _ in range(n))]")
    assert as_json("info", path)["log10_outcomes"] == pytest.approx(331.13, abs=0.01)
    assert "1.36e+331" in cli("info", path).stdout


def test_files_named_like_a_built_in_model(cli):
    Path("farmer").mkdir()
    assert "using the built-in model" in cli("info farmer").stderr
    shutil.copytree(BAKERY, "farmer", dirs_exist_ok=True)
    run = cli("info farmer")
    assert "not the built-in model" in run.stderr
    assert "BAKERY" in run.stdout


def test_relax(cli, as_json):
    shutil.copytree(BAKERY, "whole")
    core = Path("whole/bakery.cor")
    marker = "    M1        'MARKER'                 'INTORG'\n"
    text = core.read_text().replace("COLUMNS\n", f"COLUMNS\n{marker}")
    columns = ("BAKELOAF", "BAKECAKE", "SELLLOAF", "SELLCAKE", "DUMPLOAF")  # binary, if they had no bounds
    text = text.replace("ENDATA", "BOUNDS\n" + "".join(f" PL BND {name}\n" for name in columns) + "ENDATA")
    core.write_text(text.replace("\nRHS", f"\n{marker.replace('ORG', 'END')}RHS", 1))
    assert all(value == round(value) for value in as_json("solve whole -n 4")["x"].values())
    assert as_json("solve whole --relax -n 32")["x"] == as_json("solve -n 32", BAKERY)["x"]


@pytest.mark.parametrize(
    ("text", "size"), [("2GB", 2e9), ("1.5 gib", 1.5 * 2**30), ("500m", 5e8), ("1e9", 1e9)]
)
def test_sizes(text, size):
    assert values.size(text) == size
