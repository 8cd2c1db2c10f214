"""The punched-card layout of MPS: its fixed fields, and what a line may hold beside its data."""

import re
from collections.abc import Iterable

_NAME_FIELDS = ((4, 12), (14, 22), (39, 47))  # counted from 0
_DOLLAR = re.compile(r"(?<!\S)\$\S*")


def fixed_fields(text: str) -> list[str]:
    """The words, with those inside one name field joined. Numbers may then overflow their fields."""
    if "\t" in text:
        return [field.strip() for field in text.split("\t") if field.strip()]
    spans: list[tuple[int, int]] = []
    for word in re.finditer(r"\S+", text):
        if spans and any(start <= spans[-1][0] and word.end() <= stop for start, stop in _NAME_FIELDS):
            spans[-1] = (spans[-1][0], word.end())
        else:
            spans.append(word.span())
    return [text[start:stop] for start, stop in spans]


def has_blank_name(text: str) -> bool:
    """Whether the first name field is empty, which stands for the name on the line before."""
    return text.expandtabs()[:12].isspace()


def without_sequence_number(text: str) -> str:
    """The line without columns 73 to 80, if they stand well apart from the last field, which ends at 61."""
    numbered = 72 < len(text) <= 80 and text[64:72].isspace() and "\t" not in text
    return text[:72].rstrip() if numbered else text


def _ends_in_digit(text: str) -> bool:
    return text.rstrip(".")[-1].isdigit()


class DollarComments:
    """Cuts off the comment that a word with a leading $ starts, unless that word was declared as a name."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = {name.lower() for name in names if "$" in name}

    def strip(self, text: str, *, header: bool) -> str:
        for word in _DOLLAR.finditer(text):
            if header or not self._is_name(text, word):
                return text[: word.start()].rstrip()
        return text

    def _is_name(self, text: str, word: re.Match[str]) -> bool:
        before, after = text[: word.start()].split(), text[word.end() :].split()
        for start, stop in _NAME_FIELDS:
            name = text[start:stop].strip().lower()
            # A name with spaces in it, such as "US $", fills a field of its own.
            if start <= word.start() < stop and text[start - 1] == " " != text[start]:
                declares = start == _NAME_FIELDS[0][0] and text[0] == " " and (before or _ends_in_digit(text))
                if declares and not text[stop : stop + 2].strip():
                    self._names.add(name)
                if name in self._names:
                    return True
        # Rows, columns, sets and scenarios are all declared by the first or second word of a line.
        if word[0] != "$":
            declared = len(before) < 2 and not has_blank_name(text)
        elif before:
            declared = len(before) == 1 and not after
        else:  # a column named $, or a line that is all comment
            declared = text.index("$") in (1, 4) and _ends_in_digit(text)
        if declared:
            self._names.add(word[0].lower())
        return word[0].lower() in self._names
