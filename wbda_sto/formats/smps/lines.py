"""What the three files share: section headers, fields, numbers, names, and messages with a line number."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from distributions import ModelError, ModelWarning
from wbda_sto.formats.smps.cards import DollarComments, fixed_fields, without_sequence_number
from wbda_sto.formats.smps.files import read_lines
from wbda_sto.runtime.text import printable

MAX_LINE_LENGTH = 4096
INFINITY = 1e20
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))[dq]([+-]?\d+)", re.IGNORECASE)
_BEFORE_NAMES = ("NAME", "OBJNAME", "RHS", "RANGES")
_SPACES = re.compile(r"[^\S\t]")

Parsed = TypeVar("Parsed")


class CutShortError(ModelError):
    """A file ends without ENDATA."""

    mid_line = False  # its last line has no line ending, and so may have lost something


@dataclass(slots=True)
class Line:
    """The data of one line, without its comment and its sequence number."""

    file: str
    position: int
    text: str
    words: list[str]
    section: str
    header: bool
    uncut: str = ""  # with what was taken for a sequence number, if anything was

    def located(self, cause: str) -> str:
        return f"{self.file}, line {self.position}: {cause}"

    def error(self, cause: str) -> ModelError:
        return ModelError(self.located(cause))

    def warn(self, cause: str) -> None:
        warnings.warn(self.located(cause), ModelWarning, stacklevel=2)

    def expected(self, layout: str) -> ModelError:
        return self.error(f"expected {layout} in {self.section}, but found '{' '.join(self.words)[:100]}'")

    def number(self, word: str) -> float:
        """The value of a field, infinite from 1e20 on."""
        value = to_number(word)
        if value is None:
            hint = ". Write a decimal point, and no thousands separator." if "," in word else ""
            raise self.error(f"'{word}' is not a number{hint}")
        return value if abs(value) < INFINITY else math.copysign(math.inf, value)

    def finite(self, word: str) -> float:
        value = self.number(word)
        if math.isinf(value):
            raise self.error(f"'{word}' counts as infinite (1e20 and beyond), but must be finite here")
        return value

    def parse(self, read: Callable[["Line", list[str]], Parsed], *, fixed_first: bool = False) -> Parsed:
        """Apply read to the fields: the words or, if those make no sense, the fixed columns.

        Where names are known to hold spaces, fixed_first reverses the order. Last, what looked like a
        sequence number is tried as a field of a wide free layout. read must change nothing before it raises.
        """
        try:
            return read(self, fixed_fields(self.text) if fixed_first else self.words)
        except ModelError as error:
            for fields in (self.words if fixed_first else fixed_fields(self.text), self.uncut.split()):
                if fields:
                    with contextlib.suppress(ModelError):
                        return read(self, fields)
            raise error from None


def to_number(word: str) -> float | None:
    """The number that a word spells, in C's or Fortran's way, or None."""
    word = word.replace("\N{MINUS SIGN}", "-")
    try:
        value = float(word)
    except ValueError:
        match = _FORTRAN.fullmatch(word)
        return float(f"{match[1]}e{match[2]}") if match else None
    return None if math.isnan(value) or "_" in word else value


def listed(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    names = list(names)
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


class Names:
    """The rows or the columns of the core, in order."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.names: list[str] = []
        self.index: dict[str, int] = {}
        self.spaced = False
        self._folded: dict[str, int | None] = {}

    def add(self, name: str) -> int:
        """Append a name, with underscores added if it is taken."""
        while name in self.index:
            name += "_"
        position = self.index[name] = len(self.names)
        self.names.append(name)
        self.spaced |= " " in name
        self._folded[name.lower()] = None if name.lower() in self._folded else position
        return position

    def get(self, name: str) -> int | None:
        """The position of the name, or of the only one that differs from it by case alone."""
        position = self.index.get(name)
        return self._folded.get(name.lower()) if position is None else position

    def find(self, line: Line, name: str) -> int:
        position = self.get(name)
        if position is None:
            raise line.error(f"the core file has no {self.kind} '{name}'")
        return position


def scan(
    path: Path, sections: Collection[str], refused: Collection[str] = (), names: Iterable[str] = ()
) -> Iterator[Line]:
    """The headers and data lines up to ENDATA, each with its section's name in capitals.

    `names` are those that earlier files declared, which a leading $ does not turn into comments.
    """
    file, section, margin, guessed = printable(path), "", "", False
    keywords = {*sections, *refused, "ENDATA"}
    comments = DollarComments(names)
    for position, raw in enumerate(read_lines(path), 1):
        text = raw.rstrip().removeprefix(margin)
        if not text or text[0] == "*":
            continue
        line = Line(file, position, text, [], section, False)
        if len(text) > MAX_LINE_LENGTH:
            raise line.error(f"the line is over the limit of {MAX_LINE_LENGTH:,} characters")
        if not section:
            margin = text[: len(text) - len(text.lstrip())]  # the whole file may be indented
            line.text = text.lstrip()
        if not text.isprintable():
            guessed |= _clean(line, warn=not guessed)
        if len(text) > 72 or "$" in text:
            _trim(line, comments, keywords)
        words = line.words = line.text.split()
        if not words or not words[0].strip("*"):
            margin = margin if section else ""
            continue
        if section == "ENDATA":
            line.warn("this line and the rest of the file come after ENDATA, and are not read")
            return
        flush = not section or not text[0].isspace()
        if flush or len(words) == 1:
            keyword = words[0].upper().replace("ENDDATA", "ENDATA")
            # In the free layout, data may start in the first column, and RHS is also a common set name.
            if keyword in keywords and not (keyword in ("RHS", "RANGES") and len(words) > 2):
                if keyword == "ENDATA" and not section:
                    break
                line.header = True
                line.section = section = keyword
            elif not section or (flush and len(words) == 1 and section not in ("OBJSENSE", "OBJNAME")):
                raise line.error(f"'{words[0][:40]}' is not a section of this file ({', '.join(sections)})")
        if section in refused:
            raise line.error(f"a {section} section is not supported; only {', '.join(sections)} are")
        if section != "ENDATA":
            yield line
    if not section:
        raise ModelError(f"{file}: the file is empty")
    if section != "ENDATA":
        cut = CutShortError(
            f"{file}, line {position}: the file ends in {section} without ENDATA. Is it cut short?"
        )
        cut.mid_line = not raw.endswith("\n")
        raise cut


def _trim(line: Line, comments: DollarComments, keywords: Collection[str]) -> None:
    """Take off a sequence number and a comment."""
    whole, first = line.text, line.text.split()[0].upper()
    # NAME and OBJNAME are followed by a name, and RHS and RANGES may be the names of sets.
    header = first in keywords and not whole[0].isspace() and first not in _BEFORE_NAMES
    card = without_sequence_number(whole)
    line.text = comments.strip(card, header=header)
    if line.text == card != whole:
        line.uncut = whole


def _clean(line: Line, *, warn: bool) -> bool:
    """Make the line printable. Returns whether its encoding had to be guessed."""
    raw = line.text.encode(errors="surrogateescape")
    legacy = raw.decode(errors="replace") != line.text
    text = raw.decode("cp1252", errors="backslashreplace") if legacy else line.text
    line.text = printable(_SPACES.sub(" ", text))
    if legacy and warn and not _SPACES.sub(" ", text).isascii():
        line.warn(
            "a name is not UTF-8, and is read as Windows-1252. Save the file as UTF-8 if it looks wrong."
        )
    return legacy
