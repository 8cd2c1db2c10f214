"""A problem whose limits have given way to a policy, so that each outcome can be solved on its own."""

import numpy as np

from distributions import ModelError
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.model import Problem
from wbda_sto.model.data import Guide
from wbda_sto.model.limit import Policy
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
    written = prepared.reformulated
    return (
        policy.limits.keys() == {limit.name for limit in prepared.problem.limits}
        and policy.thresholds.keys() == set(written.x_names[len(prepared.problem.c) :])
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
    own = len(guide.stated.c)
    columns = np.append(x[:own], [guide.policy.thresholds[name] for name in problem.x_names[own:]])
    return prepared.derived(problem).replicated(prepared.replications), columns


@kept
def _follower(prepared: Prepared) -> Problem:
    guide = prepared.problem.guide
    assert guide is not None and isinstance(guide.stated, Problem)
    written, prices = Prepared(guide.stated).reformulated, np.array([each.price for each in guide.priced])
    return with_tie_breaks(charged(written, prices), guide.policy.tie_breaks)
