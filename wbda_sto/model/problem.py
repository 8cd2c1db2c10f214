"""A two-stage stochastic linear program, in the user's variables, units and sign."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from wbda_sto.model.data import ProblemData, is_quadratic
from wbda_sto.model.parsing.statement import read_statement
from wbda_sto.model.risk import add_cvar
from wbda_sto.model.slacks import add_slacks
from wbda_sto.report.display import facts_html, readable
from wbda_sto.runtime.text import encodable


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem(ProblemData):
    """min offset + cᵀx + E[min pᵀy], subject to Ax (first_rows) b and Tx + Wy (second_rows) h.

    Each of `W`, `T`, `h` and `p` is an array, a sparse matrix, a pandas object, a nested list of numbers
    and random entries, a random vector or matrix, or a base with entries that replace its own:
    `(base, {position: entry})`, or for many at once `(base, (rows, columns), values)` in a matrix and
    `(base, positions, values)` in a vector, where `values` is a random vector. A `Random` is the same
    variable wherever it stands; a bare law may stand in one place only.

    Rows are "<=", ">=" or "==", one for all or one each; "<=" inf and ">=" -inf are no limit. Bounds are one
    (lower, upper) pair for all or one each, with None for no bound. With `maximize=True` both stages
    maximise.

    `x_quadratic` adds ½xᵀQx to the cost, and `y_quadratic` ½yᵀRy. Each is a symmetric matrix, or a vector for
    its diagonal. The cost must be convex, or concave when maximising. The diagonal of R may be random.

    `x_integer` makes entries of x whole numbers: True for all, a mask, or names.

    The attributes `W`, `T`, `h`, `p` and `R` hold the fixed part only; `realise` adds the random part.
    """

    def __init__(
        self,
        *,
        c: Any,
        W: Any,
        T: Any,
        h: Any,
        p: Any,
        A: Any = None,
        b: Any = None,
        first_rows: Any = "==",
        second_rows: Any = "==",
        x_bounds: Any = (0, None),
        y_bounds: Any = (0, None),
        maximize: bool = False,
        offset: float = 0.0,
        x_names: Any = None,
        y_names: Any = None,
        first_row_names: Any = None,
        second_row_names: Any = None,
        name: str = "",
        x_quadratic: Any = None,
        y_quadratic: Any = None,
        x_integer: Any = False,
    ) -> None:
        arguments = {key: value for key, value in locals().items() if key != "self"}
        self.__setstate__(read_statement(**arguments))

    def with_cvar(self, *, weight: float, level: float) -> "Problem":
        """The problem with the objective (1 − weight) E[cost] + weight CVaR[cost].

        CVaR is the mean of the worst 1 − `level` of the total cost: the highest costs, or the lowest
        profits when maximising. x gains a last entry, `value_at_risk`. With weight 0 nothing would
        determine that entry, so the problem is returned as it is.
        """
        return add_cvar(self, weight, level)

    def with_slacks(self, penalty: ArrayLike, rows: Sequence[int | str] | None = None) -> "Problem":
        """The problem in which second-stage rows may be violated at `penalty` per unit.

        `rows` are names or indices, by default all; `penalty` is one positive number or one for each.
        """
        return add_slacks(self, penalty, rows)

    def relaxed(self) -> "Problem":
        """The problem in which x need not be whole numbers."""
        risk = self.risk and replace(self.risk, neutral=self.risk.neutral.relaxed())
        return self.replace(integers=(), risk=risk)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        return encodable(
            f"<Problem{name}: {'; '.join(f'{key} {value}' for key, value in self._facts().items())}>"
        )

    def _repr_html_(self) -> str:
        return facts_html(self._facts(), f"Problem {self.name}".strip())

    def _facts(self) -> dict[str, str]:
        parts = [part for part in self._parts if part in self.placement.part]
        return {
            "objective": ("max" if self.maximize else "min") + ", quadratic" * is_quadratic(self),
            "first stage": "{} × {}".format(*self.A.shape)
            + f", {len(self.integers)} integer" * bool(self.integers),
            "recourse": "{} × {}".format(*self.W.shape),
            "random": ", ".join(parts) or "nothing",
            "outcomes": readable(self.joint.outcomes) if self.joint.outcomes else "infinite",
        }
