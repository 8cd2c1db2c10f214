"""Finding the encoding, the delimiter and the header, and with them the column of each variable."""

import contextlib
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from distributions import ModelError
from wbda_sto.formats.table.numbers import is_number
from wbda_sto.formats.table.text import Row, Text, trimmed
from wbda_sto.formats.table.variables import Variables
from wbda_sto.report.display import first_few

_ROWS_SEARCHED, _ROWS_TRIED = 100, 20
_WORD = re.compile(r"[^\W\deE]|(?<![\d.,])[eE]")
# Headings of numbers that only count the rows. pandas gives its index none.
_COUNTER = re.compile(
    r"#|unnamed: \d+|(date|time|year|quarter|month|week|day|hour|period|scenario|outcome|sample|row|name"
    r"|case)?[ _]?(id|index|no\.?|nr\.?|number)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class Header:
    """A row that may be the header. `places` has the column of each variable that it names."""

    text: Text
    delimiter: str
    line: int
    cells: list[str]
    headings: list[str]  # without the empty cells at the end
    variables: Variables
    places: dict[int, int]
    above: list[Row]
    below: list[Row]

    @property
    def complete(self) -> bool:
        return not self.variables.missing(self.places)

    def error(self, cause: str) -> ModelError:
        return self.text.error(self.line, cause)

    def spare_numbers(self, used: Collection[int]) -> list[int]:
        """The columns of numbers that are neither `used` nor mere counters."""
        return [
            j
            for j, heading in enumerate(self.headings)
            if j not in used
            and not _COUNTER.fullmatch(heading)
            and any(j < len(cells) and is_number(cells[j]) for _, cells in self.below)
        ]

    def merit(self) -> tuple[bool, bool, int, int, int]:
        """Names count most, then how many rows fit under it. A title may well hold a variable's name."""
        width, used = len(self.headings), self.places.values()
        fitting = itertools.takewhile(
            lambda cells: (
                len(cells) >= width
                and not "".join(cells[width:]).strip()
                and (_fits(cells, self.places) if used else any(map(is_number, cells)))
            ),
            (cells for _, cells in self.below),
        )
        return self.complete, bool(used), len(list(fitting)), len(used), width


def find_header(readings: Iterator[Text], choices: Sequence[Variables]) -> Header:
    """The header of the first reading in which it names every variable, or else that of the first."""
    first = _best_header(next(readings), choices)
    if first.complete or all(variables.in_ascii for variables in choices):
        return first
    for text in readings:
        with contextlib.suppress(ModelError):
            if (header := _best_header(text, choices)).complete:
                return header
    return first


def _best_header(text: Text, choices: Sequence[Variables]) -> Header:
    """The names choose the delimiter too. Sniffers of dialects are misled by titles and decimal commas."""
    candidates: list[Header] = []
    faults = []
    for delimiter in text.delimiters():
        rows: list[Row] = []
        try:
            filled = (row for row in text.rows(delimiter) if "".join(row[1]).strip())
            rows.extend(itertools.islice(filled, _ROWS_SEARCHED + _ROWS_TRIED))
        except ModelError as fault:  # perhaps only of this delimiter; if not, it is met again
            faults.append(fault)
        candidates += _candidates(text, delimiter, rows, choices)
    if candidates:
        return max(candidates, key=Header.merit)
    if faults:
        raise faults[0]
    if not text.utf8.strip(b" \t\r\n,;"):
        raise ModelError(f"{text.name}: the file is empty")
    needed = listed(choices[0].needed_names())
    raise text.error(1, f"found no header. Above the numbers, put a row with the names {needed}")


def _candidates(
    text: Text, delimiter: str, rows: list[Row], choices: Sequence[Variables]
) -> Iterator[Header]:
    """Rows that name a variable or hold mere text, down to where the body begins."""
    named = False
    for i, (line, cells) in enumerate(rows[:_ROWS_SEARCHED]):
        headings, below = trimmed(cells), rows[i + 1 : i + 1 + _ROWS_TRIED]
        textual = not any(map(is_number, headings))
        if named and not textual:
            return  # the body has begun
        for variables in choices:
            if not (variables.numbered or any(map(_WORD.search, headings))):
                continue  # mere numbers, which are slow to search in a wide table
            try:
                places = variables.find(headings)
            except ModelError as error:
                raise text.error(line, str(error)) from None
            if variables.missing(places) and all(is_number(headings[j]) for j in places.values()):
                places = {}  # numbers that equal some names by chance
            named = named or (not variables.missing(places) and bool(below) and _fits(below[0][1], places))
            if places or (textual and variables is choices[0]):
                yield Header(
                    text=text,
                    delimiter=delimiter,
                    line=line,
                    cells=cells,
                    headings=headings,
                    variables=variables,
                    places=places,
                    above=rows[:i],
                    below=below,
                )


def _fits(cells: list[str], places: dict[int, int]) -> bool:
    return all(j < len(cells) and is_number(cells[j]) for j in places.values())


def variable_columns(header: Header) -> dict[int, int]:
    """The column of each variable that the model needs."""
    variables = header.variables
    if missing := variables.missing(header.places):
        names = variables.names()
        advice = f"Head each variable's column with its name: {listed(variables.needed_names())}"
        if header.text.guess and not "".join(header.headings).isascii():
            advice += ". The file is not UTF-8, so if the header looks misspelt, give --encoding"
        raise header.error(
            f"no column is headed {listed([names[k] for k in missing])}. The header has "
            f"{listed(header.headings)}. {advice}"
        )
    places = {k: j for k, j in header.places.items() if variables.needed[k]}
    _check_title(header, places)
    return places


def _check_title(header: Header, places: dict[int, int]) -> None:
    """What stands above the header is left out, and so must not be data, as after sorting a whole sheet."""
    numeric = [(line, cells) for line, cells in header.above if _fits(cells, places)]
    for line, cells in numeric[-1:]:
        above, *below = ([*map(is_number, trimmed(row))] for _, row in [(line, cells), *header.below])
        if line == header.line - 1 and above in below:
            advice = "Move it below or, if it is a title, put a blank row under it"
            raise header.text.error(line, f"this row has numbers, but stands above the header. {advice}")
        header.text.warn(line, f"this row has numbers, but is left out: the header is on line {header.line}")


def listed(names: Sequence[str], most: int = 8) -> str:
    return first_few((f"'{name[:60]}'" for name in names), most)
