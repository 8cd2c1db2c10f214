"""A cluster gives the answers of one machine."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from distributed import Client, Scheduler, SpecCluster, Worker
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import wbda_sto
from benchmarks import planning
from benchmarks.cluster import counted_traffic, traffic
from tests.cluster import tasks
from tests.oracle import solve_extensive
from wbda_sto import Gauss, LatinHypercube, MonteCarlo, Nodes, Problem, Random, Sobol, SparseGrid, solve
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.engine.cluster.partitions import divide
from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources

RULE = Sobol(256, seed=0)


@pytest.mark.parametrize(
    "rule", [RULE, MonteCarlo(101, seed=1), LatinHypercube(50, seed=2), Gauss(3), SparseGrid(3)], ids=str
)
def test_every_rule_gives_the_optimum_of_highs(client, rule):
    problem = farmer()
    result, reference = solve(problem, rule, client=client), solve_extensive(problem, rule)
    assert result.status == "optimal"
    assert result.objective == approx(reference.objective, rel=1e-6)
    assert result.recourse_duals == approx(solve(problem, rule).recourse_duals, rel=1e-6)


def test_given_nodes_and_a_lambda_travel_to_more_workers_than_nodes(client):
    demand = Random(stats.uniform(0, 1))
    problem = Problem(c=[0], W=[[1, -1]], T=[[1]], h=[demand.map(lambda d: 2 * d)], p=[3, 1])
    result = solve(problem, Nodes({demand: [0.1, 0.2, 0.4]}), client=client)
    assert result.x == approx([0.8], abs=1e-5)
    assert result.objective == approx((0.6 + 0.4) / 3, abs=1e-6)


def test_ssn(client, smps):
    problem, rule = wbda_sto.read_smps(smps / "ssn"), Sobol(64, seed=0)
    assert solve(problem, rule, client=client).objective == approx(solve(problem, rule).objective, rel=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "long-step"},
        {"method": "long-step", "barrier": "standard"},
        {"method": "short-step", "k_tilde": 1, "tol": 0.1},
    ],
    ids=str,
)
def test_the_methods_of_the_paper(client, options):
    problem, rule = newsvendor(), Sobol(32, seed=0)
    there, here = (solve(problem, rule, client=where, **options) for where in (client, None))
    assert there.status == here.status == "optimal"
    assert there.objective == approx(here.objective, rel=1e-6)


def test_barrier_recourse(client):
    there, here = (
        wbda_sto.barrier_recourse(farmer(), [100, 100, 250], 10.0, RULE, client=where)
        for where in (client, None)
    )
    assert there.value == approx(here.value, rel=1e-9)
    assert there.hessian == approx(here.hessian, rel=1e-6)


def test_infeasibility_names_the_same_node(client):
    problem = Problem(c=[1], x_bounds=(0, 1), W=[[1]], T=[[1]], h=[stats.norm(2, 1)], p=[1])
    there, here = (solve(problem, RULE, client=where) for where in (client, None))
    assert there.status == "infeasible"
    assert there.message == here.message


def test_each_worker_makes_its_own_nodes_and_results_merge_in_order(client):
    problem = farmer()
    with (
        open_scenarios(Prepared(problem, Resources(client=client)), RULE) as there,
        open_scenarios(Prepared(problem), RULE) as here,
    ):
        assert there.run(tasks.spans).items == [(0, 128), (128, 256)]
        assert there.run(tasks.nodes) == here.run(tasks.nodes)


def test_two_solves_share_a_client(client):
    cases = [(farmer(), RULE), (newsvendor(), Sobol(512, seed=3))]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda case: solve(*case, client=client).objective, cases))
    assert together == approx([solve(*case).objective for case in cases], rel=1e-7)


def test_the_scheduler_relays_for_a_client_that_may_not_reach_the_workers(client):
    with (
        Client(client.scheduler.address, direct_to_workers=False, set_as_default=False) as outside,
        counted_traffic(client) as direct,
    ):
        result = solve(farmer(), RULE, client=outside)
    assert direct == [0, 0]
    assert result.objective == approx(solve(farmer(), RULE).objective, rel=1e-7)
    assert tasks.eventually(lambda: not any(client.run(tasks.held).values()))


def test_a_cluster_without_sockets(monkeypatch):
    """The kind that Client(processes=False) makes."""
    monkeypatch.setattr("distributed.comm.inproc.get_ip", lambda: "127.0.0.1")
    options = {"protocol": "inproc", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    workers = {name: {"cls": Worker, "options": options | {"nthreads": 2}} for name in "ab"}
    with (
        SpecCluster(workers, {"cls": Scheduler, "options": options}) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        result = solve(farmer(), RULE, client=client)
    assert result.objective == approx(solve(farmer(), RULE).objective, rel=1e-7)


@pytest.mark.filterwarnings("ignore::wbda_sto.ModelWarning")
def test_traffic_does_not_grow_with_the_scenarios(client):
    few, many = (traffic(farmer(), nodes, client) for nodes in (1_000, 10_000))
    assert few[1:] == many[1:]
    assert all(100 < size < 4_000 for size in many[1:])
    assert many[0] == approx(few[0], abs=50)


def test_nothing_listens_beyond_the_loopback(client, processes):
    for process in [processes.scheduler, *processes.workers]:
        sockets = psutil.Process(process.pid).net_connections()
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


@given(
    st.lists(st.integers(1, 50), min_size=1, max_size=4),
    st.lists(st.tuples(st.integers(1, 8), st.integers(0, 60)), min_size=1, max_size=9),
)
def test_blocks_are_dealt_once_each_and_to_no_worker_beyond_its_due(lengths, workers):
    gaps = [range(100 * i, 100 * i + length) for i, length in enumerate(lengths)]
    threads, held = np.array(workers).T
    dealt = list(divide(gaps, threads.tolist(), held.tolist()))
    assert [block for _, part in dealt for block in part] == [block for gap in gaps for block in gap]
    load = held + np.bincount([worker for worker, part in dealt for _ in part], minlength=len(held))
    assert (load <= np.maximum(held, load.sum() * threads / threads.sum()) + 1).all()


@pytest.mark.parametrize("case", ["products:1500:24", "peak:100:24", "portfolio:40:64"])
def test_planning_models(client, case):
    problem = planning.build(case).problem()
    result, expected = solve(problem, client=client), solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective, rel=1e-6))
    assert result.recourse_duals == pytest.approx(expected.recourse_duals, abs=1e-3)


def test_a_sweep_has_the_rows_and_the_zeros_of_one_machine(client):
    def make(weight):
        return farmer().with_data(c={"corn": 900}).with_cvar(weight=weight, level=0.75)

    there, here = (wbda_sto.sweep(make, [0, 0.4, 0.5], RULE, client=each) for each in (client, None))
    assert there.cvar == approx(here.cvar, rel=1e-6)
    assert there.to_pandas()["corn"].tolist() == [0, 0, 0]
