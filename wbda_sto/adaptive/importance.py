"""Places the nodes of `Importance`, after a rough solve and a pilot."""

import contextlib

from distributions.deadline import OutOfTimeError
from wbda_sto.engine.importance import learn
from wbda_sto.engine.importance.settings import PILOT
from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model.data import has_integers
from wbda_sto.model.point import Decision
from wbda_sto.rules import RandomisedRule, Rule, Sobol
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Status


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
