"""Solves with limits on risk, beside those without: python -m benchmarks.limits [--peers] [CASE ...].

The dearer half of the recourse that is in use is dealt into groups, and the cost of each is held to 90% of
what it was: in the mean, or for the last of five in its CVaR at 0.9. Each time is the least of three. With
--peers, a portfolio of 200 assets and 10,000 outcomes gets a CVaR limit, and goes to other solvers too.
Their time includes building the extensive form.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from benchmarks import planning
from benchmarks.cliffs import time_peer
from benchmarks.harness import figure, print_row, print_table
from benchmarks.peers import extensive
from benchmarks.speed import TOL, ours
from wbda_sto import Empirical, Exact, Problem, Random, Result, Sobol, builtin, simulate, solve
from wbda_sto.rules import Rule

CASES = (
    "products:30:2000",
    "products:3000:50",
    "schedule:10:200",
    "expansion:48:2000",
    "expansion:8760:4",
    "peak:1000:32",
    "network:5:2000",
    "dispatch:20:1000",
)
COUNTS, SHARE, LEVEL = (1, 5, 24), 0.9, 0.9
EXACT, FEW = Exact(), Sobol(256, seed=0)
CAP = 30  # times our own, at which a peer is stopped
PEERS = (extensive.piqp, extensive.clarabel, extensive.highs_ipm, extensive.highs_simplex)

Value = TypeVar("Value")


def timed(work: Callable[[], Value], runs: int = 3) -> tuple[float, Value]:
    times = []
    for _ in range(runs):
        started, found = time.perf_counter(), work()
        times.append(time.perf_counter() - started)
    return min(times), found


def afresh(problem: Problem, rule: Rule | None = EXACT) -> Result:
    """Without the set-up of an earlier run."""
    return solve(problem.replace(), rule)


def limited(problem: Problem, y: np.ndarray, count: int) -> Problem:
    """`y` has the recourse without limits, a row for each of the equally likely outcomes."""
    (used,) = np.nonzero((y.mean(axis=0) > 1e-3 * y.mean()) & (problem.p > 0))
    dear = used[np.argsort(-problem.p[used], kind="stable")][: max(count, len(used) // 2)]
    for k in range(min(count, len(dear))):
        group = dear[k::count]
        of, costs = {problem.y_names[j]: problem.p[j] for j in group}, y[:, group] @ problem.p[group]
        if k % 5 == 4:
            edge = np.quantile(costs, LEVEL, method="inverted_cdf")
            cvar = edge + np.maximum(costs - edge, 0).mean() / (1 - LEVEL)
            problem = problem.with_cvar_limit(SHARE * cvar, level=LEVEL, of=of)
        else:
            problem = problem.with_mean_limit(of, upper=SHARE * costs.mean())
    return problem


def beside_no_limits(cases: list[str]) -> None:
    print_table(["Case", "Seconds", "Iterations", *(f"Up to {count} limits" for count in COUNTS)])
    for case in cases:
        problem = planning.build(case).problem()
        plain, result = timed(partial(afresh, problem))
        y, cells = simulate(problem, result, Exact()).y, []
        for count in COUNTS:
            seconds, found = timed(partial(afresh, limited(problem, y, count)))
            cells.append(f"{seconds / plain:.2f}x, {found.iterations} iterations, {found.status}")
        print_row([case, figure(plain), str(result.iterations), *cells])


def with_no_rule() -> None:
    """The limit is then made to hold for the law, which takes further solves and samples."""
    print_table(["With no rule", "Seconds", "With one limit"])
    capacity, farmer = builtin.capacity(), builtin.farmer()
    y = simulate(capacity, solve(capacity, FEW), FEW).y
    for problem, held in (
        (farmer, farmer.with_mean_limit("sell_wheat", upper=100)),
        (capacity, limited(capacity, y, 1)),
    ):
        (plain, _), (seconds, found) = (
            timed(partial(afresh, each, None), runs=2) for each in (problem, held)
        )
        print_row([problem.name, figure(plain), f"{seconds / plain:.2f}x, {found.status}"])


def portfolio(assets: int = 200, outcomes: int = 10_000) -> Problem:
    """The greatest mean return whose worst 5% average a loss of at most 12%."""
    rng = np.random.default_rng(0)
    factors = 0.05 * rng.standard_t(5, (outcomes, 5)) @ rng.uniform(0, 1.5, (5, assets))
    returns = rng.uniform(0.01, 0.1, assets) + factors + 0.15 * rng.normal(size=(outcomes, assets))
    return Problem(
        c=np.zeros(assets),
        A=np.ones((1, assets)),
        b=[1],
        T=(np.zeros((1, assets)), (0, np.arange(assets)), Random(Empirical(returns))),
        W=[[-1]],
        h=[0],
        p=[1],
        y_bounds=(None, None),
        maximize=True,
    ).with_cvar_limit(-0.12, level=0.95)


def beside_peers() -> None:
    problem = portfolio()
    own, answer = timed(lambda: ours(problem.replace(), Exact(), tol=TOL, threads=2))
    print_table(["Solver", "Seconds", "Over ours"])
    print_row(["wbda-sto", figure(own), ""])
    for peer in PEERS:
        seconds = min(time_peer(peer, portfolio, CAP * own, answer.objective), CAP * own)
        stopped = seconds == CAP * own
        print_row([peer.__name__, figure(seconds, bound=stopped), figure(seconds / own, bound=stopped)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--peers", action="store_true")
    options = parser.parse_args()
    planning.load_kernels()
    if options.peers:
        beside_peers()
    else:
        beside_no_limits(options.cases)
        with_no_rule()


if __name__ == "__main__":
    main()
