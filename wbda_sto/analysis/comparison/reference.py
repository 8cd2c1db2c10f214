"""The optimum that rules are scored against, and the common nodes on which decisions are priced."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from distributions import ModelError
from wbda_sto.methods.driver import run
from wbda_sto.methods.fixed_x import solve_recourse
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.recourse.scenarios import Resources, layout_of, spread
from wbda_sto.rules import Exact, RandomisedRule, Rule, Sobol

_REPLICATES = 8
_FINER = 4  # a replicate has this many times the nodes of the rule that it scores
_FEWEST = 128
_BATCH = 16_384


@dataclass(frozen=True, kw_only=True)
class Reference:
    """The true optimum, as well as it is known.

    The optimum is within `error` of `value`, with 95% confidence. `source` is "given", "enumerated" or
    "sampled". Losses are measured from the decision `x`, which itself loses at most about `loss_error`.
    `nodes` counts all the replications of `rule`.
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


def solve_once(problem: Problem, rule: Rule, tol: float, resources: Resources) -> Solved:
    result = run(problem, rule, Options(tol=tol), resources)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return Solved(**{name: getattr(result, name) for name in Solved.__annotations__})


def price(
    problem: Problem, x: np.ndarray, rules: Iterable[Rule], tol: float, resources: Resources
) -> np.ndarray:
    """The objective of x on each rule's nodes, in the sign of a cost. NaN where a recourse solve failed."""
    risk = problem.risk
    if risk is not None:  # the value at risk is no part of the decision, so it is fitted anew
        problem, x = risk.neutral, x[:-1]
    sign = -1.0 if problem.maximize else 1.0
    values = []
    for rule in rules:
        count = rule.count(problem.joint)
        parts = [
            solve_recourse(problem, x, rule, (start, min(start + _BATCH, count)), resources, tol=tol)
            for start in range(0, count, _BATCH)
        ]
        weights = np.concatenate([part.weights for part in parts])
        cost = sign * (problem.offset + problem.c @ x + np.concatenate([part.cost for part in parts]))
        if not np.isfinite(cost).all():
            values.append(np.inf if np.isposinf(cost).any() else np.nan)
        elif risk is None:
            values.append(weights @ cost)
        else:
            order = np.argsort(-cost)
            tail = np.diff(np.minimum(np.cumsum(weights[order]) / (1 - risk.level), 1), prepend=0)
            values.append((1 - risk.weight) * (weights @ cost) + risk.weight * (tail @ cost[order]))
    return np.array(values)


def half_width(values: np.ndarray) -> float:
    """Of the 95% interval for a mean over replicates. A single value is an enumeration, and has none."""
    count = len(values)
    return 0.0 if count == 1 else float(stats.t.ppf(0.975, count - 1) * values.std(ddof=1) / math.sqrt(count))


def reference_rule(problem: Problem, given: Rule | None, largest: int, seed: int) -> Rule:
    if given is None:
        nodes, outcomes = max(_FEWEST, 1 << (_FINER * largest - 1).bit_length()), problem.joint.outcomes
        return (
            Exact() if outcomes is not None and outcomes <= _REPLICATES * nodes else Sobol(nodes, seed=seed)
        )
    if not isinstance(given, RandomisedRule | Exact):
        raise ModelError(
            f"the reference must be Exact() or a randomised rule such as Sobol(16384), whose own error can "
            f"be measured, not {given!r}"
        )
    return given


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
        self._thinned = isinstance(rule, RandomisedRule)

    def nodes_for(self, size: int | None = None) -> tuple[Rule, ...]:
        """The replicates that price a decision made on `size` random nodes; a crude one needs fewer."""
        if not isinstance(self.rule, RandomisedRule):
            return (self.rule,)
        n = self.rule.n
        if size is not None and self._thinned:
            n = min(n, max(_FEWEST, 1 << (_FINER * size - 1).bit_length()))
        return tuple(self.rule.replicate(i, n) for i in range(_REPLICATES))

    def baseline(self, rules: tuple[Rule, ...], resources: Resources) -> np.ndarray:
        """The cost of the reference decision on each of `rules`."""
        if rules not in self._baselines:
            jobs = [(self.problem, self.x, [rule], self.tol) for rule in rules]
            self._baselines[rules] = np.concatenate(list(spread(price, jobs, resources)))
        return self._baselines[rules]

    def solve(self, resources: Resources, advance: Callable[[], None]) -> Reference:
        problem, rules, solved = self.problem, self.nodes_for(), []
        for one in spread(solve_once, [(problem, rule, self.tol) for rule in rules], resources):
            if one.status != "optimal":
                raise ModelError(
                    f"there is nothing to compare against: the solve on the reference, {self.rule}, ended as "
                    f"{one.status}. {one.message}"
                )
            solved.append(one)
            advance()
        sign, form = -1.0 if problem.maximize else 1.0, layout_of(problem).form
        optima = sign * np.array([one.objective for one in solved])
        self.x = np.mean([one.x for one in solved], axis=0)
        size = max(abs(optima[0]), abs(solved[0].recourse_cost), form.least_cost * abs(form.unit))
        self.tolerance = 2 * self.tol * size  # every error is a difference of two solves
        costs = self.baseline(rules, resources)
        if np.isfinite(costs).all():
            bias = max(0.0, float(np.mean(costs - optima)))
        else:
            costs = self._baselines[rules] = optima
            self._thinned = False
            bias = float(np.ptp(optima))
            if len(rules) > 1:
                self.notes.append(
                    "The reference decision has no optimal recourse at some nodes, so the reference's bias is "
                    "a guess from the range of its optima, and losses are measured from those optima."
                )
        return Reference(
            value=float(sign * costs.mean()),
            error=half_width(costs) + bias + self.tolerance,
            source="sampled" if self.rule.randomised else "enumerated",
            x=self.x,
            loss_error=bias + self.tolerance,
            rule=str(self.rule),
            replications=len(rules),
            nodes=len(rules) * self.rule.count(problem.joint),
        )
