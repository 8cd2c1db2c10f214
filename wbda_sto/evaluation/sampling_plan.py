"""Which samples an analysis draws, and what their spread says."""

import enum
import time
from dataclasses import dataclass, replace

import numpy as np

from distributions import ModelError
from distributions.inputs import positive_number, whole_number
from wbda_sto.engine.scenarios.backend import ScenariosLostError, chosen_rule
from wbda_sto.evaluation.intervals import around, half_width, unknown, unseen_share
from wbda_sto.model import Problem
from wbda_sto.results.certificate import Estimate
from wbda_sto.rules import Exact, Rule, Sobol
from wbda_sto.rules.importance import Weighted
from wbda_sto.runtime.limits import OutOfTimeError

_REPLICATIONS = 10
_FIRST_NODES = 128
MOST_NODES = 1 << 20  # in a replication, where the sizes are ours to choose
MOST_GROWTH = 16  # from one round to the next


class Stream(enum.IntEnum):
    """Each use of a seed has its own branch, far from the replicates that a user would number."""

    EVALUATION = 1 << 40
    VALUE_AT_RISK = enum.auto()
    BOUNDS = enum.auto()
    SEPARATE_EVALUATION = enum.auto()
    ROUNDS = enum.auto()
    INFORMATION = enum.auto()
    NARROWING = enum.auto()


@dataclass(frozen=True)
class SamplingPlan:
    """Independent randomisations of `rule`, or a deterministic rule on its own."""

    problem: Problem
    rule: Rule
    samples: tuple[Rule, ...]
    nodes: int  # in each sample
    confidence: float
    mass_error: float = 0.0  # the deviation of the sum of a sample's weights, before they were scaled to 1
    beyond: float = 0.0  # the part of the objective in outcomes that no node can reach
    caveat: str = ""  # what a pilot saw of outcomes that the samples may miss

    @property
    def has_tails(self) -> bool:
        return has_tails(self.rule)

    @property
    def plain_nodes(self) -> int:
        """The nodes of a sample that follow the law itself. No weight is much above one over this."""
        return self.rule.plain if isinstance(self.rule, Weighted) else self.nodes

    @classmethod
    def draw(
        cls,
        problem: Problem,
        rule: Rule,
        stream: Stream,
        replications: int | None,
        confidence: float,
        *,
        least: int = 2,
    ) -> "SamplingPlan":
        count = _REPLICATIONS if replications is None else whole_number(replications, "replications", least)
        confidence = positive_number(confidence, "confidence", 1.0)
        if problem.joint.outcomes == 1:
            rule = Exact()
        samples = tuple(map(rule.replicate(stream).replicate, range(count))) if rule.randomised else (rule,)
        return cls(problem, rule, samples, rule.count(problem.joint), confidence)

    def extended(self, stream: Stream, more: int) -> "SamplingPlan":
        """With further samples, from the stream that this was drawn from."""
        numbers = range(len(self.samples), len(self.samples) + more)
        return replace(self, samples=(*self.samples, *map(self.rule.replicate(stream).replicate, numbers)))

    def estimate(self, values: np.ndarray, error: float, span: float, alike: float = 0.5) -> Estimate:
        """The mean of a value from each sample, solved to within `error`, of a cost of range `span`."""
        if np.isnan(values).any():
            return unknown()
        if np.isinf(values).any():
            # As usual in stochastic programming, an infeasible outcome outweighs an unbounded one.
            return around(np.inf if values.max() == np.inf else -np.inf, 0.0)
        if not self.rule.randomised:
            return around(values[0], error) if self.rule.exact else unknown(values[0])
        unseen = span * unseen_share(
            values, error, self.problem.joint, self.plain_nodes, self.confidence, alike
        )
        # A ratio's bias is at most its deviation times that of its denominator (Hartley and Ross).
        bias = self.mass_error * values.std()
        return around(
            values.mean(), half_width(values, self.confidence) + unseen + bias + self.beyond + error
        )


def has_tails(rule: Rule) -> bool:
    """Whether some of the rule's nodes were moved into the tails."""
    return isinstance(rule, Weighted) and rule.tails is not None


def nothing_random(problem: Problem, more: str = "") -> list[str]:
    """A remark if the model has one outcome, which more often comes from a forgotten law than by design."""
    return [f"Nothing in this model is random: it has one outcome.{more}"] * (problem.joint.outcomes == 1)


def relaxation(problem: Problem) -> list[str]:
    """A remark if the figures are not for the model as it was written."""
    return [
        "The recourse was relaxed, and these figures are for the relaxation. For the model as written, with "
        "its integer recourse, they are only optimistic bounds."
    ] * bool(problem.relaxed_recourse)


def certifying_rule(problem: Problem, rule: Rule | None) -> Rule:
    """`rule`, unless it is a quadrature, which has no error bound of its own."""
    rule = chosen_rule(problem, rule)
    if rule.randomised or rule.exact:
        return rule
    default = chosen_rule(problem, None)
    nodes = 1 << (rule.count(problem.joint) - 1).bit_length()
    return default if default.exact else Sobol(min(max(nodes, 1024), 4096), seed=0)


def growing_rule(problem: Problem, rule: Rule | None, option: str) -> Rule:
    """The first rule, where this option leaves the sample size to us."""
    chosen = chosen_rule(problem, rule)
    if not chosen.randomised and not chosen.exact:
        raise ModelError(
            f"{option}= chooses the sample size, which {chosen} does not allow. Give Sobol, LatinHypercube, "
            f"MonteCarlo, Importance or no rule, or keep this one and leave out {option}=. A solve then gets "
            "its bounds from certify=True (--certify)"
        )
    return Sobol(_FIRST_NODES, seed=0) if rule is None and not chosen.exact else chosen


# What cuts an analysis short, with what it has found so far.
STOPS = (OutOfTimeError, KeyboardInterrupt, ScenariosLostError)


def stopped(error: BaseException) -> tuple[str, str]:
    """The status for one of the `STOPS`, and the words that begin its message."""
    if isinstance(error, OutOfTimeError):
        return "time_limit", "Time ran out"
    return "interrupted", "Interrupted" if isinstance(
        error, KeyboardInterrupt
    ) else f"{error} The run stopped"


class Clock:
    """The time since it was made, against an optional limit."""

    def __init__(self, limit: float | None = None) -> None:
        self.started, self.limit = time.perf_counter(), limit

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left(self) -> float | None:
        return None if self.limit is None else max(0.0, self.limit - self.elapsed)

    def check(self) -> None:
        if self.left == 0:
            raise OutOfTimeError
