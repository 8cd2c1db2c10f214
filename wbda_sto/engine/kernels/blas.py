"""Calls from kernels to the BLAS that SciPy ships.

A kernel is given each routine's address as data, since machine code that held one could not be cached.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

PLAIN, TRANSPOSED = ord("N"), ord("T")


def address(name: str) -> int:
    return int(get_cython_function_address("scipy.linalg.cython_blas", name))


@intrinsic
def call(typing_context: Any, routine: Any, arguments: Any) -> Any:
    """Pointers go as they are, and numbers by reference. An integer or a letter is in its low bytes."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointers = []
        for value in cgutils.unpack_tuple(builder, values[1]):
            pointer = (
                value if isinstance(value.type, ir.PointerType) else cgutils.alloca_once_value(builder, value)
            )
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.none(routine, arguments), emit
