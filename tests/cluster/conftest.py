import contextlib
import os

import pytest

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="session")
def processes(tmp_path_factory):
    from benchmarks.cluster import Processes

    with contextlib.closing(Processes(tmp_path_factory.mktemp("cluster"))) as processes:
        yield processes


@pytest.fixture
def client(processes):
    """A client of a real scheduler with two worker processes. Any that a test killed are replaced."""
    from tests.cluster.tasks import eventually

    def complete():
        while len(processes.workers) < 2:
            processes.add_worker()
        return set(client.run(os.getpid, on_error="ignore").values()) == {
            each.pid for each in processes.workers
        }

    with distributed.Client(processes.address, set_as_default=False) as client:
        assert eventually(complete, 120)
        yield client


@pytest.fixture
def threaded():
    """Makes clusters inside this process, which are quick to start and so can be broken freely."""
    with contextlib.ExitStack() as stack:

        def make(workers):
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=False,
                protocol="tcp",
                host="127.0.0.1",
                dashboard_address=None,
                memory_limit=None,
            )
            stack.enter_context(cluster)
            return stack.enter_context(distributed.Client(cluster, set_as_default=False))

        yield make
