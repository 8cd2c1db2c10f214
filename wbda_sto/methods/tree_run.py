"""One solve on one tree, of a problem with more than two stages."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from wbda_sto.engine.multistage.branching import branching
from wbda_sto.engine.multistage.cutting import foldings
from wbda_sto.engine.multistage.folding import Folded
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.recourse import RECOURSE
from wbda_sto.engine.stream import stream_recourse, whole
from wbda_sto.methods.answer import slack_use
from wbda_sto.methods.driver import Run
from wbda_sto.methods.options import Options
from wbda_sto.methods.primal_dual.warm_start import WarmStarts
from wbda_sto.model.data import first_stage_cost, refuse_stages
from wbda_sto.report.display import counted
from wbda_sto.results.result import Iteration, Result, SlackUse
from wbda_sto.rules import Rule
from wbda_sto.rules.fixed import FixedNodes
from wbda_sto.runtime.limits import watching
from wbda_sto.runtime.status import Status, Stop

_ENDS = (Status.OPTIMAL, Status.ITERATION_LIMIT)


class TreeRun:
    """As a `Run`, which it makes of the folded tree."""

    def __init__(
        self,
        prepared: Prepared,
        rule: Rule,
        options: Options,
        callback: Callable[[Iteration], object] | None,
        warm: WarmStarts | None,
        exact_zeros: bool,
    ) -> None:
        self.prepared, self._started, self._paths = prepared, time.perf_counter(), 0
        self._run_of = partial(Run, options=options, callback=callback, exact_zeros=exact_zeros, warm=warm)
        self._run = self._run_of(prepared.derived(prepared.problem.replace(stages=None)), rule)
        self._folded: Folded | None = None
        self.mean_cost: float | None = None

    def solve(self, rule: Rule, estimate_k_tilde: object = None) -> Result:
        prepared, problem = self.prepared, self.prepared.problem
        if estimate_k_tilde:
            refuse_stages(problem, 'k_tilde="estimate"')
        with watching(memory_limit=prepared.resources.memory_limit):
            paths = branching(prepared).tree(rule)
        self._paths, exact = len(paths.weights), rule.exact or problem.joint.outcomes == 1
        # Only the last has the user's own first stage, in whose terms a failure can be explained.
        for folded in foldings(prepared.reformulated, paths):
            nodes = FixedNodes(folded.values, folded.weights, origin=rule, exact=exact)
            self._folded, self._run = folded, self._run_of(prepared.derived(folded.problem), nodes)
            if (result := self._run.solve(nodes)).status in _ENDS:
                break
        if result.status == Status.OPTIMAL and problem.slacks:
            result = replace(result, slack_use=self._slack_use(folded, nodes, result))
        return self._stated(result)

    def stopped(self, stop: Stop) -> Result:
        return self._stated(self._run.stopped(stop))

    def _stated(self, found: Result) -> Result:
        """A shift of h moves every copy of its row."""
        problem = self.prepared.reformulated
        found = replace(found, problem=self.prepared.problem, time=time.perf_counter() - self._started)
        if self._folded is None:
            return found
        (m, n), copies = problem.A.shape, self._folded.rows.original
        first = first_stage_cost(problem, found.x[:n]) if np.isfinite(found.first_stage_cost) else np.nan
        return replace(
            found,
            message=found.message.replace(
                f"from the {counted(found.scenarios, 'node')}", f"from the {counted(self._paths, 'path')}"
            ),
            first_stage_cost=first,
            recourse_cost=found.objective - first,
            x=found.x[:n],
            x_names=problem.x_names,
            reduced_costs=found.reduced_costs[:n],
            duals=found.duals[:m],
            first_row_names=problem.first_row_names,
            recourse_duals=np.bincount(copies, np.append(found.duals[m:], found.recourse_duals)),
            second_row_names=problem.second_row_names,
            scenarios=self._paths,
        )

    def _slack_use(self, folded: Folded, nodes: FixedNodes, result: Result) -> tuple[SlackUse, ...]:
        slacks, original = self.prepared.problem.slacks, folded.columns.original
        copies = np.flatnonzero(np.isin(original, [slack.column for slack in slacks]))
        least = RECOURSE.feasibility * self.prepared.layout.form.second.column_scale[original[copies]]
        mass, use = folded.weights[:, None] * folded.shares(copies), np.zeros((2, len(copies)))
        early, tol = result.x[len(self.prepared.reformulated.c) :], result.options["tol"]
        for batch in stream_recourse(
            self._run.prepared, result.x, [nodes], whole, tol=tol, solutions=True, polish=True
        ):
            assert batch.found.y is not None
            y = np.hstack([np.tile(early, (len(batch.found.y), 1)), batch.found.y])[:, copies]
            use += [(mass[batch.rows] * y).sum(axis=0), (mass[batch.rows] * (y > least)).sum(axis=0)]
        owned = original[copies, None] == [slack.column for slack in slacks]
        return slack_use(self.prepared.problem, *use @ owned)
