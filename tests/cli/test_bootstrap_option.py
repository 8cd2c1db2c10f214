"""--bootstrap, on a newsvendor whose true demand is uniform on (0, 1) and whose optimum is 0.375."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

DEMAND = np.random.default_rng(1).uniform(size=60)
HISTORY = "newsvendor --outcomes t.csv --threads 1 --bootstrap"


@pytest.fixture(autouse=True)
def history(cli):
    Path("t.csv").write_text("demand\n" + "".join(f"{d}\n" for d in DEMAND))


def test_solve_bounds_the_true_optimum_and_saves_it(cli):
    shown = cli(f"solve {HISTORY} --resamples 19 --confidence 0.9 --seed 5 --out plan.json")
    found = json.loads(Path("plan.json").read_text())["bootstrap"]
    assert 0.25 < found["lower"] < 0.375 < found["upper"] < 0.5
    assert (found["resamples"], found["confidence"], found["seed"]) == (19, 0.9, 5)
    assert "true optimum" in shown.stdout and "Warning" not in shown.stderr


def test_evaluate_prices_a_held_out_plan_about_as_student_does(as_json):
    found = as_json(f"evaluate {HISTORY} --x 0.5 --held-out --resamples 39")["bootstrap"]
    costs = np.maximum(3 * (DEMAND - 0.5), 0.5 - DEMAND)
    interval = stats.t.interval(0.95, len(costs) - 1, costs.mean(), stats.sem(costs))
    assert (found["cost"]["lower"], found["cost"]["upper"]) == pytest.approx(interval, abs=0.06)
    assert found["optimism"] == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve newsvendor --bootstrap", "data"),
        ("evaluate newsvendor 0.5 --bootstrap", "data"),
        ("solve newsvendor --resamples 99", "--resamples has no effect without --bootstrap"),
        ("evaluate newsvendor 0.5 --resamples 99", "--resamples has no effect without --bootstrap"),
        ("evaluate newsvendor 0.5 --held-out", "--held-out has no effect without --bootstrap"),
        (f"solve {HISTORY} --no-certify --replications 5", "--replications has no effect"),
        (f"solve {HISTORY} --resamples 3", "at least 39"),
        (f"solve {HISTORY} --confidence 95", "between 0 and 1"),
    ],
)
def test_what_cannot_work_is_refused_before_the_solve(cli, line, message):
    result = cli(line, code=2)
    assert message in result.stderr and not result.stdout
