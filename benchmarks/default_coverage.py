"""How often the 95% bounds of `solve(problem)`, with no option but the seed, hold the optimum.

The models are those of `benchmarks.coverage`, and others with rare atoms and joint failures. The exit code is
1 if a share is below 92%.
"""

import argparse
import functools
import itertools
import statistics
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor

from benchmarks.coverage import REQUIRED, STUDIES
from benchmarks.harness import print_row, print_table
from benchmarks.tail_models import DEMANDS, vendors
from tests.analysis.known import Known
from tests.support import models
from wbda_sto import ModelWarning, solve

CASES: dict[str, Callable[[], Known]] = {
    **{name: study.model for name, study in STUDIES.items()},
    **{
        f"{count} {name}{', CVaR' if level else ''}": functools.partial(vendors, demand, count, level=level)
        for level, count, (name, demand) in itertools.product((None, 0.99), (1, 10), DEMANDS.items())
    },
    "an atom": models.disaster,
    "an atom that is hedged": models.hedged,
    "many atoms": models.many_atoms,
    "three failures at once": models.joint_failure,
    "two outages": models.outages,
    "a row of a table": functools.partial(models.history_with_disaster, noise=True),
}


def shares(name: str, seeds: int) -> tuple[float, float, float, float]:
    """Of the seeds that cover the optimum and the loss of x. Then the median width and the worst loss."""
    warnings.simplefilter("ignore", ModelWarning)
    model, held, bounded, widths, losses = CASES[name](), 0, 0, [], []
    for seed in range(seeds):
        result = solve(model.problem, seed=seed, threads=1)
        if result.status == "optimal":
            found, loss = result.certificate, model.loss(result.x)
            held += found.lower <= model.optimum <= found.upper
            bounded += loss <= found.gap
            widths.append((found.upper - found.lower) / abs(model.optimum))
            losses.append(loss / abs(model.optimum))
    return held / seeds, bounded / seeds, statistics.median(widths), max(losses)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.default_coverage", description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options = parser.parse_args(arguments)
    print_table(["Model", "Optimum covered", "Gap covered", "Median width", "Worst loss of x"])
    worst = 1.0
    with ProcessPoolExecutor() as pool:
        found = pool.map(shares, options.cases, itertools.repeat(options.seeds))
        for name, (held, bounded, width, loss) in zip(options.cases, found, strict=True):
            print_row([name, f"{held:.1%}", f"{bounded:.1%}", f"{width:.1e}", f"{loss:.1e}"])
            worst = min(worst, held, bounded)
    return int(worst < REQUIRED)


if __name__ == "__main__":
    sys.exit(main())
