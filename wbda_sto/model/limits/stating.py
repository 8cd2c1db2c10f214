"""Reads the arguments of `with_mean_limit`, `with_cvar_limit` and `with_chance`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.model.changes import extended_law
from wbda_sto.model.cvar import MeanCVaR
from wbda_sto.model.data import AnyProblem, ProblemData, is_quadratic, refuse_integer_recourse, refuse_stages
from wbda_sto.model.extend import extend_names
from wbda_sto.model.leaves import coefficients_of, is_leaf
from wbda_sto.model.limit import Limit
from wbda_sto.model.limits.chance import chances
from wbda_sto.model.parsing.entries import Entries, read_entries
from wbda_sto.model.parsing.headings import NOWHERE, Headings
from wbda_sto.model.parsing.items import is_series, read_number
from wbda_sto.model.parsing.positions import split_keys
from wbda_sto.model.placement import Placement
from wbda_sto.model.slacks import read_rows
from wbda_sto.report.display import first_few


def add_mean_limit(problem: AnyProblem, of: Any, lower: Any, upper: Any, name: Any) -> AnyProblem:
    low = -math.inf if lower is None else read_number("lower", lower)
    high = math.inf if upper is None else read_number("upper", upper)
    if not (math.isfinite(low) or math.isfinite(high)):
        raise ModelError("a limit on a mean needs a finite lower= or upper=, or both")
    if not low <= high:
        raise ModelError(f"lower is {low:g} and upper is {high:g}, so no mean lies between them")
    return _added(problem, of, name, low, high, None)


def add_cvar_limit(problem: AnyProblem, limit: Any, level: Any, of: Any, name: Any) -> AnyProblem:
    if not math.isfinite(bound := read_number("the CVaR limit", limit)):
        raise ModelError(f"the CVaR limit is {bound}, but must be finite")
    low, high = (bound, math.inf) if of is None and problem.maximize else (-math.inf, bound)
    return _added(problem, of, name, low, high, MeanCVaR.read(1.0, level).level)


def add_chance(problem: AnyProblem, probability: Any, rows: Any, name: Any) -> AnyProblem:
    if not 0 < (least := read_number("the probability", probability)) <= 1:
        raise ModelError(f"the probability is {least:g}, but must lie above 0, and at most at 1: 0.95 is 95%")
    if rows is None:  # without its definition, a cost would vanish
        rows = np.setdiff1d(np.arange(len(problem.h)), problem.definitions).tolist() or None
    chosen, name, none = read_rows(problem, rows), _name(problem, name, "chance"), np.zeros(0)
    if least == 1:
        return problem
    limit = Limit(name=name, lower=least, x=none, y=none, rows=tuple(np.unique(chosen).tolist()))
    return problem.replace(limits=(*problem.limits, limit))


def _added(
    problem: AnyProblem, of: Any, name: Any, low: float, high: float, level: float | None
) -> AnyProblem:
    none, n, last = np.zeros(0), len(problem.c), chances(problem)
    first = problem.limits[: len(problem.limits) - len(last)]
    name = _name(problem, name, "mean_limit" if level is None else "cvar_limit")
    limit = Limit(name=name, lower=low, upper=high, level=level, of_cost=of is None, x=none, y=none)
    if of is None:
        if is_quadratic(problem):
            raise ModelError(
                "a limit on a quadratic cost is not supported, since it needs a quadratic row. Give of= the "
                "linear terms, or state the cost in linear pieces"
            )
        return problem.replace(limits=(*first, limit, *last))
    entries = _coefficients(problem, of)
    if entries.variables:
        joint, terms = extended_law(problem.joint, problem.placement, {"F": entries})
        new = terms.of("F")
        later = new.column >= n
        part, column = np.where(later, "Y", "X"), new.column - n * later
        placed = Placement.build(part, len(first), column, new.source, new.factor)
        problem = problem.replace(joint=joint, placement=Placement.join(terms.without("F"), placed))
    limit = replace(limit, x=entries.fixed[:n], y=entries.fixed[n:])
    return problem.replace(limits=(*first, limit, *last))


def _name(problem: ProblemData, name: Any, default: str) -> str:
    refuse_stages(problem, "a limit on risk")
    refuse_integer_recourse(problem, "a limit on risk")
    taken = [limit.name for limit in problem.limits]
    if name is None:
        return next(
            new
            for k in range(1, len(taken) + 2)
            if (new := default if k == 1 else f"{default}_{k}") not in taken
        )
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"name is {name!r}, but must be some text, such as 'emissions'")
    if name in taken:
        raise ModelError(f"the problem has a limit named {name!r} already: give this one another name")
    return name


def _coefficients(problem: ProblemData, of: Any) -> Entries:
    """Along x and then y."""
    names = extend_names(problem.x_names, problem.y_names)
    pairs = _pairs(of, names)
    # A number is a name here, since an index would not say which stage is meant.
    keys = [key if isinstance(key, tuple) else str(key) for key, _ in pairs]
    at = Headings(names).indices(split_keys("of", keys, 1)[0], len(names), "of")
    for k in np.flatnonzero(at == NOWHERE)[:1]:
        raise ModelError(
            f"of names {keys[k]!r}, which is not a variable. x has {first_few(problem.x_names)}, and y has "
            f"{first_few(problem.y_names)}"
        )
    if len(set(at.tolist())) < len(at):
        raise ModelError(f"of names {names[np.bincount(at).argmax()]!r} twice: keep one")
    if both := set(problem.y_names).intersection(problem.x_names, (names[j] for j in at)):
        raise ModelError(f"of names {min(both)!r}, which both stages have. Rename one of them")
    mapping = {names[j]: value for j, (_, value) in zip(at, pairs, strict=True)}
    entries = read_entries("of", (np.zeros(len(names)), mapping), [Headings(names)])
    if not (entries.fixed.any() or entries.variables):
        raise ModelError("of has only zeros, so there is nothing to limit")
    return entries


def _pairs(of: Any, names: tuple[str, ...]) -> list[tuple[Any, Any]]:
    if isinstance(of, str):
        return [(of, 1.0)]
    if isinstance(of, list | tuple) and all(isinstance(name, str) for name in of):
        pairs = [(name, 1.0) for name in of]
    elif hasattr(of, "keys") and (is_series(of) or not hasattr(of, "columns")):
        pairs = [
            pair
            for key, value in of.items()
            for pair in (coefficients_of(key, value, names) if is_leaf(key) else [(key, value)])
        ]
    else:
        raise ModelError(
            f"of is {type(of).__name__}, but must map names to coefficients, as in {{'coal': 0.9}}, or be "
            "names to add up"
        )
    if not pairs:
        raise ModelError("of is empty: name the variables to limit")
    return pairs
