"""The Variables and Parameters of a problem: their names, and finding those that the user means."""

import reprlib
from collections import Counter
from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.perspective import PerspectiveAtom

from distributions import ModelError
from wbda_sto.model.leaves import unique_name


class Inventory:
    """`variables` and `parameters` are in the order of their creation. `names` has one for each, by id."""

    def __init__(self, problem: Any) -> None:
        if not isinstance(problem, cp.Problem):
            raise ModelError(f"from_cvxpy needs a cvxpy.Problem, not {type(problem).__name__}")
        self.variables = sorted(problem.variables(), key=lambda leaf: leaf.id)
        self.parameters = sorted(_parameters(problem), key=lambda leaf: leaf.id)
        self.names = _names(self.variables) | _names(self.parameters)
        for leaf in self.variables + self.parameters:
            if leaf.is_complex():
                raise ModelError(f"{leaf.name()} is complex: write its real and imaginary parts separately")
        for variable in self.variables:
            _check_linear(variable)

    def find(self, given: Any, kind: Any, where: str) -> list[Any]:
        """The leaves of this `kind` in `given`: one, its name, or a collection of these."""
        if isinstance(given, kind):
            if given.id not in self.names:
                advice = ": .value copies only its number" if kind is cp.Parameter else ""
                raise ModelError(
                    f"{where} has the {kind.__name__} {given.name()}, which is in neither the objective nor "
                    f"a constraint{advice}"
                )
            return [given]
        if isinstance(given, str):
            among = self.variables if kind is cp.Variable else self.parameters
            found = [leaf for leaf in among if leaf.name() == given]
            if not found:
                names = reprlib.repr([leaf.name() for leaf in among])
                raise ModelError(f"{where} has {given!r}, but the {kind.__name__}s are {names}")
            return found
        if isinstance(given, cp.Expression):
            raise ModelError(
                f"{where} has {brief(given)}, which is not a whole {kind.__name__}. Make one for each part "
                "that is to be treated differently, and join them with hstack"
            )
        if not isinstance(given, Iterable):
            raise ModelError(f"{where} has {reprlib.repr(given)}, which is not a {kind.__name__} or a name")
        return [leaf for item in given for leaf in self.find(item, kind, where)]


def fixed_value(parameter: Any) -> Any:
    """The value of a Parameter that is not random, sparse if it is declared so."""
    try:
        value = parameter.value_sparse if parameter.attributes["sparsity"] else parameter.value
    except (TypeError, ValueError) as error:  # from a callback
        raise ModelError(f"the value of the Parameter {parameter.name()} cannot be had: {error}") from None
    if value is None:
        raise ModelError(f"the Parameter {parameter.name()} has neither a value nor a law: give it one")
    return value


def dense(value: Any) -> np.ndarray:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, dtype=float)


def declared_range(leaf: Any, bounds: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The limits of each entry, in C order, from a leaf's sign and from numerical `bounds`."""
    lower, upper = (np.broadcast_to(dense(bound), leaf.shape).ravel() for bound in bounds)
    declared, boolean = leaf.attributes, flagged(leaf, "boolean")
    lower = np.where(boolean | bool(declared["nonneg"] or declared["pos"]), np.maximum(lower, 0.0), lower)
    upper = np.minimum(upper, 0.0) if leaf.is_nonpos() else upper
    return lower, np.where(boolean, np.minimum(upper, 1.0), upper)


def flagged(leaf: Any, attribute: str) -> np.ndarray:
    """Which entries, in C order, are "integer" or "boolean"."""
    flags, indices = np.zeros(leaf.size, dtype=bool), getattr(leaf, f"{attribute}_idx")
    if indices:
        try:
            # CVXPY's own reading: a list holds coordinates, and a tuple holds the indices along each axis.
            flags[np.ravel_multi_index(leaf._discrete_numpy_index(indices), leaf.shape or (1,))] = True
        except (TypeError, ValueError):
            raise ModelError(
                f"the {attribute} entries of {leaf.name()} must be a list of coordinates within its shape "
                f"{leaf.shape}, such as {[(0,) * max(leaf.ndim, 1)]}, but are {reprlib.repr(indices)}"
            ) from None
    return flags


def declared_sign(leaf: Any) -> int:
    """1, -1, or 0 for none."""
    return int(leaf.is_nonneg()) or -int(leaf.is_nonpos())


def bounds_of(leaf: Any) -> list[Any]:
    """The lower and the upper one: arrays, or Expressions that are scalars or have the leaf's shape."""
    return [
        cp.reshape(bound, (), order="F") if isinstance(bound, cp.Expression) and bound.size == 1 else bound
        for bound in leaf.bounds or (-np.inf, np.inf)
    ]


def parts_of(node: Any) -> list[Any]:
    """The arguments of an expression or a constraint, or the objective and constraints of a problem."""
    return [node.objective, *node.constraints] if isinstance(node, cp.Problem) else node.args


def brief(expression: Any) -> str:
    text = " ".join(str(expression).split())
    return text if len(text) <= 120 else f"{text[:116]} ..."


def _parameters(problem: Any) -> list[Any]:
    """All of them. CVXPY's own list lacks those within a `suppfunc` or a `perspective`."""
    found, seen, nodes = {each.id: each for each in problem.parameters()}, set(), [problem]
    while nodes:
        if id(node := nodes.pop()) in seen:
            continue
        seen.add(id(node))
        if isinstance(node, cp.Parameter):
            found[node.id] = node
        nodes += parts_of(node)
        if isinstance(node, PerspectiveAtom):
            nodes.append(node.f)
    return list(found.values())


def _names(leaves: list[Any]) -> dict[int, str]:
    # A Variable called x[0] must not be taken for an entry of x, so the stems are compared too.
    counts = Counter(leaf.name() for leaf in leaves)
    arrays = {leaf.name() for leaf in leaves if leaf.shape}
    return {
        leaf.id: unique_name(leaf) if counts[name] > 1 or name.rpartition("[")[0] in arrays else name
        for leaf, name in ((leaf, leaf.name()) for leaf in leaves)
    }


def _check_linear(variable: Any) -> None:
    for attribute in ("PSD", "NSD"):
        if variable.attributes[attribute]:
            raise ModelError(
                f"the Variable {variable.name()} is {attribute}, which needs a semidefinite cone, but the "
                "constraints must be linear"
            )
