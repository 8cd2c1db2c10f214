"""The `wbda-sto` command. Modules that `--help` loads import NumPy, numba and rich only inside functions."""

from wbda_sto.cli.commands import main

__all__ = ["main"]
