"""From the answer with limits written out as rows, to the one for the problem as it was stated."""

from dataclasses import replace

import numpy as np

from wbda_sto.methods.answer import Answer
from wbda_sto.methods.limits.settings import LIMITS
from wbda_sto.model import Problem
from wbda_sto.results.limits import LimitValue


def limit_values(stated: Problem, found: Answer, exact: bool, tol: float) -> dict[str, LimitValue]:
    """On the nodes. If those are `exact`, that is also the value under the law."""
    limits, values = stated.limits, {}
    figures = found.used.usage.figures(limits) if found.used else [(np.nan, 0.0)] * len(limits)
    for limit, (value, _), price in zip(limits, figures, found.duals[len(stated.b) :], strict=True):
        if found.used is None:
            values[limit.name] = LimitValue.of(limit, np.nan, np.nan)
            continue
        # The audit has found the row met to the tolerance. One that binds is shown on its limit, as x is.
        end = min(limit.lower, limit.upper, key=lambda end: abs(end - value))
        error = max(tol, LIMITS.relative_error) * abs(value)
        binds = (price and abs(end - value) <= error) or not limit.lower <= value <= limit.upper
        shown = end if binds else value
        error = max(tol * abs(value), abs(shown - value))
        interval = (shown - error, shown + error) if exact else ()
        values[limit.name] = LimitValue.of(limit, shown, price, *interval)
    return values


def without_limit_rows(found: Answer, shown: Problem) -> Answer:
    """With only the columns and rows of the `shown` problem, which come first."""
    return replace(
        found,
        x=found.x[: len(shown.c)],
        reduced_costs=found.reduced_costs[: len(shown.c)],
        duals=found.duals[: len(shown.b)],
        recourse_duals=found.recourse_duals[: len(shown.h)],
    )
