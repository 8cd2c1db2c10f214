"""How often the 95% interval of `evaluate(width=)` holds the true cost, where a control variate narrows it.

The exit code is 1 if a share is below 92%.
"""

import argparse
import itertools
import statistics
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

from benchmarks.coverage import REQUIRED
from benchmarks.harness import print_row, print_table
from tests.analysis.depots import depots
from wbda_sto import MonteCarlo, Sobol, evaluate
from wbda_sto.certification.control_variate import ControlVariate

# The arguments of `depots`, the rule and the width.
CASES = {
    "normal, Sobol": ({}, Sobol, 0.5),
    "normal, Monte Carlo": ({}, MonteCarlo, 8.0),
    "lognormal, Sobol": ({"skew": 0.3}, Sobol, 0.01),
    "a rare cliff, Sobol": ({"cliff": 200.0}, Sobol, 1.0),
}


def shares(name: str, seeds: int) -> tuple[float, float, float]:
    """Of the seeds that cover the cost, and of those that used the control. Then the median nodes solved."""
    shape, family, width = CASES[name]
    (model, x), held, used, solved = depots(**shape), 0, 0, []
    for seed in range(seeds):
        spy = {"autospec": True, "side_effect": ControlVariate.corrected}
        with mock.patch.object(ControlVariate, "corrected", **spy) as corrected:
            found = evaluate(model.problem, x, family(128, seed=seed), width=width, threads=1)
        held += found.objective.lower <= model.objective(x) <= found.objective.upper
        used += corrected.called
        solved.append(found.scenarios * found.replications)
    return held / seeds, used / seeds, statistics.median(solved)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.control_variate", description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options = parser.parse_args(arguments)
    print_table(["Demand and rule", "Covered", "With the control", "Median nodes solved"])
    worst = 1.0
    with ProcessPoolExecutor() as pool:
        found = pool.map(shares, options.cases, itertools.repeat(options.seeds))
        for name, (held, used, solved) in zip(options.cases, found, strict=True):
            print_row([name, f"{held:.1%}", f"{used:.0%}", f"{solved:,.0f}"])
            worst = min(worst, held)
    return int(worst < REQUIRED)


if __name__ == "__main__":
    sys.exit(main())
