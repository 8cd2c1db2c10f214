"""Our 95% intervals for ssn, 20term and storm, beside those of Linderoth, Shapiro and Wright (2006).

The exit code is 1 if one of ours is the wider, or if our bounds and theirs have no value in common.
"""

import argparse
import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.cases import DEFAULT_SMPS
from benchmarks.harness import print_row, print_table
from wbda_sto import Certificate, Problem, Sobol, read_smps, solve

# Each is worth less than a tenth of the published half-widths.
TOLERANCES = {"ssn": 1e-5, "20term": 1e-6, "storm": 1e-7}


def certificate(problem: Problem, published: dict, tol: float, options: argparse.Namespace) -> Certificate:
    """Ask for the published widths, and leave the sample sizes to the solver."""
    span = ends(published["upper"])[1] - ends(published["lower"])[0]
    lower, upper = (2 * published[side]["half_width"] for side in ("lower", "upper"))
    widths = options.widen * min(span, lower), options.widen * upper
    result = solve(problem, Sobol(128, seed=options.seed), width=widths, tol=tol, threads=options.threads)
    if result.status != "optimal":
        raise SystemExit(result.message)
    return result.certificate


def ends(published: dict[str, float]) -> tuple[float, float]:
    return published["mean"] - published["half_width"], published["mean"] + published["half_width"]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.certificates", description=__doc__)
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    parser.add_argument("--cases", nargs="+", choices=TOLERANCES, default=list(TOLERANCES))
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--widen", type=float, default=1, help="multiply the widths by this, for a trial")
    options = parser.parse_args(arguments)
    if not (options.smps / "references.json").is_file():
        parser.error(f"there is no references.json in {options.smps}; give --smps")
    references = json.loads((options.smps / "references.json").read_text())

    print_table(["Problem", "Bound", "Samples", "Ours", "Published", "Overlap", "Width ratio", "Seconds"])
    met = True
    for name in options.cases:
        reference, problem = references[name], read_smps(options.smps / name)
        started = time.perf_counter()
        found = certificate(problem, reference, TOLERANCES[name], options)
        seconds = time.perf_counter() - started
        solved = f"{found.replications} × {found.scenarios:,} solved"
        tried = f"{found.evaluations:,} tried"
        for side, ours, samples in (
            ("lower", found.lower_estimate, solved),
            ("upper", found.upper_estimate, tried),
        ):
            theirs = reference[side]
            low, high = ends(theirs)
            ratio = ours.half_width / theirs["half_width"]
            overlap = ours.lower <= high and low <= ours.upper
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
