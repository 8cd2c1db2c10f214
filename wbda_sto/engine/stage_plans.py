"""A problem whose later decisions follow one first-stage plan, so that each path can be solved on its own."""

from dataclasses import replace

import numpy as np

from wbda_sto.engine.multistage.branches import extreme_outcomes
from wbda_sto.engine.multistage.branching import StageLaws, branching
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.stream import stream_recourse, whole
from wbda_sto.model import Problem
from wbda_sto.model.point import Decision
from wbda_sto.model.stages import StagePolicy
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.status import Status


def followed(prepared: Prepared, decision: Decision) -> Prepared:
    """For work at this decision. Its policy looks ahead to extreme outcomes only if it fails without."""
    return prepared.derived(_followed(prepared, decision.columns.tobytes()))


@kept
def _followed(prepared: Prepared, columns: bytes) -> Problem:
    problem, tree = prepared.problem, branching(prepared)
    decision, stages = Decision.of(problem, np.frombuffer(columns).copy()), problem.stages
    assert stages is not None and decision.threshold is not None
    if isinstance(tree, StageLaws):
        joint, place = problem.joint.after(tree.underlying.variables(tree.learnt > 0))
        terms = problem.placement
        problem = problem.replace(joint=joint, placement=replace(terms, source=place[terms.source]))
    plain, careful = (
        problem.replace(
            stages=replace(stages, policy=StagePolicy(problem.risk_measure, decision.threshold, corners))
        )
        for corners in (False, True)
    )
    return careful if len(failing_paths(prepared.derived(plain), decision.x)) else plain


def failing_paths(prepared: Prepared, x: np.ndarray) -> np.ndarray:
    """Those among some extreme paths on which the policy of a `followed` problem is infeasible."""
    return _failing_paths(prepared, x.tobytes())


@kept
def _failing_paths(prepared: Prepared, x: bytes) -> np.ndarray:
    joint = prepared.problem.joint
    if branching(prepared).listable or too_dear(prepared):
        return np.zeros((0, joint.size))
    signs = np.random.default_rng(0).choice((-1, 1), (TREES.corner_paths, joint.dimension))
    signs[:2] = [[-1], [1]]
    values = extreme_outcomes(joint, np.unique(signs, axis=0), TREES.unbounded_score)
    batches = stream_recourse(
        prepared.neutral, np.frombuffer(x).copy(), [FixedNodes(values)], whole, tol=1e-8
    )
    return values[np.concatenate([batch.found.status for batch in batches]) == Status.INFEASIBLE]


def path_size(prepared: Prepared) -> float:
    """Of all the lookaheads along one path."""
    tree = branching(prepared)
    return sum(tree.lookahead_size(stage) for stage in range(1, tree.count + 1))


def too_dear(prepared: Prepared) -> bool:
    return not branching(prepared).listable and TREES.paths[0] * path_size(prepared) > TREES.too_dear
