"""Atoms replaced by auxiliary Variables and linear constraints, with a record of which belong together."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
from cvxpy import constraints as kinds
from cvxpy.atoms.elementwise.logic import LogicExpression
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy.transforms.partial_optimize import PartialProblem
from cvxpy.utilities.solver_context import SolverInfo

from distributions import ModelError
from distributions.silence import ignoring_warnings
from wbda_sto.formats.cvxpy.products import with_args
from wbda_sto.formats.cvxpy.squares import Square, divisor, quadratic_kind, stand_in
from wbda_sto.formats.cvxpy.substitution import Copy

NO_ATOM = -1
_SENSES = {
    kinds.Inequality: "<=",
    kinds.NonPos: "<=",
    kinds.NonNeg: ">=",
    kinds.Equality: "==",
    kinds.Zero: "==",
}
_CONES = {
    "SOC": "a second-order cone",
    "RSOC": "a second-order cone",
    "PSD": "a semidefinite cone",
    "ExpCone": "an exponential cone",
    "PowCone3D": "a power cone",
    "PowCone3DApprox": "a power cone",
    "PowConeND": "a power cone",
    "FiniteSet": "integer Variables",
}
# With this, CVXPY states bounds as rows, and leaves each cone as it is, so that a refusal can name it.
_ANY_CONE = SolverInfo(
    cp.CLARABEL, {cp.Zero, cp.NonNeg, cp.SOC, cp.PSD, cp.ExpCone, cp.PowCone3D, cp.PowConeND}
)


@dataclass(frozen=True, eq=False)
class RowBlock:
    """An affine `expression` (sense) 0. `atom` numbers the atom that these rows define."""

    name: str
    expression: Any
    sense: str
    atom: int


@dataclass(frozen=True, eq=False)
class Auxiliary:
    name: str
    variable: Any
    atom: int


class Reduction:
    """A linear program, but for its `squares`, with the optimum of a DPP problem.

    Each of `tightness` is least where an atom's auxiliary Variables give the atom's true value.
    """

    def __init__(self, copy: Copy) -> None:
        self.rows: list[RowBlock] = []
        self.auxiliaries: list[Auxiliary] = []
        self.squares: list[Square] = []
        self.tightness: list[Any] = []
        self._copy, self._known = copy, {leaf.id for leaf in copy.leaves.values()}
        self._done: dict[int, Any] = {}
        self._counts: Counter[str] = Counter()
        self.cost = self._affine(copy.objective.expr, "the objective")
        for name, constraint in copy.constraints:
            self._constrain(constraint, name)

    def _constrain(self, constraint: Any, name: str) -> None:
        if type(constraint) not in _SENSES:
            raise _needs_cone(name, constraint)
        self.rows.append(
            RowBlock(name, self._affine(constraint.expr, name), _SENSES[type(constraint)], NO_ATOM)
        )

    def _affine(self, node: Any, where: str) -> Any:
        if not node.args and not isinstance(node, cp.transforms.indicator):
            return node
        if id(node) not in self._done:
            self._done[id(node)] = node, self._reduce(node, where)  # the node is kept, and so its id
        return self._done[id(node)][1]

    def _reduce(self, node: Any, where: str) -> Any:
        if isinstance(node, PartialProblem | cp.transforms.indicator):
            inner = node.args[0] if isinstance(node, PartialProblem) else None
            name = self._name("indicator" if inner is None else "partial_optimize")
            for i, constraint in enumerate(node.args if inner is None else inner.constraints):
                self._constrain(constraint, f"{name}.constraints[{i}]")
            return cp.Constant(0.0) if inner is None else self._affine(inner.objective.expr, where)
        arguments = [self._affine(argument, where) for argument in node.args]
        if kind := quadratic_kind(node):
            square, value = stand_in(node, arguments[0], self._name(kind), self._copy.text(node))
            self._keep(square)
            return value
        if type(node) in CANON_METHODS:
            value = self._define(node, arguments, where)  # CVXPY may give it more axes of length 1
            return value if value.shape == node.shape else cp.reshape(value, node.shape, order="F")
        if not node.is_atom_affine():
            raise ModelError(f"{self._copy.text(node)} in {where} is not piecewise linear or quadratic")
        return with_args(node, arguments)

    def _define(self, node: Any, arguments: list[Any], where: str) -> Any:
        """One atom, as the best value that some new Variables can take under linear constraints."""
        if _is_huber(node):
            kind, (value, constraints) = "huber", self._huber(node, arguments)
        else:
            kind, (value, constraints) = type(node).__name__, self._graph(node, arguments, where)
        for constraint in constraints:
            if type(constraint) not in _SENSES:
                raise self._refusal(node, where, constraint)
            if not constraint.is_dpp():  # CVXPY's own test misses this in dotsort and suppfunc
                raise ModelError(
                    f"{self._copy.text(node)} in {where} is not DPP, since it multiplies random Parameters: "
                    "give its first argument a Variable, or make their product one new Parameter"
                )
        if not constraints:
            return value
        atom, name = len(self.tightness), self._name(kind)
        new = {v.id: v for each in constraints for v in each.variables() if v.id not in self._known}
        self._known |= new.keys()
        for i, (_, variable) in enumerate(sorted(new.items()), 1):
            self.auxiliaries.append(Auxiliary(f"{name}.{i}" if len(new) > 1 else name, variable, atom))
        for i, constraint in enumerate(constraints, 1):
            self.rows.append(RowBlock(f"{name}.{i}", constraint.expr, _SENSES[type(constraint)], atom))
        self.tightness.append((int(node.is_atom_convex()) - int(node.is_atom_concave())) * cp.sum(value))
        return value

    def _graph(self, node: Any, arguments: list[Any], where: str) -> tuple[Any, list[Any]]:
        """CVXPY's own value and constraints for an atom."""
        try:
            # CVXPY evaluates the atom, and would solve a partial_optimize within the unreduced one.
            # A logic atom holds none, and takes only boolean arguments.
            atom = node if isinstance(node, LogicExpression) else with_args(node, arguments)
            with ignoring_warnings():  # these advise on cones, which are refused
                return CANON_METHODS[type(node)](atom, arguments, _ANY_CONE)
        except Exception as error:  # CVXPY raises many kinds, the bare Exception among them
            raise ModelError(f"CVXPY cannot reduce {self._copy.text(node)} in {where}: {error}") from error

    def _huber(self, node: Any, arguments: list[Any]) -> tuple[Any, list[Any]]:
        """The least n²/t + 2M|s| with n + s equal to the argument. CVXPY's graph has a cone for n²."""
        text = self._copy.text(node)
        t = divisor(node, text) if isinstance(node, cp.HuberPerspectiveAtom) else 1.0
        n, s, size, squared = (cp.Variable(node.shape) for _ in range(4))
        self._keep(Square("huber", text, n, squared))
        return squared / t + 2 * node.M.value * size, [arguments[0] == n + s, size >= s, size >= -s]

    def _keep(self, square: Square) -> None:
        self.squares.append(square)
        self._known.add(square.placeholder.id)

    def _name(self, kind: str) -> str:
        self._counts[kind] += 1
        return f"{kind}#{self._counts[kind]}"

    def _refusal(self, node: Any, where: str, constraint: Any) -> ModelError:
        what = f"{self._copy.text(node)} in {where}"
        if not node.variables():
            return ModelError(
                f"{what} is not piecewise linear or quadratic in the random Parameters: make it one new "
                "Parameter, whose law is that function of a Random"
            )
        return _needs_cone(what, constraint)


def _is_huber(node: Any) -> bool:
    """Whether this is a Huber loss with no scale, or with a fixed one."""
    scaled = isinstance(node, cp.HuberPerspectiveAtom) and isinstance(node.args[1], cp.Constant)
    return scaled or isinstance(node, cp.HuberAtom)


def _needs_cone(what: str, constraint: Any) -> ModelError:
    kind = type(constraint).__name__
    return ModelError(
        f"{what} needs {_CONES.get(kind, 'a cone')} ({kind}), but the problem must reduce to linear "
        "constraints and a linear or quadratic objective"
    )
