"""Which samples an analysis draws, and what their spread says."""

import math
from dataclasses import dataclass, replace

import numpy as np

from distributions.inputs import positive_number, whole_number
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.intervals import around, half_width, unknown, unseen_share
from wbda_sto.model import Problem
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Exact, Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.restricted import Restricted, unrestricted
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.rules.stratified import Stratified


@dataclass(frozen=True)
class Sampling:
    """What the user asks of the samples. None leaves their number to the analysis."""

    replications: int | None = None
    confidence: float = 0.95

    def __post_init__(self) -> None:
        object.__setattr__(self, "confidence", positive_number(self.confidence, "confidence", 1.0))

    def count(self, default: int = 10, *, least: int = 2) -> int:
        return (
            default if self.replications is None else whole_number(self.replications, "replications", least)
        )


@dataclass(frozen=True)
class SamplingPlan:
    """Independent randomisations of `rule`, or a deterministic rule on its own."""

    prepared: Prepared
    rule: Rule
    samples: tuple[Rule, ...]
    nodes: int  # in each sample
    confidence: float
    mass_error: float = 0.0  # the deviation of the sum of a sample's weights, before they were scaled to 1
    truncation_error: float = 0.0  # the part of the objective in outcomes that no node can reach
    caveat: str = ""  # what was seen of outcomes that the samples may miss
    failure: float = 0.0  # the probability of outcomes that x cannot serve, as a search has found it

    @property
    def problem(self) -> Problem:
        return self.prepared.problem

    @property
    def certain(self) -> bool:
        """Cells promise certain bounds, and keep that promise where each outcome has its own."""
        return self.rule.exact and self.rule.describe()["name"] == Cells.name

    @property
    def plain_nodes(self) -> int:
        """The nodes of a sample that follow the law itself. No weight is much above one over this."""
        rule = unrestricted(self.rule)
        return rule.plain if isinstance(rule, Weighted) else self.nodes

    @classmethod
    def draw(
        cls, prepared: Prepared, rule: Rule, branch: SeedBranch, count: int, confidence: float
    ) -> "SamplingPlan":
        joint = prepared.problem.joint
        if joint.outcomes == 1 and not rule.exact:
            rule = Exact()
        samples = rule._replications(branch, count) if rule.randomised else [rule]
        return cls(prepared, rule, tuple(samples), rule.count(joint), confidence)

    def extended(self, branch: SeedBranch, more: int) -> "SamplingPlan":
        """With further samples, from the branch that this was drawn from."""
        numbers = range(len(self.samples), len(self.samples) + more)
        return replace(self, samples=(*self.samples, *map(self.rule.replicate(branch).replicate, numbers)))

    def estimate(self, values: np.ndarray, error: float, span: float, alike: float = 0.5) -> Estimate:
        """The mean of a value from each sample, solved to within `error`, of a cost of range `span`."""
        if np.isnan(values).any():
            return unknown()
        if np.isinf(values).any():
            # As usual in stochastic programming, an infeasible outcome outweighs an unbounded one.
            return around(np.inf if values.max() == np.inf else -np.inf, 0.0)
        if isinstance(self.rule, Restricted) and self.rule.impossible:
            error += span * self.rule.impossible.probability  # an ordinary outcome stands in for them
        if not self.rule.randomised:
            return around(values[0], error) if self.rule.exact else unknown(values[0])
        events = rule.events if isinstance(rule := unrestricted(self.rule), Stratified) else None
        share = unseen_share(values, error, self.prepared, self.plain_nodes, self.confidence, alike, events)
        # What all replications miss is independent of their spread, so the two add as squares.
        sampling = math.hypot(half_width(values, self.confidence), span * share)
        # A ratio's bias is at most its deviation times that of its denominator (Hartley and Ross).
        bias = self.mass_error * values.std()
        return around(values.mean(), sampling + bias + self.truncation_error + error)


def has_proposal(rule: Rule) -> bool:
    """Whether some of the rule's nodes were moved to rare outcomes, and so have other weights."""
    return isinstance(rule := unrestricted(rule), Weighted) and rule.moved > 0


def nothing_random(problem: Problem, more: str = "") -> list[str]:
    """A remark if the model has one outcome, which more often comes from a forgotten law than by design."""
    if problem.joint.outcomes != 1:
        return []
    return [f"Nothing in this model is random: it has one outcome.{more}"]


def relaxation(problem: Problem) -> list[str]:
    """A remark if the figures are not for the model as it was written."""
    if not problem.relaxed_recourse:
        return []
    return [
        "The recourse was relaxed, and these figures are for the relaxation. For the model as written, with "
        "its integer recourse, they are only optimistic bounds."
    ]
