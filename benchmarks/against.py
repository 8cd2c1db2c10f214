"""Time this checkout beside another, such as an earlier release, on the public and planning cases.

Each has a process of its own, and the two take turns. Every solve starts from a freshly read problem. A seed
counts with the quickest of a few solves, since noise only adds time, and the seeds' times are added up.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.cases import DEFAULT_SMPS, PLANNING, PUBLIC, Case
from benchmarks.checkouts import Checkout, beside
from benchmarks.harness import print_table


def run(checkout: Checkout, case: Case, smps: Path, seed: int) -> list[float]:
    rule = "Exact()" if case.exact else f"MonteCarlo({case.scenarios}, seed={seed})"
    model = case.folder(smps) or f"{case.name}:{case.size}:{case.scenarios}"
    timed = checkout.solve(model, rule, tol=1e-6, threads=2)
    return [timed.seconds, timed.objective]


def row(case: Case, checkouts: Sequence[Checkout], options: argparse.Namespace) -> list[object]:
    runs = [
        [[run(checkout, case, options.smps, seed) for checkout in checkouts] for _ in range(options.repeats)]
        for seed in range(options.seeds)
    ]
    seconds, objectives = np.moveaxis(np.array(runs), -1, 0)
    if not np.allclose(objectives[..., 0], objectives[..., 1], rtol=3e-6, atol=0):
        raise SystemExit(f"{case}: the objectives differ: {objectives}")
    before, now = seconds.min(axis=1).mean(axis=0)
    return [case, f"{before:.3f}", f"{now:.3f}", f"{before / now:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.against", description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other version")
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with beside(options.checkout) as checkouts:
        rows = (row(case, checkouts, options) for case in PUBLIC + PLANNING)
        print_table(["Problem, scenarios", "Seconds, the other", "This one", "Times faster"], rows)


if __name__ == "__main__":
    main()
