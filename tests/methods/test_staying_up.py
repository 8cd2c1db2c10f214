"""Limits, interrupts, threads, forks and installs where nothing can be written."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import wbda_sto
from wbda_sto import Sobol, solve
from wbda_sto.builtin import MODELS

METHODS = ["primal-dual", "long-step", "short-step"]


def capacity_optimum(seed=0):
    return solve(MODELS["capacity"](), Sobol(128, seed=seed), threads=2).objective


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_returns_the_last_iterate(method):
    def interrupt(entry):
        if entry.iteration == 3:
            signal.raise_signal(signal.SIGINT)

    result = solve(MODELS["farmer"](), method=method, callback=interrupt)
    expected = solve(MODELS["farmer"](), method=method, max_iterations=3)
    assert (result.status, expected.status, result.iterations) == ("interrupted", "iteration_limit", 3)
    assert (result.x.tolist(), result.objective) == (expected.x.tolist(), expected.objective)


@pytest.mark.parametrize("method", METHODS)
def test_time_limit_returns_the_last_iterate(method):
    result = solve(MODELS["farmer"](), method=method, time_limit=1e-9)
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert np.isfinite(result.x).all()
    assert result.objective == pytest.approx(result.history[-1].objective)


def test_solves_from_two_threads():
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(capacity_optimum, range(4)))
    assert together == [capacity_optimum(seed) for seed in range(4)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_solve_in_a_forked_child():
    parent = capacity_optimum()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(capacity_optimum).get(timeout=120) == parent


def test_a_read_only_install_with_no_home(tmp_path):
    # Permissions do not bind root, so a file stands in the way of each folder that a cache could use.
    for package in ("wbda_sto", "distributions"):
        source = Path(wbda_sto.__file__).parents[1] / package
        shutil.copytree(source, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "file").touch()
    before = sorted(tmp_path.rglob("*"))
    environment = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    code = "import wbda_sto as w, wbda_sto.builtin as b; print(w.solve(b.farmer()).objective, w.__file__)"
    run = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        # This run compiles anyway, so it also tries the kernels of a processor with narrow vectors.
        env=environment | {"HOME": str(tmp_path / "file" / "home"), "NUMBA_CPU_NAME": "generic"},
        capture_output=True,
        text=True,
        check=True,
    )
    objective, where = run.stdout.split(maxsplit=1)
    assert float(objective) == pytest.approx(-111237.4406, rel=1e-5)
    assert where.startswith(str(tmp_path)) and sorted(tmp_path.rglob("*")) == before
