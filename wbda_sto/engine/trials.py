"""The recourse to one x in a few chosen outcomes, which may lie very far out."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distributions.inputs import Array
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.slopes import slopes_in_data
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.stream import SMALL_BATCH, stream_recourse
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.runtime.status import Status


class Trials(NamedTuple):
    """An entry or a row for each outcome. The last three have no columns unless solutions were asked for."""

    costs: Array  # signed so that less is better, and NaN where there is no optimum
    infeasible: np.ndarray
    unbounded: np.ndarray
    slopes: Array  # of the costs, in the random data
    y: Array
    duals: Array

    @property
    def failing(self) -> np.ndarray:
        """Whether the outcome is proved to have no optimal recourse."""
        return self.infeasible | self.unbounded


def where_defined(function: Callable[[Array], Array], points: Array, size: int) -> Array:
    """A function of the law at each point, and a row of NaN where it has no value, as a root may not."""
    checkpoint()
    try:
        with np.errstate(all="ignore"):
            return function(points) if len(points) else np.empty((0, size))
    except (ValueError, ArithmeticError, RuntimeError):  # also SciPy's, when a root search fails far out
        if len(points) == 1:
            return np.full((1, size), np.nan)
        return np.vstack([where_defined(function, half, size) for half in np.array_split(points, 2)])


def try_outcomes(
    prepared: Prepared, x: Array, values: Array, *, tol: float, solutions: bool = False, whole: bool = False
) -> Trials:
    """`values` has the random data of an outcome in each row. A row with NaN gets no answer.

    An integer recourse is relaxed unless it is to be `whole`. Even then, the solutions are the relaxation's.
    """
    problem, count = prepared.problem, len(values)
    if whole and solutions and problem.y_integers:
        true = try_outcomes(prepared, x, values, tol=tol, whole=True)
        return Trials(*true[:3], *try_outcomes(prepared, x, values, tol=tol, solutions=True)[3:])
    widths = (problem.joint.size, len(problem.p), len(problem.h)) if solutions else (0, 0, 0)
    flags = np.zeros((2, count), dtype=bool)
    trials = Trials(np.full(count, np.nan), *flags, *(np.zeros((count, width)) for width in widths))
    valid = np.flatnonzero(np.isfinite(values).all(axis=1))
    nodes, reduce = FixedNodes(values[valid]), functools.partial(_trials, x=x)
    for batch in stream_recourse(
        prepared,
        x,
        [nodes],
        reduce,
        tol=tol,
        solutions=solutions,
        relaxed=not whole,
        batch_numbers=SMALL_BATCH,
    ):
        for field, part in zip(trials, batch.found, strict=True):
            field[valid[batch.rows]] = part
    return trials


def _trials(prepared: Prepared, found: RecourseSolutions, x: Array) -> Trials:
    costs = np.where(found.status == Status.OPTIMAL, found.signed_cost, np.nan)
    if (guide := prepared.problem.guide) and found.limited is not None:
        # Trials look for the rare outcomes that matter, and those may matter to a limit alone.
        for limit, priced, stake, values in zip(
            guide.stated.limits, guide.priced, guide.stakes, found.limited, strict=True
        ):
            costs += stake * limit.side * limit.averaged(values, priced.value_at_risk)
    infeasible, unbounded = found.status == Status.INFEASIBLE, found.status == Status.UNBOUNDED
    if found.y is None or found.duals is None:
        return Trials(costs, infeasible, unbounded, *np.zeros((3, len(costs), 0)))
    slopes = found.sign * slopes_in_data(prepared.problem, x, found)
    return Trials(costs, infeasible, unbounded, slopes, np.nan_to_num(found.y), np.nan_to_num(found.duals))
