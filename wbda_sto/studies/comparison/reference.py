"""The optimum that rules are scored against, and the common nodes on which decisions are priced."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from distributions import ModelError
from wbda_sto.adaptive import placed
from wbda_sto.certification.certain import TREE_TOLERANCES, optimum_bounds, settings
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.costs import sense, solver_error, stream_costs
from wbda_sto.evaluation.sampling_plan import Clock, SamplingPlan
from wbda_sto.methods.driver import run
from wbda_sto.model import Problem
from wbda_sto.model.data import neutral
from wbda_sto.rules import Exact, RandomisedRule, Rule, Sobol
from wbda_sto.rules.cells import Cells

_REPLICATES = 8
_FINER = 4  # a replicate has this many times the nodes of the rule that it scores
_FEWEST = 128
CONFIDENCE = 0.95


@dataclass(frozen=True, kw_only=True)
class Reference:
    """The true optimum, as well as it is known.

    The optimum is within `error` of `value`, with 95% confidence. `source` is "given", "enumerated",
    "sampled", or "certain" if it comes from the bounds of cells. Losses are measured from the decision `x`,
    which itself loses at most about `loss_error`. `nodes` counts all the replications of `rule`.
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

    status: str
    objective: float
    recourse_cost: float
    x: np.ndarray
    time: float
    message: str
    work: int


def solve_once(problem: Problem, rule: Rule, tol: float, resources: Resources) -> Solved:
    started, options = time.perf_counter(), settings(tol)
    nodes = placed(problem, rule, options, resources)
    result = run(problem, nodes, options, resources)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    copied = {name: getattr(result, name) for name in Solved.__annotations__.keys() - {"time", "work"}}
    return Solved(**copied, time=time.perf_counter() - started, work=result.scenarios + nodes.spent)


def price(
    problem: Problem, x: np.ndarray, rules: Iterable[Rule], tol: float, resources: Resources
) -> np.ndarray:
    """The objective of x on each rule's nodes, in the sign of a cost. NaN where a recourse solve failed."""
    # The value at risk is no part of the decision, so the CVaR is taken from the costs themselves.
    plain, risk, values = neutral(problem), problem.risk, []
    for rule in rules:
        costs = stream_costs(plain, x[: len(plain.c)], [rule], resources, tol, Clock())
        value = costs.cost[0]
        if risk is not None and np.isfinite(value):
            value += risk.weight * (costs.distribution.cvar(risk.level) - value)
        values.append(np.nan if value == -np.inf else value)
    return np.array(values)


def _finer(nodes: int) -> int:
    return max(_FEWEST, 1 << (_FINER * nodes - 1).bit_length())


def default_reference(problem: Problem, largest: int, seed: int) -> Rule:
    nodes, outcomes = _finer(largest), problem.joint.outcomes
    return Exact() if outcomes is not None and outcomes <= _REPLICATES * nodes else Sobol(nodes, seed=seed)


def check_reference(given: object) -> None:
    if not isinstance(given, RandomisedRule | Exact | None):
        raise ModelError(
            f"the reference must be Exact() or a randomised rule such as Sobol(16384), whose own error can "
            f"be measured, not {given!r}"
        )


def sharpened(
    problem: Problem, found: Reference, largest: int, tol: float, resources: Resources
) -> Reference:
    """With certain bounds on the optimum, if they are closer. Sampling seldom shows the error of cells."""
    bounds = optimum_bounds(problem, Cells(_finer(largest)), settings(max(tol / 10, 1e-11)), resources)
    if bounds is None or (error := (bounds.upper - bounds.lower) / 2) >= found.error:
        return found
    # An error is measured on a solve, which has a tolerance of its own.
    floor = float(
        solver_error(problem, abs(bounds.lower), tol * (TREE_TOLERANCES if problem.integers else 1))
    )
    return replace(found, value=bounds.lower + error, error=error + floor, source="certain")


class Yardstick:
    """Solves the reference, and holds the cost of its decision on the nodes that price all the others.

    The replicates' optima are too low on average, and the mean of their decisions is nearly optimal, by
    convexity. What that decision loses on their nodes bounds both biases (Mak, Morton and Wood).
    """

    def __init__(self, problem: Problem, rule: Rule, tol: float) -> None:
        rule.count(problem.joint)
        self.problem, self.rule, self.tol = problem, rule, tol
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

    def baseline(self, rules: tuple[Rule, ...], resources: Resources) -> np.ndarray:
        """The cost of the reference decision on each of `rules`."""
        if rules not in self._baselines:
            jobs = [(self.problem, self.x, [rule], self.tol) for rule in rules]
            self._baselines[rules] = np.concatenate(list(parallel_map(price, jobs, resources)))
        return self._baselines[rules]

    def solve(self, resources: Resources, advance: Callable[[], None]) -> Reference:
        problem, rules, solved = self.problem, self.nodes_for(), []
        for one in parallel_map(solve_once, [(problem, rule, self.tol) for rule in rules], resources):
            if one.status != "optimal":
                raise ModelError(
                    f"there is nothing to compare against: the solve on the reference, {self.rule}, ended as "
                    f"{one.status}. {one.message}"
                )
            solved.append(one)
            advance()
        optima = sense(problem) * np.array([one.objective for one in solved])
        self.x = np.mean([one.x for one in solved], axis=0)
        if problem.integers:  # the mean is no decision, so take the one that is nearest to it
            self.x = min((one.x for one in solved), key=lambda x: abs(x - self.x)[problem.x_integer].sum())
        size = max(abs(optima[0]), abs(solved[0].recourse_cost))
        tol = self.tol * (TREE_TOLERANCES if problem.integers else 1)
        self.tolerance = 2 * float(solver_error(problem, size, tol))  # an error is between two solves
        costs = self.baseline(rules, resources)
        if np.isfinite(costs).all():
            bias = max(0.0, float(np.mean(costs - optima)))
            lost = max(bias, self._disagreement(solved, optima, resources))
        else:
            costs = self._baselines[rules] = optima
            self._thinned = False
            lost = bias = float(np.ptp(optima))
            if len(rules) > 1:
                self.notes.append(
                    "The reference decision has no optimal recourse at some nodes, so the reference's bias "
                    "is a guess from the range of its optima, and losses are measured from those optima."
                )
        plain = neutral(problem)
        few = self.nodes_for(1)[:1]
        span = stream_costs(plain, self.x[: len(plain.c)], few, resources, self.tol, Clock()).span
        plan = SamplingPlan(problem, self.rule, rules, self.rule.count(problem.joint), CONFIDENCE)
        return Reference(
            value=float(sense(problem) * costs.mean()),
            error=plan.estimate(costs, self.tolerance, span).half_width + bias,
            source="sampled" if self.rule.randomised else "enumerated",
            x=self.x,
            loss_error=lost + self.tolerance,
            rule=str(self.rule),
            replications=len(rules),
            nodes=len(rules) * plan.nodes,
        )

    def _disagreement(self, solved: list[Solved], optima: np.ndarray, resources: Resources) -> float:
        """Half of what a replicate's decision loses on the next one's nodes, where both have erred.

        It shows the loss even if the mean decision happens to lie in a flat optimum of every replicate.
        """
        if len(solved) == 1:
            return 0.0
        jobs = [(self.problem, solved[i - 1].x, [rule], self.tol) for i, rule in enumerate(self.nodes_for())]
        gaps = np.concatenate(list(parallel_map(price, jobs, resources))) - optima
        return float(gaps.mean() / 2) if np.isfinite(gaps).all() else float(np.ptp(optima))
