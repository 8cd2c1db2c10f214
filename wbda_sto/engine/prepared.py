"""A problem made ready for work. Every method and analysis takes one, and gets its set-up from it."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from distributions import ModelError
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.model import Problem
from wbda_sto.model.data import refuse_integer_recourse, refuse_limits, refuse_stages
from wbda_sto.model.derived import with_integers_at
from wbda_sto.model.limits.rows import written_out
from wbda_sto.rules import Rule, default_rule
from wbda_sto.rules.cells import Cells

Key = ParamSpec("Key")
Value = TypeVar("Value")

_MOST_NODES = 10**12  # beyond any cluster
_MOST_KEPT = 4  # values of one function, such as those at the last few x


def kept(
    make: Callable[Concatenate["Prepared", Key], Value],
) -> Callable[Concatenate["Prepared", Key], Value]:
    """Make a piece of set-up once. It lasts as long as the problem, to which it must not refer."""

    @functools.wraps(make)
    def once(prepared: "Prepared", /, *key: Key.args, **_: Key.kwargs) -> Value:
        known = prepared.problem._set_up.setdefault((once, prepared.presolve), {})
        try:
            return known[key]
        except KeyError:
            pass
        known[key] = value = make(prepared, *key, **_)
        for old in list(known)[:-_MOST_KEPT]:
            known.pop(old, None)
        return value

    return once


def check_rule(rule: Any) -> None:
    if not isinstance(rule, Rule | None):
        raise ModelError(f"the rule must be an object such as Sobol(4096) or Exact(), not {rule!r}")


@dataclass(frozen=True, eq=False)
class Prepared:
    """A `problem` as it was stated, the `resources` that work on it, and all that does not depend on nodes.

    Without `presolve` the standard form keeps every row and column, in one section, as K̃ needs it.
    `replications` counts the samples on which the same work is to be done, and so share the cost of a pilot.
    Unless the Hessian is `summed`, the passes over a wide layout leave it out. `earlier` is the
    `set_up` of a problem that may be much the same, from which this one takes what still applies.
    """

    problem: Problem
    resources: Resources = field(default_factory=Resources)
    presolve: bool = True
    replications: int = 1
    summed: bool = True
    earlier: Mapping[Any, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            kind = type(self.problem).__name__
            raise ModelError(f"expected a Problem, but got {kind}; read_smps(path) reads files")

    @property
    def set_up(self) -> Mapping[Any, Any]:
        return self.problem._set_up

    def before(self, made: Callable[..., Value], *key: Any) -> Value | None:
        """What a `kept` function gave for the earlier problem."""
        return self.earlier.get((made, self.presolve), {}).get(key)

    @property
    def reformulated(self) -> Problem:
        """What is solved: the problem with its risk measure and limits written out in columns and rows."""
        return _reformulated(self)

    @property
    def layout(self) -> Layout:
        """The scaling and the symbolic analysis of the `reformulated` problem."""
        layout = _layout(self)
        return layout.unbordered if layout.wide and not self.summed else layout

    @property
    def neutral(self) -> "Prepared":
        """With the expectation as its objective, so that its costs are those that the risk measure judges."""
        return self if self.problem.risk_measure.neutral else self.derived(self.problem._neutral)

    def derived(self, problem: Problem) -> "Prepared":
        """Another problem, on the same resources."""
        return Prepared(problem, self.resources)

    def like(self, problem: Problem) -> "Prepared":
        """Another problem, which takes from this one's set-up what still applies."""
        return replace(self, problem=problem, earlier=self.set_up)

    def on(self, resources: Resources) -> "Prepared":
        return replace(self, resources=resources, earlier={})  # which need not travel to a worker

    def replicated(self, count: int) -> "Prepared":
        return replace(self, replications=count)

    def at(self, x: np.ndarray) -> "Prepared":
        """For work at one x. Its integer entries go into the limits, where no big-M distorts the scaling."""
        if not self.problem.integers:
            return replace(self, summed=False)
        fixed = _integers_fixed(self, np.where(self.reformulated.x_integer, x, 0.0).tobytes())
        return replace(self.derived(fixed), replications=self.replications, summed=False)

    @property
    def least_cost(self) -> float:
        """The size of cost below which tolerances are absolute, in the user's units."""
        form = self.layout.form
        return form.least_cost * abs(form.unit)

    def solver_error(self, size: Any, tol: Any) -> Any:
        """What a relative tolerance is worth in a cost of this size."""
        return tol * np.maximum(size, self.least_cost)

    def read_rule(self, rule: Rule | None) -> Rule:
        """The user's rule, or the default one."""
        check_rule(rule)
        if rule is not None and rule.adaptive:
            refuse_limits(self.problem, f"the rule {rule}", "Leave out the rule, or use Sobol")
            refuse_stages(self.problem, f"the rule {rule}")
        if isinstance(rule, Cells):
            refuse_integer_recourse(self.problem, f"the rule {rule}")
        return default_rule(self.problem.joint) if rule is None else rule

    def count(self, rule: Rule) -> int:
        """The number of nodes. On a cluster, the workers judge whether they fit, and not this machine."""
        if self.resources.client is not None and (total := rule._total(self.problem.joint)) <= _MOST_NODES:
            return total
        return rule.count(self.problem.joint)


@kept
def _reformulated(prepared: Prepared) -> Problem:
    return written_out(prepared.problem.reformulated())


@kept
def _layout(prepared: Prepared) -> Layout:
    earlier = prepared.before(_layout)
    scaling = earlier.form.scaling if earlier else None
    form = StandardForm(prepared.reformulated, presolve=prepared.presolve, earlier=scaling)
    return Layout(form, one_section=not prepared.presolve, earlier=earlier)


@kept
def _integers_fixed(prepared: Prepared, x: bytes) -> Problem:
    return with_integers_at(prepared.reformulated, np.frombuffer(x))
