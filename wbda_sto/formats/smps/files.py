"""Finding a problem's three files."""

import os
from pathlib import Path

from distributions import ModelError
from wbda_sto.formats.text_files import read_text
from wbda_sto.report.display import first_few
from wbda_sto.runtime.files import AnyPath, check_path
from wbda_sto.runtime.text import printable

ENDINGS = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch")}
_KINDS = {ending: kind for kind, endings in ENDINGS.items() for ending in endings} | {".smps": "list"}


def split_ending(name: str) -> tuple[str, str | None]:
    """A file name's stem, and which kind of file its ending stands for, if any."""
    stem, ending = os.path.splitext(name[:-3] if name.lower().endswith(".gz") else name)
    kind = _KINDS.get(ending.lower())
    return (stem, kind) if kind else (name, None)


def find_files(path: AnyPath) -> dict[str, Path]:
    """The core, time and stoch file that a folder, a stem, one of them or a .smps list stands for."""
    check_path(path)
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
        names = [name for line in read_text(path).split("\n") if (name := line.strip())]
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
        names = printable(first_few(file.name for file in files))
        raise ModelError(
            f"{printable(where)}: found {len(files)} {kind} files ({names}). Give the path of one."
        )
    return files[0]
