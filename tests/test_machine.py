"""The limits of a container or a job, on a mock host with 64 cores and 100 GiB free."""

import os
from types import SimpleNamespace

import psutil
import pytest

from wbda_sto import ModelError, Sobol, solve
from wbda_sto.builtin import farmer
from wbda_sto.runtime import machine
from wbda_sto.runtime.machine import available_memory, available_threads

GIB = 2**30
V1_NO_LIMIT = 9223372036854771712


@pytest.fixture(autouse=True)
def host(tmp_path, monkeypatch):
    """Writes the files that Linux would show. This process holds 1 GiB, in 3 GiB of addresses."""
    process = SimpleNamespace(
        memory_info=lambda: SimpleNamespace(rss=GIB, vms=3 * GIB),
        rlimit=lambda _: (psutil.RLIM_INFINITY,) * 2,
    )
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "Process", lambda: process)
    monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GIB, total=128 * GIB)
    )
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def write(membership, files, root="/"):
        place = str(tmp_path).replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
            f"30 22 0:26 {root} {place}/v2 rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
            f"31 22 0:27 {root} {place}/cpuset rw - cgroup cgroup rw,cpuset\n"
            f"32 22 0:28 {root} {place}/cpu\\040v1 rw - cgroup cgroup rw,cpu,cpuacct\n"
            f"33 22 0:29 {root} {place}/memory rw - cgroup cgroup rw,memory\n"
        )
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    machine._limiting_groups.cache_clear()
    yield write
    machine._limiting_groups.cache_clear()


def limits():
    return available_threads(), available_memory() / GIB


def test_a_system_without_cgroups():
    assert limits() == (64, 100)


def test_a_container_under_v2(host):
    files = {
        "v2/cpu.max": "150000 100000",
        "v2/memory.max": 8 * GIB,
        "v2/memory.high": "max",
        "v2/memory.current": 6 * GIB,
        "v2/memory.stat": f"anon {2 * GIB}\nshmem {GIB}\ninactive_file {2 * GIB}\nactive_file {GIB}",
    }
    host("0::/", files)
    assert limits() == (2, 5)
    host("0::/", {"v2/memory.current": 7 * GIB})
    assert limits() == (2, 4)


def test_the_tightest_of_nested_groups_binds(host):
    files = {
        "v2/job/cpu.max": "400000 100000",
        "v2/job/memory.high": 10 * GIB,
        "v2/job/memory.current": 7 * GIB,
        "v2/job/step/cpu.max": "800000 100000",
        "v2/job/step/memory.max": 6 * GIB,
        "v2/job/step/memory.current": GIB,
        "v2/job/step/task/cpu.max": "max 100000",
        "v2/job/step/task/memory.max": "max",
        "v2/other/memory.max": GIB,
    }
    host("0::/job/step/task", files)
    assert limits() == (4, 3)


@pytest.mark.parametrize(
    ("root", "inner"), [("/", "docker/abc/"), ("/docker/abc", ""), ("/", ""), ("/..", "")]
)
def test_a_container_under_v1_however_it_is_mounted(host, root, inner):
    files = {
        f"cpu v1/{inner}cpu.cfs_quota_us": 50000,
        f"cpu v1/{inner}cpu.cfs_period_us": 100000,
        f"memory/{inner}memory.limit_in_bytes": 4 * GIB,
        f"memory/{inner}memory.usage_in_bytes": 3 * GIB,
        f"memory/{inner}memory.stat": f"inactive_file 5\ntotal_inactive_file {GIB}",
    }
    host("5:cpuset:/\n4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/", files, root)
    assert limits() == (1, 2)


def test_a_hidden_parent_under_v1(host):
    files = {
        "memory/memory.limit_in_bytes": V1_NO_LIMIT,
        "memory/memory.usage_in_bytes": 2 * GIB,
        "memory/memory.stat": f"hierarchical_memory_limit {8 * GIB}",
    }
    host("4:memory:/task/abc", files, "/task/abc")
    assert limits() == (64, 6)


@pytest.mark.parametrize(
    "files",
    [
        {"v2/cpu.max": "max 100000", "v2/memory.max": "max"},
        {"cpu v1/cpu.cfs_quota_us": -1, "cpu v1/cpu.cfs_period_us": 100000},
        {"memory/memory.limit_in_bytes": V1_NO_LIMIT},
        {"v2/cpu.max": "12800000 100000", "v2/memory.max": 500 * GIB},
        {"v2/cpu.max": "1 0", "v2/memory.max": "", "v2/memory.current": "?", "v2/memory.stat": "a b c"},
    ],
)
def test_limits_that_are_absent_loose_or_unreadable(host, files):
    host("4:memory:/\n3:cpu,cpuacct:/\nnonsense\n0::/", files)
    assert limits() == (64, 100)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "16", "MEM_PER_NODE": "8192"}, (4, 7)),
        ({"CPUS_ON_NODE": "6", "MEM_PER_CPU": "2048"}, (6, 11)),
        ({"CPUS_ON_NODE": "128", "MEM_PER_NODE": "0"}, (64, 100)),  # --mem=0 asks for the whole node
        ({"CPUS_PER_TASK": "", "MEM_PER_NODE": "lots"}, (64, 100)),
        ({"MEM_PER_NODE": "512"}, (64, 0)),
    ],
)
def test_a_slurm_job_without_cgroups(monkeypatch, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert limits() == expected


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="psutil reads this limit on Linux and FreeBSD")
def test_a_limit_on_the_address_space():
    psutil.Process().rlimit = lambda _: (5 * GIB, psutil.RLIM_INFINITY)
    assert limits() == (64, 2)


def test_a_solve_that_would_be_killed_is_refused(host):
    host("0::/", {"v2/memory.max": GIB, "v2/memory.current": GIB - 10**6})
    with pytest.raises(ModelError, match=r"need at least .* 0\.0009 GB"):
        solve(farmer(), Sobol(2**13, seed=0))
    with pytest.raises(ModelError, match=r"need 0\.00367 GB .* 0\.001 GB free"):  # the nodes alone
        solve(farmer(), Sobol(2**16, seed=0))
