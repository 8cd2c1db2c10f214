"""What a back end, threads or a cluster, offers to first-stage loops: a task goes out, and sums come back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Concatenate, ParamSpec, Protocol, Self, TypeVar

from distributions import ModelError
from distributions.inputs import positive_number, whole_number
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.runtime.extras import require


class Mergeable(Protocol):
    """What a task returns: something small, which two partitions can add up."""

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
        """Call a module-level function on every partition, and merge the results in the nodes' order."""

    def close(self) -> None: ...


def stateless(task: Task) -> Task:
    """Mark a task that starts afresh, and whose state no later task uses. A cluster need not replay it."""
    task.stateless = True  # type: ignore[attr-defined]
    return task


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where scenarios are worked on. `threads` and `memory_limit`, in bytes, hold for each worker."""

    threads: int | None = None
    memory_limit: float | None = None
    client: Any = None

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
