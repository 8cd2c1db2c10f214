"""What tells one copy of wbda-sto from another. A version does not, for many commits share it."""

import hashlib
from pathlib import Path

import distributions
import wbda_sto


def source_digest(*packages: Path) -> str:
    """The same for equal code, wherever it is installed and whatever its line endings."""
    digest = hashlib.sha256()
    for package in packages:
        for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
            # Editors and notebooks leave files that no import can name.
            if all(part.isidentifier() for part in name.removesuffix(".py").split("/")):
                digest.update(name.encode() + b"\0" + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


# Taken once: a worker that was running before an upgrade still holds the old code.
_DIGEST = source_digest(Path(wbda_sto.__file__).parent, Path(distributions.__file__).parent)
IDENTITY = f"version {wbda_sto.__version__} with source code {_DIGEST}"
