"""Solves in two checkouts of the project, each in a process of its own, so that they can take turns."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Only public names and the planning models, so that it runs in any release. A first solve loads the kernels.
_SERVER = """
import json, sys, time
import wbda_sto as w
from benchmarks import planning
from wbda_sto import Exact, MonteCarlo, Sobol
w.solve(w.builtin.newsvendor(), w.MonteCarlo(8, seed=0), certify=True)
for model, rule, options in map(json.loads, sys.stdin):
    if model.partition(":")[0] in planning.FAMILIES:
        problem = planning.build(model).problem()
    else:
        problem = getattr(w.builtin, model)() if model.isidentifier() else w.read_smps(model)
    started = time.perf_counter()
    result = w.solve(problem, eval(rule), **options)
    seconds, found = time.perf_counter() - started, result.certificate
    assert result.status == "optimal", result.message
    bounds = [found and found.lower, found and found.upper]
    print(json.dumps([seconds, result.objective, *bounds, result.x.tolist()]), flush=True)
"""


@dataclass(frozen=True)
class Timed:
    seconds: float
    objective: float
    lower: float | None  # of the certificate, if there is one
    upper: float | None
    x: list[float]


@dataclass(frozen=True)
class Checkout:
    process: subprocess.Popen

    def solve(self, model: str | Path, rule: str, **options: Any) -> Timed:
        """A built-in or planning model or an SMPS folder, made afresh, on a rule such as "Exact()"."""
        name = str(model.resolve()) if isinstance(model, Path) else model
        print(json.dumps([name, rule, options]), file=self.process.stdin, flush=True)
        if not (answer := self.process.stdout.readline()):
            raise SystemExit(f"the solve of {model} on {rule} failed")
        return Timed(*json.loads(answer))


@contextlib.contextmanager
def beside(other: Path) -> Iterator[tuple[Checkout, Checkout]]:
    """The other checkout, and this one."""
    with _start(other.resolve()) as theirs, _start(Path(__file__).resolve().parents[1]) as own:
        yield Checkout(theirs), Checkout(own)


def _start(folder: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(folder)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, env=environment, **pipes)
