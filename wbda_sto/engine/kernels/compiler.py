"""The decorators that compile functions."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numba

from wbda_sto.engine.kernels.cache import CodeCache
from wbda_sto.engine.kernels.pipeline import KernelCompiler, link_into_callers

# A zero divisor gives inf, not an error. Nothing is allocated, so reference counts would be pure overhead.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

Function = TypeVar("Function", bound=Callable[..., Any])


class CompilerDisabledError(RuntimeError):
    """A kernel was called while numba is switched off."""


def _digest(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def _kernel_sources() -> list[str | None]:
    return [_digest(path) for path in sorted(Path(__file__).parent.rglob("[!.]*.py"))]


# A process that runs through an upgrade may mix two versions, and must not save that as the code of either.
_FIRST_SOURCES = _kernel_sources()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. Its cache follows every file of this package."""
    if numba.config.DISABLE_JIT:
        return _refusing(function)
    return _cached(function, callees=_FIRST_SOURCES + _kernel_sources())


def routine(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    link_into_callers(function, inline=False)
    return function


def inlined(function: Function) -> Function:
    """A routine that always becomes part of its caller, so that its values stay in registers."""
    link_into_callers(function, inline=True)
    return function


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function on plain arrays. With numba switched off, it runs as Python.

    Its cache follows its own file only, so it must take no function and no constant from another of ours.
    """
    return function if numba.config.DISABLE_JIT else _cached(function, callees=[])


def _cached(function: Callable[..., Any], callees: list[str | None]) -> Any:
    dispatcher = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    sources = [_digest(Path(inspect.getfile(function))), *callees]
    # A closure's values, or a source that cannot be read, could change unseen.
    if function.__closure__ is None and None not in sources:
        name = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        dispatcher._cache = CodeCache(repr((name, _OPTIONS, sources)))
    return dispatcher


def _refusing(function: Callable[..., Any]) -> Callable[..., NoReturn]:
    @functools.wraps(function)
    def refuse(*args: Any, **kwargs: Any) -> NoReturn:
        raise CompilerDisabledError(
            "NUMBA_DISABLE_JIT is set, but the solver's kernels work on vector registers and cannot run as "
            "Python. Unset it, or set it to 0"
        )

    return refuse
