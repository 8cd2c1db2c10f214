"""The pilot of importance sampling: it finds the costly directions, and shares the nodes among them."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distributions.deadline import OutOfTimeError
from wbda_sto.adaptive.importance.directions import find_proposal
from wbda_sto.adaptive.importance.pilot import ImportancePilot
from wbda_sto.adaptive.importance.settings import PILOT
from wbda_sto.adaptive.importance.shares import fit_shares
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model.data import has_integers
from wbda_sto.model.point import Decision
from wbda_sto.rules import RandomisedRule, Rule, Sobol
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.proposal import ProposalMixture
from wbda_sto.rules.restricted import Impossible
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status


@dataclass(frozen=True)
class PilotAdvice:
    proposal: ProposalMixture | None = None  # None if plain nodes are as good
    truncation_error: float = 0.0  # the part of the objective in outcomes that no tail reaches


def pilot_size(nodes: int) -> int:
    """The pilot's part of so many nodes: a quarter of a small number, an eighth of a large one."""
    size = min(nodes // 4, max(nodes // 8, PILOT.ample_nodes), PILOT.most_nodes)
    return size if size >= PILOT.least_nodes else 0


def place(prepared: Prepared, rule: RandomisedRule, options: Options, decision: Decision | None) -> Rule:
    """The nodes of `Importance`, for the cost of the decision, or of a rough solution if there is none."""
    problem = prepared.problem
    left = budget = pilot_size(rule.n) if problem.joint.outcomes != 1 else 0
    if not budget:
        return Weighted(rule, None)
    with contextlib.suppress(OutOfTimeError):  # plain nodes can still give a first iterate
        if decision is None:
            few, left = rule.replicate(SeedBranch.PILOT_SOLVE, budget // 4), budget - budget // 4
            relaxed = prepared.derived(problem.relaxed()) if has_integers(problem) else prepared
            result = run(relaxed, Sobol(few.n, seed=few.seed), Options(tol=PILOT.solve_tol))
            if result.status != Status.OPTIMAL:  # the solve itself will say why
                return Weighted(rule, None, budget)
            decision = Decision.of(problem, result.x)
        return Weighted(rule, learn(prepared, decision.x, rule, left).proposal, budget)
    return Weighted(rule, None, budget)


def learn(
    prepared: Prepared,
    x: np.ndarray,
    rule: RandomisedRule,
    budget: int,
    others: Sequence[tuple[Prepared, np.ndarray]] = (),
    impossible: Impossible | None = None,
) -> PilotAdvice:
    """Where samples like `rule` should go for the cost of `x`, from `budget` recourse problems.

    No tail goes where the recourse of one of the `others` cannot be solved.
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
            proposal = fit_shares(pilot, proposal, budget - pilot.spent, second, rule)
    return PilotAdvice(proposal, pilot.truncation_error)
