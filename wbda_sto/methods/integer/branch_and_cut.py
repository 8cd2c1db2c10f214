"""From the solved relaxation to an incumbent within the gap, and the duals with its integers fixed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.recourse import RECOURSE
from wbda_sto.methods.answer import Answer, slack_use, unknown
from wbda_sto.methods.convergence import Converged
from wbda_sto.methods.integer.l_shaped import IntegerRecourseSearch
from wbda_sto.methods.integer.oracle import Oracle
from wbda_sto.methods.integer.search import Incumbent, Search
from wbda_sto.methods.integer.settings import INTEGER
from wbda_sto.report.display import counted
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Finished, Status


def branch_and_cut(
    prepared: Prepared, scenarios: Scenarios, rule: Rule, search: Search, read: Callable[[Converged], Answer]
) -> Finished:
    """The scenarios stand at the optimum of the relaxation. `read` gives the answer of a continuous solve."""
    from wbda_sto.methods.integer.extensive import ExtensiveSearch
    from wbda_sto.methods.integer.handler import Handler
    from wbda_sto.methods.integer.joined import search_joined
    from wbda_sto.methods.integer.pricing import Pricing
    from wbda_sto.methods.integer.rounding import price_roundings
    from wbda_sto.methods.integer.whole_recourse import search_whole_recourse

    monitor = search.monitor
    assert monitor.last is not None
    point, measures = monitor.last
    with Oracle(prepared, scenarios, rule, monitor) as oracle:
        search.begin(oracle, measures.objective - measures.gap)
        if not np.less_equal(*oracle.bounds).all():
            search.exhausted()
        elif isinstance(search, IntegerRecourseSearch):
            gap = INTEGER.node_gap * search.mip_gap
            search.pricing = Pricing(prepared, rule, oracle.form.unit, monitor.tol, gap)
            search_whole_recourse(search, point, measures)
        elif oracle.joined:
            search_joined(search, oracle.form.user_x(point.x))
        else:
            cuts = oracle.begin(point, measures)
            price_roundings(search, oracle.form.user_x(point.x))
            extensive = ExtensiveSearch(search)
            extensive.go_first()
            if not search.is_done:
                Handler(search, cuts, extensive.take_turn).run()
        if name := search.culprit:
            return Finished(
                Status.NUMERICAL_ERROR,
                f"One unit of {name} moves a row by far more than the other data, and that big-M could not "
                "be lowered, so the search proves nothing. Lower it to what its row can really use.",
            )
        if search.incumbent is None:
            if search.bound < np.inf:
                return Finished(
                    Status.NUMERICAL_ERROR, "The search found no plan, but could not rule one out."
                )
            return Finished(
                Status.INFEASIBLE,
                "The problem is infeasible: its relaxation has a solution, but no x with whole numbers in "
                "its integer entries meets the bounds and the rows of both stages."
                + (" The recourse must be whole too." if prepared.problem.y_integers else ""),
            )
        if isinstance(search, IntegerRecourseSearch):
            search.fixed = _without_duals(search, search.incumbent.x)
        else:
            search.fixed = _solve_for_duals(search, search.incumbent, oracle, read)
    search.report()
    if search.gap > search.mip_gap:
        return Finished(
            Status.NUMERICAL_ERROR,
            f"The search ended at a gap of {search.gap:.1e}, above mip_gap = {search.mip_gap:g}. Look for "
            "big-M constants that could be smaller, or loosen mip_gap.",
        )
    return Finished(
        Status.OPTIMAL,
        f"The gap to the bound is within {search.mip_gap:g}, in a tree of {counted(search.nodes, 'node')}.",
    )


def _without_duals(search: IntegerRecourseSearch, x: np.ndarray) -> Answer:
    """The recourse is solved once more if the use of its slacks is wanted."""
    problem = search.oracle.form.stated
    if not problem.slacks:
        return unknown(problem)
    y = search.pricing.recourse(x)[:, [slack.column for slack in problem.slacks]]
    use = search.pricing.sample.weights @ [y, y > RECOURSE.feasibility]
    return replace(unknown(problem), slack_use=slack_use(problem, *use))


def _solve_for_duals(
    search: Search, incumbent: Incumbent, oracle: Oracle, read: Callable[[Converged], Answer]
) -> Answer | None:
    """The optimum with the incumbent's integers fixed, which also sets its continuous entries.

    Rows that those leave no room would get huge duals. A hair of room picks modest ones, and is kept
    unless it changes the cost, as behind a big-M.
    """
    monitor, hair = search.monitor, INTEGER.dual_room
    fixed = oracle.solve_fixed(incumbent.x, monitor.tol, 0.0, thorough=True)
    if fixed is None:
        monitor.notes.append("The solve with the integers fixed failed, so there are no duals.")
        return None
    answer, form, measures = read(fixed), monitor.form, fixed.measures
    if search.meets_rows(x := oracle.integral_point(answer.x)):
        search.incumbent = Incumbent(x, (answer.objective - form.problem.offset) / form.unit)
    roomy = oracle.solve_fixed(incumbent.x, min(monitor.tol, hair / 1e3), hair, thorough=False)
    if roomy and abs(roomy.measures.objective - measures.objective) <= 100 * hair * measures.reference:
        return read(roomy)
    return answer
