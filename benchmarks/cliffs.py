"""Look for models on which a general solver is far faster, over all families, sizes and scenario counts.

Integers are relaxed. Our time includes stating the problem. PIQP and HiGHS's simplex method are stopped once
they have taken as long as we did. The exit code is 1 if a peer that took over 0.1 s was over twice as fast.
"""

import argparse
import math
import multiprocessing
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from multiprocessing.connection import Connection

from benchmarks import planning
from benchmarks.harness import figure, print_row, print_table
from benchmarks.peers import Answer, extensive
from benchmarks.speed import TOL, ours
from wbda_sto import Exact, Problem

# For each family, the numbers of scenarios at each size.
GRID = {
    "products": {30: (2000,), 300: (2, 200), 3000: (2, 20), 30000: (2, 20)},
    "averse": {30: (2000,), 300: (2, 20, 2000), 3000: (2, 20, 200), 30000: (2,)},
    "portfolio": {30: (2000,), 300: (20, 200, 2000), 3000: (2, 20, 200), 20000: (2, 20)},
    "schedule": {10: (2, 20, 200), 100: (2, 20), 400: (2,)},
    "commitment": {2: (200, 2000), 5: (2, 20, 200), 20: (2, 6, 20), 60: (2, 6)},
    "expansion": {48: (2000,), 500: (2, 20), 8760: (2,)},
    "peak": {48: (2000,), 1000: (2, 20), 10000: (2,)},
    "network": {5: (2000,), 50: (2, 20), 300: (2,)},
    "facilities": {10: (2000,), 30: (2, 20), 100: (2, 20)},
    "links": {28: (2, 20, 2000)},
    "switching": {10: (2000,), 500: (2, 20)},
}
CASES = [f"{name}:{size}:{count}" for name in GRID for size in GRID[name] for count in GRID[name][size]]
PEERS = (extensive.piqp, extensive.highs_simplex)
NOTICEABLE, ALLOWED = 0.1, 2.0
_REPEATED = 2.0  # seconds, below which the better of two runs counts


def _relaxed(case: str) -> Problem:
    return planning.build(case).problem().relaxed()


def _serve(peer: Callable[..., Answer], state: Callable[[], Problem], pipe: Connection) -> None:
    problem = state()
    pipe.send(None)
    started, answer = time.perf_counter(), peer(problem, Exact(), tol=TOL, threads=1)
    pipe.send((time.perf_counter() - started, answer.objective))


def time_peer(
    peer: Callable[..., Answer], state: Callable[[], Problem], cap: float, objective: float
) -> float:
    """Infinite if it takes longer than `cap`."""
    pipe, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("forkserver").Process(target=_serve, args=(peer, state, theirs))
    process.start()
    pipe.recv()
    seconds, found = pipe.recv() if pipe.poll(cap) else (math.inf, objective)
    process.kill()
    process.join()
    if not math.isclose(found, objective, rel_tol=1e-4):
        sys.exit(f"{state}: {peer.__name__} found {found}, and we {objective}")
    return seconds


def time_ours(case: str) -> tuple[float, float]:
    model, times = planning.build(case), []
    while not times or (len(times) == 1 and times[0] < _REPEATED):
        started, answer = time.perf_counter(), ours(model.problem().relaxed(), Exact(), tol=TOL, threads=2)
        times.append(time.perf_counter() - started)
    return min(times), answer.objective


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cliffs", description=__doc__)
    parser.add_argument("--cases", nargs="+", default=CASES, metavar="FAMILY:SIZE:SCENARIOS")
    cases, ratios, leads = parser.parse_args(arguments).cases, {}, 0
    multiprocessing.set_forkserver_preload(["benchmarks.speed", "benchmarks.peers.extensive", "piqp"])
    planning.load_kernels()
    print_table(["Case", "Seconds", "Best peer", "Our time over its"])
    for case in cases:
        (seconds, objective), best = time_ours(case), math.inf
        for peer in PEERS:
            best = min(best, time_peer(peer, partial(_relaxed, case), min(best, seconds), objective))
        print_row(
            [
                case,
                figure(seconds),
                *(("slower", "") if best == math.inf else (figure(best), figure(seconds / best))),
            ]
        )
        leads += best == math.inf
        if NOTICEABLE < best < math.inf:
            ratios[case] = seconds / best
    worst = max(ratios, key=ratios.__getitem__, default=None)
    print(f"\nWe lead in {leads} of {len(cases)} cases.")
    if worst:
        print(
            f"Of peers that need over {NOTICEABLE} s, the best is {ratios[worst]:.1f} times as fast: {worst}."
        )
    return int(bool(worst and ratios[worst] > ALLOWED))


if __name__ == "__main__":
    sys.exit(main())
