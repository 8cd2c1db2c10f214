"""`wbda-sto info`."""

from collections import Counter

from wbda_sto.cli.report import Report
from wbda_sto.formats.json_values import as_json
from wbda_sto.formats.table import CsvTable, needed_columns
from wbda_sto.model import Problem
from wbda_sto.report.display import counted, readable
from wbda_sto.rules import Rule, default_rule

_LAWS_SHOWN = 12


def run(problem: Problem, rule: Rule | None = None, *, table: CsvTable | None = None) -> Report:
    joint, summary, solved = problem.joint, as_json(problem), problem.reformulated()
    rule = rule or default_rule(joint)
    scenarios = rule.count(joint)
    laws = [joint.describe_axis(axis) for axis in range(joint.dimension)]
    random = [f"{count:,} in {part}" for part, count in summary["random_entries"].items() if count]
    facts = {
        "model": problem.name or "unnamed",
        "objective": "maximise" if problem.maximize else "minimise",
        "random entries": ", ".join(random) or "none",
        "dimension": f"{joint.dimension:,}",
        "outcomes": readable(joint.outcomes) if joint.outcomes else "infinitely many",
        "rule": f"{rule}, {'at most ' * rule.adaptive}{counted(scenarios, 'node')}",
    }
    columns = needed_columns(problem) if table is None else None
    if columns:
        more = f", and {len(columns) - _LAWS_SHOWN:,} more" * (len(columns) > _LAWS_SHOWN)
        facts["--outcomes needs"] = ", ".join(columns[:_LAWS_SHOWN]) + more
    if problem.risk:
        facts["objective"] += f", with weight {problem.risk.weight:g} on CVaR at {problem.risk.level:g}"
    if problem.integers:
        facts["integer columns"] = f"{len(problem.integers):,} of the first stage's {len(problem.c):,}"
    if summary["penalised_rows"]:
        facts["penalised rows"] = f"{len(summary['penalised_rows']):,}"
    sizes = [
        [part, *(f"{number:,}" for number in (*getattr(solved, part).shape, count))]
        for part, count in summary["nonzeros"].items()
    ]
    kinds = Counter(law.rpartition(" ~ ")[2] for law in laws).most_common()
    listed = [[law, f"{count:,}"] for law, count in kinds[:_LAWS_SHOWN]]
    hidden = len(kinds) - len(listed)
    return Report(
        thing=problem,
        extras={
            "x_names": solved.x_names,
            "laws": laws,
            "rule": rule,
            "scenarios": scenarios,
            "outcome_columns": columns,
        },
        parts=[
            facts,
            (["matrix", "rows", "columns", "nonzeros"], sizes),
            (["law", "dimensions"], listed),
            f"and {counted(hidden, 'more law')}, which --json lists" if hidden else "",
        ],
    )
