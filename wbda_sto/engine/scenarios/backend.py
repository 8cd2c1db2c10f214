"""The seam between first-stage loops and scenarios: a task goes out, and its sums come back."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, Protocol, Self, TypeVar

import numpy as np

from distributions import ModelError
from distributions.inputs import positive_number, whole_number
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.standard.form import StandardForm
from wbda_sto.model import Problem
from wbda_sto.model.derived import with_integers_at
from wbda_sto.rules import Rule, default_rule
from wbda_sto.runtime.extras import require

_MOST_NODES = 10**12  # beyond any cluster


class Mergeable(Protocol):
    """What a task returns: something small, which two shares can add up."""

    def merge(self, other: Self) -> Self: ...


Summary = TypeVar("Summary", bound=Mergeable)
Arguments = ParamSpec("Arguments")
Task = TypeVar("Task", bound=Callable[..., Any])


class Scenarios(Protocol):
    """All nodes of a rule, on this machine or on a cluster."""

    layout: Layout
    count: int

    @property
    def overhead(self) -> float:
        """The time of sending out a pass and adding up its sums, as so much of `Layout.effort`."""

    def run(
        self,
        task: Callable[Concatenate[Partition, Arguments], Summary],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Summary:
        """Call a module-level function on every share, and merge the results in the order of the nodes."""

    def close(self) -> None: ...


def stateless(task: Task) -> Task:
    """Mark a task that starts afresh, and whose state no later task uses. A cluster need not replay it."""
    task.stateless = True  # type: ignore[attr-defined]
    return task


class ScenariosLostError(RuntimeError):
    """The machines that held the scenarios can no longer be reached."""


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where scenarios are worked on. `threads` and `memory_limit`, in bytes, hold for each worker.

    `on_wait` is called now and then while a cluster keeps the client waiting, and may raise to end the wait.
    """

    threads: int | None = None
    memory_limit: float | None = None
    client: Any = None
    on_wait: Callable[[], None] | None = None

    def __post_init__(self) -> None:
        if self.threads is not None:
            object.__setattr__(self, "threads", whole_number(self.threads, "threads", 1))
        if self.memory_limit is not None:
            positive_number(self.memory_limit, "memory_limit")
        if self.client is not None:
            if not isinstance(self.client, require("distributed", "dask").Client):
                raise ModelError(
                    f"client must be a dask.distributed.Client, not {self.client!r}; "
                    "Client(address) and Client(cluster) make one"
                )
            if self.client.status == "running" and self.client.asynchronous:
                raise ModelError(
                    "client is asynchronous, and a solve would block its loop; use a plain Client"
                )

    def local(self) -> "Resources":
        """The same limits, without the cluster."""
        return Resources(threads=self.threads, memory_limit=self.memory_limit)


def chosen_rule(problem: Problem, rule: Rule | None) -> Rule:
    """Check the two arguments that every entry point takes, and fill in the default rule."""
    if not isinstance(problem, Problem):
        raise ModelError(f"expected a Problem, but got {type(problem).__name__}; read_smps(path) reads files")
    if rule is None:
        return default_rule(problem.joint)
    if not isinstance(rule, Rule):
        raise ModelError(f"the rule must be an object such as Sobol(4096) or Exact(), not {rule!r}")
    return rule


def layout_of(problem: Problem, *, presolve: bool = True) -> Layout:
    """The scaling and symbolic analysis, shared by the repeated solves of a certificate or a comparison.

    Without `presolve` it is the problem as stated, in one section, as K̃ needs it.
    """
    return _layout_of(problem, presolve)


@functools.lru_cache(maxsize=4)
def _layout_of(problem: Problem, presolve: bool) -> Layout:
    return Layout(StandardForm(problem, presolve=presolve), whole=not presolve)


def layout_at(problem: Problem, x: np.ndarray) -> Layout:
    """For work at one x. Its integer entries go into the limits, so that no big-M distorts the scaling."""
    if not problem.integers:
        return layout_of(problem)
    return _layout_at(problem, np.where(problem.x_integer, x, 0.0).tobytes())


@functools.lru_cache(maxsize=2)
def _layout_at(problem: Problem, x: bytes) -> Layout:
    return Layout(StandardForm(with_integers_at(problem, np.frombuffer(x)), presolve=True), whole=False)


def count_nodes(problem: Problem, rule: Rule, resources: Resources) -> int:
    """The number of nodes. On a cluster, the workers judge whether they fit, and not this machine."""
    if resources.client is not None and (total := rule._total(problem.joint)) <= _MOST_NODES:
        return total
    return rule.count(problem.joint)
