"""The time limit. It travels in the context, since work that knows nothing of a solve must keep to it too.

A quantile can take a microsecond or a second, so laws and rules work in pieces.
"""

import contextlib
import contextvars
import inspect
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")

_GRACE = 0.2  # seconds of pieces past the limit, so that quick laws give a first iterate whatever the limit
_PIECE = 0.05  # seconds that one piece of an array should take
_GROWTH = 32


class OutOfTimeError(Exception):
    """The time limit has passed."""


@dataclass
class _Pace:
    """How many rows one function gets at a time."""

    rows: int = 2  # never one, which a function that squeezes its result could not take
    quickest: float = math.inf  # of its calls, which shows what a call costs whatever its rows

    def learn(self, rows: int, seconds: float) -> None:
        self.quickest = min(self.quickest, seconds)
        factor = min(max(_PIECE, 4 * self.quickest) / max(seconds, 1e-9), _GROWTH)
        self.rows = max(math.ceil(rows * factor), self.rows if factor >= 1 else 2)


@dataclass
class _Deadline:
    ends: float
    grace: float = _GRACE
    paces: dict[Callable[..., Any], _Pace] = field(default_factory=lambda: defaultdict(_Pace))

    def charge(self, started: float) -> float:
        """The seconds that a step has taken. Stops the work if that used up the grace."""
        now = time.perf_counter()
        self.grace -= max(0.0, now - max(started, self.ends))
        if self.grace < 0:
            raise OutOfTimeError
        return now - started


_current = contextvars.ContextVar[_Deadline | None]("deadline", default=None)


@contextlib.contextmanager
def deadline(seconds: float | None) -> Iterator[None]:
    """Let the functions below raise an OutOfTimeError after so many seconds from now."""
    unlimited = seconds is None or seconds == math.inf
    token = _current.set(None if unlimited else _Deadline(time.perf_counter() + (seconds or 0)))
    try:
        yield
    finally:
        _current.reset(token)


def time_left() -> float:
    limit = _current.get()
    return math.inf if limit is None else max(0.0, limit.ends - time.perf_counter())


def check_deadline() -> None:
    """Stop at once if the time is up."""
    if not time_left():
        raise OutOfTimeError


def paced(steps: Iterable[Item]) -> Iterator[Item]:
    """The steps of a loop, with a look at the clock after each."""
    limit = _current.get()
    for step in steps:
        started = time.perf_counter()
        yield step
        if limit:
            limit.charge(started)


def in_pieces(function: Callable[..., Any], x: Any, *args: Any) -> Any:
    """`function(x, *args)`, for one that treats each row on its own. The clock is read between pieces."""
    if (limit := _current.get()) is None:
        return function(x, *args)
    pace = limit.paces[function] if inspect.ismethod(function) else _Pace()  # a lambda never comes back
    started = time.perf_counter()
    if np.ndim(x) == 0 or len(x) == 0:
        whole = function(x, *args)
        limit.charge(started)
        return whole
    pieces, done = [], 0
    while done < len(x):
        rows = x[done:] if len(x) - done <= pace.rows + 1 else x[done : done + pace.rows]
        pieces.append(function(rows, *args))
        pace.learn(len(rows), limit.charge(started))
        done, started = done + len(rows), time.perf_counter()
    return np.concatenate(pieces)


def elementwise(function: Callable[..., Any], x: Any, *args: Any) -> Any:
    """`in_pieces`, for a function of each number on its own."""
    if np.ndim(x) < 2:
        return in_pieces(function, x, *args)
    return in_pieces(function, np.ravel(x), *args).reshape(np.shape(x))
