"""A convex problem whose optimum no plan that meets the chance constraints can beat.

A feasibility cut fails with at most the probability that its constraint may, so x must reach a quantile of
it. Better, each outcome is charged to one cut. The failures that are charged to the cuts cannot overlap, and
so add up to at most that probability. Each is a function of one direction in x, and its convex envelope
takes its place. The recourse pays for the share of each outcome that it does not give up.
"""

import numpy as np
from scipy import optimize, sparse, stats

from wbda_sto.engine.stream import stream_recourse, whole
from wbda_sto.methods.chance.cuts import FeasibilityCuts, feasibility_cuts
from wbda_sto.methods.chance.nodes import ChanceNodes, upper_quantile
from wbda_sto.methods.chance.settings import CHANCE
from wbda_sto.model import Problem
from wbda_sto.model.data import has_recourse_costs
from wbda_sto.model.derived import wait_and_see
from wbda_sto.model.extend import append_first_columns, append_first_rows
from wbda_sto.model.limit import Limit
from wbda_sto.model.limits.chance import freed, given_up_in_part
from wbda_sto.model.limits.rows import explicit, without_limits
from wbda_sto.rules import MonteCarlo, Sample
from wbda_sto.rules.fixed import FixedNodes


def relaxation(nodes: ChanceNodes, x: np.ndarray, sampled: tuple[MonteCarlo, float] | None = None) -> Problem:
    """On the nodes, and tightest near x.

    To be for the law it is `sampled`: from such a rule, and wrong with at most such a probability.
    """
    stated, count = explicit(nodes.prepared.problem).relaxed(), len(nodes.limits)
    cuts, sample = feasibility_cuts(nodes, x), Sample(nodes.values, nodes.weights)
    if sampled:
        width = max(stated.joint.size, stated.joint.dimension, *(len(each.offsets) for each in cuts))
        size = min(CHANCE.counted_failures / nodes.budgets.min(), CHANCE.most_numbers / width)
        sample = sampled[0].replicate(0, max(1, int(size))).generate(stated.joint)

    def allowed(budget: float, size: int) -> float:
        """The share of a sample in which the optimal plan may fail."""
        return float(stats.binom.isf(sampled[1] / count, size, budget)) / size if sampled else budget

    problem = given_up_in_part(stated, nodes.misses if has_recourse_costs(stated) else None)
    for limit, budget, own in zip(nodes.limits, nodes.budgets, cuts, strict=True):
        if len(own.offsets):
            problem = _with_envelopes(problem, own, x, sample, allowed(budget, len(sample.weights)))
        else:
            costs = _least_first_costs(nodes, limit, sample.values, some=bool(sampled))
            weights = np.full(len(costs), 1 / len(costs)) if sampled else sample.weights
            problem = _with_least_cost(problem, upper_quantile(costs, weights, allowed(budget, len(costs))))
    return problem


def _with_envelopes(
    problem: Problem, cuts: FeasibilityCuts, x: np.ndarray, sample: Sample, budget: float
) -> Problem:
    """Each piece of an envelope is a column, by which a direction may fall short of its highest level."""
    if budget >= 1:
        return problem
    levels, weights = cuts.levels(sample.values), sample.weights
    spread = np.maximum(levels.std(axis=1), CHANCE.least_dual * abs(levels).max(axis=1) + 1e-300)
    charged = ((levels - (cuts.directions @ x)[:, None]) / spread[:, None]).argmax(axis=0)
    tops, pieces = [], []
    for j, own in enumerate(levels):
        least = upper_quantile(own, weights, budget)
        above = (charged == j) & (own > least + CHANCE.least_dual * spread[j])
        tops.append(own[above].max(initial=least))
        pieces.append(_envelope(own[above], weights[above], least, CHANCE.least_dual * spread[j]))
    lengths, failures = np.hstack(pieces)
    cut, count = np.repeat(np.arange(len(tops)), [piece.shape[1] for piece in pieces]), len(lengths)
    problem = append_first_columns(problem, [f"piece[{i}]" for i in range(count)], lower=0.0, upper=1.0)
    between = sparse.csr_array((len(tops), len(problem.c) - count - len(x)))
    short = sparse.csr_array((lengths, (cut, np.arange(count))), (len(tops), count))
    total = np.append(np.zeros(len(problem.c) - count), -failures / max(budget, 1e-300))
    A = sparse.vstack([sparse.hstack([cuts.directions, between, short]), sparse.csr_array([total])])
    return append_first_rows(problem, "cut", A=A, b=[*tops, -1.0])


def _envelope(levels: np.ndarray, weights: np.ndarray, least: float, grain: float) -> np.ndarray:
    """From the highest level down to the `least`: the length of each piece, and the probability it adds."""
    if not len(levels):
        return np.zeros((2, 0))
    steps, step = np.unique(-np.floor((levels - least) / grain), return_inverse=True)
    lengths, failures = grain * np.diff(steps, append=0.0), np.bincount(step, weights)
    lengths[0] += levels.max() - least - lengths.sum()
    pieces = optimize.isotonic_regression(failures / lengths, weights=lengths).blocks[:-1]
    return np.add.reduceat([lengths, failures], pieces, axis=1)


def _least_first_costs(nodes: ChanceNodes, limit: Limit, values: np.ndarray, *, some: bool) -> np.ndarray:
    """For rows with random coefficients: the least cᵀx that serves each outcome, or `some` of the first."""
    problem = freed(without_limits(nodes.prepared.neutral.problem), nodes.limits, but=limit.rows)
    terms = problem.placement.of("W", "T", "h")
    foreseeing = nodes.prepared.derived(
        wait_and_see(problem.replace(p=0 * problem.p, Q=None, R=None, offset=0.0, placement=terms))
    )
    if some:
        values = values[: 1 + int(CHANCE.foresight_work / max(1.0, foreseeing.layout.effort))]
    batches = stream_recourse(foreseeing, np.zeros(1), [FixedNodes(values)], whole, tol=CHANCE.recourse_tol)
    costs = np.concatenate([batch.found.signed_cost for batch in batches])
    return np.where(np.isnan(costs), -np.inf, costs)


def _with_least_cost(problem: Problem, least: float) -> Problem:
    if least == np.inf:
        return append_first_rows(problem, "cut", A=np.zeros((1, len(problem.c))), b=[1.0])
    return append_first_rows(problem, "cut", A=[problem.sign * problem.c], b=[least])
