"""Solves that end with a certificate: on one rule, or on samples that grow to a gap or a width."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from distributions import ModelError
from distributions.inputs import positive_number
from wbda_sto.certification.bounds import bound, narrowed, taken_by_gap
from wbda_sto.certification.narrowing import error_scale, first_plan, tol_for_width
from wbda_sto.certification.optima import Optimum, Solver, solve_sample
from wbda_sto.certification.weighting import weighted
from wbda_sto.engine.scenarios.backend import Resources, chosen_rule
from wbda_sto.evaluation.costs import solver_error
from wbda_sto.evaluation.sampling_plan import (
    MOST_GROWTH,
    MOST_NODES,
    STOPS,
    Clock,
    SamplingPlan,
    Stream,
    certifying_rule,
    growing_rule,
    stopped,
)
from wbda_sto.methods.options import Options
from wbda_sto.model import Problem
from wbda_sto.results.certificate import Certificate
from wbda_sto.results.result import Result
from wbda_sto.rules import Rule, Sobol
from wbda_sto.rules.importance import Importance

_CANDIDATE = 4  # times a replication's nodes choose x, so that its own loss is a small part of the bound
# The share of a width that the gap may take: always, and at most. The rest is for the cost of x.
_GAPS_SHARE, _GAPS_MOST = 0.3, 0.8
# A further round costs as much as trying x on this many times a round's nodes, by the count that Monte Carlo
# would need at the round's own confidence. Sobol points need far fewer.
_TRIES = 300
_MIP_GAP = 1e-4  # the search's own default


@dataclass(frozen=True)
class Goal:
    """`shortfall` is the factor by which Monte Carlo nodes must grow to meet it."""

    text: str
    shortfall: Callable[[Certificate], float]
    relative: bool

    def reached(self, found: Certificate | None) -> str:
        """How near a certificate has come."""
        if found and not self.relative and math.isfinite(apart := found.upper - found.lower):
            return f" The bounds are {apart:.3g} apart."
        if found and math.isfinite(found.relative_gap):
            return f" The relative gap of this x is at most {found.relative_gap:.3g}."
        return ""


@dataclass(frozen=True, kw_only=True)
class Certifier:
    """`solve` finds each x, and `solver` the optimum of each replication."""

    problem: Problem
    solve: Callable[[Rule, Options], Result]
    options: Options
    resources: Resources
    replications: int | None = None
    confidence: float = 0.95
    solver: Solver = solve_sample

    def __post_init__(self) -> None:
        positive_number(self.confidence, "confidence", 1.0)

    def once(self, rule: Rule | None) -> Result:
        """Solve on `rule`, and certify that x."""
        clock = Clock(self.options.time_limit)
        result = self._round(chosen_rule(self.problem, rule), rule, self.confidence, clock)
        remarks = result.certificate.message if result.certificate else ""
        return self._ended(result, result.status, f"{result.message} {remarks}", clock)

    def to_gap(self, rule: Rule | None, gap: float) -> Result:
        """Solve on growing samples until x is certified to lose at most `gap`, relative."""
        gap = positive_number(gap, "gap")
        # The solver's tolerance is part of the bound, and must leave room for the sampling error.
        options = dataclasses.replace(self.options, tol=min(self.options.tol, gap / 20))
        if self.problem.integers:  # so is what each search leaves unproved
            options = dataclasses.replace(options, mip_gap=min(options.mip_gap or _MIP_GAP, gap / 4))
        goal = Goal(f"a relative gap of {gap:g}", lambda found: found.relative_gap / gap, relative=True)
        result = dataclasses.replace(self, options=options).until(rule, goal)
        return dataclasses.replace(result, options=result.options | {"gap": gap})

    def to_width(self, rule: Rule | None, asked: float | tuple[float, float]) -> Result:
        """Solve on growing samples until the bounds on the optimum are at most a width apart.

        Samples are solved only until the gap of x fits within that. The rest only try x, which is cheaper.
        A second width is for the interval of its cost.
        """
        width, own = _widths(asked)
        result = self._to_widths(rule, width, own)
        stated = width if own == width else [width, own]
        return dataclasses.replace(result, options=result.options | {"width": stated})

    def _to_widths(self, rule: Rule | None, width: float, own: float) -> Result:
        clock, first = Clock(self.options.time_limit), growing_rule(self.problem, rule, "width")
        goal = Goal(f"a width of {width:g}", lambda found: _short_of(width, own, found), relative=False)
        result = self.solve(first, self.options)  # only for the size of the cost, which sets the tolerance
        if result.status != "optimal":
            return self._short(result, result.status, goal, result.message, clock)
        tol = tol_for_width(self.options.tol, error_scale(self.problem, result), own)
        size = abs(result.objective - self.problem.offset)
        if 2 * solver_error(self.problem, min(size, abs(result.objective)), tol) > own:
            why = f"It is finer than the solver's rounding allows. x is optimal for the nodes of {first}."
            return self._short(result, "iteration_limit", goal, why, clock)
        options = dataclasses.replace(self.options, tol=tol, time_limit=clock.left)
        if self.problem.integers:
            options = dataclasses.replace(
                options, mip_gap=tol_for_width(options.mip_gap or _MIP_GAP, size, 5 * width)
            )

        result = dataclasses.replace(self, options=options).until(rule, goal)
        found = result.certificate
        if result.status != "optimal" or found is None or _excess(width, own, found) <= 1:
            return self._ended(result, result.status, result.message, clock)
        plan = first_plan(self.problem, first, self.replications, self.confidence)
        said = found.message
        try:
            found = narrowed(found, plan, result, (width, own), self.resources, tol, Clock(clock.left))
        except STOPS as error:
            status, why = stopped(error)
            return self._short(result, status, goal, f"{why}.", clock)
        narrow = dataclasses.replace(result, certificate=found)
        if not _excess(width, own, found) <= 1:
            return self._short(narrow, "iteration_limit", goal, found.message, clock)
        news = found.message.removeprefix(said).strip()
        return self._ended(narrow, "optimal", f"{result.message} {news}", clock)

    def until(self, rule: Rule | None, goal: Goal) -> Result:
        """Go round until the goal's shortfall is at most 1.

        Round k has fresh samples and may err with probability (1 − confidence) / (k (k + 1)). These add up to
        1 − confidence, so the bounds hold at whichever round is the last.
        """
        clock, free, rule = (
            Clock(self.options.time_limit),
            rule is None,
            growing_rule(self.problem, rule, "gap"),
        )
        nodes = rule.count(self.problem.joint)
        last: Result | None = None
        shortfalls: dict[int, float] = {}
        for number in itertools.count(1):
            sample = chooser = rule
            if rule.randomised:
                sample = rule.replicate(Stream.ROUNDS).replicate(number, nodes)
                chooser = sample.replicate(0, _CANDIDATE * nodes)
                if free and last and last.certificate and "tail_nodes" in last.certificate.rule:
                    # The outcomes that decide the bound should decide x too.
                    chooser = Importance(_CANDIDATE * nodes, seed=chooser.describe()["seed"])
            try:
                result = self._round(
                    chooser, sample, 1 - (1 - self.confidence) / (number * (number + 1)), clock
                )
            except ModelError as error:  # such as a sample that has outgrown the memory
                if last is None:
                    raise
                return self._short(last, "iteration_limit", goal, f"{error}.", clock)
            found = result.certificate
            if found is None:
                if last is not None and result.status in ("time_limit", "interrupted"):
                    why = "Time ran out." if result.status == "time_limit" else "The run was interrupted."
                    return self._short(last, result.status, goal, why, clock)
                return self._short(result, result.status, goal, result.message, clock)
            last, factor = result, goal.shortfall(found)
            if factor <= 1:
                message = f"Certified {goal.text} in round {number}. {result.message} {found.message}"
                return self._ended(result, "optimal", message, clock)
            if why := self._hopeless(found, nodes, goal):
                return self._short(result, "iteration_limit", goal, why, clock)
            shortfalls[nodes] = factor
            nodes *= _growth(rule, shortfalls)
        raise AssertionError("the rounds end only by returning")

    def _round(self, chooser: Rule, rule: Rule | None, confidence: float, clock: Clock) -> Result:
        """A solve with its certificate, or else with a status other than optimal."""
        problem, tol = self.problem, self.options.tol
        plan = SamplingPlan.draw(
            problem, certifying_rule(problem, rule), Stream.BOUNDS, self.replications, confidence
        )
        result = self.solve(chooser, dataclasses.replace(self.options, time_limit=clock.left))
        if result.status != "optimal":
            return result
        # With every outcome enumerated, the one replication would repeat this solve.
        solver = (lambda *_: Optimum.of(result)) if chooser.exact else self.solver
        try:
            rest = Clock(clock.left)
            plan = weighted(plan, result.x, self.resources, rest)
            found = bound(
                plan, result.x, self.resources, tol, rest, solver=solver, mip_gap=self.options.mip_gap
            )
        except STOPS as error:
            status, why = stopped(error)
        else:
            return dataclasses.replace(
                result, certificate=dataclasses.replace(found, confidence=self.confidence)
            )
        message = f"{why} before the certificate was complete. x is optimal for the nodes of {chooser}."
        return dataclasses.replace(result, status=status, message=message)

    def _hopeless(self, found: Certificate, nodes: int, goal: Goal) -> str:
        """Why more nodes would not help, if so."""
        # More nodes can take in every outcome of a finite law, but never the very edge of a continuous one.
        curable = self.problem.joint.outcomes is not None and found.gap_estimate == math.inf
        if (math.isinf(found.gap) and not curable) or -found.lower == found.upper == math.inf:
            return found.message
        zero = "The optimum may be zero, and then no relative gap exists: ask for a width. " * (
            goal.relative and found.lower <= 0 <= found.upper
        )
        if found.exact:
            return zero or "Tighten tol."
        if 2 * nodes > MOST_NODES:
            return f"{zero}The replications have reached {nodes:,} nodes. {found.message}"
        return ""

    def _short(self, result: Result, status: str, goal: Goal, why: str, clock: Clock) -> Result:
        message = f"Could not certify {goal.text}.{goal.reached(result.certificate)} {why}"
        return self._ended(result, status, message, clock)

    def _ended(self, result: Result, status: str, message: str, clock: Clock) -> Result:
        options = result.options | {
            "time_limit": self.options.time_limit,
            "confidence": self.confidence,
            "replications": self.replications,
        }
        return dataclasses.replace(
            result, status=status, message=message.strip(), options=options, time=clock.elapsed
        )


def _widths(asked: float | tuple[float, float]) -> tuple[float, float]:
    """Of the bounds, and of the cost of x, which is at most that."""
    width, own = asked if isinstance(asked, tuple | list) and len(asked) == 2 else (asked, asked)
    width = positive_number(width, "width")
    return width, min(width, positive_number(own, "width"))


def _excess(width: float, own: float, found: Certificate) -> float:
    """The factor by which the widest interval is too wide."""
    optimum, cost = (found.lower_estimate, found.upper_estimate)[:: -1 if found.maximize else 1]
    return max((found.upper - found.lower) / width, 2 * optimum.half_width / width, 2 * cost.half_width / own)


def _short_of(width: float, own: float, found: Certificate) -> float:
    """At most 1 if the bounds are near enough, or if it is cheapest to narrow them by trying x."""
    apart, share = _excess(width, own, found), taken_by_gap(found) / width
    if found.exact:
        return apart
    cheap = share < _GAPS_MOST and (apart / (1 - share)) ** 2 <= _TRIES
    free = max(_GAPS_SHARE, 1 - own / width)  # the cost of x needs no more than the rest
    return share if cheap else min(apart**2, share / free, max(1.1, share / _GAPS_MOST))


def _growth(rule: Rule, shortfalls: dict[int, float]) -> int:
    """A power of two, which keeps a Sobol sample balanced, from the shortfall at each size so far.

    At best, Sobol needs the root of Monte Carlo's growth. The last two rounds show if it does.
    """
    *before, (nodes, shortfall) = shortfalls.items()
    rate = 2.0 if isinstance(rule, Sobol) else 1.0
    if before and math.isfinite(fall := before[-1][1] / shortfall) and fall > 0:
        rate = min(rate, max(1.0, math.log(fall, nodes / before[-1][0])))
    needed = shortfall ** (1 / rate)
    doublings = math.ceil(math.log2(min(needed, MOST_GROWTH))) if math.isfinite(needed) else 2
    return 1 << max(1, min(doublings, (MOST_NODES // nodes).bit_length() - 1))
