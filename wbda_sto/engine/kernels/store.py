"""Files in the user's cache folder, which may be missing, full, damaged or shared with other machines.

Each entry is one file, named after its key and put in place in one step, so writers need no lock. Nothing
goes into the installed package: pip would leave it behind.
"""

import contextlib
import hashlib
import os
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

import platformdirs

_SUFFIX = ".kernel"
_CAPACITY = 100_000_000  # bytes in a folder: room for many versions and kinds of processor


def read(key: str) -> bytes | None:
    """What was written under this key, if it is still there and whole."""
    for folder in _folders():
        path = _path(folder, key)
        with contextlib.suppress(OSError):
            checksum, _, content = path.read_bytes().partition(b"\n")
            if checksum == _checksum(key, content):
                with contextlib.suppress(OSError):
                    os.utime(path)  # marks it as in use
                return content
    return None


def write(key: str, content: bytes) -> None:
    """Keep the content under this key, or raise an OSError and leave no part of it."""
    folder = next(filter(_is_writable, _folders()), None)
    if folder is None:
        raise OSError("no cache folder is writable")
    _make_room(folder, len(content))
    draft = folder / f"draft-{uuid.uuid4().hex}{_SUFFIX}"
    try:
        draft.write_bytes(_checksum(key, content) + b"\n" + content)
        draft.replace(_path(folder, key))
    finally:
        draft.unlink(missing_ok=True)


def is_writable() -> bool:
    return any(map(_is_writable, _folders()))


def _path(folder: Path, key: str) -> Path:
    return folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}{_SUFFIX}"


def _checksum(key: str, content: bytes) -> bytes:
    """Covers the key, so that a whole file under the wrong name fails too."""
    return hashlib.sha256(key.encode() + b"\0" + content).hexdigest().encode()


def _folders() -> Iterator[Path]:
    """The places up to the first writable one. A read-only one, as in a container's image, is still read."""
    if (chosen := Path(os.environ.get("NUMBA_CACHE_DIR", ""), "wbda-sto")).is_absolute():
        yield chosen
        if _is_writable(chosen):
            return
    try:
        own = platformdirs.user_cache_path("wbda-sto")
    except (OSError, KeyError, RuntimeError):  # a user with no home
        return
    if own.is_absolute():
        yield own


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _make_room(folder: Path, needed: int) -> None:
    """Remove the entries that were used longest ago, among them any drafts of writers that were killed."""
    entries = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with contextlib.suppress(OSError):  # another process may be doing the same
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        needed += size
        if needed > _CAPACITY:
            with contextlib.suppress(OSError):
                path.unlink()
