"""Time wbda-sto beside other solvers on the same scenarios, and check that the objectives agree.

Only the best peer matters, so each peer is stopped once it is slower than the best so far. With --lead, it is
also stopped once it is that many times slower than wbda-sto, and if none finishes, PIQP runs again to check
the objective. A stopped run is shown as a bound (≥). Our time includes stating the problem.
A run of under 6 seconds is repeated, up to 5 times in all, and the median counts.
"""

import argparse
import json
import math
import pkgutil
import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import combinations
from pathlib import Path

import wbda_sto
from benchmarks import planning
from benchmarks.cases import CASES, DEFAULT_SMPS, GROUPS, LARGE, NETWORKS, Case, parse_cases
from benchmarks.harness import Measurement, figure, measure, print_row, print_table, typical
from benchmarks.peers import Answer
from wbda_sto import Problem
from wbda_sto.rules import Rule

TOL = 1e-6
AGREEMENT = 3 * TOL  # two answers may each be TOL off, and each solver measures its gap its own way


@dataclass(frozen=True)
class Solver:
    name: str
    function: str  # imported by the timed process alone, so that a missing peer costs only its own row
    threaded: bool = False
    once: bool = True  # one run, with the most threads it can use, stands for every thread count
    extensive: bool = False
    quadratic: bool = False  # it takes quadratic costs


OURS = Solver("wbda-sto", "benchmarks.speed:ours", threaded=True, once=False)
# Likely winners first, since they set the cap of the rest.
SOLVERS = (
    OURS,
    Solver("lshaped", "benchmarks.peers.lshaped:lshaped", threaded=True, once=False),
    Solver("bunching", "benchmarks.peers.bunching:bunching"),
    Solver("piqp", "benchmarks.peers.extensive:piqp", extensive=True, quadratic=True),
    Solver("clarabel", "benchmarks.peers.extensive:clarabel", threaded=True, extensive=True, quadratic=True),
    Solver("highs-simplex", "benchmarks.peers.extensive:highs_simplex", extensive=True, quadratic=True),
    Solver("highs-ipm", "benchmarks.peers.extensive:highs_ipm", extensive=True),
    Solver("mpi-sppy", "benchmarks.peers.mpisppy:mpisppy"),
)


@dataclass(frozen=True)
class Run:
    case: Case
    solver: Solver
    threads: int
    measurement: Measurement

    def stands_for(self, threads: int) -> bool:
        return self.measurement.error is None and (self.threads == threads or self.solver.once)


@dataclass(frozen=True)
class Ratio:
    """How many times faster wbda-sto is: at least that, if `bound`."""

    value: float
    bound: bool
    peer: str | None = None

    def __str__(self) -> str:
        return figure(self.value, ".1f", bound=self.bound) + (f" ({self.peer})" if self.peer else "")


@dataclass(frozen=True)
class Comparison:
    problem: str
    threads: int
    extensive_form: Ratio | None
    all_peers: Ratio | None


def ours(problem: Problem, rule: Rule, *, tol: float, threads: int) -> Answer:
    result = wbda_sto.solve(problem, rule, tol=tol, threads=threads)
    if result.status != "optimal":
        raise RuntimeError(f"wbda-sto ended with {result.status}")
    return Answer(result.objective, result.iterations)


def prepare(function: str, case: Case, smps: Path, threads: int) -> Callable[[], Answer]:
    """Off the clock: imports, the data, and small solves that load compiled code."""
    solve = partial(pkgutil.resolve_name(function), tol=TOL, threads=threads)
    state = case.statement(smps)
    one = wbda_sto.Random(wbda_sto.Empirical([1.0, 2.0]))
    tiny = Problem(c=[1], x_bounds=(0, 3), W=[[one]], T=[[one]], h=[one], p=[3 * one], second_rows=">=")
    if function.endswith("bunching"):
        tiny = Problem(c=[1], x_bounds=(0, 3), W=[[1]], T=[[1]], h=[one], p=[3], second_rows=">=")
    solve(tiny, wbda_sto.MonteCarlo(4, seed=0))
    if function != OURS.function:
        return partial(solve, state(), case.rule)
    if case.size or case.name in LARGE:
        planning.load_kernels()
    if case.name in (*planning.INTEGER, *NETWORKS):
        planning.load_kernels()
        solve(tiny.replace(integers=(0,)), wbda_sto.MonteCarlo(4, seed=0))
    return lambda: solve(state(), case.rule)


def run_case(
    case: Case,
    solvers: Sequence[Solver],
    thread_counts: Sequence[int],
    smps: Path,
    cap: float,
    lead: float = math.inf,
) -> Iterator[Run]:
    def run(solver: Solver, threads: int, limit: float) -> Run:
        job = partial(measure, prepare, solver.function, case, smps, threads, threads=threads, cap=limit)
        return Run(case, solver, threads, typical(job))

    ours_seconds = best_peer = math.inf
    for solver in solvers:
        if case.quadratic and not (solver is OURS or solver.quadratic):
            continue
        counts = thread_counts if solver.threaded else [1]
        limit = cap if solver is OURS else min(cap, best_peer, lead * ours_seconds)
        for threads in [max(counts)] if solver.once else counts:
            yield (found := run(solver, threads, limit))
            if found.measurement.finished and solver is OURS:
                ours_seconds = min(ours_seconds, found.measurement.seconds)
            elif found.measurement.finished:
                best_peer = min(best_peer, found.measurement.seconds)
    if best_peer == math.inf and lead * ours_seconds < cap:
        yield from (run(solver, 1, cap) for solver in solvers if solver.name == "piqp")


def ratio(runs: Sequence[Run], threads: int, *, extensive: bool) -> Ratio | None:
    """The best peer's time over ours, among the runs of one case."""
    runs = list({run.solver: run for run in runs if run.stands_for(threads)}.values())  # the last of each
    own = next((run.measurement for run in runs if run.solver is OURS), None)
    peers = [run for run in runs if run.solver is not OURS and (run.solver.extensive or not extensive)]
    if own is None or own.capped or not peers:
        return None
    best = min(peers, key=lambda run: (run.measurement.seconds, run.measurement.capped))
    capped = best.measurement.capped
    return Ratio(best.measurement.seconds / own.seconds, capped, None if capped else best.solver.name)


def geometric_mean(ratios: Sequence[Ratio | None]) -> Ratio | None:
    if None in ratios:
        return None
    return Ratio(statistics.geometric_mean(r.value for r in ratios), any(r.bound for r in ratios))


def compare(runs: dict[Case, list[Run]], threads: int) -> list[Comparison]:
    ratios = {case: [ratio(runs[case], threads, extensive=e) for e in (True, False)] for case in runs}
    rows = [Comparison(str(case), threads, *pair) for case, pair in ratios.items()]
    for name, group in GROUPS.items():
        if all(case in runs for case in group):
            means = (geometric_mean(column) for column in zip(*(ratios[case] for case in group), strict=True))
            rows.append(Comparison(f"geometric mean, {name}", threads, *means))
    return rows


def faults(runs: Sequence[Run]) -> Iterator[str]:
    """What makes one case's figures unfit to quote."""
    for run in runs:
        if run.solver is OURS and not run.measurement.finished:
            yield f"{run.case}: wbda-sto did not finish with {run.threads} thread(s)"
    found = [(r.measurement.value.objective, r.solver.name) for r in runs if r.measurement.finished]
    if len({name for _, name in found}) == 1 and len({run.solver for run in runs}) > 1:
        yield f"{runs[0].case}: only {found[0][1]} finished, so its objective is unchecked"
    for (one, name), (other, other_name) in combinations(found, 2):
        if not math.isclose(one, other, rel_tol=AGREEMENT, abs_tol=AGREEMENT):
            yield f"{runs[0].case}: {name} found {one:.9g} but {other_name} found {other:.9g}"


def cells(run: Run) -> list[object]:
    result, answer = run.measurement, run.measurement.value
    return [
        run.case,
        run.solver.name,
        run.threads,
        figure(result.seconds, bound=result.capped),
        answer.iterations if answer else "",
        figure(result.peak_mb, ".0f", bound=result.capped),
        f"{answer.objective:.9g}" if answer else result.error or "stopped at the cap",
    ]


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    names = [solver.name for solver in SOLVERS]
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    parser.add_argument(
        "--cases",
        nargs="+",
        type=parse_cases,
        default=[tuple(CASES.values())],
        help=f"{', '.join(GROUPS | CASES | LARGE)}, NAME:SCENARIOS or FAMILY:SIZE:SCENARIOS",
    )
    parser.add_argument("--solvers", nargs="+", choices=names, default=names)
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2], metavar="N")
    parser.add_argument("--cap", type=float, default=100, metavar="S", help="most seconds for a run (100)")
    parser.add_argument("--lead", type=float, default=math.inf, help="stop peers at this many times our time")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the results here")
    options = parser.parse_args(arguments)
    if min(options.threads) < 1 or not 0 < options.cap < math.inf:
        parser.error("--threads and --cap must be positive and finite")
    if options.json and not options.json.parent.is_dir():
        parser.error(f"--json: there is no folder {options.json.parent}")
    options.cases = [case for group in options.cases for case in group]
    if integer := [case.name for case in options.cases if case.name in (*planning.INTEGER, *NETWORKS)]:
        parser.error(f"{integer[0]} has integers: use benchmarks.integers")
    for folder in (case.folder(options.smps) for case in options.cases):
        if folder and not folder.is_dir():
            parser.error(f"there is no folder {folder}; give --smps, or choose other --cases")
    return options


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    solvers = [solver for solver in SOLVERS if solver.name in options.solvers]
    thread_counts = sorted(set(options.threads))
    runs: dict[Case, list[Run]] = {case: [] for case in options.cases}

    print_table(["Problem, scenarios", "Solver", "Threads", "Seconds", "Iterations", "Peak MB", "Objective"])
    for case in runs:
        for run in run_case(case, solvers, thread_counts, options.smps, options.cap, options.lead):
            runs[case].append(run)
            print_row(cells(run))

    comparisons = [row for threads in thread_counts for row in compare(runs, threads)]
    print_table(
        [
            "Problem, scenarios",
            "Threads",
            "Times faster than the best extensive-form peer",
            "Than the best peer",
        ],
        ([row.problem, row.threads, row.extensive_form or "", row.all_peers or ""] for row in comparisons),
    )
    found = [fault for case in runs for fault in faults(runs[case])]
    if options.json:
        records = [
            {
                "case": case.name,
                "scenarios": case.scenarios,
                "solver": run.solver.name,
                "threads": run.threads,
            }
            | asdict(run.measurement)
            for case in runs
            for run in runs[case]
        ]
        report = {"runs": records, "comparisons": [asdict(row) for row in comparisons], "faults": found}
        options.json.write_text(json.dumps(report, indent=1) + "\n")
    for fault in found:
        print(fault, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
