"""Independent jobs on the workers: one at a time on each, with results in order."""

import collections
import contextlib
import itertools
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from distributions.deadline import deadline, time_left
from wbda_sto.engine.cluster.link import Link, Reply, unpack
from wbda_sto.engine.cluster.session import ATTEMPTS, Session
from wbda_sto.engine.cluster.worker import Host
from wbda_sto.engine.prepared import Prepared
from wbda_sto.runtime.status import ScenariosLostError

_AHEAD = 4  # jobs for each worker that may be begun before the oldest is handed over


@dataclass(eq=False)
class _Job:
    message: bytes
    link: Link | None = None
    reply: Reply = field(default_factory=Reply)
    attempts: int = 0

    @property
    def running(self) -> bool:
        return self.link is not None and not self.reply.done()

    @property
    def finished(self) -> bool:
        return self.reply.done() and self.reply.result() is not None

    def start(self, link: Link) -> None:
        if self.attempts == ATTEMPTS:
            raise ScenariosLostError(
                f"Workers were lost {ATTEMPTS} times on one job; see their logs, and check their memory."
            )
        self.link, self.attempts = link, self.attempts + 1
        self.reply = link.call(_work, self.message, time_left())


def map_on_workers(
    function: Callable[..., Any], prepared: Prepared, jobs: Iterable[tuple[Any, ...]]
) -> Iterator[Any]:
    """The problem goes to each worker once, which then keeps its set-up from job to job."""
    resources = prepared.resources
    with contextlib.closing(Session(resources.client, prepared.on(resources.local()))) as session:
        coming = (_Job(cloudpickle.dumps((function, job))) for job in jobs)
        queue = collections.deque(itertools.islice(coming, 1))
        while queue:
            links = session.workers()
            running = [job for job in queue if job.running]
            busy = {job.link for job in running}
            free = [link for link in links if link not in busy]
            waiting = [job for job in queue if job not in running and not job.finished]
            room = min(len(free) - len(waiting), _AHEAD * len(links) - len(queue))
            queue.extend(drawn := list(itertools.islice(coming, max(0, room))))
            for link, job in zip(free, waiting + drawn, strict=False):
                job.start(link)
                running.append(job)
            if queue[0].finished:
                yield unpack(queue.popleft().reply)
                queue.extend(itertools.islice(coming, 0 if queue else 1))
            else:
                session.wait_for_one([job.reply for job in running])


def _work(host: Host, message: bytes, seconds: float) -> Any:
    """Runs on a worker, within the time that the client has left."""
    prepared, (function, job) = host.model, pickle.loads(message)
    with deadline(seconds):
        return function(prepared.on(host.resources(prepared.resources)), *job)
