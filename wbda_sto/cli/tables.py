"""From --outcomes to a table."""

from distributions import ModelError
from wbda_sto.cli.progress import progress
from wbda_sto.formats.table import CsvTable, read_table
from wbda_sto.model import Problem


def load_table(problem: Problem, *, outcomes: str | None = None, **reading: str) -> CsvTable | None:
    """`reading` has the options that were given for the file."""
    if outcomes is None:
        if reading:
            raise ModelError(f"--{next(iter(reading))} has no effect without --outcomes")
        return None
    with progress("reading the table"):
        return read_table(outcomes, problem, **reading)
