"""The running sums from which a summary is made."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wbda_sto.engine.fixed_x import Recourse
from wbda_sto.evaluation.distribution import Distribution
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.report.display import counted
from wbda_sto.runtime.status import Status
from wbda_sto.studies.simulation.batches import Batches
from wbda_sto.studies.simulation.summary import BOX, Statistics, Summary

_STATUSES: tuple[str, ...] = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED, Status.NUMERICAL_ERROR)
_BINS = 40
_NEAR = 3  # times its threshold, up to which a value may still be the error of x
_DOUBTFUL = 0.02  # a probability of such values that is worth a remark


class Tally:
    """Its vectors have an entry for the cost, and then one for each y."""

    def __init__(self, batches: Batches) -> None:
        self._batches, self._sign, size = batches, batches.problem.sign, 1 + len(batches.zero)
        self._counts, self._mass = dict.fromkeys(_STATUSES, 0), dict.fromkeys(_STATUSES, 0.0)
        self._mean, self._squares, self._above, self._well_above = np.zeros((4, size))
        self._min, self._max = np.full(size, np.inf), np.full(size, -np.inf)
        self._zero = np.append(0.0, batches.zero)
        self._zero[0] = batches.prepared.solver_error(abs(batches.first_stage_cost), batches.tol)
        self._duals = np.zeros(len(batches.problem.h))
        self._costs = Distribution(np.zeros(0), np.zeros(0))  # signed so that less is better

    def add(self, batch: Recourse) -> tuple[np.ndarray, np.ndarray]:
        """Count a batch in. Returns the rows that have a say in the statistics, and their weights."""
        assert batch.y is not None and batch.duals is not None
        before, counts = self._mass[Status.OPTIMAL], (batch.status == Status.OPTIMAL) & (batch.weights > 0)
        for status in _STATUSES:
            self._counts[status] += int(np.count_nonzero(has := batch.status == status))
            self._mass[status] += float(batch.weights[has].sum())
        values, weights = np.column_stack([batch.cost, batch.y])[counts], batch.weights[counts]
        if len(weights):
            # Chan's update: sums of squares about the mean lose no digits to a large mean.
            mean, share = weights / weights.sum() @ values, weights.sum() / self._mass[Status.OPTIMAL]
            self._squares += weights @ (values - mean) ** 2 + before * share * (mean - self._mean) ** 2
            self._mean += share * (mean - self._mean)
            self._above += weights @ (values > self._zero)
            self._well_above += weights @ (values > _NEAR * self._zero)
            self._min, self._max = np.minimum(self._min, values.min(0)), np.maximum(self._max, values.max(0))
            self._duals += weights @ batch.duals[counts]
            self._costs = self._costs.merge(Distribution.of(self._sign * values[:, 0], weights))
        return values, weights

    def summary(
        self,
        levels: list[float],
        quantiles: Callable[[Sequence[float]], np.ndarray],
        error: float,
        time: float,
    ) -> Summary:
        """`quantiles` gives a row for each level, with this `error` in the level."""
        batches, problem, solved = self._batches, self._batches.problem, self._mass[Status.OPTIMAL] or np.nan
        # A picture ends where equally weighted nodes would: others go much further, at almost no weight.
        rare = min(1 / batches.count, BOX[0]) if batches.seeks_tails else 0.0
        wanted = [*levels, rare, *BOX, 1 - rare]
        found = quantiles(wanted) if solved > 0 else np.full((len(wanted), len(self._mean)), np.nan)
        for level, row in zip(wanted, found, strict=True):
            if level in (0, 1) and solved > 0:  # a sketch drops the extremes
                row[:] = self._max if level else self._min
        boxes = found[len(levels) :]
        cost, *y = self._statistics(levels, found[: len(levels)], solved)
        return Summary(
            **self._objective(cost.mean),
            first_stage_cost=batches.first_stage_cost,
            cost=cost,
            y=dict(zip(problem.y_names, y, strict=True)),
            mean_duals=dict(zip(problem.second_row_names, (self._duals / solved).tolist(), strict=True)),
            quantile_error=error,
            counts=self._counts,
            probabilities={status: mass / sum(self._mass.values()) for status, mass in self._mass.items()},
            x=batches.x,
            x_names=problem.x_names,
            maximize=problem.maximize,
            rule=batches.rule.describe(),
            outcomes=batches.count,
            message=" ".join(batches.remarks + self._remarks(error) + self._doubts()),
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

    def _objective(self, mean: float) -> dict[str, Any]:
        sign, mass, risk = self._sign, self._mass, self._batches.risk_measure
        # As in `evaluate`, an infeasible outcome outweighs an unbounded one.
        if mass[Status.INFEASIBLE] or mass[Status.NUMERICAL_ERROR] or mass[Status.UNBOUNDED]:
            mean = sign * (
                np.inf if mass[Status.INFEASIBLE] else np.nan if mass[Status.NUMERICAL_ERROR] else -np.inf
            )
        if not isinstance(risk, MeanCVaR):
            return {"objective": mean, "mean_cost": mean, "value_at_risk": None, "cvar": None}
        threshold, cvar = np.nan, mean if mass[Status.INFEASIBLE] else np.nan
        objective = cvar
        if np.isfinite(mean):
            threshold, cvar = (sign * figure for figure in risk.tail(self._costs))
            objective = sign * risk.of(self._costs)
        return {"objective": objective, "mean_cost": mean, "value_at_risk": threshold, "cvar": cvar}

    def _histogram(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        if not len(self._costs.values):
            return np.zeros(0), np.zeros(0)
        noise = (
            self._batches.prepared.solver_error(max(abs(low), abs(high)), self._batches.tol) + self._zero[0]
        )
        margin = 0.0 if high - low > 2 * noise else max(1e-3 * abs(low), 1e3 * noise)
        bins = np.clip(2 * np.sqrt(self._counts[Status.OPTIMAL]), _BINS // 2, _BINS)
        edges = np.linspace(low - margin, high + margin, int(bins) + 1)
        values = np.clip(self._sign * self._costs.values, low, high)
        return np.histogram(values, edges, weights=self._costs.weights / sum(self._mass.values()))

    def _doubts(self) -> list[str]:
        """A remark if a probability of being above zero hangs on where our threshold lies."""
        near = (self._above - self._well_above)[1:] / (self._mass[Status.OPTIMAL] or 1.0)
        if self._batches.zero_is_given or near.max(initial=0.0) < _DOUBTFUL:
            return []
        j = near.argmax()
        return [
            f"With probability {near[j]:.2g}, {self._batches.problem.y_names[j]} counts as above zero but is "
            f"below {_NEAR * self._batches.zero[j]:.2g}. If that is only the error of x, solve with a "
            "smaller tol, or set zero."
        ]

    def _remarks(self, error: float) -> list[str]:
        counts, others = self._counts, self._batches.count - self._counts[Status.OPTIMAL]
        where = {status: counted(count, "outcome") for status, count in counts.items()}
        said = {
            f"The recourse is infeasible in {where['infeasible']}. Problem.with_slacks(penalty) or --penalty "
            "shows which rows fail, and by how much.": counts[Status.INFEASIBLE],
            f"The recourse is unbounded in {where['unbounded']}.": counts[Status.UNBOUNDED],
            f"The recourse could not be solved in {where['numerical_error']}. Loosen tol, or look for "
            "data of very different sizes in one row.": counts[Status.NUMERICAL_ERROR],
            f"The table is over the other {where['optimal']}.": others and self._mass[Status.OPTIMAL],
            f"To save memory, the level of a quantile may be off by {error:.2g}.": error >= 1e-4,
        }
        return [text for text, applies in said.items() if applies]
