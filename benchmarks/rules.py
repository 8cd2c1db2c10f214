"""The error of each rule in 1 to 86 dimensions.

python -m benchmarks.rules [MODEL ...] [--smps FOLDER] [--replications N] [--pictures FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.cases import DEFAULT_SMPS
from benchmarks.harness import print_table
from wbda_sto import Importance, Problem, Random, Sobol, compare, plot, read_smps
from wbda_sto.builtin import farmer
from wbda_sto.studies.comparison import Comparison
from wbda_sto.studies.comparison.report import fitted, measured

MODELS = ("newsvendor", "depots-2", "farmer", "depots-3", "depots-10", "shortage", "ssn")
RULES = ("mc", "lhs", "sobol", "importance", "gauss", "composite", "sparse", "cells, small", "cells")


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


def shortage() -> tuple[Problem, float]:
    """One stock for ten normal demands, which falls short with probability 1e-3; and the optimum."""
    demand, short = Random(stats.norm(np.full(10, 100), 20)).sum(), 999
    problem = Problem(name="shortage", c=[0], W=[[1, -1]], T=[[1]], h=[demand], p=[short, 1])
    return problem, (short + 1) * 20 * np.sqrt(10) * stats.norm.pdf(stats.norm.ppf(short / (short + 1)))


def run(model: str, smps: Path, replications: int) -> Comparison:
    options = {"replications": replications, "threads": 1}
    if model == "newsvendor":
        problem, optimum = newsvendor()
        return compare(problem, exact=optimum, **options)
    if model == "shortage":
        problem, optimum = shortage()
        return compare(problem, exact=optimum, reference=Importance(4608, seed=0), **options)
    if model == "ssn":
        options |= {"replications": max(2, replications // 2), "tol": 1e-6}
        return compare(read_smps(smps / "ssn"), reference=Sobol(1024, seed=0), **options)
    return compare(farmer() if model == "farmer" else depots(int(model.partition("-")[2])), **options)


def report(comparisons: dict[str, Comparison]) -> None:
    """Each rule at its largest size, relative to the optimum. "cells, small" has about the others' work."""
    largest = {}
    for model, comparison in comparisons.items():
        reference, budget = comparison.reference, comparison.budgets[-1]
        print(f"\n{model}, d = {comparison.dimension}: {reference.value:.10g} ± {reference.error:.2g}")
        largest[model] = {row.rule: row for row in comparison.scores}
        cells = [row for row in comparison.scores if row.rule == "cells"]
        largest[model]["cells, small"] = min(cells, key=lambda row: abs(np.log(row.work / budget)))
        print("Nodes and work:", *(f"{k} {row.nodes:,} ({row.work:,});" for k, row in largest[model].items()))
        print("Rates of the error:", *(f"{r.rule} {fitted(r.error, r.error_se)};" for r in comparison.rates))
        print(
            *(f"Skipped {skip.rule}: {skip.reason}" for skip in comparison.skipped),
            *comparison.notes,
            sep="\n",
        )
    for measure in ("error", "loss"):
        rows = []
        for model, scores in largest.items():
            unit = abs(comparisons[model].reference.value)
            rows.append(
                [model, *(measured(scores[k], measure, unit, ".1e") if k in scores else "-" for k in RULES)]
            )
        print_table([measure.capitalize(), *RULES], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, help="the folder that holds ssn/")
    parser.add_argument("--replications", type=int, default=8, help="ssn gets half of them")
    parser.add_argument("--pictures", type=Path, help="a folder for each model's plot and full table")
    arguments = parser.parse_args()
    if unknown := set(arguments.models) - set(MODELS):
        parser.error(f"unknown models: {', '.join(sorted(unknown))}")
    comparisons = {}
    for model in arguments.models or MODELS:
        if model == "ssn" and not (arguments.smps / "ssn").is_dir():
            print(f"\nSkipped ssn, which is not in {arguments.smps}")
            continue
        comparisons[model] = comparison = run(model, arguments.smps, arguments.replications)
        if arguments.pictures:
            plot(comparison, arguments.pictures / f"compare-{model}.png")
            comparison.to_csv(arguments.pictures / f"compare-{model}.csv")
    report(comparisons)


if __name__ == "__main__":
    main()
