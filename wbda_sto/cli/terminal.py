"""The two streams: the answer on standard output, and everything else on standard error."""

import atexit
import contextlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, TextIO

from rich.console import Console

from wbda_sto.runtime.files import descriptor_of
from wbda_sto.runtime.text import encodable, printable

_UNWRAPPED = 10_000  # columns, where the output is a file or a pipe


def shown(text: object) -> str:
    """The text with no control character, and none that standard error cannot encode."""
    encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
    return encodable(printable(text), encoding)


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def console_for(stream: TextIO | None) -> Console:
    """A console that takes all text literally."""
    width = None if is_terminal(stream) else _UNWRAPPED
    return Console(
        file=stream, force_terminal=width is None, width=width, markup=False, emoji=False, highlight=False
    )


def say(message: object) -> None:
    """One plain line on standard error."""
    with contextlib.suppress(OSError):
        _write(sys.stderr, shown(message))


def answer(text: str) -> None:
    """Text on standard output. A reader that has gone, such as `head`, is no error."""
    with contextlib.suppress(BrokenPipeError):
        _write(sys.stdout, text)


def _write(stream: TextIO | None, line: str) -> None:
    if stream is None:
        return
    try:
        stream.write(f"{line}\n")
        stream.flush()
    except OSError:
        # Python flushes again as it exits, and would fail again.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


@contextlib.contextmanager
def output_reserved() -> Iterator[None]:
    """Send to standard error all that a model prints: from Python, from C or from a child process."""
    with contextlib.ExitStack() as stack:
        if sys.stdout is sys.__stdout__ and sys.stdout and sys.stderr:
            kept = os.dup(1)
            os.dup2(2, 1)
            stack.callback(atexit.register, os.dup2, 2, 1)  # for C's buffers, and a model's exit handlers
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, 1)
            stack.callback(sys.stdout.flush)
        stack.enter_context(contextlib.redirect_stdout(sys.stderr or io.StringIO()))
        yield


@contextlib.contextmanager
def past_reservation(path: str | None) -> Iterator[str | None]:
    """The path or, if it stands for standard output, one that leads there even under `output_reserved`."""
    if path is None or descriptor_of(path) != 1:
        yield path
        return
    kept = os.dup(1)
    try:
        yield f"/dev/fd/{kept}"
    finally:
        os.close(kept)


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def plain_messages() -> Iterator[None]:
    """Show each warning once, and the package's log, as lines without a place in the source."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            say(f"Warning: {' '.join(str(message).split())}")

    logger, handler = logging.getLogger("wbda_sto"), _Lines()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
