"""The arithmetic rate of the pass that factors, beside that of `dgemm`, both on one thread."""

import argparse
import timeit
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import planning
from benchmarks.cases import CASES, DEFAULT_SMPS
from benchmarks.harness import print_table
from wbda_sto import MonteCarlo, Problem
from wbda_sto.engine.dispatch import open_scenarios
from wbda_sto.engine.kernels.primal_dual import Step
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios import passes
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.methods.primal_dual.settings import QUICK

NODES = 1_000


def dgemm_rate(n: int = 1_500) -> float:
    """In floating-point operations a second."""
    a = np.random.default_rng(0).random((n, n))
    with threadpool_limits(1):
        return 2 * n**3 / min(timeit.repeat(lambda: a @ a, number=1, repeat=5))


def factor_pass(problem: Problem) -> tuple[int, float]:
    """For one scenario: the operations in forming and factoring W D Wᵀ with its border, and the seconds.

    The time is that of the whole pass, with its residuals and one solve. Padding is not counted as work.
    """
    with open_scenarios(Prepared(problem, Resources(threads=1)), MonteCarlo(NODES, seed=0)) as scenarios:
        regularisation = QUICK.regularisation
        u = np.zeros(scenarios.layout.B.shape[0])
        scenarios.run(passes.restart, u, scenarios.layout.start(1.0, 1.0), regularisation)
        times = timeit.repeat(
            lambda: scenarios.run(passes.advance, regularisation, Step(u, u)), number=1, repeat=20
        )
    return 2 * sum(section.multiply_adds(bordered=True) for section in scenarios.layout.sections), min(
        times
    ) / NODES


def dense_row() -> tuple[float, float]:
    """Seconds for the whole pass over a portfolio, and for BLAS's syrk alone on as many returns."""
    returns = np.random.default_rng(0).random((301, NODES))
    with threadpool_limits(1):
        syrk = min(timeit.repeat(lambda: returns @ returns.T, number=1, repeat=20))
    return NODES * factor_pass(planning.build(f"portfolio:300:{NODES}").problem())[1], syrk


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.kernel_rate", description=__doc__)
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    smps, peak = parser.parse_args().smps, dgemm_rate()
    print(f"dgemm: {peak / 1e9:.1f} GFLOP/s")
    found = ((name, *factor_pass(case.load(smps))) for name, case in CASES.items())
    print_table(
        ["Problem", "Operations a scenario", "µs", "GFLOP/s", "Partition of dgemm"],
        (
            [name, f"{n:,}", f"{t * 1e6:.2f}", f"{n / t / 1e9:.1f}", f"{n / t / peak:.0%}"]
            for name, n, t in found
        ),
    )
    print("\nportfolio 300: a pass takes {:.2f} ms, and dsyrk {:.2f} ms".format(*1e3 * np.array(dense_row())))


if __name__ == "__main__":
    main()
