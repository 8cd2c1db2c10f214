"""From a file's bytes to rows of cells."""

import codecs
import csv
import io
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from distributions import ModelError, ModelWarning
from wbda_sto.runtime.files import AnyPath, check_path, wide_encoding
from wbda_sto.runtime.text import printable

MAX_BYTES = 256 * 2**20
# What spreadsheets save where they do not save Unicode, the commonest first.
CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1257, 932, 936, 949, 950, 850)),
    "mac-roman",
)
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
    """A file that `encoding` decodes. That is `guessed` if neither the file nor the user named it."""

    name: str
    data: bytes
    encoding: str
    guessed: bool = False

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

    def ends_in_mid_line(self) -> bool:
        return not self.data.rstrip(b"\0").endswith((b"\n", b"\r"))

    def _lines(self) -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(self.data), self.encoding, newline=""):
            yield line.lstrip("\ufeff")


def trimmed(cells: list[str]) -> list[str]:
    """A row without the spaces around its cells, or the empty cells at its end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def readings(path: AnyPath, encoding: str | None) -> Iterator[Text]:
    """The file in its one encoding or, if nothing tells which that is, in each code page that fits."""
    check_path(path)
    name = printable(os.fspath(path))
    data = _read_bytes(path, name)
    marked = wide_encoding(data) or ("utf-8" if data.startswith(codecs.BOM_UTF8) else None)
    if not wide_encoding(data):
        data = data.removesuffix(b"\x1a")  # the end mark of DOS
    if encoding is not None:
        try:
            b"a".decode(encoding, "ignore")
        except (LookupError, ValueError):
            raise ModelError(
                f"--encoding {printable(encoding)} is unknown. Try cp1252, cp1250 or utf-8"
            ) from None
    if marked and encoding and codecs.lookup(encoding).name[:5] != marked[:5]:
        warnings.warn(f"--encoding has no effect: {name} is marked as {marked}", ModelWarning, stacklevel=2)
    known = marked or encoding
    if known or not _fault(data, "utf-8") or b"\0" in data:
        text = Text(name, data, known or "utf-8")
        if fault := _fault(data, text.encoding):
            raise text.error(*fault)
        yield text
    else:
        yield from (Text(name, data, page, guessed=True) for page in CODE_PAGES if not _fault(data, page))


def _read_bytes(path: AnyPath, name: str) -> bytes:
    if os.path.isdir(path):
        raise ModelError(f"cannot read {name}: it is a folder")
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        cause = "there is no such file" if isinstance(error, FileNotFoundError) else error.strerror
        raise ModelError(f"cannot read {name}: {cause}") from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"{name}: the file is over the limit of {MAX_BYTES // 2**20} MiB")
    for start, kind in _OTHER_FILES.items():
        if data.startswith(start):
            raise ModelError(f"{name}: this file is {kind}. Save the table as CSV")
    return data


def _fault(data: bytes, encoding: str) -> tuple[int, str] | None:
    """The line and the cause, if the bytes are not text in this encoding."""
    try:
        text = data.decode(encoding)
        end, cause = text.find("\0"), "this is not text: the file is binary, damaged or cut short"
    except UnicodeDecodeError as error:
        text = data[: error.start].decode(encoding, "replace")
        end, cause = (
            len(text),
            f"this is not {encoding} text: the file is damaged, cut short or in another encoding",
        )
    return None if end < 0 else (1 + max(text.count("\n", 0, end), text.count("\r", 0, end)), cause)
