"""A rule of the user's own nodes and weights."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import Joint, ModelError
from distributions.inputs import column_names, finite_array, probabilities
from distributions.joint import common_length, outcomes_by_token
from wbda_sto.rules.rule import Rule, Sample


@dataclass(frozen=True, eq=False, repr=False)
class Nodes(Rule):
    """Given outcomes of the underlying variables, with `weights` that are scaled to sum to 1.

    `values` maps each Random(law) to its outcomes. Or it is an array with a row for each node and a
    column for each entry of each variable, in the order in which the variables were created.
    Nodes of weight zero are dropped.
    """

    values: Any
    weights: Any = None

    name = "nodes"

    def __post_init__(self) -> None:
        values: Any
        if isinstance(self.values, Mapping):
            tables = outcomes_by_token(self.values)
            n = common_length(tables)
            values = {
                variable: np.broadcast_to(table, (n, variable.size)).reshape(n, *variable.shape)
                for variable, table in zip(self.values, tables.values(), strict=True)
            }
        else:
            values = finite_array(self.values, "Nodes: values")
            if values.ndim not in (1, 2) or not values.size:
                raise ModelError(f"Nodes: values need a row for each node, but have shape {values.shape}")
            n = len(values)
            # A frame stays one, so that its columns can be matched by name.
            values = self.values if column_names(self.values) else values.reshape(n, -1)
        weights = probabilities(self.weights, n, "Nodes")
        object.__setattr__(self, "values", _rows(values, weights > 0))
        object.__setattr__(self, "weights", weights[weights > 0])

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "n": len(self.weights)}

    def __repr__(self) -> str:
        return f"Nodes({len(self.weights)} given)"

    def _total(self, joint: Joint) -> int:
        joint.at(_rows(self.values, slice(1)))  # refuses nodes that are for other variables
        return len(self.weights)

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        if start == stop:
            return Sample(np.empty((0, joint.size)), np.empty(0))
        weights = self.weights[start:stop].copy()
        values = joint.at(_rows(self.values, slice(start, stop)))
        return Sample(np.broadcast_to(values, (len(weights), joint.size)).copy(), weights)


def _rows(values: Any, rows: Any) -> Any:
    if isinstance(values, Mapping):
        return {variable: table[rows] for variable, table in values.items()}
    return getattr(values, "iloc", values)[rows]
