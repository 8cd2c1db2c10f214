"""What a solve returns."""

from dataclasses import InitVar, asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from distributions import ModelError
from wbda_sto.model import Problem
from wbda_sto.model.extend import extend_names
from wbda_sto.model.leaves import value_of
from wbda_sto.model.limit import Policy
from wbda_sto.report import Fact, Report, Reported, TextTable
from wbda_sto.report.display import counted, first_few, frame, largest_first, plan_text, zeros_text
from wbda_sto.results.certificate import Certificate, samples_text
from wbda_sto.results.limits import LimitValue, limits_table
from wbda_sto.runtime.status import Status

if TYPE_CHECKING:
    from wbda_sto.engine.fixed_x import RecourseDecision

_ROWS_SHOWN, _LIMITS_SHOWN = 50, 12
_UNUSED = 1e-6  # a slack with a lower probability of use is left out of a report


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One iterate of a solve, as `Result.history` and a `callback` get it.

    iteration, time
        Its number, from 0, and the seconds since the solve began.
    objective, mu
        The objective and the barrier parameter μ, in your units.
    gap, primal_residual, dual_residual
        The relative duality gap and residuals, which must all fall to `tol`.
    step
        The length of the first stage's step to this iterate, where 1 is a full Newton step.
    delta
        The Newton decrement δ. It is None in the primal-dual method.
    newton_steps, centering_steps
        The Newton steps so far: those of the first stage, and the mean number in which a scenario was
        centred.
    bound, tree_nodes
        In the search for integers, the objective that no plan can beat, and the nodes of the tree so far.
        `objective` is then that of the best plan, and `gap` its distance from `bound`. Such entries follow
        the iterates of the relaxation, five times a second and at each new plan.
    """

    iteration: int
    time: float
    objective: float
    gap: float
    primal_residual: float
    dual_residual: float
    mu: float
    step: float
    delta: float | None = None
    newton_steps: int = 0
    centering_steps: float = 0.0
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
    """What `solve` found, in your variables, units and sign.

    status, message
        How the solve ended, as a `Status`, and why.
    objective, first_stage_cost, recourse_cost
        The objective is the sum of the other two, of which the first has the problem's offset. It is the
        optimum on the nodes. If `solve` chose those, and that lies outside the certificate, it is the
        estimated cost of x. It is infinite if the problem is infeasible or unbounded, or has no finite mean.
    is_estimate
        True unless the nodes are all the outcomes. The objective then only estimates the true optimum.
    x, x_names
        The first-stage decision. Unless the status is "optimal", it is the last certified plan or else the
        last iterate, which need not be feasible. It is NaN if there is neither, or if the problem is
        infeasible or unbounded. With integers it is the best plan so far, whose integer entries are exactly
        whole, or NaN. In an optimal result, an entry that belongs on a bound is exactly on it.
    reduced_costs
        For each entry of x, the slope of the objective in the bound that holds it.
    duals, first_row_names
        The slope of the objective in each entry of b. It is exactly zero for a row that does not bind.
    recourse_duals, second_row_names
        Its slope in a shift of each entry of h in all outcomes, which is the mean of the nodes' duals.
    slack_use
        For each `row` with a penalised slack, the `mean` violation and its `probability`.
    limits
        By name, for each limit on a mean, a CVaR or a probability: its `value`, the `interval` for that under
        the law, and its `price`. With a rule that samples, the value is that on the nodes, and the interval
        is infinite unless there is a certificate.
    certificate
        The `Certificate` of a solve with no rule, or with `certify`, `gap` or `width`. Otherwise None.
    bound, mip_gap
        With integers, no plan does better than `bound` on these nodes. `mip_gap` is its distance from
        `objective`, over the least size that the optimum can have. Constants do not add to that size, and
        near zero the gap is absolute. Without integers, or with chance constraints, both are None.
    problem, maximize, method, options, rule, scenarios
        What ran. `options` and `rule` are dictionaries, and `scenarios` counts the nodes.
    iterations, time, history
        The iterations (with integers, of the relaxation), the seconds, and an `Iteration` for each iterate.
    iteration_bound
        For the short-step method, the iterations that Theorem 8.1 allows. Otherwise None.

    With integers, the duals and reduced costs are those of the program with the integers fixed, so they do
    not say what another whole plan would save. They are not unique where the plan leaves a row no room, and a
    search that is cut short has none. Nor has an integer recourse: its duals are NaN.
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
    recourse_duals: np.ndarray
    second_row_names: tuple[str, ...]
    slack_use: tuple[SlackUse, ...]
    maximize: bool
    method: str
    rule: dict[str, Any]
    options: dict[str, Any]
    scenarios: int
    iterations: int
    iteration_bound: int | None
    time: float
    history: tuple[Iteration, ...]
    certificate: Certificate | None = None
    bound: float | None = None
    mip_gap: float | None = None
    limits: dict[str, LimitValue] = field(default_factory=dict)
    problem: Problem | None = field(default=None)
    # What a saved file held beside the fields, such as its problem's description, to be saved again.
    _other_entries: InitVar[dict[str, Any] | None] = None
    _policy: InitVar[Any] = None  # a `Policy`, or what will fit one

    def __post_init__(self, _other_entries: dict[str, Any] | None, _policy: Any) -> None:
        object.__setattr__(self, "_policy", _policy)
        object.__setattr__(self, "_other_entries", _other_entries)

    def value(self, variable: Any) -> Any:
        """The value of a first-stage Variable of a CVXPY model, in its shape."""
        return value_of(variable, self.x_names, self.x, "first-stage")

    def recourse(self, outcome: Any) -> "RecourseDecision":
        """The best second-stage decision at `x`, once the random variables take the values in `outcome`.

        `outcome` maps each `Random`, or its name, to its value. Or it is a row of the history, or lists the
        values in the order of their creation. With `from_pyomo` or `from_cvxpy`, the keys may be the
        model's parameters or their names. With `from_scenarios`, `outcome` may be a scenario's name.

        The answer has a `status`, the second-stage `cost`, `y` with its `y_names`, and the rows' `duals`.
        With `limits`, y is the best once those are charged for, and the duals include the charges.

        With more than two stages, `outcome` is the history so far, and the answer has the columns and rows of
        the stages that it reaches. A list has the values in the order in which they are learnt. For a tree
        from a reader, give a scenario's name, or a pair of that and a stage from 2 on.
        """
        from wbda_sto.engine.fixed_x import decide
        from wbda_sto.engine.history import decide_so_far

        if self.problem is None:
            raise ModelError("this result has no problem attached: load it with load_result(path, problem)")
        if self.problem.stages:
            return decide_so_far(self.problem, self.x, outcome)
        return decide(self.problem, self.x, outcome, policy_of(self))

    @property
    def decisions(self) -> np.ndarray:
        """x without the threshold that a risk measure adds to it."""
        return self.x[: len(self.problem.c)] if self.problem else self.x

    def row_prices(self) -> dict[str, float]:
        """The duals of both stages' rows, by name. If both have a name, the second's gets an underscore."""
        rows = self.second_row_names[: len(self.problem.h) if self.problem else None]
        return dict(
            zip(extend_names(self.first_row_names, rows), [*self.duals, *self.recourse_duals], strict=False)
        )

    def binding(self, *, recourse: bool = False) -> list[tuple[str, float]]:
        """The limits of one stage that have a price, the highest first. A bound at zero counts as none."""
        if self.status != Status.OPTIMAL:
            return []
        rows, problem = list(self.row_prices().items()), self.problem
        limits = rows[len(self.duals) :] if recourse else rows[: len(self.duals)]
        if problem and not recourse:
            x, lower, upper = self.decisions, problem.x_lower, problem.x_upper
            for j in np.flatnonzero((x != 0) & ((x == lower) | (x == upper)) & ~problem.x_integer):
                sense = "==" if lower[j] == upper[j] else "<=" if x[j] == upper[j] else ">="
                limits.append((f"{self.x_names[j]} {sense} {x[j]:g}", self.reduced_costs[j]))
        prices = np.nan_to_num([price for _, price in limits])
        return [limits[k] for k in largest_first(prices) if prices[k]]

    def to_pandas(self, table: str = "x") -> Any:
        """A DataFrame: "x" (values and reduced costs), "duals", "limits", "slack_use" or "history"."""
        if table == "x":
            return frame({"value": self.x, "reduced_cost": self.reduced_costs}, self.x_names)
        if table == "duals":
            stages = [1] * len(self.duals) + [2] * len(self.recourse_duals)
            columns = {"stage": stages, "dual": [*self.duals, *self.recourse_duals]}
            return frame(columns, [*self.first_row_names, *self.second_row_names])
        if table == "limits":
            return frame([asdict(each) for each in self.limits.values()], list(self.limits))
        if table in ("history", "slack_use"):
            return frame([asdict(row) for row in getattr(self, table)])
        raise ModelError(f'table must be "x", "duals", "limits", "slack_use" or "history", not {table!r}')

    def report(self) -> Report:
        x = "none" if np.isnan(self.x).all() else plan_text(self.x_names, self.x)
        first, second = (
            first_few(f"{name} (price {price:z.6g})" for name, price in self.binding(recourse=later))
            for later in (False, True)
        )
        binding = "; ".join(filter(None, [first, second and f"in the recourse, {second}"]))
        facts = [*self._outcome(), Fact("x", x), Fact("binding", binding), *self._work()]
        return Report(facts, limits_table(self.limits), message=self.message)

    def long_report(self) -> Report:
        """What the command prints, with tables of x, of the limits that bind and of the penalised rows."""
        facts = [*self._outcome(), *self._work(), Fact("time", f"{self.time:.3g} s")]
        if np.isnan(self.x).all():
            return Report(facts, self._slack_table(), message=self.message)
        if self.problem and (risk := self.problem.risk):
            facts.append(Fact("risk", f"weight {risk.weight:g} on CVaR at level {risk.level:g}"))
        else:
            stages = f"{self.first_stage_cost:z.9g} first, {self.recourse_cost:z.9g} second"
            facts.append(Fact("by stage", stages))
        tables = self._x_table() + limits_table(self.limits) + self._price_table() + self._slack_table()
        return Report(facts, tables, message=self.message)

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
        if not self.certificate:
            return facts
        interval, *claims = self.certificate.claims()
        return [interval, *facts, *claims] if optimal else [*facts, interval, *claims]

    def _work(self) -> list[Fact]:
        return [
            Fact("method", f"{self.method}, {counted(self.iterations, 'iteration')}"),
            Fact("rule", samples_text(self.rule, 1, self.scenarios)),
        ]

    def _x_table(self) -> list[TextTable | str]:
        """The largest entries first. Only a short x names its zeros."""
        order = largest_first(self.x)
        kept = order if len(order) <= _LIMITS_SHOWN else [j for j in order if self.x[j]][:_ROWS_SHOWN]
        unfinished = "last iterate" if self.bound is None else "best plan"
        header = ["variable", "value" if self.status == Status.OPTIMAL else unfinished]
        table = TextTable(header, [[self.x_names[j], f"{self.x[j]:z.7g}"] for j in kept])
        notes = [f"{zeros_text(self.x)}."] if not self.x.all() else []
        if len(kept) < np.count_nonzero(self.x):
            notes.insert(0, f"These are the {len(kept)} largest of {len(self.x):,} variables.")
        return [table, " ".join([*notes, "--csv and --json give all."] if len(kept) < len(self.x) else notes)]

    def _price_table(self) -> list[TextTable | str]:
        stages = {"first": self.binding(), "second": self.binding(recourse=True)}
        rows = [
            [name, stage, f"{price:z.7g}"]
            for stage, limits in stages.items()
            for name, price in limits[:_LIMITS_SHOWN]
        ]
        count = sum(map(len, stages.values()))
        note = f"These are the highest prices of {count:,} limits that bind." if len(rows) < count else ""
        return [TextTable(["binding limit", "stage", "price"], rows), note]

    def _slack_table(self) -> list[TextTable | str]:
        if not self.slack_use:
            return []
        used = sorted((use for use in self.slack_use if use.probability > _UNUSED), key=lambda use: -use.mean)
        rows = [[use.row, f"{use.mean:.4g}", f"{use.probability:.4g}"] for use in used[:_ROWS_SHOWN]]
        table = TextTable(["violated row", "mean amount", "probability"], rows)
        return [table, f"Penalised rows in use: {len(used):,} of {len(self.slack_use):,}."]


def policy_of(result: Result) -> Policy | None:
    """How the recourse meets the result's limits. The first call may take a solve."""
    held = vars(result).get("_policy")
    return held if isinstance(held, Policy | None) else held.policy
