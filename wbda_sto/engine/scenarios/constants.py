"""The columns whose cost no decision can change."""

import numpy as np

from wbda_sto.engine.scenarios.components import connected_parts
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.standard.affine import vector_of
from wbda_sto.engine.standard.stage import Stage
from wbda_sto.model import Problem


def varying_columns(layout: Layout, stated: Problem) -> tuple[np.ndarray, np.ndarray] | None:
    """Whether the cost of each x and each y can vary with the plan. None if the objective hides no constant.

    A constant is the cost of a fixed column, or of a part of the recourse that no free x reaches. These are
    the columns of the `stated` problem. Reformulating its risk measure hides the offset too.
    """
    form, part = layout.form, layout.part
    problem, rows, T = form.problem, form.second.rows, form.T
    if averse := not stated.risk_measure.neutral:  # the measure's rows join all parts
        problem, own = stated, rows < len(stated.h)
        part, T = connected_parts(form, form.W[own[form.W.row]]), T[own[T.row]]
    x = ~form.first.fixed
    reached = np.bincount(part[T.row[x[T.column]]], minlength=len(part)) > 0
    y = ~form.second.fixed & (reached[part[len(rows) :]] | (len(form.G.row) > 0))
    x, y = x[: len(problem.c)], y[: len(problem.p)]

    def costly(price: np.ndarray, varies: np.ndarray, stage: Stage) -> bool:
        used = (stage.lower != 0) | (stage.upper != 0)
        return bool(((price != 0) & ~varies & used[: len(varies)]).any())

    hidden = costly(problem.c, x, form.first) or costly(vector_of(problem, "p").certain, y, form.second)
    return (x, y) if hidden or (averse and problem.offset) else None
