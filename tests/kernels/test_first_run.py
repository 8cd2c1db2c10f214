"""What a run with an empty cache says, and the processes that help it to compile."""

import subprocess
import sys

import pytest

from wbda_sto import Sobol, solve
from wbda_sto.builtin import newsvendor
from wbda_sto.engine.kernels import first_run, primal_dual
from wbda_sto.engine.kernels.compiler import kernel
from wbda_sto.engine.kernels.lanes import FEW_LANES, LANES


def test_a_word_when_kernels_compile_but_not_when_they_load(tmp_path, monkeypatch, caplog):
    def double(x):
        return 2 * x

    double.__module__ = "wbda_sto.engine.kernels"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(first_run.FIRST_RUN, "_helped", True)
    for expected in (1, 0):
        monkeypatch.setattr(first_run.FIRST_RUN, "_last", float("-inf"))
        caplog.clear()
        doubled = kernel(double)
        assert (doubled(1), doubled(1.5)) == (2, 3)
        assert caplog.text.count("Compiling") == expected


def test_helpers_compile_the_versions_that_a_solve_calls():
    solve(newsvendor(), Sobol(64, seed=0), certify=True)
    for function, types in first_run.signatures().values():
        assert types in function.signatures


@pytest.fixture
def helped(monkeypatch):
    """Starts a helper that runs this code in place of its own."""
    popen, run = subprocess.Popen, first_run._FirstRun()
    monkeypatch.setattr(first_run, "available_threads", lambda: 2)
    monkeypatch.setattr(first_run, "signatures", dict)

    def start(code=None):
        if code:
            monkeypatch.setattr(
                subprocess, "Popen", lambda _, **more: popen([sys.executable, "-c", code], **more)
            )
        run._start_helpers()
        return run

    yield start
    run.dismiss_helpers()


def test_a_real_helper_reports_its_kernels(helped):
    solve(newsvendor(), Sobol(64, seed=0), certify=True)  # so that it only loads them
    (helper,) = helped()._helpers
    assert helper.stdout.read().split() == ["correct", "centre"]


def test_a_kernel_waits_only_for_itself(helped):
    run = helped("import time; print('correct', flush=True); time.sleep(600)")
    (helper,) = run._helpers
    run.wait_for(primal_dual.correct, FEW_LANES)
    assert "correct" in run._pending
    for function in (primal_dual.advance, primal_dual.correct):
        run.wait_for(function, LANES)
    assert list(run._pending) == ["centre"]
    run.dismiss_helpers()
    assert helper.returncode is not None


def test_a_helper_that_dies_holds_nothing_up(helped):
    run = helped("raise SystemExit(1)")
    run.wait_for(primal_dual.correct, LANES)
    assert "correct" not in run._pending
