"""Chance constraints: python -m benchmarks.chance [--seeds N] [CASE ...], or --transport.

A case is ROWS:PROBABILITY:LAW, for stocks that must cover their demands together, whose optimum has a closed
form. Each seed is a solve with no rule. The laws are normal, exponential, uniform, mixed (five families),
centred (normal around zero, so that errors cost the most) and correlated (centred, with correlations of 0.8).
With --transport, HiGHS gets the big-M form of transport models with 1,000 scenarios, and is stopped at a
multiple of our time.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.harness import print_row, print_table
from tests.chance_problems import Stocks, solve_big_m, transport
from wbda_sto import Exact, Problem, solve

CASES = ("1:0.8:centred", "10:0.95:normal", "50:0.999:centred")
TRANSPORTS = ((10, 20, 0.95), (20, 50, 0.95), (20, 50, 0.8))  # suppliers, customers and the probability
CAP = 40  # times our own, at which HiGHS is stopped


def one_seed(case: Stocks, seed: int) -> tuple[bool, float, float, float]:
    """Whether the plan meets the probability, its cost, the optimistic bound and the seconds."""
    result = solve(case.problem(), seed=seed, threads=1)
    if result.status != "optimal" or result.certificate is None:
        return False, np.inf, -np.inf, result.time
    return (
        case.holds(result.x) >= case.probability,
        case.costs @ result.x,
        result.certificate.lower,
        result.time,
    )


def closed_forms(names: list[str], seeds: int) -> None:
    print_table(
        [
            "Case",
            "Holds",
            "Excess cost: mean",
            "most",
            "Bound is valid",
            "Mean slack of it",
            "Seconds",
            "Worst seed",
        ]
    )
    with ProcessPoolExecutor() as pool:
        for name in names:
            rows, probability, kind = name.split(":")
            case = Stocks.of(int(rows), float(probability), kind)
            holds, costs, bounds, seconds = np.transpose([*pool.map(partial(one_seed, case), range(seeds))])
            optimum, _ = case.optimum()
            excess, slack = costs / optimum - 1, 1 - bounds / optimum
            shares = holds.mean(), excess.mean(), excess.max(), (slack >= 0).mean(), slack.mean()
            print_row(
                [name, *(f"{share:.2%}" for share in shares), f"{seconds.mean():.1f}", str(excess.argmax())]
            )


def ours(problem: Problem) -> tuple[float, float]:
    started = time.perf_counter()
    return solve(problem, Exact()).objective, time.perf_counter() - started


def transports() -> None:
    ours(transport(2, 3, 20, 0.9))  # loads the kernels
    print_table(["Model", "Seconds", "HiGHS", "Its time, over ours", "Our cost, over its best", "Its gap"])
    for suppliers, customers, probability in TRANSPORTS:
        problem = transport(suppliers, customers, 1000, probability)
        (cost, seconds), started = ours(problem), time.perf_counter()
        status, best, bound = solve_big_m(problem, time_limit=CAP * seconds)
        ratio, name = (time.perf_counter() - started) / seconds, f"{suppliers} × {customers} at {probability}"
        print_row(
            [name, f"{seconds:.1f}", status, f"{ratio:.0f}", f"{cost / best:.4f}", f"{1 - bound / best:.1%}"]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--transport", action="store_true")
    given = parser.parse_args()
    if given.transport:
        transports()
    else:
        closed_forms(given.cases, given.seeds)


if __name__ == "__main__":
    main()
