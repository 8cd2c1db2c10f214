"""`solve`, which joins the methods, the estimator and the certificates."""

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from distributions import ModelError
from distributions.deadline import deadline
from wbda_sto.adaptive import placed
from wbda_sto.engine.dispatch import keeps_cluster_awake
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.sampling_plan import Sampling
from wbda_sto.methods.driver import Run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.results.result import Iteration, Result
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.runtime.status import STOPS, Stop


@keeps_cluster_awake
def solve(
    problem: Problem,
    rule: Rule | None = None,
    *,
    method: str = "auto",
    tol: float = 1e-7,
    gap: float | None = None,
    width: float | tuple[float, float] | None = None,
    mip_gap: float | None = None,
    certify: bool = False,
    replications: int | None = None,
    confidence: float = 0.95,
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
    """Solve `problem` on the nodes of `rule`: by default `Exact()` for a small finite support, else `Sobol`.

    `method` is "primal-dual" (which "auto" picks), "long-step" or "short-step". The status is "optimal"
    only if the residuals and the duality gap are within `tol`, relative. `time_limit` is in seconds.
    `memory_limit`, in bytes, bounds the analysis, the first stage and the scenarios, whose factors are
    recomputed if they do not fit.
    `client` is a Dask client to run on in place of `threads` threads. `callback` is called with each
    `Iteration`. With integer entries of x, "optimal" means a proved relative gap of at most `mip_gap`, by
    default 1e-4.

    `certify` adds `Result.certificate`: bounds on the true optimum and on the gap of x, at this
    `confidence`, from `replications` (by default 10) fresh samples. `gap` grows the samples, from the size
    of `rule`, until that relative gap is certified, and the status is "optimal" only then. `time_limit`
    covers all of it. With `Cells` the bounds are certain where the model allows it, and `gap` cuts cells
    until they meet. With no rule and no `replications`, `gap` tries that first in up to three dimensions.
    `width` grows the samples until the bounds are at most that far apart, in the objective's units. A pair
    gives that, and a narrower width for the interval of the cost of x.

    The rest are for the long-step and short-step methods, and are named as in Section 2.4 of the paper.
    `k_tilde="estimate"` takes an upper bound on K̃ along the path. That is the default for `Importance`
    where the method would take the worst case, one over the least weight.
    """
    options = Options(
        method=method,
        tol=tol,
        time_limit=time_limit,
        max_iterations=max_iterations,
        beta=beta,
        gamma=gamma,
        sigma=sigma,
        mu0=mu0,
        k_tilde=1.0 if k_tilde == "estimate" else k_tilde,
        barrier=barrier,
        line_search=line_search,
        predictor=predictor,
        mip_gap=mip_gap,
    )
    prepared = Prepared(problem, Resources(threads=threads, memory_limit=memory_limit, client=client))
    sampling, certifies = Sampling(replications, confidence), certify or gap is not None or width is not None
    if not certifies and sampling != Sampling():
        raise ModelError("replications and confidence have no effect without certify=True, gap= or width=")
    nodes = prepared.read_rule(rule)
    runs, bounded = _Runs(Run(prepared, nodes, options), callback, k_tilde == "estimate"), None
    if certifies or isinstance(rule, Cells):  # the bounds of cells tell whether they are too few
        # Imported late, so that a plain solve starts sooner.
        from wbda_sto.certification.certified_solve import CertifiedSolve
        from wbda_sto.certification.certify import bounds_for
        from wbda_sto.certification.goals import read_goal

        goal = read_goal(gap, width)
        bounds = bounds_for(prepared, rule, options, sampling, goal, runs.solve)
        bounded = CertifiedSolve(bounds, goal, certify=certify)
    with deadline(options.time_limit):
        try:
            return bounded.solve() if bounded else runs.solve(prepared, nodes, options)
        except STOPS as error:
            stop = Stop.of(error)
    last_iterate = runs.latest.stopped(stop)
    return bounded.stopped(stop, last_iterate) if bounded else last_iterate


@dataclasses.dataclass
class _Runs:
    """The solves that choose x, by the user's method. If a stop comes, the `latest` has the last iterate."""

    latest: Run
    callback: Callable[[Iteration], object] | None
    estimates_k_tilde: bool

    def solve(self, prepared: Prepared, rule: Rule, options: Options) -> Result:
        self.latest = Run(prepared, rule, options, self.callback)
        nodes = placed(prepared, rule, options)
        if self.estimates_k_tilde or (rule.adaptive and rule.randomised and options.takes_worst_k_tilde):
            from wbda_sto.estimator import path_k_tilde

            return self.latest.solve(nodes, partial(path_k_tilde, prepared, nodes, options))
        return self.latest.solve(nodes)
