"""What a search over integers has found, in the user's terms."""

from dataclasses import replace

import numpy as np

from wbda_sto.methods.answer import PROVED, Answer, last_iterate, unknown
from wbda_sto.methods.integer.search import Search
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost


def best_plan(problem: Problem, search: Search, status: str) -> Answer:
    """The incumbent and the bound, with the duals of the solve that fixed its integers."""
    monitor, plan = search.monitor, search.incumbent
    found = last_iterate(problem, monitor, status) if status in PROVED else search.fixed or unknown(problem)
    if status in PROVED:
        return replace(found, bound=found.objective, mip_gap=float(search.gap))
    if plan:
        first = float(first_stage_cost(problem, plan.x))
        second = float(problem.offset + monitor.form.unit * plan.cost - first)
        found = replace(
            found, x=plan.x, objective=first + second, first_stage_cost=first, recourse_cost=second
        )
    if search.bound == -np.inf or search.culprit:
        return replace(found, bound=np.inf if problem.maximize else -np.inf, mip_gap=np.inf)
    bound = float(problem.offset + monitor.form.unit * search.bound)
    return replace(found, bound=bound, mip_gap=float(search.gap))
