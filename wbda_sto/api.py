"""`solve`, which joins the methods, the estimator and the certificates."""

import dataclasses
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from distributions import ModelError
from distributions.deadline import OutOfTimeError, deadline
from wbda_sto.adaptive import placed
from wbda_sto.adaptive.unsolved import unsolved
from wbda_sto.adaptive.weights import takes_worst_k_tilde
from wbda_sto.engine.dispatch import keeps_cluster_awake
from wbda_sto.engine.scenarios.backend import Resources, ScenariosLostError, chosen_rule
from wbda_sto.methods.driver import run
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.parsing.integers import refuse_integers
from wbda_sto.results.result import Iteration, Result
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells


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
    resources = Resources(threads=threads, memory_limit=memory_limit, client=client)

    def solve_on(given: Rule, settings: Options) -> Result:
        return _unless_stopped(partial(place_and_run, given, settings), problem, given, settings)

    def place_and_run(given: Rule, settings: Options) -> Result:
        started = time.perf_counter()
        nodes = placed(problem, given, settings, resources)
        placing, limit = (time.perf_counter() - started) * given.adaptive, settings.time_limit
        if limit is not None:
            settings = dataclasses.replace(settings, time_limit=max(0.0, limit - placing))
        estimate = None
        if k_tilde == "estimate" or (given.adaptive and given.randomised and takes_worst_k_tilde(settings)):
            from wbda_sto.estimator import path_k_tilde

            settings = dataclasses.replace(settings, k_tilde=1.0)
            estimate = partial(path_k_tilde, problem, nodes, settings, resources)
        result = run(problem, nodes, settings, resources, callback, estimate)
        return dataclasses.replace(
            result, time=result.time + placing, options=result.options | {"time_limit": limit}
        )

    chosen = chosen_rule(problem, rule)
    if options.method != "primal-dual":  # before any nodes are placed
        refuse_integers(problem, f"the {options.method} method")
    if gap is not None and width is not None:
        raise ModelError("gap and width are two goals for the samples: give one. A width bounds the gap too")
    if gap is None and width is None and not certify:
        if replications is not None or confidence != 0.95:
            raise ModelError(
                "replications and confidence have no effect without certify=True, gap= or width="
            )
        if not isinstance(rule, Cells):
            with deadline(options.time_limit):
                return solve_on(chosen, options)

    from wbda_sto.certification.certain_solve import CellSolver
    from wbda_sto.certification.sequential import Certifier

    certifier = Certifier(
        problem=problem,
        solve=solve_on,
        options=options,
        resources=resources,
        replications=replications,
        confidence=confidence,
    )

    def certified() -> Result:
        if width is not None:
            return certifier.to_width(rule, width)
        if isinstance(rule, Cells):
            cells = CellSolver(certifier)
            return cells.once(rule, certify=certify) if gap is None else cells.to_gap(rule, gap)
        if gap is None:
            return certifier.once(rule)
        if rule is None and replications is None and not chosen.exact:
            return CellSolver(certifier).quickest(gap)
        return certifier.to_gap(rule, gap)

    with deadline(options.time_limit):
        return _unless_stopped(certified, problem, chosen, options)


def _unless_stopped(work: Callable[[], Result], problem: Problem, rule: Rule, options: Options) -> Result:
    """The result of `work`, or one that says why it ended before there were nodes to solve on."""
    started = time.perf_counter()
    try:
        return work()
    except OutOfTimeError:
        status, why = "time_limit", "Time ran out"
    except (KeyboardInterrupt, ScenariosLostError) as error:
        status, why = "interrupted", f"{error} Interrupted".strip()
    message = f"{why} while the nodes of {rule} were being placed."
    return unsolved(problem, rule, options, status, message, time.perf_counter() - started)
