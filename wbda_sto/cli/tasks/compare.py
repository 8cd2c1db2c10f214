"""`wbda-sto compare`."""

from collections.abc import Sequence
from typing import Any

from wbda_sto.cli.progress import progress
from wbda_sto.cli.report import Report
from wbda_sto.model import Problem
from wbda_sto.runtime.status import Status
from wbda_sto.studies.comparison import compare


def run(
    problem: Problem, *, rules: Sequence[list[str]], budgets: Sequence[list[int]], **options: Any
) -> Report:
    """`rules` and `budgets` hold a list for each time that the option was given."""
    names = list(dict.fromkeys(name for listed in rules for name in listed))
    sizes = [size for listed in budgets for size in listed]
    with progress("comparing") as step:
        comparison = compare(
            problem,
            names or None,
            sizes or None,
            callback=lambda done, total: step(f"{done} of {total} solves"),
            **options,
        )
    return Report(
        thing=comparison,
        parts=[comparison._facts(), *comparison._tables(), *comparison._remarks()],
        succeeded=comparison.status == Status.COMPLETE,
        to_csv=comparison.to_csv,
    )
