"""Limits on memory and threads, the progress display, and where long work looks at them and at the clock.

That work lies deep in set-up that knows nothing of a solve, so like the deadline they travel in the context.
"""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from distributions import ModelError
from distributions.deadline import check_deadline
from wbda_sto.runtime.machine import available_memory

Value = TypeVar("Value")

TRIFLE = 1e7  # bytes that an analysis may take without asking
LONG_WORK = 1e9  # multiply-adds that Ctrl-C and the clock should not wait for
_POLL = 0.02  # seconds


@dataclass(frozen=True)
class _Watch:
    patient: bool = False  # checkpoints pass whatever the time
    report: Callable[[str], None] | None = None
    memory_limit: float | None = None
    announced: set[str] = field(default_factory=set)
    reserved: float = 0.0  # bytes of it that are spoken for
    threads: int = 1  # for the first stage's factor


_watch = contextvars.ContextVar("watch", default=_Watch())  # noqa: B039


@contextlib.contextmanager
def watching(**fields: Any) -> Iterator[None]:
    """Set any field of the watch. `report` is told each activity."""
    if "report" in fields:
        fields["announced"] = set()
    token = _watch.set(replace(_watch.get(), **fields))
    try:
        yield
    finally:
        _watch.reset(token)


def checkpoint(activity: str | None = None) -> None:
    """A place where the work may be stopped, and where a new activity is announced."""
    watch = _watch.get()
    if activity and watch.report and activity not in watch.announced:
        watch.announced.add(activity)  # a certificate sets up many solves, and its own line says more
        watch.report(activity)
    if not watch.patient:
        check_deadline()


def interruptibly(
    job: Callable[[], Value],
    cancel: Callable[[], None],
    meanwhile: Callable[[], None] = lambda: None,
    patience: float | None = None,
) -> Value:
    """Run compiled code on another thread, so that this one can see Ctrl-C and the clock.

    `cancel` must make the job return soon, or after `patience` seconds it is left to end by itself. This
    thread calls `meanwhile` as it waits.
    """
    outcome: list[Any] = []
    done = threading.Event()

    def work() -> None:
        try:
            outcome.extend((job(), None))
        except BaseException as error:
            outcome.extend((None, error))
        done.set()

    threading.Thread(target=work, name="wbda-sto").start()
    try:
        while not done.wait(_POLL):
            meanwhile()
            checkpoint()
    except BaseException:
        cancel()
        done.wait(patience)
        raise
    if outcome[1] is not None:
        raise outcome.pop()
    return outcome[0]


def thread_limit() -> int:
    return _watch.get().threads


def memory_room() -> float:
    """The bytes that one more allocation may take."""
    watch, free = _watch.get(), 0.9 * available_memory()
    return min(free, watch.memory_limit or free) - watch.reserved


def require_memory(needed: float, subject: str, advice: str, *, trifle: float = TRIFLE) -> None:
    """Refuse what cannot fit. `subject` ends in its verb: "the factor needs"."""
    limit, reserved = _watch.get().memory_limit, _watch.get().reserved
    if needed > trifle and needed > (room := memory_room()):
        source = "memory_limit allows" if limit and room == limit - reserved else "this machine has free"
        needed, room = (needed + reserved) / 1e9, (room + reserved) / 1e9
        raise ModelError(f"{subject} at least {needed:.3g} GB, and {source} {room:.3g} GB. {advice}")
