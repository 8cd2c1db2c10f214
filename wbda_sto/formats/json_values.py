"""Results and problems as strict JSON: dictionaries, lists, strings, finite numbers and null."""

import dataclasses
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wbda_sto.model import Problem
from wbda_sto.rules import Rule

# A vector is written as an object, whose keys come from another field of the same result.
NAMED_BY = {
    "x": "x_names",
    "reduced_costs": "x_names",
    "mean_value_x": "x_names",
    "direction": "x_names",
    "duals": "first_row_names",
    "recourse_duals": "second_row_names",
}


def as_json(thing: Any, *, spell_infinity: bool = False) -> dict[str, Any]:
    """The fields of a result of any kind, or the summary of a problem.

    JSON has no NaN or infinity, so both become None, unless `spell_infinity` asks for "inf" and "-inf".
    """

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        elif isinstance(value, Problem):
            value = _summary(value)
        elif isinstance(value, Rule):
            value = value.describe()
        elif dataclasses.is_dataclass(value):
            value = _fields(value)
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, float) and not math.isfinite(value):
            return str(value) if spell_infinity and math.isinf(value) else None
        return value

    return plain(thing)


def json_text(document: dict[str, Any]) -> str:
    """In ASCII, so that no terminal or code page can spoil it."""
    return json.dumps(document, indent=2, allow_nan=False)


def _fields(thing: Any) -> dict[str, Any]:
    fields = {f.name: getattr(thing, f.name) for f in dataclasses.fields(thing) if not f.name.startswith("_")}
    for vector, names in NAMED_BY.items():
        if isinstance(fields.get(vector), np.ndarray) and names in fields:
            fields[vector] = dict(zip(fields[names], fields[vector].tolist(), strict=True))
    return fields


def _summary(problem: Problem) -> dict[str, Any]:
    outcomes, risk, problem = problem.joint.outcomes, problem.risk, problem.reformulated()
    terms = {part: problem.placement.of(part) for part in problem._parts}
    random = {part: set(zip(t.row.tolist(), t.column.tolist(), strict=True)) for part, t in terms.items()}

    def nonzeros(part: str) -> int:
        rows, columns = getattr(problem, part).nonzero()
        return len(random.get(part, set()).union(zip(rows.tolist(), columns.tolist(), strict=True)))

    return {
        "name": problem.name,
        "maximize": problem.maximize,
        "stages": problem.stages.count + 1 if problem.stages else 2,
        "first_stage": {"rows": len(problem.b), "columns": len(problem.c)},
        "second_stage": {"rows": len(problem.h), "columns": len(problem.p)},
        "nonzeros": {part: nonzeros(part) for part in "ATWQR" if getattr(problem, part) is not None},
        "random_entries": {part: len(places) for part, places in random.items()},
        "dimension": problem.joint.dimension,
        # Most readers of JSON hold numbers as doubles.
        "outcomes": outcomes if outcomes and outcomes < 1e308 else None,
        "log10_outcomes": outcomes and math.log10(outcomes),
        "cvar": risk and {"weight": risk.weight, "level": risk.level},
        "limits": [limit.name for limit in problem.limits],
        "integer_columns": len(problem.integers),
        "integer_recourse_columns": len(problem.y_integers),
        "penalised_rows": list(dict.fromkeys(slack.row for slack in problem.slacks)),
    }
