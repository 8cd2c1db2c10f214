"""The pilot of importance sampling: it finds the costly directions, and shares the nodes among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wbda_sto.engine.importance.directions import find_proposal
from wbda_sto.engine.importance.pilot import ImportancePilot
from wbda_sto.engine.importance.settings import PILOT
from wbda_sto.engine.importance.shares import fit_shares
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.rules import RandomisedRule
from wbda_sto.rules.proposal import ProposalMixture
from wbda_sto.rules.restricted import Impossible
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.limits import checkpoint


@dataclass(frozen=True)
class PilotAdvice:
    proposal: ProposalMixture | None = None  # None if plain nodes are as good
    truncation_error: float = 0.0  # the part of the objective in outcomes that no tail reaches


def learn(
    prepared: Prepared,
    x: np.ndarray,
    rule: RandomisedRule,
    budget: int,
    others: Sequence[tuple[Prepared, np.ndarray]] = (),
    impossible: Impossible | None = None,
    clear_gain: float = PILOT.clear_gain,
) -> PilotAdvice:
    """Where samples like `rule` should go for the cost of `x`, from `budget` recourse problems.

    No tail goes where the recourse of one of the `others` cannot be solved. Tails that divide the variance
    by the `clear_gain` are always worth their nodes.
    """
    checkpoint("looking for costly outcomes")
    pilot = ImportancePilot(
        prepared, x, impossible, [ImportancePilot(*other, impossible) for other in others]
    )
    seeds = rule.replicate(SeedBranch.PILOT)
    first, second = (seeds.replicate(i).seed or 0 for i in range(2))
    with single_threaded_blas():
        proposal = find_proposal(pilot, budget // 2, first)
        if proposal is not None:
            proposal = fit_shares(pilot, proposal, budget - pilot.spent, second, rule, clear_gain)
    return PilotAdvice(proposal, pilot.truncation_error)
