"""Pyomo expressions as forms.

Pyomo's own linear representations evaluate Params or branch on their present values, which would freeze
the random data.
"""

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types, native_types
from pyomo.core import expr as nodes
from pyomo.core import value

from distributions import ModelError
from wbda_sto.formats.program import ONE
from wbda_sto.formats.pyomo.assignment import RandomParams
from wbda_sto.formats.pyomo.components import slot_of
from wbda_sto.formats.pyomo.forms import (
    UNIT,
    Form,
    constant,
    difference,
    has_products,
    has_variables,
    is_number,
    number,
    scaled,
    total,
    without_zeros,
)
from wbda_sto.formats.pyomo.scalars import Scalars, operation_of, text_of

_DEEPEST = 60  # levels of recursion. Below them Pyomo's visitor takes over: it is slower, but has no limit
_SUMS = {nodes.LinearExpression, nodes.SumExpression, nodes.NPV_SumExpression}
_PRODUCTS = {nodes.MonomialTermExpression, nodes.ProductExpression, nodes.NPV_ProductExpression}
_QUOTIENTS = {nodes.DivisionExpression, nodes.NPV_DivisionExpression}
_NEGATIONS = {nodes.NegationExpression, nodes.NPV_NegationExpression}


class FormReader:
    """Reads the expressions of one model, collecting its free `variables` and random `scalars`."""

    def __init__(self, params: RandomParams | None = None) -> None:
        self.variables: list[Any] = []
        self.scalars = Scalars(params or RandomParams())
        self.unused = set(self.scalars.slots)
        self._numbers: dict[int, int] = {}
        # By identity: the key of each free variable and random Param, and the form of other components.
        self._keys: dict[int, tuple[int, int]] = {}
        self._named: dict[int, Form] = {}
        self.pairs: dict[tuple[int, int], int] = {}  # the number of each product of two variables
        self._in_objective = False

    def read(self, expression: Any, where: str) -> Form:
        try:
            return self.form(expression)
        except ModelError as error:
            raise ModelError(f"{where}: {error}") from None

    def cost(self, expression: Any, where: str) -> Form:
        """Only this form may hold products of variables."""
        self._in_objective, known = True, len(self._named)
        try:
            return self.read(expression, where)
        finally:
            self._in_objective = False
            for key in list(islice(reversed(self._named), len(self._named) - known)) if self.pairs else ():
                if has_products(self._named[key]):  # a constraint must not get it from here
                    del self._named[key]

    def form(self, expression: Any, depth: int = 0) -> Form:
        """A new form, which the caller may change."""
        form: Form = {}
        self._add(form, expression.args if type(expression) in _SUMS else (expression,), 1.0, depth)
        return without_zeros(form)

    def variable_number(self, variable: Any) -> int:
        """A named expression that is given a number is read as a variable from then on."""
        j = self._numbers.setdefault(id(variable), len(self.variables))
        if j == len(self.variables):
            self.variables.append(variable)
            if not getattr(variable, "fixed", False):
                self._keys[id(variable)] = j, ONE
        return j

    def _add(self, form: Form, terms: Iterable[Any], by: float, depth: int) -> None:
        """form += by × terms. Nearly all the time goes here, so the usual terms make no form of their own."""
        keys = self._keys
        for term in terms:
            kind, factor = type(term), by
            if kind in _PRODUCTS:
                left, right = term.args
                if amount := left if type(left) in native_numeric_types else self._known_value(left):
                    term, kind, factor = right, type(right), by * float(amount)
            elif kind in _QUOTIENTS:
                left, right = term.args
                if amount := right if type(right) in native_numeric_types else self._known_value(right):
                    term, kind, factor = left, type(left), by / float(amount)
            if key := keys.get(id(term)):
                form[key] = form.get(key, 0.0) + factor
            elif kind in native_numeric_types:
                if term:
                    form[UNIT] = form.get(UNIT, 0.0) + factor * float(term)
            elif kind in _SUMS and depth < _DEEPEST:
                self._add(form, term.args, factor, depth + 1)
            elif kind in _NEGATIONS and depth < _DEEPEST:
                self._add(form, term.args, -factor, depth + 1)
            else:
                for key, amount in self._other(term, depth + 1).items():
                    form[key] = form.get(key, 0.0) + factor * amount

    def _known_value(self, node: Any) -> float:
        """The value of a component that has been read and is a number; otherwise 0."""
        form = self._named.get(id(node))
        return form.get(UNIT, 0.0) if form and len(form) == 1 else 0.0

    def _other(self, node: Any, depth: int) -> Form:
        if (form := self._without_descent(node, depth)) is not None:
            return form
        if depth < _DEEPEST:
            return self._leave(node, [self._other(argument, depth + 1) for argument in node.args])

        def enter(child: Any) -> tuple[bool, Form | None]:
            form = self._without_descent(child, depth)
            return form is None, form

        return nodes.StreamBasedExpressionVisitor(
            beforeChild=lambda _, child, __: enter(child), exitNode=self._leave
        ).walk_expression(node)

    def _without_descent(self, node: Any, depth: int) -> Form | None:
        if key := self._keys.get(id(node)):
            return {key: 1.0}
        if (form := self._named.get(id(node))) is not None:
            return form
        if type(node) in native_types or not node.is_expression_type():
            return self._leaf(node)
        if type(node) in _SUMS and depth < _DEEPEST:
            return self.form(node, depth + 1)
        if isinstance(node, nodes.Expr_ifExpression):
            condition = self._other(node.args[0], depth + 1)
            if is_number(condition):  # the other branch may not even be defined
                return self._other(node.args[1 if condition else 2], depth + 1)
        return None

    def _leaf(self, leaf: Any) -> Form:
        if type(leaf) in native_numeric_types:
            return number(float(leaf))
        is_component = type(leaf) not in native_types and leaf.is_component_type()
        if is_component and leaf.is_variable_type() and not leaf.fixed:
            return {(self.variable_number(leaf), ONE): 1.0}
        if (
            is_component
            and self.unused
            and leaf.is_parameter_type()
            and (slot := slot_of(leaf)) in self.unused
        ):
            self.unused.remove(slot)
            key = self._keys[id(leaf)] = ONE, self.scalars.slots[slot]
            return {key: 1.0}
        try:
            form = number(float(value(leaf, exception=False)))
        except (TypeError, ValueError):
            raise ModelError(f"{leaf} has no numerical value: give it one") from None
        if is_component:
            self._named[id(leaf)] = form
        return form

    def _leave(self, node: Any, arguments: list[Form]) -> Form:
        if node.is_named_expression_type():
            self._named[id(node)] = arguments[0]
            return arguments[0]
        if isinstance(node, nodes.SumExpression):
            return total(arguments)
        if isinstance(node, nodes.NegationExpression):
            return scaled(arguments[0], -1.0)
        if isinstance(node, nodes.ProductExpression):
            return self._product(node, *arguments)
        if isinstance(node, nodes.DivisionExpression):
            if arguments[1] and is_number(arguments[1]):
                return scaled(arguments[0], 1 / constant(arguments[1]))
            return self._product(node, arguments[0], self._reciprocal(node, arguments[1]))
        if all(map(is_number, arguments)):
            return self._evaluate(node, arguments)
        if isinstance(node, nodes.PowExpression) and arguments[1] in (number(0.0), number(1.0)):
            return arguments[0] if arguments[1] else number(1.0)
        if (
            isinstance(node, nodes.PowExpression)
            and arguments[1] == number(2.0)
            and has_variables(arguments[0])
        ):
            return self._product(node, arguments[0], arguments[0])
        if isinstance(node, nodes.Expr_ifExpression):
            if has_variables(arguments[0]):
                raise self._nonlinear(node)
            condition, then, otherwise = arguments
            return total([otherwise, self._product(node, condition, difference(then, otherwise))])
        if any(map(has_variables, arguments)):
            raise self._nonlinear(node)
        return self.scalars.derive(node, operation_of(node), *arguments)

    def _evaluate(self, node: Any, arguments: list[Form]) -> Form:
        try:
            return number(float(value(node.create_node_with_local_data(tuple(map(constant, arguments))))))
        except (ArithmeticError, TypeError, ValueError) as error:
            raise ModelError(f"{text_of(node)} cannot be evaluated: {error}") from None

    def _reciprocal(self, node: Any, form: Form) -> Form:
        if has_variables(form):
            raise self._nonlinear(node)
        if not form:
            raise ModelError(f"{text_of(node)} divides by zero")
        return self.scalars.derive(node, np.reciprocal, form)

    def _product(self, node: Any, left: Form, right: Form) -> Form:
        if has_variables(left) or is_number(right):
            left, right = right, left
        if has_variables(left):
            return self._quadratic(node, left, right)
        if is_number(left):
            return scaled(right, constant(left))
        products = []
        for (variable, scalar), factor in right.items():
            unit = {(ONE, scalar): 1.0}
            coefficient = left if scalar == ONE else self.scalars.derive(node, np.multiply, left, unit)
            products.append({(variable, key[1]): factor * amount for key, amount in coefficient.items()})
        return total(products)

    def _quadratic(self, node: Any, left: Form, right: Form) -> Form:
        if not self._in_objective or has_products(left) or has_products(right):
            raise self._nonlinear(node)
        form: Form = {}
        for (i, scalar), factor in left.items():
            partial = right if scalar == ONE else self._product(node, {(ONE, scalar): 1.0}, right)
            for (j, other), amount in partial.items():
                low, high = sorted((i, j))
                both = high if low == ONE else self.pairs.setdefault((low, high), ONE - 1 - len(self.pairs))
                form[both, other] = form.get((both, other), 0.0) + factor * amount
        return without_zeros(form)

    def _nonlinear(self, node: Any) -> ModelError:
        kind = "linear or quadratic" if self._in_objective else "linear"
        return ModelError(f"{text_of(node)} is not {kind} in the variables: linearise it, or fix a variable")
