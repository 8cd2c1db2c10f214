"""Says which chance constraint no plan was found for, how near one came, and whether none exists."""

import contextlib
import copy

import numpy as np

from wbda_sto.engine.standard.phase_one import without_costs
from wbda_sto.methods.answer import is_estimate
from wbda_sto.methods.chance.relaxation import relaxation
from wbda_sto.methods.chance.rounds import NoOptimumError, Rounds
from wbda_sto.methods.chance.search import Plan, Search
from wbda_sto.methods.chance.settings import CHANCE
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.runtime.status import Finished, Status


def why_no_plan(search: Search, plan: Plan) -> Finished:
    """It is infeasible only if the relaxation proves it."""
    nodes, problem = search.nodes, search.nodes.prepared.problem
    failing, x = _least_failing(search, plan.kept)
    k = int(np.argmax(failing - nodes.budgets))
    limit, others = nodes.limits[k], " together with the other limits" if len(problem.limits) > 1 else ""
    where = f" on the nodes of {nodes.rule}" if is_estimate(problem, nodes.rule) else ""
    named = f"the limit {limit.name!r} ({limit.text}){others}. The best that was reached{where} is "
    named += f"{1 - failing[k]:z.7g}."
    relaxed = without_costs(relaxation(nodes, x[: len(problem.c)]).reformulated())
    if run(nodes.prepared.derived(relaxed), nodes.rule, Options()).status == Status.INFEASIBLE:
        return Finished(Status.INFEASIBLE, f"No plan meets {named}")
    return Finished(Status.ITERATION_LIMIT, f"No plan was found that meets {named} One may yet exist.")


def _least_failing(search: Search, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities of failure at the x that comes nearest, and that x."""
    nodes, costless = copy.copy(search.nodes), without_costs(search.convex)
    rounds, wanted = Rounds(nodes), search.nodes.budgets
    rounds.weight, tried = search.rounds.weight, [(np.ones(len(wanted)), np.zeros(len(costless.c)))]
    with contextlib.suppress(NoOptimumError):
        for _ in range(CHANCE.reach_rounds):
            last = rounds.solve(costless, kept, np.ones(len(wanted)))
            tried.append((failing := nodes.weights @ last.missed, last.result.x))
            nodes.budgets = np.maximum(wanted, CHANCE.reach_share * failing)
            kept = ~np.transpose([nodes.dearest(k, savings) for k, savings in enumerate(last.savings.T)])
    return min(reversed(tried), key=lambda each: (each[0] - wanted).max())
