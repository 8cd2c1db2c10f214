"""`certify`, and the choice between sampled and deterministic bounds."""

import math
import time
from typing import Any

from distributions import ModelError
from wbda_sto.adaptive import placed
from wbda_sto.adaptive.cells import lists_outcomes
from wbda_sto.certification.bounds import Bounds
from wbda_sto.certification.cell_bounds import CellBounds
from wbda_sto.certification.default_answer import DefaultBounds
from wbda_sto.certification.goals import Gap, Goal
from wbda_sto.certification.held_limits import refuse_too_sure
from wbda_sto.certification.replications import growing_rule
from wbda_sto.certification.sampled_bounds import SampledBounds
from wbda_sto.certification.settings import GROWTH
from wbda_sto.certification.sizing import chosen_rule, sized_rule
from wbda_sto.certification.tree_bounds import TreeBounds
from wbda_sto.engine.dispatch import keeps_cluster_awake
from wbda_sto.engine.multistage.branching import read_tree
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.decision import read_plan
from wbda_sto.evaluation.sampling_plan import Sampling
from wbda_sto.methods.options import Options
from wbda_sto.methods.runs import run_any
from wbda_sto.model import Problem
from wbda_sto.model.data import refuse_stages
from wbda_sto.model.limits.chance import chances
from wbda_sto.results.certificate import Certificate
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.shared import SharedNodes
from wbda_sto.support.solving import Solve, SupportSolver


@keeps_cluster_awake
def certify(
    problem: Problem,
    x: Any,
    rule: Rule | None = None,
    *,
    replications: int | None = None,
    confidence: float = 0.95,
    tol: float = 1e-7,
    evaluation_rule: Rule | None = None,
    evaluation_replications: int | None = None,
    threads: int | None = None,
    client: Any = None,
) -> Certificate:
    """Bounds on the true optimum, and on how much `x` loses against it, at this `confidence`.

    `x` is an array, a mapping from names to values, a `Result`, or the path of a saved one. It must meet the
    first-stage rows and bounds to about 1e-6, relative. With a CVaR term it may lack `value_at_risk`, and the
    best one is then estimated on a separate sample.

    The problem is solved, and x is tried, on `replications` (by default 10) fresh samples of the kind and
    size of `rule`. They are independent of the rule's own nodes, so it may be the rule that chose x. By
    default it is that of `solve`. Where a pilot finds that rare outcomes carry the cost, about half of each
    sample goes to them, with weights.

    `Exact()` leaves no sampling error, and `Cells` gives certain bounds where the model allows them. `Gauss`,
    `SparseGrid` and `Nodes` have no error bar, so 1,024 to 4,096 Sobol points stand in for them, or `Exact()`
    for a small support.

    Trying x is cheaper than solving, so the bound that comes from its cost can have a larger sample:
    `evaluation_replications` (by default 10) samples of `evaluation_rule`. With `Cells`, an
    `evaluation_rule=Cells(m)` sizes the cells for that cost.

    With more than two stages, `rule` is a `Tree`, and `evaluation_rule` a plain rule for the paths along
    which the policy of x is followed.

    `tol` is the relative tolerance of each solve, and the bounds allow for it. With integers, each search
    stops at a gap of 100 times `tol`. `threads` and `client` are as in `solve`.
    """
    started, prepared = time.perf_counter(), Prepared(problem, Resources(threads=threads, client=client))
    if evaluation_rule is None and evaluation_replications is not None:
        raise ModelError("evaluation_replications counts the samples of evaluation_rule, which was not given")
    bounds = bounds_for(prepared, rule, Options.precise(tol), Sampling(replications, confidence))
    bounds.prepared, decision = read_plan(prepared, x, bounds.rule)
    if bounds.rule.randomised and not problem.stages:
        bounds.support = SupportSolver(prepared)
        bounds.support.rough_plan()
    found = bounds.of_decision(decision, evaluation_rule, evaluation_replications)
    return found.certificate(problem, time.perf_counter() - started)


def bounds_for(
    prepared: Prepared,
    rule: Rule | None,
    options: Options,
    sampling: Sampling,
    goal: Goal | None = None,
    solve: Solve = run_any,
    seed: int = 0,
) -> Bounds:
    """The bounds that go with the user's rule. With none, a gap in few dimensions tries cells first."""
    sampling.count()  # refuses a bad one before any work
    problem, gap = prepared.problem, goal.gap if isinstance(goal, Gap) else math.nan
    if problem.stages:
        if goal:
            refuse_stages(problem, f"{goal.option}=")
        return _tree_bounds(prepared, rule, options, sampling, solve, seed)
    prepared.read_rule(rule)
    if goal and (limits := chances(problem)):
        raise ModelError(
            f"{goal.option}= does not take a chance constraint, such as {limits[0].name!r}: more nodes would "
            f"not close the gap of its bound. Leave out {goal.option}="
        )
    if isinstance(rule, Cells) and (goal is None or isinstance(goal, Gap)):
        if not lists_outcomes(problem, rule):
            return CellBounds(prepared, rule, options, sampling, solve, gap=gap)
        rule = placed(prepared, rule, options)
    unsampled = rule is None and sampling.replications is None and not sized_rule(prepared).exact
    suits_cells = problem.joint.dimension <= GROWTH.quick_axes and not (problem.limits or problem.y_integers)
    if isinstance(goal, Gap) and unsampled and suits_cells:
        most = int(min(max(GROWTH.quick_cells / math.sqrt(gap), GROWTH.first_nodes), GROWTH.most_cells))
        return CellBounds(prepared, Cells(most), options, sampling, solve, gap=gap, quick=True)
    if goal:
        first = growing_rule(prepared, rule, goal.option, seed)
        return SampledBounds(prepared, first, options, sampling, solve, SupportSolver(prepared))
    return SampledBounds(prepared, chosen_rule(prepared, rule), options, sampling, solve)


def default_bounds(
    prepared: Prepared,
    options: Options,
    sampling: Sampling,
    solve: Solve,
    seed: int,
    shared: SharedNodes | None,
) -> Bounds:
    """Those of a solve with neither a rule nor a goal."""
    sampling.count()
    if prepared.problem.stages:
        return _tree_bounds(prepared, None, options, sampling, solve, seed)
    if (rule := sized_rule(prepared, seed)).randomised:
        refuse_too_sure(prepared.problem)
    return DefaultBounds(
        prepared,
        rule,
        options,
        sampling,
        solve,
        SupportSolver(prepared),
        shared=shared or SharedNodes(),
    )


def _tree_bounds(
    prepared: Prepared, rule: Rule | None, options: Options, sampling: Sampling, solve: Solve, seed: int
) -> Bounds:
    tree = read_tree(prepared, rule, seed)
    return TreeBounds(prepared, tree, options, sampling, solve, ours=rule is None, seed=seed)
