"""The readers' argument `relax`, and what it does to the integer variables of a model."""

import reprlib
from collections.abc import Sequence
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


def check_recourse(integers: Sequence[str], relax: Relax) -> None:
    if integers and not relax:
        raise ModelError(
            f"the recourse has integer variables ({first_few(integers)}), but only the first stage may. "
            'Pass relax="recourse", or --relax-recourse, to relax only these, which gives a bound. '
            "relax=True, or --relax, relaxes the first stage too"
        )


def check_domains(irregular: Sequence[str], relax: Relax) -> None:
    """`irregular` names the first-stage variables with a domain such as {1, 2, 7}."""
    if irregular and relax is not True:
        raise ModelError(
            f"the domain of {first_few(irregular)} is neither an interval nor the whole numbers in one. "
            "State it with integer variables and a constraint, or pass relax=True for the linear relaxation"
        )
