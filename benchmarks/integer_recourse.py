"""Integer recourse, beside HiGHS and SCIP: python -m benchmarks.integer_recourse [NAME ...].

All stop at a relative gap of 1e-4. We have two threads, and each engine's search has one. The engines get the
extensive form, run side by side, and are stopped at a multiple of our time. We are stopped at 30 s on
dcap, which may not be finished by then.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.harness import figure, measure, print_row, print_table
from benchmarks.peers import Answer, extensive
from wbda_sto import Exact, Problem, read_smps, solve

FOLDER = Path(__file__).parents[2] / "shared" / "integer"
NAMES = ("sslp_5_25-50", "sslp_15_45-10", "sslp_10_50-100", "sslp_10_50-1000", "sizes-3", "dcap233-200")
PEERS, CAP, TIME_LIMITS = (extensive.highs_mip, extensive.scip), 6, {"dcap233-200": 30.0}


def read(name: str) -> Problem:
    with warnings.catch_warnings(action="ignore"):
        return read_smps(FOLDER / name)


def _prepare(peer: Callable[..., Answer], name: str) -> Callable[[], Answer]:
    return partial(peer, read(name), Exact(), tol=1e-7, threads=1)


def main() -> None:
    references = json.loads((FOLDER / "references.json").read_text())
    solve(read(NAMES[0]), Exact())  # loads the kernels
    print_table(["Problem", "Status", "Over the reference", "Gap", "Seconds", "HiGHS", "SCIP"])
    for name in sys.argv[1:] or NAMES:
        problem, started = read(name), time.perf_counter()
        result = solve(problem, Exact(), threads=2, time_limit=TIME_LIMITS.get(name))
        seconds, runs = time.perf_counter() - started, []
        if result.status == "optimal":
            with ThreadPoolExecutor() as pool:
                jobs = [pool.submit(measure, _prepare, peer, name, cap=CAP * seconds) for peer in PEERS]
            runs = [job.result() for job in jobs]
        excess = (result.objective - references[name]) / abs(references[name])
        peers = [figure(run.seconds, bound=run.capped) for run in runs] or ["", ""]
        print_row([name, result.status, f"{excess:.1e}", f"{result.mip_gap:.1e}", figure(seconds), *peers])


if __name__ == "__main__":
    main()
