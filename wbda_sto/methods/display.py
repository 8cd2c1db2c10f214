"""What a result shows of itself."""

import dataclasses
from typing import TYPE_CHECKING, Any

from distributions import ModelError
from wbda_sto.display import frame, named_values

if TYPE_CHECKING:
    from wbda_sto.methods.result import Result


def facts(result: "Result") -> dict[str, str]:
    estimate = (
        " (an estimate of the true optimum)" if result.is_estimate and result.status == "optimal" else ""
    )
    bounds = result.certificate._facts() if result.certificate else {}
    return {
        "status": result.status,
        "objective": f"{result.objective:.9g}{estimate}",
        **{key: bounds[key] for key in ("optimum", "gap of x") if bounds},
        "x": named_values(result.x_names, result.x),
        "method": f"{result.method}, {result.iterations} iterations",
        "rule": f"{result.rule['name']}, {result.scenarios:,} nodes",
        "message": result.message,
    }


def as_frame(result: "Result", table: str) -> Any:
    if table == "x":
        return frame({"value": result.x, "reduced_cost": result.reduced_costs}, result.x_names)
    if table == "duals":
        stages = [1] * len(result.duals) + [2] * len(result.recourse_duals)
        columns = {"stage": stages, "dual": [*result.duals, *result.recourse_duals]}
        return frame(columns, [*result.first_row_names, *result.second_row_names])
    if table in ("history", "slack_use"):
        return frame([dataclasses.asdict(row) for row in getattr(result, table)])
    raise ModelError(f'table must be "x", "duals", "slack_use" or "history", not {table!r}')
