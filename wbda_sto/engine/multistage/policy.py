"""The decisions along paths: at each stage, those that are best for a tree that looks ahead from there.

Each is solved with its own node as the root, so a rare node is as accurate as any. Paths with one history
share one solve, so no decision can depend on what is learnt later.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from wbda_sto.engine.multistage.branching import branching
from wbda_sto.engine.multistage.folding import fold, joins_later_columns
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.model import Problem
from wbda_sto.model.extend import append_recourse_columns, append_recourse_rows
from wbda_sto.model.multistage.levels import Levels
from wbda_sto.model.placement import Placement
from wbda_sto.model.violation import RecourseRows
from wbda_sto.rules import Sample
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status

SolveRecourse = Callable[..., RecourseSolutions]  # `solve_recourse`, with the solutions and a tolerance

_STATUS = np.array(list(Status)).dtype
_PERHAPS_ROUNDING = Status.INFEASIBLE, Status.NUMERICAL_ERROR
_LEEWAY = 1e-7  # of their typical sizes, by which earlier decisions may then be off


def follow_paths(
    prepared: Prepared, x: np.ndarray, sample: Sample, solve: SolveRecourse, last: int | None = None
) -> RecourseSolutions:
    """As far as the `last` stage, beyond which y is 0. A path ends where its lookahead has no optimum."""
    problem, tree, values = prepared.problem, branching(prepared), sample.values
    y, duals = (np.zeros((len(values), len(part))) for part in (problem.p, problem.h))
    status, cost = np.full(len(values), Status.OPTIMAL, dtype=_STATUS), np.zeros(len(values))
    for stage in range(1, (last or tree.count) + 1):
        if not len(going := np.flatnonzero(status == Status.OPTIMAL)):
            break
        _, first, node = np.unique(tree.history(values[going], stage), True, True, axis=0)
        at = going[first]
        # Later stages must live with these decisions, so they are polished.
        polished = functools.partial(solve, polish=True) if stage < tree.count else solve
        found = _decide(prepared, x, stage, values[at], y[at], polished)
        if stage > 1 and len(left := np.flatnonzero(np.isin(found.status, _PERHAPS_ROUNDING))):
            found.overwrite(
                left, _decide(prepared, x, stage, values[at[left]], y[at[left]], polished, _LEEWAY)
            )
        assert found.y is not None and found.duals is not None
        node = node.ravel()
        y[np.ix_(going, tree.levels.column == stage)] = found.y[node]
        duals[np.ix_(going, tree.levels.row == stage)] = found.duals[node]
        status[going], cost[going] = found.status[node], found.cost[node]
    solved = status == Status.OPTIMAL
    y[~solved] = duals[~solved] = np.nan
    cost = np.where(solved, RecourseRows(problem, x).cost(y.T, values.T), cost)
    return RecourseSolutions(sample.weights, status, cost, y, duals, problem.sign)


def _decide(
    prepared: Prepared,
    x: np.ndarray,
    stage: int,
    values: np.ndarray,
    y: np.ndarray,
    solve: SolveRecourse,
    leeway: float = 0.0,
) -> RecourseSolutions:
    """At some nodes of this stage, with its own columns and rows. `y` has their earlier decisions."""
    problem, tree = prepared.problem, branching(prepared)
    stages = problem.stages
    assert stages is not None and stages.policy is not None
    policy = stages.policy
    counts = [np.count_nonzero(level == stage) for level in (tree.levels.column, tree.levels.row)]
    if stage < tree.count:  # at the end, the cheapest is the best by any measure
        problem, x = policy.measure.reformulate(problem), np.append(x, policy.threshold)
    rest, levels, past = _from_stage(problem, stage)
    if leeway:
        sizes = np.maximum(prepared.layout.form.second.column_scale[past], abs(y[:, past]).max(axis=0))
        rest, levels = _with_leeway(rest, levels, leeway * sizes)
    size = 1 + int(TREES.batch_size / tree.lookahead_size(stage, policy.extremes))
    if stages.learnt is None and joins_later_columns(rest, levels):
        size = 1
    parts = []
    for start in range(0, len(values), size):
        checkpoint()
        paths = tree.lookahead(values[start : start + size], stage, policy.extremes)
        known = y[start : start + size, past][paths.nodes[:, 0]]
        folded = fold(rest, levels, replace(paths, values=np.hstack([paths.values, known])))
        nodes = FixedNodes(folded.values)
        found = solve(prepared.derived(folded.problem), x, nodes, (0, len(folded.values)))
        assert found.y is not None and found.duals is not None
        own = ~np.isin(folded.columns.original[: counts[0] + len(past)], past)
        parts.append((found.status, found.cost, found.y[:, : len(own)][:, own], found.duals[:, : counts[1]]))
    status, cost, decided, duals = map(np.concatenate, zip(*parts, strict=True))
    return RecourseSolutions(np.ones(len(cost)), status, cost, decided, duals, problem.sign)


def _with_leeway(rest: Problem, levels: Levels, room: np.ndarray) -> tuple[Problem, Levels]:
    """In the rows that hold the earlier columns, which are the last."""
    count, rows = len(room), len(rest.h)
    W, names = sparse.eye_array(rows, count, k=count - rows), [f"leeway[{j}]" for j in range(count)]
    wider = append_recourse_columns(rest, names, W=W, p=np.zeros(count), lower=-room, upper=room)
    return wider, replace(levels, column=np.append(levels.column, np.ones(count, dtype=int)))


def _from_stage(problem: Problem, stage: int) -> tuple[Problem, Levels, np.ndarray]:
    """The problem from this stage on, its levels, and the earlier columns that it still uses.

    A new row holds each of those at a new scalar.
    """
    levels, terms = Levels.of(problem), problem.placement
    later, ahead, random = levels.column >= stage, levels.row >= stage, terms.of("W")
    used = np.append(problem.W[np.flatnonzero(ahead)].nonzero()[1], random.column[ahead[random.row]])
    if problem.R is not None:
        used = np.append(used, problem.R[np.flatnonzero(later)].nonzero()[1])
    past = np.unique(used[~later[used]])
    count, new = len(past), np.arange(len(past))
    held = Placement.build("h", len(problem.h) + new, 0, problem.joint.size + new)
    rest = append_recourse_rows(
        problem,
        [problem.y_names[j] for j in past],
        W=sparse.csr_array((np.ones(count), (new, past)), shape=(count, len(problem.p))),
        T=sparse.csr_array((count, len(problem.c))),
        senses=np.full(count, "=="),
        h=np.zeros(count),
    ).replace(
        p=problem.p * later,
        y_lower=np.where(later, problem.y_lower, -np.inf),
        y_upper=np.where(later, problem.y_upper, np.inf),
        placement=Placement.join(
            terms.where((terms.part != "p") | np.isin(terms.column, later.nonzero())), held
        ),
    )
    column, row, scalar = (
        np.maximum(level - stage + 1, 0) for level in (levels.column, levels.row, levels.scalar)
    )
    column[past], ones = 1, np.ones(count, dtype=int)
    return rest, Levels(column, np.append(row, ones), np.append(np.maximum(scalar, 1), ones)), past
