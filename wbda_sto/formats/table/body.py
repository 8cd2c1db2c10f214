"""The rows under the header, as columns of text. Rows that do not fit the header stop here."""

import itertools
import re
from array import array
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from distributions import ModelError
from wbda_sto.formats.table.header import Header
from wbda_sto.formats.table.text import Row, Text

MAX_CELLS = 50_000_000
_ROWS_A_PIECE = 256  # few enough that rows die young, which spares the garbage collector
_NOTE = re.compile(r"[^\W\d]{2}")


@dataclass
class Column:
    """Each of the `pieces` is a run of cells with NUL between them, which takes far less room than a list."""

    heading: str
    place: int
    pieces: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        return f"the column '{self.heading}'" if self.heading else f"column {self.place + 1}"

    def __getitem__(self, row: int) -> str:
        return self.pieces[row // _ROWS_A_PIECE].split("\0")[row % _ROWS_A_PIECE].strip()

    def __iter__(self) -> Iterator[str]:
        return (cell.strip(" \t") for piece in self.pieces for cell in piece.split("\0"))


@dataclass(frozen=True)
class Body:
    """Each row has its line of the file in `lines`, and in `widths` the number of cells that it came with."""

    text: Text
    delimiter: str
    columns: list[Column]
    lines: np.ndarray
    widths: np.ndarray

    def error(self, row: int, cause: str) -> ModelError:
        return self.text.error(self.lines[row], cause)

    def warn(self, row: int, cause: str) -> None:
        self.text.warn(self.lines[row], cause)


def read_body(header: Header, used: Collection[int]) -> Body:
    """All rows under the header that are not blank. The columns at `used` must hold numbers."""
    text, headings = header.text, header.headings
    columns = [Column(heading, j) for j, heading in enumerate(headings)]
    rows = _checked(header, used)
    lines, widths = array("q"), array("i")
    while batch := list(itertools.islice(rows, _ROWS_A_PIECE)):
        starts, cells = zip(*batch, strict=True)
        lines.extend(starts)
        widths.extend(map(len, cells))
        if len(lines) * len(columns) > MAX_CELLS:
            raise text.error(lines[-1], f"the table is over the limit of {MAX_CELLS:,} cells")
        # The headings go first, so that short rows are filled out to their width.
        for column, run in zip(columns, itertools.zip_longest(headings, *cells, fillvalue=""), strict=False):
            column.pieces.append("\0".join(run[1:]))
    if not lines:
        raise header.error("the header has no rows under it")
    body = Body(text, header.delimiter, columns, np.array(lines), np.array(widths))
    if len(columns) == 1:
        _check_gaps(body, header.line)
    return body


def _check_gaps(body: Body, top: int) -> None:
    """In one column, a blank row is an empty cell, unless the whole file is double-spaced."""
    steps = np.diff(body.lines, prepend=top)
    for line in (body.lines - steps + 1)[steps > steps.min()]:
        raise body.text.error(
            line, f"{body.columns[0].title} is empty. Write its value, even if 0, or delete the row"
        )


def _checked(header: Header, used: Collection[int]) -> Iterator[Row]:
    """The rows of the table, each with all the `used` cells and with nothing beyond the header."""
    text, headings = header.text, header.headings
    width, last_used = len(headings), max(used)
    for (line, cells), last in _filled(header):
        if len(cells) < width:
            cause = f"this row has {len(cells)} of the header's {width} cells"
            advice = "Is the file cut short?" if last else f"'{headings[last_used]}' has no value"
            if last_used >= len(cells):
                raise text.error(line, f"{cause}. {advice}")
            if last:
                text.warn(line, f"{cause}. {advice}")
        elif len(cells) > width:
            # Empty cells at the end are harmless, unless a comma in a number may have pushed them there.
            shifted = (
                len(cells) > len(header.cells)
                and header.delimiter == ","
                and any(j + 1 not in used and cells[j + 1].strip()[:1].isdigit() for j in used)
            )
            if "".join(cells[width:]).strip() or shifted:
                advice = "Give every column a heading"
                if header.delimiter == ",":
                    advice = "Is there a comma in a number or a name? Put such a cell in quotation marks"
                cause = f"this row goes on past the header's last column, '{headings[-1]}'"
                raise text.error(line, f"{cause}. {advice}")
        if last and not text.utf8.endswith((b"\n", b"\r")):
            text.warn(line, f"the last line has no line ending. Is the file cut short after '{cells[-1]}'?")
        yield line, cells


def _filled(header: Header) -> Iterator[tuple[Row, bool]]:
    """The rows under the header that hold anything, less notes at the foot, and whether each is the last."""
    held: list[Row] = []  # a row, and any notes after it
    text, width, gap = header.text, len(header.headings), False
    for line, cells in itertools.dropwhile(lambda row: row[0] <= header.line, text.rows(header.delimiter)):
        if not "".join(cells).strip() and not len(cells) == width == 1:  # "" is an empty cell
            gap = True
        elif held and gap and _NOTE.search(cells[0]) and not "".join(cells[1:]).strip():
            held.append((line, cells))
        else:
            for row in held:
                yield row, False
            held, gap = [(line, cells)], False
    if len(held) > 1:
        line, cells = held[1]
        text.warn(line, f"'{cells[0].strip()[:60]}' is taken for a note under the table, and left out")
    if held:
        yield held[0], len(held) == 1
