"""The nodes of a problem with chance constraints, and how many of them may be given up."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from wbda_sto.engine.elastic import Elastic, ElasticNodes, misses_of
from wbda_sto.engine.fixed_x import solve_recourse
from wbda_sto.engine.following import retried
from wbda_sto.engine.prepared import Prepared, kept
from wbda_sto.engine.solutions import RecourseSolutions
from wbda_sto.engine.stream import stream_recourse, whole
from wbda_sto.methods.answer import is_estimate
from wbda_sto.methods.chance.settings import CHANCE
from wbda_sto.model import Problem
from wbda_sto.model.limits.chance import chances, without_chances
from wbda_sto.model.limits.rows import explicit
from wbda_sto.rules import Rule
from wbda_sto.rules.fixed import FixedNodes, distinct


class ChanceNodes:
    """Each outcome of the `rule` once, since a policy cannot tell equal ones apart."""

    def __init__(self, prepared: Prepared, rule: Rule) -> None:
        problem = prepared.problem
        self.prepared, self.rule, self.limits = prepared, rule, chances(problem)
        self.budgets = np.array([1 - limit.lower for limit in self.limits])
        self.misses, self.joint = misses_of(prepared)
        sample = distinct(rule.generate(problem.joint))
        self.values, self.weights = sample.values, sample.weights

    def all_kept(self) -> np.ndarray:
        """A row for each node, and a column for each constraint."""
        return np.ones((len(self.weights), len(self.limits)), dtype=bool)

    @cached_property
    def cost_unit(self) -> float:
        """The most that a typical size of one column costs."""
        form = self.prepared.layout.form
        return abs(form.unit) * max(1.0, abs(form.c).max(), form.p.magnitude(form.nodes).max(initial=0.0))

    def as_rule(self, scalars: np.ndarray) -> FixedNodes:
        exact = not is_estimate(self.prepared.problem, self.rule)
        return FixedNodes(scalars, self.weights, origin=self.rule, exact=exact)

    def gated(self, kept: np.ndarray) -> tuple[Prepared, FixedNodes]:
        """The convex problem in which each constraint holds at the nodes where it is `kept`."""
        switches = ~(kept @ self.misses.members)
        return self.prepared.derived(_gated(self.prepared)), self.as_rule(np.hstack([self.values, switches]))

    def recourse(self, elastic: Elastic, x: np.ndarray) -> ElasticNodes:
        prepared, again = self.prepared.derived(elastic.problem), partial(solve_recourse, solutions=True)

        def solve(_: np.ndarray, scalars: np.ndarray) -> Iterator[tuple[slice, RecourseSolutions]]:
            samples, tol = [FixedNodes(scalars)], CHANCE.recourse_tol
            for batch in stream_recourse(prepared, x, samples, whole, tol=tol, solutions=True):
                yield batch.rows, retried(batch.found, again, prepared, x, scalars[batch.rows])

        return ElasticNodes(elastic, x, self.values, solve)

    def dearest(self, k: int, savings: np.ndarray) -> np.ndarray:
        """The nodes that save the most, as far as one constraint may fail. It skips any too likely."""
        chosen, room = np.zeros(len(savings), dtype=bool), self.budgets[k] + CHANCE.rounding
        left = np.argsort(-savings, kind="stable")[: np.count_nonzero(savings > 0)]
        while len(left := left[self.weights[left] <= room]):
            count = np.searchsorted(np.cumsum(self.weights[left]), room, side="right")
            chosen[left[:count]], room = True, room - self.weights[left[:count]].sum()
            left = left[count:]
        return chosen

    def quantile(self, values: np.ndarray, beyond: float) -> float:
        """The least of the values that is exceeded with at most this probability."""
        return upper_quantile(values, self.weights, beyond)


def upper_quantile(values: np.ndarray, weights: np.ndarray, beyond: float) -> float:
    most = int(min(len(values) - 1, beyond / weights.min(initial=1.0, where=weights > 0) + 1))
    order = np.argpartition(-values, most)[: most + 1]
    order = order[np.argsort(-values[order])]
    count = np.searchsorted(np.cumsum(weights[order]), beyond + CHANCE.rounding, side="right")
    return float(values[order[min(int(count), most)]])


@kept
def _gated(prepared: Prepared) -> Problem:
    misses, joint = misses_of(prepared)
    return misses.gated(without_chances(explicit(prepared.problem)), joint, abs(prepared.layout.form.unit))
