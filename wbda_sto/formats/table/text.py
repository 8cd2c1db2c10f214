"""From a file's bytes to rows of cells."""

import codecs
import contextlib
import csv
import io
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from distributions import ModelError, ModelWarning
from wbda_sto.runtime.files import (
    DEFAULT_PAGE,
    MAX_BYTES,
    AnyPath,
    decode,
    detect_encoding,
    possible_encodings,
    read_bytes,
)
from wbda_sto.runtime.text import printable

_DELIMITERS = ",;\t|"
_OTHER_FILES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed by gzip",
}
_CAUSES = {  # by the words of the csv module
    "unexpected end": "a quotation mark is never closed. Is the file cut short?",
    "field larger": "a cell is too long. Is a quotation mark not closed?",
    "expected after": "text follows a closing quotation mark. Inside a cell, write the mark twice",
}
_DECLARED = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*\s*', re.IGNORECASE)

Row = tuple[int, list[str]]  # the line on which it begins, and its cells


@dataclass(frozen=True)
class Text:
    """A file's text, kept in UTF-8 to save room. `guess` is the code page that it was taken to be in."""

    name: str
    utf8: bytes
    guess: str | None

    def error(self, line: int, cause: str) -> ModelError:
        return ModelError(f"{self.name}, line {line}: {printable(cause)}")

    def warn(self, line: int, cause: str) -> None:
        warnings.warn(f"{self.name}, line {line}: {printable(cause)}", ModelWarning, stacklevel=2)

    def delimiters(self) -> str:
        """The one that a first line such as sep=; declares, or else all that are usual."""
        declared = _DECLARED.fullmatch(next(self._lines(), ""))
        return declared[1] if declared else _DELIMITERS

    def rows(self, delimiter: str) -> Iterator[Row]:
        """Every row, blank ones too. A `sep=` line counts as blank."""
        reader = csv.reader(
            self._lines(), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True
        )
        line = 1
        try:
            for cells in reader:
                yield line, [] if line == 1 and _DECLARED.fullmatch(delimiter.join(cells)) else cells
                line = reader.line_num + 1
        except csv.Error as error:
            cause = next((cause for words, cause in _CAUSES.items() if words in str(error)), str(error))
            raise self.error(line, cause) from None

    def _lines(self) -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(self.utf8), "utf-8", newline="")


def trimmed(cells: list[str]) -> list[str]:
    """A row without the spaces around its cells, or the empty cells at its end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def readings(path: AnyPath, encoding: str | None) -> Iterator[Text]:
    """The file's text and then, if its code page is a guess, that under every other page that fits."""
    data, name = read_bytes(path, MAX_BYTES), printable(os.fspath(path))
    for start, kind in _OTHER_FILES.items():
        if data.startswith(start):
            raise ModelError(f"{name}: this file is {kind}. Save the table as CSV")
    decoded = decode(data, name, None if encoding is None else _in_effect(encoding, data, name))
    text = Text(name, decoded.text.encode(errors="replace"), decoded.encoding if decoded.guessed else None)
    del decoded
    if (end := text.utf8.find(b"\0")) >= 0:
        line = len(text.utf8[: end + 1].splitlines())
        raise text.error(line, "this is not text: the file is binary, damaged or cut short")
    yield text
    for page in possible_encodings(data) if text.guess else ():
        with contextlib.suppress(ModelError):
            yield Text(name, decode(data, name, page).text.encode(), page)


def _in_effect(encoding: str, data: bytes, name: str) -> str:
    """The user's encoding, unless the file is marked with another."""
    try:
        b"a".decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise ModelError(
            f"--encoding {printable(encoding)} is unknown. Try cp1252, cp1250 or utf-8"
        ) from None
    if (marked := detect_encoding(data)) in ("utf-8", DEFAULT_PAGE):
        return encoding
    if codecs.lookup(encoding).name[:5] != marked[:5]:  # utf-16 and utf-16-le agree
        warnings.warn(f"--encoding has no effect: {name} is marked as {marked}", ModelWarning, stacklevel=2)
    return marked
