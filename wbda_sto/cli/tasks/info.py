"""`wbda-sto info`."""

from collections import Counter
from dataclasses import dataclass

from wbda_sto.certification.sizing import sized_rule
from wbda_sto.cli.request import Inputs, Request, Response
from wbda_sto.cli.rules import RuleOptions
from wbda_sto.engine.multistage.branching import branching, read_tree
from wbda_sto.engine.prepared import Prepared
from wbda_sto.formats.json_values import as_json
from wbda_sto.formats.table import needed_columns
from wbda_sto.report import Fact, Report, TextTable
from wbda_sto.report.display import counted, first_few, readable

_LAWS_SHOWN = 12


@dataclass(frozen=True, kw_only=True)
class Info(Request):
    nodes: RuleOptions

    def run(self, inputs: Inputs) -> Response:
        problem = inputs.problem
        joint, summary, solved = problem.joint, as_json(problem), problem.reformulated()
        rule, prepared = self.nodes.build(inputs), Prepared(problem)
        rule = read_tree(prepared, rule) if problem.stages else rule or sized_rule(prepared)
        scenarios = branching(prepared).path_count(rule) if problem.stages else rule.count(joint)
        columns = needed_columns(problem) if inputs.table is None else None
        laws = [joint.describe_axis(axis) for axis in range(joint.dimension)]
        random = [f"{count:,} in {part}" for part, count in summary["random_entries"].items() if count]
        objective = "maximise" if problem.maximize else "minimise"
        if problem.risk:
            objective += f", with weight {problem.risk.weight:g} on CVaR at {problem.risk.level:g}"
        facts = [
            Fact("objective", objective),
            Fact("random entries", ", ".join(random) or "none"),
            Fact("dimension", f"{joint.dimension:,}"),
            Fact("outcomes", readable(joint.outcomes) if joint.outcomes else "infinitely many"),
            Fact("rule", f"{rule}, {'at most ' if rule.adaptive else ''}{counted(scenarios, 'node')}"),
            Fact("--outcomes needs", first_few(columns or (), _LAWS_SHOWN)),
        ]
        if problem.stages:
            facts.insert(1, Fact("stages", f"{problem.stages.count + 1}"))
        if problem.integers:
            facts.append(
                Fact("integer columns", f"{len(problem.integers):,} of the first stage's {len(problem.c):,}")
            )
        if problem.y_integers:
            facts.append(
                Fact(
                    "integer recourse", f"{len(problem.y_integers):,} of {counted(len(problem.p), 'column')}"
                )
            )
        if problem.limits:
            facts.append(Fact("limits", first_few(f"{each.name} ({each.text})" for each in problem.limits)))
        if summary["penalised_rows"]:
            facts.append(Fact("penalised rows", f"{len(summary['penalised_rows']):,}"))
        sizes = [
            [part, *(f"{number:,}" for number in (*getattr(solved, part).shape, count))]
            for part, count in summary["nonzeros"].items()
        ]
        body = [TextTable(["matrix", "rows", "columns", "nonzeros"], sizes), *_commonest(laws)]
        return Response(
            result=problem,
            report=Report(facts, body).about(inputs.model),
            extras={
                "x_names": solved.x_names,
                "laws": laws,
                "rule": rule,
                "scenarios": scenarios,
                "outcome_columns": columns,
            },
        )


def _commonest(laws: list[str]) -> list[TextTable | str]:
    kinds = Counter(law.rpartition(" ~ ")[2] for law in laws).most_common()
    table = TextTable(["law", "dimensions"], [[law, f"{count:,}"] for law, count in kinds[:_LAWS_SHOWN]])
    hidden = len(kinds) - len(table.rows)
    return [table, f"and {counted(hidden, 'more law')}, which --json lists" if hidden else ""]
