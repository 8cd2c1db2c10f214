"""One solve on one rule: run the method, and make its result."""

import dataclasses
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.engine.scenarios.usage import measure_usage
from wbda_sto.engine.standard.phase_one import without_costs
from wbda_sto.methods import answer
from wbda_sto.methods.audit import Audit
from wbda_sto.methods.convergence import Converged
from wbda_sto.methods.diagnosis import Diagnosis, Proof
from wbda_sto.methods.first_stage import first_stage_of
from wbda_sto.methods.hessian_form import hessian_forms
from wbda_sto.methods.integer.best_plan import best_plan
from wbda_sto.methods.integer.big_m import Tightening, find_tightening
from wbda_sto.methods.integer.branch_and_cut import branch_and_cut
from wbda_sto.methods.integer.l_shaped import IntegerRecourseSearch
from wbda_sto.methods.integer.search import Search
from wbda_sto.methods.limits.fitting import PolicyFit
from wbda_sto.methods.limits.out_of_reach import why_infeasible
from wbda_sto.methods.limits.values import limit_values, without_limit_rows
from wbda_sto.methods.monitor import Monitor
from wbda_sto.methods.options import MIP_GAP, TREE_TOLERANCES, Options
from wbda_sto.methods.paper.path_following import long_step, short_step
from wbda_sto.methods.primal_dual.attempts import primal_dual
from wbda_sto.methods.primal_dual.optimal_face import on_optimal_face
from wbda_sto.methods.primal_dual.warm_start import WarmStarts
from wbda_sto.methods.settings import STOPPING
from wbda_sto.model import Problem
from wbda_sto.model.data import has_integers, is_quadratic, refuse_integers, refuse_limits
from wbda_sto.model.limit import Policy
from wbda_sto.model.limits.chance import chances
from wbda_sto.model.limits.rows import explicit
from wbda_sto.results.result import Iteration, Result
from wbda_sto.rules import Rule
from wbda_sto.rules.fixed import merged
from wbda_sto.runtime.extras import require
from wbda_sto.runtime.limits import require_memory, watching
from wbda_sto.runtime.machine import available_threads
from wbda_sto.runtime.status import Finished, Status, Stop
from wbda_sto.runtime.text import encodable

_MAX_ITERATIONS = {"primal-dual": 1000, "long-step": 2000, "short-step": np.inf}
# The least weight of a node, over the mean. A sample's light nodes are there because they are costly.
_RARE, _RARE_IN_A_SAMPLE = 1e-4, 0.5


def run(prepared: Prepared, rule: Rule, options: Options, warm: WarmStarts | None = None) -> Result:
    """Solve on the nodes of `rule`, which are placed already."""
    return Run(prepared, rule, options, warm=warm).solve(rule)


def optimise(prepared: Prepared, rule: Rule, tol: float, limited: Problem) -> answer.Answer | None:
    """The optimum, if one is found, with what it uses of the limits of another problem."""
    attempt = Run(prepared, rule, Options(tol=tol), limited=limited)
    return attempt.optimum if attempt.solve(rule).status == Status.OPTIMAL else None


class Run:
    """One solve. A stop passes through `solve`, and then `stopped` tells how far it got.

    A plan that users are to see needs `exact_zeros`, which take about one more iteration. A `warm`
    run starts from the solutions of earlier ones, and adds its own to them. It measures the limits of the
    `limited` problem, which by default is its own. Unless it is `final`, another will look for the rays that
    only rare nodes have.
    """

    def __init__(
        self,
        prepared: Prepared,
        rule: Rule,
        options: Options,
        callback: Callable[[Iteration], object] | None = None,
        *,
        exact_zeros: bool = False,
        warm: WarmStarts | None = None,
        limited: Problem | None = None,
        final: bool = True,
    ) -> None:
        self._final = final
        assert not (chances(prepared.problem) or prepared.problem.stages), "those need `run_for`"
        self._limited = limited or explicit(prepared.problem)
        if options.method != "primal-dual":
            refuse_limits(prepared.problem, f"the {options.method} method", "Use the default method")
        self.prepared, self.rule, self._exact_zeros, self._warm = prepared, rule, exact_zeros, warm
        self.options = options = _for_integers(prepared.problem, options)
        limit = _MAX_ITERATIONS[options.method] if options.max_iterations is None else options.max_iterations
        self._monitor = Monitor(tol=options.tol, max_iterations=limit, callback=callback)
        guess = warm.plan if warm else None
        search = IntegerRecourseSearch if prepared.problem.y_integers else Search
        self._search = None if options.mip_gap is None else search(self._monitor, options.mip_gap, guess)
        self._tightening: Tightening | None = None
        self._count = 0
        self.mean_cost: float | None = None  # of the result, as in `Answer`
        self.optimum: answer.Answer | None = None

    def solve(self, nodes: Rule, estimate_k_tilde: Callable[[], float] | None = None) -> Result:
        """On the rule's `nodes`, once they are placed. An estimate of K̃ is made first."""
        prepared = self.prepared
        self.rule, self._count = nodes, prepared.count(nodes)
        # A small problem gets as far as its first iterate, whatever the time limit.
        patient = is_small(prepared.reformulated, self._count)
        try:
            with watching(patient=patient, memory_limit=prepared.resources.memory_limit):
                if estimate_k_tilde is not None:
                    self.options = dataclasses.replace(self.options, k_tilde=estimate_k_tilde())
                end = self._optimise()
        except Finished as late:  # after the last iterate
            end = late.with_traceback(None)
        finally:
            self._monitor.audit = None  # it would keep the scenarios alive
        if self._search and end.status == Status.UNBOUNDED:
            # A ray of the relaxation serves the integers too, if they have any feasible point.
            found = run(prepared.derived(without_costs(prepared.reformulated)), nodes, self.options)
            end = end if found.status == Status.OPTIMAL else Finished(found.status, found.message)
        if end.status == Status.INFEASIBLE and prepared.problem.limits:
            end = Finished(end.status, self._limit_out_of_reach() or end.message)
        if self._warm and self._search and self._search.incumbent:
            self._warm.plan = self._search.incumbent.x
        return self._result(end)

    def stopped(self, stop: Stop) -> Result:
        """The last iterate, or the best plan with integers."""
        if self._monitor.history:
            where = ", short of the optimum" if self._search else " at the last iterate, short of the optimum"
        elif self._count:
            where = f" before the first iterate on the nodes of {self.rule}"
        else:
            where = f" while the nodes of {self.rule} were being placed"
        return self._result(Finished(stop.status, f"{stop.cause}{where}."))

    def _limit_out_of_reach(self) -> str | None:
        prepared, options = self.prepared, Options(tol=self.options.tol, mip_gap=self.options.mip_gap)
        where = f" on the nodes of {self.rule}" if answer.is_estimate(prepared.problem, self.rule) else ""
        return why_infeasible(
            prepared.problem, lambda each: run(prepared.derived(each), self.rule, options), where
        )

    def _optimise(self) -> Finished:
        monitor, search, stated = self._monitor, self._search, self.prepared.problem
        # The paper's counts are for the nodes as they were given.
        nodes = merged(self.rule, stated.joint) if self.options.method == "primal-dual" else self.rule
        prepared = dataclasses.replace(self.prepared, presolve=not _as_stated(self.options), summed=True)
        if search and prepared.reformulated.G is None and not stated.y_integers:
            self._tightening = find_tightening(
                prepared, nodes, lambda lp: run(lp, nodes, Options(tol=monitor.tol))
            )
        if self._tightening:
            prepared = prepared.derived(self._tightening.problem)
        with single_threaded_blas():
            is_primal_dual = self.options.method == "primal-dual"
            for form in hessian_forms(prepared, prepared.count(nodes)) if is_primal_dual else [prepared]:
                end = self._optimise_in(form, nodes)
                if end.status != Status.NUMERICAL_ERROR or (search and search.begun):
                    break
        return end

    def _optimise_in(self, prepared: Prepared, nodes: Rule) -> Finished:
        monitor, search, stated = self._monitor, self._search, self.prepared.problem
        monitor.restart()
        stage = first_stage_of(prepared, prepared.count(nodes))
        taken = stage.matrix.bytes
        require_memory(taken, "the first stage needs", "Its matrix has too many entries")
        taken += self._warm.bytes_kept() if self._warm else 0
        with (
            watching(reserved=taken, threads=prepared.resources.threads or available_threads()),
            open_scenarios(prepared, nodes) as scenarios,
            np.errstate(all="ignore"),
        ):
            monitor.form = scenarios.layout.form
            monitor.audit = Audit(prepared.reformulated, stated, scenarios)
            end = self._iterate(prepared, scenarios)
            if end.status != Status.OPTIMAL or monitor.last is None:
                return end
            converged = Converged(stage, *monitor.last)
            if self._warm and self.options.method == "primal-dual":
                self._warm.keep(converged, scenarios, copy=bool(search))
            if search:
                if self._tightening:  # only its integral plans are those of the user's problem
                    monitor.audit = Audit(self._tightening.stated, stated, scenarios)
                return branch_and_cut(prepared, scenarios, nodes, search, partial(self._read, scenarios))
            self.optimum = self._read(scenarios, converged)
        return end

    def _read(self, scenarios: Scenarios, converged: Converged) -> answer.Answer:
        used = None
        if self._limited.limits:  # first, since the scenarios may move on
            used = scenarios.run(
                measure_usage, self._limited, scenarios.layout.form.user_x(converged.point.x)
            )
        if self._exact_zeros:
            found = on_optimal_face(converged, scenarios, self._monitor)
        else:
            found = answer.at_optimum(scenarios, converged.point, converged.measures)
        return dataclasses.replace(found, used=used)

    def _iterate(self, prepared: Prepared, scenarios: Scenarios) -> Finished:
        options, monitor, diagnosis = self.options, self._monitor, Diagnosis(prepared, self.rule)
        sampled = self.rule.is_sample and options.method == "primal-dual"
        least = _RARE_IN_A_SAMPLE / self._count if sampled else _RARE / scenarios.count
        raised = not _as_stated(options) and scenarios.run(passes.raise_weights, least).value < least
        try:
            if options.method == "primal-dual":
                primal_dual(prepared, scenarios, monitor, diagnosis.raise_if_proved, self._warm)
            else:
                _follow_path(prepared, scenarios, options, monitor, diagnosis)
        except Finished as end:
            # A rare outcome's lowered costs could hide within the tolerance a ray that only it has.
            hidden = raised and self._final and len(diagnosis.problem.placement.of("W", "p", "R"))
            if hidden and end.status == Status.OPTIMAL:
                diagnosis.raise_unless_bounded()
            if end.status == Status.NUMERICAL_ERROR and monitor.objection:
                return monitor.rejection()
            return Finished(end.status, end.message)  # without the frames, which hold the scenarios
        raise AssertionError("a method ends only by raising Finished")

    def _result(self, end: Finished) -> Result:
        problem, monitor, rule = self.prepared.reformulated, self._monitor, self.rule
        if self._search:
            found = best_plan(problem, self._search, end.status)
        else:
            found = self.optimum or answer.last_iterate(problem, monitor, end.status)
        if self._tightening:
            duals = np.append(found.duals, found.recourse_duals)
            x, slopes = self._tightening.restored(found.x, found.reduced_costs, duals)
            found = dataclasses.replace(found, x=x, reduced_costs=slopes)
        self.mean_cost, stated = found.mean_cost, self.prepared.problem
        limits, fit = {}, None
        if stated.limits:
            limits = limit_values(stated, found, not answer.is_estimate(stated, rule), self.options.tol)
            fit = self._policy_fit(found) if end.status == Status.OPTIMAL else None
            problem = stated.reformulated()
            found = without_limit_rows(found, problem)
        return Result(
            **{name: value for name, value in vars(found).items() if name not in ("mean_cost", "used")},
            limits=limits,
            _policy=fit,
            status=end.status,
            message=encodable(answer.message(problem, rule, self._count, end, monitor)),
            is_estimate=answer.is_estimate(problem, rule),
            x_names=problem.x_names,
            first_row_names=problem.first_row_names,
            second_row_names=problem.second_row_names,
            maximize=problem.maximize,
            method=self.options.method,
            rule=rule.describe(),
            options=dataclasses.asdict(self.options),
            scenarios=self._count,
            iterations=max(0, sum(entry.bound is None for entry in monitor.history) - 1),
            iteration_bound=monitor.iteration_bound,
            time=time.perf_counter() - monitor.started,
            history=tuple(monitor.history),
            problem=self.prepared.problem,
        )

    def _policy_fit(self, found: answer.Answer) -> PolicyFit | Policy | None:
        if found.used is None:
            return None
        prepared = self.prepared.derived(self.prepared.problem.replace())  # a result must not hold the set-up
        fit = PolicyFit(prepared, self.rule, found.x[: len(prepared.problem.c)], optimise, found)
        return fit if prepared.resources.client is None else fit.policy  # a cluster may be gone by then


def _for_integers(problem: Problem, options: Options) -> Options:
    """The options with a `mip_gap` exactly if there are integers, and a tolerance well within it."""
    if not has_integers(problem):
        return dataclasses.replace(options, mip_gap=None)
    if options.method != "primal-dual":
        refuse_integers(problem, f"the {options.method} method")
    if is_quadratic(problem):
        cure = "Leave out one of the three, or state the cost in linear pieces"
        refuse_limits(problem, "a problem with both integers and a quadratic cost", cure)
    for engine in ("pyscipopt", "highspy"):
        require(engine, "integer")
    gap = options.mip_gap or MIP_GAP
    return options.within(gap / TREE_TOLERANCES, gap)


def is_small(problem: Problem, scenarios: int) -> bool:
    entries = len(problem.placement) + sum(m.nnz + sum(m.shape) for m in (problem.A, problem.W, problem.T))
    return entries <= STOPPING.small and scenarios * entries <= STOPPING.small_in_all


def _as_stated(options: Options) -> bool:
    """The paper's constants and counts are those of the problem and the weights as they were given."""
    return options.method == "short-step" or options.k_tilde is not None


def _follow_path(
    prepared: Prepared, scenarios: Scenarios, options: Options, monitor: Monitor, diagnosis: Diagnosis
) -> None:
    def raise_if_proved() -> None:
        try:
            diagnosis.raise_if_proved()
        except Proof as proof:
            failed = "A2" if proof.stage == 1 else "A3"
            prefix = f"Assumption {failed} fails beyond repair, as the primal-dual method proves."
            raise Finished(proof.status, f"{prefix} {proof.message}") from None

    if options.method == "long-step":
        return long_step(prepared, scenarios, options, monitor, raise_if_proved)
    try:
        short_step(prepared, scenarios, options, monitor)
    except Finished as end:
        if end.status == Status.NUMERICAL_ERROR:
            raise_if_proved()
        raise
