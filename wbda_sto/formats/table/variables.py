"""The columns that a problem needs from a table, and the headings that each may have."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from unicodedata import category, normalize

import numpy as np

from distributions import Joint
from distributions.inputs import Array
from distributions.labels import locate
from distributions.operations import Source
from distributions.outcomes import Outcomes, titles_of
from wbda_sto.formats.table.numbers import is_number
from wbda_sto.model import Problem
from wbda_sto.model.parameters import ParameterJoint

_DRAWS = 64


@dataclass(frozen=True)
class Variables:
    """Quantities that determine an outcome. `scalars` turns a row of them into the problem's random scalars.

    Each has `spellings` of its own, the best first, and a `typical` size under the model's law.
    """

    spellings: list[list[str]]
    needed: np.ndarray
    typical: Array
    scalars: Callable[[Array], Array]

    def names(self) -> list[str]:
        """For messages: a single word where there is one, and not a phrase as from an SMPS file."""
        return [min(own, key=lambda name: " " in name) for own in self.spellings]

    def needed_names(self) -> list[str]:
        return list(itertools.compress(self.names(), self.needed))

    def find(self, headings: Sequence[str]) -> dict[int, int]:
        """The column of each quantity that one of the headings names."""
        found: dict[int, int] = {}
        for rank in range(max(map(len, self.spellings))):
            wanted = [k for k, own in enumerate(self.spellings) if k not in found and rank < len(own)]
            free = sorted(set(range(len(headings))) - set(found.values()))
            names = [_visible(self.spellings[k][rank]) for k in wanted]
            places = locate(names, [_visible(headings[j]) for j in free], "the header")
            found |= {k: free[j] for k, j in zip(wanted, places, strict=True) if j is not None}
        return found

    @cached_property
    def numbered(self) -> bool:
        """Whether a number may be a heading."""
        return any(is_number(name) for own in self.spellings for name in own)

    @property
    def in_ascii(self) -> bool:
        """Whether the names are spelt alike in all code pages."""
        return all(name.isascii() for own in self.spellings for name in own)

    def missing(self, found: dict[int, int]) -> list[int]:
        return [k for k in np.flatnonzero(self.needed).tolist() if k not in found]


def _visible(name: str) -> str:
    """Names that look alike are alike, even if one was pasted with a zero-width space."""
    return name if name.isascii() else "".join(c for c in normalize("NFC", name) if category(c) != "Cf")


def variables_of(problem: Problem) -> list[Variables]:
    """The underlying variables and then, if the model came from a modelling language, its parameters."""
    joint, random = problem.joint, np.random.default_rng(0)
    draws = [
        source.law.from_unit(random.uniform(0.001, 0.999, (len(source.law.axes), _DRAWS)))
        for source in joint.sources
    ]
    values = np.vstack(draws).T
    scalars = _scalars(joint, values)
    places = _places(problem)
    # A variable that enters the model unchanged may also go by the name of its place there.
    equal: dict[bytes, list[str]] = {}
    for column, names in zip(scalars.T, places, strict=True):
        if np.ptp(column):
            equal.setdefault(column.tobytes(), []).extend(names)
    own = [names for source in joint.sources for names in _own_names(source)]
    taken = {name for names in own for name in names}
    spellings = [
        names + [name for name in equal.get(column.tobytes(), []) if name not in taken]
        for names, column in zip(own, values.T, strict=True)
    ]
    needed = np.concatenate(list(joint._used.values()))
    underlying = Variables(
        _unshared(spellings), needed, abs(values).mean(axis=0), lambda v: _scalars(joint, v)
    )
    return [underlying, _parameters(joint, scalars)] if isinstance(joint, ParameterJoint) else [underlying]


def _scalars(joint: Joint, values: Array) -> Array:
    tables = np.split(values, np.cumsum([source.law.size for source in joint.sources])[:-1], axis=1)
    return joint.at(Outcomes({s.token: t for s, t in zip(joint.sources, tables, strict=True)}, len(values)))


def _own_names(source: Source) -> Iterator[list[str]]:
    law = source.law
    for title in titles_of(source):
        names = [title]
        if source.name and law.names:
            names.append(f"{source.name}[{title}]")
        if law.size == 1:
            names += [source.name, law.title]
        yield [str(name) for name in names if name is not None]


def _places(problem: Problem) -> list[list[str]]:
    """For each random scalar, the names of the data that equal it."""
    places: list[list[str]] = [[] for _ in range(problem.joint.size)]
    if isinstance(problem.joint, ParameterJoint):
        for scalar, entry in enumerate(problem.joint.parameters.direct.tolist()):
            places[scalar].append(problem.joint.parameters.names[entry])
        return places
    for part in "hpTW":
        terms, fixed = problem.placement.of(part), getattr(problem, part)
        if not len(terms):
            continue
        added = fixed[terms.row, terms.column] if fixed.ndim == 2 else fixed[terms.row + terms.column]
        positions = list(zip(terms.row.tolist(), terms.column.tolist(), strict=True))
        sharing = Counter(positions)
        for k in np.flatnonzero((terms.factor == 1) & (added == 0)).tolist():
            if sharing[positions[k]] == 1:
                places[terms.source[k]] += _place_names(problem, part, *positions[k])
    return places


def _place_names(problem: Problem, part: str, i: int, j: int) -> list[str]:
    if part in "hp":
        name = problem.second_row_names[i] if part == "h" else problem.y_names[j]
        return [name, f"{part}[{name}]"]
    row, column = problem.second_row_names[i], (problem.x_names if part == "T" else problem.y_names)[j]
    return [column, row, f"{part}[{row},{column}]"]


def _unshared(spellings: list[list[str]]) -> list[list[str]]:
    """Without the names that several quantities have, which would be ambiguous. One with none is numbered."""
    distinct = [list(dict.fromkeys(own)) for own in spellings]
    count = Counter(name for own in distinct for name in own)
    return [[n for n in own if count[n] == 1] or [f"(number {k})"] for k, own in enumerate(distinct, 1)]


def _parameters(joint: ParameterJoint, draws: Array) -> Variables:
    parameters = joint.parameters
    spellings = [[name] for name in parameters.names]
    for indexed in parameters.indexed.values():
        for key, entry in zip(indexed.keys, indexed.entries, strict=True):
            spellings[entry].append(str(key))
    typical = np.full(len(spellings), np.nan)
    typical[parameters.direct] = abs(draws[:, : len(parameters.direct)]).mean(axis=0)

    def scalars(values: Array) -> Array:
        direct, derived = values[:, parameters.direct], parameters.derived
        return np.hstack([direct, derived.at({parameters.stand_in: values})]) if derived.size else direct

    needed = np.isin(np.arange(len(spellings)), parameters.needed)
    return Variables(_unshared(spellings), needed, typical, scalars)
