"""Tells a scheduler that it is in use. Its idle timeout counts only tasks, and we send none."""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import Any

import cloudpickle
from distributed.comm import connect


@contextlib.contextmanager
def kept_awake(client: Any) -> Iterator[None]:
    """The scheduler does not count as idle until this ends, or this process does."""
    if client.status != "running":  # the work itself reports that
        yield
        return
    holding = asyncio.run_coroutine_threadsafe(_hold(client), client.loop.asyncio_loop)
    try:
        yield
    finally:
        holding.cancel()


async def _hold(client: Any) -> None:
    """Keep a connection open. The scheduler watches it, so a client that is busy need send nothing."""
    with contextlib.suppress(OSError):
        comm = await connect(client.scheduler.address, **client.connection_args)
        try:
            await comm.write({"op": "run_function", "function": _installer()})
            if (await comm.read())["status"] == "OK":
                await comm.write({"op": "wbda_sto_hold", "reply": False})
                await comm.read()
        finally:
            comm.abort()


def _installer() -> bytes:
    """A nested function is pickled whole, and so runs on a scheduler that lacks wbda-sto."""

    def install_hold(dask_scheduler: Any) -> None:
        async def hold(comm: Any) -> None:
            hung_up = asyncio.gather(comm.read(), return_exceptions=True)
            while not hung_up.done():
                dask_scheduler.idle_since = None
                await asyncio.wait([hung_up], timeout=0.1)

        dask_scheduler.handlers["wbda_sto_hold"] = hold

    return cloudpickle.dumps(install_hold)
