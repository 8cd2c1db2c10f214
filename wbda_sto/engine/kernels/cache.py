"""Machine code kept from one run to the next. Whatever goes wrong here costs a compilation, and no more.

This stands in for numba's own cache, which has no checksum, lets a failed read or write escape, and shares
an index among processors, so that two writers can leave one's code under the other's name.
"""

import functools
import logging
import pickle
import sys
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from wbda_sto.engine.kernels import store

# The settings of numba that change the code it makes.
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE", "USING_SVML")


class CodeCache(NullCache):
    """The cache of one function. `identity` must change whenever its source or its options do."""

    def __init__(self, identity: str) -> None:
        self._identity = identity

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = store.read(self._key(signature, context.codegen()))
            return None if content is None else CompileResult._rebuild(context, *pickle.loads(content))
        except Exception:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process only
            return
        try:
            store.write(self._key(signature, result.codegen), serialize.dumps(result._reduce()))
        except Exception as error:
            _report(getattr(error, "strerror", None) or str(error))

    def _key(self, signature: Any, codegen: Any) -> str:
        arguments, returned = sigutils.normalize_signature(signature)
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = codegen.magic_tuple()
        return repr((self._identity, [*map(_spelt, (*arguments, returned))], versions, settings, processor))


def _spelt(kind: Any) -> Any:
    """A type in full. Its own name leaves out a named tuple's fields, which the code knows by position."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    items = [_spelt(item) for item in kind]
    if isinstance(kind, numba.types.BaseNamedTuple):
        return kind.instance_class.__module__, kind.instance_class.__qualname__, kind.fields, items
    return items


@functools.cache  # once for each cause
def _report(cause: str) -> None:
    # Not a warning, which a filter could turn into an error.
    logging.getLogger("wbda_sto").info(
        "The compiled kernels were not saved (%s), so the next run compiles them again. "
        "NUMBA_CACHE_DIR can name another folder.",
        cause,
    )
