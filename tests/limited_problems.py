"""Seeded problems with limits on means and CVaR. Each limit lies near what the optimum so far gives it."""

import numpy as np

from tests.oracle import limited_functions, solve_extensive, solve_quadratic
from tests.random_problems import KINDS, random_problem
from wbda_sto import Empirical, Exact, Random


def oracle_of(problem):
    linear = problem.Q is None and problem.R is None
    return (solve_extensive if linear else solve_quadratic)(problem, Exact())


def limited_problem(seed, make=random_problem):
    rng = np.random.default_rng([seed, 29])
    problem = make(seed, KINDS[seed % 5] if seed % 7 else None)
    linear = problem.Q is None and problem.R is None
    if linear and rng.random() < 0.25:
        problem = problem.with_cvar(weight=rng.choice([0.25, 0.75]), level=0.75)
    coin = Random(Empirical([0.5, 1.5], [0.25, 0.75]))
    for _ in range(rng.integers(1, 5)):
        state = _statement(rng, problem, coin, linear)
        value = _figure(problem, state(0.0))
        problem = state(np.round(8 * value + rng.choice([-12, -3, -1, -1, 0, 1, 1, 3, 12])) / 8)
    return problem


def _statement(rng, problem, coin, linear):
    """A function that adds a limit at a given bound."""
    of = {name: rng.integers(1, 9) / 4 * rng.choice([-1, 1]) for name in problem.x_names + problem.y_names}
    names = rng.choice(list(of), rng.integers(1, min(6, len(of) + 1)), replace=False)
    of = {str(name): of[name] * coin if rng.random() < 0.15 else of[name] for name in names}
    of = None if linear and rng.random() < 0.15 else of
    if rng.random() < 0.35:
        level = rng.choice([0.5, 0.75, 0.9])
        return lambda bound: problem.with_cvar_limit(bound, level=level, of=of)
    below, above = [(None, 0), (None, 0), (0, None), (0, None), (0, 0), (0.5, 0.25)][rng.integers(6)]
    return lambda bound: problem.with_mean_limit(
        of, lower=None if below is None else bound - below, upper=None if above is None else bound + above
    )


def _figure(before, after):
    """That of the last limit of `after`, at the optimum without it. Zero if there is none."""
    oracle = oracle_of(before.replace(joint=after.joint, placement=after.placement))
    if oracle.status != "optimal":
        return 0.0
    sample, stated = Exact().generate(after.joint), after.reformulated()
    *_, function = limited_functions(stated, sample)
    limit = stated.limits[-1]
    values = limit.constant + function @ np.append(oracle.x, oracle.y)
    if limit.level is None:
        return sample.weights @ values
    losses = limit.side * values
    tails = np.maximum(losses - losses[:, None], 0) @ sample.weights / (1 - limit.level)
    return limit.side * (losses + tails).min()
