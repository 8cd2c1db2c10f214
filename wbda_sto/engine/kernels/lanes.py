"""A numba type that holds one number for each scenario of a block, in one vector register.

Arrays are stored as [block][entry][lane]. `record` turns them into pointers whose items are vectors, so a
kernel reads like scalar code for one scenario and runs on a whole block. It is compiled for each number of
lanes that it meets.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer, infer_global, signature
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model


def _lanes() -> int:
    """Eight with AVX-512, and otherwise four. numba's cache is keyed by the same features."""
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot list them on every platform
            features = ""
    return 8 if "+avx512f" in features.split(",") else 4


LANES = _lanes()
FEW_LANES = 2  # for a few large scenarios

# For annotations. These exist only inside compiled code.
Vector: TypeAlias = Any
Mask: TypeAlias = Any
Pointer: TypeAlias = Any  # to vectors
# These are arrays in Python, and pointers in a kernel's `record`.
Lanes: TypeAlias = Annotated[Any, np.float64, "as [block][entry][lane]"]
Values: TypeAlias = Annotated[Any, np.float64]  # which all lanes share
Indices: TypeAlias = Annotated[Any, np.int32]
Offsets: TypeAlias = Annotated[Any, np.int64]
# A tuple with an item for each lane: its length is part of its type, and so known when compiling.
LaneCount: TypeAlias = tuple[int, ...]

_INT32 = ir.IntType(32)


def allocate(blocks: int, entries: int, lanes: int, *, zeroed: bool = True) -> np.ndarray:
    """An array of this shape, aligned so that no vector straddles a cache line."""
    size = blocks * entries * lanes
    raw = np.zeros(size + 8) if zeroed else np.empty(size + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size].reshape(blocks, entries, lanes)


class _Register(types.Type):
    """A vector, a mask or a pointer to vectors."""

    def __init__(self, kind: str, lanes: int) -> None:
        super().__init__(f"{kind}{lanes}")
        self.kind, self.lanes = kind, lanes

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.kind == _VECTOR and isinstance(other, types.Float) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


_VECTOR, _MASK, _POINTER = "vector", "mask", "pointer"


def _doubles(lanes: int) -> Any:
    return ir.VectorType(ir.DoubleType(), lanes)


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, register: _Register) -> None:
        doubles, bits = _doubles(register.lanes), ir.VectorType(ir.IntType(1), register.lanes)
        machine = {_VECTOR: doubles, _MASK: bits, _POINTER: doubles.as_pointer()}
        super().__init__(manager, register, machine[register.kind])


@lower_cast(types.Float, _Register)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float64)
    single = builder.insert_element(_doubles(target.lanes)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INT32, target.lanes)(None))


def _define(function: Any, arguments: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Make `function` emit instructions in place. Floats are broadcast wherever a vector is expected."""

    def typed(kinds: tuple[Any, ...], lanes: int) -> list[Any]:
        return [_Register(kind, lanes) if isinstance(kind, str) else kind for kind in kinds]

    def fits(given: Any, wanted: Any) -> bool:
        if wanted == types.intp:
            return isinstance(given, types.Integer)
        return bool(given == wanted or (wanted.kind == _VECTOR and isinstance(given, types.Float)))

    def generic(self: Any, given: tuple[Any, ...], keywords: Any) -> Any:
        lanes = next((kind.lanes for kind in given if isinstance(kind, _Register)), None)
        if lanes and len(given) == len(arguments) and all(map(fits, given, typed(arguments, lanes))):
            return signature(*typed((result, *arguments), lanes))
        return None

    template = infer(type("Lanes", (AbstractTemplate,), {"key": function, "generic": generic}))
    infer_global(function, types.Function(template))
    for lanes in (FEW_LANES, LANES):
        lower = lower_builtin(function, *typed(arguments, lanes))
        lower(lambda context, builder, _, values: emit(builder, *values))


def _primitive(name: str, arguments: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> Any:
    def function(*_: Any) -> None:
        raise TypeError(f"{name} exists only inside kernels")

    function.__name__ = function.__qualname__ = name
    _define(function, arguments, result, emit)
    return function


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind, full_name = ir.FunctionType(value.type, [value.type]), f"llvm.{name}.v{value.type.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [value])

    return emit


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-adds and nothing else of fast-math.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _selection(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _store(builder: Any, pointer: Any, index: Any, value: Any) -> None:
    builder.store(value, builder.gep(pointer, [index]), align=8)


def _prefetch(builder: Any, pointer: Any, index: Any) -> None:
    address = builder.bitcast(builder.gep(pointer, [index]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INT32(0), _INT32(2), _INT32(1)])  # to read, into the second level, data


def _any(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(mask.type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


def _across(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Combine the lanes by halves, in a fixed order."""

    def emit(builder: Any, value: Any) -> Any:
        while half := value.type.count // 2:
            picks = (ir.VectorType(_INT32, half)(list(range(first, first + half))) for first in (0, half))
            value = combine(builder, *(builder.shuffle_vector(value, value, pick) for pick in picks))
        return builder.extract_element(value, _INT32(0))

    return emit


_PAIR = (_VECTOR, _VECTOR)
for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _PAIR, _VECTOR, _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define(getattr(operator, _name), _PAIR, _MASK, _comparison(_symbol))
_define(operator.neg, (_VECTOR,), _VECTOR, lambda builder, a: builder.fneg(a))
_define(abs, (_VECTOR,), _VECTOR, _llvm("fabs"))
_define(operator.and_, (_MASK, _MASK), _MASK, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, (_MASK, _MASK), _MASK, lambda builder, a, b: builder.or_(a, b))
_define(operator.invert, (_MASK,), _MASK, lambda builder, a: builder.xor(a, a.type([1] * a.type.count)))
_define(operator.add, (_POINTER, types.intp), _POINTER, lambda builder, p, i: builder.gep(p, [i]))
_define(
    operator.getitem,
    (_POINTER, types.intp),
    _VECTOR,
    lambda builder, p, i: builder.load(builder.gep(p, [i]), align=8),
)
_define(operator.setitem, (_POINTER, types.intp, _VECTOR), types.none, _store)

# splat(value, pointer) has as many lanes as the vectors that the pointer points to.
splat = _primitive("splat", (_VECTOR, _POINTER), _VECTOR, lambda builder, a, _: a)
sqrt = _primitive("sqrt", (_VECTOR,), _VECTOR, _llvm("sqrt"))
log = _primitive("log", (_VECTOR,), _VECTOR, _llvm("log"))
# Both return their second argument where either is NaN.
maximum = _primitive("maximum", _PAIR, _VECTOR, _selection(">"))
minimum = _primitive("minimum", _PAIR, _VECTOR, _selection("<"))
where = _primitive("where", (_MASK, *_PAIR), _VECTOR, lambda builder, mask, a, b: builder.select(mask, a, b))
# A hint, which is harmless at any address.
prefetch = _primitive("prefetch", (_POINTER, types.intp), types.none, _prefetch)
any_lane = _primitive("any_lane", (_MASK,), types.boolean, _any)
lane_sum = _primitive("lane_sum", (_VECTOR,), types.float64, _across(_arithmetic("fadd")))
lane = _primitive(
    "lane", (_VECTOR, types.intp), types.float64, lambda builder, a, i: builder.extract_element(a, i)
)


def vector_pointer(lanes: int) -> tuple[Any, Any]:
    """The type of a pointer to vectors, in numba and in LLVM."""
    return _Register(_POINTER, lanes), _doubles(lanes).as_pointer()


@intrinsic
def take_ticket(typing_context: Any, counter: Any) -> Any:
    """Atomically return counter[0] and add one to it: threads share out work without the GIL."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), emit
