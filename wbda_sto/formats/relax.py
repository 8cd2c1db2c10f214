"""The readers' argument `relax`, and what it does to the integer variables of a model."""

import reprlib
from collections.abc import Iterable
from typing import Any, Literal

from distributions import ModelError
from wbda_sto.report.display import first_few

Relax = bool | Literal["recourse"]

_YES = ("true", "yes", "on", "1")  # as a setting read from a file spells it


def read_relax(given: Any) -> Relax:
    """Any value counts by its truth, except a word that we do not know: it must not relax everything."""
    if not isinstance(given, str) or not given or given.lower() in _YES:
        return bool(given)
    if given != "recourse":
        raise ModelError(f'relax is {reprlib.repr(given)}, but must be False, True or "recourse"')
    return "recourse"


def check_domains(columns: Iterable[tuple[str, bool]], relax: Relax) -> None:
    """Of the variables with a domain such as {1, 2, 7}: each name, and whether it is in the first stage."""
    if irregular := [name for name, is_first in columns if not relax or (is_first and relax is not True)]:
        raise ModelError(
            f"the domain of {first_few(irregular)} is neither an interval nor the whole numbers in one. "
            "State it with integer variables and a constraint, or pass relax=True for the linear relaxation"
        )
