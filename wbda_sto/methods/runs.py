"""Picks the kind of run that a problem needs. Each is made of convex runs with two stages."""

from collections.abc import Callable

from wbda_sto.engine.prepared import Prepared
from wbda_sto.methods.chance.run import ChanceRun
from wbda_sto.methods.driver import Run
from wbda_sto.methods.options import Options
from wbda_sto.methods.primal_dual.warm_start import WarmStarts
from wbda_sto.methods.tree_run import TreeRun
from wbda_sto.model.limits.chance import chances
from wbda_sto.results.result import Iteration, Result
from wbda_sto.rules import Rule

AnyRun = Run | ChanceRun | TreeRun


def run_for(
    prepared: Prepared,
    rule: Rule,
    options: Options,
    callback: Callable[[Iteration], object] | None = None,
    *,
    exact_zeros: bool = False,
    warm: WarmStarts | None = None,
) -> AnyRun:
    if prepared.problem.stages:
        return TreeRun(prepared, rule, options, callback, warm, exact_zeros)
    if chances(prepared.problem):  # a warm start would make the plan depend on earlier problems
        return ChanceRun(prepared, rule, options, callback)
    return Run(prepared, rule, options, callback, exact_zeros=exact_zeros, warm=warm)


def run_any(prepared: Prepared, rule: Rule, options: Options) -> Result:
    """Solve on the nodes of `rule`, which are placed already."""
    return run_for(prepared, rule, options).solve(rule)
