"""Workers, schedulers and clients that go away, and input that is wrong."""

import _thread
import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
from types import SimpleNamespace

import dask
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from benchmarks import planning
from benchmarks.cluster import Processes
from distributions.deadline import OutOfTimeError, deadline
from tests.cluster import tasks
from tests.methods.test_inner_iterations import at_any_size
from tests.oracle import solve_extensive
from wbda_sto import Exact, Gauss, ModelError, Nodes, Problem, Random, Sobol, solve
from wbda_sto.builtin import capacity, farmer
from wbda_sto.engine.cluster import connect
from wbda_sto.engine.dispatch import open_scenarios, parallel_map
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.runtime.status import ScenariosLostError

RULE = Sobol(256, seed=0)


def at_iteration(number, action):
    return lambda entry: action() if entry.iteration == number else None


def impatient():
    return dask.config.set({"distributed.comm.timeouts.connect": "2s"})


def stop_worker(client, name):
    client.sync(client.cluster.workers[name].close)


def assert_stopped_at(result, iteration, problem):
    assert result.status == "interrupted"
    assert "last iterate" in result.message
    assert result.iterations == iteration
    assert result.x == approx(solve(problem, RULE, max_iterations=iteration).x, rel=1e-6)


def test_a_worker_is_killed_in_mid_solve(client, processes):
    problem, victim = farmer(), processes.workers[0]
    result = solve(problem, RULE, client=client, callback=at_iteration(4, victim.kill))
    assert victim.wait(10) != 0
    assert result.status == "optimal"
    assert result.objective == approx(solve_extensive(problem, RULE).objective, rel=1e-6)
    undisturbed = [entry.objective for entry in solve(problem, RULE).history]
    assert [entry.objective for entry in result.history] == approx(undisturbed, rel=1e-7)


def test_inner_iterations_are_replayed(client, processes, monkeypatch):
    at_any_size(monkeypatch)
    problem = planning.build("peak:24:301").problem()
    result = solve(problem, client=client, callback=at_iteration(9, processes.workers[0].kill))
    undisturbed = [entry.objective for entry in solve(problem).history]
    assert [entry.objective for entry in result.history] == approx(undisturbed, rel=1e-7)


def test_a_job_whose_worker_dies_runs_again(client, tmp_path):
    jobs = [(i, tmp_path / "died") for i in range(8)]
    assert list(parallel_map(tasks.die_once, Prepared(farmer(), Resources(client=client)), jobs)) == list(
        range(8)
    )
    assert (tmp_path / "died").exists()


def test_the_scheduler_is_killed_in_mid_solve(tmp_path):
    with contextlib.closing(Processes(tmp_path)) as processes:
        processes.add_worker()
        with connect(processes.address, timeout=5) as client:
            client.wait_for_workers(1, timeout=120)

            def kill():
                processes.scheduler.kill()
                assert tasks.eventually(lambda: client.status != "running")

            result = solve(farmer(), RULE, client=client, callback=at_iteration(3, kill))
    assert_stopped_at(result, 3, farmer())
    assert "scheduler" in result.message


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_scheduler_that_hangs_ends_the_wait(client, processes):
    with impatient(), open_scenarios(Prepared(farmer(), Resources(client=client)), RULE) as scenarios:
        scenarios.run(tasks.spans)
        processes.scheduler.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(ScenariosLostError, match="no answer for 2 s"):
                for _ in range(200):
                    scenarios.run(tasks.pause, 0.1)
        finally:
            processes.scheduler.send_signal(signal.SIGCONT)


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
def test_a_worker_that_hangs_is_replaced_once_the_scheduler_drops_it(client, processes):
    victim = processes.workers[0]
    (address,) = (address for address, pid in client.run(os.getpid).items() if pid == victim.pid)

    def hang():
        victim.send_signal(signal.SIGSTOP)
        # What the scheduler does when worker-ttl has passed.
        client.sync(client.scheduler.unregister, address=address, stimulus_id="test")

    try:
        result = solve(farmer(), RULE, client=client, callback=at_iteration(2, hang))
    finally:
        victim.kill()
        victim.wait()
    assert result.objective == approx(solve(farmer(), RULE).objective, rel=1e-7)


def test_lost_nodes_are_divided_and_replayed_in_order(threaded):
    client = threaded(3)
    with open_scenarios(Prepared(farmer(), Resources(client=client)), Sobol(96, seed=0)) as scenarios:
        nodes = scenarios.run(tasks.nodes)
        scenarios.run(tasks.grow, 1)
        with pytest.raises(ValueError, match="after the change"):
            scenarios.run(tasks.grow, 2, fail=True)
        stop_worker(client, 0)
        assert scenarios.run(tasks.grow, 3).items == [123] * 96
        assert sorted(stop - start for start, stop in scenarios.run(tasks.spans).items) == [16, 16, 32, 32]
        stop_worker(client, 1)
        assert scenarios.run(tasks.grow, 4).items == [1234] * 96
        assert scenarios.run(tasks.nodes) == nodes


def test_the_only_worker_is_cut_off_and_reached_again(threaded):
    client = threaded(1)
    cut = at_iteration(2, tasks.hang_up)
    result = solve(farmer(), RULE, method="long-step", client=client, callback=cut)
    assert result.status == "optimal"
    assert result.objective == approx(solve(farmer(), RULE).objective, rel=1e-6)


def test_work_that_loses_every_worker_is_given_up(threaded, monkeypatch):
    monkeypatch.setattr("wbda_sto.engine.cluster.session._POLL", 0.02)
    resources = Resources(client=threaded(1))
    with pytest.raises(ScenariosLostError, match="4 times on one job"):
        list(parallel_map(tasks.hang_up, Prepared(farmer(), resources), [()]))
    with (
        open_scenarios(Prepared(farmer(), resources), RULE) as scenarios,
        pytest.raises(ScenariosLostError, match="4 times in one pass"),
    ):
        scenarios.run(tasks.hang_up)


def test_no_workers_are_left(threaded):
    client = threaded(1)
    with impatient():
        result = solve(
            farmer(), RULE, client=client, callback=at_iteration(2, lambda: stop_worker(client, 0))
        )
    assert_stopped_at(result, 2, farmer())
    assert "no workers for 2 s" in result.message


def least_memory(problem, nodes):
    with pytest.raises(ModelError) as caught:
        solve(problem, Sobol(nodes, seed=0), memory_limit=1, threads=1)
    return 1e9 * float(str(caught.value).partition("at least ")[2].split()[0])


@pytest.mark.parametrize(("nodes_that_fit", "status"), [(512, "iteration_limit"), (256, "interrupted")])
def test_a_survivor_makes_room_or_says_that_it_cannot(threaded, nodes_that_fit, status):
    client, problem, rule = threaded(2), capacity(), Sobol(512, seed=0)
    options = {"memory_limit": 1.05 * least_memory(problem, nodes_that_fit), "max_iterations": 2}
    result = solve(
        problem, rule, client=client, callback=at_iteration(1, lambda: stop_worker(client, 0)), **options
    )
    assert result.status == status
    assert ("cannot take over" in result.message) == (status == "interrupted")
    assert result.objective == approx(
        solve(problem, rule, max_iterations=result.iterations).objective, rel=1e-6
    )


def test_a_rule_too_large_for_the_client_is_left_to_the_workers(threaded):
    resources, rule = Resources(client=threaded(1)), Sobol(2**30, seed=0)
    with pytest.raises(ModelError, match="this machine has"):
        rule.count(capacity().joint)
    assert Prepared(capacity(), resources).count(rule) == 2**30
    with (
        open_scenarios(Prepared(capacity(), resources), rule) as scenarios,
        pytest.raises(ModelError, match="scenarios need at least"),
    ):
        scenarios.run(tasks.spans)
    throws = [stats.randint(0, 6) for _ in range(40)]
    dice = Problem(c=[1], W=np.eye(40), T=np.ones((40, 1)), h=throws, p=np.ones(40))
    with pytest.raises(ModelError, match=r"1\.34e\+31 nodes"):
        Prepared(dice, resources).count(Exact())


def test_a_model_error_on_a_worker_arrives_as_itself(client):
    demand = Random(stats.uniform(0, 1)).map(lambda d: np.where(abs(d - 0.3) < 1e-6, np.nan, d))
    problem = Problem(c=[0], W=[[1, -1]], T=[[1]], h=[demand], p=[3, 1])
    rule = Nodes([0.5] * 20 + [0.3])
    with pytest.raises(ModelError) as here:
        solve(problem, rule)
    with pytest.raises(ModelError) as there:
        solve(problem, rule, client=client)
    assert str(there.value) == str(here.value)
    assert "On the worker" in there.value.__notes__[0]


def test_the_time_limit(client):
    assert solve(farmer(), RULE, client=client, time_limit=0).status == "time_limit"


def test_the_time_limit_ends_a_wait_for_workers(threaded):
    assert solve(farmer(), RULE, client=threaded(0), time_limit=0.3).status == "time_limit"


@pytest.mark.parametrize("rule", [Sobol(4096, seed=0), Gauss(16)], ids=str)
def test_a_client_with_little_memory(client, monkeypatch, rule):
    expected = solve(farmer(), rule).objective
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=10**5, available=10**5))
    with pytest.raises(ModelError, match="this machine has"):
        solve(farmer(), rule)
    assert solve(farmer(), rule, client=client).objective == approx(expected, rel=1e-7)


def test_a_wait_can_be_ended(threaded):
    with (
        open_scenarios(Prepared(farmer(), Resources(client=threaded(0))), RULE) as scenarios,
        deadline(0),
        pytest.raises(OutOfTimeError),
    ):
        scenarios.run(tasks.spans)


def test_ctrl_c_in_a_wait_gives_the_last_iterate(threaded):
    client = threaded(1)

    def stall():
        stop_worker(client, 0)
        threading.Timer(0.3, _thread.interrupt_main).start()

    result = solve(farmer(), RULE, client=client, callback=at_iteration(2, stall))
    assert (result.status, result.iterations) == ("interrupted", 2)
    assert result.message.startswith("Interrupted")


def test_workers_are_freed_after_a_solve_and_when_the_client_dies(client):
    solve(farmer(), RULE, client=client)
    assert tasks.eventually(lambda: not any(client.run(tasks.held).values()))
    script = (
        "import sys; from distributed import Client; from wbda_sto import solve; "
        "from wbda_sto.builtin import farmer; "
        "solve(farmer(), client=Client(sys.argv[1]), callback=lambda _: input('solving\\n'))"
    )
    command = [sys.executable, "-c", script, client.scheduler.address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as user:
        try:
            assert user.stdout.readline() == "solving\n"
            assert all(client.run(tasks.held).values())
        finally:
            user.kill()
    assert tasks.eventually(lambda: not any(client.run(tasks.held).values()))


def test_a_worker_without_the_package_is_named(threaded, monkeypatch):
    client = threaded(1)
    solve(farmer(), RULE, client=client, max_iterations=0)
    monkeypatch.setitem(sys.modules, "wbda_sto.engine.cluster.worker", None)
    with pytest.raises(ModelError, match=r"the worker tcp://127\.0\.0\.1:\d+ cannot run wbda-sto"):
        solve(farmer(), RULE, client=client)


def test_what_is_no_client_is_refused():
    with pytest.raises(ModelError, match=r"must be a dask\.distributed\.Client"):
        solve(farmer(), client="a name")


def test_a_closed_client(threaded):
    client = threaded(1)
    client.close()
    result = solve(farmer(), RULE, client=client)
    assert result.status == "interrupted"
    assert "client was closed" in result.message


def test_connect(client):
    with connect(client.scheduler.address) as own:
        assert solve(farmer(), RULE, client=own).status == "optimal"
    assert own.status == "closed"
    with pytest.raises(ModelError, match="a Worker does"), connect(next(iter(client.nthreads()))):
        pass


@pytest.mark.parametrize("listens", [False, True])
def test_connect_to_a_port_that_refuses_or_is_silent(listens):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        with pytest.raises(ModelError, match="no Dask scheduler answers"), connect(address, timeout=0.4):
            pass


@pytest.mark.parametrize("address", ["", "tcp://", "127.0.0.1:port"])
def test_connect_to_what_is_no_address(address):
    with pytest.raises(ModelError, match="has no port"), connect(address):
        pass
