"""A problem whose limits have given way to a policy, so that each outcome can be solved on its own."""

import numpy as np

from distributions import ModelError
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.model import Problem
from wbda_sto.model.data import Guide
from wbda_sto.model.limit import Policy
from wbda_sto.model.limits.chance import chances, without_chances
from wbda_sto.model.limits.rows import charged, explicit, with_tie_breaks, without_limits


def guided(prepared: Prepared, policy: Policy | None) -> Prepared:
    """For work at a fixed x. Its costs are the true ones, of the recourse that the policy chooses."""
    if not prepared.problem.limits:
        return prepared
    assert policy is not None
    return prepared.derived(_guided(prepared, policy))


@kept
def _guided(prepared: Prepared, policy: Policy) -> Problem:
    stated = explicit(prepared.problem).replace()  # a copy, since what is kept must not refer to the problem
    return without_limits(stated).replace(guide=Guide(stated, policy))


def suits(policy: Policy, prepared: Prepared) -> bool:
    """Whether the policy is for limits and columns with this problem's names."""
    problem, written = prepared.problem, _written(prepared)
    return (
        policy.limits.keys() == {limit.name for limit in problem.limits}
        and policy.chances.keys() == {limit.name for limit in chances(problem)}
        and policy.thresholds.keys() == set(written.x_names[len(problem.c) :])
        and policy.tie_breaks.keys() <= set(written.y_names)
    )


def required(policy: Policy | None, prepared: Prepared) -> Policy:
    """For work on single outcomes, from which no policy can be fitted."""
    if policy is None or not suits(policy, prepared):
        raise ModelError(
            "the recourse depends on the prices of the problem's limits, and this result has none for them: "
            "it must be an optimal one, of a problem with the same limits"
        )
    return policy


def follower(prepared: Prepared, x: np.ndarray) -> tuple[Prepared, np.ndarray]:
    """The problem that a `guided` one solves in each outcome, and x with that problem's further columns."""
    guide, problem = prepared.problem.guide, _follower(prepared)
    assert guide is not None
    columns = guide.policy.columns(x[: len(guide.stated.c)], problem.x_names)
    return prepared.derived(problem).replicated(prepared.replications), columns


@kept
def _follower(prepared: Prepared) -> Problem:
    guide = prepared.problem.guide
    assert guide is not None and isinstance(guide.stated, Problem)
    return charged_recourse(Prepared(guide.stated), guide.policy)


def charged_recourse(stated: Prepared, policy: Policy) -> Problem:
    """With the policy's prices on means and CVaR. The rows of chance constraints are as any others."""
    written = _written(stated)
    prices = np.array([policy.limits[limit.name].price for limit in without_chances(stated.problem).limits])
    return with_tie_breaks(charged(written, prices), policy.tie_breaks) if len(prices) else written


def _written(stated: Prepared) -> Problem:
    """A CVaR term bears on the recourse only through the prices of other limits."""
    return (stated if without_chances(stated.problem).limits else stated.neutral).reformulated
