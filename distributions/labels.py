"""Matching two lists of labels. A label is honoured, or it is refused."""

import ast
import itertools
import reprlib
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from distributions.errors import ModelError, ModelWarning

Labels = Sequence[Hashable]
Found = list[int | None]  # for each wanted label, its place among the given ones
BY_POSITION = "To pair them by position, drop the labels with .to_numpy(), as in Empirical(table.to_numpy())"
_Levels = tuple[str, ...]
# Beyond this many levels of an index, their orders are too many to try.
_MOST_LEVELS = 5


def match(wanted: Labels, given: Labels, what: str) -> list[int] | None:
    """Where each of `wanted` stands in `given`; None if they are to go by position.

    They do where one side only counts 0, 1, 2, ..., and with a ModelWarning where each has one entry.
    Any other labels must all match. `what` names `given`.
    """
    found = locate(wanted, given, what)
    if (order := complete(found, given)) is not None:
        return order
    if only_count(wanted) or only_count(given):
        return None
    if any(j is not None for j in found):
        raise ModelError(f"{_mismatch(wanted, given, found, what)}. Give both the same labels")
    if len(wanted) == len(given):  # other lengths are for the caller to refuse
        fault = f"{what}: the labels {brief(given)} do not match {brief(wanted)}"
        if len(given) > 1:
            raise ModelError(f"{fault}. To pair them by label, rename one side. {BY_POSITION}")
        warnings.warn(f"{fault}, so the one entry goes by position", ModelWarning, stacklevel=3)
    return None


def positions(wanted: Labels, given: Labels, what: str) -> list[int]:
    """Where each of `wanted` stands in `given`, which must hold the same labels."""
    found = locate(wanted, given, what)
    if (order := complete(found, given)) is None:
        raise ModelError(_mismatch(wanted, given, found, what))
    return order


def locate(wanted: Labels, given: Labels, what: str) -> Found:
    """Where each of `wanted` stands in `given`, or None. Either may have labels that the other lacks.

    Equal labels pair first, then those that print alike (1 and "1"), then those that differ by case and
    spaces. The levels of tuples may be in another order, the same for all. Ambiguity is an error.
    """
    if len(wanted) == len(given) and tuple(wanted) == tuple(given):
        return list(range(len(wanted)))
    equal: Found = [None] * len(wanted)
    _pair(wanted, given, equal, (wanted, given), what)
    if None not in equal:
        return equal
    ours, theirs = [_levels(label) for label in wanted], [_levels(label) for label in given]

    def in_order(order: tuple[int, ...] | None) -> Found:
        found: Found = [None] * len(wanted) if order else equal.copy()
        moved = [tuple(t[k] for k in order) if order and len(t) == len(order) else t for t in theirs]
        _pair(ours, moved, found, (wanted, given), what)
        if None in found:
            _pair([_folded(t) for t in ours], [_folded(t) for t in moved], found, (wanted, given), what)
        return found

    stated, depth = in_order(None), max(map(len, theirs), default=1)
    if None not in stated or depth > _MOST_LEVELS:
        return stated
    others = [in_order(order) for order in list(itertools.permutations(range(depth)))[1:]]
    return _best(stated, others, lambda: f"{what}: the levels of {brief(given)} fit {brief(wanted)}")


def complete(found: Found, given: Labels) -> list[int] | None:
    """What `locate` found, if it leaves out no label of either side."""
    order = [j for j in found if j is not None]
    return order if len(order) == len(found) == len(given) else None


def missing(found: Found, wanted: Labels) -> list[Hashable]:
    """The labels that `locate` did not find."""
    return [label for label, j in zip(wanted, found, strict=True) if j is None]


def extra(found: Found, given: Labels) -> list[Hashable]:
    """The labels that `locate` left over."""
    taken = set(found)
    return [label for j, label in enumerate(given) if j not in taken]


def only_count(labels: Labels) -> bool:
    """Whether the labels are 0, 1, 2, ..., as pandas gives to what has none."""
    return tuple(labels) == tuple(range(len(labels)))


def _best(stated: Found, others: list[Found], subject: Callable[[], str]) -> Found:
    """The pairing that leaves fewest out. The stated order of the levels wins a tie."""
    best = min([stated, *others], key=lambda found: found.count(None))
    if best is not stated and any(o != best and o.count(None) == best.count(None) for o in others):
        raise ModelError(f"{subject()} in more than one order, which is ambiguous. Reorder the levels")
    return best


def _pair(ours: Labels, theirs: Labels, found: Found, shown: tuple[Labels, Labels], what: str) -> None:
    """Fill the gaps in `found` where the keys `ours` and `theirs` are equal."""
    taken, free = set(found), defaultdict(list)
    for j, key in enumerate(theirs):
        if j not in taken:
            free[key].append(j)
    claimed: dict[Hashable, int] = {}
    for i, key in enumerate(ours):
        if found[i] is not None or key not in free:
            continue
        first, *more = free[key]
        if more or claimed.setdefault(key, i) != i:
            wanted, given = shown
            one, other, label = (
                (given[first], given[more[0]], wanted[i])
                if more
                else (wanted[claimed[key]], wanted[i], given[first])
            )
            raise ModelError(
                f"{what}: {label!r} is ambiguous, since it matches both {one!r} and {other!r}. "
                "Give each entry its own label, spelt alike on both sides"
            )
        found[i] = first


def _levels(label: Hashable) -> _Levels:
    """A label's levels as text. A Problem keeps its names as text, so a printed tuple is read back."""
    if isinstance(label, str) and label.startswith("(") and label.endswith(")"):
        try:
            label = ast.literal_eval(label)
        except (ValueError, TypeError, SyntaxError):
            return (str(label),)
    return tuple(map(str, label)) if isinstance(label, tuple) else (str(label),)


def _folded(levels: _Levels) -> _Levels:
    return tuple("".join(level.split()).casefold() for level in levels)


def _mismatch(wanted: Labels, given: Labels, found: Found, what: str) -> str:
    faults = [f"{label!r} is not a variable" for label in extra(found, given)[:1]]
    faults += [f"{label!r} is missing" for label in missing(found, wanted)[:1]]
    return f"{what}: {', and '.join(faults)}. The variables are {brief(wanted)}"


def brief(labels: Labels) -> str:
    return reprlib.repr(list(labels))
