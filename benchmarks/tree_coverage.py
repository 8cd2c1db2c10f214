"""Coverage of the optimum of a three-stage newsvendor: python -m benchmarks.tree_coverage [SEEDS].

Each seed is a solve with no rule. The optimum and the cost of each plan are integrals in one dimension.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.harness import print_row, print_table
from tests.tree_problems import Newsvendor
from wbda_sto import solve


def one_seed(seed: int) -> tuple[float, float, float, float]:
    result = solve(Newsvendor().problem, seed=seed, threads=1)
    assert result.certificate is not None
    return result.certificate.lower, result.certificate.upper, Newsvendor.cost(result.x[0]), result.time


def main() -> None:
    optimum, seeds = Newsvendor.optimum()[1], range(int(sys.argv[1]) if sys.argv[1:] else 200)
    with ProcessPoolExecutor() as pool:
        lower, upper, costs, seconds = np.transpose([*pool.map(one_seed, seeds)])
    covered = np.mean((lower <= optimum) & (optimum <= upper))
    shares = np.mean(upper - lower) / optimum, costs.max() / optimum - 1
    print_table(["Optimum covered", "Mean width", "Most excess cost", "Seconds"])
    print_row([f"{covered:.1%}", *(f"{share:.3%}" for share in shares), f"{seconds.mean():.1f}"])


if __name__ == "__main__":
    main()
