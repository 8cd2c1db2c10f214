"""Phase-one problems, whose optimum proves that another one is infeasible or unbounded."""

import numpy as np
from scipy import sparse

from distributions import Joint
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.engine.standard.presolve import NO_BOUND
from wbda_sto.engine.standard.stage import Stage
from wbda_sto.model.derived import wait_and_see
from wbda_sto.model.extend import (
    append_first_columns,
    append_recourse_columns,
    append_recourse_rows,
    extend_names,
    widened,
)
from wbda_sto.model.placement import Placement
from wbda_sto.model.problem import Problem


def without_costs(problem: Problem) -> Problem:
    return problem.replace(
        c=0 * problem.c,
        p=0 * problem.p,
        Q=None,
        R=None,
        placement=problem.placement.of("W", "T", "h", "G", "X", "Y"),
        maximize=False,
        guide=None,
        offset=0.0,
        slacks=(),
        cost_emphasis=1.0,
    )


def _ways_to_fail(senses: np.ndarray, stage: Stage) -> tuple[np.ndarray, np.ndarray]:
    """The row and the entry of a column for each, in units of the row's typical size."""
    short, over = (
        np.flatnonzero(np.isin(senses, (sense, "==")) & ~stage.unlimited) for sense in (">=", "<=")
    )
    rows = np.concatenate([short, over])
    return rows, np.repeat([1.0, -1.0], [len(short), len(over)]) * stage.row_unit[rows]


def _with_violations(problem: Problem, stage: Stage, price: float) -> Problem:
    """Add a column for each way in which a second-stage row can fail."""
    rows, entries = _ways_to_fail(problem.second_rows, stage)
    W = sparse.csr_array((entries, (rows, np.arange(len(rows)))), shape=(len(problem.h), len(rows)))
    names = [f"violation[{i}]" for i in range(len(rows))]
    return append_recourse_columns(problem, names, W=W, p=np.full(len(rows), price), lower=0.0, upper=np.inf)


def recourse_violation(form: StandardForm, price: float = 1.0) -> Problem:
    """Minimise the second-stage rows' violation. If that is positive, the duals are a Farkas certificate."""
    return _with_violations(without_costs(_unjoined(form.problem)), form.second, price)


def joining_violation(form: StandardForm) -> Problem:
    """The same for the rows that join the outcomes, while all others hold."""
    problem = without_costs(form.problem)
    rows, entries = _ways_to_fail(np.where(problem.joining, problem.first_rows, ""), form.first)
    A = sparse.csr_array((entries, (rows, np.arange(len(rows)))), shape=(len(problem.b), len(rows)))
    return append_first_columns(problem, [f"violation[{i}]" for i in range(len(rows))], A=A, c=1.0, lower=0.0)


def _unjoined(problem: Problem) -> Problem:
    """With no limit on the rows that join the outcomes."""
    joining, terms = problem.joining, problem.placement
    senses, b = np.where(joining, "<=", problem.first_rows), np.where(joining, np.inf, problem.b)
    return problem.replace(G=None, placement=terms.without("G"), first_rows=senses, b=b)


def first_stage_violation(form: StandardForm) -> Problem:
    """The same for the first stage alone, whose rows and columns are put in the place of the second's."""
    problem = _unjoined(form.problem)
    lists = ("h", "p", "y_lower", "y_upper", "y_names", "second_rows", "second_row_names")
    alone = without_costs(problem).replace(
        W=sparse.csr_array((0, 0)),
        T=sparse.csr_array((0, len(problem.c))),
        joint=Joint([]),
        y_integers=(),
        placement=Placement.join(),
        **{name: getattr(problem, name)[:0] for name in lists},
    )
    return _with_violations(wait_and_see(alone), form.first, 1.0)


def steepest_ray(form: StandardForm, *, x_moves: bool) -> Problem:
    """Optimise over directions that no row or bound stops, each entry within its column's typical size."""
    problem = form.problem
    x_size = form.first.column_scale[: len(problem.c)] * x_moves
    y_size = form.second.column_scale[: len(problem.p)]
    rays = problem.replace(
        b=np.where(form.first.unlimited, problem.b, 0.0),
        h=np.where(form.second.unlimited, problem.h, 0.0),
        placement=problem.placement.of("W", "T", "p", "R", "G"),
        guide=None,
        x_lower=-x_size * (problem.x_lower <= -NO_BOUND),
        x_upper=x_size * (problem.x_upper >= NO_BOUND),
        y_lower=-y_size * (problem.y_lower <= -NO_BOUND),
        y_upper=y_size * (problem.y_upper >= NO_BOUND),
        offset=0.0,
        slacks=(),
    )
    return _where_flat(rays)


def _where_flat(rays: Problem) -> Problem:
    """A quadratic cost falls without end only where it has no curvature: Qx = 0 and Ry = 0 become rows."""
    if rays.Q is not None:
        curved = np.unique(rays.Q.indices)
        rays = rays.replace(
            A=sparse.vstack([rays.A, rays.Q[curved]], format="csr"),
            b=np.pad(rays.b, (0, len(curved))),
            first_rows=np.append(rays.first_rows, ["=="] * len(curved)),
            first_row_names=extend_names(rays.first_row_names, (f"flat[{j}]" for j in curved)),
            Q=None,
            G=None if rays.G is None else widened(rays.G, 0, len(curved)),
        )
    if rays.R is not None:
        terms = rays.placement.of("R")
        curved = np.union1d(rays.R.indices, terms.column)
        rows = len(rays.h) + np.searchsorted(curved, terms.row)
        in_rows = Placement.build("W", rows, terms.column, terms.source, terms.factor)
        rays = append_recourse_rows(
            rays,
            [f"flat[{j}]" for j in curved],
            W=rays.R[curved],
            T=sparse.csr_array((len(curved), len(rays.c))),
            senses=["=="] * len(curved),
            h=np.zeros(len(curved)),
        ).replace(R=None, placement=Placement.join(rays.placement.of("W", "T", "p", "G"), in_rows))
    return rays
