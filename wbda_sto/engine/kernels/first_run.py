"""What happens when the cache lacks a function: the user is told, and the other cores help to compile.

numba compiles under one lock. So the help comes from other processes, which leave their code in the cache.
Should one fail, its kernels are compiled here after all.
"""

import atexit
import contextlib
import logging
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from wbda_sto.engine.kernels import centering, primal_dual, store, sweep
from wbda_sto.engine.kernels.lanes import LANES
from wbda_sto.engine.kernels.system import Regularisation
from wbda_sto.runtime.machine import available_threads

# The kernels of each helper, for one, two and three of them. This process has the analysis to compile too.
_SHARES = (
    [("correct", "centre")],
    [("advance", "correct"), ("centre",)],
    [("advance",), ("correct",), ("centre",)],
)
_PAUSE = 3.0  # seconds without compiling, after which more of it deserves another word


def signatures() -> dict[str, tuple[Any, tuple[Any, ...]]]:
    """The kernels that nearly every solve runs, and the types of their arguments."""
    rows, table, vector = np.zeros((1, 1), dtype=np.int64), np.zeros((1, 1)), np.zeros(1)
    shared = (
        sweep.Tables(rows, rows, rows, rows, rows, table),
        sweep.Chunks(rows[0], rows[0], 0, (0,) * LANES),
        sweep.Sums(table, table, table[None], table),
    )
    terms, kinds = Regularisation(0.0, 0.0, 0.0, 0.0), centering.Centering.__annotations__.values()
    job = centering.Centering._make(kind() if kind in (bool, int, float) else vector for kind in kinds)
    arguments = {
        primal_dual.advance: (terms, primal_dual.Step(vector, vector)),
        primal_dual.correct: (terms, primal_dual.Correction(vector, 0.0, 0.0, 0.0)),
        centering.centre: (rows, terms, terms, job),
    }
    return {
        kernel.__name__: (kernel, tuple(map(numba.typeof, shared + own))) for kernel, own in arguments.items()
    }


class _FirstRun(event.Listener):
    """numba sends no such event when it loads a function from the cache."""

    def __init__(self) -> None:
        self._last, self._helped = -np.inf, False
        self.forget_helpers()

    def forget_helpers(self) -> None:
        self._pending: dict[str, subprocess.Popen[str]] = {}
        self._helpers: list[subprocess.Popen[str]] = []
        self._waiting = threading.Lock()

    def on_start(self, started: event.Event) -> None:
        if not started.data["dispatcher"].py_func.__module__.startswith("wbda_sto."):
            return
        if time.monotonic() - self._last > _PAUSE:
            logging.getLogger("wbda_sto").warning(
                "Compiling kernels for this machine. Later runs load them from a cache."
            )
        self._last = time.monotonic()
        if not self._helped:
            self._helped = True
            with contextlib.suppress(OSError):
                self._start_helpers()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"].py_func.__module__.startswith("wbda_sto."):
            self._last = time.monotonic()

    def _start_helpers(self) -> None:
        count, loaded = min(available_threads() - 1, len(_SHARES)), signatures()
        # In a program that embeds Python, the executable is that program.
        if not (count and Path(sys.executable or "").name.startswith("python") and store.is_writable()):
            return
        if any(types in kernel.signatures for kernel, types in loaded.values()):  # this is no first run
            return
        for names in _SHARES[count - 1]:
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *names],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                text=True,
            )
            self._helpers.append(helper)
            self._pending |= dict.fromkeys(names, helper)

    def wait_for(self, kernel: Any, lanes: int) -> None:
        """Return once no helper is still compiling this kernel."""
        if lanes != LANES or kernel.__name__ not in self._pending:
            return
        with self._waiting:
            while (helper := self._pending.get(kernel.__name__)) and helper.stdout:
                line = helper.stdout.readline()
                self._pending.pop(line.strip() if line else kernel.__name__, None)
        self._last = time.monotonic()

    def dismiss_helpers(self) -> None:
        for helper in self._helpers:
            with helper:
                helper.kill()
        self.forget_helpers()


FIRST_RUN = _FirstRun()

if __name__ == "__main__":
    for name in sys.argv[1:]:
        function, argument_types = signatures()[name]
        function.compile(argument_types)
        print(name, flush=True)
else:
    event.register("numba:compile", FIRST_RUN)
    atexit.register(FIRST_RUN.dismiss_helpers)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=FIRST_RUN.forget_helpers)
