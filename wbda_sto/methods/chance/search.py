"""The search for the nodes at which chance constraints are given up. It has no binary variable.

Each round solves a convex problem in which the rows may be missed at a price, and then gives up the nodes
where that saves the most. The first price lets a *band* of further nodes miss their rows too. Those show
which way x should go, where the few nodes that bind would not. The price rises and the band narrows, and in
the end the rows must hold at every node that is kept.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.standard.phase_one import without_costs
from wbda_sto.methods.chance.fitting import NO_PRICES, priced_recourse
from wbda_sto.methods.chance.nodes import ChanceNodes
from wbda_sto.methods.chance.rounds import NoOptimumError, Round, Rounds, weights_by_spread
from wbda_sto.methods.chance.settings import CHANCE
from wbda_sto.model.limits.chance import without_chances
from wbda_sto.results.result import Result, policy_of
from wbda_sto.rules.restricted import NEGLIGIBLE_WEIGHT
from wbda_sto.runtime.status import Status


@dataclass(frozen=True, eq=False)
class Plan:
    """The `result` of a solve in which the rows hold at the nodes that are `kept`."""

    kept: np.ndarray
    result: Result

    @property
    def cost(self) -> float:
        """Signed so that less is better."""
        if self.result.status not in (Status.OPTIMAL, Status.UNBOUNDED):
            return np.inf
        return -self.result.objective if self.result.maximize else self.result.objective

    def beats(self, other: "Plan") -> bool:
        return other.cost - self.cost > CHANCE.least_gain * abs(self.cost)


class Search:
    """`hold` solves with the rows holding at the nodes that are kept.

    `best` is the best plan so far, and `savings` estimates the slope of its cost in each probability.
    """

    def __init__(self, nodes: ChanceNodes, hold: Callable[[np.ndarray], Result]) -> None:
        self.nodes, self.rounds, self._hold = nodes, Rounds(nodes), hold
        self.best: Plan | None = None
        self.savings = np.zeros(len(nodes.limits))
        self.convex = without_chances(nodes.prepared.problem.reformulated())
        self._last_band = np.zeros(len(nodes.limits))  # known once the rows that bind are
        self._light = np.quantile(nodes.weights[nodes.weights > NEGLIGIBLE_WEIGHT], 0.25)

    def run(self) -> Plan:
        """Raises `NoOptimumError` if there is none even where the rows may be missed."""
        nodes, start = self.nodes, self._wide_band()
        self._measure_slopes(start)
        growth = CHANCE.growth if self._settled(start) and not self.convex.integers else 1.0
        self._finish(self._descent(start.kept, growth * start.prices, first=True))
        effort = len(nodes.weights) * nodes.prepared.layout.effort + self.convex.A.nnz + self.convex.T.nnz
        if not nodes.rule.randomised:  # a better choice would only fit a sample's noise
            self._restart(start.prices, min(CHANCE.restarts, int(CHANCE.restart_work / max(effort, 1))))
        assert self.best is not None
        return self.best

    def _wide_band(self) -> Round:
        """From the duals of a first solve at a high price, and then by trial."""
        nodes, misses, rounds, relaxed = self.nodes, self.nodes.misses, self.rounds, self.convex.relaxed()
        prices = nodes.cost_unit / nodes.budgets
        first = rounds.solve(relaxed, nodes.all_kept(), prices).result
        rounds.weight = weights_by_spread(nodes, first.x)
        duals = abs(first.recourse_duals[misses.row] * misses.entry)
        binding = misses.owned @ (1.0 * (duals > CHANCE.least_dual * max(duals.max(), nodes.cost_unit)))
        few = CHANCE.nodes_a_row * binding * self._light
        wanted = np.minimum(np.maximum(nodes.budgets, few), (1 - nodes.budgets) / 2)
        self._last_band = np.clip(few, *np.outer(CHANCE.last_band, nodes.budgets))
        # The duals add up to the price times the probability of a miss.
        prices = np.where(binding, misses.owned @ (duals / rounds.weight) / (nodes.budgets + wanted), prices)
        last = rounds.solve(relaxed, nodes.all_kept(), prices)
        for _ in range(CHANCE.most_tries):
            ratio = np.where(binding, np.maximum(self._band(last), self._light / 2) / wanted, 1.0)
            if (abs(np.log2(ratio)) <= 1).all():
                break
            change = np.clip(ratio, 1 / CHANCE.price_change, CHANCE.price_change)
            last = rounds.solve(relaxed, last.kept, change * last.prices)
        return last

    def _band(self, found: Round) -> np.ndarray:
        return self.nodes.weights @ (found.missed & found.kept)

    def _descent(
        self, kept: np.ndarray, prices: np.ndarray, favour: np.ndarray | float = 1.0, *, first: bool = False
    ) -> np.ndarray:
        """The nodes that are kept once the band is narrow. The `first` stays at each price while it gains."""
        for _ in range(CHANCE.most_rounds):
            try:
                last = self.rounds.solve(self.convex, kept, prices, favour)
            except NoOptimumError:  # the solve that follows will tell what that means
                break
            kept, prices, favour = last.kept, last.prices, np.sqrt(favour)
            if first:
                self._measure_slopes(last)
            if first and not self._settled(last):
                continue
            wide = self._band(last) > self._last_band
            highest = CHANCE.highest_price * self.nodes.cost_unit / self.nodes.budgets
            if not (wide := wide & (prices * self.rounds.weight.min() < highest)).any():
                break
            prices = np.where(wide, CHANCE.growth, 1.0) * prices
        return kept

    def _settled(self, found: Round) -> bool:
        """Whether another round at its prices would gain little."""
        size = abs(found.result.first_stage_cost - self.convex.offset) + abs(found.result.recourse_cost)
        return not found.gain > CHANCE.least_gain * max(size, self.nodes.prepared.least_cost)

    def _measure_slopes(self, found: Round) -> None:
        """The saving at the margin is the multiplier of the probability, but for the band.

        In a tail the band is denser than the margin, by about half its width. A narrow one is too noisy. With
        none, the saving is one of the recourse's own costs.
        """
        nodes = self.nodes
        for k, (budget, band) in enumerate(zip(nodes.budgets, self._band(found), strict=True)):
            saving = nodes.quantile(found.savings[:, k], budget) * (1 + min(band / budget, 1.0) / 2)
            if band > CHANCE.slope_band * budget or not self.savings[k]:
                self.savings[k] = saving
            elif not band:
                self.savings[k] = max(self.savings[k], saving)

    def _finish(self, kept: np.ndarray) -> Plan:
        """The last plan of some exchanges. Where there is none, they are for feasibility alone."""
        plan = None
        for _ in range(CHANCE.most_exchanges):
            before, plan = plan, Plan(kept, self._hold(kept))
            if self.best is None or plan.cost < self.best.cost:
                self.best = plan
            if plan.result.status == Status.INFEASIBLE:
                with contextlib.suppress(NoOptimumError):
                    kept = self.rounds.solve(without_costs(self.convex), kept, np.ones(kept.shape[1])).kept
            elif plan.result.status == Status.OPTIMAL and (before is None or plan.beats(before)):
                kept = self._exchanged(plan)
            if (kept == plan.kept).all():
                break
        assert plan is not None
        return plan

    def _exchanged(self, plan: Plan) -> np.ndarray:
        """The best nodes to give up at the plan's x."""
        nodes, kept = self.nodes, plan.kept.copy()
        recourse = priced_recourse(nodes, plan.result.decisions, policy_of(plan.result) or NO_PRICES)
        for turn in [] if recourse.elastic.saves_only_misses else recourse.elastic.turns:
            savings = recourse.savings(kept, turn, nodes.prepared.least_cost)
            savings[recourse.missed & ~kept] = np.inf
            for k in np.flatnonzero(turn).tolist():
                kept[:, k] = ~nodes.dearest(k, savings[:, k])
        return kept

    def _restart(self, prices: np.ndarray, count: int) -> None:
        random, weight, repeats = np.random.default_rng(0), self.rounds.weight, 0
        for _ in range(count):
            best = self.best
            assert best is not None
            if repeats == CHANCE.repeats or best.result.status not in (Status.OPTIMAL, Status.INFEASIBLE):
                break
            self.rounds.weight = weight * random.lognormal(0.0, CHANCE.row_shake, len(weight))
            kept = best.kept | (random.random(best.kept.shape) < random.random())
            factors = 2.0 ** random.uniform(*CHANCE.restart_doublings, len(prices))
            favour = random.lognormal(0.0, CHANCE.node_shake, len(kept))
            plan = self._finish(self._descent(kept, factors * prices, favour))
            repeats = 0 if plan.beats(best) or best.beats(plan) else repeats + 1
        self.rounds.weight = weight
