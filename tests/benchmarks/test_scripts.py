"""The benchmarks reach into internal modules, and must follow when those change."""

import importlib
import pkgutil

import pytest

import benchmarks
from benchmarks import time_to_bounds
from benchmarks.cases import DEFAULT_SMPS
from benchmarks.speed import SOLVERS


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(benchmarks.__path__)])
def test_every_script_imports_and_says_what_it_measures(name):
    assert importlib.import_module(f"benchmarks.{name}").__doc__


@pytest.mark.parametrize("peer", [None, pytest.param("highs-simplex", marks=pytest.mark.slow)])
def test_time_to_bounds_reaches_its_goal_on_both_sides(peer):
    solver = next((each for each in SOLVERS if each.name == peer), None)
    farmer = time_to_bounds.CASES["farmer"]
    goal = "gap of x within 1e-4" if peer else time_to_bounds.BOUNDS
    found = time_to_bounds.prepare(solver, farmer, goal, DEFAULT_SMPS, 1)()
    assert time_to_bounds.GOALS[goal].shortfall(found) <= 1
    assert found.rule.name == ("mc" if peer else "sobol")
