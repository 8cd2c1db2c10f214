"""Reading files as text, and writing files whole or not at all."""

import contextlib
import itertools
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import BinaryIO

from distributions import ModelError
from wbda_sto.runtime.text import printable, spelled_out

AnyPath = str | os.PathLike[str]
MAX_BYTES = 256 * 2**20  # of a file that is read, also after gzip expansion

_DESCRIPTOR = re.compile(r"/dev/std(?P<name>out|err)|/(?:dev|proc/self)/fd/(?P<number>\d+)")
_CONTROL = re.compile(r"(?![\t\n\r])[\0-\x1f\x7f-\x9f\ud800-\udfff]")
_QUOTED = re.compile(r'[,;\t\n\r"]')
_FORMULA = re.compile(r'[\s"]*[-=+@－＝＋＠]')
# A sign before a number, or alone, starts no formula.
_SIGNED = re.compile(
    r"\s*[-+](?:[$€£¥]?[.,]?\d(?:[\d.,'’]|[^\S\t\n\r]\d{3})*(?:[eE][-+]?\d+)?\s?[%$€£¥]?)?\s*"
)
# Where a spreadsheet that splits on semicolons or tabs would start a formula, or open a quotation.
_INNER_START = re.compile(rf'(?<=[;\t\n\r])(?=(?![\t\n\r]){_FORMULA.pattern}|"*\Z)')
DEFAULT_PAGE = "cp1252"
# Statistics cannot tell code pages apart by the few letters among numbers, so one page stands for all.
_DETECTED = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", DEFAULT_PAGE)


@dataclass(frozen=True)
class Decoded:
    """A file's text. The `encoding` is `guessed` if it is a code page that nobody named."""

    text: str
    encoding: str
    guessed: bool = False


def read_bytes(path: AnyPath, limit: int) -> bytes:
    """The content of a file or a pipe, which may be `limit` bytes long."""
    check_path(path)
    name = printable(os.fspath(path))
    if os.path.isdir(path):
        raise ModelError(f"cannot read {name}: it is a folder")
    try:
        with open(path, "rb") as stream:
            # Reading up to a size reserves that much memory, however short the file is.
            fits = os.path.isfile(path) and os.path.getsize(path) <= limit
            data = stream.read() if fits else stream.read(limit + 1)
    except OSError as error:
        cause = "there is no such file" if isinstance(error, FileNotFoundError) else error.strerror
        raise ModelError(f"cannot read {name}: {cause}") from None
    if len(data) > limit:
        raise ModelError(f"{name}: the file is over the limit of {limit:,} bytes ({limit / 2**20:g} MiB)")
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> Decoded:
    """The text of the file `name`, without byte-order marks or the end mark of DOS. Line endings stay."""
    found = encoding or detect_encoding(data)
    guessed = encoding is None and found == DEFAULT_PAGE and not data.isascii()
    try:
        # A byte that a guessed page lacks may well stand in a comment.
        text = data.decode(found, "backslashreplace" if guessed else "strict")
    except UnicodeDecodeError as error:
        line = len((error.object[: error.start].decode(error.encoding, "replace") + ".").splitlines())
        cause = f"this is not {found} text: the file is in another encoding, damaged or cut short"
        raise ModelError(f"{name}, line {line}: {cause}") from None
    return Decoded(text.replace("\ufeff", "").removesuffix("\x1a"), found, guessed)


def detect_encoding(data: bytes) -> str:
    """A form of Unicode, or else Windows-1252. Binary data counts as UTF-8, and is the reader's to refuse."""
    if data.isascii() and b"\0" not in data:  # spares most runs the loading of chardet's models
        return "utf-8"
    import chardet

    data = data.removesuffix(b"\x1a")  # in a short file, it would count as a sign of binary data
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_DETECTED, compat_names=False)
    return found["encoding"] or "utf-8"


def possible_encodings(data: bytes) -> list[str]:
    """All that fit, the likeliest first, for a reader that knows which words to expect."""
    import chardet

    ranking = chardet.detect_all(data, ignore_threshold=True, prefer_superset=True, compat_names=False)
    return [found["encoding"] for found in ranking if found["encoding"]]


def check_path(path: AnyPath) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"a path is a str or a Path, not {type(path).__name__}")


def check_writable(path: AnyPath) -> None:
    """Raise now the ModelError that writing `path` would raise after a long computation."""
    with _reporting(path):
        target = _target(path)
        if not _is_stream(target):
            draft = _draft(target)
            draft.touch()
            draft.unlink()


def write_file(path: AnyPath, content: str | bytes) -> None:
    """Replace the file in one step: a reader, or a crash, finds the old content or the new."""
    write_together({path: [content]})


def write_together(files: Mapping[AnyPath, Iterable[str | bytes]]) -> None:
    """Write each file from its pieces, text as UTF-8. None is replaced until all are complete."""
    drafts: dict[AnyPath, tuple[Path, Path]] = {}
    try:
        for path, pieces in files.items():
            with _reporting(path):
                target = _target(path)
                if _is_stream(target):
                    number = descriptor_of(target)
                    with open(target if number is None else os.dup(number), "wb") as stream:
                        _pour(pieces, stream)
                    continue
                draft = _draft(target)
                drafts[path] = draft, target
                with draft.open("wb") as stream:
                    with contextlib.suppress(OSError):
                        shutil.copymode(target, draft)
                    _pour(pieces, stream)
                    os.fsync(stream.fileno())
        for path, (draft, target) in drafts.items():
            with _reporting(path):
                draft.replace(target)
    finally:
        for draft, _ in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def write_csv(path: AnyPath, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """A table with every digit of its numbers, whose text no spreadsheet takes for a formula."""
    write_together({path: (csv_line(row) + "\n" for row in itertools.chain([header], rows))})


def csv_line(cells: Iterable[object]) -> str:
    """One row, without its line ending. `csv.writer` cannot be told to quote a semicolon or a tab."""
    return ",".join(_cell(value, first=not place) for place, value in enumerate(cells))


def descriptor_of(path: AnyPath) -> int | None:
    """The open file that a path such as /dev/stdout stands for."""
    found = _DESCRIPTOR.fullmatch(os.fspath(path))
    return int(found["number"] or {"out": 1, "err": 2}[found["name"]]) if found else None


def _cell(value: object, *, first: bool) -> str:
    if isinstance(value, float):
        return "" if value != value else str(value + 0.0)  # NaN is an empty cell, and zero has no sign
    if isinstance(value, Real | None):
        return "" if value is None else str(value)
    text = _CONTROL.sub(lambda found: spelled_out(found[0]), str(value))
    if _FORMULA.match(text) and not _SIGNED.fullmatch(text):
        text = f"'{text}"
    if not first:  # under another delimiter, quotation marks count only at the start of a line
        text = _INNER_START.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def _target(path: AnyPath) -> Path:
    """The file that `path` stands for. A link is followed, so that it stays a link."""
    check_path(path)
    target = Path(path)
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise ModelError(f"cannot write {printable(path)}: it is a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise ModelError(f"cannot write {printable(path)}: it is read-only")
    return target if _is_stream(target) else Path(os.path.realpath(target))


def _is_stream(target: Path) -> bool:
    """A pipe, a device or a file that the shell has opened, which must be written to and not replaced."""
    return target.exists() and (not target.is_file() or descriptor_of(target) is not None)


def _draft(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.tmp")


def _pour(pieces: Iterable[str | bytes], stream: BinaryIO) -> None:
    stream.writelines(p.encode(errors="surrogateescape") if isinstance(p, str) else p for p in pieces)
    stream.flush()


@contextlib.contextmanager
def _reporting(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
        raise ModelError(f"cannot write {printable(path)}: {cause}") from None
