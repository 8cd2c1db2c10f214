"""One round of the search: solve with a price on each miss, and give up the nodes that save the most."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wbda_sto.engine.elastic import Elastic
from wbda_sto.engine.policy import charged_recourse
from wbda_sto.methods.chance.nodes import ChanceNodes
from wbda_sto.methods.chance.settings import CHANCE
from wbda_sto.methods.driver import Run
from wbda_sto.methods.options import Options
from wbda_sto.methods.primal_dual.warm_start import WarmStarts
from wbda_sto.model import Problem
from wbda_sto.results.result import Result, policy_of
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status


@dataclass(frozen=True, eq=False)
class Round:
    """At the x of the `result`. Its tables have a row for each node, and a column for each constraint."""

    result: Result
    prices: np.ndarray
    savings: np.ndarray
    missed: np.ndarray
    kept: np.ndarray
    gain: float  # at that x, from giving up other nodes than the solve did


class NoOptimumError(Exception):
    """Of a round, with this `result`."""

    def __init__(self, result: Result) -> None:
        self.result = result


class Rounds:
    """Each starts from the solution of the last. A miss of each column counts with its `weight`."""

    def __init__(self, nodes: ChanceNodes) -> None:
        self.nodes, self.weight = nodes, np.ones(len(nodes.misses.row))
        self.latest: Result | None = None
        self._warm = WarmStarts()

    def solve(
        self, problem: Problem, kept: np.ndarray, prices: np.ndarray, favour: np.ndarray | float = 1.0
    ) -> Round:
        """Prices that leave the `problem` unbounded are raised. A node's saving counts with its `favour`."""
        while (result := self._solved(problem, kept, prices)).status != Status.OPTIMAL:
            if (
                result.status != Status.UNBOUNDED
                or prices.min() > CHANCE.highest_price * self.nodes.cost_unit
            ):
                raise NoOptimumError(result)
            prices = CHANCE.price_change * prices
        nodes, x, before, kept, self.latest = self.nodes, result.x, kept, kept.copy(), result
        if policy := policy_of(result):
            problem = charged_recourse(nodes.prepared.derived(problem), policy)
            x = policy.columns(x, problem.x_names)
        recourse = nodes.recourse(Elastic(problem, nodes.misses, nodes.joint, prices, self.weight), x)
        savings, missed = np.zeros(kept.shape), ~kept
        for turn in recourse.elastic.turns:
            savings[:, turn] = recourse.savings(kept, turn, nodes.prepared.least_cost)[:, turn]
            missed[:, turn] = recourse.missed[:, turn]
            for k in np.flatnonzero(turn).tolist():
                kept[:, k] = ~nodes.dearest(k, favour * savings[:, k])
        gain = nodes.weights @ np.where(before == kept, 0.0, np.where(kept, -savings, savings)).sum(axis=1)
        return Round(result, prices, savings, missed, kept, float(gain))

    def _solved(self, problem: Problem, kept: np.ndarray, prices: np.ndarray) -> Result:
        checkpoint("choosing the outcomes that may fail")
        nodes, options = self.nodes, Options(tol=CHANCE.round_tol, mip_gap=CHANCE.round_mip_gap)
        elastic = Elastic(problem, nodes.misses, nodes.joint, prices, self.weight)
        rule = nodes.as_rule(elastic.scalars(nodes.values, kept))
        prepared = nodes.prepared.derived(elastic.problem)
        return Run(prepared, rule, options, warm=self._warm, final=False).solve(rule)


def weights_by_spread(nodes: ChanceNodes, x: np.ndarray) -> np.ndarray:
    """So that each miss counts in standard deviations of its row, where that has random data."""
    problem, misses = nodes.prepared.problem, nodes.misses
    terms = problem.placement.of("h", "T", "W")
    level = np.full(len(terms), -1.0)
    for part, values in (("T", x), ("W", nodes.prepared.layout.form.second.column_scale)):
        level[terms.part == part] = values[terms.column[terms.part == part]]
    shape = len(problem.h), problem.joint.size
    slopes = sparse.csr_array((terms.factor * level, (terms.row, terms.source)), shape)
    moves = slopes[misses.row] @ (nodes.values - nodes.weights @ nodes.values).T
    spread = np.sqrt(moves**2 @ nodes.weights) / abs(misses.entry)
    varies = spread > CHANCE.round_tol
    return 1 / np.where(varies, spread, np.median(spread[varies]) if varies.any() else 1.0)
