"""Public trees, beside HiGHS and PIQP on their extensive forms: python -m benchmarks.stages [NAME ...].

Our time includes the folding, and theirs does not include building the extensive form. A run counts if it
comes within 1e-6 of the reference. A peer that misses gets its costs scaled up, since deep nodes have tiny
ones, and tries again. Each is stopped at a multiple of our time.
"""

import json
import math
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import figure, measure, print_row, print_table, typical
from benchmarks.peers.extensive import highs_on, piqp_on
from tests.oracle import ExtensiveForm
from tests.tree_problems import tree_form
from wbda_sto import Exact, Problem, read_smps, solve

SHARED = Path(__file__).parents[2] / "shared"
ACCURACY, TOL, NOTICEABLE = 1e-6, 1e-7, 0.3
CAP, SCALES = 12, (1.0, 1e3)
PEERS: dict[str, Callable[[ExtensiveForm], object]] = {
    "HiGHS, simplex": partial(highs_on, solver="simplex"),
    "HiGHS, IPM": partial(highs_on, solver="ipm", ipm_optimality_tolerance=TOL, run_crossover="choose"),
    "PIQP": partial(piqp_on, tol=TOL),
}


def read(name: str) -> Problem:
    with warnings.catch_warnings(action="ignore"):
        return read_smps(SHARED / "stages" / name)


def ours(name: str) -> tuple[float, float]:
    """The median of some times, and the objective."""
    problem, times = read(name), []
    while len(times) < 5 and sum(times) < 6:
        started, result = time.perf_counter(), solve(problem.replace(), Exact(), tol=TOL)
        times.append(time.perf_counter() - started)
    return float(np.median(times)), result.objective


def _prepare(peer: str, form: ExtensiveForm, scale: float) -> Callable[[], float]:
    scaled = replace(form, cost=scale * form.cost, offset=scale * form.offset)
    return lambda: PEERS[peer](scaled).objective / scale


def peer_time(peer: str, form: ExtensiveForm, reference: float, cap: float) -> tuple[float, str]:
    """A lower bound if it was stopped, and infinite if it failed."""
    for scale in SCALES:
        run = typical(partial(measure, _prepare, peer, form, scale, cap=cap), seconds=1, most=3)
        if run.capped:
            return cap, figure(cap, bound=True)
        if run.finished and math.isclose(run.value, reference, rel_tol=ACCURACY):
            return run.seconds, figure(run.seconds)
    return math.inf, "misses"


def main() -> None:
    references, ratios = json.loads((SHARED / "stages" / "references.json").read_text()), []
    ours("pltexpa-3-6")  # loads the kernels
    print_table(["Tree", "Ours", *PEERS, "Best peer, over ours"])
    for name in sys.argv[1:] or references:
        (seconds, objective), form = ours(name), tree_form(read(name))
        assert math.isclose(objective, references[name], rel_tol=ACCURACY), name
        best, cells = max(CAP * seconds, 1.0), {}
        for peer in reversed(PEERS):
            taken, cells[peer] = peer_time(peer, form, references[name], best)
            best = min(best, taken)
        ratios += [best / seconds] if best > NOTICEABLE else []
        print_row([name, figure(seconds), *map(cells.get, PEERS), figure(best / seconds)])
    print(
        f"\nWhere the best peer takes over {NOTICEABLE} s: {np.exp(np.log(ratios).mean()):.2f} in the "
        "geometric mean"
    )


if __name__ == "__main__":
    main()
