"""A problem whose later decisions follow one first-stage plan, so that each path can be solved on its own."""

from dataclasses import replace

import numpy as np

from wbda_sto.engine.importance import learn
from wbda_sto.engine.importance.directions import distinct
from wbda_sto.engine.multistage.branches import extreme_outcomes
from wbda_sto.engine.multistage.branching import StageLaws, branching
from wbda_sto.engine.multistage.settings import TREES
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.stream import stream_recourse, whole
from wbda_sto.model import Problem
from wbda_sto.model.point import Decision
from wbda_sto.model.stages import Extremes, StagePolicy
from wbda_sto.rules import Sobol
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.status import Status


def followed(prepared: Prepared, decision: Decision) -> Prepared:
    """For work at this decision. Its policy looks ahead to corners and tails only if it needs them."""
    return prepared.derived(_followed(prepared, decision.columns.tobytes()))


@kept
def _followed(prepared: Prepared, columns: bytes) -> Problem:
    problem, tree = prepared.problem, branching(prepared)
    decision, stages = Decision.of(problem, np.frombuffer(columns).copy()), problem.stages
    threshold = decision.threshold
    assert stages is not None and threshold is not None
    if isinstance(tree, StageLaws):
        learnt, every = tree.underlying.variables(tree.learnt > 0), np.ones(problem.joint.size, dtype=bool)
        joint, place = problem.joint.extended(every, learnt, labels=None)
        terms = problem.placement
        problem = problem.replace(joint=joint, placement=replace(terms, source=place[terms.source]))

    def looking_at(extremes: Extremes) -> Prepared:
        policy = StagePolicy(problem.risk_measure, threshold, extremes)
        return prepared.derived(problem.replace(stages=replace(stages, policy=policy)))

    x, plain = decision.x, looking_at(Extremes())
    if corners := bool(len(failing_paths(plain, x))):
        plain = looking_at(Extremes(corners))
    if not (tails := _costly_tails(plain, x)):
        return plain.problem
    hedging = looking_at(Extremes(corners, tails))
    return (plain if len(failing_paths(hedging, x)) else hedging).problem


def _costly_tails(prepared: Prepared, x: np.ndarray) -> dict[int, np.ndarray]:
    """Each stage's part of the directions that a pilot of importance sampling finds along paths.

    The broad parts of its proposal are left out, and so is a tail in which the policy fails.
    """
    tree = branching(prepared)
    if not isinstance(tree, StageLaws) or tree.listable or too_dear(prepared):
        return {}
    pilot = Sobol(pilot_paths(prepared), seed=0).replicate(SeedBranch.POLICY)
    if (proposal := learn(prepared, x, pilot, pilot.n, clear_gain=TREES.clear_gain).proposal) is None:
        return {}
    usable = (proposal.across == 1) & (proposal.reaches >= TREES.tail_reach)
    rows, found = proposal.shares[usable, None] * proposal.directions[usable], {}
    for stage, law in enumerate(tree.laws, 1):
        own = rows[:, prepared.problem.joint.axes_of(law)]
        shares = np.linalg.norm(own, axis=1)
        if shares.sum() >= TREES.least_tail_share:
            order = np.argsort(-shares)[: np.count_nonzero(shares >= TREES.least_tail_share * shares.max())]
            found[stage] = own[order[distinct(own[order] / shares[order, None], len(order))]]
    return found


def pilot_paths(prepared: Prepared) -> int:
    """How many a pilot of importance sampling may follow."""
    return int(np.clip(2 * TREES.following_size / path_size(prepared), *TREES.pilot_paths))


def extremes_of(prepared: Prepared) -> Extremes:
    """Those that the policy of a `followed` problem looks ahead to."""
    stages = prepared.problem.stages
    return stages.policy.extremes if stages and stages.policy else Extremes()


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
    tree, extremes = branching(prepared), extremes_of(prepared)
    return sum(tree.lookahead_size(stage, extremes) for stage in range(1, tree.count + 1))


def too_dear(prepared: Prepared) -> bool:
    return not branching(prepared).listable and TREES.paths[0] * path_size(prepared) > TREES.too_dear
