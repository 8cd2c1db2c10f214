"""Independent jobs on this machine's threads. One job's Python code then runs during another's kernels."""

import contextlib
import contextvars
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.scenarios.threads import Team, single_threaded_blas
from wbda_sto.runtime.machine import available_threads

Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class SideBySideSettings:
    """Effort is the multiply-adds in a pass over a job's nodes."""

    least_effort: float = 1e6  # smaller jobs are nearly all Python, and would only contend for its lock
    most_effort: float = 3e8  # larger ones keep all threads busy, and take much memory and long to stop
    most_jobs: int = 4  # at once, since their Python code takes turns. Further threads go to their kernels
    wave: int = 32  # jobs whose results are held at a time
    searches: int = 6  # for each thread in a wave of those, which is short since the rest may not be wanted


SIDE_BY_SIDE = SideBySideSettings()


def suits_threads(resources: Resources, effort: float) -> bool:
    """A memory limit is checked for each job alone, so under one they take turns."""
    return (
        SIDE_BY_SIDE.least_effort <= effort <= SIDE_BY_SIDE.most_effort
        and resources.memory_limit is None
        and (resources.threads or available_threads()) > 1
    )


def map_on_threads(
    function: Callable[..., Value],
    prepared: Prepared,
    jobs: Iterable[tuple[Any, ...]],
    searches: bool = False,
) -> Iterator[Value]:
    """function(prepared, *job) for each job, in order. `searches` by an engine take one thread each."""
    coming, threads = iter(jobs), prepared.resources.threads or available_threads()
    size, most = (
        (SIDE_BY_SIDE.searches * threads, threads)
        if searches
        else (SIDE_BY_SIDE.wave, SIDE_BY_SIDE.most_jobs)
    )
    while wave := list(itertools.islice(coming, size)):
        yield from _run_wave(function, prepared, wave, most)


@single_threaded_blas()
def _run_wave(
    function: Callable[..., Value], prepared: Prepared, jobs: list[tuple[Any, ...]], most: int
) -> list[Value]:
    """After an error, Ctrl-C included, no further job begins."""
    threads = prepared.resources.threads or available_threads()
    workers = min(threads, len(jobs), most)
    own = prepared.on(replace(prepared.resources, threads=threads // workers))
    contexts = [contextvars.copy_context() for _ in range(workers)]  # they carry the time limit
    waiting, found = list(enumerate(jobs))[::-1], {}

    def work(worker: int) -> None:
        try:
            while True:
                try:
                    number, job = waiting.pop()
                except IndexError:
                    return
                found[number] = contexts[worker].run(function, own, *job)
        finally:
            waiting.clear()

    with contextlib.closing(Team(workers)) as team:
        team.run(work)
    return [found[number] for number in range(len(jobs))]
