"""What a solve returns."""

from dataclasses import InitVar, asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from distributions import ModelError
from wbda_sto.model import Problem
from wbda_sto.model.leaves import value_of
from wbda_sto.report import Fact, Report, Reported, TextTable
from wbda_sto.report.display import counted, frame, named_values
from wbda_sto.results.certificate import Certificate, samples_text
from wbda_sto.runtime.status import Status

if TYPE_CHECKING:
    from wbda_sto.engine.fixed_x import RecourseDecision

_ROWS_SHOWN = 50
_UNUSED = 1e-6  # a slack with a lower probability of use is left out of a report


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One iterate. μ and the objective are in the user's units; the gap and the residuals are relative."""

    iteration: int
    time: float
    objective: float
    gap: float
    primal_residual: float
    dual_residual: float
    mu: float
    step: float  # of the first stage, to this iterate
    delta: float | None = None  # the Newton decrement; None in the primal-dual method
    newton_steps: int = 0  # of the first stage, so far
    centering_steps: float = 0.0  # of a scenario, on average, so far
    # In the search for integers, `objective` is that of the best plan, and `gap` its distance from `bound`.
    bound: float | None = None
    tree_nodes: int = 0


@dataclass(frozen=True, kw_only=True)
class SlackUse:
    """How a row with a penalised slack is violated: the mean amount, and how often."""

    row: str
    mean: float
    probability: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Reported):
    """The outcome of `solve`, in the user's variables, units and sign.

    `objective` is `first_stage_cost` (with the problem's offset) plus `recourse_cost`, on the rule's nodes.
    Unless the rule is `Exact`, it is an estimate of the true optimum, and `is_estimate` says so. Duals are
    slopes of the objective in the right-hand sides. With a status other than "optimal", `x` is the last
    iterate and need not be feasible; an infeasible or unbounded problem has NaN there. With integers it is
    the best plan so far, or NaN, and duals are those with the integers fixed.
    """

    status: Status
    message: str
    objective: float
    first_stage_cost: float
    recourse_cost: float
    is_estimate: bool
    x: np.ndarray
    x_names: tuple[str, ...]
    reduced_costs: np.ndarray
    duals: np.ndarray
    first_row_names: tuple[str, ...]
    recourse_duals: np.ndarray  # averaged over the nodes
    second_row_names: tuple[str, ...]
    slack_use: tuple[SlackUse, ...]
    maximize: bool
    method: str
    rule: dict[str, Any]
    options: dict[str, Any]
    scenarios: int
    iterations: int
    iteration_bound: int | None  # from Theorem 8.1, for the short-step method
    time: float
    history: tuple[Iteration, ...]
    certificate: Certificate | None = None
    bound: float | None = None  # with integers: no x has a better objective on these nodes
    mip_gap: float | None = None  # with integers: the relative distance between `objective` and `bound`
    problem: Problem | None = field(default=None)
    # What a saved file held beside the fields, such as its problem's description, to be saved again.
    _other_entries: InitVar[dict[str, Any] | None] = None

    def __post_init__(self, _other_entries: dict[str, Any] | None) -> None:
        object.__setattr__(self, "_other_entries", _other_entries)

    def value(self, variable: Any) -> Any:
        """The value of a first-stage Variable of a CVXPY model, in its shape."""
        return value_of(variable, self.x_names, self.x, "first-stage")

    def recourse(self, outcome: Any) -> "RecourseDecision":
        """The best second-stage decision at `x`, once the random variables take the values in `outcome`.

        `outcome` maps each `Random`, or its name, to its value. Or it is a row of the history, or lists the
        values in the order of their creation. With `from_pyomo` or `from_cvxpy`, the keys may be the
        model's parameters or their names.
        """
        from wbda_sto.engine.fixed_x import decide

        if self.problem is None:
            raise ModelError("this result has no problem attached: load it with load_result(path, problem)")
        return decide(self.problem, self.x, outcome)

    def to_pandas(self, table: str = "x") -> Any:
        """A DataFrame: "x" (values and reduced costs), "duals", "slack_use" or "history"."""
        if table == "x":
            return frame({"value": self.x, "reduced_cost": self.reduced_costs}, self.x_names)
        if table == "duals":
            stages = [1] * len(self.duals) + [2] * len(self.recourse_duals)
            columns = {"stage": stages, "dual": [*self.duals, *self.recourse_duals]}
            return frame(columns, [*self.first_row_names, *self.second_row_names])
        if table in ("history", "slack_use"):
            return frame([asdict(row) for row in getattr(self, table)])
        raise ModelError(f'table must be "x", "duals", "slack_use" or "history", not {table!r}')

    def report(self) -> Report:
        x = "none" if np.isnan(self.x).all() else named_values(self.x_names, self.x)
        return Report([*self._outcome(), Fact("x", x), *self._work()], message=self.message)

    def long_report(self) -> Report:
        """What the command prints, with tables of x and of the penalised rows."""
        facts = [*self._outcome(), *self._work(), Fact("time", f"{self.time:.3g} s")]
        if np.isnan(self.x).all():
            return Report(facts, self._slack_table(), message=self.message)
        if self.problem and (risk := self.problem.risk):
            facts.append(Fact("risk", f"weight {risk.weight:g} on CVaR at level {risk.level:g}"))
        else:
            stages = f"{self.first_stage_cost:z.9g} first, {self.recourse_cost:z.9g} second"
            facts.append(Fact("by stage", stages))
        return Report(facts, self._x_table() + self._slack_table(), message=self.message)

    def _outcome(self) -> list[Fact]:
        optimal = self.status == Status.OPTIMAL
        estimate = " (an estimate of the true optimum)" if self.is_estimate and optimal else ""
        facts = [
            Fact("status", self.status, good=optimal),
            Fact("objective", "unknown" if np.isnan(self.objective) else f"{self.objective:z.9g}{estimate}"),
        ]
        if self.bound is not None and self.mip_gap is not None and np.isfinite(self.bound):
            gap = f", a relative gap of {self.mip_gap:.2g}" if np.isfinite(self.mip_gap) else ""
            facts.append(Fact("bound", f"{self.bound:z.9g} on these nodes{gap}"))
        return facts + self.certificate.claims() if self.certificate else facts

    def _work(self) -> list[Fact]:
        return [
            Fact("method", f"{self.method}, {counted(self.iterations, 'iteration')}"),
            Fact("rule", samples_text(self.rule, 1, self.scenarios)),
        ]

    def _x_table(self) -> list[TextTable | str]:
        """All of a short x, and the largest entries of a long one."""
        kept = np.sort(np.argsort(-np.abs(self.x), kind="stable")[:_ROWS_SHOWN])
        unfinished = "last iterate" if self.bound is None else "best plan"
        header = ["variable", "value" if self.status == Status.OPTIMAL else unfinished]
        table = TextTable(header, [[self.x_names[j], f"{self.x[j]:z.7g}"] for j in kept])
        note = f"These are the {len(kept)} largest of {len(self.x):,} variables. --csv and --json give all."
        return [table, note] if len(kept) < len(self.x) else [table]

    def _slack_table(self) -> list[TextTable | str]:
        if not self.slack_use:
            return []
        used = sorted((use for use in self.slack_use if use.probability > _UNUSED), key=lambda use: -use.mean)
        rows = [[use.row, f"{use.mean:.4g}", f"{use.probability:.4g}"] for use in used[:_ROWS_SHOWN]]
        table = TextTable(["violated row", "mean amount", "probability"], rows)
        return [table, f"Penalised rows in use: {len(used):,} of {len(self.slack_use):,}."]
