"""The pilot of importance sampling: it finds the costly directions, and shares the nodes among them."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wbda_sto.adaptive.importance.directions import find_tails
from wbda_sto.adaptive.importance.pilot import Pilot
from wbda_sto.adaptive.importance.shares import fit_shares
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.rules import RandomisedRule, Rule, Sobol
from wbda_sto.rules.importance import Weighted
from wbda_sto.rules.importance_density import Tails
from wbda_sto.runtime.limits import checkpoint, watching

LEAST_PILOT, MOST_PILOT = 32, 2048
_PILOT_STREAM = 1 << 42
_ROUGH_TOL = 1e-5


class _LateError(Exception):
    """The time limit passed during the pilot."""


@dataclass(frozen=True)
class Findings:
    tails: Tails | None = None  # None if plain nodes are as good
    infeasible: bool = False  # some outcome that the pilot tried had no recourse
    beyond: float = 0.0  # the part of the objective in outcomes that no tail reaches


def pilot_size(nodes: int) -> int:
    """The pilot's part of so many nodes: a quarter of a small number, an eighth of a large one."""
    size = min(nodes // 4, max(nodes // 8, 512), MOST_PILOT)
    return size if size >= LEAST_PILOT else 0


def place(
    problem: Problem, rule: RandomisedRule, options: Options, resources: Resources, x: np.ndarray | None
) -> Rule:
    """The nodes of `Importance`, for the cost of `x`, or of a rough solution if there is none."""
    budget = pilot_size(rule.n) if problem.joint.outcomes != 1 else 0
    if not budget:
        return Weighted(rule, None)
    ends = time.perf_counter() + (np.inf if options.time_limit is None else options.time_limit)

    def check_time() -> None:
        if time.perf_counter() > ends:
            raise _LateError

    left = budget
    if x is None:
        few, left = rule.replicate(_PILOT_STREAM + 1, budget // 4), budget - budget // 4
        rough = Options(tol=_ROUGH_TOL, time_limit=options.time_limit)
        result = run(
            problem.relaxed() if problem.integers else problem, Sobol(few.n, seed=few.seed), rough, resources
        )
        if result.status == "interrupted":
            raise KeyboardInterrupt
        if result.status != "optimal":  # the solve itself will say why
            return Weighted(rule, None, budget)
        x = result.x
    try:
        with watching(check_time=check_time):
            return Weighted(rule, learn(problem, x, rule, left, resources).tails, budget)
    except _LateError:
        return Weighted(rule, None, budget)


def learn(
    problem: Problem,
    x: np.ndarray,
    rule: RandomisedRule,
    budget: int,
    resources: Resources,
    others: Sequence[tuple[Problem, np.ndarray]] = (),
) -> Findings:
    """Where samples like `rule` should go for the cost of `x`, from `budget` recourse problems.

    No tail goes where the recourse of one of the `others` cannot be solved.
    """
    checkpoint("looking for costly outcomes")
    pilot = Pilot(problem, x, resources, [Pilot(*other, resources) for other in others])
    seeds = rule.replicate(_PILOT_STREAM)
    first, second = (seeds.replicate(i).seed or 0 for i in range(2))
    with single_threaded_blas():
        tails = find_tails(pilot, budget // 2, first)
        if tails is not None:
            tails = fit_shares(pilot, tails, budget - pilot.spent, second, rule)
    return Findings(tails, pilot.infeasible, pilot.beyond)
