"""`wbda-sto simulate`."""

from typing import Any

from distributions import ModelError
from wbda_sto.cli.decisions import parse_decision
from wbda_sto.cli.progress import progress
from wbda_sto.cli.report import Report
from wbda_sto.formats.table import CsvTable
from wbda_sto.model import Problem
from wbda_sto.rules import Rule
from wbda_sto.studies.simulation import OutcomeTable, summarise


def run(
    problem: Problem, rule: Rule | None = None, *, x: str, table: CsvTable | None = None, **options: Any
) -> Report:
    """Unlike other tasks, it writes `csv` itself, since the rows are not kept."""
    for name in ("duals", "data"):
        if options[name] and "csv" not in options:
            raise ModelError(f"--{name} has no effect without --csv")
    if table is not None:
        if rule is not None and not rule.exact:
            raise ModelError("simulate runs through every row of --outcomes: leave out --rule and -n")
        rule = OutcomeTable(table.scalars, table.weights, table.labels)
    decision = parse_decision(x, problem)
    with progress("simulating"):
        summary = summarise(problem, decision, rule, **options)
    facts = {"model": problem.name or "unnamed", **summary._facts()}
    message = facts.pop("message", "")
    return Report(
        thing=summary,
        parts=[facts, *summary._tables(), summary._footnote, message],
        succeeded=not summary.failed,
    )
