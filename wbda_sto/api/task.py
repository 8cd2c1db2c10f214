"""The arguments of `solve`, once read, and the solve that joins the methods, the estimator and the bounds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from distributions import ModelError
from distributions.deadline import deadline
from distributions.inputs import whole_number
from wbda_sto.adaptive import placed
from wbda_sto.engine.dispatch import awake
from wbda_sto.engine.multistage.branching import read_tree
from wbda_sto.engine.prepared import Prepared, check_rule
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.sampling_plan import Sampling
from wbda_sto.methods.options import Options
from wbda_sto.methods.primal_dual.warm_start import WarmStarts
from wbda_sto.methods.runs import AnyRun, run_for
from wbda_sto.model import Problem
from wbda_sto.results.result import Iteration, Result
from wbda_sto.rules import Rule
from wbda_sto.rules.cells import Cells
from wbda_sto.rules.shared import SharedNodes
from wbda_sto.rules.tree import Tree
from wbda_sto.runtime.status import STOPS, Stop


@dataclass(frozen=True)
class Choice:
    """A solve that chose `x`: its placed `nodes`, its `objective` on them, and the `mean` cost if known."""

    x: np.ndarray
    nodes: Rule
    objective: float
    mean: float | None


@dataclass
class Earlier:
    """What one solve leaves for the next. Only a sweep shares `nodes`."""

    set_up: Mapping[Any, Any] = field(default_factory=dict)
    starts: WarmStarts = field(default_factory=WarmStarts)
    nodes: SharedNodes | None = None
    choices: list[Choice] = field(default_factory=list)

    def choice_of(self, result: Result) -> Choice | None:
        return next((choice for choice in self.choices if choice.x is result.x), None)


@dataclass(frozen=True, kw_only=True)
class SolveTask:
    rule: Rule | None
    options: Options
    resources: Resources
    sampling: Sampling
    gap: float | None
    width: float | tuple[float, float] | None
    certify: bool
    seed: int
    callback: Callable[[Iteration], object] | None
    estimates_k_tilde: bool

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> "SolveTask":
        """From all the arguments of `solve`, by name."""
        rule, seed, estimates = given["rule"], given["seed"], given["k_tilde"] == "estimate"
        options = {each.name: given[each.name] for each in fields(Options)}
        if estimates:
            options["k_tilde"] = 1.0
        task = cls(
            rule=rule,
            options=Options(**options),
            resources=Resources(**{each.name: given[each.name] for each in fields(Resources)}),
            sampling=Sampling(given["replications"], given["confidence"]),
            gap=given["gap"],
            width=given["width"],
            certify=rule is None if given["certify"] is None else given["certify"],
            seed=whole_number(0 if seed is None else seed, "seed", 0),
            callback=given["callback"],
            estimates_k_tilde=estimates,
        )
        check_rule(rule)
        if not (task.certify or task.has_goal) and task.sampling != Sampling():
            raise ModelError(
                "replications and confidence have no effect without certify=True, gap= or width="
            )
        if seed is not None and rule is not None:
            raise ModelError(
                "seed is for the nodes that solve chooses. A rule has its own, as in Sobol(4096, seed=1)"
            )
        return task

    @property
    def has_goal(self) -> bool:
        return self.gap is not None or self.width is not None

    def run(self, problem: Problem, earlier: Earlier | None = None) -> Result:
        prepared, shared = Prepared(problem, self.resources), earlier.nodes if earlier else None
        if earlier:
            # A copy, since a borrowed scaling must not stay with the problem and change what `solve` gives.
            prepared = Prepared(problem.replace(), self.resources, earlier=earlier.set_up)
            earlier.set_up, earlier.choices = prepared.set_up, []
        rule, options = self.rule, self.options
        if not problem.stages and isinstance(rule, Tree) and len(rule.rules) == 1:
            (rule,) = rule.rules
        nodes = read_tree(prepared, rule) if problem.stages else prepared.read_rule(rule)
        runs, bounded = _Runs(self, earlier, run_for(prepared, nodes, options)), None
        with awake(self.resources), deadline(options.time_limit):
            try:
                # The bounds of cells tell whether they are too few.
                if not (rule is None or self.certify or self.has_goal or isinstance(rule, Cells)):
                    return runs.solve(prepared, nodes, options)
                # Imported late, so that a solve on a given rule starts sooner.
                from wbda_sto.certification.certified_solve import CertifiedSolve
                from wbda_sto.certification.certify import bounds_for, default_bounds
                from wbda_sto.certification.goals import read_goal

                if (goal := read_goal(self.gap, self.width)) or rule is not None:
                    bounds = bounds_for(prepared, rule, options, self.sampling, goal, runs.solve, self.seed)
                else:
                    bounds = default_bounds(prepared, options, self.sampling, runs.solve, self.seed, shared)
                bounded = CertifiedSolve(bounds, goal, certify=self.certify, seed=self.seed)
                return bounded.solve()
            except STOPS as error:
                stop = Stop.of(error)
        last_iterate = runs.latest.stopped(stop)
        return bounded.stopped(stop, last_iterate) if bounded else last_iterate


@dataclass
class _Runs:
    """The solves that choose x, by the user's method. If a stop comes, the `latest` has the last iterate."""

    task: SolveTask
    earlier: Earlier | None
    latest: AnyRun

    def solve(self, prepared: Prepared, rule: Rule, options: Options) -> Result:
        earlier, estimate = self.earlier, None
        warm = earlier.starts if earlier else None
        self.latest = run = run_for(prepared, rule, options, self.task.callback, exact_zeros=True, warm=warm)
        nodes = self._placed(prepared, rule, options)
        if self.task.estimates_k_tilde or (rule.adaptive and rule.randomised and options.takes_worst_k_tilde):
            from wbda_sto.estimator import path_k_tilde

            estimate = partial(path_k_tilde, prepared, nodes, options)
        result = run.solve(nodes, estimate)
        if earlier:
            earlier.choices.append(Choice(result.x, nodes, result.objective, run.mean_cost))
        return result

    def _placed(self, prepared: Prepared, rule: Rule, options: Options) -> Rule:
        shared, joint = self.earlier.nodes if self.earlier else None, prepared.problem.joint
        if not (shared and rule is self.task.rule and rule.adaptive and rule.randomised):
            return placed(prepared, rule, options)
        nodes = shared.suiting(rule, joint) or placed(prepared, rule, options)
        shared.keep(nodes, rule, joint)
        return nodes
