"""Netlib's linear programs as recourse problems, against HiGHS's optima in ../shared/netlib."""

import importlib.util
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from wbda_sto import Exact, Problem, solve

NETLIB = Path(__file__).parents[3] / "shared" / "netlib"
SLOW = {"dfl001", "pilot87", "greenbea:16", "greenbeb:16", "d6cube:16", "degen3:16", "fit2d:16", "woodw:16"}
MANY_ROWS = {
    "degen3",
    "dfl001",
    "greenbea",
    "greenbeb",
    "pilot87",
    "sctap2",
    "ship12l",
    "sierra",
    "stocfor2",
    "woodw",
}  # 1,000 or more

pytestmark = pytest.mark.skipif(not NETLIB.is_dir(), reason="the Netlib problems are not in ../shared/netlib")


def cases(kind, counts, left_out=(), failing=()):
    for path in sorted((NETLIB / kind).glob("*.mps.gz")):
        name = path.name.removesuffix(".mps.gz")
        for count in () if name in left_out else counts:
            marks = [pytest.mark.slow] * (not {*SLOW, *failing}.isdisjoint({name, f"{name}:{count}"}))
            if f"{name}:{count}" in failing:
                marks.append(pytest.mark.xfail(strict=True, reason="docs/reference/limits.md names it"))
            yield pytest.param(path, name, count, id=f"{name}:{count}", marks=marks)


@pytest.fixture(scope="module")
def lifted():
    spec = importlib.util.spec_from_file_location("lift", NETLIB / "lift.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return lambda path, count: module.lift(path, count)[0]


@pytest.mark.parametrize(("path", "name", "count"), list(cases("feasible", (1, 16))))
def test_feasible(lifted, path, name, count):
    result = solve(lifted(path, count), Exact())
    assert result.status == "optimal"
    if reference := json.loads((NETLIB / "references.json").read_text())[name].get(str(count)):
        assert result.objective == pytest.approx(reference, rel=1e-6)


@pytest.mark.parametrize(("path", "name", "count"), list(cases("feasible", (1, 16), MANY_ROWS, {"capri:16"})))
def test_by_long_steps(lifted, path, name, count):
    result = solve(lifted(path, count), Exact(), method="long-step")
    assert result.status == "optimal"
    if reference := json.loads((NETLIB / "references.json").read_text())[name].get(str(count)):
        assert result.objective == pytest.approx(reference, rel=1e-6)


@pytest.mark.parametrize(("path", "name", "count"), list(cases("infeasible", (1,))))
def test_infeasible(lifted, path, name, count):
    assert solve(lifted(path, count), Exact()).status == "infeasible"


@pytest.mark.parametrize("name", ["bnl1", "boeing1", "e226", "grow22", "scfxm2", "seba", "sierra", "stair"])
def test_as_a_sparse_first_stage(lifted, name):
    assert solve(
        in_the_first_stage(lifted(NETLIB / "feasible" / f"{name}.mps.gz", 1))
    ).objective == pytest.approx(json.loads((NETLIB / "references.json").read_text())[name]["1"], rel=1e-6)


def in_the_first_stage(problem):
    data = problem.realise(Exact().generate(problem.joint).values[0])
    return Problem(
        c=np.append(problem.c, data.p),
        A=sparse.hstack([data.T, data.W]),
        b=data.h,
        first_rows=problem.second_rows,
        x_bounds=np.c_[
            np.append(problem.x_lower, problem.y_lower), np.append(problem.x_upper, problem.y_upper)
        ],
        T=np.zeros((1, len(problem.c) + len(problem.p))),
        W=[[1]],
        h=[0],
        p=[0],
    )
