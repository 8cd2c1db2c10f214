"""A numba type that holds one number for each of LANES scenarios, in one vector register.

Arrays are stored as [block][entry][lane]. `view` turns them into pointers whose items are vectors, so a
kernel reads like scalar code for one scenario and runs on LANES of them.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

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

# For annotations: these values exist only inside compiled code.
Vector: TypeAlias = Any
Mask: TypeAlias = Any
Pointer: TypeAlias = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_INT32 = ir.IntType(32)


def allocate(blocks: int, entries: int) -> np.ndarray:
    """Zeros of shape (blocks, entries, LANES), aligned so that no vector straddles a cache line."""
    size = blocks * entries * LANES
    raw = np.zeros(size + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size].reshape(blocks, entries, LANES)


class _Register(types.Type):
    """A vector, a mask or a pointer to vectors."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.name == "vector" and isinstance(other, types.Float) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


_vector, _mask, _pointer = _Register("vector"), _Register("mask"), _Register("vector*")


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Register) -> None:
        machine = {"vector": _DOUBLES, "mask": _BITS, "vector*": _DOUBLES.as_pointer()}
        super().__init__(manager, kind, machine[kind.name])


@lower_cast(types.Float, _Register)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float64)
    single = builder.insert_element(_DOUBLES(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INT32, LANES)(None))


def _define(function: Any, arguments: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Make `function` emit instructions in place. Floats are broadcast wherever a vector is expected."""

    def fits(given: Any, wanted: Any) -> bool:
        if wanted == types.intp:
            return isinstance(given, types.Integer)
        return bool(given == wanted or (wanted == _vector and isinstance(given, types.Float)))

    def generic(self: Any, given: tuple[Any, ...], keywords: Any) -> Any:
        ours = any(isinstance(kind, _Register) for kind in given) or function.__module__ == __name__
        if ours and len(given) == len(arguments) and all(map(fits, given, arguments)):
            return signature(result, *arguments)
        return None

    template = infer(type("Lanes", (AbstractTemplate,), {"key": function, "generic": generic}))
    infer_global(function, types.Function(template))
    lower_builtin(function, *arguments)(lambda context, builder, _, values: emit(builder, *values))


def _primitive(name: str, arguments: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> Any:
    def function(*_: Any) -> None:
        raise TypeError(f"{name} exists only inside kernels")

    function.__name__ = function.__qualname__ = name
    _define(function, arguments, result, emit)
    return function


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), [value]
        )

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


def _any(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


_PAIR = (_vector, _vector)
for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), _PAIR, _vector, _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">=")):
    _define(getattr(operator, _name), _PAIR, _mask, _comparison(_symbol))
_define(operator.neg, (_vector,), _vector, lambda builder, a: builder.fneg(a))
_define(abs, (_vector,), _vector, _llvm("fabs"))
_define(operator.and_, (_mask, _mask), _mask, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, (_mask, _mask), _mask, lambda builder, a, b: builder.or_(a, b))
_define(operator.invert, (_mask,), _mask, lambda builder, a: builder.xor(a, _BITS([1] * LANES)))
_define(operator.add, (_pointer, types.intp), _pointer, lambda builder, p, i: builder.gep(p, [i]))
_define(
    operator.getitem,
    (_pointer, types.intp),
    _vector,
    lambda builder, p, i: builder.load(builder.gep(p, [i]), align=8),
)
_define(operator.setitem, (_pointer, types.intp, _vector), types.none, _store)

splat = _primitive("splat", (_vector,), _vector, lambda builder, a: a)
sqrt = _primitive("sqrt", (_vector,), _vector, _llvm("sqrt"))
log = _primitive("log", (_vector,), _vector, _llvm("log"))
# Both return their second argument where either is NaN.
maximum = _primitive("maximum", _PAIR, _vector, _selection(">"))
minimum = _primitive("minimum", _PAIR, _vector, _selection("<"))
where = _primitive("where", (_mask, *_PAIR), _vector, lambda builder, mask, a, b: builder.select(mask, a, b))
any_lane = _primitive("any_lane", (_mask,), types.boolean, _any)
lane = _primitive(
    "lane", (_vector, types.intp), types.float64, lambda builder, a, i: builder.extract_element(a, i)
)


@intrinsic
def view(typing_context: Any, arrays: Any, index: Any) -> Any:
    """A named tuple of arrays as the same tuple of bare pointers, which are cheap to pass and to index.

    A 3-D array becomes a pointer to the vectors of block `index`, and a 1-D array a pointer to its items.
    """

    def viewed(kind: Any) -> Any:
        if isinstance(kind, types.BaseNamedTuple):
            return types.BaseTuple.from_types([viewed(field) for field in kind], kind.instance_class)
        if isinstance(kind, types.Array):
            return _pointer if kind.ndim == 3 else types.CPointer(kind.dtype)
        return kind

    def convert(context: Any, builder: Any, kind: Any, value: Any, block: Any) -> Any:
        if isinstance(kind, types.BaseNamedTuple):
            fields = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            return context.make_tuple(
                builder, viewed(kind), [convert(context, builder, *f, block) for f in fields]
            )
        if not isinstance(kind, types.Array):
            return value
        array = context.make_array(kind)(context, builder, value)
        if kind.ndim != 3:
            return array.data
        offset = builder.mul(block, builder.extract_value(array.shape, 1))
        return builder.gep(builder.bitcast(array.data, _DOUBLES.as_pointer()), [offset])

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return convert(context, builder, arrays, *values)

    return viewed(arrays)(arrays, types.intp), emit


@intrinsic
def take_ticket(typing_context: Any, counter: Any) -> Any:
    """Atomically return counter[0] and add one to it: threads share out work without the GIL."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "monotonic")

    return types.int64(counter), emit
