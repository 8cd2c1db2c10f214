"""Solving and pricing under other weights on the data. Costs are signed so that less is better."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from distributions import Joint, ModelError, ModelWarning
from distributions.silence import ignoring_warnings
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.costs import stream_costs
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.methods.primal_dual.warm_start import WarmStarts
from wbda_sto.model.distribution import Distribution
from wbda_sto.model.point import Decision
from wbda_sto.rules import Rule
from wbda_sto.rules.rule import Sample
from wbda_sto.runtime.status import Status

# For the token of a variable, the weights on the rows of each of its records.
Weights = dict[int, list[np.ndarray]]


@dataclass(frozen=True, eq=False)
class RuleOnLaw(Rule):
    """The nodes that `rule` has for the law `joint`, whatever law it is asked about.

    A resample changes only the law. Solved on these nodes, it keeps the problem's scaling and symbolic
    analysis. Unlike `FixedNodes`, they are made a batch at a time, where they are solved.
    """

    rule: Rule
    joint: Joint

    name = "resampled"

    def describe(self) -> dict[str, Any]:
        return self.rule.describe()

    def __str__(self) -> str:
        return str(self.rule)

    def _require_memory(self, joint: Joint, nodes: int) -> None:
        """A resample has no more nodes than the data, which were judged once. Asking is slow."""

    def _total(self, joint: Joint) -> int:
        return self.rule._total(self.joint)

    def _slice(self, joint: Joint, start: int, stop: int) -> Sample:
        return self.rule._slice(self.joint, start, stop)


@dataclass(frozen=True)
class Price:
    """The objective of a plan, and the standard deviation of one outcome's part in it.

    The objective is at the best `threshold` of the risk measure, unless one was given.
    """

    value: float = np.nan
    deviation: float = np.nan
    error: float = 0.0  # the solver's
    threshold: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """A solve under other weights. Its own plan has the cost `optimum` there, and `on_data` on the data."""

    status: Status | None  # None if it was not solved
    message: str = ""
    optimum: float = np.nan
    bound: float = np.nan  # on the optimum from below: with integers, the search stops short of a proof
    on_data: float = np.nan
    fitted: bool = True  # whether the laws could be fitted to these weights
    prices: list[Price] = field(default_factory=list)  # of the plans that were handed in


@dataclass(frozen=True, eq=False)
class Study:
    """The law of the data, or None for the problem's own, and the rule that it is solved on.

    Every resample starts from the solution `on_data`, so that the order of their solves does not matter.
    """

    law: Joint | None
    rule: Rule
    tol: float
    on_data: WarmStarts = field(default_factory=WarmStarts)

    def joint(self, prepared: Prepared) -> Joint:
        return self.law or prepared.problem.joint

    def nodes(self, prepared: Prepared, rule: Rule | None = None, weights: Weights | None = None) -> Rule:
        joint = self.joint(prepared)
        if weights:
            with ignoring_warnings(ModelWarning):
                sources = (source for source in joint.sources if source.token in weights)
                joint = joint.with_laws({s.token: s.law.refit(iter(weights[s.token])) for s in sources})
        return RuleOnLaw(rule or self.rule, joint)

    def solve(self, prepared: Prepared, nodes: Rule) -> tuple[Trial, np.ndarray, WarmStarts]:
        """The plan comes without its threshold."""
        warm = replace(self.on_data)
        result, sign = run(prepared, nodes, Options(tol=self.tol), warm), prepared.problem.sign
        known = result.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
        optimum = sign * result.objective if known else np.nan
        proved = result.bound if result.status == Status.OPTIMAL else None
        bound = optimum if proved is None else sign * proved
        x = Decision.of(prepared.problem, result.x).x
        return Trial(result.status, result.message, optimum, bound), x, warm

    def price(
        self, prepared: Prepared, x: np.ndarray, samples: Sequence[Rule], threshold: np.ndarray | None = None
    ) -> Price:
        costs = stream_costs(prepared.neutral, Decision(x), samples, self.tol)
        if not np.isfinite(costs.cost).all():
            return Price(np.inf if costs.sums.infeasible.any() else np.nan if costs.failed else -np.inf)
        found, measure = costs.distribution, prepared.problem.risk_measure
        threshold = measure.best_threshold(found) if threshold is None else threshold
        terms = Distribution(measure.disutility(found.values, threshold), found.weights)
        return Price(terms.mean, terms.std, measure.slope * costs.error, threshold)


def solve_data(prepared: Prepared, study: Study) -> tuple[Trial, np.ndarray, WarmStarts]:
    """A job like those of the resamples, so that on a cluster too its solution comes back."""
    return study.solve(prepared, study.nodes(prepared))


def try_weights(
    prepared: Prepared, study: Study, weights: Weights, rule: Rule, plans: Sequence[np.ndarray], solve: bool
) -> Trial:
    """Refit, and price `plans` under the new law. Then `solve` again, and price the new plan on the data."""
    try:
        nodes = study.nodes(prepared, rule, weights)
    except ModelError as error:  # a family that does not fit these rows
        return Trial(None, f"{error}.", fitted=False, prices=[Price()] * len(plans))
    prices = [study.price(prepared, plan, [nodes]) for plan in plans]
    if not solve:
        return Trial(None, prices=prices)
    solved, x, _ = study.solve(prepared, nodes)
    if solved.status == Status.OPTIMAL:
        solved = replace(solved, on_data=study.price(prepared, x, [study.nodes(prepared)]).value)
    return replace(solved, prices=prices)


def price_under(
    prepared: Prepared, study: Study, weights: Weights, plans: Sequence[tuple[np.ndarray, np.ndarray | None]]
) -> list[float]:
    """The objective of each plan, with its threshold, under other weights."""
    nodes = study.nodes(prepared, weights=weights)
    return [study.price(prepared, x, [nodes], threshold).value for x, threshold in plans]
