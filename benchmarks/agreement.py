"""Seeded random problems against HiGHS on the extensive form. The exit code is 1 if an answer contradicts it.

The seeds take the kinds in turn. "forced" lowers the thresholds of the sparse first stage, the kept columns,
the sections, the batched Schur complement and inner iterations, so that small problems take the paths of
large ones.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pytest

from benchmarks import planning
from benchmarks.harness import print_table
from tests.agreement import DEFINITE, contradicts
from tests.hard_problems import hard_problem
from tests.methods.test_shapes import force
from tests.oracle import solve_extensive
from tests.random_problems import random_problem, rescaled
from tests.shaped_problems import shaped_problem
from wbda_sto import Exact, Problem, solve
from wbda_sto.rules import Rule

KINDS = (
    *["random"] * 4,
    *["badly scaled"] * 4,
    *["shaped"] * 4,
    *["random, forced"] * 2,
    *["shaped, forced"] * 2,
    *["planning"] * 2,
    "many nodes",
    "many nodes, forced",
)
LARGEST = {"products": 300, "schedule": 5, "expansion": 100, "peak": 60, "network": 12, "portfolio": 50}


def drawn(kind: str, seed: int) -> tuple[Problem, Problem, Rule]:
    """The problem for HiGHS, the same for us, and their nodes."""
    rule: Rule = Exact()
    if kind.startswith("many nodes"):
        problem, rule = hard_problem(seed)
    elif kind == "planning":
        rng = np.random.default_rng(seed)
        family = rng.choice(list(LARGEST))
        size, count = rng.integers(max(2, LARGEST[family] // 3), LARGEST[family] + 1), rng.integers(2, 20)
        problem = planning.FAMILIES[family](int(size), int(count), rng).problem()
    else:
        problem = (shaped_problem if kind.startswith("shaped") else random_problem)(seed)
    return problem, rescaled(problem, seed) if kind == "badly scaled" else problem, rule


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.agreement", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--problems", type=int, default=20_000)
    parser.add_argument("--method", default="auto")
    options = parser.parse_args(arguments)
    counts = {kind: Counter[str]() for kind in KINDS}
    for seed in range(options.first, options.first + options.problems):
        kind = KINDS[seed % len(KINDS)]
        problem, ours, rule = drawn(kind, seed)
        with pytest.MonkeyPatch.context() as patch:
            if kind.endswith("forced"):
                force(patch)
            result = solve(ours, rule, method=options.method, threads=1)
        oracle = solve_extensive(problem, rule)
        verdict = (
            "contradicts"
            if contradicts(result, oracle)
            else "no answer"
            if result.status not in DEFINITE
            else "unchecked"
            if oracle.status not in DEFINITE
            else result.status
        )
        counts[kind][verdict] += 1
        if verdict not in DEFINITE:
            print(seed, kind, result.status, result.objective, "HiGHS:", oracle.status, oracle.objective)
    verdicts = (*DEFINITE, "no answer", "unchecked", "contradicts")
    print_table(
        ["Kind", *verdicts], ([kind, *(found[v] for v in verdicts)] for kind, found in counts.items())
    )
    return int(any(found["contradicts"] for found in counts.values()))


if __name__ == "__main__":
    sys.exit(main())
