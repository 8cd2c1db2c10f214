"""The time to a certified answer: Sobol points with wbda-sto, and Monte Carlo with an extensive-form solver.

Both sides run the procedure of `solve(gap=)`, from 128 nodes, at 95% confidence. The peer is the fastest of
four on a pilot. It solves only the replications: wbda-sto chooses and evaluates its x, which flatters the
peer. A run stopped at the cap is shown as a bound (≥). The exit code is 1 unless we reach the bounds on the
optimum at least 100 times sooner.
"""

import argparse
import math
import pkgutil
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cases import DEFAULT_SMPS, Case
from benchmarks.harness import Measurement, figure, measure, print_row, print_table, typical
from benchmarks.speed import SOLVERS, TOL, Solver
from wbda_sto import MonteCarlo, Sobol
from wbda_sto.certification.bounds import CostBounds
from wbda_sto.certification.goals import Gap
from wbda_sto.certification.replications import Optimum, solve_sample
from wbda_sto.certification.sampled_bounds import SampledBounds
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.evaluation.sampling_plan import Sampling
from wbda_sto.methods.options import Options
from wbda_sto.rules import Rule
from wbda_sto.runtime.status import Status

REQUIRED = 100
FIRST_NODES = 128
PILOT_NODES = 2048
CASES = {"lands": Case("lands", PILOT_NODES), "farmer": Case("farmer", PILOT_NODES)}


class RelativeWidth(Gap):
    """The bounds on the optimum are at most this far apart, relative."""

    def shortfall(self, found: CostBounds) -> float:
        """Squared, since Monte Carlo bounds close as the root of the nodes."""
        return (found.width / min(abs(found.limits.lower), abs(found.limits.upper)) / self.gap) ** 2


BOUNDS = "bounds 1e-3 apart"
GOALS = {BOUNDS: RelativeWidth(1e-3), "gap of x within 1e-4": Gap(1e-4)}


def solve_by(function: Callable, prepared: Prepared, rule: Rule, options: Options) -> Optimum:
    answer = function(prepared.problem, rule, tol=options.tol, threads=prepared.resources.threads)
    return Optimum(Status.OPTIMAL, answer.objective, np.zeros(len(prepared.problem.b)))


def prepare_pilot(peer: Solver, case: Case, smps: Path, threads: int) -> Callable[[], object]:
    solve = partial(pkgutil.resolve_name(peer.function), case.load(smps), tol=TOL, threads=threads)
    solve(MonteCarlo(8, seed=0))
    return partial(solve, case.rule)


def prepare(peer: Solver | None, case: Case, goal: str, smps: Path, threads: int) -> Callable[[], CostBounds]:
    """Off the clock: imports, the model, and a tiny certificate of a copy, which loads compiled code."""
    resources, family = Resources(threads=threads), MonteCarlo if peer else Sobol

    def bounds(nodes: int) -> SampledBounds:
        return SampledBounds(
            Prepared(case.load(smps), resources),
            family(nodes, seed=0),
            Options(tol=TOL),
            Sampling(),
            solver=partial(solve_by, pkgutil.resolve_name(peer.function)) if peer else solve_sample,
        )

    bounds(8).first()
    timed = bounds(FIRST_NODES)

    def job() -> CostBounds:
        GOALS[goal].reach(timed)
        return timed.found

    return job


def best_peer(case: Case, smps: Path, threads: int) -> Solver:
    seconds = {}
    for peer in SOLVERS:
        if peer.extensive:
            pilot = measure(prepare_pilot, peer, case, smps, threads, threads=threads, cap=2)
            seconds[peer] = pilot.seconds if pilot.error is None else math.inf
    return min(seconds, key=seconds.get)


def cells(side: Measurement) -> list[str]:
    found = side.value
    return [
        side.error or figure(side.seconds, bound=side.capped),
        f"{found.replications} × {found.scenarios:,}" if found else "",
    ]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.time_to_bounds", description=__doc__)
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument(
        "--cap", type=float, default=75, metavar="S", help="for bounds; a third of it for a gap"
    )
    options = parser.parse_args(arguments)
    if "lands" in options.cases and not (options.smps / "lands").is_dir():
        parser.error(f"there is no folder {options.smps / 'lands'}; give --smps, or --cases farmer")

    print_table(
        ["Problem", "Goal", "Seconds", "Last samples", "Peer", "Seconds", "Last samples", "Times faster"]
    )
    met, smps, threads = True, options.smps, options.threads
    for name in options.cases:
        peer = best_peer(CASES[name], smps, threads)
        for goal in GOALS:
            cap = options.cap if goal == BOUNDS else options.cap / 3
            timed = partial(measure, threads=threads, cap=cap)
            ours, theirs = (
                typical(partial(timed, prepare, side, CASES[name], goal, smps, threads))
                for side in (None, peer)
            )
            ratio = theirs.seconds / ours.seconds if ours.finished and theirs.error is None else None
            faster = figure(ratio, ".0f", bound=theirs.capped)
            print_row([name, goal, *cells(ours), peer.name, *cells(theirs), faster])
            met &= ratio is not None and (goal != BOUNDS or ratio >= REQUIRED)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
