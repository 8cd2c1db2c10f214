"""Reading the user's outcomes of the underlying variables: by variable, by name or by position."""

import numbers
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions.errors import ModelError
from distributions.inputs import Array, Names, column_names, entry_name, finite_array, is_pandas
from distributions.labelled import arranged
from distributions.labels import Found, brief, extra, locate, match, missing, only_count
from distributions.operations import Flags, Source
from distributions.variable import Random, is_random

# The underlying variables in the order of their creation, and which of their entries matter.
Used = Mapping[Source, Flags]
Places = dict[Source, int | Found]  # among the labels: that of a whole variable, or that of each entry


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A table, (n, size), for the token of each variable. `rows` label the n outcomes, if anything does."""

    tables: dict[int, Array]
    n: int
    rows: Any = None

    def take(self, rows: Any) -> "Outcomes":
        """Some of the outcomes, chosen by a slice or a mask."""
        tables = {token: table[rows] for token, table in self.tables.items()}
        return Outcomes(tables, len(range(self.n)[rows]) if isinstance(rows, slice) else int(rows.sum()))


def read_outcomes(values: Any, used: Used) -> Outcomes:
    """Outcomes of all the variables in use, from any of the forms that `Joint.at` takes."""
    if isinstance(values, Mapping):
        found = _from_mapping(values, used)
    elif is_pandas(values) and values.ndim == 1 and _is_row(values, used):
        found = _from_table(list(values.items()), 1, None, used)
    elif (names := column_names(values)) and not only_count(names):
        columns = [(name, values[name]) for name in names]
        found = _from_table(columns, len(values), getattr(values, "index", None), used)
    else:
        found = _from_array(values, used)
    if absent := [str(source) for source in used if source.token not in found.tables]:
        raise ModelError(
            f"no values are given for {', '.join(absent[:5])}. Every underlying variable needs them; "
            "wrap a bare law in Random(law) to have a key for it"
        )
    if len(found.tables) > len(used):
        raise ModelError("values are given for a Random that the problem does not use")
    return found


def by_variable(values: Mapping[Any, Any]) -> Outcomes:
    """The outcomes in a mapping whose keys are all variables."""
    return _gather([(_source(variable), given) for variable, given in values.items()], [])


def _source(key: Any) -> Source:
    if not isinstance(key, Random) or not isinstance(key._operation, Source):
        raise ModelError(
            f"the key {key!r} is not an underlying variable. Use the object that Random(law) returned or "
            "its name, not a law, an entry or an expression"
        )
    return key._operation


def _from_mapping(values: Mapping[Any, Any], used: Used) -> Outcomes:
    named = [(key, given) for key, given in values.items() if _is_label(key)]
    whole = [(_source(key), given) for key, given in values.items() if not _is_label(key)]
    tokens = {source.token for source, _ in whole}
    rest = {source: flags for source, flags in used.items() if source.token not in tokens}
    labels = [key for key, _ in named]
    for source, _ in whole if named else ():
        if source.name in labels:
            raise ModelError(f"values are given twice for {source.name}: by its Random and by its name")
    places = _find_places(labels, rest, arrays=True)
    found = _by_place(named, places, whole) if len(places) == len(rest) or not named else None
    if found is None or (found.n > 1 and _spare_labels(labels, places)):
        raise _misfit(labels, places, rest)
    return found


def _from_table(columns: list[tuple[Hashable, Any]], n: int, rows: Any, used: Used) -> Outcomes:
    """One row of a history may have other columns too. In a longer table one might be meant as weights."""
    labels = [label for label, _ in columns]
    places = _find_places(labels, used, arrays=False)
    if len(places) == len(used) and (n == 1 or not _spare_labels(labels, places)):
        found = _by_place([(label, _plain(cells)) for label, cells in columns], places, [])
        return Outcomes(found.tables, n, rows)
    columns = [column for column in columns if n > 1 or _is_numeric(column[1])]
    titles = [label for source in used for label in titles_of(source)]
    if places or any(title is not None for title in titles) or len(columns) != len(titles):
        raise _misfit(labels, places, used)
    cells = [finite_array(cells, f"values[{label!r}]").reshape(n) for label, cells in columns]
    return Outcomes(_from_array(np.column_stack(cells), used).tables, n, rows)


def _from_array(values: Any, used: Used) -> Outcomes:
    table = finite_array(values, "values")
    sizes = [source.law.size for source in used]
    if table.ndim == 1:
        table = table[:, None] if sum(sizes) == 1 else table[None]
    if table.ndim != 2 or table.shape[1] != sum(sizes):
        raise ModelError(
            f"values have shape {np.shape(values)}, but need a column for each of the {sum(sizes)} "
            f"underlying scalars, from {', '.join(str(source) for source in list(used)[:5])}"
        )
    parts = np.split(table, np.cumsum(sizes)[:-1], axis=1)
    rows = values.index if is_pandas(values) and len(values) == len(table) else None
    return Outcomes({source.token: part for source, part in zip(used, parts, strict=False)}, len(table), rows)


def _is_row(series: Any, used: Used) -> bool:
    """Whether a Series is one outcome of several columns, and not several outcomes of one scalar."""
    if only_count(labels := tuple(series.index)):
        return False
    if sum(source.law.size for source in used) > 1:
        return True
    mixed = series.dtype == object and not all(map(_is_numeric, series))
    return mixed or (len(set(labels)) == len(labels) and bool(_find_places(list(labels), used, arrays=False)))


def titles_of(source: Source) -> list[Hashable]:
    """What the columns of a variable's entries would most likely be called. None where nothing tells."""
    law, name = source.law, source.name or source.law.title
    if law.names:
        return list(law.names)
    return [name and entry_name(str(name), law.shape, i) if law.shape else name for i in range(law.size)]


def _find_places(labels: list[Hashable], used: Used, *, arrays: bool) -> Places:
    """For each variable that `labels` cover, the place of each entry, or with `arrays` that of the whole."""

    def whole(source: Source) -> list[Hashable]:
        return [source.name] if source.name and (arrays or source.law.size == 1) else []

    def qualified(form: Callable[[str, Hashable], Hashable]) -> Callable[[Source], list[Hashable]]:
        return lambda s: [form(s.name, entry) for entry in s.law.names or ()] if s.name else []

    def titles(source: Source) -> list[Hashable]:
        return [title for title in titles_of(source) if title is not None]

    def column(source: Source) -> list[Hashable]:
        return [] if source.law.title is None else [source.law.title]

    places: Places = {}
    spellings = (qualified("{}[{}]".format), qualified(lambda *pair: pair), titles, whole, column)
    for spelling in spellings if labels else ():
        spelt = {source: spelling(source) for source in used if source not in places}
        if not (wanted := [label for own in spelt.values() for label in own]):
            continue
        free = _spare_labels(list(range(len(labels))), places)
        found = iter(locate(wanted, [labels[j] for j in free], "the names of values"))
        for source, own in spelt.items():
            at = [None if (j := next(found)) is None else free[j] for _ in own]
            if spelling is whole and at and at[0] is not None:
                places[source] = at[0]
            elif any(j is not None for j in at) and not any(used[source][[j is None for j in at]]):
                places[source] = at
    return places


def _spare_labels(labels: list[Any], places: Places) -> list[Any]:
    """The labels that no variable has taken."""
    return extra([j for at in places.values() for j in (at if isinstance(at, list) else [at])], labels)


def _misfit(labels: list[Hashable], places: Places, used: Used) -> ModelError:
    """The error that names the columns that are missing, and those that are too many."""
    titles = list(dict.fromkeys(t for s in used if s not in places for t in titles_of(s) if t is not None))
    spare = _spare_labels(labels, places)
    found = locate(titles, spare, "the names of values")
    absent = [repr(title) for title in missing(found, titles)]
    absent += [str(source) for source in used if source not in places and None in titles_of(source)]
    faults = [f"no values are given for {', '.join(absent[:5])}"] if absent else []
    if odd := [repr(label) for label in extra(found, spare)]:
        faults.append(f"{', '.join(odd[:5])} {'is not a variable' if len(odd) == 1 else 'are not variables'}")
    return ModelError(
        f"{', and '.join(faults) or 'some variables have the same names'}. The values are labelled "
        f"{brief(labels)}: give each underlying variable a column of its name, and drop the others. "
        "To go by position, give an array"
    )


def _by_place(named: list[tuple[Hashable, Any]], places: Places, whole: list[tuple[Source, Any]]) -> Outcomes:
    whole = whole + [(source, named[at][1]) for source, at in places.items() if isinstance(at, int)]
    entries = [
        (source, [(None, 0.0) if j is None else named[j] for j in at])  # nothing depends on those left out
        for source, at in places.items()
        if isinstance(at, list)
    ]
    return _gather(whole, entries)


def _gather(whole: list[tuple[Source, Any]], entries: list[tuple[Source, list[Any]]]) -> Outcomes:
    """The tables of variables given whole or entry by entry. Labelled outcomes are put in one order."""
    rows = None

    def in_order(given: Any, what: str) -> Any:
        nonlocal rows
        if not is_pandas(given) or len(given) == 1:
            return given
        rows = given.index if rows is None else rows
        return arranged(given, 0, rows, what)

    parts: dict[int, list[Array]] = {}
    for source, given in whole:
        what = f"the values of {source}"
        several = is_pandas(given) and given.ndim > len(source.law.shape)
        parts[source.token] = [_table(source, in_order(given, what) if several else given, what)]
    for source, columns in entries:
        parts[source.token] = []
        for label, cells in columns:
            column = finite_array(in_order(cells, f"values[{label!r}]"), f"values[{label!r}]")
            if column.size != len(np.atleast_1d(column)) or not column.size:
                raise ModelError(f"values[{label!r}] has shape {column.shape}; give a number or a flat list")
            parts[source.token].append(column.reshape(-1, 1))
    lengths = {len(part) for own in parts.values() for part in own} - {1}
    if len(lengths) > 1:
        raise ModelError(f"the variables are given different numbers of outcomes: {sorted(lengths)}")
    n = max(lengths, default=1)  # a variable with a single outcome keeps it in all
    tables = {t: np.hstack([np.broadcast_to(p, (n, p.shape[1])) for p in own]) for t, own in parts.items()}
    return Outcomes(tables, n, rows)


def _table(source: Source, given: Any, what: str) -> Array:
    """(n, size), from one outcome of a variable or several along a first axis."""
    law = source.law
    if law.names and (isinstance(given, Mapping) or is_pandas(given) or column_names(given)):
        given = _by_entry(law.names, given, what)
    elif is_pandas(given) and given.ndim == len(law.shape):
        for axis, names in enumerate(law.labels):
            given = arranged(given, axis, names, what) if names else given
    table = finite_array(given, what)
    if table.shape != law.shape and (table.shape[1:] != law.shape or not table.size):
        raise ModelError(
            f"{what} have shape {table.shape}; give one outcome of shape {law.shape}, or several along a "
            "first axis"
        )
    return table.reshape(-1, law.size)


def _by_entry(names: Names, given: Any, what: str) -> Any:
    """A row or a table with its columns in the order of `names`. A single row may have others too."""
    labels = column_names(given) or tuple(given.keys())
    if only_count(labels) and not isinstance(given, Mapping):
        return given
    order: Any = locate(names, labels, what)
    if None in order or (len(labels) > len(names) and column_names(given) and len(given) > 1):
        order = match(names, labels, what) or range(len(labels))
    cells = [finite_array(given[labels[j]], f"{what}[{labels[j]!r}]") for j in order]
    if len({cell.shape for cell in cells}) != 1:
        raise ModelError(f"{what} must have the same number of outcomes for each entry")
    return np.stack(cells, axis=-1)


def _is_label(key: Any) -> bool:
    return isinstance(key, Hashable) and not is_random(key)


def _plain(cells: Any) -> Any:
    """A column without its index, which it shares with the others."""
    return cells.to_numpy() if is_pandas(cells) else cells


def _is_numeric(cells: Any) -> bool:
    return all(isinstance(cell, numbers.Real | np.bool_) for cell in np.ravel(np.asarray(_plain(cells))))
