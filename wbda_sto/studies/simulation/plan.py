"""What a simulation is to solve: one x, and its outcomes."""

import contextlib
import functools
from collections.abc import Generator
from dataclasses import replace
from typing import Any

from distributions import ModelError
from distributions.inputs import positive_number
from wbda_sto.adaptive import placed
from wbda_sto.engine.multistage.branching import branching, read_tree
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.stream import Batch, stream_recourse
from wbda_sto.evaluation.decision import read_plan
from wbda_sto.evaluation.sampling_plan import nothing_random, relaxation
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision
from wbda_sto.report.display import counted, readable
from wbda_sto.rules import Rule
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.rules.tree import Tree
from wbda_sto.runtime.limits import checkpoint
from wbda_sto.studies.simulation.listing import list_outcomes
from wbda_sto.studies.simulation.zeros import Sizes

_MOST_OUTCOMES = 10**12


class SimulationPlan:
    """A request, checked before any of it is solved.

    Costs are of both stages. A CVaR term is left out of `problem`: it does not change the best recourse, and
    with a weight of 1 it would leave that undetermined outside the tail.
    """

    def __init__(
        self, prepared: Prepared, x: Any, outcomes: Any, weights: Any, zero: Any, tol: float
    ) -> None:
        prepared, decision = read_plan(prepared, x, outcomes if isinstance(outcomes, Rule) else None)
        self.prepared, problem = prepared.neutral, prepared.problem
        self.problem, self.risk_measure = self.prepared.problem, problem.risk_measure
        self.tol = positive_number(tol, "tol", 1.0)
        self.x = decision.x
        self.first_stage_cost = float(first_stage_cost(self.problem, self.x))
        self._sizes = Sizes.of(self.prepared, self.x)
        self.zero = self._sizes.thresholds(self.problem, zero)
        self.zero_is_given = zero is not None
        if isinstance(outcomes, Tree) and problem.stages:
            paths = branching(prepared).tree(read_tree(prepared, outcomes))
            outcomes = FixedNodes(paths.values, paths.weights, origin=outcomes, exact=outcomes.exact)
        listing = list_outcomes(self.problem, outcomes, weights)
        if problem.stages or problem.y_integers:
            self.prepared.read_rule(listing.rule)  # which refuses those that cannot be placed for them
        rule, self.labels = listing.rule, listing.labels
        self.rule = placed(self.prepared, rule, Options(tol=self.tol), Decision(self.x))
        self.remarks = [*listing.remarks, *_remarks(problem, rule, self.rule.exact), *relaxation(problem)]
        self.count = self.rule.count(self.problem.joint, held_here=False)
        if self.count > _MOST_OUTCOMES:
            raise ModelError(
                f"{rule} has {readable(self.count)} outcomes here, too many to list. Sample them "
                "instead, with Sobol(4096) (--rule sobol -n 4096)"
            )
        self.seeks_tails = rule.adaptive and rule.randomised

    def solve(self) -> Generator[Batch[RecourseSolutions], None, None]:
        """Each batch, in order."""
        reduce = functools.partial(_rows, sizes=self._sizes, first_stage=self.first_stage_cost)
        batches = stream_recourse(
            self.prepared, self.x, [self.rule], reduce, tol=self.tol, solutions=True, polish=True
        )
        with contextlib.closing(batches):
            for batch in batches:
                yield batch
                percent = 100 * batch.rows.stop // self.count
                checkpoint(f"simulated {percent}% of {counted(self.count, 'outcome')}")


def _rows(
    prepared: Prepared, found: RecourseSolutions, sizes: Sizes, first_stage: float
) -> RecourseSolutions:
    assert found.y is not None and found.duals is not None
    sizes.clean(prepared.problem, found.y, found.duals)
    return replace(found, cost=found.cost + first_stage)


def _remarks(problem: Problem, rule: Rule, exact: bool) -> list[str]:
    if isinstance(rule, FixedNodes):
        return []
    if exact or problem.joint.outcomes == 1:
        return nothing_random(problem)
    if rule.randomised:
        return [f"{tail}." for tail in problem.joint.heavy_tails[:1]]
    return [
        "The nodes of a quadrature are placed to give means. Its quantiles and probabilities can be far from "
        "those of the law: use Sobol for them."
    ]
