"""`wbda-sto sweep`."""

import csv
from pathlib import Path

import pytest

from wbda_sto import Sobol, solve
from wbda_sto.builtin import farmer

RULE = Sobol(64, seed=0)


@pytest.mark.parametrize(
    ("option", "change"),
    [
        ("--cost wheat", lambda value: {"c": {"wheat": value}}),
        (f"--cost {farmer().y_names[0]}", lambda value: {"p": {0: value}}),
        ("--limit land", lambda value: {"b": {"land": value}}),
        ("--limit wheat_need", lambda value: {"h": {"wheat_need": value}}),
        ("--limit beets", lambda value: {"x_bounds": {"beets": (0, value)}}),
    ],
)
def test_a_cost_or_a_limit_by_name(as_json, option, change):
    found = as_json(f"sweep farmer {option} --range 200 260 3 -n 64")
    expected = [solve(farmer().with_data(**change(value)), RULE).objective for value in (200, 230, 260)]
    assert found["values"] == [200, 230, 260]
    assert [result["objective"] for result in found["results"]] == pytest.approx(expected, rel=2e-7)


def test_a_frontier_with_its_files(cli):
    printed = cli("sweep farmer --cvar --cvar-level 0.8 -n 64 --csv frontier.csv --plot frontier.png").stdout
    assert "the weight on CVaR at level 0.8" in printed
    with open("frontier.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [row["value"] for row in rows[:4]] == ["0.0", "0.1", "0.2", "0.3"] and len(rows) == 11
    assert float(rows[-1]["cvar"]) == pytest.approx(
        solve(farmer().with_cvar(weight=1, level=0.8), RULE).objective
    )
    assert Path("frontier.png").read_bytes().startswith(b"\x89PNG")


def test_an_infeasible_value_is_an_answer_and_a_time_limit_is_none(cli):
    assert "infeasible" in cli("sweep farmer --limit land --values=-5,500 -n 16").stdout
    assert "time_limit" in cli("sweep farmer --limit land --values 500 --time-limit 0", code=1).stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("farmer --values 1,2", "give one of --cost NAME"),
        ("farmer --cost wheat --cvar", "give one of --cost NAME"),
        ("farmer --cost wheat", "give the values"),
        ("farmer --cost wheat --values 1 --range 1 2 3", "give the values"),
        ("farmer --cost oats --values 1", "does not have. It has wheat"),
        ("farmer --cvar --cvar-weight 0.5", "leave out --cvar-weight"),
        ("farmer --cvar --values 0.5,2", "for the value 2.0: the CVaR weight"),
        ("farmer --cost wheat --values nan", "must be finite"),
        ("newsvendor --limit demand --values 1", "which is random"),
    ],
)
def test_refusals(cli, line, message):
    assert message in " ".join(cli(f"sweep {line}", code=2).stderr.split())
