"""Pausing the garbage collector while a model is read or a kernel is compiled."""

import contextlib
import gc
import os
import threading
from collections.abc import Iterator

_pausing: set[int] = set()  # the threads that will turn the collector on again


@contextlib.contextmanager
def no_collection() -> Iterator[None]:
    """Such work makes many small objects that live to its end, and each collection would visit them all."""
    if not gc.isenabled():  # whoever turned it off may turn it on at any moment, so leave it to them
        yield
        return
    _pausing.add(threading.get_ident())
    try:
        gc.disable()
        yield
    finally:
        gc.enable()
        _pausing.discard(threading.get_ident())


def _resume_in_child() -> None:
    """The threads that paused the collector do not outlive a fork."""
    if _pausing:
        _pausing.clear()
        gc.enable()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_resume_in_child)
