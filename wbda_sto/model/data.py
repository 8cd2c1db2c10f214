"""The checked data of a problem, from which other problems are derived."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from distributions import Joint, ModelError
from wbda_sto.model.limit import Limit, Policy, PricedLimit
from wbda_sto.model.placement import PARTS, Placement
from wbda_sto.model.risk import RiskMeasure
from wbda_sto.model.stages import Stages

AnyProblem = TypeVar("AnyProblem", bound="ProblemData")


@dataclass(frozen=True, eq=False)
class Outcome:
    """The second-stage data of one outcome."""

    W: sparse.csr_array
    T: sparse.csr_array
    h: np.ndarray
    p: np.ndarray
    R: sparse.csr_array | None = None


@dataclass(frozen=True)
class Slack:
    """y[column] is the amount by which the row named `row` is violated."""

    column: int
    row: str


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ProblemData:
    """The attributes of a `Problem`."""

    c: np.ndarray
    A: sparse.csr_array
    b: np.ndarray
    W: sparse.csr_array
    T: sparse.csr_array
    h: np.ndarray
    p: np.ndarray
    first_rows: np.ndarray
    second_rows: np.ndarray
    x_lower: np.ndarray
    x_upper: np.ndarray
    y_lower: np.ndarray
    y_upper: np.ndarray
    x_names: tuple[str, ...]
    y_names: tuple[str, ...]
    first_row_names: tuple[str, ...]
    second_row_names: tuple[str, ...]
    maximize: bool
    offset: float
    name: str
    joint: Joint
    placement: Placement
    Q: sparse.csr_array | None = None  # None, like R, if the stage's cost is linear
    R: sparse.csr_array | None = None
    # With it, the first stage's rows are Ax + E[Gy] (first_rows) b. Only limits that are written out have it.
    G: sparse.csr_array | None = None
    limits: tuple[Limit, ...] = ()
    guide: "Guide | None" = None
    integers: tuple[int, ...] = ()  # the entries of x that must be whole numbers
    y_integers: tuple[int, ...] = ()  # and those of y
    relaxed_recourse: tuple[str, ...] = ()  # the entries of y that were integer in the model as written
    risk_measure: RiskMeasure = RiskMeasure()  # noqa: RUF009
    slacks: tuple[Slack, ...] = ()
    # For each entry of x with a random cost: the entry of y that equals it and bears that cost.
    cost_bearers: tuple[tuple[int, int], ...] = ()
    definitions: tuple[int, ...] = ()  # second-stage rows that a reader added, to define a column of its own
    defined: tuple[int, ...] = ()  # those columns
    stages: Stages | None = None  # if there are more than two
    # The costs that matter are so many times the median one. In a folded tree, most are those of rare nodes.
    cost_emphasis: float = 1.0
    # If x holds auxiliary columns, as from `from_cvxpy`: the problem whose x is the other columns, and whose
    # recourse is the auxiliary ones.
    auxiliaries: "ProblemData | None" = None

    @property
    def x_integer(self) -> np.ndarray:
        """Whether each entry of x must be a whole number."""
        return np.isin(np.arange(len(self.c)), self.integers)

    @property
    def y_integer(self) -> np.ndarray:
        """Whether each entry of y must be a whole number."""
        return np.isin(np.arange(len(self.p)), self.y_integers)

    @property
    def joining(self) -> np.ndarray:
        """Whether each first-stage row holds a mean over the outcomes, and so joins them."""
        if self.G is None:
            return np.zeros(len(self.b), dtype=bool)
        return np.isin(np.arange(len(self.b)), np.append(self.G.nonzero()[0], self.placement.of("G").row))

    @property
    def sign(self) -> float:
        """The factor that makes the objective a cost, and back."""
        return -1.0 if self.maximize else 1.0

    @cached_property
    def _set_up(self) -> dict[Any, Any]:
        """Where `Prepared` keeps what it has worked out. No copy shares it, and it goes with the problem."""
        return {}

    @property
    def _parts(self) -> tuple[str, ...]:
        """The second-stage data that this problem has."""
        return PARTS if self.R is None else (*PARTS, "R")

    def realise(self, values: ArrayLike) -> Outcome:
        """W, T, h, p and R when the random scalars take `values`, one row of a sample."""
        values = np.asarray(values, dtype=float)
        if values.shape != (self.joint.size,):
            raise ModelError(f"an outcome has shape ({self.joint.size},) here, but got shape {values.shape}")
        data = {}
        for part in self._parts:
            fixed = getattr(self, part)
            if part not in self.placement.part:
                data[part] = fixed.copy()
                continue
            terms = self.placement.of(part)
            amounts = terms.factor * values[terms.source]
            if fixed.ndim == 2:
                data[part] = fixed + sparse.csr_array((amounts, (terms.row, terms.column)), shape=fixed.shape)
            else:
                data[part] = fixed + np.bincount(terms.row + terms.column, amounts, len(fixed))
        return Outcome(**data)

    def in_outcome(self, values: ArrayLike) -> Self:
        """The problem with nothing random, whose data are those that `realise` gives."""
        return self.replace(**vars(self.realise(values)), joint=Joint([]), placement=Placement.join())

    def replace(self, **attributes: Any) -> Self:
        """A copy with these attributes changed. Internal: nothing is parsed or checked."""
        unknown = attributes.keys() - {field.name for field in fields(self)}
        if unknown:
            raise TypeError(f"Problem has no attribute {min(unknown)!r}")
        copy = object.__new__(type(self))
        copy.__setstate__(self.__getstate__() | attributes)
        return copy

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        for key, value in attributes.items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                value = value.copy()
                value.flags.writeable = False
            object.__setattr__(self, key, value)


@dataclass(frozen=True, eq=False)
class Guide:
    """The recourse follows this `policy`, to meet the limits of the problem that was `stated`."""

    stated: ProblemData
    policy: Policy

    @property
    def priced(self) -> list[PricedLimit]:
        """In the order of the limits."""
        return [self.policy.limits[limit.name] for limit in self.stated.limits]

    @property
    def stakes(self) -> np.ndarray:
        """What a unit of each limit's figure weighs beside the cost, even where it has no price as yet."""
        pairs = zip(self.stated.limits, self.priced, strict=True)
        return np.array(
            [
                max(abs(each.price), self.policy.cost_size / (abs(limit.bound) or each.unit))
                for limit, each in pairs
            ]
        )


def is_quadratic(problem: ProblemData) -> bool:
    return problem.Q is not None or problem.R is not None


def linking_columns(problem: ProblemData) -> np.ndarray:
    """Whether each entry of x stands in a second-stage row."""
    return np.isin(
        np.arange(len(problem.c)), np.append(problem.T.nonzero()[1], problem.placement.of("T").column)
    )


def has_recourse_costs(problem: ProblemData) -> bool:
    return bool(problem.p.any() or problem.R is not None or len(problem.placement.of("p")))


def first_stage_cost(problem: ProblemData, x: np.ndarray) -> float:
    """offset + cᵀx + ½xᵀQx."""
    return float(problem.offset + problem.c @ x + (0.0 if problem.Q is None else x @ (problem.Q @ x) / 2))


def has_integers(problem: ProblemData) -> bool:
    return bool(problem.integers or problem.y_integers)


def refuse_integers(problem: ProblemData, what: str) -> None:
    if problem.integers:
        raise ModelError(
            f"{what} is for continuous decisions, and {problem.x_names[problem.integers[0]]} is an integer. "
            "For the relaxation, use problem.relaxed(), or --relax"
        )
    refuse_integer_recourse(problem, what)


def refuse_integer_recourse(problem: ProblemData, what: str) -> None:
    if problem.y_integers:
        raise ModelError(
            f"{what} is for a continuous recourse, and {problem.y_names[problem.y_integers[0]]} is an "
            "integer. "
            'For the relaxation, use problem.relaxed(), or a reader\'s relax="recourse", or --relax-recourse'
        )


def refuse_stages(problem: ProblemData, what: str) -> None:
    if problem.stages:
        raise ModelError(f"{what} is for two stages, and the problem has {problem.stages.count + 1}")


def refuse_limits(problem: ProblemData, what: str, cure: str) -> None:
    for limit in (problem.guide.stated if problem.guide else problem).limits[:1]:
        raise ModelError(f"{what} does not take a limit on a {limit.kind}, such as {limit.name!r}. {cure}")
