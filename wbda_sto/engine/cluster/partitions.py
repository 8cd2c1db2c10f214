"""The nodes of a rule, divided among the workers.

A scenario's state follows from its node and the tasks run so far, whichever partition it is in. So the client
keeps a log of the tasks, and the nodes of a lost worker are rebuilt on the others by replaying it.
"""

import functools
import itertools
import math
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np

from distributions import ModelError
from wbda_sto.engine.cluster.link import Link, Reply, unpack
from wbda_sto.engine.cluster.session import ATTEMPTS, Session
from wbda_sto.engine.cluster.worker import Host
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.engine.scenarios.memory import fewest_lanes
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.engine.scenarios.threads import single_threaded_blas
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import ScenariosLostError

_ROUND_TRIP, _SENDING = 2e7, 300  # multiply-adds that take as long: 2 ms, and one entry of the Hessian


@dataclass(frozen=True)
class _Piece:
    """What one worker holds. Whole blocks of nodes, so that a scenario keeps its neighbouring lanes."""

    link: Link
    number: int  # by which the worker knows it
    blocks: range


def divide(gaps: Sequence[range], threads: Sequence[int], held: Sequence[int]) -> Iterator[tuple[int, range]]:
    """Deal out the blocks in `gaps` as (worker, blocks), so as to level the blocks held for each thread."""
    missing = sum(map(len, gaps))
    due = (missing + sum(held)) * np.array(threads) / sum(threads)
    room = np.cumsum(np.maximum(0, due - held))
    quotas = np.diff(np.rint(room / room[-1] * missing).astype(int), prepend=0).tolist()
    worker = 0
    for gap in gaps:
        while gap:
            while not quotas[worker]:
                worker += 1
            part, gap = gap[: quotas[worker]], gap[quotas[worker] :]
            quotas[worker] -= len(part)
            yield worker, part


class ClusterScenarios:
    """The `Scenarios` protocol on a cluster. The partitions are built by the first task."""

    def __init__(self, layout: Layout, rule: Rule, count: int, resources: Resources) -> None:
        self.layout, self.count, self._lanes = layout, count, fewest_lanes(layout)
        self._pieces: list[_Piece] = []
        self._numbers = itertools.count()
        self._log: list[bytes] = []
        self._failed: set[int] = set()  # places in the log of tasks that raised, and may do so again
        self._session = Session(resources.client, (layout, rule, resources.local()))

    @property
    def overhead(self) -> float:
        """All workers stand idle meanwhile."""
        pieces = max(1, len(self._pieces))
        return pieces * (_ROUND_TRIP + pieces * _SENDING * len(self.layout.summed.row))

    def run(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        message = cloudpickle.dumps((task, args, kwargs))
        replies: dict[_Piece, Reply] = {}
        for _ in range(ATTEMPTS):
            self._cover()
            for piece in self._pieces:
                if piece not in replies:
                    replies[piece] = piece.link.call(_run, piece.number, message)
            self._session.wait(replies.values())
            if all(replies[piece].result() is not None for piece in self._pieces):
                break
        else:
            raise ScenariosLostError(
                f"Workers were lost {ATTEMPTS} times in one pass; see their logs, and check their memory."
            )
        if logged := not getattr(task, "stateless", False):
            self._log.append(message)
        try:
            return functools.reduce(
                lambda a, b: a.merge(b), (unpack(replies[piece]) for piece in self._pieces)
            )
        except Exception:
            if logged:
                self._failed.add(len(self._log) - 1)
            raise

    def close(self) -> None:
        self._session.close()

    def _gaps(self) -> list[range]:
        """The blocks that no worker holds."""
        starts = [0, *(piece.blocks.stop for piece in self._pieces)]
        stops = [*(piece.blocks.start for piece in self._pieces), math.ceil(self.count / self._lanes)]
        return [gap for gap in map(range, starts, stops) if gap]

    def _cover(self) -> None:
        """Give every node a worker."""
        self._pieces = [piece for piece in self._pieces if piece.link.alive]
        if not self._gaps():
            return
        try:
            self._place()
        except ModelError as error:
            if self._pieces:  # their stored factors fill the memory, so all must make room
                self._pieces = []
                self._session.wait([link.call(Host.clear) for link in self._session.workers()])
                self._cover()
            elif self._log:
                raise ScenariosLostError(
                    f"A worker was lost, and the rest cannot take over: {error}."
                ) from error
            else:
                raise

    def _place(self) -> None:
        links = self._session.all_workers()
        self._pieces = [piece for piece in self._pieces if piece.link in links]
        held = [sum(len(piece.blocks) for piece in self._pieces if piece.link is link) for link in links]
        shares = divide(self._gaps(), [link.threads for link in links], held)
        new = [_Piece(links[worker], next(self._numbers), blocks) for worker, blocks in shares]
        self._finish([self._build(piece) for piece in new])
        self._finish(
            [
                piece.link.call(_replay, piece.number, message, place in self._failed)
                for place, message in enumerate(self._log)
                for piece in new
            ]
        )
        self._pieces = sorted(self._pieces + new, key=lambda piece: piece.blocks.start)

    def _build(self, piece: _Piece) -> Reply:
        start, stop = piece.blocks.start * self._lanes, min(piece.blocks.stop * self._lanes, self.count)
        return piece.link.call(_build, piece.number, start, stop)

    def _finish(self, replies: list[Reply]) -> None:
        """Raise the first error. A worker lost here is noticed by the task that follows."""
        for reply in replies:
            self._session.wait([reply])
            if reply.result() is not None:
                unpack(reply)


# What follows runs on the workers.


def _build(host: Host, number: int, start: int, stop: int) -> None:
    layout, rule, asked = host.model
    used = sum(array.nbytes for held in host.partitions.values() for array in (*held.blocks, *held.factors))
    limits = host.resources(asked, used)
    with single_threaded_blas():
        host.partitions[number] = Partition(
            layout, rule, start, stop, threads=limits.threads, memory_limit=limits.memory_limit
        )


def _run(host: Host, number: int, message: bytes) -> Any:
    task, args, kwargs = pickle.loads(message)
    with single_threaded_blas(), np.errstate(all="ignore"):
        return task(host.partitions[number], *args, **kwargs)


def _replay(host: Host, number: int, message: bytes, may_fail: bool) -> None:
    try:
        _run(host, number, message)
    except Exception:
        if not may_fail:
            raise
