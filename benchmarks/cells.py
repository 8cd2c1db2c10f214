"""Certain bounds against sampled ones.

python -m benchmarks.cells [--times]
"""

import argparse

from benchmarks.harness import print_table
from benchmarks.rules import depots, newsvendor
from wbda_sto import Cells, Problem, Sobol, solve
from wbda_sto.builtin import farmer

MODELS = {"newsvendor": newsvendor()[0], "farmer": farmer()} | {f"depots-{d}": depots(d) for d in (2, 3, 4)}


def widths(problem: Problem) -> list[str]:
    """Sampling solves about 21,000 recourse problems here, and a pilot's."""
    row = [str(problem.joint.dimension)]
    for rule in (Cells(512), Cells(4096), Sobol(1024, seed=0)):
        result = solve(problem, rule, certify=True, tol=1e-9, threads=1)
        found = result.certificate
        width = f"{(found.upper - found.lower) / abs(result.objective):.1e}"
        work = (
            f"{result.scenarios:,} cells, {found.evaluations:,}"
            if found.certain
            else f"{found.relative_gap:.1e}"
        )
        row.append(f"{width} ({work})")
    return row


def times(problem: Problem, gap: float) -> list[str]:
    """The least of three runs. `replications` asks for sampling."""
    row = []
    for replications in (None, 10):
        runs = [solve(problem, gap=gap, replications=replications, threads=1) for _ in range(3)]
        row += [f"{min(run.time for run in runs):.2g} ({runs[0].rule['name']})"]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--times", action="store_true", help="time gap= with no rule, and by sampling alone")
    if parser.parse_args().times:
        cases = [(name, gap) for name in ("newsvendor", "farmer", "depots-2") for gap in (1e-4, 1e-6)]
        rows = ([name, f"{gap:g}", *times(MODELS[name], gap)] for name, gap in [*cases, ("depots-3", 1e-4)])
        print_table(["Model", "Gap", "With no rule", "Sampling alone"], rows)
    else:
        rows = ([name, *widths(problem)] for name, problem in MODELS.items())
        print_table(["Model", "Dimensions", "Cells(512)", "Cells(4096)", "Sobol(1024)"], rows)


if __name__ == "__main__":
    main()
