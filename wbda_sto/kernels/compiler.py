"""The decorators that compile kernels, and their cache on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs

# Kernels allocate nothing, so reference counts are pure overhead; a zero divisor gives inf, not an error.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _cache_folder() -> Path | None:
    """A writable folder named after all kernel sources, because numba misses edits to a callee's file."""
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py"))))
    roots = (os.environ.get("NUMBA_CACHE_DIR"), here / "__pycache__", platformdirs.user_cache_dir("wbda-sto"))
    for root in roots:
        if root is None or not os.path.isabs(root):
            continue
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


_CACHE = _cache_folder()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. Where no folder is writable, each process compiles afresh."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_CACHE or previous)
    try:
        return numba.njit(cache=_CACHE is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = previous


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    dispatcher = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    resolve = dispatcher.get_call_template
    # numba would compile a routine again for each constant that it is called with.
    dispatcher.get_call_template = lambda args, kwargs: resolve(
        tuple(map(numba.types.unliteral, args)), kwargs
    )
    return dispatcher
