"""A two-stage stochastic linear program, in the user's variables, units and sign."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from distributions import ModelError
from wbda_sto.model.changes import changed
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.data import ProblemData, is_quadratic, refuse_integer_recourse
from wbda_sto.model.limits.rows import explicit
from wbda_sto.model.limits.stating import add_chance, add_cvar_limit, add_mean_limit
from wbda_sto.model.multistage.stating import add_stages, require_all_learnt, with_slacks_in_their_stages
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
    """The two-stage program min offset + cᵀx + E[min pᵀy], where Ax (first_rows) b, Tx + Wy (second_rows) h.

    x is chosen before the outcome is known, and the recourse y after it. A Problem copies its data and cannot
    be changed. Bad input raises a `ModelError` that names the entry. All arguments are keywords:

    c, A, b
        The first stage's costs and rows, which cannot be random. Without `A` and `b` it has no rows.
    W, T, h, p
        The second stage's data, with at least one row and one column. Any entry may be random: see below.
    first_rows, second_rows
        "<=", ">=" or "==" (the default), one for all rows or one for each. A row that is "<=" inf or
        ">=" -inf has no limit.
    x_bounds, y_bounds
        One (lower, upper) pair for all variables or one for each, as for `scipy.optimize.linprog`. None means
        no bound, and the default is (0, None). With pandas, give a DataFrame with a row for each variable, or
        a pair with a Series on either side. Columns named like "upper", "lower" or "max", "min" are put in
        order. Bounds cannot be random: write a random one as a second-stage row.
    maximize
        Whether both stages maximise.
    offset
        A constant in the objective.
    x_names, y_names, first_row_names, second_row_names
        Names for results and messages, unique within each list. The default is the labels of the first pandas
        object that has any, or else x[0], y[0], first[0], second[0] and so on.
    name
        The model's name.
    x_quadratic, y_quadratic
        Q and R, which add ½xᵀQx and ½yᵀRy to the cost. Each is a symmetric matrix with both triangles, dense
        or sparse, or a vector for its diagonal. It must be positive semidefinite, or negative semidefinite
        when maximising, and may be singular. Only the diagonal of R may be random. It is checked at every
        node that is used, so truncate a law that can take the wrong sign.
    x_integer, y_integer
        The entries that must be whole numbers: True for all, a list of names, a mask with True or False
        for each entry, or a mapping or Series from names to True or False. Numbers are never read as indices,
        so [0, 1] is a mask. A binary variable is an integer one with the bounds (0, 1).

    Each of `W`, `T`, `h`, `p` and `y_quadratic` takes these forms, and the other data those without laws:

        W=sparse.eye_array(50)              a list, an array, a sparse matrix or a pandas object
        T=[[-share], [0]]                   a nested list or object array of numbers and random entries
        h=MultivariateNormal(mean, cov)     a random vector or matrix
        W=[[1, 1], Random(law)]             rows that are random vectors
        W=(base, {(3, 7): share})           a base, and entries that replace its own
        T=(base, (rows, columns), values)   the same from one random vector, which is much faster for many
        h=(base, rows, values)

    A position is an index from 0 or a name, and may not occur twice. One row or column may stand for all, as
    in `T=(base, (0, columns), values)`. Integers that cannot all be indices, such as years, are read as
    names. A `Random` is the same variable wherever it stands. A law without `Random` may stand in one place.

    The labels of pandas objects, and of laws made from them, are matched with the names and with each other,
    whatever their order, case, spaces or order of index levels. The labels of `values` may name its rows, its
    columns or (row, column) pairs. Data without labels go by position, as do those with pandas' default
    index, and a labelled law where nothing has names. Labels that do not match are refused: rename them, or
    pass `.to_numpy()` to go by position.

    The attributes are named as the arguments, but for `x_lower`, `x_upper`, `y_lower`, `y_upper`, `Q` and
    `R`. `W`, `T`, `h`, `p` and `R` hold the fixed part only, to which `realise` adds the random part.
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
        y_integer: Any = False,
    ) -> None:
        arguments = {key: value for key, value in locals().items() if key != "self"}
        self.__setstate__(read_statement(**arguments))
        if is_quadratic(self):
            refuse_integer_recourse(self, "a quadratic cost")

    def with_data(
        self,
        *,
        c: Any = None,
        b: Any = None,
        h: Any = None,
        p: Any = None,
        x_bounds: Any = None,
        y_bounds: Any = None,
    ) -> "Problem":
        """The problem with other numbers, as in `with_data(c={"wheat": 160}, x_bounds={"corn": (0, 80)})`.

        Each argument is a whole new value, in any form that `Problem` takes, or a mapping from names to the
        entries that change. A Series or a DataFrame with only some of the names counts as a mapping.

        An entry is replaced whole: a number in `h` or `p` takes the place of a law, and a law that of a
        number. A `Random` that the problem already has is still the same variable. Once a law is added,
        outcomes are given by their variables, and no longer by a model's parameters or a scenario's name.
        """
        given = {"c": c, "b": b, "h": h, "p": p, "x_bounds": x_bounds, "y_bounds": y_bounds}
        problem = changed(self, {name: value for name, value in given.items() if value is not None})
        require_all_learnt(problem)
        return problem

    def with_cvar(self, *, weight: float, level: float) -> "Problem":
        """The problem with the objective (1 − weight) E[cost] + weight CVaR[cost].

        CVaR is the mean of the worst 1 − `level` of the total cost: the highest costs, or the lowest
        profits when maximising. `weight` lies from 0 to 1, and `level` strictly between them. The cost must
        be linear. The penalties of `with_slacks` count as cost, whichever call comes first.

        The new problem keeps your data, but results have the rows and columns of its `reformulated()`. With
        weight 0 nothing would determine `value_at_risk`, so the problem is returned as it is. With weight 1
        the objective ignores the outcomes outside the tail, so their y need not be the cheapest.
        """
        if not self.risk_measure.neutral:
            raise ModelError("the problem has a CVaR term already: call with_cvar on problem.risk.neutral")
        measure = MeanCVaR.read(weight, level)
        if measure.weight == 0:
            return self
        if is_quadratic(self):
            raise ModelError(
                "CVaR of a quadratic cost is not supported, since it needs a quadratic row. Leave out the "
                "CVaR term, or state the cost in linear pieces"
            )
        return self._with_risk_measure(measure)

    def with_mean_limit(
        self, of: Any, *, lower: float | None = None, upper: float | None = None, name: str | None = None
    ) -> "Problem":
        """The problem in which the mean of a linear function lies from `lower` to `upper`.

            problem.with_mean_limit({"coal": 0.9, "gas": 0.4}, upper=120, name="emissions")

        A second-stage row holds in every outcome, and this only on average. `of` maps names in x and y to
        coefficients, which may be random. It may also be one name, a list of names to add up, or None for the
        total cost. `name` is the key in `Result.limits`: by default mean_limit, mean_limit_2 and so on.
        """
        return add_mean_limit(self, of, lower, upper, name)

    def with_cvar_limit(
        self, limit: float, *, level: float, of: Any = None, name: str | None = None
    ) -> "Problem":
        """The problem in which the mean of the highest 1 − `level` of a function is at most `limit`.

        `of` is as in `with_mean_limit`. By default it is the total cost, which must be linear, and which
        follows later calls of `with_data` and `with_slacks`. When maximising, that default is the total
        profit, and the mean of its lowest values is at least `limit`. The default `name` is cvar_limit.
        """
        return add_cvar_limit(self, limit, level, of, name)

    def with_chance(
        self, probability: float, rows: Sequence[int | str] | None = None, *, name: str | None = None
    ) -> "Problem":
        """The problem in which some second-stage rows hold together with at least this probability.

        `rows` are names or indices, by default all. For rows that each have their own probability, call this
        once for each. In an outcome that fails, the recourse is the cheapest that meets the other rows.

        This is not convex, so a solve gives a plan that meets the probability and a bound on the optimum, and
        does not prove that no plan is better. With a probability of 1 the problem is returned as it is. The
        default `name` is chance.
        """
        return add_chance(self, probability, rows, name)

    def with_stages(self, stages: Sequence[tuple[Any, Any]]) -> "Problem":
        """The problem in which the data are learnt, and y is decided, in several stages.

            problem.with_stages([(spring, ["release[1]"]), (summer, ["release[2]", "spill"])])

        Each pair is a stage after the first: what is learnt, and the names in y that are then decided. What
        is learnt is a `Random`, some of its entries, its name, or a list of those. A name in y also stands
        for its entries, as "release" does for release[1]. Every variable and every y must be listed.

        Stages depend on each other through expressions, as in `0.6 * spring + summer`. A row belongs to the
        last stage whose data or decisions it uses. With one pair, the problem is returned as it is.
        """
        return add_stages(self, stages)

    def _with_risk_measure(self, measure: RiskMeasure) -> "Problem":
        averse = self.replace(risk_measure=measure)
        vars(averse)["_neutral"] = self  # so that the two share their set-up
        return averse

    @cached_property
    def _neutral(self) -> "Problem":
        """With the expectation in place of another risk measure."""
        return self.replace(risk_measure=RiskMeasure())

    @property
    def risk(self) -> Risk | None:
        """The `weight` and `level` of a CVaR term, and `neutral`, the problem without it. Else None."""
        measure = self.risk_measure
        return Risk(measure.weight, measure.level, self._neutral) if isinstance(measure, MeanCVaR) else None

    def reformulated(self) -> "Problem":
        """The problem that is solved, in which a CVaR term has become columns and a row.

        This is the linear form of Rockafellar and Uryasev, which `write_smps` also writes. x gains a last
        entry, `value_at_risk`: at the optimum, the cost or profit at which the worst outcomes begin. y gains
        a last entry, `tail`, for how much worse than that an outcome is, and the row `cvar` defines it.
        Limits on means and CVaR stay as they are.
        """
        return self.risk_measure.reformulate(explicit(self).replace(risk_measure=RiskMeasure()))

    def with_slacks(self, penalty: ArrayLike, rows: Sequence[int | str] | None = None) -> "Problem":
        """The problem in which second-stage rows may be violated at `penalty` per unit.

        `rows` are names or indices, by default all. `penalty` is one number, or one for each of those rows:
        in their order, or by name in a mapping or a Series. It is positive, even when maximising.

        y gains `shortfall[row]` for a ">=" row, `excess[row]` for a "<=" row, and both for an equation. The
        new problem's `slacks` give the `column` and `row` of each, and a result's `slack_use` their use.
        """
        softened = add_slacks(self, penalty, rows)
        return with_slacks_in_their_stages(softened, list(range(len(self.p), len(softened.p))))

    def relaxed(self) -> "Problem":
        """The problem in which neither x nor y need be whole numbers."""
        return self.replace(integers=(), y_integers=())

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        facts = "; ".join(f"{fact.label} {fact.value}" for fact in self._facts())
        return encodable(f"<Problem{name}: {facts}>")

    def _repr_html_(self) -> str:
        return Report(self._facts()).html(f"Problem {self.name}".strip())

    def _facts(self) -> list[Fact]:
        parts = [part for part in self._parts if part in self.placement.part]
        form = ", quadratic" if is_quadratic(self) else ", mean-CVaR" if self.risk else ""
        integers, later = (f", {len(own)} integer" if own else "" for own in (self.integers, self.y_integers))
        return [
            Fact("objective", ("max" if self.maximize else "min") + form),
            Fact("first stage", "{} × {}".format(*self.A.shape) + integers),
            Fact("recourse", "{} × {}".format(*self.W.shape) + later),
            *([Fact("stages", f"{self.stages.count + 1}")] if self.stages else []),
            Fact("random", ", ".join(parts) or "nothing"),
            *([Fact("limits", f"{len(self.limits):,}")] if self.limits else []),
            Fact("outcomes", readable(self.joint.outcomes) if self.joint.outcomes else "infinite"),
        ]
