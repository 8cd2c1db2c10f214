"""Sends work to where it is done: this machine's threads, or a cluster."""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Arguments, Resources, Scenarios
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.engine.side_by_side import map_on_threads, suits_threads
from wbda_sto.rules import Rule
from wbda_sto.runtime.limits import checkpoint, watching

Value = TypeVar("Value")


def awake(resources: Resources) -> contextlib.AbstractContextManager[Any]:
    """Work on this machine must not look like idleness to a cluster."""
    if resources.client is None:
        return contextlib.nullcontext()
    from wbda_sto.engine.cluster.activity import kept_awake

    return kept_awake(resources.client)


def keeps_cluster_awake(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """For an entry point with a `client`."""

    @functools.wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        with awake(Resources(client=kwargs.get("client"))):
            return function(*args, **kwargs)

    return wrapped


@contextlib.contextmanager
def open_scenarios(prepared: Prepared, rule: Rule) -> Iterator[Scenarios]:
    """Generate the nodes where they will be worked on, and release them afterwards."""
    resources = prepared.resources
    count = prepared.count(rule)  # first, for a grid is then shipped with the problem
    with single_threaded_blas(), watching(memory_limit=resources.memory_limit):
        layout = prepared.layout
        checkpoint("drawing the nodes")
        scenarios: Scenarios
        if resources.client is None:
            scenarios = Partition(
                layout, rule, 0, count, threads=resources.threads, memory_limit=resources.memory_limit
            )
        else:
            from wbda_sto.engine.cluster.partitions import ClusterScenarios

            scenarios = ClusterScenarios(layout, rule, count, resources)
        with contextlib.closing(scenarios):
            yield scenarios


def parallel_map(
    function: Callable[..., Value],
    prepared: Prepared,
    jobs: Iterable[tuple[Any, ...]],
    effort: float = 0.0,
    *,
    searches: bool = False,
) -> Generator[Value, None, None]:
    """function(prepared, *job) for each job, in order. The jobs are independent, and keep no state.

    On a cluster each gets its worker's own resources, a few jobs are drawn ahead, and one may run twice.
    Here they run side by side if that suits their `effort`, the multiply-adds in a pass over a job's nodes.
    So do `searches` by an engine, which has one thread.
    """
    if prepared.resources.client is not None:
        from wbda_sto.engine.cluster.jobs import map_on_workers

        yield from map_on_workers(function, prepared, jobs)
    elif searches or suits_threads(prepared.resources, effort):
        yield from map_on_threads(function, prepared, jobs, searches)
    else:
        yield from (function(prepared, *job) for job in jobs)
