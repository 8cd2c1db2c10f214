"""A number as a spreadsheet shows it, with a decimal point or a decimal comma."""

import math
import re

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
_SIMPLE = re.compile(r"-?\d{1,20}[.,]?\d{0,20}")
_SIGNS = {"": "", "+": "", "()": "-"} | dict.fromkeys(_MINUS, "-")
_LONGEST = 400  # characters; a double written out in full has about 310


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
    power = int((dressed["power"] or "e0")[1:]) - (2 if unit == "%" else 0)
    value = float(f"{sign}{whole}.{digits['part'] or 0}e{power}")
    return (value, unit) if math.isfinite(value) and len(unit) < 2 else None


def is_number(cell: str) -> bool:
    return bool(_SIMPLE.fullmatch(cell)) or any(number(cell, mark) for mark in ".,")
