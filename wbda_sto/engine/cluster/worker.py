"""The worker's end of a link. All that it holds for a client lasts only as long as the connection."""

import asyncio
import contextlib
import pickle
import traceback
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import cloudpickle

from wbda_sto.engine.cluster import identity
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.runtime.machine import resident_memory

IDENTITY = identity.IDENTITY  # read by each client as it connects


class Host:
    """What a worker keeps for one link."""

    def __init__(self, worker: Any) -> None:
        self.address, self.threads = worker.address, worker.state.nthreads
        self.memory = worker.memory_manager.memory_limit
        self.model: Any = None  # what the session's requests are about
        self.partitions: dict[int, Partition] = {}

    def clear(self) -> None:
        while self.partitions:
            self.partitions.popitem()[1].close()

    def close(self) -> None:
        self.model = None
        self.clear()

    def resources(self, asked: Resources, used: int = 0) -> Resources:
        """The user's limits, less the bytes `used`, and within the worker's own."""
        limits = [] if asked.memory_limit is None else [asked.memory_limit - used]
        if self.memory:  # a nanny kills a worker that comes near its limit
            limits.append(0.75 * (self.memory - resident_memory()))
        return Resources(
            threads=asked.threads or self.threads, memory_limit=max(1, min(limits)) if limits else None
        )

    def answer(self, request: bytes) -> bytes:
        """Call function(self, *args), and pickle (value, None) or (None, error)."""
        try:
            model, function, args = pickle.loads(request)
            if model:
                self.model = pickle.loads(model)
            return cloudpickle.dumps((function(self, *args), None))
        except BaseException as error:  # even SystemExit, which would take the worker with it
            frames = "".join(traceback.format_tb(error.__traceback__)).rstrip()
            note = f"On the worker {self.address}:\n{frames}"
            error.add_note(note)
            try:
                reply = cloudpickle.dumps((None, error))
                pickle.loads(reply)
            except Exception:
                reply = pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}\n{note}")))
            return reply


async def serve(worker: Any, comm: Any) -> None:
    """Answer requests in order, on a thread, so that the worker's event loop stays free."""
    loop, host, thread = asyncio.get_running_loop(), Host(worker), ThreadPoolExecutor(1, "wbda-sto-host")
    replies: asyncio.Queue[asyncio.Future[bytes]] = asyncio.Queue()

    async def reply() -> None:
        try:
            with contextlib.suppress(OSError):
                while True:
                    await comm.write(await (await replies.get()))
        finally:
            comm.abort()  # whatever went wrong, the client must not wait

    replying = asyncio.create_task(reply())
    try:
        with contextlib.suppress(OSError):
            await comm.write("ready")
            while True:
                replies.put_nowait(loop.run_in_executor(thread, host.answer, await comm.read()))
    finally:
        replying.cancel()
        while not replies.empty():
            replies.get_nowait().cancel()
        thread.submit(host.close)  # after the request in hand
        thread.shutdown(wait=False)
