"""The error of each rule in 1, 3, 10 and 86 dimensions: the tables of docs/rules.md.

python -m benchmarks.rules [MODEL ...] [--smps FOLDER] [--replications N] [--pictures FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.cases import DEFAULT_SMPS
from benchmarks.harness import print_table
from wbda_sto import Problem, Sobol, compare, plot, read_smps
from wbda_sto.analysis.comparison import Comparison
from wbda_sto.analysis.comparison.report import fitted, measured
from wbda_sto.builtin import farmer

MODELS = ("newsvendor", "farmer", "depots-3", "depots-10", "ssn")


def newsvendor() -> tuple[Problem, float]:
    """Gamma demand, so that no rule has a node or a panel's edge at the kink by luck; and the optimum."""
    shape, scale, short, left = 4, 25, 7, 3
    demand = stats.gamma(shape, scale=scale)
    above = stats.gamma(shape + 1, scale=scale).sf(demand.ppf(short / (short + left)))
    problem = Problem(name="newsvendor", c=[0], W=[[1, -1]], T=[[1]], h=[demand], p=[short, left])
    return problem, demand.mean() * ((short + left) * above - left)


def depots(count: int) -> Problem:
    """Stock depots on a ring, then ship between neighbours. The cost does not separate by depot."""
    own = np.eye(count)
    onward = np.roll(own, 1, axis=0) - own
    return Problem(
        name=f"depots-{count}",
        c=np.linspace(1, 1.3, count),
        T=own,
        W=np.hstack([onward, -onward, own]),
        second_rows=">=",
        h=[stats.gamma(4, scale=mean / 4) for mean in np.linspace(60, 140, count)],
        p=[0.4] * (2 * count) + [5] * count,
    )


def run(model: str, smps: Path, replications: int) -> Comparison:
    if model == "newsvendor":
        problem, optimum = newsvendor()
        return compare(problem, exact=optimum, replications=replications, threads=1)
    if model == "ssn":
        return compare(
            read_smps(smps / "ssn"),
            reference=Sobol(1024, seed=0),
            replications=max(2, replications // 4),
            tol=1e-6,
            threads=1,
        )
    problem = farmer() if model == "farmer" else depots(int(model.partition("-")[2]))
    return compare(problem, replications=replications, threads=1)


def report(model: str, comparison: Comparison) -> None:
    """For each rule, its largest size and its rates. Errors are relative to the optimum."""
    reference = comparison.reference
    print(f"\n{model}, d = {comparison.dimension}: {reference.value:.10g} ± {reference.error:.2g}")
    largest = {row.rule: row for row in comparison.scores}
    print_table(
        ["Rule", "Nodes", "Error", "Its rate", "Loss", "Its rate"],
        (
            [
                rate.rule,
                f"{largest[rate.rule].nodes:,}",
                measured(largest[rate.rule], "error", abs(reference.value), ".1e"),
                fitted(rate.error, rate.error_se),
                measured(largest[rate.rule], "loss", abs(reference.value), ".1e"),
                fitted(rate.loss, rate.loss_se),
            ]
            for rate in comparison.rates
        ),
    )
    for skip in comparison.skipped:
        if skip.rule not in largest:
            print(f"\nSkipped {skip.rule}: {skip.reason}")
    for note in comparison.notes:
        print(f"\n{note}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, help="the folder that holds ssn/")
    parser.add_argument("--replications", type=int, default=16, help="ssn gets a quarter of them")
    parser.add_argument("--pictures", type=Path, help="a folder for each model's plot and full table")
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(MODELS):
        parser.error(f"unknown models: {', '.join(sorted(unknown))}")
    for model in arguments.models or MODELS:
        if model == "ssn" and not (arguments.smps / "ssn").is_dir():
            print(f"\nSkipped ssn, which is not in {arguments.smps}")
            continue
        comparison = run(model, arguments.smps, arguments.replications)
        report(model, comparison)
        if arguments.pictures:
            plot(comparison, arguments.pictures / f"compare-{model}.png")
            comparison.to_csv(arguments.pictures / f"compare-{model}.csv")


if __name__ == "__main__":
    main()
