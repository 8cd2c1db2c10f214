"""Pairing the entries of Parameters with the user's laws."""

import itertools
import numbers
import reprlib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from distributions import Empirical, Joint, ModelError, Random, is_random
from distributions.labels import match
from distributions.variable import bare, bare_draws
from wbda_sto.formats.cvxpy.inventory import Inventory, declared_sign, dense, fixed_value
from wbda_sto.formats.laws import given_twice, law_pairs, named_variable
from wbda_sto.model.leaves import entry_names, leaders
from wbda_sto.model.parameters import Indexed, ParameterJoint, Parameters
from wbda_sto.model.parsing.headings import Headings
from wbda_sto.model.parsing.items import is_sequence, is_series
from wbda_sto.report.display import first_few


@dataclass(frozen=True, eq=False)
class _Piece:
    """The entries at the flat `positions` of a Parameter are those of `variable`, in C order.

    With `draws`, they are these independent scalars instead, and `variable` repeats one more such draw.
    """

    positions: np.ndarray
    variable: Random
    draws: list[Random] | None = None

    def part(self, kept: np.ndarray) -> "_Piece":
        if kept.all():
            return self
        draws = self.draws and list(itertools.compress(self.draws, kept))
        return _Piece(self.positions[kept], self.variable.reshape(-1)[np.flatnonzero(kept)], draws)


class RandomParameter:
    """One Parameter's laws. Entries that are not `is_random` have their values in `fixed`, in C order."""

    def __init__(self, leaf: Any, name: str) -> None:
        self.leaf, self.name, self.names = leaf, name, entry_names(name, leaf.shape)
        self.pieces: list[_Piece] = []
        self.is_random, self.fixed = np.zeros(leaf.size, dtype=bool), np.full(leaf.size, np.nan)
        self.labels: tuple[Hashable, ...] | None = None  # of a vector's law
        self.leader = leaders(leaf)
        self.sign = declared_sign(leaf)  # or 0, once its law is found to break that
        self.breach = ""  # a sentence on a declared limit that its law breaks

    def assign(self, law: Any, at: np.ndarray, name: str, place: str | None = None) -> None:
        """Give `law` to the entries at the flat positions `at`, which are together called `name`.

        `place` names all the Parameters that the law was given to at once, if there are others.
        """
        if is_random(law):
            self._assign_law(law, at, name, place or name)
        elif isinstance(law, Mapping):
            for key, item in law.items():
                try:
                    part = np.asarray(at[key])
                except (IndexError, TypeError, ValueError):
                    raise ModelError(f"{name} is given a law at {key!r}, which is not an index") from None
                self.assign(item, part, f"{name}[{str(key).strip('()')}]")
        elif is_sequence(law):
            if at.shape[:1] != (len(law),):
                raise ModelError(f"{name} has shape {at.shape}, but is given a list of {len(law)}")
            for i, item in enumerate(law):
                self.assign(item, np.asarray(at[i]), f"{name}[{i}]")
            if is_series(law) and self.leaf.ndim == 1 and at.size == self.leaf.size:
                self.labels = tuple(law.index)
        elif isinstance(law, numbers.Real) and np.isfinite(float(law)):
            self._take(at.ravel())
            self.fixed[at] = law
        else:
            raise ModelError(f"{name} is given {reprlib.repr(law)}, which is not a law")

    def finish(self) -> None:
        """Entries that were given nothing follow their mirror image, or else keep their values."""
        if not self.pieces:
            raise ModelError(f"{self.name} is given no law in random: set numbers as its .value")
        lacking = ~self.is_random & np.isnan(self.fixed)
        if self.leaf.ndim > 1 and (self.leader != np.arange(self.leaf.size))[self.leader >= 0].any():
            mirror = np.arange(self.leaf.size).reshape(self.leaf.shape).swapaxes(-1, -2).ravel()
            self.fixed[lacking] = self.fixed[mirror[lacking]]
            for piece in list(self.pieces):
                if (copied := lacking[mirror[piece.positions]]).any():
                    self._add(replace(piece.part(copied), positions=mirror[piece.positions[copied]]))
        self.fixed[lacking & (self.leader < 0)] = 0.0
        if (lacking := ~self.is_random & np.isnan(self.fixed)).any():
            self.fixed[lacking] = dense(fixed_value(self.leaf)).ravel()[lacking]

    def _assign_law(self, law: Any, at: np.ndarray, name: str, place: str) -> None:
        variable = law if isinstance(law, Random) else bare(law, place, name)
        if variable.shape or not at.shape:
            # A flat law would leave a matrix's order in doubt: NumPy's is by rows, and CVXPY's by columns.
            if _squeezed(variable.shape) != _squeezed(at.shape):
                raise ModelError(f"{name} has shape {at.shape}, but its law has shape {variable.shape}")
            self._add(_Piece(at.ravel(), variable))
            if variable.names and self.leaf.ndim == 1 and at.size == self.leaf.size:
                self.labels = variable.names
            return
        at = at[self.leader[at] >= 0]
        draws = None
        if not isinstance(law, Random):  # one of two mirror images is left for `finish`
            at = at[(self.leader[at] == at) | ~np.isin(self.leader[at], at)]
            draws = bare_draws(law, place, [self.names[k] for k in at.tolist()])
        self._add(_Piece(at, variable.reshape(1)[np.zeros(len(at), dtype=int)], draws))

    def _add(self, piece: _Piece) -> None:
        self._take(piece.positions)
        self.is_random[piece.positions] = True
        self.pieces.append(piece)

    def _take(self, positions: np.ndarray) -> None:
        for k in positions[self.is_random[positions] | ~np.isnan(self.fixed[positions])][:1]:
            raise given_twice(self.names[k])

    def law_of(self, wanted: np.ndarray) -> tuple[list[Random], list[str], np.ndarray]:
        """Variables for the flagged random entries, their labels, and the position of each scalar."""
        variables, labels, positions = [], [], [np.empty(0, dtype=int)]
        for piece in self.pieces:
            if not (kept := wanted[piece.positions]).any():
                continue
            part = piece.part(kept)
            positions.append(part.positions)
            count, first = len(part.positions), self.names[part.positions[0]]
            variables += part.draws or [part.variable]
            if part.draws or count == 1:
                labels += [self.names[k] for k in part.positions.tolist()]
            else:
                labels.append(self.name if count == self.leaf.size else f"({first}, ...)")
        return variables, labels, np.concatenate(positions)


def read_random(inventory: Inventory, random: Any) -> list[RandomParameter]:
    found: dict[int, RandomParameter] = {}
    for key, law in law_pairs(random, "Parameters"):
        leaves = inventory.find(key, cp.Parameter, "random")
        for leaf in leaves:
            if leaf.id not in found:
                found[leaf.id] = RandomParameter(leaf, inventory.names[leaf.id])
        group = [found[leaf.id] for leaf in leaves]
        title = first_few(parameter.name for parameter in group)
        for parameter, share in zip(group, _shares(group, title, law), strict=True):
            at = np.arange(parameter.leaf.size).reshape(parameter.leaf.shape)
            parameter.assign(share, at, parameter.name, title if is_random(law) else None)
    for parameter in found.values():
        parameter.finish()
    _check_orders(found.values())
    return list(found.values())


def _check_orders(parameters: Iterable[RandomParameter]) -> None:
    """Labels that are not entries' names go by position, so those of two vectors must have one order."""
    first: dict[frozenset[Hashable], RandomParameter] = {}
    for each in parameters:
        if each.labels:
            what, other = f"the law of {each.name}", first.setdefault(frozenset(each.labels), each)
            for labels, owner in (
                (range(each.leaf.size), each.name),
                (other.labels, f"that of {other.name}"),
            ):
                Headings(labels).refuse_if_shuffled(each.labels, what, owner, "Put them in one order")


def joint_law(parameters: list[RandomParameter], used: np.ndarray) -> tuple[Joint, np.ndarray]:
    """The law of the entries numbered `used`, among those of all the Parameters, and its scalar for each."""
    wanted = np.zeros(sum(parameter.leaf.size for parameter in parameters), dtype=bool)
    wanted[used] = True
    names: list[str] = []
    variables, labels, entry_signs = [], [], []
    entries, direct, indexed, start = [np.empty(0, dtype=int)], [np.empty(0, dtype=int)], {}, 0
    for parameter in parameters:
        leaf, own = parameter.leaf, np.flatnonzero(parameter.is_random)
        its_variables, its_labels, positions = parameter.law_of(wanted[start : start + leaf.size])
        variables += its_variables
        labels += its_labels
        entries.append(start + positions)
        direct.append(len(names) + np.searchsorted(own, positions))
        if leaf.shape:
            indices = np.argwhere(parameter.is_random.reshape(leaf.shape)).tolist()
            of_vector = parameter.labels or range(leaf.size)
            indexed[parameter.name] = Indexed(
                entries=tuple(range(len(names), len(names) + len(own))),
                keys=tuple(of_vector[at[0]] if len(at) == 1 else tuple(at) for at in indices),
                shape=leaf.shape if len(own) == leaf.size else own.shape,
                within=parameter.is_random.reshape(leaf.shape),
            )
        names += [parameter.names[k] for k in own.tolist()]
        entry_signs += [parameter.sign] * len(own)
        start += leaf.size
    scalar = np.argsort(np.concatenate(entries))
    if not names:
        return Joint([]), scalar
    known = Parameters(
        names=tuple(names),
        indexed=indexed,
        needed=np.sort(np.concatenate(direct)),
        stand_in=Random(Empirical([0.0])),
        derived=Joint([]),
        direct=np.concatenate(direct),
        signs=np.array(entry_signs),
    )
    return ParameterJoint(variables, labels, known), scalar


def _shares(group: list[RandomParameter], title: str, law: Any) -> list[Any]:
    """The part of `law` for each of the Parameters that are given it together."""
    if len(group) == 1:
        (parameter,) = group
        if is_series(law) and (order := _entry_order(parameter, tuple(law.index))):
            return [law.take(order)]
        if not is_random(law) or not (variable := named_variable(law, parameter.name)).names:
            return [law]
        order = _entry_order(parameter, variable.names)
        return [variable if order is None else variable[np.array(order)].reshape(parameter.leaf.shape)]
    if not is_random(law):
        if not is_sequence(law) or len(law) != len(group):
            raise ModelError(f"({title}) needs one law, or a list with a law for each Parameter")
        order = match([each.name for each in group], tuple(law.index), title) if is_series(law) else None
        return [list(law)[j] for j in order or range(len(group))]
    variable = named_variable(law, title)
    if not variable.shape:
        return [law] * len(group)
    names = [name for parameter in group for name in parameter.names]
    if variable.shape != (len(names),):
        raise ModelError(f"({title}) has {len(names)} entries, but its law has shape {variable.shape}")
    order = match(names, variable.names, f"the law of {title}") if variable.names else None
    parts = np.split(np.array(order or range(len(names))), np.cumsum([each.leaf.size for each in group])[:-1])
    return [variable[part].reshape(each.leaf.shape) for each, part in zip(group, parts, strict=True)]


def _entry_order(parameter: RandomParameter, labels: tuple[Hashable, ...]) -> list[int] | None:
    """A Parameter has no labels but its entries' names, so labels that are all others go by position."""
    names, what = Headings(parameter.names), f"the law of {parameter.name}"
    return None if set(names.locate(labels, what)) == {None} else names.order(labels, what)


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)
