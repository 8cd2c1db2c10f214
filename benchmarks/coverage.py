"""How often the 95% bounds hold, on models whose optimum and true objective are known in closed form.

Each seed is given both to the solve and to its certificate. The exit code is 1 if a share is below 92%.
`--tails` takes vendors with unbounded demands in place of the models of `--models`.
"""

import argparse
import itertools
import math
import statistics
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from benchmarks.harness import print_row, print_table
from benchmarks.tail_models import DEMANDS, Demand, vendors
from tests.analysis import known
from wbda_sto import MonteCarlo, Sobol, evaluate, solve, value_of_information

REQUIRED = 0.92
NODES = 64
CALLS = ("certify", "evaluate", "gap", "evpi")
GAP = 1e-3


@dataclass(frozen=True)
class Study:
    """`gaps` are for Monte Carlo and Sobol: so tight that the first round often fails. So are `widths`."""

    model: Callable[[], known.Known]
    gaps: tuple[float, float] | None = None
    widths: tuple[float, float] | None = None


STUDIES = {
    "newsvendor": Study(known.uniform_vendor, (5e-2, 1.8e-4), (2e-2, 2e-4)),
    "farmer, maximised": Study(known.farmer_profit, (1.5e-3, 8e-5), (1000.0, 30.0)),
    "correlated normal": Study(known.correlated_depots, (4.5e-2, 3.5e-3)),
    "lognormal": Study(known.skewed_vendor),
    "three outcomes": Study(known.discrete_vendor),
}


@dataclass(frozen=True)
class Coverage:
    optimum: float  # the share of seeds whose bounds hold the optimum
    gap: float  # the share whose x loses no more than its bound, and than the gap that was asked for
    grown: float  # the share that needed more than one round
    width: float  # the median distance of the bounds, relative


def coverage(model: known.Known, family: type, goal: dict[str, float], seeds: int) -> Coverage:
    """Of `solve(certify=True)`, with a gap or a width as the `goal`. Any other status is a miss."""
    held, bounded, grown, widths = 0, 0, 0, []
    for seed in range(seeds):
        result = solve(model.problem, family(NODES, seed=seed), certify=True, threads=1, **goal)
        if result.status != "optimal":
            continue
        found, size = result.certificate, abs(model.optimum)
        held += found.lower <= model.optimum <= found.upper
        bounded += model.loss(result.x) <= min(found.gap, goal.get("gap", math.inf) * size)
        grown += found.scenarios > NODES
        widths.append((found.upper - found.lower) / size)
    return Coverage(held / seeds, bounded / seeds, grown / seeds, statistics.median(widths or [float("nan")]))


def tail_coverage(
    demand: Demand, count: int, level: float | None, call: str, nodes: int, seeds: int
) -> tuple[float, float]:
    """The share of seeds for which one of `CALLS` held the truth, and the median relative width."""
    model = vendors(demand, count, level=level)
    problem, truth = model.problem, model.optimum
    if call in ("evaluate", "evpi"):
        x = solve(problem, Sobol(1024, seed=seeds), threads=1).x
        # With foresight, every unit is bought in advance.
        truth = model.objective(x) if call == "evaluate" else model.optimum - count * demand.law.mean()

    def interval(rule: Sobol) -> tuple[float, float]:
        if call == "evaluate":
            found = evaluate(problem, x, rule, threads=1).objective
        elif call == "evpi":
            found = value_of_information(problem, x, rule, threads=1).evpi
        else:
            result = solve(problem, rule, certify=True, gap=GAP if call == "gap" else None, threads=1)
            if result.status != "optimal" or not math.isfinite(result.certificate.gap):
                return math.inf, math.inf
            found = result.certificate
        return found.lower, found.upper

    intervals = [interval(Sobol(nodes, seed=seed)) for seed in range(seeds)]
    widths = [(upper - lower) / truth for lower, upper in intervals if math.isfinite(upper)]
    held = sum(lower <= truth <= upper for lower, upper in intervals)
    return held / seeds, statistics.median(widths or [math.nan])


def tails(options: argparse.Namespace) -> float:
    """Print a row for each case, and return the least share."""
    print_table(["Call", "Objective", "Products", "Nodes", "Demand", "Covered", "Median width"])
    worst = 1.0
    for case in itertools.product(
        options.calls, options.objectives, options.products, options.nodes, options.tails or DEMANDS
    ):
        call, objective, count, nodes, name = case
        if (call, objective) == ("evpi", "cvar"):  # there is no such thing
            continue
        level = 0.99 if objective == "cvar" else None
        held, width = tail_coverage(DEMANDS[name], count, level, call, nodes, options.seeds)
        print_row([*map(str, case), f"{held:.1%}", f"{width:.1e}"])
        worst = min(worst, held)
    return worst


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--models", nargs="+", choices=STUDIES, default=list(STUDIES)[:3])
    heavy = parser.add_argument_group("unbounded demands")
    heavy.add_argument("--tails", nargs="*", choices=DEMANDS, help="by default all")
    heavy.add_argument("--calls", nargs="+", choices=CALLS, default=CALLS[:2])
    heavy.add_argument("--objectives", nargs="+", choices=["mean", "cvar"], default=["mean", "cvar"])
    heavy.add_argument("--products", nargs="+", type=int, default=[1, 10])
    heavy.add_argument("--nodes", nargs="+", type=int, default=[256, 4096])
    options = parser.parse_args(arguments)
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    if options.tails is not None:
        return int(tails(options) < REQUIRED)

    print_table(["Model", "Rule", "Call", "Optimum covered", "Gap covered", "Further rounds", "Median width"])
    worst = 1.0
    for name in options.models:
        study = STUDIES[name]
        model = study.model()
        for number, family in enumerate((MonteCarlo, Sobol)):
            goals = {"gap": study.gaps, "width": study.widths}
            for goal in [{}, *({key: values[number]} for key, values in goals.items() if values)]:
                found = coverage(model, family, goal, options.seeds)
                call = next((f"`{key}={value:g}`" for key, value in goal.items()), "`certify=True`")
                shares = [f"{found.optimum:.1%}", f"{found.gap:.1%}", f"{found.grown:.0%}" if goal else ""]
                print_row([name, family.__name__, call, *shares, f"{found.width:.1e}"])
                worst = min(worst, found.optimum, found.gap)
    return int(worst < REQUIRED)


if __name__ == "__main__":
    sys.exit(main())
