"""The time to a `gap` or a `width`, in this checkout beside another, for a loose and a tight goal of each.

The two take turns. Seed 0 gives `solve` no rule, and seed k gives it `Sobol(128, seed=k)`. A row has the
geometric means over the seeds. The exit code is 1 if two certificates have no value in common.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmarks.cases import DEFAULT_SMPS
from benchmarks.checkouts import Checkout, Timed, beside
from benchmarks.harness import print_row, print_table
from wbda_sto.builtin import MODELS

# A pair of widths is that of `benchmarks.certificates`.
GOALS = {
    "ssn": [("gap", 0.2), ("gap", 0.03), ("width", 1.0), ("width", (0.2, 0.044))],
    "20term": [("gap", 1e-3), ("gap", 2e-5), ("width", 100.0), ("width", (57.28, 11.12))],
    "storm": [("gap", 1e-3), ("gap", 1e-6), ("width", 100.0), ("width", (147.8, 38.22))],
    "capacity": [("gap", 1e-3), ("gap", 5e-5), ("width", 100.0), ("width", 20.0)],
    "farmer": [("gap", 1e-3), ("width", 30.0)],
}


def timings(checkouts: Sequence[Checkout], model: str | Path, seed: int, **options: object) -> list[Timed]:
    rule = f"Sobol(128, seed={seed})" if seed else "None"
    return [checkout.solve(model, rule, **options) for checkout in checkouts]


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.time_to_goal", description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other version")
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    parser.add_argument("--cases", nargs="+", choices=GOALS, default=list(GOALS)[:4])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1], metavar="K")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args(arguments)

    print_table(["Problem", "Goal", "Seconds, the other", "This one", "Times faster", "Bounds overlap"])
    ratios, agreed = {name: [] for name in options.cases}, True
    with beside(options.checkout) as checkouts:
        for name in options.cases:
            model = name if name in MODELS else options.smps / name
            for kind, value in GOALS[name]:
                goal = {kind: value, "threads": options.threads}
                runs = [timings(checkouts, model, seed, **goal) for seed in options.seeds]
                before, now = (geometric_mean(pair[side].seconds for pair in runs) for side in (0, 1))
                overlap = all(max(a.lower, b.lower) <= min(a.upper, b.upper) for a, b in runs)
                figures = (f"{figure:.2f}" for figure in (before, now, before / now))
                print_row([name, f"`{kind}={value}`", *figures, "yes" if overlap else "no"])
                ratios[name].append(before / now)
                agreed &= overlap
    ratios["All"] = [ratio for own in ratios.values() for ratio in own]
    rows = ([name, f"{geometric_mean(own):.2f}", f"{min(own):.2f}"] for name, own in ratios.items())
    print_table(["Problem", "Times faster, geometric mean", "Least"], rows)
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
