"""The sections of an MPS file as a `NamedProgram`."""

import math
from itertools import chain

import numpy as np

from distributions import ModelError
from wbda_sto.formats.mps.parser import MpsModel
from wbda_sto.formats.mps.sense import Sense
from wbda_sto.formats.program import (
    NO_TERMS,
    OBJECTIVE,
    ONE,
    NamedProgram,
    Terms,
    constant_terms,
    hessian_products,
)

_SENSES = {"L": "<=", "G": ">=", "E": "=="}


def named_program(model: MpsModel, added: Terms = NO_TERMS, range_ending: str = "") -> NamedProgram:
    """The model, with terms `added` to its rows. N rows other than the objective are left out.

    The other limit of each range is one more row, after all the rest, with `range_ending` after its name.
    """
    stated, rhs = model.rows.names, _dense(model.rhs, len(model.row_types), 0.0)
    if math.isinf(rhs[model.objective]):
        raise ModelError("the objective's constant is infinite")
    senses = {i: _SENSES[kind] for i, kind in enumerate(model.row_types) if kind != "N"}
    other_limits: dict[int, float] = {}
    for i, width in model.ranges.items():
        if math.isinf(rhs[i]):
            raise ModelError(f"row {stated[i]} has a range, but an infinite right-hand side")
        upward = senses[i] == ">=" or (senses[i] == "==" and width > 0)
        senses[i] = "==" if width == 0 else ">=" if upward else "<="
        if 0 < abs(width) < math.inf:
            other_limits[i] = rhs[i] + (abs(width) if upward else -abs(width))
    rows, ranged = list(senses), list(other_limits)
    names = [stated[i] for i in rows] + [stated[i] + range_ending for i in ranged]
    row_senses = [*senses.values(), *("<=" if senses[i] == ">=" else ">=" for i in ranged)]
    entries = Terms.join(_coefficients(model), added)
    constant = Terms.of(OBJECTIVE, ONE, ONE, -rhs[model.objective])
    cost = Terms.join(entries.in_rows([model.objective], start=OBJECTIVE), constant)
    sign = -1.0 if model.sense in (Sense.NEGATED_BY_GAMS, Sense.NEGATED_BY_PULP) else 1.0
    n = len(model.columns.names)
    i, j = np.array(list(model.quadratic)).reshape(-1, 2).T
    hessian = Terms.of(i, j, ONE, sign * np.array(list(model.quadratic.values())))
    return NamedProgram(
        name=model.name,
        maximize=model.sense is not Sense.MINIMISE,
        columns=model.columns.names,
        lower=_dense(model.lower, n, 0.0),
        upper=_dense(model.upper, n, np.inf),
        integer=np.isin(np.arange(n), list(model.integers)),
        rows=names,
        senses=row_senses,
        terms=Terms.join(
            cost._replace(factor=sign * cost.factor),
            entries.in_rows(rows),
            entries.in_rows(ranged, start=len(rows)),
            constant_terms(names, row_senses, np.append(rhs[rows], list(other_limits.values()))),
        ),
        products=hessian_products(hessian),
    )


def _coefficients(model: MpsModel) -> Terms:
    """The entries of COLUMNS that are not 0."""
    row = np.fromiter(chain.from_iterable(model.entries), np.int64)
    column = np.repeat(np.arange(len(model.entries)), list(map(len, model.entries)))
    factor = np.fromiter(chain.from_iterable(map(dict.values, model.entries)), float)
    return Terms.of(row, column, ONE, factor).where(factor != 0)


def _dense(values: dict[int, float], count: int, default: float) -> np.ndarray:
    array = np.full(count, default)
    array[list(values)] = list(values.values())
    return array
