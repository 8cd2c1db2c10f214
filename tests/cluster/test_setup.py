"""Clusters that are set up against us: a scheduler that closes when idle, and workers with other code."""

import math
import time

import pytest

from tests.cluster import tasks
from wbda_sto import ModelError, Sobol, solve
from wbda_sto.builtin import farmer
from wbda_sto.engine.cluster import connect, worker
from wbda_sto.engine.cluster.identity import source_digest
from wbda_sto.engine.dispatch import parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources

RULE = Sobol(64, seed=0)


def outlast_an_idle_timeout(scheduler):
    """Set a timeout, and wait until the scheduler has checked it for three times as long, or has closed."""
    assert tasks.eventually(lambda: scheduler.idle_since is None)
    scheduler.idle_timeout, checks = 0.5, []
    check = scheduler.periodic_callbacks["idle-timeout"]
    check.callback = lambda: checks.append(scheduler.check_idle())
    assert tasks.eventually(lambda: len(checks) * check.callback_time > 1500 or has_closed(scheduler))
    scheduler.idle_timeout = None


def has_closed(scheduler):
    return scheduler.status.name != "running"


def test_a_scheduler_is_idle_only_after_the_solve(threaded):
    client = threaded(1)
    scheduler = client.cluster.scheduler

    def linger(entry):
        if entry.iteration == 1:
            outlast_an_idle_timeout(scheduler)

    assert solve(farmer(), RULE, client=client, callback=linger).status == "optimal"
    # While it is held, the clock starts again before each of its checks.
    assert tasks.eventually(lambda: time.time() - (scheduler.idle_since or math.inf) > 0.5)


def test_jobs_keep_a_scheduler_awake(threaded):
    client = threaded(1)
    squares = parallel_map(tasks.square, Prepared(farmer(), Resources(client=client)), [(2,), (3,)])
    assert next(squares) == 4
    outlast_an_idle_timeout(client.cluster.scheduler)
    assert list(squares) == [9]


def test_the_command_keeps_it_awake_between_solves(threaded):
    scheduler = threaded(0).cluster.scheduler
    with connect(scheduler.address):
        outlast_an_idle_timeout(scheduler)
        assert not has_closed(scheduler)


def test_a_worker_with_other_code_is_refused(threaded, monkeypatch):
    client = threaded(1)
    monkeypatch.setattr(worker, "IDENTITY", worker.IDENTITY[:-12] + "0123456789ab")
    with pytest.raises(ModelError, match=r"source code 0123456789ab, and the client has version"):
        solve(farmer(), RULE, client=client)


@pytest.mark.parametrize(
    ("files", "same"),
    [
        ({"inner/a.py": b"x = 1\r\n"}, True),
        ({"inner/a.py": b"x = 1\n", ".ipynb_checkpoints/a.py": b"", "inner/a.pyc": b""}, True),
        ({"inner/a.py": b"x = 2\n"}, False),
        ({"inner/b.py": b"x = 1\n"}, False),
        ({"inner/a.py": b"x = 1\n", "b.py": b""}, False),
    ],
)
def test_the_digest_follows_the_code_alone(tmp_path, files, same):
    for copy, contents in {"client": {"inner/a.py": b"x = 1\n"}, "worker": files}.items():
        for name, content in contents.items():
            (tmp_path / copy / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / copy / name).write_bytes(content)
    assert (source_digest(tmp_path / "client") == source_digest(tmp_path / "worker")) == same
