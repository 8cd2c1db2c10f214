"""Sorting the rows and columns of a Pyomo model into two stages."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo import core
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData
from scipy import sparse

from distributions import Joint, ModelError, ModelWarning
from wbda_sto.formats.pyomo.components import first_stage_variables, random_scalars
from wbda_sto.formats.pyomo.forms import ONE, Form, FormReader, constant, difference, is_number
from wbda_sto.model import Placement, Problem
from wbda_sto.model.extend import extend_names

# Any other kind of active component could restrict the model in a way that we would lose.
_UNDERSTOOD = {
    core.Block, core.BuildAction, core.BuildCheck, core.Constraint, core.Expression, core.ExternalFunction,
    core.Objective, core.Param, core.RangeSet, core.Set, core.SetOf, core.Suffix, core.Var,
}  # fmt: skip


@dataclass(frozen=True)
class _Row:
    """`form` (sense) 0."""

    name: str
    form: Form
    sense: str


@dataclass(frozen=True)
class _Column:
    name: str
    lower: float
    upper: float


def translate(model: Any, first_stage: Any, random: Any, relax: bool) -> Problem:
    _check_model(model)
    laws, groups = random_scalars(model, random)
    reader = FormReader(laws)
    first = [reader.variable_number(variable) for variable in first_stage_variables(model, first_stage)]
    objective = _objective(model)
    cost = _finite(reader.read(objective.expr, f"objective {objective.name}"), objective.name, reader)
    constraints = model.component_data_objects(core.Constraint, active=True)
    rows = [row for constraint in constraints for row in _constraint_rows(constraint, reader)]
    if not relax:
        _check_continuous(reader.variables)
    declared = {id(variable): i for i, variable in enumerate(model.component_data_objects(core.Var))}
    second = list(range(len(first), len(reader.variables)))
    second.sort(key=lambda j: declared.get(id(reader.variables[j]), len(declared)))
    columns = {j: _column(j, reader, rows) for j in first + second}
    cost = _defer_random_costs(cost, len(first), columns, rows)
    for name, slots in groups.items():
        if slots <= reader.unused:
            message = (
                f"{name} is given a law, but no active constraint, bound or objective depends on it: "
                "value() and the initialisers of other Params copy only its number"
            )
            warnings.warn(message, ModelWarning, stacklevel=3)
    maximize = objective.sense == core.maximize
    title = "" if model.name == "unknown" else model.name  # Pyomo's default
    return _assemble(cost, len(first), columns, rows, reader).replace(maximize=maximize, name=title)


def _check_model(model: Any) -> None:
    if not isinstance(model, BlockData):
        raise ModelError(f"the model is a {type(model).__name__}, but must be a Pyomo ConcreteModel")
    if not model.is_constructed():
        raise ModelError("the model is abstract: pass model.create_instance(data)")
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD:
        if kind.__name__ not in ("Port", "BooleanVar"):  # harmless without an Arc or a logical constraint
            for component in model.component_data_objects(kind, active=True):
                raise ModelError(
                    f"{component.name} is a {kind.__name__}, which a linear program cannot hold: "
                    "transform it to linear constraints, or deactivate it"
                )


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(core.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise ModelError(f"the model must have exactly one active objective, but has {names}")
    return objectives[0]


def _check_continuous(variables: list[Any]) -> None:
    names = [variable.name for variable in variables if not variable.fixed and not variable.is_continuous()]
    if names:
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        raise ModelError(
            f"integer variables are not supported ({', '.join(names[:5])}{more}): "
            "pass relax=True to solve the linear relaxation"
        )


def _finite(form: Form, where: str, reader: FormReader) -> Form:
    for (j, _), factor in form.items():
        if not math.isfinite(factor):
            what = "the constant term" if j == ONE else f"the coefficient of {reader.variables[j].name}"
            raise ModelError(f"{what} in {where} is not finite: look for a NaN or an infinity in its Params")
    return form


def _constraint_rows(constraint: Any, reader: FormReader) -> Iterator[_Row]:
    name, relation = constraint.name, constraint.expr
    # Pyomo's own orientation, so that duals have the sign that its users expect.
    parts = relation.args if len(relation.args) == 3 else constraint.to_bounded_expression()
    lower, body, upper = (None if part is None else reader.read(part, f"constraint {name}") for part in parts)
    assert body is not None
    sides = {"==": upper} if isinstance(relation, nodes.EqualityExpression) else {">=": lower, "<=": upper}
    unlimited = {">=": {(ONE, ONE): -math.inf}, "<=": {(ONE, ONE): math.inf}}
    limits = {
        sense: side for sense, side in sides.items() if side is not None and side != unlimited.get(sense)
    }
    for sense, side in limits.items():
        suffix = "" if len(limits) == 1 else ".lower" if sense == ">=" else ".upper"
        form = _finite(difference(body, side), name, reader)
        if is_number(form) and math.isclose(constant(body), constant(side), abs_tol=1e-12):
            form = {}  # rounding must not make a row of fixed variables infeasible
        yield _Row(name + suffix, form, sense)


def _column(j: int, reader: FormReader, rows: list[_Row]) -> _Column:
    """Variable j with its fixed bounds. Random bounds are added to `rows`."""
    variable = reader.variables[j]
    name = variable.name
    if variable.fixed:
        fixed = constant(reader.read(variable, "first_stage"))
        return _Column(name, fixed, fixed)
    limits = {"lower": [-math.inf], "upper": [math.inf]}
    for side, sense, tightest in (("lower", ">=", nodes.MaxExpression), ("upper", "<=", nodes.MinExpression)):
        bound = getattr(variable, side)
        for part in bound.args if isinstance(bound, tightest) else [] if bound is None else [bound]:
            form = reader.read(part, f"the {side} bound of {name}")
            if is_number(form):
                limits[side].append(constant(form))
            else:
                row = _finite(difference({(j, ONE): 1.0}, form), f"the {side} bound of {name}", reader)
                rows.append(_Row(f"{name}.{side}", row, sense))
    return _Column(name, np.max(limits["lower"]), np.min(limits["upper"]))


def _defer_random_costs(cost: Form, n: int, columns: dict[int, _Column], rows: list[_Row]) -> Form:
    """Move random terms that lack a recourse variable to new ones: copies of x, and one fixed at 1.

    Their means would give the same expected cost, but not the same distribution, and so not the same CVaR.
    """
    stand_ins: dict[int, int] = {}
    for j in sorted({j for j, scalar in cost if j < n and scalar != ONE}):
        new = stand_ins[j] = len(columns)
        if j == ONE:
            columns[new] = _Column("constant", 1.0, 1.0)
        else:
            columns[new] = _Column(f"copy[{columns[j].name}]", -math.inf, math.inf)
            rows.append(_Row(columns[new].name, {(new, ONE): 1.0, (j, ONE): -1.0}, "=="))
    if len(columns) == n:  # a Problem needs a recourse variable
        columns[n] = _Column("constant", 1.0, 1.0)
    return {(j if i == ONE else stand_ins.get(j, j), i): factor for (j, i), factor in cost.items()}


def _assemble(
    cost: Form, n: int, columns: dict[int, _Column], rows: list[_Row], reader: FormReader
) -> Problem:
    """The first n of `columns` are the first stage."""
    first: list[_Row] = []
    second: list[_Row] = []
    for row in rows:
        (first if all(j < n and scalar == ONE for j, scalar in row.form) else second).append(row)
    if not second:
        raise ModelError(
            "no constraint holds a recourse variable or a random Param: check first_stage and random"
        )
    # One table [x, y, constant] for the objective, the first-stage rows and the second-stage rows.
    place = {j: i for i, j in enumerate([*columns, ONE])}
    forms = [cost, *(row.form for row in first + second)]
    terms = [(i, place[j], k, factor) for i, form in enumerate(forms) for (j, k), factor in form.items()]
    i, j, scalar = np.array([term[:3] for term in terms], dtype=int).reshape(-1, 3).T
    factor, fixed = np.array([term[3] for term in terms]), scalar == ONE
    table = sparse.csr_array((factor[fixed], (i[fixed], j[fixed])), shape=(len(forms), len(place)))
    costs, rhs, m = table[[0]].toarray()[0], 0.0 - table[:, [-1]].toarray()[:, 0], 1 + len(first)
    names, bounds = [c.name for c in columns.values()], [(c.lower, c.upper) for c in columns.values()]
    problem = Problem(
        c=costs[:n],
        p=costs[n:-1],
        offset=costs[-1],
        A=table[1:m, :n],
        b=rhs[1:m],
        T=table[m:, :n],
        W=table[m:, n:-1],
        h=rhs[m:],
        first_rows=[row.sense for row in first],
        second_rows=[row.sense for row in second],
        x_bounds=bounds[:n],
        y_bounds=bounds[n:],
        x_names=names[:n],
        y_names=extend_names([], names[n:]),
        first_row_names=extend_names([], (row.name for row in first)),
        second_row_names=extend_names([], (row.name for row in second)),
    )
    i, j, factor = i[~fixed], j[~fixed], factor[~fixed]
    used, source = np.unique(scalar[~fixed], return_inverse=True)
    part = np.select([i == 0, j == place[ONE], j < n], ["p", "h", "T"], "W")
    column = np.select([part == "h", part == "T"], [0, j], j - n)
    return problem.replace(
        joint=Joint([reader.scalars[k] for k in used], [reader.labels[k] for k in used]),
        placement=Placement.build(
            part, np.maximum(i - m, 0), column, source, np.where(part == "h", -factor, factor)
        ),
    )
