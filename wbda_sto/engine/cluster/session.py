"""The links to a cluster's workers, kept up to date, and the only place where the client waits."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Collection
from concurrent import futures
from typing import Any

import cloudpickle
import dask.config
from dask.utils import parse_timedelta
from distributed.comm import connect

from distributions import ModelError
from distributions.deadline import check_deadline
from wbda_sto.engine.cluster.activity import kept_awake
from wbda_sto.engine.cluster.link import Link
from wbda_sto.runtime.status import ScenariosLostError

ATTEMPTS = 4  # at one piece of work; a nanny would otherwise feed it fresh workers for ever
_POLL = 0.25  # seconds


class Session:
    """Has a thread and connections of its own, so that solves sharing a client do not meet.

    The `model` goes to each worker once, where it is `Host.model`.
    """

    def __init__(self, client: Any, model: Any) -> None:
        self._client, self._model = client, cloudpickle.dumps(model)
        self._timeout = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        self._links: dict[str, Link] = {}
        self._listed: futures.Future[None] = futures.Future()
        self._lost: str | None = None
        self._check()
        self._address = self._client.scheduler.address
        self._closed: futures.Future[None] = futures.Future()
        self._thread = threading.Thread(
            target=asyncio.run, args=(self._main(),), name="wbda-sto-links", daemon=True
        )
        self._thread.start()
        self._cleanup = contextlib.ExitStack()
        self._cleanup.enter_context(kept_awake(self._client))

    def close(self) -> None:
        """Hang up, which frees all that the workers hold for this session."""
        self._closed.set_result(None)
        self._cleanup.close()
        if threading.current_thread() is not self._thread:  # the garbage collector may call from any thread
            self._thread.join(self._timeout)

    def workers(self) -> list[Link]:
        """The workers that are ready. Waits a bounded time if there are none."""
        self.wait([self._listed])
        started = time.monotonic()
        while True:
            links = list(self._links.values())
            if not any(link.alive for link in links):
                # A worker may take as long as its imports do, for the scheduler vouches for it.
                self.wait([link.opened for link in links])
            for link in links:
                if isinstance(link.failure, ModelError):
                    raise link.failure
            if ready := [link for link in links if link.alive]:
                return ready
            if time.monotonic() - started > self._timeout:
                message = f"The cluster at {self._address} has had no workers for {self._timeout:g} s."
                failures = (
                    f" {link.address} failed with {link.failure!r}." for link in links if link.failure
                )
                raise ScenariosLostError(message + next(failures, ""))
            time.sleep(_POLL / 5)
            self._idle()

    def all_workers(self) -> list[Link]:
        """As `workers`, but also waits for those that are still being connected."""
        self.workers()
        self.wait([link.opened for link in self._links.values()])
        return self.workers()

    def wait(self, pending: Collection[futures.Future[Any]]) -> None:
        """Wait for replies. Each comes sooner or later, if only to say that its worker is lost."""
        self._check()
        while futures.wait(pending, _POLL).not_done:
            self._idle()

    def wait_for_one(self, pending: Collection[futures.Future[Any]]) -> None:
        """Wait for any reply, but only briefly, since new workers may have come."""
        if not futures.wait(pending, _POLL / 5, futures.FIRST_COMPLETED).done:
            self._idle()

    def _idle(self) -> None:
        self._check()
        check_deadline()

    def _check(self) -> None:
        if self._lost is not None:
            raise ScenariosLostError(f"The Dask scheduler at {self._address} was lost: {self._lost}.")
        if self._client.status != "running":
            raise ScenariosLostError("The Dask client was closed, or its scheduler was lost.")

    async def _main(self) -> None:
        watching = asyncio.create_task(self._watch())
        await asyncio.wrap_future(self._closed)
        watching.cancel()  # asyncio.run cancels the links

    async def _watch(self) -> None:
        """Follow the scheduler's list of workers. It drops those that hang, which a link cannot tell."""
        comm = None
        try:
            async with asyncio.timeout(self._timeout):
                comm = await connect(self._address, self._timeout, **self._client.connection_args)
            while True:
                async with asyncio.timeout(self._timeout):
                    await comm.write({"op": "ncores"})
                    self._update(await comm.read())
                await asyncio.sleep(_POLL)
        except Exception as error:
            silent = isinstance(error, TimeoutError)
            self._lost = f"no answer for {self._timeout:g} s" if silent else "the connection closed"
        finally:
            if comm is not None:
                comm.abort()

    def _update(self, threads: dict[str, int]) -> None:
        links = {}
        for address, link in self._links.items():
            if address not in threads:
                link.drop()
            # A worker that is still listed well after its link broke has restarted, or was only cut off.
            elif (
                link.lost_at is None
                or not link.opened.result()
                or time.monotonic() < link.lost_at + 4 * _POLL
            ):
                links[address] = link
        for address in threads.keys() - links.keys():
            links[address] = Link(self._client, address, threads[address], self._timeout, self._model)
        self._links = dict(sorted(links.items()))
        if not self._listed.done():
            self._listed.set_result(None)
