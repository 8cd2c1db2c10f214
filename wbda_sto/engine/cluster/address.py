"""A client for the scheduler that the user names."""

import asyncio
import contextlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distributions import ModelError
from wbda_sto.runtime.extras import require


@contextlib.contextmanager
def connect(address: str, *, timeout: float = 10.0) -> Iterator[Any]:
    """A Dask client of the scheduler at `address`, which has `timeout` seconds to answer."""
    distributed = require("distributed", "dask")
    from wbda_sto.engine.cluster.activity import kept_awake  # needs the extra

    try:
        # A Client would wait for ever on a silent port, and start a cluster of its own on an empty address.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(
                asyncio.run, asyncio.wait_for(_probe(distributed, address, timeout), timeout)
            ).result()
        client = distributed.Client(address, timeout=timeout, set_as_default=False)
    except Exception as error:
        cause = str(error.__cause__ or error) or f"no reply in {timeout:g} s"
        raise ModelError(
            f"no Dask scheduler answers at {address!r} ({cause}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from error
    try:
        with kept_awake(client):
            yield client
    finally:
        with contextlib.suppress(OSError):  # a scheduler that hangs must not cost the user the last iterate
            client.close(timeout=timeout)


async def _probe(distributed: Any, address: str, timeout: float) -> None:
    if not distributed.comm.parse_address(address)[1].rpartition(":")[2].isdigit():
        raise ValueError("the address has no port")
    security = distributed.Security().get_connection_args("client")
    # Half the time, so that a refusal is reported as such and not as silence.
    comm = await distributed.comm.connect(address, timeout=timeout / 2, **security)
    try:
        await comm.write({"op": "identity"})
        if (kind := (await comm.read())["type"]) != "Scheduler":
            raise ValueError(f"a {kind} does")
    finally:
        comm.abort()
