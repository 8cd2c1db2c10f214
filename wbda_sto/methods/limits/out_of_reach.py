"""Names the limit that makes a problem infeasible, and the best value that it can reach."""

import bisect
import functools
from collections.abc import Callable

import numpy as np

from wbda_sto.engine.standard.phase_one import without_costs
from wbda_sto.methods.limits.settings import LIMITS
from wbda_sto.model import Problem
from wbda_sto.model.limits.rows import explicit, least_miss, only_limits, without_limits, written_out
from wbda_sto.report.display import first_few
from wbda_sto.results.result import Result
from wbda_sto.runtime.status import Status


def why_infeasible(problem: Problem, solve: Callable[[Problem], Result], where: str) -> str | None:
    """The message of an infeasible problem, or None if these further solves do not settle it."""
    problem, limits = explicit(problem), problem.limits
    if (plain := solve(without_costs(without_limits(problem._neutral)))).status != Status.OPTIMAL:
        return plain.message if plain.status == Status.INFEASIBLE else None

    @functools.cache
    def miss(first: int, last: int) -> float:
        """Of the last of these limits, while the others hold. It is infinite if they cannot."""
        size = abs(limits[last].bound) or 1.0
        written = written_out(only_limits(problem._neutral, first, last + 1))
        found = solve(least_miss(without_costs(written), size))
        if found.status != Status.OPTIMAL:
            return np.inf
        counts = found.objective > LIMITS.least_miss * found.options["tol"]
        return float(found.x[-2] - found.x[-1]) if counts else 0.0

    k = bisect.bisect(range(len(limits)), False, key=lambda last: miss(0, last) != 0)
    if k == len(limits) or np.isinf(miss(0, k)):
        return None
    first, limit = k if np.isfinite(miss(k, k)) and miss(k, k) else 0, limits[k]
    best = (limit.upper if miss(first, k) > 0 else limit.lower) + miss(first, k)
    others = f" together with {first_few(repr(each.name) for each in limits[:k])}" if first < k else ""
    return (
        f"No plan meets the limit {limit.name!r} ({limit.text}){others}. "
        f"The best that can be reached{where} is {best:z.7g}."
    )
