"""The rows and columns of a Pyomo model, as arrays."""

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
from pyomo import core
from pyomo.core import expr as nodes

from distributions import ModelError
from wbda_sto.formats.program import NO_LIMIT, OBJECTIVE, ONE, NamedProgram, Terms
from wbda_sto.formats.pyomo.assignment import RandomParams
from wbda_sto.formats.pyomo.forms import UNIT, Form, constant, difference, is_number
from wbda_sto.formats.pyomo.names import ComponentNames
from wbda_sto.formats.pyomo.reader import FormReader
from wbda_sto.report.display import first_few

_PLAIN = {int, float}
_SIDES = {"lower": (">=", nodes.MaxExpression, -math.inf), "upper": ("<=", nodes.MinExpression, math.inf)}


def only_objective(block: Any) -> Any:
    objectives = list(block.component_data_objects(core.Objective, active=True))
    if len(objectives) != 1:
        names = first_few(objective.name for objective in objectives) or "none"
        raise ModelError(f"the model must have exactly one active objective, but has {names}")
    return objectives[0]


class ProgramBuilder:
    """Collects an objective and rows. Its columns are `variables`, and then any others that it meets."""

    def __init__(
        self, names: ComponentNames, variables: Iterable[Any], params: RandomParams | None = None
    ) -> None:
        self.names, self.reader = names, FormReader(params)
        for variable in variables:
            self.reader.variable_number(variable)
        self.objective: Any = None
        self.cost: Form = {}
        self._rows: list[str] = []
        self._senses: list[str] = []
        self._forms: list[Form] = []

    def add_model(self, model: Any) -> None:
        self.objective = only_objective(model)
        self.cost = self.reader.cost(self.objective.expr, f"objective {self.objective.name}")
        for constraint in model.component_data_objects(core.Constraint, active=True):
            self.add_constraint(constraint)

    def add_constraint(self, constraint: Any, name: str | None = None) -> None:
        name, relation = name or self.names.of(constraint), constraint.expr
        # Pyomo's own orientation, so that duals have the sign that its users expect.
        lower, body, upper = relation.args if relation.nargs() == 3 else constraint.to_bounded_expression()
        try:
            form = self.reader.form(body)
            if isinstance(relation, nodes.EqualityExpression):
                self._add(name, "==", self._less(form, upper, "=="))
            elif lower is None or upper is None:
                sense, side = ("<=", upper) if lower is None else (">=", lower)
                if side is not None:
                    self._add(name, sense, self._less(form, side, sense))
            else:
                self._add_range(name, self._less(dict(form), lower, ">="), self._less(form, upper, "<="))
        except ModelError as error:
            raise ModelError(f"constraint {name}: {error}") from None

    def program(self, model: Any) -> NamedProgram:
        """Random bounds become rows."""
        columns = list(map(self.names.of, self.reader.variables))
        bounds = [self._bounds(j, name) for j, name in enumerate(columns)]
        lower, upper = np.fromiter(chain.from_iterable(bounds), float).reshape(-1, 2).T
        forms = [self.cost, *self._forms]
        keys = np.fromiter(chain.from_iterable(chain.from_iterable(forms)), np.int64).reshape(-1, 2)
        terms = Terms(
            np.repeat(np.arange(OBJECTIVE, len(self._forms)), list(map(len, forms))),
            keys[:, 0],
            keys[:, 1],
            np.fromiter(chain.from_iterable(map(dict.values, forms)), float),
        )
        products = terms.where(terms.column < ONE)
        pairs = np.array(list(self.reader.pairs), dtype=np.int64).reshape(-1, 2)[ONE - 1 - products.column]
        # A fixed variable is a constant, whatever its domain.
        integer = [not variable.fixed and not variable.is_continuous() for variable in self.reader.variables]
        program = NamedProgram(
            name="" if model.name == "unknown" else model.name,  # Pyomo's default
            maximize=self.objective.sense == core.maximize,
            columns=columns,
            lower=lower,
            upper=upper,
            integer=np.array(integer, dtype=bool),
            rows=self._rows,
            senses=self._senses,
            terms=terms.where(terms.column >= ONE),
            products=products._replace(row=pairs[:, 0], column=pairs[:, 1]),
        )
        program.check_finite(self.objective.name)
        return program

    def irregular(self, program: NamedProgram) -> list[int]:
        """The columns whose domain is neither an interval nor the whole numbers in one."""
        return [
            j for j in np.flatnonzero(program.integer).tolist() if not self.reader.variables[j].is_integer()
        ]

    def _add(self, name: str, sense: str, form: Form) -> None:
        self._rows.append(name)
        self._senses.append(sense)
        self._forms.append(form)

    def _add_range(self, name: str, above: Form, below: Form) -> None:
        if constant(below) == NO_LIMIT["<="]:
            self._add(name, ">=", above)
        elif constant(above) == NO_LIMIT[">="]:
            self._add(name, "<=", below)
        else:
            self._add(f"{name}.lower", ">=", above)
            self._add(f"{name}.upper", "<=", below)

    def _less(self, form: Form, side: Any, sense: str) -> Form:
        """form − side. Overwrites `form`."""
        if type(side) not in _PLAIN:
            side = self.reader.form(side)
            if not is_number(side):
                return difference(form, side)
            side = constant(side)
        if -side == NO_LIMIT.get(sense):  # whatever the body holds
            return {key: factor for key, factor in form.items() if math.isfinite(factor)} | {UNIT: -side}
        own = form.pop(UNIT, 0.0)
        # Rounding must not make a row of fixed variables infeasible.
        if own != side and (form or not math.isclose(own, side, abs_tol=1e-12)):
            form[UNIT] = own - side
        return form

    def _bounds(self, j: int, name: str) -> tuple[float, float]:
        variable = self.reader.variables[j]
        if variable.fixed:
            fixed = constant(self.reader.read(variable, f"the fixed variable {name}"))
            return fixed, fixed
        return self._bound(j, name, variable.lower, "lower"), self._bound(j, name, variable.upper, "upper")

    def _bound(self, j: int, name: str, bound: Any, side: str) -> float:
        if type(bound) in _PLAIN:
            return bound
        sense, tightest, limit = _SIDES[side]
        for part in () if bound is None else bound.args if isinstance(bound, tightest) else (bound,):
            if type(part) not in _PLAIN:
                form = self.reader.read(part, f"the {side} bound of {name}")
                if not is_number(form):
                    self._add(f"{name}.{side}", sense, difference({(j, ONE): 1.0}, form))
                    continue
                part = constant(form)
            if part != part or (part > limit if side == "lower" else part < limit):  # NaN is refused later
                limit = part
        return limit
