"""Find a problem's three files, and turn their bytes into printable text."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from distributions import ModelError
from wbda_sto.runtime.files import wide_encoding
from wbda_sto.runtime.text import printable

MAX_BYTES = 256 * 2**20  # of one file, also after gzip expansion
MAX_LINES = 10_000_000

ENDINGS = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch")}
_KINDS = {ending: kind for kind, endings in ENDINGS.items() for ending in endings} | {".smps": "list"}


def split_ending(name: str) -> tuple[str, str | None]:
    """A file name's stem, and which kind of file its ending stands for, if any."""
    stem, ending = os.path.splitext(name[:-3] if name.lower().endswith(".gz") else name)
    kind = _KINDS.get(ending.lower())
    return (stem, kind) if kind else (name, None)


def find_files(path: str | os.PathLike[str]) -> dict[str, Path]:
    """The core, time and stoch file that a folder, a stem, one of them or a .smps list stands for."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"an SMPS path is a str or a Path, not {type(path).__name__}")
    path = Path(path)
    try:
        folder = path if path.is_dir() else path.parent
        files = [file for file in sorted(folder.iterdir()) if split_ending(file.name)[1] and file.is_file()]
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read {printable(path)}: {getattr(error, 'strerror', error)}") from None
    if folder == path:
        files = [file for file in files if not file.name.startswith(".")]  # such as macOS's ._name.cor
        return {kind: _only(_of_kind(files, kind), kind, path) for kind in ENDINGS}
    stem, given = split_ending(path.name)
    if given and path not in files and path.with_name(path.name + ".gz") not in files:
        raise ModelError(f"cannot read {printable(path)}: there is no such file")
    if given == "list":
        names = [name for line in read_lines(path) if (name := line.strip())]
        files = [folder / name for name in names if not name.startswith("*")]
        return {kind: _only(_of_kind(files, kind), kind, path) for kind in ENDINGS}
    found = {}
    for kind in ENDINGS:
        alike = [f for f in _of_kind(files, kind) if split_ending(f.name)[0].lower() == stem.lower()]
        same = [file for file in alike if split_ending(file.name)[0] == stem]
        found[kind] = path if path in same else _only(same or alike, kind, folder / stem)
    return found


def _of_kind(files: list[Path], kind: str) -> list[Path]:
    return [file for file in files if split_ending(file.name)[1] == kind]


def _only(files: list[Path], kind: str, where: Path) -> Path:
    if not files:
        raise ModelError(
            f"{printable(where)}: found no SMPS {kind} file (ending in {' or '.join(ENDINGS[kind])}, "
            "with or without .gz). A problem is a core, a time and a stoch file with one stem."
        )
    if len(files) > 1:
        names = ", ".join(printable(file.name) for file in files[:5])
        raise ModelError(
            f"{printable(where)}: found {len(files)} {kind} files ({names}). Give the path of one."
        )
    return files[0]


def read_lines(path: Path) -> Iterator[str]:
    """The file's lines. Bytes that are not UTF-8 come as lone surrogates: comments may hold them."""
    name = printable(path)
    data = _read_bytes(path, name)
    if encoding := wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise ModelError(f"{name}: the file begins as {encoding}, but is damaged or cut short") from None
    if b"\0" in data.rstrip(b"\0"):
        raise ModelError(f"{name}: this is a binary file. SMPS files are text, plain or compressed by gzip.")
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise ModelError(f"{name}: the file is over the limit of {MAX_LINES:,} lines")
    data = data.rstrip(b"\0\x1a").replace(codecs.BOM_UTF8, b"")  # 1A is the end mark of DOS
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", errors="surrogateescape")


def _read_bytes(path: Path, name: str) -> bytes:
    too_large = f"{name}: the file is over the limit of {MAX_BYTES:,} bytes"
    try:
        if not path.is_file():
            raise ModelError(f"cannot read {name}: there is no such file")
        if path.stat().st_size > MAX_BYTES:
            raise ModelError(too_large)
        data = path.read_bytes()
    except OSError as error:
        raise ModelError(f"cannot read {name}: {error.strerror}") from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            # Seeking expands in small pieces and keeps none, so a refusal costs no memory.
            if stream.seek(MAX_BYTES + 1) > MAX_BYTES:
                raise ModelError(f"{too_large} once expanded")
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise ModelError(f"{name}: the gzip data is damaged or cut short") from None
