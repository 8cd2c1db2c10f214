"""Fits the policy by which the recourse to one x gives up the rows of chance constraints."""

from dataclasses import replace

import numpy as np

from wbda_sto.engine.elastic import Elastic, ElasticNodes, Signatures
from wbda_sto.engine.policy import charged_recourse
from wbda_sto.methods.chance.nodes import ChanceNodes
from wbda_sto.methods.chance.settings import CHANCE
from wbda_sto.methods.driver import optimise
from wbda_sto.methods.limits.fitting import PolicyFit
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.limit import GivingUp, Policy, PricedLimit
from wbda_sto.model.limits.chance import without_chances

NO_PRICES = Policy(limits={}, thresholds={}, tie_breaks={}, cost_size=0.0)  # without limits on means or CVaR

_CLEAR = 1 + 1e-6  # a saving that is computed again may differ by less


def priced_recourse(nodes: ChanceNodes, x: np.ndarray, prices: Policy) -> ElasticNodes:
    """With the `prices` of any other limits, and with the rows all but binding."""
    base = charged_recourse(nodes.prepared, prices)
    price = np.full(len(nodes.limits), CHANCE.highest_price * nodes.cost_unit)
    return nodes.recourse(Elastic(base, nodes.misses, nodes.joint, price), prices.columns(x, base.x_names))


def fit_to_plan(nodes: ChanceNodes, x: np.ndarray) -> Policy:
    """For an x that comes with nothing else."""
    plain = nodes.prepared.problem.replace(limits=nodes.limits)
    unpriced = ChanceNodes(nodes.prepared.derived(plain), nodes.rule)
    kept = priced_recourse(unpriced, x, NO_PRICES).decided(
        ~nodes.all_kept(),
        lambda k, savings, impossible: impossible | nodes.dearest(k, np.where(impossible, np.inf, savings)),
        nodes.prepared.least_cost,
    )
    has_others = without_chances(nodes.prepared.problem).limits
    prices = PolicyFit(*nodes.gated(kept), x, optimise).policy if has_others else NO_PRICES
    return fit(nodes, x, prices, kept, None)


def fit(
    nodes: ChanceNodes, x: np.ndarray, prices: Policy, kept: np.ndarray, margins: np.ndarray | None
) -> Policy:
    """The `prices` of the other limits, with those of the chance constraints, whose `margins` may be known.

    A sample stands for other outcomes, so it gives a threshold on the saving. Other nodes are listed.
    """
    prepared, signatures = nodes.prepared, Signatures(nodes.values)
    rules: dict[int, GivingUp] = {}
    listed, price = ~(kept | nodes.rule.randomised), CHANCE.highest_price * nodes.cost_unit

    def choose(k: int, savings: np.ndarray, impossible: np.ndarray) -> np.ndarray:
        ranks = np.where(impossible, np.inf, signatures.ranks(savings))
        if nodes.rule.randomised:
            saving = nodes.quantile(ranks, nodes.budgets[k])
            saves = (ranks[~impossible] > saving).any()
        else:
            saving, saves = ranks[kept[:, k]].max(initial=0.0), savings[listed[:, k] & ~impossible].any()
            # A kept outcome whose saving is unknown could lie above any threshold.
            saves &= ~np.isnan(recourse.cost[kept[:, k], k]).any()
        outcomes = tuple(map(tuple, signatures.points[listed[:, k]].tolist()))
        rules[k] = GivingUp(price=price, saving=_CLEAR * saving if saves else np.inf, outcomes=outcomes)
        return signatures.given_up(rules[k], savings, impossible)

    recourse = priced_recourse(nodes, x, prices)
    held = 1 - nodes.weights @ ~recourse.decided(listed, choose, prepared.least_cost)
    least = np.array([limit.lower for limit in nodes.limits])
    held = np.where(abs(held - least) <= 2 * CHANCE.rounding, least, held)
    if margins is None:  # at a fixed x, the last outcome to be given up has saved this
        margins = np.nan_to_num([rules[k].saving for k in sorted(rules)], posinf=0.0)
    limits = {
        limit.name: PricedLimit(price=float(slope), value=float(value), value_at_risk=0.0, unit=1.0)
        for limit, slope, value in zip(nodes.limits, prepared.problem.sign * margins, held, strict=True)
    }
    size = abs(first_stage_cost(prepared.problem, x) - prepared.problem.offset)
    return replace(
        prices,
        limits=prices.limits | limits,
        chances={limit.name: rules[k] for k, limit in enumerate(nodes.limits)},
        cost_size=max(prices.cost_size, size, abs(prepared.layout.form.unit)),
    )
