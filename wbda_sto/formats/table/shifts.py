"""Rows whose cells may have moved to a neighbouring column, and still fit under the header."""

import itertools
import re
from collections.abc import Mapping

import numpy as np

from wbda_sto.formats.table.body import Body
from wbda_sto.formats.table.numbers import number
from wbda_sto.formats.table.values import numbers_in

_TYPED = 20  # columns. Nobody types a wider table, and in one some cells would join by chance
_NOTES = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)


def check_short_rows(body: Body) -> None:
    """A row may leave out text at its end. If it leaves out a number, nothing tells which one is missing."""
    shortest = body.widths.argmin()
    line = body.lines[shortest]
    for column in body.columns[body.widths[shortest] :]:
        for row in np.flatnonzero(np.isfinite(numbers_in(column)))[:1]:
            raise body.error(
                row,
                f"{column.title} has '{column[row]}' here, but line {line} ends before it. "
                "Is a cell missing there, or split by a comma here? Give every row all its cells",
            )


def check_splits(body: Body, typical: Mapping[int, float]) -> None:
    """Refuse a row such as 1,234,52, whose last cell was pushed into an unused column at the end.

    In most rows with a number there, two cells must join into one of their column's size. Under a heading for
    notes, any size will do. `typical` has the size of each used column under the model's law.
    """
    last = max(typical)
    if body.delimiter != "," or last + 1 == len(body.columns) or last >= _TYPED:
        return
    for end in body.columns[last + 1 :]:
        if not (filled := np.isfinite(numbers_in(end))).all():
            break
    notes = bool(_NOTES.fullmatch(end.heading)) and not filled.all()
    splits: dict[int, tuple[str, str]] = {}
    for left, right in itertools.pairwise(body.columns[: last + 2] if filled.any() else ()):
        sizes = abs(numbers_in(left))
        others = sizes[~filled & np.isfinite(sizes)]
        usual = np.fmax(typical.get(left.place, 0), np.median(others) if len(others) else 0)
        small = sizes < usual / 100  # so that a thousand times as much is far nearer
        for row, (one, two) in itertools.compress(enumerate(zip(left, right, strict=True)), filled):
            marks = ".," if notes else "." if small[row] else ""
            if one and two and any(number(f"{one},{two}", mark) for mark in marks):
                splits.setdefault(row, (one, two))
    if 2 * len(splits) >= max(1, filled.sum()):
        row, (one, two) = min(splits.items())
        raise body.error(
            row,
            f"'{one},{two}' may be one number, which pushes '{end[row]}' into {end.title}. Put it in "
            "quotation marks or, if they are two numbers, give each a decimal point",
        )
