"""Coverage of the optimum of models with more stages: python -m benchmarks.tree_coverage [SEEDS].

Each seed is a solve with no rule, and one on a plain tree of as many paths, which has no branches for tails.
The optimum and the cost of each first decision are integrals in one dimension.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from benchmarks.harness import print_row, print_table
from tests.tree_problems import BaseStock, Newsvendor
from wbda_sto import Sobol, Tree, solve

MODELS = "newsvendor, 3 stages", "stock at 99.9%, 4 stages"


def one_seed(name: str, seed: int) -> tuple[float, ...]:
    """The bounds, and the cost of each first decision, over the best. Then the seconds."""
    if name == MODELS[0]:
        model, branches = Newsvendor(), (256, 128)
        optimum = best = model.optimum()[1]
    else:
        model, branches = BaseStock(3, 1, 999, stats.lognorm(0.5, scale=100)), (64, 32, 16)
        optimum, best = model.optimum, model.cost(model.level)
    result = solve(model.problem, seed=seed, threads=1)
    plain = solve(model.problem, Tree([Sobol(count, seed=seed) for count in branches]), threads=1)
    bounds = result.certificate.lower / optimum, result.certificate.upper / optimum
    return *bounds, model.cost(result.x[0]) / best, model.cost(plain.x[0]) / best, result.time


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    print_table(["Model", "Covered", "Mean width", "Most excess cost", "On a plain tree", "Seconds"])
    for name in MODELS:
        with ProcessPoolExecutor() as pool:
            lower, upper, costs, plain, seconds = np.transpose(
                [*pool.map(one_seed, [name] * count, range(count))]
            )
        covered, shares = (
            np.mean((lower <= 1) & (upper >= 1)),
            (np.mean(upper - lower), costs.max() - 1, plain.max() - 1),
        )
        print_row([name, f"{covered:.1%}", *(f"{share:.3%}" for share in shares), f"{seconds.mean():.1f}"])


if __name__ == "__main__":
    main()
