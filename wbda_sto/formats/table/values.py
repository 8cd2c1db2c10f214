"""Columns as numbers, all under one decimal mark."""

import contextlib
import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from distributions.inputs import Array
from wbda_sto.formats.table.body import Body, Column
from wbda_sto.formats.table.numbers import is_number, number

_MARKS = {"point": ".", "comma": ","}
_PLAIN = {mark: re.compile(rf"[-+0-9eE \0{mark}]*") for mark in ".,"}
# A mark before three digits may be decimal, or set off thousands.
_TWO_READINGS = re.compile(r"(?<![\d.,])(?<!\d['’\s])[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")


class _MisfitError(Exception):
    """A cell is not a number under one decimal mark."""

    def __init__(self, column: Column, row: int) -> None:
        self.column, self.row = column, row


def read_numbers(body: Body, typical: Mapping[int, float], decimal: str | None) -> Array:
    """The values, (rows, columns), under the decimal mark that fits all cells: the usual one if both do.

    `typical` has the place of each column to read, with its size under the model's law.
    """
    columns, misfits = [body.columns[j] for j in typical], {}
    usual_first = ",." if body.delimiter == ";" else ".,"
    for mark in _MARKS[decimal] if decimal else usual_first:
        try:
            values = np.column_stack([_values(body, column, mark) for column in columns])
        except _MisfitError as misfit:
            misfits[mark] = misfit
            continue
        if decimal is None:
            _check_marks(body, columns, values, mark, list(typical.values()))
        return values
    raise _not_numbers(body, misfits)


def numbers_in(column: Column) -> Array:
    """Each cell under whichever decimal mark fits it, or NaN. It serves checks of any column."""
    parts = []
    for piece in column.pieces:
        values = _plain(piece, ".")
        if values is None:
            cells = piece.split("\0")
            found = {cell: (number(cell, ".") or number(cell, ",") or [math.nan])[0] for cell in set(cells)}
            values = np.array([found[cell] for cell in cells])
        parts.append(values)
    return np.concatenate(parts)


def _values(body: Body, column: Column, mark: str) -> Array:
    parts: list[Array] = []
    units: dict[str, int] = {}
    start = 0
    for piece in column.pieces:
        values = _plain(piece, mark)
        if values is not None:
            units.setdefault("", start)
        else:
            values = np.empty(piece.count("\0") + 1)
            for i, cell in enumerate(piece.split("\0")):
                if (found := number(cell, mark)) is None:
                    raise _MisfitError(column, start + i)
                values[i] = found[0]
                units.setdefault(found[1], start + i)
        parts.append(values)
        start += len(values)
    if "%" not in units:
        units.pop("", None)  # a currency is often shown in the first row only
    if len(units) > 1:
        one, other = sorted(units.values())[:2]
        raise body.error(
            other,
            f"{column.title} has '{column[other]}' here, but '{column[one]}' on line {body.lines[one]}. "
            "Give all its cells one unit",
        )
    return np.concatenate(parts)


def _plain(piece: str, mark: str) -> Array | None:
    """The quick way, for cells that hold nothing but digits, signs and the mark."""
    if _PLAIN[mark].fullmatch(piece):
        with contextlib.suppress(ValueError):
            values = np.array(piece.replace(mark, ".").split("\0"), dtype=float)
            return values if np.isfinite(values).all() else None
    return None


def _not_numbers(body: Body, misfits: dict[str, _MisfitError]) -> Exception:
    for misfit in misfits.values():
        cell, title = misfit.column[misfit.row], misfit.column.title
        if not cell:
            return body.error(misfit.row, f"{title} is empty. Write its value, even if 0, or delete the row")
        if not is_number(cell):
            return body.error(misfit.row, f"{title} holds '{cell[:60]}', which is not a finite number")
    first, *others = sorted(misfits.items(), key=lambda item: -item[1].row)
    needs = {".": "a decimal comma", ",": "a decimal point"}
    against = "".join(
        f"'{m.column[m.row]}' on line {body.lines[m.row]} has {needs[mark]}" for mark, m in others
    )
    mark, misfit = first
    return body.error(
        misfit.row,
        f"'{misfit.column[misfit.row]}' has {needs[mark]}, but {against or '--decimal says otherwise'}. "
        "Write all numbers in one way",
    )


def _check_marks(
    body: Body, columns: Sequence[Column], values: Array, decimal: str, typical: Sequence[float]
) -> None:
    """Refuse a column such as 950, 1.200, 1.050, unless its `values` suit the `typical` size of its law.

    They must suit its other cells too. If another column shows the mark, both must speak against them.
    """
    doubtful, shown = [], False
    for (j, column), mark in itertools.product(enumerate(columns), ".,"):
        if any(mark in _TWO_READINGS.sub("", piece) for piece in column.pieces if mark in piece):
            shown = True
        elif any(mark in piece for piece in column.pieces):
            doubtful.append((j, mark))
    for j, mark in doubtful:
        sizes, factor = abs(values[:, j]), 1000 if mark == decimal else 0.001
        twofold = np.array([mark in cell for cell in columns[j]])
        references = np.array([typical[j], sizes[~twofold].max(initial=0) or typical[j]])
        with np.errstate(all="ignore"):
            ours, other = (abs(np.log(sizes[twofold].max() * f / references)) for f in (1, factor))
        suits = (ours < other).all()
        belied = (other < ours).all() and np.count_nonzero(sizes) > 1
        row = int(np.argmax(twofold))
        cell, value = columns[j][row], values[row, j]
        if belied if shown else not suits:
            readings = " or ".join(f"{v:.12g}" for v in sorted([value, value * factor], key=abs))
            raise body.error(row, f"'{cell}' may be {readings}. Give --decimal point or --decimal comma")
        if not shown and (j, mark) == doubtful[0] and (body.delimiter, mark) != (",", "."):
            name = "point" if decimal == "." else "comma"
            body.warn(
                row,
                f"'{cell}' is read as {value:.12g}, which suits the model's law, and not as "
                f"{value * factor:.12g}. Give --decimal {name} to confirm it",
            )
