"""A table of outcomes that gives the parameters of a Pyomo or a CVXPY model, and not the laws behind them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distributions import ModelError, is_random
from distributions.inputs import column_names, finite_array, is_pandas
from distributions.labelled import arranged
from distributions.labels import locate
from wbda_sto.model.parameters import ParameterJoint, is_component


def read_by_parameter(joint: ParameterJoint, table: Any) -> tuple[np.ndarray, Any] | None:
    """The random scalars and the rows' labels. None if the table is of the underlying variables.

    As in `Result.recourse`, a bare name stands for an underlying variable if all of them can.
    """
    keys = list(table) if isinstance(table, Mapping) else list(column_names(table) or ())
    if not keys or any(not is_component(key) and is_random(key) for key in keys):
        return None
    if not any(map(is_component, keys)) and None not in locate(keys, joint.own_labels(), "outcomes"):
        return None
    parameters = joint.parameters
    names, given = [parameters.name_of(key) for key in keys], [table[key] for key in keys]
    if None in (known := parameters.find(names)):
        if not any(known):
            return None
        raise ModelError(
            f"{names[known.index(None)]!r} is not one of the problem's random parameters: drop it"
        )
    rows = next((each.index for each in given if is_pandas(each)), None)
    arrays = [
        finite_array(
            arranged(each, 0, rows, what) if is_pandas(each) and not each.index.equals(rows) else each, what
        )
        for what, each in zip((f"outcomes[{name!r}]" for name in names), given, strict=True)
    ]
    if len({array.shape[:1] for array in arrays}) > 1 or not arrays[0].ndim or not arrays[0].size:
        shapes = {name: array.shape for name, array in zip(names, arrays, strict=True)}
        raise ModelError(f"each parameter needs a row for each outcome, but the shapes are {shapes}")
    cells = np.hstack([array.reshape(len(array), -1) for array in arrays])

    def outcome(row: np.ndarray) -> Iterator[tuple[str, Any]]:
        parts = np.split(row, np.cumsum([math.prod(array.shape[1:]) for array in arrays])[:-1])
        for name, each, array, part in zip(names, given, arrays, parts, strict=True):
            labels = column_names(each)
            yield name, dict(zip(labels, part, strict=True)) if labels else part.reshape(array.shape[1:])

    for extreme in (cells.min(axis=0), cells.max(axis=0)):  # a parameter may be declared to have a sign
        parameters.read([*outcome(extreme)])
    # Reading the columns' numbers as one outcome tells which column each entry takes.
    source = replace(parameters, signs=None).read([*outcome(np.arange(cells.shape[1], dtype=float))])
    assert source is not None
    if missing := parameters.missing(source):
        raise ModelError(
            f"no values are given for {', '.join(missing[:5])}: every random parameter needs them"
        )
    entries = cells[:, np.nan_to_num(source).astype(int)]
    derived = [parameters.derived.at({parameters.stand_in: entries})] if parameters.derived.size else []
    return np.hstack([entries[:, parameters.direct], *derived]), rows
