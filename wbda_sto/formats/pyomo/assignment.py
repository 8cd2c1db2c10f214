"""Pairing the entries of Params with the user's laws, by label or in order."""

import itertools
import math
import reprlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from distributions import ModelError, Random, is_random
from distributions.labels import Labels, locate, only_count
from distributions.variable import bare_draws
from wbda_sto.formats.laws import given_twice, law_pairs, named_variable
from wbda_sto.formats.pyomo.components import ParamEntry, Slot, entries_of, find_components, is_ordered
from wbda_sto.model.parameters import Indexed
from wbda_sto.model.parsing.headings import Headings, is_default
from wbda_sto.model.parsing.items import is_sequence, is_series, labels_of
from wbda_sto.report.display import first_few


@dataclass
class RandomParams:
    """The name and scalar variable of each random entry, and the entries of each component given."""

    laws: dict[Slot, tuple[str, Random]] = field(default_factory=dict)
    given: dict[str, set[Slot]] = field(default_factory=dict)
    _indexed: dict[str, Any] = field(default_factory=dict)

    def add(self, components: list[Any], law: Any) -> None:
        where = first_few(component.name for component in components)
        variable = named_variable(law, where) if is_random(law) else None
        size = variable.size if variable is not None else len(law) if is_sequence(law) else None
        members = [entries_of(component, size) for component in components]
        entries = [entry for of in members for entry in of]
        for slot, count in Counter(entry.slot for entry in entries).items():
            if count > 1:
                raise given_twice(next(entry.name for entry in entries if entry.slot == slot))
        unordered = [component.name for component in components if not is_ordered(component)]
        if variable is None:
            pairs = _itemise(where, entries, law, unordered)
        elif variable.shape:
            pairs = _spread(where, entries, variable, unordered)
        elif variable is law:
            pairs = [(entry, law) for entry in entries]
        else:
            pairs = list(zip(entries, bare_draws(law, where, (e.name for e in entries)), strict=True))
        for entry, item in pairs:
            name = entry.name
            if entry.slot in self.laws:
                raise given_twice(name)
            self.laws[entry.slot] = name, _scalar(name, item)
        for component, of in zip(components, members, strict=True):
            self.given.setdefault(component.name, set()).update(entry.slot for entry in of)
        owners = {id(entry.param): entry.param for entry in entries}
        self._indexed |= {each.name: each for each in [*owners.values(), *components] if each.is_indexed()}

    def indexed(self) -> dict[str, Indexed]:
        """For each indexed Param or Reference, which of the random entries are its own."""
        numbers, found = {slot: k for k, slot in enumerate(self.laws)}, {}
        counts = Counter(owner for owner, _ in self.laws)
        for name, component in self._indexed.items():
            entries = _random_entries(component, numbers, counts[id(component)])
            layout = _layout(entries)
            shape = layout if math.prod(layout) == len(entries) else (len(entries),)
            found[name] = Indexed(
                tuple(numbers[entry.slot] for entry in entries),
                tuple(entry.key for entry in entries),
                shape if is_ordered(component) else None,
            )
        return {name: parameter for name, parameter in found.items() if parameter.entries}


def _random_entries(component: Any, numbers: dict[Slot, int], count: int) -> list[ParamEntry]:
    """In the order of the index set, which is searched whole only if some of the `count` have no value."""
    for size in (len(component), None):
        entries = [entry for entry in entries_of(component, size) if entry.slot in numbers]
        if len(entries) >= count:
            break
    return entries


def read_random(model: Any, random: Any) -> RandomParams:
    params = RandomParams()
    for key, law in law_pairs(random, "Params"):
        params.add(list(find_components(model, key, "random")), law)
    return params


def _scalar(name: str, law: Any) -> Random:
    if not is_random(law):
        raise ModelError(f"{name} is given {reprlib.repr(law)}, which is not a law: set numbers in the model")
    variable = named_variable(law, name)
    if variable.shape:
        raise ModelError(f"{name} is one number, but its law has shape {variable.shape}")
    return variable


def _spread(
    where: str, entries: list[ParamEntry], law: Random, unordered: list[str]
) -> list[tuple[ParamEntry, Any]]:
    """Pair entries with those of a random vector or matrix."""
    order = _order(f"the law of {where}", entries, _flat_labels(law, entries, unordered), unordered)
    if law.size != len(entries):
        raise ModelError(f"{where} has {len(entries)} entries, but its law has shape {law.shape}")
    layout = _layout(entries)
    if not order and 1 < len(layout) == law.ndim and layout != law.shape:  # perhaps the transpose
        raise ModelError(f"{where} has shape {layout}, but its law has shape {law.shape}")
    flat = law if law.ndim == 1 else law.reshape(-1)
    return [(entry, flat[j]) for entry, j in zip(entries, order or range(law.size), strict=True)]


def _flat_labels(law: Random, entries: list[ParamEntry], unordered: list[str]) -> Labels | None:
    """A matrix's entries are labelled by row and column. An axis with no labels goes by position."""
    axes = labels_of(law)
    if law.ndim == 1 or not any(axes):
        return axes[0]
    levels = _levels(entries)
    if unordered or tuple(map(len, levels)) != law.shape:
        levels = [tuple(range(length)) for length in law.shape]
    return tuple(itertools.product(*(labels or level for labels, level in zip(axes, levels, strict=True))))


def _itemise(
    where: str, entries: list[ParamEntry], laws: Any, unordered: list[str]
) -> list[tuple[ParamEntry, Any]]:
    """Pair entries with the laws of a list, or some of them with those of a mapping."""
    of_one_param = len({id(entry.param) for entry in entries}) == 1
    if isinstance(laws, Mapping) or (hasattr(laws, "items") and of_one_param):
        return _by_key(where, entries, list(laws.items()))
    if not is_sequence(laws):
        raise ModelError(f"{where} is given {reprlib.repr(laws)}, which is not a law")
    labels = tuple(laws.index) if is_series(laws) and not is_default(laws.index) else None
    order, laws = _order(f"the laws of {where}", entries, labels, unordered), list(laws)
    if len(laws) != len(entries):
        raise ModelError(f"{where} has {len(entries)} entries, but is given {len(laws)} laws")
    return list(zip(entries, [laws[j] for j in order] if order else laws, strict=True))


def _by_key(
    where: str, entries: list[ParamEntry], laws: list[tuple[Any, Any]]
) -> list[tuple[ParamEntry, Any]]:
    keys = [key for key, _ in laws]
    best: list[int | None] = [None] * len(keys)
    for labels in _labellings(entries):
        best = min(best, locate(keys, labels, where), key=lambda found: found.count(None))
        if None not in best:
            break
    if None in best:
        raise ModelError(
            f"{where} is given a law at {keys[best.index(None)]!r}, which is not one of its indices"
        )
    return [(entries[j], law) for j, (_, law) in zip(best, laws, strict=True) if j is not None]


def _order(
    what: str, entries: list[ParamEntry], labels: Labels | None, unordered: list[str]
) -> list[int] | None:
    """Where each entry stands among `labels`; None if they go by position."""
    if labels and entries:
        usual, *others = map(Headings, _labellings(entries))
        for headings in [usual] if only_count(labels) else [usual, *others]:
            if order := headings.full_match(labels, what):
                return order
        if not unordered or any(j is not None for j in usual.locate(labels, what)):
            usual.order(labels, what)
    if unordered and len(entries) > 1:
        given = f"the labels {reprlib.repr(list(labels))} do not match" if labels else "its law has no labels"
        raise ModelError(
            f"{unordered[0]} has an unordered index set, and {given}: label the law with its indices, "
            "index it by a list, or list its entries in the law's order"
        )
    return None


def _labellings(entries: list[ParamEntry]) -> Iterator[tuple[Hashable, ...]]:
    """What a table's columns might be called, the most usual first. Each tells all the entries apart."""
    keys, names = tuple(entry.key for entry in entries), tuple(entry.name for entry in entries)
    of_one = len({id(entry.param) for entry in entries}) == 1 or any(e.key != e.at for e in entries)
    paths = [_path(entry) for entry in entries]
    varies = defaultdict(set)
    for path in paths:
        for level, index in enumerate(path):
            varies[level].add(index)
    for labels in (
        keys if of_one and None not in keys else names,
        names,
        tuple(name.replace("'", "") for name in names),  # Pyomo quotes a string that looks like a number
        tuple(entry.param.local_name if entry.key is None else entry.key for entry in entries),
        tuple(_label([entry.param.local_name, *path]) for entry, path in zip(entries, paths, strict=True)),
        tuple(_label([i for level, i in enumerate(path) if len(varies[level]) > 1]) for path in paths),
        tuple(_label(path) for path in paths),
    ):
        if len(set(map(str, labels))) == len(entries):
            yield labels


def _path(entry: ParamEntry) -> list[Hashable]:
    """The indices of the blocks that hold an entry, and then its own."""
    indices, block = [entry.at], entry.param.parent_block()
    while block is not None:
        indices, block = [block.index(), *indices], block.parent_block()
    return [
        i for index in indices if index is not None for i in (index if isinstance(index, tuple) else [index])
    ]


def _label(levels: list[Hashable]) -> Hashable:
    return levels[0] if len(levels) == 1 else tuple(levels)


def _levels(entries: list[ParamEntry]) -> list[tuple[Hashable, ...]]:
    """The values that each level of the keys takes."""
    keys = tuple(entry.key for entry in entries)
    if not all(isinstance(key, tuple) and len(key) == len(keys[0]) for key in keys):
        return [keys]
    return [tuple(dict.fromkeys(level)) for level in zip(*keys, strict=True)]


def _layout(entries: list[ParamEntry]) -> tuple[int, ...]:
    return tuple(map(len, _levels(entries)))
