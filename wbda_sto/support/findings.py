"""What a search of the support finds, and nodes that measure its probability."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from distributions.inputs import Array
from wbda_sto.rules import Sobol
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.proposal import ProposalMixture
from wbda_sto.rules.restricted import Impossible
from wbda_sto.rules.stratified import Events, Stratified
from wbda_sto.runtime.status import Status
from wbda_sto.support.settings import SUPPORT
from wbda_sto.support.space import OutcomeSpace

_MOST_TAILS = 256


@dataclass(frozen=True, eq=False)
class Failure:
    """The recourse to x has this `status` with this `probability`, as in the `witness`.

    `binding` has outcomes that another x could serve. If they are `endless`, no finite x serves them all.
    """

    status: Status
    probability: float
    witness: Array
    binding: Array
    endless: bool
    names: str  # of the rows that cannot hold, or of the columns along which the cost falls
    laws: str  # those with unbounded support that are behind it


@dataclass(frozen=True, eq=False)
class Findings:
    """`events` need nodes of their own, in proportion to their `stakes`."""

    failure: Failure | None = None
    impossible: Impossible | None = None
    events: Events | None = None
    stakes: Array = field(default_factory=lambda: np.zeros(0))
    infinite_mean: float = 0.0  # its sign as a cost, if the objective has no finite mean
    remarks: tuple[str, ...] = ()

    def with_events_of(self, other: "Findings") -> "Findings":
        """An event that x has hedged costs little at x, but it is the reason why x is good."""
        if not other.events:
            return self
        events, stakes = (
            self.events + other.events if self.events else other.events,
            np.append(self.stakes, other.stakes),
        )
        order = np.argsort(-stakes, kind="stable")
        first = np.unique(np.hstack([events.axes, events.atoms])[order], axis=0, return_index=True)[1]
        return replace(self, events=events[order[first]], stakes=stakes[order[first]])


def tails_at(scores: Array) -> ProposalMixture | None:
    """A tail at each of the nearest of these points, with more nodes for the likelier."""
    radii = np.linalg.norm(scores, axis=1)
    if not len(nearest := np.argsort(radii)[np.sort(radii) > SUPPORT.least_radius][:_MOST_TAILS]):
        return None
    radii, ones = radii[nearest], np.ones(len(nearest))
    shares = np.exp((special.log_ndtr(-radii) + radii[0] ** 2 / 2) / 2)
    shares += 1e-3 * shares.max()
    return ProposalMixture(
        scores[nearest] / radii[:, None], radii, ones, np.inf * ones, shares / shares.sum()
    )


def nodes_near(space: OutcomeSpace, scores: Array, events: Events | None, count: int) -> tuple[Array, Array]:
    """Points and weights for the law, with many near these normal scores and in these events."""
    rule = Weighted(Sobol(count, seed=0), proposal := tails_at(scores))
    if events:
        rule = Stratified(rule.given, proposal, joint=space.joint, events=events, stakes=events.probabilities)
    return rule.points(space.joint, 0, rule.count(space.joint))
