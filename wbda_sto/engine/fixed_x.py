"""The second stage (2.3) at a given x, solved to optimality at each node."""

import contextlib
import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distributions import ModelError
from wbda_sto.engine.following import follow
from wbda_sto.engine.multistage.policy import follow_paths
from wbda_sto.engine.policy import guided, required
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.scenarios import centering
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.scenarios.pilot import RecourseStart, recourse_start, repays_a_pilot
from wbda_sto.engine.scenarios.recourse import RECOURSE, optimum_at
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.standard import phase_one
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.model import Problem
from wbda_sto.model.leaves import value_of
from wbda_sto.model.limit import Policy
from wbda_sto.model.outcomes import as_one_node, fix_parameters
from wbda_sto.model.point import read_x
from wbda_sto.model.violation import vanishes
from wbda_sto.rules import Exact, Nodes, Rule
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.extras import require
from wbda_sto.runtime.status import Status

_FINEST = 1e-12
_POLISHED = 1e-9  # the most that polishing leaves of a zero, relative to the typical size
# The steps in each round of polishing. With a linear cost, each brings y a thousand times nearer its bound.
# A square that is least on the bound has no slope there, and a step does little more than halve the distance.
_POLISHING, _QUADRATIC_POLISHING = (3,), (3, 7, 7, 7)


@dataclass(frozen=True, eq=False)
class RecourseDecision:
    """The best second-stage decision in one outcome. `cost` is pᵀy, and `duals` its slopes in h."""

    status: Status
    cost: float
    y: np.ndarray
    y_names: tuple[str, ...]
    duals: np.ndarray

    def value(self, variable: Any) -> Any:
        """The value of a recourse Variable of a CVXPY model, in its shape."""
        return value_of(variable, self.y_names, self.y, "recourse")


def _solve_nodes(
    layout: Layout,
    x: np.ndarray,
    rule: Rule,
    span: tuple[int, int],
    resources: Resources,
    tol: float,
    attempt: int,
    polish: bool = False,
    start: RecourseStart | None = None,
    transient: bool = False,
) -> Partition:
    partition = Partition(
        layout,
        rule,
        *span,
        threads=resources.threads,
        memory_limit=resources.memory_limit,
        keep_factors=False,
        transient=transient,
    )
    with contextlib.closing(partition):
        optimum = optimum_at(layout.B @ layout.form.scale_x(x), tol, attempt)
        if start:
            centering.from_point(partition, optimum, start.point, overshoot=start.far)
        else:
            centering.afresh(partition, optimum)
        # Each section meets the tolerance on its own cost. Where those cancel, that is not enough.
        costs, failed = partition.reports()
        ratios = abs(costs).sum(axis=1) / np.maximum(abs(costs.sum(axis=1)), layout.form.least_cost)
        if (cancellation := ratios.max(initial=1.0, where=~failed)) > 1.5:
            tol = max(tol / cancellation, min(tol, _FINEST))
            centering.resume(partition, optimum_at(optimum.u, tol, attempt))
        if polish:
            for steps in _POLISHING if layout.form.problem.R is None else _QUADRATIC_POLISHING:
                _polish(partition, optimum.u, tol, attempt, steps)
    return partition


def _polish(partition: Partition, u: np.ndarray, tol: float, attempt: int, steps: int) -> None:
    """Take more `steps`, so that what belongs on a bound comes within rounding of it.

    A small gap in the cost does not ensure that for a cheap variable. A node keeps the new point only if that
    meets the tolerance too, and no status changes.
    """
    blocks, (costs, failed) = partition.blocks, partition.reports()
    cost, arrays = costs.sum(axis=1), (blocks.y, blocks.s, blocks.z, blocks.report)
    before = [array.copy() for array in arrays]
    centering.resume(partition, optimum_at(u, 0.0, attempt, steps))
    centering.resume(partition, optimum_at(u, tol, attempt, steps=0))
    costs, spoilt = partition.reports()
    allowed = 10 * tol * np.maximum(abs(costs).sum(axis=1), partition.layout.form.least_cost)
    with np.errstate(invalid="ignore"):
        worse = failed | spoilt | ~(abs(costs.sum(axis=1) - cost) <= allowed)
    worse = np.pad(worse, (0, -len(worse) % partition.lanes)).reshape(-1, 1, partition.lanes)
    for array, old in zip(arrays, before, strict=True):
        np.copyto(array, old, where=worse)
    # Where x is feasible only to a tolerance, further steps drive the duals along a ray.
    grown = abs(blocks.z).max(axis=1, initial=0.0) > 2 * (1 + abs(before[2]).max(axis=1, initial=0.0))
    np.copyto(blocks.z, before[2], where=grown[:, None])


def _costs(partition: Partition) -> np.ndarray:
    """In the user's units, and NaN where the kernel did not converge."""
    costs, failed = partition.reports()
    return np.where(failed, np.nan, costs.sum(axis=1) * partition.layout.form.unit)


def _one_pass(layout: Layout) -> bool:
    """Whether a pass is sure to settle the costs. Those of several sections may cancel, and need another."""
    return len(layout.sections) == 1


def numbers_a_node(prepared: Prepared, solutions: bool) -> int:
    """Roughly what `solve_recourse` holds for each node."""
    problem = prepared.problem
    needs_y = solutions or problem.guide or problem.stages or problem.y_integers
    copies = 6 if needs_y else 1 if _one_pass(prepared.layout) else 4
    return copies * sum(prepared.reformulated.W.shape) + prepared.problem.joint.size


@kept
def _piloted_start(prepared: Prepared, x: bytes) -> RecourseStart | None:
    """Batches and replications return to one x."""
    layout = prepared.layout
    return recourse_start(layout, layout.B @ layout.form.scale_x(np.frombuffer(x)))


@single_threaded_blas()
def solve_recourse(
    prepared: Prepared,
    x: np.ndarray,
    rule: Rule,
    span: tuple[int, int],
    *,
    tol: float = 1e-8,
    solutions: bool = False,
    polish: bool = False,
    relaxed: bool = False,
) -> RecourseSolutions:
    """Solve the nodes [span[0], span[1]) on this machine, each to a relative gap of `tol`.

    The problem is the reformulated one, and x has its columns. `polish` goes on to tell the variables that
    are on a bound from those that are near one. An integer recourse may be `relaxed`.
    """
    assert not prepared.problem.limits, "limits join the outcomes, which can be solved apart only when guided"
    if prepared.problem.guide:
        solve = functools.partial(solve_recourse, solutions=True, polish=polish)
        chosen = follow(prepared, x, rule.generate(prepared.problem.joint, *span), tol, solve)
        return chosen if solutions else replace(chosen, y=None, duals=None)
    if prepared.problem.stages:
        solve = functools.partial(solve_recourse, tol=tol, solutions=True, polish=polish)
        chosen = follow_paths(prepared, x, rule.generate(prepared.problem.joint, *span), solve)
        return chosen if solutions else replace(chosen, y=None, duals=None)
    if prepared.problem.y_integers and not relaxed:
        require("highspy", "integer")
        from wbda_sto.engine.integer_recourse import with_whole_numbers

        chosen = solve_recourse(prepared, x, rule, span, tol=tol, solutions=True, polish=True, relaxed=True)
        chosen = with_whole_numbers(
            prepared, x, chosen, rule.generate(prepared.problem.joint, *span).values, tol
        )
        return chosen if solutions else replace(chosen, y=None, duals=None)
    prepared = prepared.at(x)
    problem, layout, resources = prepared.reformulated, prepared.layout, prepared.resources
    form, count = layout.form, span[1] - span[0]
    status, cost = np.full(count, Status.NUMERICAL_ERROR), np.full(count, np.nan)
    y, duals = (np.full((count, len(part)), np.nan) if solutions else None for part in (problem.p, problem.h))
    tries: list[tuple[int, RecourseStart | None]] = [(k, None) for k in range(len(RECOURSE.attempts))]
    if repays_a_pilot(layout, prepared.replications * rule._total(problem.joint)) and (
        piloted := _piloted_start(prepared, x.tobytes())
    ):
        tries.insert(0, (0, piloted))
    transient = _one_pass(layout) and not (solutions or polish)
    left, weights = np.arange(count), np.empty(count)
    for number, (attempt, start) in enumerate(tries):
        partition = _solve_nodes(layout, x, rule, span, resources, tol, attempt, polish, start, transient)
        if number == 0:
            weights[:] = partition.by_node(partition.blocks.weight)[:, 0]
        found = _costs(partition)
        solved = ~np.isnan(found)
        new = left[solved]
        status[new], cost[new] = Status.OPTIMAL, found[solved]
        if y is not None and duals is not None:
            y[new] = layout.user_y(partition.by_node(partition.blocks.y)[solved])
            batches = partition.batches(len(problem.h))
            duals[new] = np.vstack([partition.user_duals(*batch) for batch in batches])[solved]
        if solved.all():
            break
        # Further work is for the rest alone, or one hard node would multiply the cost of its whole batch.
        left, values = left[~solved], rule.generate(problem.joint, *span).values[~solved]
        if number == 0:
            infeasible, unbounded = _without_optimum(form, x, values, resources)
            status[left[infeasible]], cost[left[infeasible]] = Status.INFEASIBLE, np.inf * np.sign(form.unit)
            status[left[unbounded]], cost[left[unbounded]] = Status.UNBOUNDED, -np.inf * np.sign(form.unit)
            left, values = left[~(infeasible | unbounded)], values[~(infeasible | unbounded)]
            if not len(left):
                break
        rule, span = FixedNodes(values), (0, len(left))
    return RecourseSolutions(weights, status, cost, y, duals, problem.sign)


def _without_optimum(
    form: StandardForm, x: np.ndarray, values: np.ndarray, resources: Resources
) -> tuple[np.ndarray, np.ndarray]:
    """Which of these nodes are proved infeasible, and which unbounded."""

    def costs(phase: Problem, at: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        layout = Prepared(phase, summed=False).layout
        return _costs(_solve_nodes(layout, at, FixedNodes(nodes), (0, len(nodes)), resources, 1e-8, 0))

    violation = costs(phase_one.recourse_violation(form), x, values)
    feasible, unbounded = violation <= RECOURSE.feasibility, np.zeros(len(values), dtype=bool)
    if feasible.any():
        slope = costs(phase_one.steepest_ray(form, x_moves=False), 0 * x, values[feasible]) / form.unit
        unbounded[feasible] = slope < -RECOURSE.feasibility
    return violation > RECOURSE.feasibility, unbounded


def decide(problem: Problem, x: ArrayLike, outcome: Any, policy: Policy | None = None) -> RecourseDecision:
    """The recourse to `x` in one outcome of the underlying random variables, or of a model's Params."""
    rule: Rule
    if (certain := fix_parameters(problem, outcome)) is not None:
        problem, rule = certain, Exact()
    else:
        rule = Nodes(as_one_node(outcome))
    if (count := rule.count(problem.joint)) != 1:
        raise ModelError(f"recourse takes one outcome, but was given {count}")
    prepared = Prepared(problem, Resources(threads=1))
    if problem.limits:
        x = read_x(problem.reformulated(), x)[: len(problem.c)]
        prepared = guided(prepared, required(policy, prepared)).neutral
    problem, x = prepared.reformulated, read_x(prepared.reformulated, x)
    near, found = (solve_recourse(prepared, x, rule, (0, 1), solutions=True, polish=p) for p in (False, True))
    assert near.y is not None and near.duals is not None and found.y is not None and found.duals is not None
    form, y, duals = prepared.at(x).layout.form, found.y[0], found.duals[0]
    for bound in (problem.y_lower, problem.y_upper):
        (j,) = np.nonzero(np.isfinite(bound))
        on = j[_polished_away(near.y[0, j] - bound[j], y[j] - bound[j], form.second.column_scale[j])]
        y[on] = bound[on] + 0.0
    duals[_polished_away(near.duals[0], duals, abs(form.unit) / form.second.row_unit)] = 0.0
    return RecourseDecision(Status(found.status[0]), float(found.cost[0]), y, problem.y_names, duals)


def _polished_away(before: np.ndarray, after: np.ndarray, size: np.ndarray) -> np.ndarray:
    return vanishes(before, after, size) & (abs(after) <= _POLISHED * size)
