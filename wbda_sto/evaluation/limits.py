"""What samples say of the limits under a policy."""

from dataclasses import replace

import numpy as np

from wbda_sto.evaluation.costs import Costs
from wbda_sto.evaluation.intervals import missable, unknown
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.methods.chance.settings import CHANCE
from wbda_sto.methods.limits.settings import LIMITS
from wbda_sto.model import Problem
from wbda_sto.model.data import Guide
from wbda_sto.model.limit import Limit
from wbda_sto.results.limits import LimitValue


def on_nodes(problem: Problem, costs: Costs) -> dict[str, LimitValue]:
    """With no intervals. A figure is NaN unless every outcome has its recourse."""
    if not (problem.guide and costs.usage):
        return {}
    limits, solved = problem.guide.stated.limits, np.isfinite(costs.cost).all()
    figures = costs.usage.figures(limits) if solved else [(np.nan, 0.0)] * len(limits)
    return {
        limit.name: LimitValue.of(limit, value, priced.price)
        for limit, priced, (value, _) in zip(limits, problem.guide.priced, figures, strict=True)
    }


def estimated(plan: SamplingPlan, costs: Costs) -> dict[str, LimitValue]:
    """With an interval for each under the law."""
    guide, usage, found = plan.problem.guide, costs.usage, on_nodes(plan.problem, costs)
    if not (guide and usage):
        return found
    for k, (limit, error, stake) in enumerate(
        zip(guide.stated.limits, errors(guide), guide.stakes, strict=True)
    ):
        own = replace(
            plan, truncation_error=unseen_failures(plan) if limit.rows else plan.truncation_error / stake
        )
        value, span = found[limit.name].value, usage.span(k, plan.nodes if costs.weighted_nodes else 0)
        mean = unknown() if np.isnan(value) else own.estimate(usage.means[k], error, span)
        # The samples' means overstate a CVaR, since they take the threshold of other nodes.
        ends = [end + shift for end in (mean.lower, mean.upper) for shift in (0.0, value - mean.mean)]
        if not np.isnan(ends).any():
            ends = np.clip(ends, 0.0, 1.0).tolist() if limit.rows else ends
            value, lower, upper = (_rounded(figure, limit, error) for figure in (value, min(ends), max(ends)))
            found[limit.name] = replace(found[limit.name], value=value, lower=lower, upper=upper)
    return found


def unseen_failures(plan: SamplingPlan) -> float:
    """The probability of a way to fail that no node may have met."""
    return missable(len(plan.samples), plan.confidence) / plan.plain_nodes


def errors(guide: Guide) -> list[float]:
    """What the tolerance of the recourse is worth in each figure."""
    return [
        CHANCE.rounding
        if limit.rows
        else LIMITS.relative_error * abs(limit.bound) + LIMITS.absolute_error * priced.unit
        for limit, priced in zip(guide.stated.limits, guide.priced, strict=True)
    ]


def _rounded(figure: float, limit: Limit, error: float) -> float:
    """A figure that breaks its limit only by the tolerance meets it."""
    inside = min(max(figure, limit.lower), limit.upper)
    return float(inside if abs(inside - figure) <= 2 * error else figure)


def not_shown(limits: dict[str, LimitValue]) -> list[str]:
    """The limits whose intervals reach past them."""
    return [
        name for name, each in limits.items() if not each.at_least <= each.lower <= each.upper <= each.at_most
    ]
