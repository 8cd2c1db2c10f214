"""The error of `Importance` beside that of `Sobol`, at the same number of nodes, the pilot's included.

On the vendors it is the root mean square error of the optimal objective. On the public problems it is the
standard deviation of the cost of one good x, whose true value nobody knows.
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.cases import DEFAULT_SMPS
from benchmarks.harness import print_row, print_table
from benchmarks.tail_models import gamma, lognormal, normal, pooled, vendors
from tests.analysis.known import Known
from wbda_sto import Importance, Sobol, read_smps, solve
from wbda_sto.adaptive import placed
from wbda_sto.engine.fixed_x import solve_recourse
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.backend import Resources
from wbda_sto.methods.options import Options
from wbda_sto.model.data import first_stage_cost
from wbda_sto.model.point import Decision

_NORMAL_SUM = normal(), normal(1000, 20 * 10**0.5), 10
VENDORS: dict[str, Callable[[], Known]] = {
    "shortage of 1e-3, sum of ten normals": lambda: pooled(*_NORMAL_SUM, price=1000),
    "shortage of 1e-3, sum of ten exponentials": lambda: pooled(gamma(1), gamma(10), 10, price=1000),
    "CVaR 0.999, one normal": lambda: vendors(normal(), level=0.999),
    "CVaR 0.999, sum of ten normals": lambda: pooled(*_NORMAL_SUM, level=0.999),
    "CVaR 0.999, ten normal products": lambda: vendors(normal(), 10, level=0.999),
    "CVaR 0.999, ten lognorm(1) products": lambda: vendors(lognormal(1), 10, level=0.999),
    "mean, one lognorm(2)": lambda: vendors(lognormal(2)),
    "mean, ten lognorm(2) products": lambda: vendors(lognormal(2), 10),
    "mean, ten normal products": lambda: vendors(normal(), 10),
}
PUBLIC = ("ssn", "20term", "storm")


def vendor_error(model: Known, family: type, nodes: int, seeds: int) -> float:
    results = [solve(model.problem, family(nodes, seed=seed), threads=1) for seed in range(seeds)]
    errors = [
        found.objective / model.optimum - 1 if found.status == "optimal" else np.nan for found in results
    ]
    return float(np.sqrt(np.mean(np.square(errors))))


def public_errors(folder: Path, nodes: int, seeds: int) -> list[float]:
    problem = read_smps(folder)
    x, here = (
        solve(problem, Sobol(256, seed=0), threads=1, tol=1e-6).x,
        Prepared(problem, Resources(threads=1)),
    )
    means = []
    for seed in range(1, seeds + 1):
        rule = placed(here, Importance(nodes, seed=seed), Options(), Decision(x))
        found = (
            solve_recourse(here, x, each, (0, each.n), tol=1e-7) for each in (Sobol(nodes, seed=seed), rule)
        )
        means.append([each.weights @ each.cost for each in found])
    return list(np.std(means, axis=0, ddof=1) / abs(np.mean(means) + first_stage_cost(problem, x)))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.importance", description=__doc__)
    parser.add_argument("--models", nargs="+", choices=[*VENDORS, *PUBLIC], default=[*VENDORS, *PUBLIC])
    parser.add_argument("--nodes", type=int, default=4096)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    options = parser.parse_args(arguments)
    if options.seeds < 2:
        parser.error("--seeds must be at least 2")
    for name in set(options.models) & set(PUBLIC):
        if not (options.smps / name).is_dir():
            parser.error(f"there is no {name} in {options.smps}; give --smps")

    print_table(["Model", "Sobol", "Importance", "Sobol over Importance"])
    sizes = options.nodes, options.seeds
    for name in options.models:
        if name in PUBLIC:
            plain, weighted = public_errors(options.smps / name, *sizes)
        else:
            model = VENDORS[name]()
            plain, weighted = (vendor_error(model, family, *sizes) for family in (Sobol, Importance))
        print_row([name, f"{plain:.1e}", f"{weighted:.1e}", f"{plain / weighted:.2f}"])


if __name__ == "__main__":
    main()
