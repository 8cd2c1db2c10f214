"""The recourse to one x, solved a batch of outcomes at a time."""

import contextlib
from collections.abc import Generator
from dataclasses import replace
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.inputs import positive_number
from wbda_sto.adaptive import placed
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.fixed_x import Recourse, solve_recourse
from wbda_sto.engine.prepared import Prepared
from wbda_sto.evaluation.decision import read_decision
from wbda_sto.evaluation.sampling_plan import nothing_random, relaxation
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision
from wbda_sto.report.display import counted, readable
from wbda_sto.rules import Rule
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.studies.simulation.listing import OutcomeTable, list_outcomes
from wbda_sto.studies.simulation.zeros import Sizes

_BATCH_NUMBERS = 1 << 22
_BATCH_NODES = 1 << 15
_MOST_OUTCOMES = 10**12


class Batches:
    """A request, checked before any of it is solved.

    Costs are of both stages. A CVaR term is left out of `problem`: it does not change the best recourse, and
    with a weight of 1 it would leave that undetermined outside the tail.
    """

    def __init__(
        self, prepared: Prepared, x: Any, outcomes: Any, weights: Any, zero: Any, tol: float
    ) -> None:
        self.prepared, problem = prepared.neutral, prepared.problem
        self.problem, self.risk_measure = self.prepared.problem, problem.risk_measure
        self.tol = positive_number(tol, "tol", 1.0)
        self.x = read_decision(prepared, x).x
        self.first_stage_cost = float(first_stage_cost(self.problem, self.x))
        self._sizes = Sizes.of(self.prepared, self.x)
        self.zero = self._sizes.thresholds(self.problem, zero)
        self.zero_is_given = zero is not None
        rule, remarks = list_outcomes(self.problem, outcomes, weights)
        self.rule = placed(self.prepared, rule, Options(tol=self.tol), Decision(self.x))
        self.remarks = remarks + _remarks(problem, rule, self.rule.exact) + relaxation(problem)
        self.count = self.rule.count(self.problem.joint, held_here=False)
        if self.count > _MOST_OUTCOMES:
            raise ModelError(
                f"{rule} has {readable(self.count)} outcomes here, too many to list. Sample them "
                "instead, with Sobol(4096) (--rule sobol -n 4096)"
            )
        self.seeks_tails = rule.adaptive and rule.randomised
        self.labels = rule.labels if isinstance(rule, OutcomeTable) else None

    def solve(self) -> Generator[tuple[slice, Recourse], None, None]:
        """Each batch, in order, with the rows that it stands for."""
        problem, rule, count = self.problem, self.rule, self.count
        size = _BATCH_NUMBERS // (6 * sum(problem.W.shape) + problem.joint.size)
        size = 8 * int(np.clip(size // 8, 2, _BATCH_NODES // 8))

        def job(start: int) -> tuple[Any, ...]:
            stop = min(start + size, count)
            # A worker is sent only its own rows of a table.
            nodes = (
                (rule.part(start, stop), (0, stop - start))
                if isinstance(rule, OutcomeTable)
                else (rule, (start, stop))
            )
            return self.x, *nodes, self.tol, self._sizes

        starts = range(0, count, size)
        with contextlib.closing(parallel_map(_solve, self.prepared, map(job, starts))) as solved:
            for start, found in zip(starts, solved, strict=True):
                rows = slice(start, start + len(found.cost))
                weights = rule.weights[rows] if isinstance(rule, OutcomeTable) else found.weights
                yield rows, replace(found, weights=weights, cost=found.cost + self.first_stage_cost)
                checkpoint(f"simulated {100 * rows.stop // count}% of {counted(count, 'outcome')}")


def _solve(
    prepared: Prepared, x: np.ndarray, rule: Rule, span: tuple[int, int], tol: float, sizes: Sizes
) -> Recourse:
    found = solve_recourse(prepared, x, rule, span, tol=tol, solutions=True, polish=True)
    assert found.y is not None and found.duals is not None
    sizes.clean(prepared.problem, found.y, found.duals)
    return found


def _remarks(problem: Problem, rule: Rule, exact: bool) -> list[str]:
    if isinstance(rule, OutcomeTable):
        return []
    if exact or problem.joint.outcomes == 1:
        return nothing_random(problem)
    if rule.randomised:
        return [f"{tail}." for tail in problem.joint.heavy_tails[:1]]
    return [
        "The nodes of a quadrature are placed to give means. Its quantiles and probabilities can be far from "
        "those of the law: use Sobol for them."
    ]
