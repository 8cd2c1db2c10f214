"""A rule of the user's own nodes and weights."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from distributions import Joint, ModelError, Random, is_random
from distributions.empirical import split_weights
from distributions.inputs import Array, column_names, finite_array, is_pandas, probabilities, series_names
from distributions.labelled import aligned_weights
from distributions.outcomes import Outcomes, by_variable
from distributions.record import Record, total_count
from wbda_sto.rules.rule import Rule, Sample


@dataclass(frozen=True, eq=False, repr=False)
class Nodes(Rule):
    """Your own outcomes of the underlying variables, as nodes.

    `values` takes one of three forms:

    - A mapping from each `Random(law)`, or its name, to its outcomes, along a first axis.
    - An array with a row for each node, and a column for each entry of each variable, in the order in which
      the variables were created.
    - A data frame, or one row of one. Its columns bear the names of the variables or of their entries, as in
      `weather`, `wheat`, `demand[0]`, or `price[wheat]` where two variables share a label. They go by
      position only if no variable has a name. Only a single row may have other columns too, such as a date.

    `weights` has one for each node, or names a column of the frame. They are equal by default, may not be
    negative, and are scaled to sum to 1. Nodes of weight zero are dropped.
    """

    values: Any
    weights: Any = None

    name = "nodes"

    def __post_init__(self) -> None:
        values, weights = self.values, self.weights
        if isinstance(weights, str):
            values, weights = split_weights(values, weights, "Nodes")
        # Only the variables can tell whether a name stands for a vector, or a Series is one row.
        by_name = isinstance(values, Mapping) and not all(map(is_random, values))
        perhaps_row = weights is None and series_names(values) is not None
        if by_name or perhaps_row:
            values = _copied(values) if by_name else values.copy()
            vars(self)["_unread"] = values, copy.deepcopy(weights)
            weights = np.full(len(values), 1 / len(values)) if perhaps_row else weights
        else:
            values, n, rows = _counted(values)
            weights = self._scaled(weights, rows, n)
            values, weights = _rows(values, weights > 0), weights[weights > 0]
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "weights", weights)

    def describe(self) -> dict[str, Any]:
        return {"name": self.name, "n": self._known_count()}

    def __repr__(self) -> str:
        return f"Nodes({self._known_count()} given)"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_read"}

    def record(self, joint: Joint) -> Record:
        """The nodes as a table of data, whose rows are the random scalars of `joint`."""
        sample = self.generate(joint)
        return Record(sample.values, sample.weights, total=vars(self)["_total_count"])

    def _scaled(self, weights: Any, rows: Any, n: int) -> Array:
        weights = aligned_weights(weights, rows, "Nodes")
        scaled = probabilities(weights, n, "Nodes")
        vars(self)["_total_count"] = total_count(weights)
        return scaled

    def _known_count(self) -> int:
        """Until a problem tells the shapes behind names, each list counts as several nodes."""
        if "_count" in vars(self):
            return vars(self)["_count"]
        if self.weights is not None:
            return len(self.weights)
        return max(len(given) if np.ndim(given) else 1 for given in self.values.values())

    def _given(self, joint: Joint) -> tuple[Outcomes, Array]:
        """The outcomes and their weights. They are read once, not for each slice."""
        read = vars(self).get("_read")
        if read is None or read[0] is not joint:
            values, weights = vars(self).get("_unread", (self.values, self.weights))
            outcomes = joint.read(values)
            if "_unread" in vars(self):
                weights = self._scaled(weights, outcomes.rows, outcomes.n)
                outcomes, weights = outcomes.take(weights > 0), weights[weights > 0]
            read = joint, outcomes, weights
            vars(self).update(_read=read, _count=len(weights))
        return read[1:]

    def _total(self, joint: Joint) -> int:
        return len(self._given(joint)[1])

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        outcomes, weights = self._given(joint)
        return Sample(joint.at(outcomes.take(slice(start, stop))), weights[start:stop].copy())


def _copied(values: Mapping[Any, Any]) -> dict[Any, Any]:
    try:
        return {key: copy.deepcopy(given) for key, given in values.items()}
    except TypeError as error:
        raise ModelError(f"Nodes: a key must be a Random or its name: {error}") from None


def _counted(values: Any) -> tuple[Any, int, Any]:
    """The values with a row for each node, the number of nodes, and their labels if they have any."""
    if isinstance(values, Mapping):
        found = by_variable(values)
        tables: dict[Random, Array] = dict(zip(values, found.tables.values(), strict=True))
        return {v: table.reshape(found.n, *v.shape) for v, table in tables.items()}, found.n, found.rows
    rows = values.index if is_pandas(values) else None
    if column_names(values) and len(values):  # a frame stays one, so that its columns are matched by name
        if len(values) > 1:
            finite_array(values, "Nodes: values")
        return values, len(values), rows
    array = finite_array(values, "Nodes: values")
    if array.ndim not in (1, 2) or not array.size:
        raise ModelError(f"Nodes: values need a row for each node, but have shape {array.shape}")
    return array.reshape(len(array), -1), len(array), rows


def _rows(values: Any, kept: Any) -> Any:
    if isinstance(values, Mapping):
        return {variable: table[kept] for variable, table in values.items()}
    return values.iloc[kept] if is_pandas(values) else values[np.flatnonzero(kept)]
