"""Named tuples of arrays and integers, as kernels see them: one pointer to a row of addresses.

A kernel's arguments are then a few arrays, and not a hundred, which is quick to call and to compile. The
annotations of the tuple's class say what each field is.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from wbda_sto.engine.kernels.lanes import Lanes, vector_pointer

_WORD = ir.IntType(64)


class RecordTable:
    """A row for each of some tuples of one class. Kernels take `rows`, which hold only while this lives."""

    def __init__(self, records: Sequence[Any]) -> None:
        self.records = records
        self.rows = np.array([list(_words(record)) for record in records], dtype=np.int64)

    def __reduce__(self) -> tuple[Any, ...]:
        return RecordTable, (self.records,)  # a copy has other addresses


def lane_rows(arrays: Any, offsets: np.ndarray) -> np.ndarray:
    """The rows for a tuple of `Lanes` that sections share. A row of `offsets` has the first entry of each."""
    rows = np.array([list(_words(arrays))], dtype=np.int64).repeat(len(offsets), axis=0)
    rows[:, ::2] += offsets * (8 * arrays[0].shape[2])
    return rows


def _words(record: Any) -> Iterator[int]:
    """An integer is itself, and an array its address.

    `Lanes` are followed by the entries from one block to the next: 0 if there is one, which then serves all.
    """
    for (name, kind), field in zip(type(record).__annotations__.items(), record, strict=True):
        if kind is int:
            yield field
        elif get_origin(kind) is None:
            yield from _words(field)
        elif field.dtype != get_args(kind)[1] or not field.flags.c_contiguous:
            raise TypeError(f"{type(record).__name__}.{name} is not a contiguous array of its stated type")
        else:
            yield field.__array_interface__["data"][0]
            if kind is Lanes:
                yield field.shape[1] * (len(field) > 1)


@functools.cache
def _places(cls: type) -> tuple[dict[str, int], int]:
    """The first word of each field, and the number of words."""
    places, count = {}, 0
    for name, kind in cls.__annotations__.items():
        places[name] = count
        count += 2 if kind is Lanes else 1 if kind is int or get_origin(kind) else _places(kind)[1]
    return places, count


class _Record(types.Type):
    def __init__(self, cls: type, lanes: int) -> None:
        super().__init__(f"{cls.__module__}.{cls.__name__}{lanes}")
        self.cls, self.lanes = cls, lanes

    def field(self, name: str) -> Any:
        kind = self.cls.__annotations__[name]
        if kind is int:
            return types.int64
        if kind is Lanes:
            return vector_pointer(self.lanes)[0]
        if get_origin(kind):
            return types.CPointer(from_dtype(np.dtype(get_args(kind)[1])))
        return _Record(kind, self.lanes)


@register_model(_Record)
class _RecordModel(models.StructModel):
    def __init__(self, manager: Any, record: _Record) -> None:
        super().__init__(manager, record, [("row", types.CPointer(types.int64)), ("block", types.int64)])


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Record

    def generic_resolve(self, record: _Record, name: str) -> Any:
        return record.field(name) if name in record.cls.__annotations__ else None


@lower_getattr_generic(_Record)
def _field(context: Any, builder: Any, record: _Record, value: Any, name: str) -> Any:
    def word(k: int) -> Any:
        loaded = builder.load(cgutils.gep(builder, place, k))
        # No store can change it, so it may leave the loops.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    kind = record.field(name)
    place = cgutils.gep(builder, builder.extract_value(value, 0), _places(record.cls)[0][name])
    if isinstance(kind, _Record):
        return builder.insert_value(value, place, 0)
    if kind == types.int64:
        return word(0)
    pointer = builder.inttoptr(word(0), context.get_value_type(kind))
    if isinstance(kind, types.CPointer):
        return pointer
    return builder.gep(pointer, [builder.mul(builder.extract_value(value, 1), word(1))])


@intrinsic
def record(typing_context: Any, cls: Any, rows: Any, row: Any, block: Any, lanes: Any) -> Any:
    """One of the rows, as a tuple of this class. Its `Lanes` point to the vectors of this block."""
    kind = _Record(cls.instance_class, lanes.count)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = context.make_array(rows)(context, builder, values[1]).data
        start = builder.gep(data, [builder.mul(values[2], _WORD(_places(kind.cls)[1]))])
        return cgutils.make_anonymous_struct(builder, [start, values[3]])

    return kind(cls, rows, types.intp, types.intp, lanes), emit


@intrinsic
def following(typing_context: Any, current: Any) -> Any:
    """The same record at the next block. There may be none, so it serves only to `prefetch`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.insert_value(values[0], builder.add(builder.extract_value(values[0], 1), _WORD(1)), 1)

    return current(current), emit


@intrinsic
def pointers(typing_context: Any, arrays: Any) -> Any:
    """A small named tuple that a call brings along, with bare pointers in place of its arrays."""
    fields = [types.CPointer(each.dtype) if isinstance(each, types.Array) else each for each in arrays]
    kind = types.BaseTuple.from_types(fields, arrays.instance_class)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        bare = [
            context.make_array(each)(context, builder, value).data if isinstance(each, types.Array) else value
            for each, value in zip(arrays, cgutils.unpack_tuple(builder, values[0]), strict=True)
        ]
        return context.make_tuple(builder, kind, bare)

    return kind(arrays), emit


@intrinsic
def at(typing_context: Any, numbers: Any, index: Any) -> Any:
    """A bare pointer to this item of a contiguous array, or of another such pointer."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        is_array = isinstance(numbers, types.Array)
        first = context.make_array(numbers)(context, builder, values[0]).data if is_array else values[0]
        return builder.gep(first, [values[1]])

    return types.CPointer(numbers.dtype)(numbers, types.intp), emit
