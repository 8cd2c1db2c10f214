"""What only a real process shows: its streams, its signals and its imports."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import pytest

from wbda_sto.cli import runner

COMMAND = [sys.executable, "-m", "wbda_sto"]
posix = pytest.mark.skipif(os.name != "posix", reason="signals, pipes and terminals")


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "solve", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "--certify" in run.stdout
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "numba", "rich"}


@posix
def test_json_stands_alone_whatever_the_model_prints(model):
    noisy = model(
        """
        import atexit, ctypes, os, sys, warnings
        print("one"); print("two", file=sys.__stdout__); os.system("echo three")
        ctypes.CDLL(None).puts(b"four"); atexit.register(print, "five"); warnings.warn("six")
        """
    )
    run = subprocess.run([*COMMAND, "info", noisy, "--json"], capture_output=True, text=True, check=True)
    assert json.loads(run.stdout)["dimension"] == 1
    assert sorted(run.stderr.splitlines()) == ["Warning: six", "five", "four", "one", "three", "two"]


@posix
def test_a_closed_pipe_loses_no_file(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        arguments = ["solve", "farmer", "-n", "8", "-v", "--csv", tmp_path / "x.csv"]
        assert subprocess.run([*COMMAND, *arguments], stdout=pipe, stderr=pipe).returncode == 0
    assert "wheat" in (tmp_path / "x.csv").read_text()


@posix
def test_progress_on_a_terminal_and_ctrl_c():
    import pty

    screen, terminal = pty.openpty()
    process = subprocess.Popen(
        [*COMMAND, "solve", "farmer", "--method", "short-step", "--json"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "ascii"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    os.close(terminal)
    with process, contextlib.ExitStack() as stack:
        stack.callback(os.close, screen)
        stack.callback(process.kill)
        seen = b""
        while b"residual" not in seen:
            seen += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        found = json.loads(process.communicate(timeout=120)[0])
    assert (process.returncode, found["status"]) == (1, "interrupted")
    assert found["x"]["wheat"] > 0
    assert seen.isascii()


def test_with_numba_switched_off_info_works_and_a_solve_says_why_not():
    def run(*arguments):
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
        return subprocess.run([*COMMAND, *arguments], env=environment, capture_output=True, text=True)

    assert json.loads(run("info", "farmer", "--json").stdout)["dimension"] == 3
    refused = run("solve", "farmer")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert refused.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")


@pytest.mark.parametrize(
    "error", [EOFError("Ran out of input"), BrokenPipeError(32, "Broken pipe")], ids=repr
)
def test_an_early_end_is_not_taken_for_the_users_leaving(cli, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(runner, "_compute", fail)
    with pytest.raises(RuntimeError, match=error.args[-1]) as raised:
        cli("info farmer")
    assert raised.value.__cause__ is error


def test_a_plain_solve_loads_no_analysis():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "solve", "farmer", "-n", "16"]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=True)
    assert "wbda_sto.methods.driver" in run.stderr
    for module in ("wbda_sto.certification", "wbda_sto.adaptive.", "wbda_sto.estimator", "cattrs"):
        assert module not in run.stderr
