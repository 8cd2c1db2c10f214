"""The sense of an MPS file, which some writers state only in a comment."""

import re
from enum import Enum, auto
from pathlib import Path

from distributions import ModelError
from wbda_sto.runtime.text import printable

_ROWS = re.compile(r"^\s*ROWS\b", re.IGNORECASE | re.MULTILINE)
_PULP_MAXIMISES = re.compile(r"^\s*\*\s*SENSE:\s*Max", re.IGNORECASE | re.MULTILINE)
_GAMS_MAXIMISES = re.compile(r"^\s*\*\s*original model was maximizing", re.IGNORECASE | re.MULTILINE)
# PuLP 4 negates the objective under the comment that PuLP 3 puts above the objective itself. Only their
# exponents tell them apart: e+02 and e-01 in PuLP 3, but e2 and e-1 in PuLP 4.
_PULP_3_NUMBER = re.compile(r"\.\d{12}e(\+\d\d|-0\d)\s", re.IGNORECASE)
_PULP_4_NUMBER = re.compile(r"\.\d{12}e(\d\d?|-\d)\s", re.IGNORECASE)
# No PuLP puts two entries on a line.
_TWO_ENTRIES = re.compile(r"^[ \t]*[^*\s]+([ \t]+\S+[ \t]+[-+.\d]\S*){2}[ \t]*$", re.MULTILINE)


class Sense(Enum):
    """A negated objective is one that the modeller maximised, written so that solvers can minimise it."""

    MINIMISE = auto()
    MAXIMISE = auto()
    NEGATED_BY_GAMS = auto()
    NEGATED_BY_PULP = auto()


def sense_in_comments(text: str, path: Path) -> Sense:
    """For a file that has no OBJSENSE section."""
    head = _ROWS.split(text, maxsplit=1)[0]
    if _GAMS_MAXIMISES.search(head):
        return Sense.NEGATED_BY_GAMS
    if not _PULP_MAXIMISES.search(head):
        return Sense.MINIMISE
    by_pulp_3, by_pulp_4 = bool(_PULP_3_NUMBER.search(text)), bool(_PULP_4_NUMBER.search(text))
    if by_pulp_3 != by_pulp_4:
        return Sense.NEGATED_BY_PULP if by_pulp_4 else Sense.MAXIMISE
    if not by_pulp_4 and _TWO_ENTRIES.search(text):
        return Sense.MAXIMISE
    raise ModelError(
        f"{printable(path)}: the comment *SENSE:Maximize is ambiguous. PuLP 4 negates the objective below it "
        "and PuLP 3 does not, and the numbers do not show which one wrote this file. Write it with "
        "writeMPS(..., with_objsense=True), or add the line 'OBJSENSE MAX' before ROWS ('OBJSENSE MIN' if "
        "the objective is negated)"
    )
