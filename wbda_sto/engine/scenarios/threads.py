"""The threads that run kernels."""

import contextlib
import functools
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Any

from threadpoolctl import ThreadpoolController


def _serve(jobs: SimpleQueue[Any]) -> None:
    while job := jobs.get():
        work, number, ends = job
        try:
            work(number)
            ends.put(None)
        except BaseException as error:
            ends.put(error)
        del job, work  # they hold the scenarios


def _dismiss(jobs: SimpleQueue[Any], helpers: int) -> None:
    for _ in range(helpers):
        jobs.put(None)


class Team:
    """The calling thread and its helpers. Each solve has its own, so none is shared or outlives a fork.

    They talk through bare queues, since a pool's futures would take a tenth of a short pass.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.awaited = False  # work that can be left undone ends when it sees this
        self._begun: list[SimpleQueue[BaseException | None]] = []
        self._jobs: SimpleQueue[Any] = SimpleQueue()
        self._dismiss = weakref.finalize(self, _dismiss, self._jobs, size - 1)
        self._helpers = [
            threading.Thread(target=_serve, args=(self._jobs,), name="wbda-sto", daemon=True)
            for _ in range(1, size)
        ]
        for helper in self._helpers:
            helper.start()

    def begin(self, work: Callable[[int], None]) -> None:
        """Have the helpers call work(1), ..., work(size - 1), while this thread goes on."""
        self._finish()
        self.awaited = False
        ends: SimpleQueue[BaseException | None] = SimpleQueue()
        for number in range(1, self.size):
            self._jobs.put((work, number, ends))
            self._begun.append(ends)

    def run(self, work: Callable[[int], None]) -> None:
        """Call work(0), ..., work(size - 1) at once. An error is raised only when all have returned."""
        self.begin(work)
        try:
            work(0)
        finally:
            self._finish()

    def _finish(self) -> None:
        begun, self._begun, self.awaited = self._begun, [], True
        for error in filter(None, [ends.get() for ends in begun]):
            raise error

    def close(self) -> None:
        self.awaited = True
        self._dismiss()
        for helper in self._helpers:
            helper.join()


class _BlasLimit:
    """Of solves that overlap, the first sets the limit and lifts it, and the others leave it alone.

    The limit may be process-wide, so a later solve would take it for the user's setting. And threadpoolctl
    lets only the thread that set a limit lift it.
    """

    def __init__(self) -> None:
        self._holder = threading.Lock()
        self._limit: Any = None

    def lift_in_child(self) -> None:
        """The solve of another thread does not outlive a fork, and would never lift its limit."""
        if self._limit is not None:
            self._limit.restore_original_limits()
        self._holder, self._limit = threading.Lock(), None

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        holder = self._holder
        if not holder.acquire(blocking=False):
            yield
            return
        try:
            with self._controller.limit(limits=1, user_api="blas") as self._limit:
                yield
        finally:
            self._limit = None
            holder.release()


# BLAS threads spin between calls, and would take the cores from the kernels.
single_threaded_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_threaded_blas.lift_in_child)
