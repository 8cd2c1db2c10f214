"""Our 95% intervals for ssn, 20term and storm, beside those of Linderoth, Shapiro and Wright (2006).

The exit code is 1 if one of ours is the wider, or if our bounds and theirs have no value in common.
"""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cases import DEFAULT_SMPS
from benchmarks.harness import print_row, print_table
from wbda_sto import Certificate, Problem, Sobol, certify, read_smps, solve


@dataclass(frozen=True)
class Plan:
    """Sobol nodes that choose x, and (replications, nodes) for each bound. The sizes come from pilot runs."""

    candidate: int
    lower: tuple[int, int]
    upper: tuple[int, int]
    tol: float  # worth less than a tenth of the published half-widths


PLANS = {
    "ssn": Plan(8192, (10, 4096), (16, 16384), 1e-5),
    "20term": Plan(4096, (10, 1024), (10, 16384), 1e-6),
    "storm": Plan(4096, (24, 2048), (26, 8192), 1e-7),
}


def certificate(problem: Problem, plan: Plan, options: argparse.Namespace) -> Certificate:
    def rule(nodes: int) -> Sobol:
        return Sobol(max(8, nodes // options.shrink), seed=options.seed)

    common = {"tol": plan.tol, "threads": options.threads}
    return certify(
        problem,
        solve(problem, rule(plan.candidate), **common),
        rule(plan.lower[1]),
        replications=plan.lower[0],
        evaluation_rule=rule(plan.upper[1]),
        evaluation_replications=plan.upper[0],
        **common,
    )


def ends(published: dict[str, float]) -> tuple[float, float]:
    return published["mean"] - published["half_width"], published["mean"] + published["half_width"]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.certificates", description=__doc__)
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    parser.add_argument("--cases", nargs="+", choices=PLANS, default=list(PLANS))
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--shrink", type=int, default=1, help="divide all sample sizes by this, for a trial")
    options = parser.parse_args(arguments)
    if not (options.smps / "references.json").is_file():
        parser.error(f"there is no references.json in {options.smps}; give --smps")
    if options.shrink < 1:
        parser.error("--shrink must be at least 1")
    references = json.loads((options.smps / "references.json").read_text())

    print_table(["Problem", "Bound", "Samples", "Ours", "Published", "Overlap", "Width ratio", "Seconds"])
    met = True
    for name in options.cases:
        plan, reference, problem = PLANS[name], references[name], read_smps(options.smps / name)
        started = time.perf_counter()
        found = certificate(problem, plan, options)
        seconds = time.perf_counter() - started
        for side, ours in (("lower", found.lower_estimate), ("upper", found.upper_estimate)):
            theirs, (count, nodes) = reference[side], getattr(plan, side)
            low, high = ends(theirs)
            ratio = ours.half_width / theirs["half_width"]
            overlap = ours.lower <= high and low <= ours.upper
            samples = f"{count} × {max(8, nodes // options.shrink):,}"
            published = f"{theirs['mean']} ± {theirs['half_width']}"
            print_row([name, side, samples, ours, published, "yes" if overlap else "no", f"{ratio:.2f}", ""])
            met &= ratio <= 1
        low, high = ends(reference["lower"])[0], ends(reference["upper"])[1]
        overlap, ratio = (
            found.lower <= high and low <= found.upper,
            (found.upper - found.lower) / (high - low),
        )
        spans = [f"{found.lower:.9g} to {found.upper:.9g}", f"{low:.9g} to {high:.9g}"]
        print_row([name, "optimum", "", *spans, "yes" if overlap else "no", f"{ratio:.2f}", f"{seconds:.0f}"])
        met &= overlap
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
