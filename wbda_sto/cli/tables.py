"""From --outcomes to a table, and what a report says of it."""

import dataclasses
from collections.abc import Mapping

from distributions import ModelError
from wbda_sto.cli.progress import progress
from wbda_sto.cli.report import Report
from wbda_sto.formats.table import CsvTable, read_table
from wbda_sto.model import Problem
from wbda_sto.report.display import counted


def load_table(problem: Problem, *, outcomes: str | None = None, **reading: str) -> CsvTable | None:
    """`reading` has the options that were given for the file."""
    if outcomes is None:
        if reading:
            raise ModelError(f"--{next(iter(reading))} has no effect without --outcomes")
        return None
    with progress("reading the table"):
        return read_table(outcomes, problem, **reading)


def with_table(report: Report, table: CsvTable) -> Report:
    """The count of rows is the only sign of a file that was cut at the end of a line."""
    facts, *others = report.parts
    assert isinstance(facts, Mapping)
    rows, heading = len(table.scalars), table.weight_heading
    weights = "equally likely" if heading is None else f"weighted by '{heading}'"
    first = {key: value for key, value in facts.items() if key == "model"}
    first["table"] = f"{table.file}, {counted(rows, 'row')}, {weights}"
    return dataclasses.replace(
        report,
        parts=[{**first, **facts}, *others],
        extras={**report.extras, "table": {"file": table.file, "rows": rows, "weights": heading}},
    )
