"""evaluate, ktilde and compare, mostly on the newsvendor, whose cost at x is (3 (1 - x)² + x²) / 2."""

import csv
import json
from pathlib import Path
from unittest.mock import Mock

import pytest

from wbda_sto import solve


def table(path):
    with open(path, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(
    "given", ["0.5", "--x 0.5", "--x order=0.5", "named.json", "listed.json", "printed.json"]
)
def test_evaluate_reads_a_decision(as_json, given):
    Path("named.json").write_text('{"order": 0.5}', encoding="utf-16")
    Path("listed.json").write_text("[0.5]")
    Path("printed.json").write_text('{"status": "optimal", "x": {"order": 0.5}}')
    assert as_json(f"evaluate newsvendor -n 64 {given}")["objective"]["mean"] == pytest.approx(0.5, abs=0.005)


def test_names_with_commas(as_json, model):
    path = model(c="[0, 1]", T="[[1, 0]]", x_names="['a[1,2]', 'b']")
    assert as_json("evaluate -n 8", path, "b=2, a[1,2] = 1e-1")["x"] == {"a[1,2]": 0.1, "b": 2}


def test_evaluate_a_saved_result(cli, as_json):
    cli("solve newsvendor -n 256 --out r.json")
    line = "evaluate newsvendor r.json -n 256 --quantiles 0.2,0.8 --certify --evpi --replications 4"
    found = as_json(f"{line} --csv q.csv --out e.json")
    assert found["quantiles"] == pytest.approx({"0.2": 0.15, "0.8": 0.6}, abs=0.01)
    assert found["certificate"]["lower"] < 0.375 < found["certificate"]["upper"]
    assert found["value_of_information"]["mean_value_x"] == pytest.approx({"order": 0.5}, abs=1e-6)
    assert {row["level"]: float(row["cost"]) for row in table("q.csv")} == found["quantiles"]
    assert json.loads(Path("e.json").read_text()) == found
    assert "gap of x" in cli(line).stdout
    for command in ("evaluate", "ktilde --mu 1"):
        assert "order" in cli(f"{command} farmer --x r.json", code=2).stderr


def test_ktilde(cli, as_json):
    found = as_json("ktilde newsvendor -n 1024 --mu 0.1 --x 0.75 --alpha 4")
    assert (found["mu"], found["x"], found["direction"]) == (0.1, {"order": 0.75}, {"order": 1})
    assert (found["resolved"], found["check"]["verdict"]) == (True, "fails")
    profile = as_json("ktilde newsvendor -n 64 --tol 1e-3 --csv k.csv")["profile"]
    assert [float(row["k_tilde"]) for row in table("k.csv")] == [point["k_tilde"] for point in profile]
    assert len(profile) > 3
    text = cli("ktilde newsvendor -n 64 --tol 1e-3", charset="ascii").stdout
    assert all(word in text for word in ("K~", "mu", "not resolved"))


def test_compare(cli, as_json):
    line = "compare newsvendor --rules mc,exact --rule sobol -n 8,64 --replications 3 --exact 0.375"
    found = as_json(f"{line} --csv c.csv")
    scores = [(score["rule"], score["nodes"]) for score in found["scores"]]
    assert scores == [("mc", 8), ("mc", 64), ("sobol", 8), ("sobol", 64)]
    assert found["reference"]["value"] == 0.375
    assert [row["rule"] for row in table("c.csv")] == ["mc", "mc", "sobol", "sobol", "exact"]
    assert "Skipped exact" in cli(line).stdout


@pytest.mark.parametrize(
    "line", ["solve", "evaluate --x 0.5", "ktilde --tol 1e-2", "compare --rules sobol --replications 2"]
)
def test_plots(cli, line):
    pytest.importorskip("matplotlib")
    cli(f"{line} newsvendor -n 16 --plot p.svg")
    assert "<svg" in Path("p.svg").read_text(encoding="utf-8")


def test_on_a_cluster(as_json, monkeypatch):
    spy = Mock(wraps=solve)
    monkeypatch.setattr("wbda_sto.cli.tasks.solve.solve", spy)
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        found = as_json("solve newsvendor -n 256 --scheduler", cluster.scheduler_address)
    assert isinstance(spy.call_args.kwargs["client"], distributed.Client)
    assert found["objective"] == pytest.approx(0.375, abs=1e-3)
