"""The client's end of a connection to one worker."""

import asyncio
import collections
import contextlib
import importlib
import pickle
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import cloudpickle
from distributed.comm import connect

from distributions import ModelError
from wbda_sto.engine.cluster.identity import IDENTITY

Reply = Future[bytes | None]  # None if the worker was lost

_DIRECT_SECONDS = 3.0
_relayed: weakref.WeakSet[Any] = weakref.WeakSet()  # clients that can reach their scheduler only


def unpack(reply: Reply) -> Any:
    """The value in a finished reply, or the error that the worker raised."""
    value, error = pickle.loads(reply.result() or b"")
    if error is not None:
        raise error
    return value


class Link:
    """Sends requests to a worker, which answers them in order. Made on the event loop that it runs on."""

    def __init__(self, client: Any, address: str, threads: int, timeout: float, model: bytes) -> None:
        self.client, self.address, self.threads, self.timeout = client, address, threads, timeout
        self.opened: Future[bool] = Future()
        self.lost_at: float | None = None
        self.failure: Exception | None = None
        self._unsent_model = model  # goes with the first request, and the worker keeps it
        self._loop = asyncio.get_running_loop()
        self._requests: asyncio.Queue[bytes] = asyncio.Queue()
        self._replies: collections.deque[Reply] = collections.deque()
        self._task = asyncio.create_task(self._talk())
        self._task.add_done_callback(self._end)

    @property
    def alive(self) -> bool:
        return self.opened.done() and self.lost_at is None

    def call(self, function: Callable[..., Any], *args: Any) -> Reply:
        """Have the worker call function(host, *args), a module-level function of plain arguments."""
        reply: Reply = Future()
        self._loop.call_soon_threadsafe(self._send, pickle.dumps((self._unsent_model, function, args)), reply)
        self._unsent_model = b""
        return reply

    def drop(self) -> None:
        self._task.cancel()

    def _send(self, request: bytes, reply: Reply) -> None:
        if self.lost_at is None:
            self._replies.append(reply)
            self._requests.put_nowait(request)
        else:
            reply.set_result(None)

    def _end(self, task: asyncio.Task[None]) -> None:
        self.failure = None if task.cancelled() else task.exception()  # type: ignore[assignment]
        self.lost_at = time.monotonic()
        if not self.opened.done():
            self.opened.set_result(False)
        while self._replies:
            self._replies.popleft().set_result(None)

    async def _talk(self) -> None:
        with contextlib.ExitStack() as cleanup:
            async with asyncio.timeout(self.timeout):
                comm = await self._reach(cleanup)
            await self._start_service(comm)
            self.opened.set_result(True)
            async with asyncio.TaskGroup() as group:
                group.create_task(self._write(comm))
                while True:
                    reply = await comm.read()
                    self._replies.popleft().set_result(reply)

    async def _write(self, comm: Any) -> None:
        while True:
            await comm.write(await self._requests.get())

    async def _reach(self, cleanup: contextlib.ExitStack) -> Any:
        """A connection to the worker: direct if possible, and otherwise relayed by the scheduler."""
        client = self.client
        if client.direct_to_workers is not False and client not in _relayed:
            with contextlib.suppress(OSError):
                comm = await connect(
                    self.address, min(_DIRECT_SECONDS, self.timeout / 2), **client.connection_args
                )
                cleanup.callback(comm.abort)
                return comm
        comm = await connect(client.scheduler.address, self.timeout, **client.connection_args)
        cleanup.callback(comm.abort)
        await comm.write({"op": "run_function", "function": _relay_installer()})
        if (answer := await comm.read())["status"] != "OK":
            raise OSError(f"the scheduler cannot relay: {answer['exception_text']}")
        await comm.write({"op": "wbda_sto_relay", "address": self.address, "reply": False})
        await comm.read()
        _relayed.add(client)
        return comm

    async def _start_service(self, comm: Any) -> None:
        await comm.write({"op": "run", "function": _service_installer()})
        if (answer := await comm.read())["status"] != "OK":
            raise ModelError(
                f"the worker {self.address} cannot run wbda-sto: {answer['exception_text']}. "
                "Install the client's versions of Python, Dask and wbda-sto on every worker, "
                "and restart whatever has run since before the last change"
            )
        await comm.write({"op": "wbda_sto", "reply": False})
        await comm.read()


# The installers are nested functions so that they are pickled whole, and run where wbda-sto is missing.


def _service_installer() -> bytes:
    wanted = IDENTITY

    async def start_wbda_sto(dask_worker: Any) -> None:
        module = await asyncio.to_thread(importlib.import_module, "wbda_sto.engine.cluster.worker")
        # Kernels check no bounds, so they must be the ones that the client's Layout was made for.
        if wanted != module.IDENTITY:
            raise ImportError(f"it has {module.IDENTITY}, and the client has {wanted}")

        async def serve(comm: Any) -> None:
            await module.serve(dask_worker, comm)

        dask_worker.handlers["wbda_sto"] = serve

    return cloudpickle.dumps(start_wbda_sto)


def _relay_installer() -> bytes:
    def start_relay(dask_scheduler: Any) -> None:
        async def forward(source: Any, target: Any) -> None:
            try:
                with contextlib.suppress(OSError):
                    while True:
                        await target.write(await source.read())
            finally:
                source.abort()
                target.abort()

        async def relay(comm: Any, address: str) -> None:
            try:
                if address in dask_scheduler.workers:
                    with contextlib.suppress(OSError):
                        worker = await connect(address, deserialize=False, **dask_scheduler.connection_args)
                        await comm.write("ready")
                        await asyncio.gather(forward(comm, worker), forward(worker, comm))
            finally:
                comm.abort()

        dask_scheduler.handlers["wbda_sto_relay"] = relay

    return cloudpickle.dumps(start_relay)
