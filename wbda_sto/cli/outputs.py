"""The files that a command writes. None may be a file that it reads, or another of them."""

import contextlib
import functools
import os
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from distributions import ModelError
from wbda_sto.runtime.files import check_writable

_MODEL_FILE = re.compile(r".*\.(core?|time?|sto(ch)?|s?mps|lp)(\.gz)?", re.IGNORECASE)
_watching: list["Outputs"] = []


class Outputs:
    """The `paths` of a command's outputs, by option. Making it refuses those that cannot be written."""

    def __init__(self, paths: Mapping[str, str]) -> None:
        self._existing: dict[object, str] = {}
        self._fault = ""
        options: dict[object, str] = {}
        for option, path in paths.items():
            check_writable(path)
            first = options.setdefault(_identity(path) or os.path.normcase(os.path.realpath(path)), option)
            if first != option:
                raise ModelError(f"--{first} and --{option} both name {path}. Give each a file of its own")
            if os.path.isfile(path):
                self._existing[_identity(path)] = option
        if "plot" in paths:
            from wbda_sto.plots import check_picture

            check_picture(paths["plot"])

    @contextlib.contextmanager
    def kept_from_inputs(self, model: str) -> Iterator[None]:
        """Refuse an output the moment that it is read as an input.

        Only running a Python model shows which files it reads, so inputs are watched and not listed.
        """
        if self._existing:
            _install_hook()
        if os.path.isdir(model):  # its reader may need only some of the files
            for name in filter(_MODEL_FILE.fullmatch, os.listdir(model)):
                self.add_input(os.path.join(model, name))
        _watching.append(self)
        try:
            yield
        finally:
            _watching.remove(self)
            self.check()

    def add_input(self, path: str | bytes | os.PathLike[str]) -> None:
        if option := self._existing.get(_identity(path)):
            self._fault = f"--{option} would overwrite {os.fsdecode(path)}, an input. Name another file"
            self.check()

    def check(self) -> None:
        """Raise the refusal again, since a model or a library may have caught it."""
        if self._fault:
            raise ModelError(self._fault)


def _identity(path: str | bytes | os.PathLike[str]) -> tuple[int, int] | None:
    """The same for every spelling of a path and every link to its file. None if there is no file."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return found.st_dev, found.st_ino


@functools.cache
def _install_hook() -> None:
    """Once, since an audit hook cannot be removed."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "exec":  # a module with cached bytecode runs without its source being opened
        path = getattr(arguments[0], "co_filename", None)
    elif event == "sqlite3.connect" or (event == "open" and not arguments[2] & os.O_WRONLY):
        path = arguments[0]
    else:
        return
    if isinstance(path, str | bytes | os.PathLike):
        for outputs in _watching:
            outputs.add_input(path)
