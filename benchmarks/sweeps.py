"""Sweeps beside cold solves and a warm HiGHS: python -m benchmarks.sweeps [FAMILY:SIZE:SCENARIOS ...].

Each has 16 values. The cost is that of the decision on which most is spent, from 80% to 125%. The limit is a
lone budget if that binds, or else an upper bound on that decision, from 100% down to 70%. The forecast rises
by 2% a value. The CVaR weight runs from 0.05 to 0.8, at level 0.9. Stating the problems is not timed. HiGHS's
simplex method keeps its basis on the extensive form, and is stopped at `--cap` times our cold solves.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks import planning
from benchmarks.harness import figure, print_row, print_table
from benchmarks.peers import minimisation
from tests.oracle import load_highs
from wbda_sto import Exact, Problem, solve, sweep
from wbda_sto.model.data import is_quadratic

CASES = (
    "products:3000:200",
    "schedule:40:64",
    "expansion:8760:4",
    "peak:1000:32",
    "network:50:16",
    "portfolio:300:5000",
    "dispatch:20:1000",
    "averse:3000:20",
    "commitment:60:4",
)
VALUES = 16


def sweeps(case: str) -> Iterator[tuple[str, list[Problem]]]:
    model = planning.build(case)
    problem = model.problem()
    result = solve(problem, Exact())
    j = int(np.argmax(abs(problem.c * result.x)[: -1 if case.startswith(("portfolio", "averse")) else None]))
    yield "cost", [problem.with_data(c={j: share * problem.c[j]}) for share in np.linspace(0.8, 1.25, VALUES)]
    shares = np.linspace(1, 0.7, VALUES)
    if len(problem.b) == 1 and result.duals[0]:
        yield "limit", [problem.with_data(b=share * problem.b) for share in shares]
    elif not problem.x_integer[j]:
        yield (
            "limit",
            [problem.with_data(x_bounds={j: (problem.x_lower[j], s * result.x[j])}) for s in shares],
        )
    yield "forecast", [_scaled(model, 1.02 ** (k - VALUES // 2)).problem() for k in range(VALUES)]
    if not (is_quadratic(problem) or case.startswith(("portfolio", "averse"))):  # those have their own term
        yield "CVaR", [problem.with_cvar(weight=w, level=0.9) for w in np.linspace(0.05, 0.8, VALUES)]


def _scaled(model: planning.Model, factor: float) -> planning.Model:
    """The demands, or else the returns."""
    if (random := np.ptp(model.H, axis=0) > 0).any():
        return replace(model, H=model.H * np.where(random, factor, 1))
    rows, columns, values = model.random_T
    return replace(model, random_T=(rows, columns, values * factor))


def warm_highs(problems: list[Problem], cap: float) -> float:
    """The seconds of its runs, or the cap if they exceed that."""
    spent, highs, last = 0.0, None, None
    for problem in problems:
        form = minimisation(problem, Exact().generate(problem.joint))
        if last is None or (form.matrix != last.matrix).nnz:
            basis, highs = highs and highs.getBasis(), load_highs(form, mip_rel_gap=1e-4)
            if basis and basis.valid:
                highs.setBasis(basis)
        else:
            columns, rows = (np.arange(size, dtype=np.int32) for size in form.matrix.shape[::-1])
            highs.changeColsCost(len(columns), columns, form.cost)
            highs.changeColsBounds(len(columns), columns, form.lower, form.upper)
            highs.changeRowsBounds(len(rows), rows, form.row_lower, form.row_upper)
        highs.setOptionValue("time_limit", highs.getRunTime() + cap - spent)
        started, last = time.perf_counter(), form
        highs.run()
        if (spent := spent + time.perf_counter() - started) >= cap:
            return cap
    return spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--cap", type=float, default=1.0, help="0 leaves HiGHS out")
    options, ratios = parser.parse_args(), []
    planning.load_kernels()
    sweep(lambda k: planning.build("products:5:8", k).problem(), range(2), Exact())
    print_table(["Case", "Sweep", "Iterations, cold", "warm", "Seconds, cold", "warm", "Ratio", "Warm HiGHS"])
    for case in options.cases:
        for kind, problems in sweeps(case):
            started = time.perf_counter()
            colds = [replace(solve(problem.replace(), Exact()), problem=None) for problem in problems]
            cold, found = time.perf_counter() - started, sweep(problems.__getitem__, range(VALUES), Exact())
            for ours, reference in zip(found.results, colds, strict=True):
                close = 2e-4 if problems[0].integers else 3e-7
                assert np.isclose(ours.objective, reference.objective, rtol=close, atol=1e-8), (case, kind)
            ratios.append(cold / found.time)
            counts = (np.mean([result.iterations for result in each]) for each in (colds, found.results))
            peer = warm_highs(problems, options.cap * cold) if options.cap else None
            seconds = [
                *map(figure, (cold, found.time, ratios[-1])),
                figure(peer, bound=peer == options.cap * cold),
            ]
            print_row([case, kind, *(figure(count, ".1f") for count in counts), *seconds])
    print(f"\nGeometric mean {np.exp(np.log(ratios).mean()):.2f}, least {min(ratios):.2f}")


if __name__ == "__main__":
    main()
