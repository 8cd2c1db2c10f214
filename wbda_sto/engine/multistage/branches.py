"""The branches into one stage: those of its rule, and those for outcomes that the rule would miss."""

import itertools
from dataclasses import replace

import numpy as np

from distributions import Joint
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.rules import RandomisedRule, Rule, Sample, Sobol
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.proposal import FARTHEST, ProposalMixture, unit_points
from wbda_sto.rules.stratified import Events, Stratified


def draw_branches(law: Joint, rule: Rule, probabilities: np.ndarray) -> Sample:
    """For nodes with these probabilities, along the first axis of the values and of the weights.

    A node that is rare already gets no tails. They would count for nothing, and spoil the scaling.
    """
    drawn, rare = _drawn(law, rule, len(probabilities)), probabilities < TREES.rare_node * probabilities.max()
    if isinstance(rule, Weighted) and rule.proposal and rare.any():
        plain = _drawn(law, replace(rule, proposal=None), int(rare.sum()))
        drawn.values[rare], drawn.weights[rare] = plain.values, plain.weights
    return drawn


def _drawn(law: Joint, rule: Rule, nodes: int) -> Sample:
    if isinstance(rule, RandomisedRule) and nodes > 1:
        values = law.from_unit(rule._fresh_points(law.dimension, nodes))
        return Sample(values.reshape(nodes, rule.n, law.size), np.full((nodes, rule.n), 1 / rule.n))
    count = min(nodes, TREES.weighted_samples) if isinstance(rule, Weighted) else 1
    samples = [each.generate(law) for each in (rule, *map(rule.replicate, range(1, count)))]
    turn = np.arange(nodes) % count
    weights = np.maximum([each.weights for each in samples], TREES.least_weight if rule.randomised else 0.0)
    return Sample(np.array([each.values for each in samples])[turn], weights[turn])


def outliers(law: Joint) -> Events:
    """The rare atoms that put the stage's data far outside their ordinary range, with the rarest first.

    They go by the data and not by the cost, so that a tree and the policy's lookaheads have the same.
    """
    found = Events(np.zeros((0, 1), dtype=np.intp), np.zeros((0, 1)), np.zeros(0))
    if not any(axis.listable for axis in law.axes):
        return found
    ordinary = Sobol(TREES.ordinary_nodes, seed=0).generate(law).values
    low, high = np.quantile(ordinary, [0.03, 0.97], axis=0)
    centre, room = law.quantiles(np.full((1, law.dimension), 0.5)), TREES.outlying * (high - low)
    for i, axis in enumerate(law.axes):
        if not axis.listable:
            continue
        table, least = axis.table, TREES.rarest[bool(np.isfinite(axis.ends).all())]
        atoms = Events(np.full((table.outcomes, 1), i), table.values[:, None], table.weights)
        atoms = atoms[(least <= table.weights) & (table.weights < TREES.rare)]
        for rows in np.array_split(np.arange(len(atoms)), 1 + len(atoms) * law.size // (1 << 22)):
            data = law.from_axes(atoms[rows].imposed(centre.repeat(len(rows), axis=0)))
            found += atoms[rows[((data < low - room) | (data > high + room)).any(axis=1)]]
    return found[np.argsort(found.probabilities, kind="stable")]


def with_rare_outcomes(law: Joint, rule: Rule, events: Events, tails: np.ndarray | None) -> Rule:
    """Half of the branches make way for the events that the rule might miss, and half for the tails."""
    if not isinstance(rule, RandomisedRule) or rule.n < 2:
        return rule
    # The other branches stand for the outcomes outside all events, which must stay the likeliest by far.
    events = events[(events.probabilities * rule.n < 2) & (events.probabilities.cumsum() <= TREES.all_rare)]
    if len(events):
        rule = rule.replicate(0, rule.n // 2)
    proposal = _proposal(tails) if tails is not None and rule.n >= TREES.tail_branches else None
    if len(events):
        return Stratified(rule, proposal, joint=law, events=events, stakes=np.ones(len(events)))
    return Weighted(rule, proposal) if proposal else rule


def _proposal(tails: np.ndarray) -> ProposalMixture:
    shares, ones = np.linalg.norm(tails, axis=1), np.ones(len(tails))
    return ProposalMixture(
        tails / shares[:, None], TREES.tail_shift * ones, ones, TREES.tail_reach * ones, shares / shares.sum()
    )


def corner_outcomes(law: Joint, rule: Rule, wanted: bool) -> np.ndarray:
    """An axis with no end stays at its median, since no decision could serve all of it."""
    if not wanted or rule.exact:
        return np.zeros((0, law.size))
    few = law.dimension <= TREES.corner_axes
    signs = (
        list(itertools.product((-1, 1), repeat=law.dimension))
        if few
        else np.outer((-1, 1), np.ones(law.dimension))
    )
    return extreme_outcomes(law, np.array(signs), 0.0)


def extreme_outcomes(law: Joint, signs: np.ndarray, score: float) -> np.ndarray:
    """Each axis is at the end that its sign says. Those with no end there go this far out, all together."""
    ends = np.array([axis.ends for axis in law.axes]).reshape(-1, 2).T
    bounded = np.isfinite(np.where(signs > 0, ends[1], ends[0]))
    spread = score / np.sqrt(np.maximum((~bounded).sum(axis=1, keepdims=True), 1))
    return law.from_unit(unit_points(signs * np.where(bounded, FARTHEST, spread)))
