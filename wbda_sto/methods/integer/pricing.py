"""The true cost of plans whose recourse has whole numbers. Costs are those of the standard form."""

import contextlib
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.integer_recourse import settled, solve_nodes
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.stream import stream_recourse, whole
from wbda_sto.model.data import linking_columns
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Finished, Status

_REMEMBERED = 256  # plans


@dataclass(eq=False)
class Priced:
    """For each node, times its weight: a bound on its cost, and the cost, which is NaN until it is known."""

    bounds: np.ndarray
    costs: np.ndarray

    @property
    def feasible(self) -> bool:
        """As far as is known."""
        return bool((self.bounds < np.inf).all())

    @property
    def cost(self) -> float:
        return float(np.nan_to_num(self.costs.sum(), nan=np.inf, posinf=np.inf))


class Pricing:
    """Each integer program is solved to the relative `gap`."""

    def __init__(self, prepared: Prepared, rule: Rule, unit: float, tol: float, gap: float) -> None:
        problem = prepared.reformulated
        self._prepared, self._rule, self._tol, self._gap = prepared, rule, tol, gap
        self.sample = rule.generate(problem.joint)
        self._factors = self.sample.weights / abs(unit)
        self.linking = linking_columns(problem)
        self._known: dict[bytes, Priced] = {}

    def price(self, x: np.ndarray, enough: float) -> Priced:
        """Of the recourse. It stops once that is sure to cost `enough`, and goes on if it is asked again."""
        if (key := x[self.linking].tobytes()) not in self._known:
            if len(self._known) >= _REMEMBERED:
                del self._known[next(iter(self._known))]
            self._known[key] = self._relaxed(x)
        priced = self._known[key]
        if (total := priced.bounds.sum()) >= enough:
            return priced
        left = np.flatnonzero(np.isnan(priced.costs))
        left = left[np.argsort(-self._factors[left], kind="stable")]
        with contextlib.closing(
            solve_nodes(self._prepared, x, self.sample.values[left], self._gap)
        ) as optima:
            for node, found in zip(left, optima, strict=True):
                if found.status == Status.NUMERICAL_ERROR:
                    raise Finished(
                        found.status,
                        f"HiGHS could not solve the integer recourse at node {node}. Lower any big-M.",
                    )
                before, priced.costs[node] = priced.bounds[node], self._factors[node] * found.cost
                priced.bounds[node] = max(before, self._factors[node] * found.bound)
                total = total + priced.bounds[node] - before if np.isfinite(total) else priced.bounds.sum()
                if total >= enough or found.status == Status.INFEASIBLE:
                    break
        return priced

    def recourse(self, x: np.ndarray) -> np.ndarray:
        """With a row for each node."""
        batches = stream_recourse(self._prepared, x, [self._rule], whole, tol=self._gap, solutions=True)
        return np.vstack([np.asarray(batch.found.y) for batch in batches])

    def _relaxed(self, x: np.ndarray) -> Priced:
        count, problem = len(self._factors), self._prepared.reformulated
        priced = Priced(np.empty(count), np.empty(count))
        for batch in stream_recourse(
            self._prepared, x, [self._rule], whole, tol=self._tol, solutions=True, polish=True, relaxed=True
        ):
            done, rows = settled(problem, x, batch.found, self.sample.values[batch.rows]), batch.rows
            costs = self._factors[rows] * batch.found.signed_cost
            priced.bounds[rows], priced.costs[rows] = (
                np.where(np.isnan(costs), -np.inf, costs),
                np.where(done, costs, np.nan),
            )
        if not priced.feasible:
            priced.bounds[priced.bounds == -np.inf] = 0.0  # so that the sum is infinite
        return priced
