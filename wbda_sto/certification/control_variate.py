"""Tangent planes as a control variate for the cost of one x.

Each replication adds the planes' mean on a large sample of its own, less their mean on its solved nodes. That
has the mean 0, whatever the planes are, and the replications stay independent. Where the planes follow the
cost, it cancels most of the error of the solved nodes.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from distributions.inputs import Array
from wbda_sto.certification.settings import CONTROL, GROWTH
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.evaluation.costs import Costs
from wbda_sto.evaluation.intervals import half_width
from wbda_sto.evaluation.planes import Planes, tangent_planes
from wbda_sto.evaluation.sampling_plan import SamplingPlan
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision
from wbda_sto.rules import Rule
from wbda_sto.rules.sampling import SeedBranch
from wbda_sto.runtime.limits import checkpoint

_BATCH_NUMBERS = 1 << 19
_BATCH_NODES = 1 << 13
_MOST_POOL_NUMBERS = 1 << 22


class ControlVariate:
    """Its large samples are of the kind of the plan that it was made for, and are kept as they grow."""

    def __init__(self, planes: Planes, plan: SamplingPlan) -> None:
        self._planes, self._prepared = planes, plan.prepared
        self._rule = plan.rule.replicate(SeedBranch.CONTROL)
        self._nodes = CONTROL.first_nodes
        self._known: tuple[bytes, Array] = (b"", np.empty((2, 0)))  # a threshold, and the large means at it

    @classmethod
    def if_it_pays(
        cls, plan: SamplingPlan, decision: Decision, costs: Costs, shortfall: float, tol: float
    ) -> "ControlVariate | None":
        """Judged on the plan's solved samples, whose interval is too wide by the factor `shortfall`."""
        prepared, size = plan.prepared.neutral, plan.problem.joint.size
        if plan.problem.y_integers:  # it has no duals, and so no planes
            return None
        needed = plan.nodes * len(plan.samples) * shortfall**CONTROL.nodes_power
        count = min(needed * CONTROL.pool_share, CONTROL.most_planes, _MOST_POOL_NUMBERS / size)
        effort = prepared.at(decision.x).layout.effort
        if count < CONTROL.fewest_planes or CONTROL.number_effort * size > CONTROL.most_price * effort:
            return None
        seed = plan.rule.replicate(SeedBranch.PLANES).describe()["seed"]
        if (planes := tangent_planes(prepared, decision.x, 1 << round(math.log2(count)), seed, tol)) is None:
            return None
        control = cls(planes, plan)
        left = np.std(costs.objective - control._means(plan.samples, decision)[1])
        # The root of the least work of two levels, over that of solved nodes alone, is left / spread + price.
        price = math.sqrt(control._effort / effort)
        return control if left < (math.sqrt(CONTROL.most_work) - price) * np.std(costs.objective) else None

    @property
    def least_solved(self) -> int:
        """The nodes, in all samples together, that will show the kinks which the pool has missed."""
        return CONTROL.solved_per_plane * len(self._planes.own)

    def corrected(self, plan: SamplingPlan, decision: Decision, costs: Costs, width: float) -> Costs | None:
        """The large samples grow until they leave the solved nodes enough of this `width`.

        None if the planes no longer help, since larger Sobol samples may gain more than they do.
        """
        own = self._means(plan.samples, decision)
        if not np.std(costs.objective - own[1]) < np.std(costs.objective):
            return None
        large = self._large_means(len(plan.samples), decision)
        taken = 2 * half_width(costs.objective - own[1], plan.confidence) / width
        free = width * math.sqrt(1 - min(taken, CONTROL.solved_width_share) ** 2)
        while self._nodes < GROWTH.most_nodes:
            if not (shortfall := 2 * half_width(large[1], plan.confidence) / free) > 1:
                break
            large = self._grow(1 << int(math.log2(np.clip(shortfall, 2, GROWTH.most_growth))), decision)
        return costs.shifted(*(large - own))

    @property
    def _effort(self) -> float:
        """Of one node, in the units of `Layout.effort`."""
        planes = self._planes
        products = planes.directions.size + planes.own.size
        return CONTROL.number_effort * len(planes.centre) + CONTROL.product_effort * products

    def _large(self, numbers: range) -> list[Rule]:
        return [self._rule.replicate(number, self._nodes) for number in numbers]

    def _large_means(self, count: int, decision: Decision) -> Array:
        key, (known_key, known) = decision.columns.tobytes(), self._known
        known = known if key == known_key else known[:, :0]
        if known.shape[1] < count:
            known = np.hstack([known, self._means(self._large(range(known.shape[1], count)), decision)])
        self._known = key, known
        return known

    def _grow(self, factor: int, decision: Decision) -> Array:
        (key, known), before = self._known, self._nodes
        self._nodes = min(factor * before, GROWTH.most_nodes)
        first = before if self._rule._nested(self._prepared.problem.joint) else 0
        known = known * first / self._nodes + self._means(self._large(range(known.shape[1])), decision, first)
        self._known = key, known
        return known

    def _means(self, samples: Sequence[Rule], decision: Decision, first: int = 0) -> Array:
        """Of the cost, and below it of the objective, over the nodes of each sample from `first` on."""
        joint = self._prepared.problem.joint
        nodes = samples[0].count(joint, held_here=False)
        step = min(_BATCH_NODES, 1 + _BATCH_NUMBERS // joint.size, nodes - first)
        jobs = ((sample, start, start + step) for sample in samples for start in range(first, nodes, step))
        add_up = functools.partial(_sums, planes=self._planes, decision=decision)
        sums = list(parallel_map(add_up, self._prepared, jobs, step * self._effort))
        return np.reshape(sums, (len(samples), -1, 2)).sum(axis=1).T


@single_threaded_blas()
def _sums(prepared: Prepared, rule: Rule, start: int, stop: int, planes: Planes, decision: Decision) -> Array:
    checkpoint()
    problem = prepared.problem
    sample = rule.generate(problem.joint, start, stop)
    cost = problem.sign * first_stage_cost(problem, decision.x) + planes.at(sample.values)
    assert decision.threshold is not None
    objective = problem.risk_measure.disutility(cost, problem.sign * decision.threshold)
    return np.array([sample.weights @ cost, sample.weights @ objective])
