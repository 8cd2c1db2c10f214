"""The optimum that rules are scored against, and the common nodes on which decisions are priced."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from distributions import ModelError
from wbda_sto.adaptive import placed
from wbda_sto.certification.cell_bounds import optimum_bounds
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import stream_costs
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.methods.driver import Run
from wbda_sto.methods.options import TREE_TOLERANCES, Options
from wbda_sto.model.point import Decision
from wbda_sto.rules import Exact, Rule, Sobol
from wbda_sto.rules.cells import Cells
from wbda_sto.runtime.status import Status

_REPLICATES = 8
_FINER = 4  # a replicate has this many times the nodes of the rule that it scores
_FEWEST = 128
CONFIDENCE = 0.95


@dataclass(frozen=True, kw_only=True)
class Reference:
    """The true optimum, as well as it is known.

    The optimum is within `error` of `value`, with 95% confidence. `source` is "given", "enumerated",
    "sampled", or "certain" if it comes from the bounds of cells. `nodes` counts all the `replications` of
    `rule`.

    Losses are measured from the decision `x`, which itself loses at most about `loss_error`. It is the mean
    of the replications' decisions, or with integers the one nearest to that mean.
    """

    value: float
    error: float
    source: str
    x: np.ndarray
    loss_error: float
    rule: str
    replications: int
    nodes: int


@dataclass(frozen=True, kw_only=True)
class Solved:
    """The part of a result that a comparison needs, which is small enough to travel."""

    status: Status
    objective: float
    recourse_cost: float
    x: np.ndarray
    time: float
    message: str
    work: int


def solve_once(prepared: Prepared, rule: Rule, tol: float) -> Solved:
    started, options = time.perf_counter(), Options.precise(tol)
    nodes = placed(prepared, rule, options)
    result = Run(prepared, nodes, options, exact_zeros=True).solve(nodes)  # as the user's own solve would
    copied = {name: getattr(result, name) for name in Solved.__annotations__.keys() - {"time", "work"}}
    return Solved(**copied, time=time.perf_counter() - started, work=result.scenarios + nodes.spent)


def price(prepared: Prepared, x: np.ndarray, rules: Iterable[Rule], tol: float) -> np.ndarray:
    """The objective of a result's x on each rule's nodes, as a cost. NaN where a recourse solve failed."""
    # The threshold is no part of the decision, so the risk is measured on the costs themselves.
    problem, values = prepared.problem, []
    for rule in rules:
        costs = stream_costs(prepared.neutral, Decision(Decision.of(problem, x).x), [rule], tol)
        value = problem.risk_measure.of(costs.distribution) if np.isfinite(costs.cost[0]) else costs.cost[0]
        values.append(np.nan if value == -np.inf else value)
    return np.array(values)


def _finer(nodes: int) -> int:
    return max(_FEWEST, 1 << (_FINER * nodes - 1).bit_length())


class ReferenceSolution:
    """Solves the reference, and holds the cost of its decision on the nodes that price all the others.

    The replicates' optima are too low on average, and the mean of their decisions is nearly optimal, by
    convexity. What that decision loses on their nodes bounds both biases (Mak, Morton and Wood).
    """

    def __init__(self, prepared: Prepared, rule: Rule | None, largest: int, seed: int, tol: float) -> None:
        """With no `rule`, it is finer than the `largest` that it scores."""
        if rule is None:
            nodes, outcomes = _finer(largest), prepared.problem.joint.outcomes or np.inf
            rule = Exact() if outcomes <= _REPLICATES * nodes else Sobol(nodes, seed=seed)
        rule = placed(prepared, rule, Options.precise(tol))
        self.prepared, self.problem, self.rule, self.tol = prepared, prepared.problem, rule, tol
        rule.count(self.problem.joint)
        self.solves = _REPLICATES if rule.randomised else 1
        self.notes: list[str] = []
        self._baselines: dict[tuple[Rule, ...], np.ndarray] = {}
        self._thinned = rule.randomised

    def nodes_for(self, size: int | None = None) -> tuple[Rule, ...]:
        """The replicates that price a decision made on `size` random nodes; a crude one needs fewer."""
        if not self.rule.randomised:
            return (self.rule,)
        n = self.rule.count(self.problem.joint)
        if size is not None and self._thinned:
            n = min(n, _finer(size))
        return tuple(self.rule.replicate(i, n) for i in range(_REPLICATES))

    def baseline(self, rules: tuple[Rule, ...]) -> np.ndarray:
        """The cost of the reference decision on each of `rules`."""
        if rules not in self._baselines:
            jobs = [(self.x, [rule], self.tol) for rule in rules]
            self._baselines[rules] = np.concatenate(list(parallel_map(price, self.prepared, jobs)))
        return self._baselines[rules]

    def solve(self, advance: Callable[[], None]) -> Reference:
        problem, rules, solved = self.problem, self.nodes_for(), []
        for one in parallel_map(solve_once, self.prepared, [(rule, self.tol) for rule in rules]):
            if one.status != Status.OPTIMAL:
                raise ModelError(
                    f"there is nothing to compare against: the solve on the reference, {self.rule}, ended as "
                    f"{one.status}. {one.message}"
                )
            solved.append(one)
            advance()
        optima = problem.sign * np.array([one.objective for one in solved])
        self.x = np.mean([one.x for one in solved], axis=0)
        if problem.integers:  # the mean is no decision, so take the one that is nearest to it
            integers = list(problem.integers)
            self.x = min((one.x for one in solved), key=lambda x: abs(x - self.x)[integers].sum())
        size = max(abs(optima[0]), abs(solved[0].recourse_cost))
        self.tolerance = 2 * self._solve_error(size)  # an error is between two solves
        costs = self.baseline(rules)
        if np.isfinite(costs).all():
            bias = max(0.0, float(np.mean(costs - optima)))
            lost = max(bias, self._disagreement(solved, optima))
        else:
            costs = self._baselines[rules] = optima
            self._thinned = False
            lost = bias = float(np.ptp(optima))
            if len(rules) > 1:
                self.notes.append(
                    "The reference decision has no optimal recourse at some nodes, so the reference's bias "
                    "is a guess from the range of its optima, and losses are measured from those optima."
                )
        few, own = self.nodes_for(1)[:1], Decision(Decision.of(problem, self.x).x)
        span = stream_costs(self.prepared.neutral, own, few, self.tol).span
        plan = SamplingPlan(self.prepared, self.rule, rules, self.rule.count(problem.joint), CONFIDENCE)
        return Reference(
            value=float(problem.sign * costs.mean()),
            error=plan.estimate(costs, self.tolerance, span).half_width + bias,
            source="sampled" if self.rule.randomised else "enumerated",
            x=self.x,
            loss_error=lost + self.tolerance,
            rule=str(self.rule),
            replications=len(rules),
            nodes=len(rules) * plan.nodes,
        )

    def sharpened(self, found: Reference, largest: int) -> Reference:
        """With certain bounds on the optimum, if they are closer. Sampling seldom shows the cells' error."""
        options = Options.precise(max(self.tol / 10, 1e-11))
        bounds = optimum_bounds(self.prepared, Cells(_finer(largest)), options)
        if bounds is None or (error := bounds.width / 2) >= found.error:
            return found
        value = self.problem.sign * (bounds.limits.lower + error)
        # An error is measured on a solve, which has a tolerance of its own.
        return replace(found, value=value, error=error + self._solve_error(abs(value)), source="certain")

    def _solve_error(self, size: float) -> float:
        """Of a solve with `Options.precise`, whose objective has this size."""
        tol = self.tol * TREE_TOLERANCES if self.problem.integers else self.tol
        return float(self.prepared.solver_error(size, tol))

    def _disagreement(self, solved: list[Solved], optima: np.ndarray) -> float:
        """Half of what a replicate's decision loses on the next one's nodes, where both have erred.

        It shows the loss even if the mean decision happens to lie in a flat optimum of every replicate.
        """
        if len(solved) == 1:
            return 0.0
        jobs = [(solved[i - 1].x, [rule], self.tol) for i, rule in enumerate(self.nodes_for())]
        gaps = np.concatenate(list(parallel_map(price, self.prepared, jobs))) - optima
        return float(gaps.mean() / 2) if np.isfinite(gaps).all() else float(np.ptp(optima))
