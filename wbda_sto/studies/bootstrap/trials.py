"""Solving and pricing under other weights on the data. Costs are signed so that less is better."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from distributions import Joint, ModelError, ModelWarning
from distributions.silence import ignoring_warnings
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.costs import sense, stream_costs
from wbda_sto.evaluation.sampling_plan import Clock
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import neutral
from wbda_sto.rules import Rule
from wbda_sto.rules.rule import Sample

PRICED = "priced"  # the status of a trial that was not meant to solve
# For the token of a variable, the weights on the rows of each of its records.
Weights = dict[int, list[np.ndarray]]


@dataclass(frozen=True, eq=False)
class Under(Rule):
    """The nodes of `rule` under another law than the problem's own, whose analysis is thereby shared."""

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

    With a CVaR term, the objective is at the best `threshold`, unless one was given.
    """

    value: float = np.nan
    deviation: float = np.nan
    error: float = 0.0  # the solver's
    threshold: float | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """A solve under other weights. Its own plan has the cost `optimum` there, and `on_data` on the data."""

    status: str
    message: str = ""
    optimum: float = np.nan
    bound: float = np.nan  # on the optimum from below: with integers, the search stops short of a proof
    on_data: float = np.nan
    prices: list[Price] = field(default_factory=list)  # of the plans that were handed in


@dataclass(frozen=True, eq=False)
class Study:
    """A problem whose data have the law `law`, or its own for None, and the rule that it is solved on."""

    problem: Problem
    law: Joint | None
    rule: Rule
    tol: float

    @property
    def joint(self) -> Joint:
        return self.law or self.problem.joint

    def nodes(self, rule: Rule | None = None, weights: Weights | None = None) -> Rule:
        joint = self.joint
        if weights:
            with ignoring_warnings(ModelWarning):
                sources = (source for source in joint.sources if source.token in weights)
                joint = joint.with_laws({s.token: s.law.refit(iter(weights[s.token])) for s in sources})
        return Under(rule or self.rule, joint)

    def solve(self, nodes: Rule, resources: Resources) -> tuple[Trial, np.ndarray]:
        """The plan comes without its value at risk."""
        result = run(self.problem, nodes, Options(tol=self.tol), resources)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        known = result.status in ("optimal", "infeasible", "unbounded")
        optimum = sense(self.problem) * result.objective if known else np.nan
        proved = result.bound if result.status == "optimal" else None
        bound = optimum if proved is None else sense(self.problem) * proved
        return Trial(result.status, result.message, optimum, bound), result.x[: len(neutral(self.problem).c)]

    def price(
        self, x: np.ndarray, samples: Sequence[Rule], resources: Resources, threshold: float | None = None
    ) -> Price:
        costs = stream_costs(neutral(self.problem), x, samples, resources, self.tol, Clock())
        if not np.isfinite(costs.cost).all():
            return Price(np.inf if costs.infeasible.any() else np.nan if costs.failed else -np.inf)
        found, error = costs.distribution, costs.error
        values, weights = found.values, found.weights / found.weights.sum()
        if risk := self.problem.risk:
            if threshold is None:
                threshold = found.quantile(risk.level * found.weights.sum())
            tail = threshold + np.maximum(values - threshold, 0) / (1 - risk.level)
            values = (1 - risk.weight) * values + risk.weight * tail
            error *= 1 - risk.weight + risk.weight / (1 - risk.level)
        mean = weights @ values
        return Price(float(mean), float(np.sqrt(weights @ (values - mean) ** 2)), error, threshold)


def try_weights(
    study: Study, weights: Weights, rule: Rule, plans: Sequence[np.ndarray], solve: bool, resources: Resources
) -> Trial:
    """Refit, and price `plans` under the new law. Then `solve` again, and price the new plan on the data."""
    try:
        nodes = study.nodes(rule, weights)
    except ModelError as error:  # a family that does not fit these rows
        return Trial("not fitted", f"{error}.", prices=[Price()] * len(plans))
    prices = [study.price(plan, [nodes], resources) for plan in plans]
    if not solve:
        return Trial(PRICED, prices=prices)
    solved, x = study.solve(nodes, resources)
    on_data = study.price(x, [study.nodes()], resources).value if solved.status == "optimal" else np.nan
    return replace(solved, on_data=on_data, prices=prices)


def price_under(
    study: Study, weights: Weights, plans: Sequence[tuple[np.ndarray, float | None]], resources: Resources
) -> list[float]:
    """The objective of each plan, with its threshold, under other weights."""
    nodes = study.nodes(weights=weights)
    return [study.price(x, [nodes], resources, threshold).value for x, threshold in plans]
