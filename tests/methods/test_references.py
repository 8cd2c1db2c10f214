"""The public problems, against the published and HiGHS values in references.json."""

import json
import warnings

import pytest

from tests.conftest import SMPS
from wbda_sto import Exact, ModelWarning, Sobol, read_smps, solve
from wbda_sto.builtin import MODELS

REFERENCES = json.loads((SMPS / "references.json").read_text()) if SMPS.is_dir() else {}
pytestmark = pytest.mark.skipif(not REFERENCES, reason="the public SMPS problems are not in ../shared/smps")


def of_kind(kind):
    return [name for name, entry in REFERENCES.items() if entry["kind"] == kind]


def read(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return MODELS[name]() if name in MODELS else read_smps(SMPS / name)


def check(name, **options):
    entry, result = REFERENCES[name], solve(read(name), Exact(), **options)
    assert (result.status, result.scenarios, result.is_estimate) == ("optimal", entry["scenarios"], False)
    assert result.objective == pytest.approx(entry["objective"], rel=entry["rtol"])


@pytest.mark.parametrize("method", ["auto", "long-step"])
@pytest.mark.parametrize("name", of_kind("exact"))
def test_exact(name, method):
    check(name, method=method)


@pytest.mark.slow
@pytest.mark.parametrize("name", of_kind("exact-large"))
def test_exact_large(name):
    check(name)


@pytest.mark.parametrize(("name", "rtol"), [("ssn", 0.1), ("20term", 1e-3), ("storm", 1e-4)])
def test_sampled_optimum_is_near_the_published_one(name, rtol):
    result = solve(read(name), Sobol(1024, seed=0))
    assert (result.status, result.is_estimate) == ("optimal", True)
    assert result.objective == pytest.approx(REFERENCES[name]["upper"]["mean"], rel=rtol)


@pytest.mark.parametrize(
    ("name", "nodes"),
    [("farmer", 4096), ("lands", 4096), ("gbd", 4096), ("ssn", 128), ("20term", 128), ("storm", 128)],
)
def test_long_step_agrees_with_primal_dual(name, nodes):
    problem, rule = read(name), Sobol(nodes, seed=0)
    long, primal_dual = solve(problem, rule, method="long-step"), solve(problem, rule)
    assert (long.status, long.method, primal_dual.status) == ("optimal", "long-step", "optimal")
    assert long.objective == pytest.approx(primal_dual.objective, rel=1e-6)


def test_short_step_keeps_theorem_8_1_on_electric():
    result = solve(read("electric"), Exact(), method="short-step")
    assert result.objective == pytest.approx(REFERENCES["electric"]["objective"], rel=1e-6)
    path = [entry for entry in result.history if entry.mu < result.history[0].mu]
    assert len({entry.mu for entry in path}) == len(path) > 1000
    assert all(entry.step == 1 and entry.delta <= (2 - 3**0.5) / 2 for entry in path)
    assert (result.status, result.iterations <= result.iteration_bound) == ("optimal", True)
