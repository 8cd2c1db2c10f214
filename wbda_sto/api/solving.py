"""`solve` and `Solver`."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from wbda_sto.api.task import Earlier, SolveTask
from wbda_sto.model import Problem
from wbda_sto.results.result import Iteration, Result
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Status


def solve(
    problem: Problem,
    rule: Rule | None = None,
    *,
    method: str = "auto",
    tol: float = 1e-7,
    gap: float | None = None,
    width: float | tuple[float, float] | None = None,
    mip_gap: float | None = None,
    certify: bool | None = None,
    replications: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    memory_limit: float | None = None,
    client: Any = None,
    callback: Callable[[Iteration], object] | None = None,
    beta: float | None = None,
    gamma: float | None = None,
    sigma: float | None = None,
    mu0: float | None = None,
    k_tilde: float | Literal["estimate"] | None = None,
    barrier: str = "weighted",
    line_search: bool = True,
    predictor: bool = True,
) -> Result:
    """Find the best first-stage decision for `problem`, with bounds on the true optimum.

    Bad input raises a `ModelError`. Any other end, Ctrl-C included, is the `status` of the `Result`.

    rule
        What makes the scenarios, or nodes. With one, the answer is the optimum on those nodes. With none, it
        is for the law itself: the nodes are chosen to suit the model, rare outcomes get nodes of their own,
        and x must serve the whole support.
    seed
        That of the nodes that are chosen when there is no rule. The default is 0, so an answer repeats.
    method
        "primal-dual", which the default "auto" picks, or the paper's "long-step" or "short-step".
    tol
        The status is "optimal" only if the relative residuals and duality gap are within this, by default
        1e-7.
    mip_gap
        With integers, "optimal" means that the objective is proved to be within this relative distance of the
        optimum on the nodes. The default is 1e-4.
    callback
        A function that is called with each `Iteration`, as that is added to the history.

    These arguments ask for `Result.certificate`, which bounds the true optimum and what x loses against it:

    certify
        Whether to bound the x of one solve. The default is True with no rule, and False with one.
    gap
        Grow the nodes, from the size of `rule`, until x is certified to lose at most this share of the
        optimum. The status is "optimal" only then. With `Cells` the bounds are certain where the model allows
        it. With no rule and no `replications`, cells are tried first in up to three dimensions.
    width
        Grow the nodes until the bounds are at most this far apart, in the objective's units. A pair, such as
        (5, 1), also asks for a narrower interval for the cost of x. Give `gap` or `width`, and not both.
    replications, confidence
        The bounds come from this many fresh samples, by default 10, and hold with this probability, by
        default 0.95.

    These limit the work:

    time_limit
        Seconds for all of it, from the set-up to the certificate. By default there is no limit. Compiling
        counts, but is not cut short. A small problem always gets as far as its first iterate.
    max_iterations
        By default 1,000 for the primal-dual method, 2,000 for long steps, and no limit for short steps. With
        integers it counts only those of the relaxation.
    threads
        By default all cores that the process may use. The answer is the same for any number.
    memory_limit
        Bytes for the analysis, the first stage and the scenarios, but not for the problem's own data and its
        scaled copies. The default is 90% of what the process may still take. Factors that do not fit are
        recomputed.
    client
        A Dask client, on whose cluster to run. `threads` and `memory_limit` then hold for each worker, and by
        default are the worker's own. By default the solve runs on this machine.

    The rest are for the long-step and short-step methods, and are named as in Section 2.4 of the paper. There
    μ is the barrier parameter, η the barrier objective, d the Newton step, and n + n̂ the count of bounds and
    inequalities in both stages.

    beta
        A point counts as centred when its Newton decrement δ is at most this. The default is 1/6 for long
        steps, and (2 − √3)/2 for short ones.
    gamma
        The factor by which a long step lowers μ. The default is 0.3, or at times 0.2 with 64 nodes or more.
    sigma
        A short step lowers μ by the share σ / √((n + n̂) K̃). The default is 0.1, the most for which Theorem
        8.1 holds.
    mu0
        The first μ, in the objective's units. By default it follows from the size of the data or, for long
        steps, from a first solve of a few scenarios.
    k_tilde
        The constant K̃ in δ² = (K̃/μ) dᵀ∇²η d. The default is 1 for long steps with a line search. Otherwise
        it is the worst case, one over the least weight of a node, or for `Importance` "estimate". That first
        follows the path by long steps, and takes the greatest upper bound on K̃ that it meets, or the worst
        case if that run fails. If K̃ is too low, the short-step method takes extra Newton steps, and says so.
    barrier
        "weighted", the default, gives every scenario the same μ. "standard" divides μ by the scenario's
        weight.
    line_search
        True by default. With False, a long step has the length 1 / (1 + δ) of Lemma 8.1.
    predictor
        True by default. With False, the long-step method leaves x where it is when μ falls.
    """
    return SolveTask.read(locals()).run(problem)


class Solver:
    """Solves one problem after another, as `solve` does with this `rule` and these keywords, but sooner.

    It keeps the scaling, the analysis and the solutions of its last solves, and uses whatever still applies.
    The problems may differ in any way, and the nearer they are, the more it gains. With integers, the last
    plan starts the search. A start that goes badly is followed by a cold one. The objective is that of
    `solve`, to `tol`, but where several plans are optimal, it may give another.

    On a cluster, and for the paper's methods, it keeps only the set-up. It serves one thread at a time.
    """

    def __init__(self, rule: Rule | None = None, **options: Any) -> None:
        given = inspect.signature(solve).bind(None, rule, **options)
        given.apply_defaults()
        self._task, self._earlier = SolveTask.read(given.arguments), Earlier()

    def solve(self, problem: Problem) -> Result:
        """`time_limit` and `max_iterations` hold for each call."""
        task, borrows = self._task, bool(self._earlier.set_up)
        result = task.run(problem, self._earlier)
        if result.status == Status.NUMERICAL_ERROR and borrows:  # the old scaling may be to blame
            if (limit := task.options.time_limit) is not None:
                task = replace(task, options=replace(task.options, time_limit=max(0.0, limit - result.time)))
            self._earlier = Earlier(nodes=self._earlier.nodes)
            result = task.run(problem, self._earlier)
        return replace(result, problem=problem)
