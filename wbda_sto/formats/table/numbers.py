"""Numbers as spreadsheets show them, with a decimal point or a decimal comma."""

import contextlib
import math
import re
from collections.abc import Mapping

import numpy as np

from distributions.inputs import Array
from wbda_sto.formats.table.body import Body, Column
from wbda_sto.formats.table.marks import check_marks

MARKS = {"point": ".", "comma": ","}
_MINUS = "-\N{MINUS SIGN}\N{EN DASH}"
_CURRENCY = "[$€£¥₹₩₽₺]"
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<sign>[{_MINUS}+])?\s*(?P<before>{_CURRENCY})?\s*(?P<late>[{_MINUS}(])?"
    r"(?P<digits>[\d.,](?:[\d.,'’\s]*[\d.,])?)(?P<power>[eE][-+]?\d+)?"
    rf"\s*(?P<after>{_CURRENCY}|%)?(?P<close>[-)])?"
)
# Groups of three, or of two and then three as in India.
_WHOLE = r"\d*|(?!0)\d{{1,3}}(?P<group>[{other}'’\s])(?:(?:\d{{3}}(?P=group))*|(?:\d\d(?P=group))+)\d{{3}}"
_DIGITS = {
    mark: re.compile(rf"(?P<whole>{_WHOLE.format(other=other)})(?:[{mark}](?P<part>\d*))?")
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: re.compile(rf"[-+0-9eE \0{mark}]*") for mark in ".,"}
_SIMPLE = re.compile(r"-?\d{1,20}[.,]?\d{0,20}")
_SIGNS = {"": "", "+": "", "()": "-"} | dict.fromkeys(_MINUS, "-")
_LONGEST = 400  # characters; a double written out in full has about 310


class _MisfitError(Exception):
    """A cell is not a number under one decimal mark."""

    def __init__(self, column: Column, row: int) -> None:
        self.column, self.row = column, row


def number(cell: str, mark: str) -> tuple[float, str] | None:
    """The value, and the currency or per cent sign that it bears. None if it is not a finite number."""
    cell = cell.strip()
    if len(cell) > _LONGEST or not (dressed := _DRESSED.fullmatch(cell)):
        return None
    digits = _DIGITS[mark].fullmatch(dressed["digits"])
    sign = _SIGNS.get("".join(dressed[part] or "" for part in ("open", "sign", "late", "close")))
    if not digits or sign is None or not (digits["whole"] or digits["part"]):
        return None
    whole, unit = digits["whole"], (dressed["before"] or "") + (dressed["after"] or "")
    if digits["group"]:
        whole = whole.replace(digits["group"], "")
    power = int((dressed["power"] or "e0")[1:]) - 2 * (unit == "%")
    value = float(f"{sign}{whole}.{digits['part'] or 0}e{power}")
    return (value, unit) if math.isfinite(value) and len(unit) < 2 else None


def is_number(cell: str) -> bool:
    return bool(_SIMPLE.fullmatch(cell)) or any(number(cell, mark) for mark in ".,")


def read_numbers(body: Body, typical: Mapping[int, float], decimal: str | None) -> Array:
    """The values, (rows, columns), under the decimal mark that fits all cells: the usual one if both do.

    `typical` has the place of each column to read, with its size under the model's law.
    """
    columns, misfits = [body.columns[j] for j in typical], {}
    usual_first = ",." if body.delimiter == ";" else ".,"
    for mark in MARKS[decimal] if decimal else usual_first:
        try:
            values = np.column_stack([_values(body, column, mark) for column in columns])
        except _MisfitError as misfit:
            misfits[mark] = misfit
            continue
        if decimal is None:
            check_marks(body, columns, values, mark, list(typical.values()))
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
