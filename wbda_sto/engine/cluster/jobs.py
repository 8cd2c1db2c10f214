"""Independent jobs on the workers: one at a time on each, with results in order."""

import collections
import io
import itertools
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from wbda_sto.engine.cluster.link import Link, Reply, unpack
from wbda_sto.engine.cluster.session import ATTEMPTS, Session
from wbda_sto.engine.cluster.worker import Host
from wbda_sto.engine.scenarios.backend import Resources, ScenariosLostError
from wbda_sto.model import Problem

_AHEAD = 4  # jobs for each worker that may be begun before the oldest is handed over


def _dumps(thing: Any, key_of: Callable[[Any], int | None]) -> bytes:
    """Pickle, with a key in place of each Problem that both ends have."""

    class Pickler(cloudpickle.Pickler):
        persistent_id = staticmethod(key_of)

    Pickler(file := io.BytesIO()).dump(thing)
    return file.getvalue()


def _loads(message: bytes, problems: dict[int, Problem]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: int) -> Problem:
            return problems[key]

    return Unpickler(io.BytesIO(message)).load()


@dataclass(eq=False)
class _Job:
    message: bytes
    problems: set[int]
    link: Link | None = None
    reply: Reply = field(default_factory=Reply)
    attempts: int = 0

    @property
    def running(self) -> bool:
        return self.link is not None and not self.reply.done()

    @property
    def finished(self) -> bool:
        return self.reply.done() and self.reply.result() is not None


class Jobs:
    """A Problem goes to each worker once, and stays one object there, so that `layout_of` caches it."""

    def __init__(self, resources: Resources) -> None:
        self._limits = resources.local()
        self._problems: dict[int, Problem] = {}
        self._shipped: dict[Link, set[int]] = collections.defaultdict(set)
        self._session = Session(resources)

    def map(self, function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        # A job is drawn only when a worker is free for it, since it may say how much time is left.
        coming = (self._pack(function, job) for job in jobs)
        queue = collections.deque(itertools.islice(coming, 1))
        while queue:
            links = self._session.workers()
            running = [job for job in queue if job.running]
            busy = {job.link for job in running}
            free = [link for link in links if link not in busy]
            waiting = [job for job in queue if job not in running and not job.finished]
            room = min(len(free) - len(waiting), _AHEAD * len(links) - len(queue))
            queue.extend(drawn := list(itertools.islice(coming, max(0, room))))
            for link, job in zip(free, waiting + drawn, strict=False):
                self._start(job, link)
                running.append(job)
            if queue[0].finished:
                yield _loads(unpack(queue.popleft().reply), self._problems)
                queue.extend(itertools.islice(coming, 0 if queue else 1))
            else:
                self._session.wait_for_one([job.reply for job in running])

    def close(self) -> None:
        self._session.close()

    def _pack(self, function: Callable[..., Any], job: tuple[Any, ...]) -> _Job:
        keys = set()

        def key_of(thing: Any) -> int | None:
            if not isinstance(thing, Problem):
                return None
            self._problems[id(thing)] = thing
            keys.add(id(thing))
            return id(thing)

        return _Job(_dumps((function, job), key_of), keys)

    def _start(self, job: _Job, link: Link) -> None:
        if job.attempts == ATTEMPTS:
            raise ScenariosLostError(
                f"Workers were lost {ATTEMPTS} times on one job; see their logs, and check their memory."
            )
        new = {key: self._problems[key] for key in job.problems - self._shipped[link]}
        self._shipped[link] |= job.problems
        job.link, job.attempts = link, job.attempts + 1
        job.reply = link.call(_work, job.message, cloudpickle.dumps(new), self._limits)


def _work(host: Host, message: bytes, new_problems: bytes, limits: Resources) -> bytes:
    """Runs on a worker."""
    host.kept.update(pickle.loads(new_problems))
    function, job = _loads(message, host.kept)
    keys = {id(problem): key for key, problem in host.kept.items()}
    return _dumps(function(*job, host.resources(limits)), lambda thing: keys.get(id(thing)))
