"""`solve(problem)` in this checkout beside another: its time, its error bar, and what its plan costs.

The quickest of a few turns counts. Both plans are tried on the same fresh nodes.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.cases import DEFAULT_SMPS
from benchmarks.checkouts import beside
from benchmarks.harness import print_row, print_table
from wbda_sto import Sobol, read_smps, simulate
from wbda_sto.builtin import MODELS

CASES = ("ssn", "20term", "storm", "capacity", "farmer")


def extra_cost(model: str | Path, ours: list[float], theirs: list[float]) -> float:
    """Of our plan, relative to that of theirs."""
    problem = read_smps(model) if isinstance(model, Path) else MODELS[model]()
    own, other = (simulate(problem, x, Sobol(16384, seed=99)).cost.mean() for x in (ours, theirs))
    return float(problem.sign * (own - other) / abs(other))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.plain_solve", description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other version")
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args(arguments)
    print_table(["Problem", "Seconds, the other", "This one", "Ratio", "Relative width", "Extra cost of x"])
    with beside(options.checkout) as checkouts:
        for name in options.cases:
            model = name if name in MODELS else options.smps / name
            runs = [
                [each.solve(model, "None", threads=2) for each in checkouts] for _ in range(options.repeats)
            ]
            before, now = np.min([[timed.seconds for timed in pair] for pair in runs], axis=0)
            theirs, ours = runs[0]
            width, extra = (
                (ours.upper - ours.lower) / abs(ours.objective),
                extra_cost(model, ours.x, theirs.x),
            )
            print_row(
                [name, f"{before:.2f}", f"{now:.2f}", f"{now / before:.2f}", f"{width:.1e}", f"{extra:.1e}"]
            )


if __name__ == "__main__":
    main()
