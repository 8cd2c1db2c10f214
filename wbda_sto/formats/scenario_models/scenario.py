"""One scenario as it is read, and the names and probabilities of all of them."""

import warnings
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import ModelError, ModelWarning
from distributions.inputs import finite_array, probabilities
from distributions.labels import positions
from wbda_sto.formats.laws import LARGEST_MISS, SILENT_MISS, miss_of
from wbda_sto.formats.program import NamedProgram
from wbda_sto.model import Problem
from wbda_sto.model.parsing.headings import is_default
from wbda_sto.model.parsing.items import is_series
from wbda_sto.report.display import first_few


@dataclass(frozen=True, kw_only=True)
class Marks:
    """What a model says of its own place in the stochastic program."""

    first_stage: tuple[str, ...] | None = None
    shared: tuple[str, ...] = ()  # variables that all scenarios have in common, whatever the user lists
    omitted: frozenset[str] = frozenset()  # first-stage variables that its file lacks, as fixed or unused
    probability: float | None = None
    later: tuple[
        tuple[str, tuple[str, ...]], ...
    ] = ()  # its nodes between the root and its leaf, with their variables


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """`names` are what it might be called, the best first.

    `irregular` lists the columns with a domain such as {1, 2, 7}.
    """

    program: NamedProgram
    irregular: Sequence[int] = ()
    names: tuple[Hashable, ...] = ()
    marks: Marks = Marks()


def choose_names(candidates: Sequence[tuple[Hashable, ...]]) -> tuple[Hashable, ...]:
    """The first kind of name that tells all scenarios apart, or else their numbers."""
    for names in zip(*candidates, strict=False):
        if len(set(names)) == len(names):
            return names
    return tuple(range(len(candidates)))


def require_distinct(names: Sequence[Hashable]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ModelError(f"{count} scenarios are named {name!r}: give each its own name")


def read_probabilities(given: Any, names: Sequence[Hashable]) -> np.ndarray:
    """In the order of `names`. They sum to 1 but for rounding, and are not yet scaled."""
    if hasattr(given, "items") and not (is_series(given) and is_default(given.index)):
        labels, values = zip(*given.items(), strict=True) if len(given) else ((), ())
        given = [values[k] for k in positions(names, labels, "probabilities")]
    if np.iterable(given) and not isinstance(given, str):
        given = [item() if hasattr(item, "is_expression_type") else item for item in given]  # mutable Params
    array = finite_array(given, "probabilities")
    if array.shape != (len(names),):
        raise ModelError(f"there are {len(names)} scenarios, but probabilities has shape {array.shape}")
    if array.min() < 0:
        raise ModelError(
            f"scenario {names[int(array.argmin())]} has the negative probability {array.min():g}"
        )
    if miss_of(array) > LARGEST_MISS:
        raise ModelError(
            f"the probabilities sum to {array.sum():.6g}, not 1. Is a scenario missing, or listed twice? If "
            "they are meant as weights, divide them by their sum and pass them as probabilities"
        )
    return array


def settle_probabilities(given: Any, marked: Sequence[float | None], names: Sequence[Hashable]) -> np.ndarray:
    """The user's, or else the models' own, or else equal ones."""
    if given is None:
        missing = [str(name) for name, mark in zip(names, marked, strict=True) if mark is None]
        if missing and len(missing) < len(names):
            raise ModelError(
                f"some scenarios state a probability, but not {first_few(missing)}: give it for all, or pass "
                "probabilities"
            )
        given = np.full(len(names), 1 / len(names)) if missing else marked
    stated = read_probabilities(given, names)
    if miss_of(stated) > SILENT_MISS:
        _warn(f"the probabilities sum to {stated.sum():.6g}, and are scaled to sum to 1")
    if not stated.all():
        unlikely = first_few(str(names[k]) for k in np.flatnonzero(stated == 0).tolist())
        _warn(f"a scenario of probability 0 ({unlikely}) plays no part in the solve, and may be infeasible")
    return probabilities(stated, len(names), "probabilities")


def warn_if_alike(problem: Problem, names: Sequence[Hashable]) -> None:
    if not len(problem.placement.without("N")) and len(names) > 1:
        _warn(
            f"the {len(names):,} scenarios are all the same, so nothing is random: check that each is "
            "built from its own data"
        )


def _warn(message: str) -> None:
    warnings.warn(message, ModelWarning, stacklevel=5)
