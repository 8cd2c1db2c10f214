"""How often a plain solve's limits and bounds hold for the law: python -m benchmarks.limit_coverage [SEEDS].

Five products have independent normal demands, and each unit of stock costs 1. The limit is on the mean of
their total shortage, or on the CVaR of their total demand less their total stock. Both have closed forms.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

from benchmarks.harness import print_row, print_table
from tests.limits.models import shortage, stock_for
from wbda_sto import Problem, solve

COUNT, MEAN_LIMIT, CVAR_LIMIT, LEVEL = 5, 2.5, 10.0, 0.95


def cases() -> Iterator[tuple[str, Problem, Callable[[np.ndarray], bool], float]]:
    """Each with the test of whether a plan meets its limit, and its optimum."""
    eye, demands = np.eye(COUNT), [stats.norm(100, 20) for _ in range(COUNT)]
    stock = Problem(c=np.ones(COUNT), W=eye, T=eye, h=demands, p=np.zeros(COUNT), second_rows=">=")
    limited, optimum = stock.with_mean_limit(stock.y_names, upper=MEAN_LIMIT), stock_for(MEAN_LIMIT / COUNT)
    yield "mean", limited, lambda x: shortage(x).sum() <= MEAN_LIMIT, COUNT * optimum
    limited = stock.with_data(y_bounds=(None, None)).with_cvar_limit(
        CVAR_LIMIT, level=LEVEL, of=stock.y_names
    )
    least = 100 * COUNT + 20 * COUNT**0.5 * stats.norm.pdf(stats.norm.ppf(LEVEL)) / (1 - LEVEL) - CVAR_LIMIT
    yield "CVaR", limited, lambda x: x.sum() >= least, least


def main() -> None:
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 200)
    print_table(["Limit", "Optimal", "Limit holds", "Optimum covered", "Most excess cost"])
    for name, problem, holds, optimum in cases():
        results = [solve(problem, seed=seed) for seed in seeds]
        solved = [each for each in results if each.status == "optimal" and each.certificate]
        covered = sum(each.certificate.lower <= optimum <= each.certificate.upper for each in solved)
        counts = len(solved), sum(holds(each.x) for each in solved), covered
        excess = max(each.x.sum() for each in solved) / optimum - 1
        print_row([name, *(f"{count / len(seeds):.1%}" for count in counts), f"{excess:.2%}"])


if __name__ == "__main__":
    main()
