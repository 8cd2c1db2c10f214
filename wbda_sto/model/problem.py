"""A two-stage stochastic linear program, in the user's variables, units and sign."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from distributions import ModelError
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.data import ProblemData, is_quadratic
from wbda_sto.model.parsing.statement import read_statement
from wbda_sto.model.risk import RiskMeasure
from wbda_sto.model.slacks import add_slacks
from wbda_sto.report import Fact, Report
from wbda_sto.report.display import readable
from wbda_sto.runtime.text import encodable


@dataclass(frozen=True)
class Risk:
    """A CVaR term, and the problem without it."""

    weight: float
    level: float
    neutral: "Problem"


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
        profits when maximising. The x of a result gains a last entry, `value_at_risk`. With weight 0 nothing
        would determine that entry, so the problem is returned as it is.
        """
        if self.risk:
            raise ModelError("the problem has a CVaR term already: call with_cvar on problem.risk.neutral")
        measure = MeanCVaR.read(weight, level)
        if measure.weight == 0:
            return self
        if is_quadratic(self):
            raise ModelError(
                "CVaR of a quadratic cost is not supported, since it needs a quadratic row. Leave out the "
                "CVaR term, or state the cost in linear pieces"
            )
        averse = self.replace(risk_measure=measure)
        vars(averse)["risk"] = Risk(measure.weight, measure.level, self)  # so that the two share set-up
        return averse

    @cached_property
    def risk(self) -> Risk | None:
        """The `weight` and `level` of a CVaR term, and `neutral`, the problem without it."""
        if not isinstance(measure := self.risk_measure, MeanCVaR):
            return None
        return Risk(measure.weight, measure.level, self.replace(risk_measure=RiskMeasure()))

    def reformulated(self) -> "Problem":
        """The problem that is solved, in which a CVaR term has become columns and a row."""
        return self.risk_measure.reformulate(self.replace(risk_measure=RiskMeasure()))

    def with_slacks(self, penalty: ArrayLike, rows: Sequence[int | str] | None = None) -> "Problem":
        """The problem in which second-stage rows may be violated at `penalty` per unit.

        `rows` are names or indices, by default all; `penalty` is one positive number or one for each.
        """
        return add_slacks(self, penalty, rows)

    def relaxed(self) -> "Problem":
        """The problem in which x need not be whole numbers."""
        return self.replace(integers=())

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        facts = "; ".join(f"{fact.label} {fact.value}" for fact in self._facts())
        return encodable(f"<Problem{name}: {facts}>")

    def _repr_html_(self) -> str:
        return Report(self._facts()).html(f"Problem {self.name}".strip())

    def _facts(self) -> list[Fact]:
        parts = [part for part in self._parts if part in self.placement.part]
        form = ", quadratic" if is_quadratic(self) else ", mean-CVaR" if self.risk else ""
        integers = f", {len(self.integers)} integer" if self.integers else ""
        return [
            Fact("objective", ("max" if self.maximize else "min") + form),
            Fact("first stage", "{} × {}".format(*self.A.shape) + integers),
            Fact("recourse", "{} × {}".format(*self.W.shape)),
            Fact("random", ", ".join(parts) or "nothing"),
            Fact("outcomes", readable(self.joint.outcomes) if self.joint.outcomes else "infinite"),
        ]
