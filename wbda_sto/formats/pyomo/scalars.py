"""The random scalars of a model: the entries of its Params, and the functions of them that it uses."""

import operator
import textwrap
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from pyomo.core import expr as nodes

from distributions import Empirical, Joint, ModelError, Random
from wbda_sto.formats.program import ONE
from wbda_sto.formats.pyomo.assignment import RandomParams
from wbda_sto.formats.pyomo.forms import Form
from wbda_sto.model.parameters import ParameterJoint, Parameters

_Step = tuple[Callable[..., Any], tuple[Form, ...]]  # a function, and its arguments

_NUMPY_NAMES = {name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")}
_LESS = {True: np.less, False: np.less_equal}


class Scalars:
    """`slots` numbers the entries of Params, which come first."""

    def __init__(self, params: RandomParams) -> None:
        self._params = params
        self.slots = {slot: i for i, slot in enumerate(params.laws)}
        self._labels = [label for label, _ in params.laws.values()]
        self._variables = [scalar for _, scalar in params.laws.values()]
        self._derived: dict[Any, int] = {}
        self._steps: dict[int, _Step] = {}

    def joint(self, used: np.ndarray) -> Joint:
        """The law of the scalars numbered `used`, which can also be computed from values of the Params."""
        variables, labels = [self._variables[k] for k in used], [self._labels[k] for k in used]
        if not self.slots:
            return Joint(variables, labels)
        count = len(self.slots)
        stand_in = Random(Empirical(np.zeros((1, count))))
        steps = self._steps_behind(used)
        # Products of two entries are the usual step, and may be very many. One operation makes them all.
        pairs = {
            k: pair for k, step in steps.items() if (pair := _plain_product(*step)) and max(pair) < count
        }
        twins: dict[int, Random] = {}
        if pairs:
            left, right = np.array(list(pairs.values())).T
            twins = dict(zip(pairs, stand_in[left] * stand_in[right], strict=True))
        needed = set(used[used < count].tolist())
        for k, (operation, arguments) in steps.items():
            entries = {i for form in arguments for _, i in form if 0 <= i < count}
            needed |= entries
            if k not in pairs:
                twins |= {i: stand_in[i] for i in entries if i not in twins}
                twins[k] = operation(*(_coefficient(form, twins) for form in arguments))
        derived = used[used >= count].tolist()
        parameters = Parameters(
            names=tuple(self._labels[:count]),
            indexed=self._params.indexed(),
            needed=np.array(sorted(needed), dtype=int),
            stand_in=stand_in,
            derived=Joint([twins[k] for k in derived], [self._labels[k] for k in derived]),
            direct=used[used < count],
        )
        return ParameterJoint(variables, labels, parameters)

    def _steps_behind(self, used: np.ndarray) -> dict[int, _Step]:
        """The derived scalars that `used` depend on, each after its arguments."""
        wanted = set(used.tolist())
        for k, (_, arguments) in reversed(self._steps.items()):
            if k in wanted:
                wanted.update(i for form in arguments for _, i in form)
        return {k: step for k, step in self._steps.items() if k in wanted}

    def derive(self, node: Any, operation: Callable[..., Any], *arguments: Form) -> Form:
        """A new scalar that is a function of others. Equal functions of equal arguments share one."""
        key = (operation, *(frozenset(form.items()) for form in arguments))
        if key not in self._derived:
            self._derived[key] = len(self._variables)
            self._steps[len(self._variables)] = operation, arguments
            self._variables.append(operation(*(_coefficient(form, self._variables) for form in arguments)))
            pair = _plain_product(operation, arguments)  # Pyomo is slow to print
            self._labels.append(text_of("*".join(self._labels[i] for i in pair) if pair else node))
        return {(ONE, self._derived[key]): 1.0}


def _plain_product(operation: Callable[..., Any], arguments: tuple[Form, ...]) -> list[int]:
    """The two scalars of a step that only multiplies them; otherwise none."""
    found = [
        i for form in arguments for (_, i), factor in form.items() if len(form) == factor == 1 and i != ONE
    ]
    return found if operation is np.multiply and len(found) == 2 else []


def _coefficient(form: Form, scalars: list[Random] | dict[int, Random]) -> Any:
    """Each operation on a Random is a step for every sample, so none adds 0 or multiplies by 1."""
    parts = [f if i == ONE else scalars[i] if f == 1 else f * scalars[i] for (_, i), f in form.items()]
    return reduce(operator.add, parts) if parts else 0.0


def operation_of(node: Any) -> Callable[..., Any]:
    """What `node` does, for arguments of which at least one is a Random. Truth is 1 and falsehood 0."""
    if isinstance(node, nodes.PowExpression):
        return np.power
    if isinstance(node, nodes.UnaryFunctionExpression):
        return getattr(np, _NUMPY_NAMES.get(node.getname(), node.getname()))
    if isinstance(node, nodes.EqualityExpression):
        return np.equal
    if isinstance(node, nodes.InequalityExpression):
        return _LESS[node.strict]
    if isinstance(node, nodes.RangedExpression):
        return lambda a, b, c: _LESS[node.strict[0]](a, b) * _LESS[node.strict[1]](b, c)
    if isinstance(node, nodes.MaxExpression | nodes.MinExpression):
        extreme = np.maximum if isinstance(node, nodes.MaxExpression) else np.minimum
        return lambda *arguments: reduce(extreme, arguments)
    raise ModelError(f"{text_of(node)} cannot take random data: make it a Param, and use Random(law).map")


def text_of(node: Any) -> str:
    text = str(node)
    return text if len(text) <= 120 else textwrap.shorten(text, 120, placeholder=" ...")
