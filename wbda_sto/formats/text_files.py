"""The text of a model's file, which may be compressed, within limits of size."""

import gzip
import io
import re
import warnings
import zlib
from pathlib import Path

from distributions import ModelError, ModelWarning
from wbda_sto.runtime.files import MAX_BYTES, decode, read_bytes
from wbda_sto.runtime.text import printable

MAX_LINES = 10_000_000

_BEYOND_ASCII = re.compile(r"[^\0-\x7f\s]")


def read_text(path: Path, comment: re.Pattern[str] | None = None) -> str:
    """The text, with \\n for any line ending. What `comment` matches may be in any code page."""
    name = printable(path)
    decoded = decode(_expanded(read_bytes(path, MAX_BYTES), name), name)
    text = decoded.text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise ModelError(f"{name}: this is a binary file, but must be text, plain or compressed by gzip")
    if text.count("\n") > MAX_LINES:
        raise ModelError(f"{name}: the file is over the limit of {MAX_LINES:,} lines")
    if decoded.guessed and (found := _BEYOND_ASCII.search(comment.sub("", text) if comment else text)):
        line = 1 + found.string.count("\n", 0, found.start())
        warnings.warn(
            f"{name}, line {line}: a name is not UTF-8, and is read as Windows-1252. Save the file as UTF-8 "
            "if it looks wrong.",
            ModelWarning,
            stacklevel=2,
        )
    return text


def _expanded(data: bytes, name: str) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            # Seeking expands in small pieces and keeps none, so a refusal costs no memory.
            if stream.seek(MAX_BYTES + 1) > MAX_BYTES:
                raise ModelError(f"{name}: the file is over the limit of {MAX_BYTES:,} bytes once expanded")
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise ModelError(f"{name}: the gzip data is damaged or cut short") from None
