"""A summary in the making: the `Costs`, the moments of each recourse variable, and the mean duals."""

from collections.abc import Callable, Sequence

import numpy as np

from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.evaluation.costs import Costs
from wbda_sto.evaluation.limits import on_nodes
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.distribution import Histogram
from wbda_sto.report.display import counted
from wbda_sto.runtime.status import Status
from wbda_sto.studies.simulation.plan import SimulationPlan
from wbda_sto.studies.simulation.summary import BOX, Statistics, Summary

_STATUSES: tuple[str, ...] = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_ERROR)
_BINS = 40
_NEAR = 3  # times its threshold, up to which a value may still be the error of x
_DOUBTFUL = 0.02  # a probability of such values that is worth a remark


class Tally:
    """Its vectors have an entry for the cost, and then one for each y."""

    _costs: Costs  # from the first batch on

    def __init__(self, plan: SimulationPlan) -> None:
        self._plan, size = plan, 1 + len(plan.zero)
        self._counts, self._solved = dict.fromkeys(_STATUSES, 0), 0.0
        self._mean, self._squares, self._above, self._well_above = np.zeros((4, size))
        self._min, self._max = np.full(size, np.inf), np.full(size, -np.inf)
        self._zero = np.append(0.0, plan.zero)
        self._zero[0] = plan.prepared.solver_error(abs(plan.first_stage_cost), plan.tol)
        self._duals = np.zeros(len(plan.problem.h))

    def add(self, batch: RecourseSolutions) -> tuple[np.ndarray, np.ndarray]:
        """Count a batch in. Returns the rows that have a say in the statistics, and their weights."""
        assert batch.y is not None and batch.duals is not None
        costs = Costs.of(self._plan.prepared, batch, tol=self._plan.tol)
        self._costs = self._costs.merge(costs) if any(self._counts.values()) else costs
        for status in _STATUSES:
            self._counts[status] += int(np.count_nonzero(batch.status == status))
        counts = (batch.status == Status.OPTIMAL) & (batch.weights > 0)
        values, weights = np.column_stack([batch.cost, batch.y])[counts], batch.weights[counts]
        before, self._solved = self._solved, self._solved + float(weights.sum())
        if len(weights):
            # Chan's update: sums of squares about the mean lose no digits to a large mean.
            mean, share = weights / weights.sum() @ values, weights.sum() / self._solved
            self._squares += weights @ (values - mean) ** 2 + before * share * (mean - self._mean) ** 2
            self._mean += share * (mean - self._mean)
            self._above += weights @ (values > self._zero)
            self._well_above += weights @ (values > _NEAR * self._zero)
            self._min, self._max = np.minimum(self._min, values.min(0)), np.maximum(self._max, values.max(0))
            self._duals += weights @ batch.duals[counts]
        return values, weights

    def summary(
        self,
        levels: list[float],
        quantiles: Callable[[Sequence[float]], np.ndarray],
        error: float,
        time: float,
    ) -> Summary:
        """`quantiles` gives a row for each level, with this `error` in the level."""
        plan, problem, solved = self._plan, self._plan.problem, self._solved or np.nan
        # A picture ends where equally weighted nodes would: others go much further, at almost no weight.
        rare = min(1 / plan.count, BOX[0]) if plan.seeks_tails else 0.0
        wanted = [*levels, rare, *BOX, 1 - rare]
        found = quantiles(wanted) if solved > 0 else np.full((len(wanted), len(self._mean)), np.nan)
        for level, row in zip(wanted, found, strict=True):
            if level in (0, 1) and solved > 0:  # a sketch drops the extremes
                row[:] = self._max if level else self._min
        boxes = found[len(levels) :]
        cost, *y = self._statistics(levels, found[: len(levels)], solved)
        sums = self._costs.sums
        mass = np.concatenate([sums.optimal, sums.infeasible, sums.unbounded, sums.failed])
        mean = problem.sign * float(self._costs.cost[0])
        objective = mean = cost.mean if np.isfinite(mean) else mean
        value_at_risk = cvar = None
        if not (risk := plan.risk_measure).neutral and np.isfinite(mean):
            objective = problem.sign * risk.of(self._costs.distribution)
        if isinstance(risk, MeanCVaR):
            value_at_risk, cvar = (problem.sign * figure for figure in self._costs.tail(risk))
            if not np.isfinite(mean):
                objective, value_at_risk = cvar, np.nan
        return Summary(
            objective=objective,
            mean_cost=mean,
            value_at_risk=value_at_risk,
            cvar=cvar,
            first_stage_cost=plan.first_stage_cost,
            cost=cost,
            y=dict(zip(problem.y_names, y, strict=True)),
            mean_duals=dict(zip(problem.second_row_names, (self._duals / solved).tolist(), strict=True)),
            limits=on_nodes(problem, self._costs),
            quantile_error=error,
            counts=self._counts,
            probabilities=dict(zip(_STATUSES, (mass / mass.sum()).tolist(), strict=True)),
            x=plan.x,
            x_names=problem.x_names,
            maximize=problem.maximize,
            rule=plan.rule.describe(),
            outcomes=plan.count,
            message=" ".join(plan.remarks + self._remarks(error) + self._doubts()),
            time=time,
            _histogram=self._histogram(boxes[0, 0], boxes[-1, 0]),
            _boxes=boxes,
        )

    def _statistics(self, levels: list[float], quantiles: np.ndarray, solved: float) -> list[Statistics]:
        low, high = (np.where(solved > 0, end, np.nan) for end in (self._min, self._max))
        # Rounded sums must not make a constant vary, or a certainty fall short.
        figures = {
            "mean": np.clip(self._mean, low, high),
            "std": np.where(low == high, 0.0, np.sqrt(self._squares / solved)),
            "min": low,
            "max": high,
            "above_zero": np.where(low > self._zero, 1.0, np.minimum(self._above / solved, 1.0)),
            "zero": self._zero,
        }
        return [
            Statistics(
                **{key: float(values[j]) for key, values in figures.items()},
                quantiles=dict(zip(levels, column, strict=True)),
            )
            for j, column in enumerate(quantiles.T.tolist())
        ]

    def _histogram(self, low: float, high: float) -> Histogram:
        if not self._solved:
            return Histogram()
        plan = self._plan
        noise = plan.prepared.solver_error(max(abs(low), abs(high)), plan.tol) + self._zero[0]
        bins = int(np.clip(2 * np.sqrt(self._counts[Status.OPTIMAL]), _BINS // 2, _BINS))
        return self._costs.distribution.scaled(plan.problem.sign).histogram(low, high, bins, noise)

    def _doubts(self) -> list[str]:
        """A remark if a probability of being above zero hangs on where our threshold lies."""
        near = (self._above - self._well_above)[1:] / (self._solved or 1.0)
        if self._plan.zero_is_given or near.max(initial=0.0) < _DOUBTFUL:
            return []
        j = near.argmax()
        return [
            f"With probability {near[j]:.2g}, {self._plan.problem.y_names[j]} counts as above zero but is "
            f"below {_NEAR * self._plan.zero[j]:.2g}. If that is only the error of x, solve with a "
            "smaller tol, or set zero."
        ]

    def _remarks(self, error: float) -> list[str]:
        counts, remarks = self._counts, []
        where = {status: counted(count, "outcome") for status, count in counts.items()}
        if counts[Status.INFEASIBLE]:
            remarks.append(
                f"The recourse is infeasible in {where[Status.INFEASIBLE]}. Problem.with_slacks(penalty) or "
                "--penalty shows which rows fail, and by how much."
            )
        if counts[Status.UNBOUNDED]:
            remarks.append(f"The recourse is unbounded in {where[Status.UNBOUNDED]}.")
        if counts[Status.NUMERICAL_ERROR]:
            remarks.append(
                f"The recourse could not be solved in {where[Status.NUMERICAL_ERROR]}. Loosen tol, or look "
                "for data of very different sizes in one row."
            )
        if remarks and self._solved:
            remarks.append(f"The table is over the other {where[Status.OPTIMAL]}.")
        if error >= 1e-4:
            remarks.append(f"To save memory, the level of a quantile may be off by {error:.2g}.")
        return remarks
