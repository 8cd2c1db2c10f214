"""Speed and traffic on a real `dask scheduler` with `dask worker` processes: python -m benchmarks.cluster."""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from distributed import Client
from tornado.iostream import IOStream

from benchmarks.cases import CASES, DEFAULT_SMPS
from benchmarks.harness import print_row, print_table
from wbda_sto import Problem, Sobol, solve
from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.engine.scenarios.partition import Partition

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Processes:
    """A scheduler and its one-thread workers, each a process on the loopback interface."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._file = folder, folder / "scheduler.json"
        self.started: list[subprocess.Popen[bytes]] = []
        self.scheduler = self._start("scheduler", "--port", "0")

    def add_worker(self) -> None:
        self._start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(self.folder))

    @property
    def workers(self) -> list[subprocess.Popen[bytes]]:
        """Those that still run."""
        return [process for process in self.started[1:] if process.poll() is None]

    @property
    def address(self) -> str:
        deadline = time.monotonic() + 120
        while self.scheduler.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(OSError, ValueError):
                return json.loads(self._file.read_text())["address"]
            time.sleep(0.05)
        raise RuntimeError(f"the scheduler did not start:\n{(self.folder / '0.log').read_text()}")

    def close(self) -> None:
        for process in self.started:
            process.kill()
            process.wait()

    def _start(self, *command: str) -> subprocess.Popen[bytes]:
        arguments = [sys.executable, "-m", "dask", *command, *_LOOPBACK, "--scheduler-file", str(self._file)]
        with (self.folder / f"{len(self.started)}.log").open("wb") as log:
            environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            root = Path(__file__).parents[1]
            self.started.append(
                subprocess.Popen(arguments, stdout=log, stderr=log, env=environment, cwd=root)
            )
        return self.started[-1]


@contextlib.contextmanager
def counted_traffic(client: Client) -> Iterator[list[int]]:
    """[sent, received]: the bytes that pass through this process's sockets to the workers."""
    ports, counts = {int(address.rpartition(":")[2]) for address in client.nthreads()}, [0, 0]

    def counting(method: Any, direction: int) -> Any:
        def counted(stream: IOStream, data: Any) -> Any:
            is_worker = False
            with contextlib.suppress(OSError):
                is_worker = stream.socket.getpeername()[1] in ports
            size = method(stream, data)
            counts[direction] += (size or 0) * is_worker
            return size

        return counted

    with (
        mock.patch.object(IOStream, "write_to_fd", counting(IOStream.write_to_fd, 0)),
        mock.patch.object(IOStream, "read_from_fd", counting(IOStream.read_from_fd, 1)),
    ):
        yield counts


def traffic(problem: Problem, nodes: int, client: Client) -> tuple[int, int, int]:
    """Bytes for each worker: up to the first iterate, then sent and received in an iteration."""
    solve(problem, Sobol(8, seed=0), max_iterations=1)  # fills the caches that travel with the layout
    marks = []
    with counted_traffic(client) as counts:
        rule = Sobol(nodes, seed=0)
        solve(problem, rule, client=client, max_iterations=3, callback=lambda _: marks.append(tuple(counts)))
    workers = len(client.nthreads())
    sent, received = ((last - first) // (3 * workers) for first, last in zip(marks[0], marks[3], strict=True))
    return sum(marks[0]) // workers, sent, received


class _Nothing:
    def merge(self, other: "_Nothing") -> "_Nothing":
        return self


def _nothing(partition: Partition) -> _Nothing:
    return _Nothing()


def round_trip(problem: Problem, client: Client) -> float:
    """The median seconds of a pass that does nothing."""
    times = []
    with open_scenarios(Prepared(problem, Resources(client=client)), Sobol(64, seed=0)) as scenarios:
        for _ in range(200):
            started = time.perf_counter()
            scenarios.run(_nothing)
            times.append(time.perf_counter() - started)
    return statistics.median(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS)
    parser.add_argument("--problem", choices=CASES, default="ssn")
    parser.add_argument("--nodes", type=int, default=4096)
    parser.add_argument("--repeats", type=int, default=3, help="the best is reported")
    parser.add_argument("--traffic-only", action="store_true")
    options = parser.parse_args()
    problem, rule = CASES[options.problem].load(options.smps), Sobol(options.nodes, seed=0)

    def best(repeats: int, **where: Any) -> Any:
        solve(problem, Sobol(64, seed=0), max_iterations=2, **where)  # loads the kernels
        return min((solve(problem, rule, **where) for _ in range(repeats)), key=lambda result: result.time)

    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(Processes(Path(folder))) as processes,
        Client(processes.address) as client,
    ):
        results = {} if options.traffic_only else {"No cluster, one thread": best(1, threads=1)}
        for workers, name in enumerate(("One worker", "Two workers"), 1):
            processes.add_worker()
            client.wait_for_workers(workers, timeout=60)
            if not options.traffic_only:
                results[name] = best(options.repeats, client=client)
        if results:
            alone, one, _ = results.values()
            print_table(
                [
                    f"{options.problem}, {rule}",
                    "Status",
                    "Objective",
                    "Relative difference",
                    "Iterations",
                    "Seconds",
                    "Speed-up",
                ]
            )
            for name, result in results.items():
                difference = abs(result.objective / alone.objective - 1)
                figures = (
                    f"{result.objective:.9g}",
                    f"{difference:.0e}",
                    result.iterations,
                    f"{result.time:.2f}",
                )
                print_row([name, result.status, *figures, f"{one.time / result.time:.2f}"])
            print(
                f"\nA pass that does nothing takes {1e3 * round_trip(problem, client):.2f} ms on two workers."
            )
        print_table(
            ["Scenarios", "Set-up, bytes a worker", "Sent, an iteration", "Received, an iteration"],
            (
                [f"{size:,}" for size in (nodes, *traffic(problem, nodes, client))]
                for nodes in (1_000, 10_000)
            ),
        )


if __name__ == "__main__":
    main()
