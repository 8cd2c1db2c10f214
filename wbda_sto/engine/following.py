"""The recourse that a policy chooses, at its true cost."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wbda_sto.engine.elastic import Elastic, ElasticNodes, Signatures, misses_of
from wbda_sto.engine.policy import charged_recourse, follower
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.model import Problem
from wbda_sto.model.limits.chance import chances
from wbda_sto.model.limits.usage import limited_values
from wbda_sto.model.violation import RecourseRows
from wbda_sto.rules import Sample
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.status import Status

SolveRecourse = Callable[..., RecourseSolutions]  # `solve_recourse`, with the solutions

TOLERANCES = 1e-11, 1e-9, 1e-7  # in turn. A policy's slight tie-breaks magnify the error of y


def follow(
    prepared: Prepared, x: np.ndarray, sample: Sample, tol: float, solve: SolveRecourse
) -> RecourseSolutions:
    problem, (charged, columns), values = prepared.problem, follower(prepared, x), sample.values
    assert problem.guide is not None
    finely = functools.partial(_finely, solve, columns, tol)
    if chances(problem.guide.stated):
        found, held = _with_chances(prepared, columns, values, finely)
    else:
        found, held = finely(charged, values), np.zeros((len(values), 0))
    assert found.y is not None and found.duals is not None
    y, duals = found.y[:, : len(problem.p)], found.duals[:, : len(problem.h)]
    cost = np.where(found.status == Status.OPTIMAL, RecourseRows(problem, x).cost(y.T, values.T), found.cost)
    limited = limited_values(problem.guide.stated, x, y.T, values.T)
    limited[len(limited) - held.shape[1] :] = held.T
    return replace(found, weights=sample.weights, cost=cost, limited=limited, y=y, duals=duals)


def _finely(
    solve: SolveRecourse, x: np.ndarray, tol: float, prepared: Prepared, values: np.ndarray
) -> RecourseSolutions:
    found = solve(prepared, x, FixedNodes(values), (0, len(values)), tol=min(tol, TOLERANCES[0]))
    return retried(found, solve, prepared, x, values)


def retried(
    found: RecourseSolutions, solve: SolveRecourse, prepared: Prepared, x: np.ndarray, values: np.ndarray
) -> RecourseSolutions:
    """Nodes that could not be solved to a very fine tolerance get looser ones."""
    for looser in TOLERANCES[1:]:
        if len(left := np.flatnonzero(found.status == Status.NUMERICAL_ERROR)):
            found.overwrite(left, solve(prepared, x, FixedNodes(values[left]), (0, len(left)), tol=looser))
    return found


def _with_chances(
    prepared: Prepared,
    x: np.ndarray,
    values: np.ndarray,
    finely: Callable[[Prepared, np.ndarray], RecourseSolutions],
) -> tuple[RecourseSolutions, np.ndarray]:
    """Also whether each chance constraint holds at each node."""
    guide, elastic = prepared.problem.guide, _elastic(prepared)
    if elastic.without_recourse:
        found = finely(prepared.derived(elastic.without_recourse), values)
        assert found.y is not None
        return found, elastic.held(x, np.nan_to_num(found.y), values)
    assert guide is not None
    signatures = Signatures(values)
    rules = [guide.policy.chances[limit.name] for limit in chances(guide.stated)]
    solved: list[RecourseSolutions] = []

    def solve(nodes: np.ndarray, scalars: np.ndarray) -> Iterator[tuple[slice, RecourseSolutions]]:
        found = finely(prepared.derived(elastic.problem), scalars)
        if solved:
            solved[0].overwrite(nodes, found)
        else:
            solved.append(found)
        yield slice(None), found

    nodes = ElasticNodes(elastic, x, values, solve)
    kept = nodes.decided(
        np.transpose([signatures.listed(rule) for rule in rules]),
        lambda k, savings, impossible: signatures.given_up(rules[k], savings, impossible),
        prepared.least_cost,
        by_cost=any(rule.outcomes or rule.saving < np.inf for rule in rules),
    )
    nodes.move_to(kept)
    return solved[0], kept


@kept
def _elastic(prepared: Prepared) -> Elastic:
    guide = prepared.problem.guide
    assert guide is not None and isinstance(guide.stated, Problem)
    stated = Prepared(guide.stated)
    prices = np.array([guide.policy.chances[limit.name].price for limit in chances(guide.stated)])
    return Elastic(charged_recourse(stated, guide.policy), *misses_of(stated), prices)
