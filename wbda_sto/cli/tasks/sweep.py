"""`wbda-sto sweep`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from distributions import ModelError
from wbda_sto.api.sweeping import sweep
from wbda_sto.cli.models import CVAR_LEVEL
from wbda_sto.cli.progress import progress
from wbda_sto.cli.request import Inputs, Request, Response
from wbda_sto.cli.rules import RuleOptions
from wbda_sto.model import Problem
from wbda_sto.model.changes import NAMES, random_entries
from wbda_sto.model.limit import Limit
from wbda_sto.report import Fact
from wbda_sto.report.display import first_few
from wbda_sto.runtime.status import Status

Maker = Callable[[float], Problem]

_ANSWERS = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True, kw_only=True)
class SweepOver(Request):
    """Exactly one of `cost`, `limit` and `cvar` is given."""

    nodes: RuleOptions
    values: Sequence[float]
    cost: str | None
    limit: str | None
    cvar: bool
    level: float | None  # for `cvar`
    certify: bool | None
    mip_gap: float | None
    time_limit: float | None
    memory_limit: float | None

    def run(self, inputs: Inputs) -> Response:
        what, make = self._varied(inputs.problem)
        rule, seed = self.nodes.build(inputs), None
        if self.nodes.left_open and not inputs.table:
            rule, seed = None, self.nodes.seed
        limits = {"mip_gap": self.mip_gap, "time_limit": self.time_limit, "memory_limit": self.memory_limit}
        with progress("sweeping"):
            found = sweep(
                make, self.values, rule, **self.keywords(inputs, seed=seed, certify=self.certify, **limits)
            )
        answered = all(result.status in _ANSWERS for result in found.results)
        return Response(
            result=found,
            report=replace(found.report(), subject=[inputs.model, Fact("value", what)]),
            succeeded=found.status == Status.COMPLETE and answered,
            to_csv=found.to_csv,
        )

    def _varied(self, problem: Problem) -> tuple[str, Maker]:
        if self.cost is not None:
            part = _part(problem, "--cost", self.cost, ("c", "p"))
            return f"the cost of {self.cost}", lambda value: problem.with_data(**{part: {self.cost: value}})
        if self.limit is None:
            risk = problem.risk
            level = self.level if self.level is not None else risk.level if risk else CVAR_LEVEL
            neutral = risk.neutral if risk else problem
            return f"the weight on CVaR at level {level:g}", lambda w: neutral.with_cvar(
                weight=w, level=level
            )
        name = self.limit
        if any(limit.name == name for limit in problem.limits):
            return f"the limit {name}", partial(_with_limit_at, problem, name)
        if name in (*problem.first_row_names, *problem.second_row_names):
            part = _part(problem, "--limit", name, ("b", "h"))
            return f"the limit of {name}", lambda value: problem.with_data(**{part: {name: value}})
        part = _part(problem, "--limit", name, ("b", "h", "x_bounds", "y_bounds"))
        lower = getattr(problem, f"{part[0]}_lower")[getattr(problem, NAMES[part]).index(name)]
        return f"the upper bound of {name}", lambda value: problem.with_data(**{part: {name: (lower, value)}})


def _with_limit_at(problem: Problem, name: str, value: float) -> Problem:
    """A limit on risk. If it has two different ends, the upper one moves."""

    def moved(limit: Limit) -> Limit:
        if limit.rows and not 0 < value < 1:
            raise ModelError(f"the probability of {name!r} must lie strictly between 0 and 1")
        if limit.lower == limit.upper:
            return replace(limit, lower=value, upper=value)
        if limit.upper == math.inf:
            return replace(limit, lower=value)
        if value < limit.lower:
            raise ModelError(f"the limit {name!r} would end below its lower end, {limit.lower:g}")
        return replace(limit, upper=value)

    if not math.isfinite(value):
        raise ModelError(f"the limit {name!r} must be finite")
    return problem.replace(
        limits=tuple(moved(each) if each.name == name else each for each in problem.limits)
    )


def _part(problem: Problem, option: str, name: str, parts: Sequence[str]) -> str:
    """The one of these arguments of `with_data` that has a fixed entry of this name."""
    names = {part: getattr(problem, NAMES[part]) for part in parts}
    owners = [part for part in parts if name in names[part]]
    if not owners:
        known = first_few(each for listed in names.values() for each in listed)
        raise ModelError(f"{option} names {name!r}, which the model does not have. It has {known}")
    if len(owners) > 1:
        raise ModelError(f"{option} names {name!r}, which both stages have. Rename one of them")
    if owners[0] in ("h", "p") and names[owners[0]].index(name) in random_entries(problem, owners[0]):
        raise ModelError(
            f"{option} names {name!r}, which is random, so a number would take the place of its law. To vary "
            "the law, call sweep from Python"
        )
    return owners[0]
