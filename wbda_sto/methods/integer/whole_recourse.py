"""From the solved relaxation to a plan and a bound, where the recourse has whole numbers."""

import contextlib

import numpy as np
from scipy import sparse

from distributions.deadline import OutOfTimeError, check_deadline, deadline, time_left
from wbda_sto.engine.highs import HighsSearch, IntegerProgram
from wbda_sto.engine.integer_recourse import WHOLE, rounded, row_limits
from wbda_sto.engine.standard.integer_bounds import links_are_binary
from wbda_sto.methods.convergence import Measures
from wbda_sto.methods.first_stage import Point
from wbda_sto.methods.integer.extensive import ExtensiveSearch
from wbda_sto.methods.integer.handler import Handler
from wbda_sto.methods.integer.l_shaped import IntegerRecourseSearch, RelaxedSearch
from wbda_sto.methods.integer.oracle import Cuts
from wbda_sto.methods.integer.rounding import price_roundings
from wbda_sto.methods.integer.settings import INTEGER
from wbda_sto.model import Problem
from wbda_sto.model.violation import RecourseRows
from wbda_sto.rules import Sample
from wbda_sto.runtime.limits import memory_room
from wbda_sto.runtime.status import Finished, Status


def search_whole_recourse(search: IntegerRecourseSearch, point: Point, measures: Measures) -> None:
    oracle, extensive = search.oracle, WholeExtensiveSearch(search)
    relaxed, cuts = (
        oracle.form.user_x(point.x),
        oracle.begin(point, measures) if oracle.integer.any() else None,
    )
    plan = relaxed if cuts is None else _relaxed_plan(search, cuts, relaxed)
    for x in (plan, search.guess):
        if x is not None and len(x) == len(oracle.c) and not search.is_done:
            search.price(np.clip(x, *oracle.bounds))
    if search.is_done:
        return
    if cuts is not None and links_are_binary(oracle.form, oracle.integer):
        Handler(search, cuts, extensive.take_turn).run()
    elif extensive.fits:
        extensive.run(np.inf)
    else:
        found = (
            f"The plan is within {search.gap:.2g} of the bound" if search.incumbent else "No plan was found"
        )
        raise Finished(
            Status.ITERATION_LIMIT,
            f"{found}. The recourse is integer and its linking columns are not all binary, so only the "
            "extensive form could prove more, and that is too large. Use fewer nodes, or loosen mip_gap.",
        )


def _relaxed_plan(search: IntegerRecourseSearch, cuts: Cuts, relaxed: np.ndarray) -> np.ndarray | None:
    """The best for the relaxed recourse is often the best of all, and then few others need a true price."""
    inner = RelaxedSearch(search, max(search.mip_gap, INTEGER.relaxed_gap))
    with contextlib.suppress(OutOfTimeError), deadline(INTEGER.relaxed_time * time_left()):
        price_roundings(inner, relaxed)
        extensive = ExtensiveSearch(inner)
        extensive.go_first()
        if not inner.is_done:
            Handler(inner, cuts, extensive.take_turn).run()
    inner.report()
    return inner.incumbent.x if inner.incumbent else None


class WholeExtensiveSearch(ExtensiveSearch):
    """In the user's units, in which the recourse is whole. HiGHS's solutions come with their recourse."""

    _search: IntegerRecourseSearch

    @property
    def fits(self) -> bool:
        problem, count = self._search.oracle.form.stated, self._search.oracle.scenarios.count
        entries = count * (problem.T.nnz + problem.W.nnz + len(problem.placement) + sum(problem.W.shape))
        return entries <= min(INTEGER.most_extensive_entries, memory_room() / INTEGER.bytes_an_entry)

    def run(self, trial_nodes: float) -> None:
        search, form, sample = self._search, self._search.oracle.form, self._search.pricing.sample
        problem, n = form.stated, len(form.stated.c)
        factor = len(sample.weights) * abs(form.unit)  # HiGHS's costs, over those of the standard form
        program = _extensive_form(problem, sample)
        highs = HighsSearch(
            program,
            len(program.cost),
            mip_abs_gap=factor * search.slack,
            mip_rel_gap=0.0
            if problem.offset or search.monitor.constant
            else INTEGER.pruned_gap * search.mip_gap,
            mip_feasibility_tolerance=WHOLE / 10,
        )
        if search.incumbent:
            highs.start = np.append(search.incumbent.x, search.pricing.recourse(search.incumbent.x))
        ours, nodes, before = factor * search.bound, search.nodes, search.incumbent

        def follow() -> None:
            bound = highs.bound / factor
            while highs.found:
                found = highs.found.popleft()
                x = search.oracle.integral_point(np.clip(found[:n], problem.x_lower, problem.x_upper))
                y, holds = rounded(problem, x, found[n:].reshape(len(sample.weights), -1), sample.values)
                if holds.all():
                    cost = sample.weights @ RecourseRows(problem, x).cost(y.T, sample.values.T)
                    search.offer(x, search.oracle.first_cost(x) + cost / form.unit)
                else:
                    search.price(x)
            # One of our plans may refute it, but not by what the tolerance of the rows is worth.
            if bound <= search.cost + search.slack + 10 * WHOLE * form.typical:
                search.progress(bound, nodes + highs.nodes)

        highs.run(follow, gives_up=lambda: highs.nodes > trial_nodes and highs.bound < ours)
        check_deadline()
        if search.incumbent is not None and search.incumbent is not before:
            # Its recourse may not have been the best in every scenario.
            x = search.incumbent.x
            search.offer(x, search.oracle.first_cost(x) + search.pricing.price(x, np.inf).cost)


def _extensive_form(problem: Problem, sample: Sample) -> IntegerProgram:
    """x is followed by each node's y. The costs are times the number of nodes, so that none is tiny."""
    outcomes, count = [*map(problem.realise, sample.values)], len(sample.weights)
    T, W = sparse.vstack([each.T for each in outcomes]), sparse.block_diag([each.W for each in outcomes])
    costs = [problem.c, *(weight * each.p for weight, each in zip(sample.weights, outcomes, strict=True))]
    senses = np.append(problem.first_rows, np.tile(problem.second_rows, count))
    return IntegerProgram(
        cost=problem.sign * count * np.concatenate(costs),
        matrix=sparse.block_array([[problem.A, None], [T, W]], format="csr"),
        limits=row_limits(senses, np.concatenate([problem.b, *(each.h for each in outcomes)])),
        bounds=np.hstack(
            [[problem.x_lower, problem.x_upper], np.tile([problem.y_lower, problem.y_upper], count)]
        ),
        integer=np.append(problem.x_integer, np.tile(problem.y_integer, count)),
    )
