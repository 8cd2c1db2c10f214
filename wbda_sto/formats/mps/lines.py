"""The lines of MPS and SMPS files: section headers, fields, numbers, names, and messages that cite a line."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from distributions import ModelError, ModelWarning
from wbda_sto.formats.mps.cards import DollarComments, fixed_fields, without_sequence_number
from wbda_sto.formats.text_files import read_text
from wbda_sto.runtime.text import printable

MAX_LINE_LENGTH = 4096
INFINITY = 1e20
COMMENT = re.compile(r"^[^\S\n]*\*.*", re.MULTILINE)
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))[dq]([+-]?\d+)", re.IGNORECASE)
_BEFORE_NAMES = ("NAME", "OBJNAME", "RHS", "RANGES")
_SPACES = re.compile(r"[^\S\t]")
# Lines that can only be data, and need no cleaning. Each is indented, has two or more words, and has no
# comment, sequence number or control character. A match is capped, so that its list of lines stays small.
_LETTER = r"!-#%-~\w"
_TWO_WORDS = rf" {{1,999}}+(?!\*)[{_LETTER}]{{1,999}}+ {{1,999}}+[{_LETTER}]"
_NUMBERED = r".{64} {8}.{0,7}\S *\n"
_PLAIN_LINES = re.compile(rf"(?:(?!{_NUMBERED}){_TWO_WORDS}[ {_LETTER}]{{0,999}}+\n){{1,4096}}+")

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
    header: bool = False
    uncut: str = ""  # with what was taken for a sequence number, if anything was
    following: Sequence[str] = ()  # the plain lines of data that come next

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
        return value if -INFINITY < value < INFINITY else math.copysign(math.inf, value)

    def finite(self, word: str) -> float:
        try:  # nearly every number of a file comes through here, and needs no more than this
            if -INFINITY < (value := float(word)) < INFINITY and "_" not in word:
                return value
        except ValueError:
            pass
        if math.isinf(value := self.number(word)):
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
    try:
        value = float(word)
    except ValueError:
        if "\N{MINUS SIGN}" in word:
            return to_number(word.replace("\N{MINUS SIGN}", "-"))
        match = _FORTRAN.fullmatch(word)
        return float(f"{match[1]}e{match[2]}") if match else None
    return value if value == value and "_" not in word else None  # Python also reads nan and 1_000


class NameIndex:
    """Names, such as those of the rows, and their positions."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.names: list[str] = []
        self.index: dict[str, int] = {}
        self._folded: dict[str, int | None] = {}  # by the first `_count` names in lower case
        self._count = 0

    def add(self, name: str) -> int:
        """Append a name, with underscores added if it is taken."""
        while name in self.index:
            name += "_"
        position = self.index[name] = len(self.names)
        self.names.append(name)
        return position

    def get(self, name: str) -> int | None:
        """The position of the name, or of the only one that differs from it by case alone."""
        if name in self.index:
            return self.index[name]
        for position, known in enumerate(map(str.lower, self.names[self._count :]), self._count):
            self._folded[known] = None if known in self._folded else position
        self._count = len(self.names)
        return self._folded.get(name.lower())

    def find(self, line: Line, name: str) -> int:
        position = self.index.get(name)
        if position is None and (position := self.get(name)) is None:
            raise line.error(f"the core file has no {self.kind} '{name}'")
        return position


def read_lines(
    path: Path, sections: Collection[str], refused: Collection[str] = (), names: Iterable[str] = ()
) -> Iterator[Line]:
    """As `scan`, but with each line on its own."""
    for line in scan(path, read_text(path, COMMENT), sections, refused, names):
        yield line
        for position, text in enumerate(line.following, line.position + 1):
            yield Line(line.file, position, text.rstrip(), text.split(), line.section)


def scan(
    path: Path,
    content: str,
    sections: Collection[str],
    refused: Collection[str] = (),
    names: Iterable[str] = (),
) -> Iterator[Line]:
    """The headers and data lines of a file's `content` up to ENDATA, each with its section in capitals.

    Plain lines come in bulk, as the `following` of the line before them. `names` are those that earlier files
    declared, which a leading $ does not turn into comments.
    """
    file, section, margin, start, position = printable(path), "", "", 0, 0
    keywords = {*sections, *refused, "ENDATA"}
    comments = DollarComments(names)
    while start < len(content):
        end = content.find("\n", start) + 1 or len(content)
        text, start, position = content[start:end].rstrip().removeprefix(margin), end, position + 1
        if not text or text[0] == "*":
            continue
        line = Line(file, position, text, text.split(), section)
        if not section:
            margin = text[: len(text) - len(text.lstrip())]  # the whole file may be indented
            line.text = text.lstrip()
        if len(text) > 72 or "$" in text or not text.isprintable():
            _clean(line, comments, keywords)
        words = line.words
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
            if not margin and (plain := _PLAIN_LINES.match(content, start)):
                line.following = plain[0].split("\n")[:-1]
                start, position = plain.end(), position + len(line.following)
            yield line
    if not section:
        raise ModelError(f"{file}: the file is empty")
    if section != "ENDATA":
        cut = CutShortError(
            f"{file}, line {position}: the file ends in {section} without ENDATA. Is it cut short?"
        )
        cut.mid_line = not content.endswith("\n")
        raise cut


def _clean(line: Line, comments: DollarComments, keywords: Collection[str]) -> None:
    """Make the line printable, and take off a sequence number and a comment."""
    if len(line.text) > MAX_LINE_LENGTH:
        raise line.error(f"the line is over the limit of {MAX_LINE_LENGTH:,} characters")
    if not line.text.isprintable():
        line.text = printable(_SPACES.sub(" ", line.text))
    whole, first = line.text, line.text.split()[0].upper()
    # NAME and OBJNAME are followed by a name, and RHS and RANGES may be the names of sets.
    header = first in keywords and not whole[0].isspace() and first not in _BEFORE_NAMES
    card = without_sequence_number(whole)
    line.text = comments.strip(card, header=header)
    if line.text == card != whole:
        line.uncut = whole
    line.words = line.text.split()
