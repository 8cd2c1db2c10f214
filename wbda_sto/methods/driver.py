"""One solve on one rule: run the method, however it ends, and make its result."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator

import numpy as np

from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.backend import Resources, Scenarios, ScenariosLostError, count_nodes, layout_of
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.engine.standard.phase_one import without_costs
from wbda_sto.methods import report
from wbda_sto.methods.audit import Audit
from wbda_sto.methods.diagnosis import Diagnosis
from wbda_sto.methods.first_stage import first_stage_of
from wbda_sto.methods.integer.big_m import find_tightening
from wbda_sto.methods.integer.branch_and_cut import branch_and_cut
from wbda_sto.methods.integer.search import Search
from wbda_sto.methods.monitor import Finished, Monitor
from wbda_sto.methods.options import Options
from wbda_sto.methods.paper.path_following import long_step, short_step
from wbda_sto.methods.primal_dual.attempts import primal_dual
from wbda_sto.model import Problem
from wbda_sto.model.parsing.integers import refuse_integers
from wbda_sto.results.result import Iteration, Result, SlackUse
from wbda_sto.rules import Rule
from wbda_sto.rules.given import merged
from wbda_sto.runtime.extras import require
from wbda_sto.runtime.limits import OutOfTimeError, require_memory, watching
from wbda_sto.runtime.text import encodable

_MAX_ITERATIONS = {"primal-dual": 1000, "long-step": 2000, "short-step": np.inf}
_MIP_GAP = 1e-4
_RARE = 1e-4  # of the mean weight
_SMALL, _SMALL_IN_ALL = 5_000, 1_000_000  # entries, rows and columns; the same times the scenarios


def run(
    problem: Problem,
    rule: Rule,
    options: Options,
    resources: Resources,
    callback: Callable[[Iteration], object] | None = None,
    estimate_k_tilde: Callable[[], float] | None = None,
) -> Result:
    """Solve `problem` on the nodes of `rule`. An estimate of K̃ is made first, within the same limits."""
    started = time.perf_counter()
    count = count_nodes(problem, rule, resources)
    options = _for_integers(problem, options)
    limit = _MAX_ITERATIONS[options.method] if options.max_iterations is None else options.max_iterations
    monitor = Monitor(
        tol=options.tol,
        max_iterations=limit,
        started=started,
        time_limit=options.time_limit,
        callback=callback,
    )
    search = None if options.mip_gap is None else Search(monitor, options.mip_gap)
    resources = dataclasses.replace(resources, on_wait=monitor.check_time)
    recourse_duals = np.full(len(problem.h), np.nan)
    slack_use: tuple[SlackUse, ...] = ()
    tightening = None
    # A small problem gets as far as its first iterate, whatever the limit.
    entries = sum(matrix.nnz + sum(matrix.shape) for matrix in (problem.A, problem.W, problem.T)) + len(
        problem.placement
    )
    check_time = monitor.check_time if entries > _SMALL or count * entries > _SMALL_IN_ALL else None
    try:
        with watching(check_time=check_time, memory_limit=resources.memory_limit):
            if estimate_k_tilde is not None:
                options = dataclasses.replace(options, k_tilde=estimate_k_tilde())
            # The paper's counts are for the nodes as they were given.
            nodes = merged(rule, problem.joint) if options.method == "primal-dual" else rule
            if search:
                tightening = find_tightening(problem, nodes, lambda lp: _aside(lp, nodes, monitor, resources))
            solved = tightening.problem if tightening else problem
            with _prepared(solved, nodes, options, resources) as scenarios, np.errstate(all="ignore"):
                monitor.form = form = scenarios.layout.form
                monitor.audit = Audit(solved, scenarios)
                end = _iterate(scenarios, options, monitor, Diagnosis(form, rule, resources, monitor))
                if search and end.status == "optimal":
                    if tightening:  # only its whole plans are those of the user's problem
                        monitor.audit = Audit(tightening.stated, scenarios)
                    end = branch_and_cut(search, scenarios, nodes, resources)
                if end.status == "optimal" and monitor.last is not None:
                    recourse_duals, slack_use = report.mean_solution(scenarios)
    except Finished as late:  # in the set-up, or after the last iterate
        end = late.with_traceback(None)
    except OutOfTimeError:  # in a slow law
        end = Finished("time_limit", f"Time ran out while the nodes of {rule} were being drawn.")
    except KeyboardInterrupt:
        end = Finished("interrupted", "Interrupted, short of the optimum.")
    except ScenariosLostError as error:
        end = Finished("interrupted", f"{error} This is the last iterate, short of the optimum.")
    monitor.audit = None  # it would keep the scenarios alive

    if search and end.status == "unbounded":
        end = _if_feasible(
            end, problem, rule, dataclasses.replace(options, time_limit=monitor.time_left), resources
        )
    found = (
        report.best_plan(problem, search, end.status)
        if search
        else report.last_iterate(problem, monitor, end.status)
    )
    if tightening:
        x, slopes = tightening.restored(found.x, found.reduced_costs, np.append(found.duals, recourse_duals))
        found = dataclasses.replace(found, x=x, reduced_costs=slopes)
    return Result(
        **vars(found),
        status=end.status,
        message=encodable(report.message(problem, rule, count, end, monitor)),
        is_estimate=report.is_estimate(problem, rule),
        x_names=problem.x_names,
        first_row_names=problem.first_row_names,
        recourse_duals=recourse_duals,
        second_row_names=problem.second_row_names,
        slack_use=slack_use,
        maximize=problem.maximize,
        method=options.method,
        rule=rule.describe(),
        options=dataclasses.asdict(options),
        scenarios=count,
        iterations=max(0, sum(entry.bound is None for entry in monitor.history) - 1),
        iteration_bound=monitor.iteration_bound,
        time=time.perf_counter() - started,
        history=tuple(monitor.history),
        problem=problem,
    )


def _for_integers(problem: Problem, options: Options) -> Options:
    """The options with a `mip_gap` exactly if x has integers, and a tolerance well within it."""
    if not problem.integers:
        return dataclasses.replace(options, mip_gap=None)
    if options.method != "primal-dual":
        refuse_integers(problem, f"the {options.method} method")
    require("pyscipopt", "integer")
    gap = options.mip_gap or _MIP_GAP
    return dataclasses.replace(options, mip_gap=gap, tol=min(options.tol, gap / 100))


def _aside(problem: Problem, rule: Rule, monitor: Monitor, resources: Resources) -> Result:
    """A solve within the one that `monitor` watches, whose limits end both."""
    time_limit = None if monitor.time_limit is None else monitor.time_left
    found = run(problem, rule, Options(tol=monitor.tol, time_limit=time_limit), resources)
    if found.status == "interrupted":
        raise Finished(found.status, found.message)
    monitor.check_time()
    return found


def _if_feasible(
    unbounded: Finished, problem: Problem, rule: Rule, options: Options, resources: Resources
) -> Finished:
    """A ray of the relaxation serves the integers too, if they have any feasible point."""
    found = run(without_costs(problem), rule, options, resources)
    return unbounded if found.status == "optimal" else Finished(found.status, found.message)


def _as_stated(options: Options) -> bool:
    """The paper's constants and counts are those of the problem and the weights as they were given."""
    return options.method == "short-step" or options.k_tilde is not None


@contextlib.contextmanager
def _prepared(problem: Problem, rule: Rule, options: Options, resources: Resources) -> Iterator[Scenarios]:
    """The scenarios, in the memory that the first stage leaves."""
    presolve = not _as_stated(options)
    with single_threaded_blas():
        taken = first_stage_of(layout_of(problem, presolve=presolve)).matrix.bytes
    require_memory(taken, "the first stage needs", "Its matrix has too many entries")
    with (
        watching(reserved=taken),
        open_scenarios(problem, rule, resources, presolve=presolve) as scenarios,
    ):
        yield scenarios


def _iterate(scenarios: Scenarios, options: Options, monitor: Monitor, diagnosis: Diagnosis) -> Finished:
    least = _RARE / scenarios.count
    raised = not _as_stated(options) and scenarios.run(passes.raise_weights, least).value < least
    try:
        if options.method == "primal-dual":
            primal_dual(scenarios, monitor, diagnosis.raise_if_proved)
        else:
            _follow_path(scenarios, options, monitor, diagnosis)
    except Finished as end:
        # A rare outcome's lowered costs could hide within the tolerance a ray that only it has.
        if raised and end.status == "optimal" and len(diagnosis.problem.placement.of("W", "p", "R")):
            diagnosis.raise_unless_bounded()
        if end.status == "numerical_error" and monitor.objection:
            return monitor.rejection()
        return end.with_traceback(None)  # its frames would keep the scenarios alive
    raise AssertionError("a method ends only by raising Finished")


def _follow_path(scenarios: Scenarios, options: Options, monitor: Monitor, diagnosis: Diagnosis) -> None:
    def raise_if_proved() -> None:
        try:
            diagnosis.raise_if_proved()
        except Finished as proof:
            if proof.status == "time_limit":
                raise
            failed = "A2" if proof.message.startswith("The first") else "A3"
            prefix = f"Assumption {failed} fails beyond repair, as the primal-dual method proves."
            raise Finished(proof.status, f"{prefix} {proof.message}") from None

    if options.method == "long-step":
        return long_step(scenarios, options, monitor, raise_if_proved)
    try:
        short_step(scenarios, options, monitor)
    except Finished as end:
        if end.status == "numerical_error":
            raise_if_proved()
        raise
