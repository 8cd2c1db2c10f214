"""Every script in examples/ runs, and prints what its model implies."""

import re
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

SCRIPTS = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
SLOW = {"cluster", "compare_rules", "k_tilde", "newton_steps"}
EXPECTED = {
    "newsvendor": r"order = 83\.[34].*quantile of demand: 83\.4",
    "error_bars": r"optimum: from -1112\d\d\.\d+ to -1112\d\d\..*EVPI",
    # Above 104.5 MW, base load saves less fuel than the 22 that it costs more. The dearest week wants 154.7.
    "from_data": r"base = 104\.5, peak = 15\.5.*true optimum: from 4\d{3}\..*2024-09-02 .* 34\.7",
    "from_cvxpy_model": r"capacity: \[100\. +40\.\].*\[100\. +20\.\]",
    "economic_dispatch": r"marginal cost (\d+\.\d) is the mean price \1\n",
    "facility_location": r"open: \w.*optimum: from \d",
    # Base load pays where demand exceeds it half the time, and peak load a tenth of the time.
    "from_pyomo_model": r"base: 100\npeak: 40\n",
    # The farmer's optimum is -111237.4406.
    "cluster": r"(?:[a-z ]+: optimal, -111237\.4\d+ after \d+ iterations\n){3}",
    # With 256 nodes, Monte Carlo errs by units and the two others by less than one.
    "compare_rules": r"mc +256 +256 +[1-9].*sobol +256 +256 +0\..*composite +256 +256 +0\.",
    "k_tilde": r"growth: like μ\^-(0\.9|1\.0).*verdict: holds.*verdict: fails",
    "newton_steps": r"(?:(?:newsvendor|farmer)\t100?(?:\t\d+){4}\n){4}",
    # A weight on CVaR buys stock, which raises the mean cost and lowers the 99% quantile.
    "correlated_demand": r"mean cost 9\d\d, 99% quantile 2\d{3}\n.*cost 1\d{3}, 99% quantile 1\d{3}",
    # A loaf costs 1.2 and sells at 3.3, so bread should last in 1 - 1.2/3.3 of the weeks.
    "simulate_history": r"Bread lasts in 64% of weeks",
    # At 98% the closed form costs 369.71, and the margin for sampling adds a little.
    "service_level": (
        r"Each limit holds under the law.*\n +0\.98 +optimal +369\.[789]"
        r".*\n +0\.9 +optimal +42[34]\."
    ),
    "reservoir": r"contract = 2[345]\.[\s\S]*After a dry spring and summer",
    "trucks": r"optimum: from \d+.* to \d+.*\n +status: optimal",
    "scenario_creator": r"status: optimal\nobjective: 25840\.3",
}


@pytest.mark.parametrize(
    "script", [path for path in SCRIPTS if path.stem not in SLOW], ids=lambda path: path.stem
)
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script)])
    with warnings.catch_warnings(record=True) as warned:
        runpy.run_path(str(script), run_name="__main__")
    assert [str(each.message) for each in warned] == []
    assert re.search(EXPECTED[script.stem], printed := capsys.readouterr().out, re.DOTALL), printed


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_example_in_a_process_of_its_own(script, tmp_path):
    run = subprocess.run(
        [sys.executable, "-X", "utf8", script], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr
    assert re.search(EXPECTED[script.stem], run.stdout, re.DOTALL), run.stdout
