"""A result as text, as a notebook table and as pandas frames."""

import dataclasses
import html
from typing import TYPE_CHECKING, Any

from distributions import ModelError
from wbda_sto.extras import require

if TYPE_CHECKING:
    from wbda_sto.methods.result import Result

_SHOWN = 12


def _facts(result: "Result") -> dict[str, str]:
    estimate = (
        " (an estimate of the true optimum)" if result.is_estimate and result.status == "optimal" else ""
    )
    values = [f"{name} = {value:.6g}" for name, value in zip(result.x_names[:_SHOWN], result.x, strict=False)]
    hidden = len(result.x) - len(values)
    return {
        "status": result.status,
        "objective": f"{result.objective:.9g}{estimate}",
        "x": ", ".join(values) + (f", and {hidden} more" if hidden else ""),
        "method": f"{result.method}, {result.iterations} iterations",
        "rule": f"{result.rule['name']}, {result.scenarios:,} nodes",
        "message": result.message,
    }


def as_text(result: "Result") -> str:
    return "\n".join(f"{key:>9}: {value}" for key, value in _facts(result).items())


def as_html(result: "Result") -> str:
    left = 'style="text-align:left"'
    rows = (
        f"<tr><th {left}>{k}</th><td {left}>{html.escape(v)}</td></tr>" for k, v in _facts(result).items()
    )
    return f"<table>{''.join(rows)}</table>"


def as_frame(result: "Result", table: str) -> Any:
    pandas = require("pandas", "pandas")
    if table == "x":
        return pandas.DataFrame(
            {"value": result.x, "reduced_cost": result.reduced_costs}, list(result.x_names)
        )
    if table == "duals":
        stages = [1] * len(result.duals) + [2] * len(result.recourse_duals)
        columns = {"stage": stages, "dual": [*result.duals, *result.recourse_duals]}
        return pandas.DataFrame(columns, [*result.first_row_names, *result.second_row_names])
    if table in ("history", "slack_use"):
        return pandas.DataFrame([dataclasses.asdict(row) for row in getattr(result, table)])
    raise ModelError(f'table must be "x", "duals", "slack_use" or "history", not {table!r}')
