"""--mean-limit, --cvar-limit and --chance."""

import pytest
from pytest import approx

from wbda_sto import Sobol, solve
from wbda_sto.builtin import farmer

RULE = Sobol(64, seed=0)


@pytest.mark.parametrize(
    ("text", "of", "ends", "name"),
    [
        ("sell_wheat<=100", {"sell_wheat": 1}, {"upper": 100}, "mean_limit"),
        ("sold: 2*sell_corn - wheat >= 1e1", {"sell_corn": 2, "wheat": -1}, {"lower": 10}, "sold"),
        (
            " a b: -sell_wheat + .5 * corn + corn = -5 ",
            {"sell_wheat": -1, "corn": 1.5},
            {"lower": -5, "upper": -5},
            "a b",
        ),
    ],
)
def test_a_mean(as_json, text, of, ends, name):
    found = as_json("solve farmer -n 64 --mean-limit", text)
    expected = solve(farmer().with_mean_limit(of, **ends, name=name), RULE)
    assert found["objective"] == approx(expected.objective)
    assert (
        found["limits"][name]["price"] == approx(expected.limits[name].price) and expected.limits[name].price
    )


def test_cvar_of_the_cost_and_of_a_sum(as_json):
    found = as_json(
        "solve farmer -n 64 --cvar-level 0.8 --cvar-limit -1e4 --cvar-limit", "top: sell_wheat <= 100"
    )
    problem = farmer().with_cvar_limit(-1e4, level=0.8).with_cvar_limit(100, level=0.8, of="sell_wheat")
    assert found["objective"] == approx(solve(problem, RULE).objective)
    assert found["limits"]["top"]["value"] == 100 and found["limits"]["cvar_limit"]["level"] == 0.8


def test_a_saved_plan_meets_its_limit_in_a_simulation(cli, as_json):
    limit = "--mean-limit", "cap: sell_wheat <= 100"
    assert "mean <= 100" in cli("solve farmer -n 512 --out plan.json", *limit).stdout
    assert as_json("simulate farmer plan.json -n 1024", *limit)["y"]["sell_wheat"]["mean"] == approx(
        100, rel=0.01
    )
    assert as_json("evaluate farmer plan.json -n 128", *limit)["limits"]["cap"]["value"] == approx(
        100, rel=0.01
    )
    assert "cap (mean <= 100)" in cli("info farmer", *limit).stdout


def test_a_sweep_over_a_limit(as_json):
    found = as_json("sweep farmer -n 64 --limit cap --values 50,100 --mean-limit", "cap: sell_wheat <= 1")
    assert [result["limits"]["cap"]["value"] for result in found["results"]] == [50, 100]


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("--mean-limit", "100", "is not a limit such as"),
        ("--mean-limit", "sell_wheat < 100", "is not a limit such as"),
        ("--mean-limit", "sell_wheat <= 1,5", "is not a limit such as"),
        ("--mean-limit", "wheat+corn <= 5", "'wheat+corn', which is not a variable"),
        ("--mean-limit", "0 <= wheat <= 5", "is not a limit such as"),
        ("--cvar-limit", "wheat >= 5", "neither a number nor a limit"),
    ],
)
def test_bad_limits(cli, option, text, cause):
    assert cause in " ".join(cli("solve farmer -n 8", option, text, code=2).stderr.split())


STORES = """
import numpy as np
from scipy import stats
from wbda_sto import Problem

rows = ["demand[north]", "demand[south]", "water"]
laws = [stats.uniform(0, 100) for _ in rows]
data = dict(c=[1, 1, 1], T=np.eye(3), W=np.zeros((3, 1)), p=[0], h=laws)
problem = Problem(**data, second_rows=">=", second_row_names=rows)
"""


@pytest.mark.parametrize(
    ("text", "name", "free"),
    [
        ("0.9", "chance", 3),
        ("wet: water >= 0.9", "wet", 1),
        ("demand>=.9", "chance", 2),
        ("*north* & water >= 0.9", "chance", 2),
    ],
)
def test_a_chance(as_json, tmp_path, text, name, free):
    (tmp_path / "stores.py").write_text(STORES)
    found = as_json("solve stores.py -n 256 --chance", text)
    assert found["objective"] == approx(290, abs=2) and found["limits"][name]["value"] == approx(
        0.9, abs=0.005
    )
    assert min(list(found["x"].values())[:: -1 if "water" in text else 1][:free]) < 98


@pytest.mark.parametrize(
    ("text", "words"), [("water <= 0.9", "neither"), ("95", "0.95 is 95%"), ("wine >= 0.9", "'wine'")]
)
def test_a_bad_chance(cli, tmp_path, text, words):
    (tmp_path / "stores.py").write_text(STORES)
    assert words in cli("solve stores.py --chance", text, code=2).stderr
