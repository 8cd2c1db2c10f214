"""Refusing bare laws that may or may not be meant to move together.

A law is bare where it stands without `Random`, which alone says which places share a variable.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from distributions.axes import Finite
from distributions.errors import ModelError
from distributions.labels import only_count
from distributions.operations import Source

IN_EXPRESSION = "an expression"  # each such place is another


def refuse_ambiguous(sources: Sequence[Source]) -> None:
    """Refuse a bare law that stands in a second place, or whose table gives a second variable."""
    if not any(source.place for source in sources):
        return
    varying = [source for source in sources if not _is_constant(source)]
    for one, other in _clashes(varying, lambda source: [source.origin]):
        raise ModelError(
            f"the law {one.law!r} stands in {_place(one)} and in {_place(other)}, which could mean one "
            "variable or two. For the same value in both, write v = Random(law) once, and use v in both. "
            "For independent values, write Random(law) in each place"
        )
    tables = partial(_tables_behind, indexes=defaultdict(list))
    with_data = [source for source in varying if source.law.records]
    for one, other in _clashes(with_data, tables) if len(with_data) > 1 else ():
        titles = one.law.title, other.law.title
        a, b = ("a", "b") if None in titles or titles[0] == titles[1] else titles
        raise ModelError(
            f"the laws in {_place(one)} and in {_place(other)} are columns of one table, whose rows may or "
            f"may not belong together. To keep each row, write row = Random(Empirical(table[{[a, b]}])), and "
            f"use row[{a!r}] and row[{b!r}]. For independent columns, write Random(Empirical(column)) in "
            "each place"
        )


def _clashes(
    sources: Sequence[Source], keys: Callable[[Source], Iterable[Hashable]]
) -> Iterator[tuple[Source, Source]]:
    """Pairs with a key in common, unless both are stated with `Random` or were drawn for one place."""
    first: dict[Hashable, Source] = {}
    for source in sources:
        for key in keys(source):
            other = first.setdefault(key, source)
            if other is not source and (other.place != source.place or source.place == IN_EXPRESSION):
                yield other, source


def _is_constant(source: Source) -> bool:
    return all(isinstance(axis, Finite) and axis.outcomes == 1 for axis in source.law.axes)


def _place(source: Source) -> str:
    return source.place or f"Random({source})"


def _tables_behind(source: Source, indexes: dict[int, list[Any]]) -> Iterator[Hashable]:
    """Keys that are equal for two columns of one table. `indexes` collects pandas' default ones by length."""
    for record in source.law.records:
        index, count = record.index, len(record.rows)
        if index is not None and not only_count(labels := tuple(index)):
            yield "labels", labels
            continue
        if record.buffer is not None:
            yield "array", record.buffer, count
        if hasattr(index, "is_"):  # any table may count 0, 1, 2, ..., but an index knows its own views
            indexes[count].append(index)
            yield "frame", count, next(k for k, met in enumerate(indexes[count]) if index.is_(met))
